"""A model page's title, and the buttons that act on the whole page."""

from dash import html

from components.layout import registry
from components.ui.controls import action, attributes
from qcore.model import Model
from qcore.papers.paper import paper_of


def heading(model: Model) -> html.Div:
    """Return the title and the buttons."""
    paper = paper_of(model)
    files = [each for each in registry.downloads().values() if each.label]
    exports = [
        action("Report (HTML)", "report"),
        *(action(each.label, "download", value=each.key) for each in files),
    ]
    actions = [
        _step("↶", "undo", "Ctrl+Z"),
        _step("↷", "redo", "Ctrl+Shift+Z"),
        action("Share", "share"),
        html.Details([html.Summary("Export"), html.Div(exports)], className="dropdown"),
        action("Edit this model", "edit") if paper else None,
    ]
    words = [html.H1(model.name), html.P(paper.card.question, className="hint") if paper else None]
    return html.Div([html.Div(words), html.Div(actions, className="row")], className="heading")


def _step(arrow: str, way: str, keys: str) -> html.Button:
    name = way.title()
    about = attributes(data_action=way, aria_label=name, aria_disabled=True)
    return html.Button(arrow, type="button", title=f"{name} ({keys})", **about)
