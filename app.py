"""The Dash app, and the `server` that gunicorn runs."""

from pathlib import Path

import dash
from dash import ALL, ClientsideFunction, Input, Output

from components.layout.shell import INDEX, shell
from components.server.answers import Reply, respond
from components.server.scheduling import Turns
from components.server.security import harden
from components.server.settings import path_prefix

ROOT = Path(__file__).resolve().parent

app = dash.Dash(
    __name__,
    title="Quarantine Lab",
    use_pages=True,
    pages_folder=str(ROOT / "pages"),
    assets_folder=str(ROOT / "assets"),
    url_base_pathname=path_prefix(),
    index_string=INDEX,
    update_title=None,
    suppress_callback_exceptions=True,
    compress=True,
)
app.layout = shell()
server = app.server
_turns = Turns()


@app.callback(Output("reply", "data"), Input("request", "data"), prevent_initial_call=True)
def answer(request: object) -> Reply:
    """The one callback on the server. assets/04-requests.js decides when to call it."""
    with _turns.take(urgent=isinstance(request, dict) and request.get("hurried") is True):
        return respond(request)


app.clientside_callback(
    ClientsideFunction("qlab", "sliderMoved"),
    Input({"slider": ALL}, "value"),
    prevent_initial_call=True,
)
harden(app)

if __name__ == "__main__":
    import command

    command.main()
