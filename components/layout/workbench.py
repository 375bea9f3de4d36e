"""The layout that every model page shares. The browser asks for the results itself."""

import secrets
from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from components.layout import registry
from components.layout.sidebar import preset_values, sidebar
from components.layout.summary import SUMMARY
from components.panels.panel import Panel, View
from components.state import link
from components.ui.controls import action, attributes, choice_button, tick
from qcore.io.library import built_in_model
from qcore.model import Model
from qcore.papers.paper import paper_of
from qcore.version import __version__

_GRAPH_CONFIG: Any = {
    "showSendToCloud": False,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetViews"]],
    "showTips": False,
    "doubleClick": False,  # assets/js/plots/gestures.mjs undoes a zoom
}
_BLANK = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}


def model_page(model_id: str, query: Mapping[str, Any]) -> html.Div:
    """Return the page of a built-in model."""
    flat = link.flatten(query)
    return page(model_id, workbench(link.read(built_in_model(model_id), flat), flat))


def page(name: str, content: Any = None, above: Any = None) -> html.Div:
    """Return a page with a place for a workbench, which `qlab.useModel` can fill later."""
    children = [above, html.Div(content, id="workbench")]
    body = html.Div(children, id=f"page-{name}", **attributes(data_page=name))
    # With the same id, React would empty the last visit's panels, which then look up to date.
    return html.Div(body, id=f"visit-{secrets.token_hex(4)}")


def workbench(settings: link.Settings, query: link.Query) -> html.Div:
    """Return the sliders, the verdict, the tabs and the chosen view's empty panels."""
    model = settings.scenario.model
    views = registry.views_for(model)
    presets = list(model.presets.values()) or [model.preset()]
    facts = {
        "name": model.name,
        "version": __version__,
        "presets": [[each.name, each.description, preset_values(each)] for each in presets],
        "views": list(views),
        "keysOfViews": registry.keys_of_views(model),
        "options": sorted(registry.option_keys()),
    }
    tabs = html.Nav(
        [choice_button(view.title, "view", key) for key, view in views.items()],
        className="tabs",
        **attributes(aria_label="Views"),
    )
    results = [
        _heading(model),
        html.Div(id="problems", role="alert"),
        _card(SUMMARY, frozenset(), model),
        html.Div([tabs, _steadiers()], className="tab-row"),
        html.Div(view_body(chosen_view(model, query), model), id="view-body"),
    ]
    return html.Div(
        [sidebar(model), html.Div(results, className="results")],
        id=f"model-{model.key[:16]}",
        className="workbench",
        **attributes(data_workbench=facts),
    )


def chosen_view(model: Model, query: link.Query) -> View:
    """Return the link's view, or the first if there is no such view."""
    views = registry.views_for(model)
    return views.get(query.get("view", ""), views[registry.FIRST_VIEW])


def view_body(view: View, model: Model) -> html.Div:
    """Return a view's panels, still empty."""
    cards = [_card(panel, view.keys_read_by(panel), model) for panel in view.panels_for(model)]
    options = [option.control(model) for option in view.options]
    return html.Div(
        [
            view.header(model) if view.header else None,
            html.Div(options, className="row view-options") if options else None,
            html.Div(cards, className="panels"),
        ],
        id=f"view-{view.key}",
        **attributes(data_view=view.key, data_title=view.title),
    )


def _heading(model: Model) -> html.Div:
    paper = paper_of(model)
    files = [each for each in registry.downloads().values() if each.label]
    exports = [
        action("Report (HTML)", "report"),
        *(action(each.label, "download", value=each.key) for each in files),
    ]
    actions = [
        action("Share", "share"),
        html.Details([html.Summary("Export"), html.Div(exports)], className="dropdown"),
        action("Edit this model", "edit") if paper else None,
    ]
    words = [html.H1(model.name), html.P(paper.card.question, className="hint") if paper else None]
    return html.Div([html.Div(words), html.Div(actions, className="row")], className="heading")


def _steadiers() -> html.Div:
    return html.Div(
        [tick("plots.locked", "Lock axes"), tick("plots.paused", "Pause")], className="row"
    )


def _card(panel: Panel, reads: frozenset[str], model: Model) -> html.Section:
    saves = [
        action(kind.upper(), kind, value="0", title=f"{panel.title} as {kind.upper()}")
        for kind in ("csv", "svg", "png")
    ]
    options = [option.control(model) for option in panel.options]
    if panel.finer:
        finer = html.Div([option.control(model) for option in panel.finer])
        options.append(html.Details([html.Summary("More"), finer], className="dropdown"))
    head = [
        html.H2(panel.title),
        html.Span(className="status", role="status" if panel.lane == "long" else None),
        html.Div(saves, className="saves") if panel.plot else None,
    ]
    job = html.Div([action(panel.button, "run"), html.Div(className="job")], className="row run")
    graph = dcc.Graph(id=panel.key, figure=_BLANK, config=_GRAPH_CONFIG, responsive=True)
    spec = {"lane": panel.lane, "reads": sorted(reads), "attachments": list(panel.attachments)}
    return html.Section(
        [
            html.Header(head),
            html.Div(options, className="row options") if options else None,
            job if panel.lane == "long" else None,
            html.Div(className="failure"),
            html.Div(graph, className="plot") if panel.plot else None,
            html.P(className="caption"),
            html.Div(id=f"{panel.key}-blocks", className="blocks"),
            html.Ul(className="notes"),
        ],
        id=f"{panel.key}-panel",
        className=f"panel {panel.width}",
        **attributes(data_panel=panel.key, data_spec=spec),
    )
