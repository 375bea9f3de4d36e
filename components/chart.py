"""A plot as plain data: Plotly's own dictionaries, holding full-precision arrays.

Names, titles and labels are plain text. `components.figure` escapes them on the way out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components import palette

Trace = dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """An axis. `range` is in the data's units, on a log axis too."""

    title: str
    log: bool = False
    range: tuple[float, float] | None = None
    from_zero: bool = False
    more: Mapping[str, Any] = field(default_factory=dict)  # any other Plotly setting


@dataclass(frozen=True)
class Mark:
    """A labelled line across the plot at `start`, or a shaded zone from there to `end`."""

    label: str
    start: float
    end: float | None = None
    colour: str = palette.MUTED  # of a line; a zone's should be faded
    axis: str = "x"
    dash: str = "dot"
    row: int = 0  # lowers the label by so many lines, clear of another


@dataclass(frozen=True)
class Chart:
    """Traces on two axes, or on three."""

    traces: Sequence[Trace]
    x: Axis
    y: Axis
    z: Axis | None = None
    marks: Sequence[Mark] = ()
    # The link's keys that a click anywhere sets to its x and y, and any that it sets besides.
    click: tuple[str, str] | None = None
    click_also: Mapping[str, str | None] = field(default_factory=dict)
    layout: Mapping[str, Any] = field(default_factory=dict)  # any other Plotly setting


def line(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    colour: str = palette.ACCENT,
    *,
    dash: str = "solid",
    width: float = 2,
    marker: str | None = None,
    **more: Any,
) -> Trace:
    """Return a curve. A few `marker` symbols along it tell it apart without colour."""
    style = {"color": colour, "dash": dash, "width": width}
    trace = {**_scatter(name, x, y), "mode": "lines", "line": style}
    if marker:
        dots = {"symbol": marker, "size": 7, "maxdisplayed": 7, "color": colour}
        trace |= {"mode": "lines+markers", "marker": dots}
    return trace | more


def points(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    colour: str = palette.INK,
    *,
    symbol: str = "circle",
    size: float = 10,
    hollow: bool = False,
    **more: Any,
) -> Trace:
    """Return separate markers."""
    fill = palette.PAPER if hollow else colour
    marker = {"symbol": symbol, "size": size, "color": fill, "line": {"color": colour, "width": 2}}
    return {**_scatter(name, x, y), "mode": "markers", "marker": marker, "cliponaxis": False} | more


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, fill: str) -> list[Trace]:
    """Return the two traces that shade the space between two curves."""
    edge = {"mode": "lines", "line": {"width": 0, "color": fill}, "legendgroup": name}
    lower = _scatter(f"{name}, from", x, low) | edge | {"showlegend": False}
    return [lower, _scatter(name, x, high) | edge | {"fill": "tonexty", "fillcolor": fill}]


def clickable(trace: Trace, keys: Sequence[str], values: ArrayLike) -> Trace:
    """Make a click on point k set the link's `keys` to row k of `values`."""
    meta = {**trace.get("meta", {}), "sets": list(keys)}
    return trace | {"meta": meta, "customdata": np.asarray(values, dtype=float)}


def decoration(trace: Trace) -> Trace:
    """Keep a trace out of the CSV, because it only repeats or points at other data."""
    return trace | {"meta": {**trace.get("meta", {}), "decoration": True}}


def _scatter(name: str, x: ArrayLike, y: ArrayLike) -> Trace:
    return {"type": "scatter", "name": name, "x": np.asarray(x), "y": np.asarray(y)}
