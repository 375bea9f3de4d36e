"""One plot with a few sliders, for a slide or a course page. See docs/links.md."""

from collections.abc import Mapping
from typing import Any

from dash import html

from components.layout import registry
from components.layout.sidebar import slider_row
from components.layout.summary import SUMMARY
from components.layout.tabs import card, chosen_view
from components.layout.workbench import bench, page
from components.panels.panel import Panel, View
from components.state import link
from components.state.sliders import Slider, sliders_of
from components.ui.controls import action, attributes
from components.ui.text import split_list
from qcore import limits
from qcore.errors import QcoreError, unknown
from qcore.io.library import built_in_model
from qcore.model import Model

PLOT = "embed.plot"
SLIDERS = "embed.sliders"
VERDICT = "embed.verdict"
USUAL_PLOT = "time-series"


def embedded_page(name: str, query: Mapping[str, Any]) -> html.Div:
    """Return the page of a built-in model, or one that awaits the model in the link's fragment."""
    facts = {"plot": USUAL_PLOT, "longest": limits.MAX_MODEL_CHARACTERS}
    content, flat, problem = None, link.flatten(query), None
    if name != "custom":
        try:
            content = embedded(link.read(built_in_model(name), flat), flat)
        except QcoreError as error:
            problem = str(error)
    alert = html.Div(problem, className="failure", role="alert", **attributes(data_embed=facts))
    return page(name, content, above=alert)


def embedded(settings: link.Settings, query: link.Query) -> html.Div:
    """Return the plot's empty card between the verdict and the sliders."""
    model = settings.scenario.model
    view, panel = _plot(model, query)
    rows = [slider_row(each) for each in _sliders(model, query)]
    foot = [
        action("Reset", "restart"),
        html.A("Open in Quarantine Lab", id="whole-page", target="_blank"),
    ]
    children = [
        html.H1(model.name, className="unseen"),
        html.Div(id="problems", role="alert"),
        # Even unseen, its answer is the one that names a bad value.
        html.Div(card(SUMMARY, frozenset(), model), hidden=query.get(VERDICT) == "0"),
        html.Div(card(panel, view.keys_read_by(panel), model), **attributes(data_view=view.key)),
        html.Div(rows, className="chosen-sliders"),
        html.Div(foot, className="row"),
    ]
    return bench(model, children, "embedded", views=[view.key], questions={})


def _plot(model: Model, query: link.Query) -> tuple[View, Panel]:
    """Return the link's plot, from the link's own view if that has it."""
    found: dict[str, tuple[View, Panel]] = {}
    for view in (chosen_view(model, query), *registry.views_for(model).values()):
        found = {each.key: (view, each) for each in view.panels_for(model) if each.plot} | found
    key = query.get(PLOT) or USUAL_PLOT
    if key not in found:
        raise unknown("plot", key, found)
    return found[key]


def _sliders(model: Model, query: link.Query) -> list[Slider]:
    known = sliders_of(model)
    usual = ",".join(map(link.parameter_key, model.lead[:1]))
    keys = [key.strip() for key in split_list(query.get(SLIDERS, usual)) if key.strip()]
    for key in keys:
        if key not in known:
            raise unknown("slider", key, known)
    return [known[key] for key in dict.fromkeys(keys)]
