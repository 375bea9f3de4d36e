"""A model page's tabs, and their cards before any answer fills them."""

from typing import Any

from dash import dcc, html

from components.layout import registry
from components.panels.panel import Panel, View
from components.state import link
from components.ui.controls import action, attributes, choice_button, tick
from qcore.model import Model

_GRAPH_CONFIG: Any = {
    "showSendToCloud": False,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetViews"]],
    "showTips": False,
    "doubleClick": False,  # assets/js/plots/gestures.mjs undoes a zoom
}
_BLANK = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}


def tab_facts(model: Model) -> dict[str, Any]:
    """Return what the browser must know of the views."""
    return {
        "views": list(registry.views_for(model)),
        "keysOfViews": registry.keys_of_views(model),
        "options": sorted(registry.option_keys()),
    }


def tabs(model: Model, query: link.Query) -> list[html.Div]:
    """Return the row of tabs, and the chosen view."""
    views = registry.views_for(model)
    buttons = [choice_button(view.title, "view", key) for key, view in views.items()]
    names = html.Nav(buttons, className="tabs", **attributes(aria_label="Views"))
    steadiers = [tick("plots.locked", "Lock axes"), tick("plots.paused", "Pause")]
    return [
        html.Div([names, html.Div(steadiers, className="row")], className="tab-row"),
        html.Div(view_body(chosen_view(model, query), model), id="view-body"),
    ]


def chosen_view(model: Model, query: link.Query) -> View:
    """Return the link's view, or the first if there is no such view."""
    views = registry.views_for(model)
    return views.get(query.get("view", ""), views[registry.FIRST_VIEW])


def view_body(view: View, model: Model) -> html.Div:
    """Return a view's panels, still empty."""
    cards = [card(panel, view.keys_read_by(panel), model) for panel in view.panels_for(model)]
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


def card(panel: Panel, reads: frozenset[str], model: Model) -> html.Section:
    """Return a panel's empty card. `reads` are the keys of the options that redraw it."""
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
