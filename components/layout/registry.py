"""Find the views, the papers' own panels and the downloads: each module adds its own."""

import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

from components.panels.interventions import INTERVENTIONS
from components.panels.panel import Download, Panel, View
from qcore.model import Model
from qcore.papers.paper import Paper, paper_of, papers

FIRST_VIEW = "explore"


@cache
def all_views() -> Mapping[str, View]:
    """Return the `VIEW` of every module in components.views, in the order of the tabs."""
    found = [module.VIEW for module in _modules("components.views")]
    # Interventions act on every view. One that has its own panel of that key overrules this one.
    return {
        view.key: replace(view, panels=[INTERVENTIONS, *view.panels])
        for view in sorted(found, key=lambda view: view.order)
    }


def views_for(model: Model) -> dict[str, View]:
    """Return the views that a model's page has, with its paper's panels."""
    return {key: view for key, view in _views_with(paper_of(model)).items() if view.applies(model)}


@cache
def _views_with(paper: Paper | None) -> Mapping[str, View]:
    every = [module.ADDITIONS for module in _modules("components.papers")]
    added = next((each for each in every if each.paper is paper), None)
    if added is None:
        return all_views()
    instead = {panel.key: panel for panel in added.instead}

    def amended(panels: Sequence[Panel]) -> Iterator[Panel]:
        for panel in panels:
            if panel.applies(added.paper.model):
                yield replace(instead.get(panel.key, panel), width=panel.width)
                yield from added.after.get(panel.key, ())

    def with_additions(view: View) -> View:
        general = [replace(each, panels=list(amended(each.panels))) for each in view.questions]
        questions = [*general, *added.questions.get(view.key, ())]
        return replace(view, panels=list(amended(view.panels)), questions=questions)

    return {key: with_additions(view) for key, view in all_views().items()}


@cache
def option_keys() -> frozenset[str]:
    """Return the key of every declared option."""
    views = [view for paper in (None, *papers().values()) for view in _views_with(paper).values()]
    asking = frozenset(view.ask_key for view in views if view.questions)
    return asking.union(*(view.keys_read_by(each) for view in views for each in view.every_panel))


def keys_of_views(model: Model) -> dict[str, list[str]]:
    """Return the keys and prefixes that show a link to be about each view, for the report.

    A key belongs to the view with its prefix, or else to the first that reads it.
    """
    views = views_for(model)
    owners = {view.ask_key: key for key, view in views.items() if view.questions}
    for key, view in views.items():
        for panel in view.panels_for(model):
            owners = dict.fromkeys(view.keys_read_by(panel), key) | owners
    claimed = tuple(prefix for view in views.values() for prefix in view.prefixes)
    loose = sorted(each for each in owners if not each.startswith(claimed))
    return {
        key: [*view.prefixes, *(each for each in loose if owners[each] == key)]
        for key, view in views.items()
    }


@cache
def downloads() -> Mapping[str, Download]:
    """Return the `DOWNLOADS` of every module in components.downloads."""
    modules = _modules("components.downloads")
    return {each.key: each for module in modules for each in module.DOWNLOADS}


def _modules(package: str) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(import_module(package).__path__):
        yield import_module(f"{package}.{found.name}")
