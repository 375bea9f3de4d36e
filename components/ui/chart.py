"""A plot as plain data: Plotly's own dictionaries, holding full-precision arrays.

Names, titles and labels are plain text. `components.ui.figure` escapes them on the way out.
"""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components.ui import palette
from components.ui.text import change_of, symbol_of, with_unit
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.runs.simulation import spans_of
from qcore.arrays import Floats, Ints
from qcore.model import Model, Scenario

_MOST_SHADED = 6  # interventions that get a label

Trace = dict[str, Any]
EXPORTED = "exported"  # the key of a trace that goes to the CSV, and never to Plotly


@dataclass(frozen=True)
class Calendar:
    """How an axis's times become dates."""

    start: dt.datetime  # of t = 0
    days: float  # in one unit of time
    title: str = "Date"


@dataclass(frozen=True)
class Axis:
    """An axis. `range` is in the data's units, on a log axis too. See `components.ui.axes`."""

    title: str
    log: bool = False
    range: tuple[float, float] | None = None
    from_zero: bool = False
    more: Mapping[str, Any] = field(default_factory=dict)  # any other Plotly setting
    calendar: Calendar | None = None  # with which an x-axis shows its times as dates
    scale: float = 1  # people shown for each of the data's units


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
    name: str = ""  # by which the page finds it


@dataclass(frozen=True)
class Chart:
    """Traces on two axes, or on three."""

    traces: Sequence[Trace]
    x: Axis
    y: Axis
    z: Axis | None = None
    marks: Sequence[Mark] = ()
    # The link's keys that a click anywhere sets to its x and y, and any that it sets besides.
    # With no key for y, x is a time, which is appended to its key's text in `click_also`.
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


def band(
    name: str,
    x: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    fill: str,
    edges: tuple[str, str] = ("lower edge", "upper edge"),
) -> list[Trace]:
    """Return the two traces that shade the space between two curves. The CSV names the `edges`."""
    edge = {"mode": "lines", "line": {"width": 0, "color": fill}, "legendgroup": name}
    lower = _scatter(f"{name}, from", x, low) | edge | {"showlegend": False}
    upper = _scatter(name, x, high) | edge | {"fill": "tonexty", "fillcolor": fill}
    return [exported(lower, f"{name}: {edges[0]}"), exported(upper, f"{name}: {edges[1]}")]


def clickable(trace: Trace, keys: Sequence[str], values: ArrayLike) -> Trace:
    """Make a click on point k set the link's `keys` to row k of `values`: numbers, or texts."""
    meta = {**trace.get("meta", {}), "sets": list(keys)}
    rows = np.asarray(values)
    return trace | {
        "meta": meta,
        "customdata": rows if rows.dtype.kind == "U" else rows.astype(float),
    }


def decoration(trace: Trace) -> Trace:
    """Keep a trace out of the CSV, because it only repeats or points at other data."""
    return trace | {"meta": {**trace.get("meta", {}), "decoration": True}}


def exported(
    trace: Trace,
    name: str | None = None,
    columns: Mapping[str, Any] | None = None,
    **values: ArrayLike,
) -> Trace:
    """Give the CSV what the plot leaves out: a fuller name, more columns, or the true x, y or z."""
    changes: dict[str, Any] = {**trace.get(EXPORTED, {}), **values}
    changes["columns"] = {**changes.get("columns", {}), **(columns or {})}
    return trace | {EXPORTED: changes | ({"name": name} if name else {})}


def _scatter(name: str, x: ArrayLike, y: ArrayLike) -> Trace:
    return {"type": "scatter", "name": name, "x": np.asarray(x), "y": np.asarray(y)}


def decade_ticks(low: float, high: float) -> dict[str, int]:
    """Label a wide logarithmic axis at powers of ten alone."""
    decades = math.log10(high / low)
    return {"dtick": math.ceil(decades / 7)} if decades > 2 else {}


def current_point(x: ArrayLike, y: ArrayLike, name: str = "Current", **style: Any) -> Trace:
    """Return markers at the current values, which a figure for a paper leaves out."""
    return points(name, x, y, meta={"current": True}, **style)


def current_mark(value: float, label: str = "current") -> Mark:
    """Return the line that marks the current value."""
    return Mark(label, value, colour=palette.ACCENT, dash="solid", name="current")


def intervention_marks(scenario: Scenario, days: float, digits: int = 6) -> Iterator[Mark]:
    """Yield a shaded zone for each spell in which an intervention is in force."""
    for number, spells in enumerate(spans_of(scenario, days)):
        each = scenario.interventions[number]
        label = change_of(scenario.model, each, digits) if number < _MOST_SHADED else ""
        for start, end in _drawn_apart(spells, days):
            yield Mark(label, start, end, palette.WASH, row=number)
            label = ""


def _drawn_apart(spells: Sequence[tuple[float, float]], days: float) -> list[tuple[float, float]]:
    """Give a short pulse a visible width, and join spells whose gap would have none."""
    zones: list[tuple[float, float]] = []
    for start, end in spells:
        if start < days:
            joins = zones and start - zones[-1][1] < days / 800
            zones.append(
                (zones.pop()[0] if joins else start, max(min(end, days), start + days / 400))
            )
    return zones


def parameter_axis(model: Model, axis: ParameterAxis) -> Axis:
    """Return the plot's axis for a parameter's range."""
    quantity = model.quantity(axis.name)
    title = with_unit(", ".join(filter(None, [symbol_of(quantity), quantity.label])), quantity.unit)
    ticks = decade_ticks(axis.low, axis.high) if axis.logarithmic else {}
    return Axis(title, axis.logarithmic, (axis.low, axis.high), more=ticks)


_STEP = 0.008  # between the points that are kept, as a share of the plot
_MOST_POINTS = 800  # for a curve's length, and as many again for its bends


def thinned(shares: Floats) -> tuple[Ints, int]:
    """Return rows evenly spaced along the visible curve, and which of those suits an arrow.

    `shares` holds each point's place across the plot, from 0 to 1 on each axis.
    """
    moves = np.diff(np.clip(shares, -0.1, 3), axis=0)
    lengths = np.linalg.norm(moves, axis=1)
    headings = moves / np.maximum(lengths, 1e-300)[:, None]
    # A tight bend needs points too, however short it is.
    turns = np.linalg.norm(np.diff(headings, axis=0, prepend=headings[:1]), axis=1)
    needs = np.array([lengths / _STEP, 3 * turns * (lengths > 1e-5)])
    needs /= np.maximum(needs.sum(axis=1, keepdims=True) / _MOST_POINTS, 1)
    steps = np.floor(np.append(0, np.cumsum(needs.sum(axis=0))))
    kept = np.union1d(np.unique(steps, return_index=True)[1], [len(shares) - 1])
    travelled = np.append(0, np.cumsum(lengths))[kept]
    return kept, max(int(travelled.searchsorted(min(0.2, travelled[-1] / 2))), 1)


def listed_once(traces: list[Trace]) -> list[Trace]:
    """Give the traces that share a name one entry in the legend."""
    listed: set[str] = set()
    for trace in traces:
        if trace.get("showlegend", True):
            trace |= {"legendgroup": trace["name"], "showlegend": trace["name"] not in listed}
            listed.add(trace["name"])
    return traces


def with_gaps(paths: Iterable[Floats], columns: int) -> Floats:
    """Return several curves as the rows of one, with a gap after each."""
    gap = np.full((1, columns), np.nan)
    return np.vstack([gap[:0], *(part for path in paths for part in (path, gap))])
