"""A model page's tabs, and their cards before any answer fills them."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from components.layout import registry
from components.panels.panel import Panel, Question, View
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
_NOTHING = "This model is too small for any of this view's questions."


def tab_facts(model: Model) -> dict[str, Any]:
    """Return what the browser must know of the views."""
    views = registry.views_for(model)
    return {
        "views": list(views),
        "questions": {
            key: {
                "keys": [each.key for each in view.questions_for(model)],
                "clues": [(clue, each.key) for clue, each in view.clues(model)],
            }
            for key, view in views.items()
        },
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
        html.Div(view_body(chosen_view(model, query), model, query), id="view-body"),
    ]


def chosen_view(model: Model, query: link.Query) -> View:
    """Return the link's view, or the first if there is no such view."""
    views = registry.views_for(model)
    return views.get(query.get("view", ""), views[registry.FIRST_VIEW])


def view_body(view: View, model: Model, query: link.Query) -> html.Div:
    """Return a view's questions, and the panels that the link asks for, still empty."""
    asked, shown = view.asked(model, query), view.shown(model, query)
    cards = {panel.key: card(panel, view.keys_read_by(panel), model) for panel in shown}
    strips = [cards.pop(panel.key) for panel in shown if panel.width == "strip"]
    options = [option.control(model) for option in (asked.options if asked else ())]
    return html.Div(
        [
            html.Div(
                [*(_questions(view, model, asked) if asked else ()), *strips], className="view-top"
            ),
            view.header(model) if view.header else None,
            html.Div(list(cards.values()), className="panels") if cards else html.P(_NOTHING),
            html.Div(options, className="row view-options") if options else None,
        ],
        id=f"view-{view.key}-{asked.key}" if asked else f"view-{view.key}",
        **attributes(data_view=view.key, data_title=view.title, data_question=asked and asked.key),
    )


def _questions(view: View, model: Model, asked: Question) -> list[html.Nav]:
    """Return the row of questions and that of the asked one's methods, where there is a choice."""

    def choices(name: str, questions: Mapping[str, Question]) -> html.Nav:
        buttons = [
            html.Button(
                words,
                type="button",
                **attributes(
                    data_set={"view": view.key, view.ask_key: each.key}, aria_pressed=each is asked
                ),
            )
            for words, each in questions.items()
        ]
        return html.Nav(buttons, className=name.lower(), **attributes(aria_label=name))

    every, offered = view.questions_for(model), {}
    for each in every:
        if each is asked or each.words not in offered:
            offered[each.words] = each
    methods = {each.method: each for each in every if each.words == asked.words}
    rows = {"Questions": offered, "Methods": methods}
    return [choices(name, row) for name, row in rows.items() if len(row) > 1]


def card(panel: Panel, reads: frozenset[str], model: Model) -> html.Section:
    """Return a panel's empty card. `reads` are the keys of the options that redraw it."""
    saves = [
        action(kind.upper(), kind, value="0", title=f"{panel.title} as {kind.upper()}")
        for kind in ("csv", "svg", "png")
    ]
    saves.append(action("Figure", "figure", title=f"{panel.title} as a figure for a paper"))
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
    spec: dict[str, object] = {
        "lane": panel.lane,
        "reads": sorted(reads),
        "attachments": list(panel.attachments),
    }
    spec |= {"eager": True} if panel.eager else {}
    spec |= {"ignores": panel.ignores} if panel.ignores else {}
    return html.Section(
        [
            html.Header(head),
            html.Div(options, className="row options") if options else None,
            html.P(panel.about, className="about") if panel.about else None,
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
