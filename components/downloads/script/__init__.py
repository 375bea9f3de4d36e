"""A Python script that answers the question on the screen through `qcore`'s public functions."""

import textwrap
from collections.abc import Iterator

# Each of these modules declares its view's calls.
from components.downloads.script import dynamics, fit, paper, policy, uncertainty  # noqa: F401
from components.downloads.script.calls import CALLS, Writer
from components.downloads.script.code import INDENT, Block, assigned, call
from components.downloads.script.explore import run_and_end
from components.downloads.script.scenarios import loading, making
from components.layout import registry, tabs
from components.layout.summary import SUMMARY
from components.panels.panel import Download
from components.state.context import Context, File
from qcore.errors import QcoreError
from qcore.version import __version__

# Python looks for qcore beside the script, and the run script installs it nowhere else.
_HEADING = r'''r"""Made with Quarantine Lab {version}.

To run it, save it in Quarantine Lab's folder, beside README.md, and type there:

    .venv/bin/python {name}
    .venv\Scripts\python {name}    (on Windows)

`python3 scripts/run.py` makes that .venv. If you installed Quarantine Lab with pip instead,
`python {name}` works in any folder.

Each result prints its main numbers. Its .to_frame() is a table for pandas, and help() on its
function lists the rest.
"""

{imports}

try:
{numpy}    import qcore
except ModuleNotFoundError as error:
    raise SystemExit(f"{{error}}.\n\n{{__doc__}}") from None

PLOTS = False  # True opens each plot in your browser


def plot(found, **options):
    if PLOTS:
        found.plot(**options).show()


@contextmanager
def card(title):
    """Print a title and, as the page does, the reason if there is no answer."""
    print(f"\n== {{title}}")
    try:
        yield
    except qcore.QcoreError as error:
        print("No answer:", error)

'''
_IMPORTS = {
    "contextmanager": "from contextlib import contextmanager",
    "Path(": "from pathlib import Path",
    "TemporaryDirectory(": "from tempfile import TemporaryDirectory",
}
_PAPERS_OWN = "# This card belongs to one paper, and has no public function. These come nearest."


def _script(context: Context) -> File:
    model, settings = context.model, context.settings
    name = f"run_{(model.id or 'model').replace('-', '_')}.py"
    setup = [*loading(model), *making("scenario", settings), assigned("days", context.days)]
    setup += [call("print", f"On the page: {each}") for each in settings.problems.values()]
    body = "\n\n".join(["\n".join(setup), *_cards(context)])
    imports = [line for use, line in _IMPORTS.items() if use in _HEADING + body]
    heading = _HEADING.format(
        version=__version__,
        name=name,
        imports="\n".join(imports),
        numpy="    import numpy as np\n\n" * ("np." in body),
    )
    return File(name, f"{heading}\n{body}\n".encode())


def _cards(context: Context) -> Iterator[str]:
    """Yield the code for the verdict and for each panel on the screen."""
    view, done = tabs.chosen_view(context.model, context.query), set[Writer]()
    general = {each.key: each for each in registry.all_views()[view.key].every_panel}
    yield _card("Reproduction number", ['print("R =", qcore.reproduction_number(scenario).value)'])
    for panel in (SUMMARY, *view.shown(context.model, context.query)):
        own = CALLS.get(panel.compute)
        write = own or (CALLS[general[panel.key].compute] if panel.key in general else run_and_end)
        if write not in done and (statements := _statements(write, context)):
            yield _card(panel.title, statements if own else [_PAPERS_OWN, *statements])
        done.add(write)


def _statements(write: Writer, context: Context) -> list[str]:
    try:
        return list(write(context))
    except QcoreError as error:
        return [call("print", f"No answer: {error}")]


def _card(title: str, statements: list[str]) -> str:
    texts = [each for each in statements if isinstance(each, Block)]
    code = "\n".join(each for each in statements if not isinstance(each, Block))
    return "\n".join([*texts, f"with card({title!r}):", textwrap.indent(code, INDENT)])


DOWNLOADS = (Download("script", "Python script", _script),)
