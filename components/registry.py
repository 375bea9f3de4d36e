"""Find the views and downloads: each module of those two packages adds its own."""

import pkgutil
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from types import ModuleType

from components.panel import Download, View
from qcore.model import Model

FIRST_VIEW = "explore"


@cache
def all_views() -> Mapping[str, View]:
    """Return the `VIEW` of every module in components.views, in the order of the tabs."""
    found = [module.VIEW for module in _modules("components.views")]
    return {view.key: view for view in sorted(found, key=lambda view: view.order)}


def views_for(model: Model) -> dict[str, View]:
    """Return the views that a model's page has."""
    return {key: view for key, view in all_views().items() if view.applies(model)}


@cache
def option_keys() -> frozenset[str]:
    """Return the key of every declared option."""
    views = all_views().values()
    return frozenset().union(*(view.keys_read_by(each) for view in views for each in view.panels))


@cache
def downloads() -> Mapping[str, Download]:
    """Return the `DOWNLOADS` of every module in components.downloads."""
    modules = _modules("components.downloads")
    return {each.key: each for module in modules for each in module.DOWNLOADS}


def _modules(package: str) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(import_module(package).__path__):
        yield import_module(f"{package}.{found.name}")
