"""The layout that every model page shares. The browser asks for the results itself."""

import secrets
from collections.abc import Mapping
from typing import Any

from dash import html

from components.layout.heading import heading
from components.layout.sidebar import preset_values, sidebar
from components.layout.summary import SUMMARY
from components.layout.tabs import card, tab_facts, tabs
from components.state import link
from components.state.sliders import aliases
from components.ui.controls import attributes
from qcore.io.library import built_in_model
from qcore.model import Model
from qcore.version import __version__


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
    results = [
        heading(model),
        html.Div(id="problems", role="alert"),
        card(SUMMARY, frozenset(), model),
        *tabs(model, query),
    ]
    return bench(model, [sidebar(model), html.Div(results, className="results")])


def bench(model: Model, children: Any, class_name: str = "workbench", **more: object) -> html.Div:
    """Return what holds a model's controls and panels, with facts for the browser."""
    presets = list(model.presets.values()) or [model.preset()]
    facts = {
        "name": model.name,
        "version": __version__,
        "presets": [[each.name, each.description, preset_values(model, each)] for each in presets],
        "aliases": aliases(model),
        **tab_facts(model),
        **more,
    }
    return html.Div(
        children,
        id=f"model-{model.key[:16]}",
        className=class_name,
        **attributes(data_workbench=facts),
    )
