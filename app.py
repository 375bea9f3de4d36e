"""The Dash app, and the `server` that gunicorn runs."""

from pathlib import Path

import dash

from components.layout.shell import INDEX, RENDERER, scripts, shell
from components.server.routes import serve_answer
from components.server.security import harden
from components.server.settings import path_prefix
from components.server.sharing import serve_sharing

ROOT = Path(__file__).resolve().parent

app = dash.Dash(
    __name__,
    title="Quarantine Lab",
    use_pages=True,
    pages_folder=str(ROOT / "pages"),
    assets_folder=str(ROOT / "assets"),
    assets_ignore=r"\.m?js$",  # `scripts` loads them, in order
    external_scripts=scripts(ROOT / "assets", f"{path_prefix()}assets/"),
    url_base_pathname=path_prefix(),
    index_string=INDEX,
    update_title=None,
    suppress_callback_exceptions=True,
    compress=True,
)
app.renderer = RENDERER
app.layout = shell()
server = app.server
server.add_url_rule(f"{path_prefix()}_answer", view_func=serve_answer, methods=["POST"])
server.add_url_rule(f"{path_prefix()}_sharing", view_func=serve_sharing)
harden(app)

if __name__ == "__main__":
    import command

    command.main()
