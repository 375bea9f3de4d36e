"""Turn a chart into the dictionary that Plotly draws. go.Figure would cost ten times as much."""

import base64
import datetime as dt
import math
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from components.ui import palette
from components.ui.axes import DAY, at_scale
from components.ui.chart import EXPORTED, Axis, Chart, Mark
from components.ui.text import plot_text

_TEXT_FIELDS = ("name", "text", "hovertext", "ticktext", "x", "y")
_FEW_DAYS = 10  # up to which a hover tells the time of day
# By the gap between ticks. Plotly writes a second line only where it changes.
_DATE_TICKS = [
    {"dtickrange": [None, DAY - 1], "value": "%H:%M\n%-d %b %Y"},
    {"dtickrange": [DAY, 27 * DAY], "value": "%-d %b\n%Y"},
    {"dtickrange": [27 * DAY, "M11"], "value": "%b\n%Y"},
    {"dtickrange": ["M11", None], "value": "%Y"},
]


def figure(chart: Chart, *, packed: bool = True) -> dict[str, Any]:
    """Return the figure, in people but in the model's time. The browser adds theme and dates.

    Arrays are `packed` for the journey there.
    """
    meaning, meta = _meaning(chart), _meta(chart)
    chart = at_scale(chart)
    axes = {"xaxis": chart.x, "yaxis": chart.y} | ({"zaxis": chart.z} if chart.z else {})
    drawn = {name: axis_layout(axis) for name, axis in axes.items()}
    for name, axis in drawn.items():
        if (digits := _whole_digits(chart, name[0])) > 4:  # 403,867 reads better than 4.039e+5
            axis.setdefault("hoverformat", f",.{digits}~g")
    layout: dict[str, Any] = {"scene": drawn} if chart.z else dict(drawn)
    marks = [mark for mark in chart.marks if mark.start > 0 or not _axis_of(chart, mark).log]
    layout |= {
        "shapes": [_shape(mark) | _name(mark) for mark in marks],
        "annotations": [_label(mark, chart) | _name(mark) for mark in marks if mark.label],
        "uirevision": meaning,
        "meta": meta,
    }
    for name, value in _encoded(chart.layout).items():
        joined = name in ("shapes", "annotations")
        layout[name] = [*layout[name], *value] if joined else value

    seen: Counter[str] = Counter()
    data = []
    for trace in chart.traces:
        name = trace.get("name", "")
        seen[name] += 1
        plotted = {key: value for key, value in trace.items() if key != EXPORTED}
        data.append({"uid": _digest([name, seen[name]]), **_encoded(plotted, packed=packed)})
    return {"data": data, "layout": layout}


def for_canvas(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Return traces and arrays in the form that a figure gives them, for the page's previews."""
    return dict(_encoded(parts))


def _meaning(chart: Chart) -> str:
    """Zoom and hidden curves last for as long as the axes mean the same."""
    axes = [axis for axis in (chart.x, chart.y, chart.z) if axis]
    scales = [axis.scale for axis in axes if axis.scale != 1]
    return _digest([*((axis.title, axis.log) for axis in axes), *scales])


def _meta(chart: Chart) -> dict[str, Any]:
    """Return what the page needs to turn times into dates, and a click into the link's values."""
    meta: dict[str, Any] = {"click": chart.click, "also": dict(chart.click_also)}
    if calendar := chart.x.calendar:
        origin = (calendar.start - dt.datetime(1970, 1, 1)) / dt.timedelta(milliseconds=1)
        meta["calendar"] = {"origin": origin, "unit": round(calendar.days * DAY)}
    if (scales := [chart.x.scale, chart.y.scale]) != [1, 1]:
        meta["scales"] = scales
    return meta


def axis_layout(axis: Axis) -> dict[str, Any]:
    """Return an axis as Plotly's settings."""
    drawn: dict[str, Any] = {"title": {"text": plot_text((axis.calendar or axis).title)}}
    if calendar := axis.calendar:
        first, last = axis.range or (0, math.inf)
        brief = calendar.days < 1 or (last - first) * calendar.days <= _FEW_DAYS
        hover = "%-d %b %Y, %H:%M" if brief else "%-d %b %Y"
        drawn |= {"type": "date", "hoverformat": hover, "tickformatstops": _DATE_TICKS}
    elif axis.log:
        drawn["type"] = "log"
    elif axis.from_zero:
        drawn["rangemode"] = "tozero"
    if axis.range:
        drawn["range"] = [_place(end, axis) for end in axis.range]
    return {**drawn, **_encoded(axis.more)}


def _whole_digits(chart: Chart, coordinate: str) -> int:
    """Return how many digits the largest value below 1e12 has before its point."""
    arrays = [np.asarray(trace.get(coordinate, ())) for trace in chart.traces]
    tops = [each.max(initial=0, where=each < 1e12) for each in arrays if each.dtype.kind in "fi"]
    return len(f"{max(tops, default=0):.0f}")


def _axis_of(chart: Chart, mark: Mark) -> Axis:
    return chart.x if mark.axis == "x" else chart.y


def _place(value: float, axis: Axis) -> float:
    return math.log10(max(value, 1e-300)) if axis.log else float(value)


def _name(mark: Mark) -> dict[str, str]:
    return {"name": mark.name} if mark.name else {}


def _shape(mark: Mark) -> dict[str, Any]:
    along, across = ("x", "y") if mark.axis == "x" else ("y", "x")
    shape = {
        f"{along}0": float(mark.start),
        f"{along}1": float(mark.start if mark.end is None else mark.end),
        f"{across}ref": "paper",
        f"{across}0": 0,
        f"{across}1": 1,
    }
    if mark.end is None:
        return shape | {
            "type": "line",
            "line": {"color": mark.colour, "dash": mark.dash, "width": 1.5},
        }
    return shape | {
        "type": "rect",
        "fillcolor": mark.colour,
        "line": {"width": 0},
        "layer": "below",
    }


def _label(mark: Mark, chart: Chart) -> dict[str, Any]:
    axis = _axis_of(chart, mark)
    ends = [_place(end, axis) for end in (mark.start, mark.start if mark.end is None else mark.end)]
    label = {"text": plot_text(mark.label), "showarrow": False, mark.axis: sum(ends) / 2}
    if mark.axis == "y":
        return label | {"xref": "paper", "x": 1, "xanchor": "right", "yanchor": "bottom"}
    if mark.end is None and mark.row:
        label["xanchor"] = "left"
    # A line's label stands above the plot, and a zone's inside it, so that they do not collide.
    label |= {"yref": "paper", "y": 1 - 0.08 * mark.row}
    if mark.end is None:
        return label | {"yanchor": "bottom"}
    lines = [each.start for each in chart.marks if each.end is None and each.axis == "x"]
    if any(mark.start < x < mark.end for x in lines):  # otherwise a backing could only hide a curve
        label["bgcolor"] = palette.PAPER
    return label | {"yanchor": "top"}


def _encoded(value: Any, field: str = "", *, packed: bool = True) -> Any:
    if isinstance(value, Mapping):
        return {name: _encoded(each, name, packed=packed) for name, each in value.items()}
    if isinstance(value, np.ndarray):
        if value.dtype.kind != "f":
            return _encoded(value.tolist(), field)
        return _packed(value) if packed else value
    if isinstance(value, list | tuple):
        return [_encoded(each, field, packed=packed) for each in value]
    if isinstance(value, str) and field in _TEXT_FIELDS:
        return plot_text(value).replace("\n", "<br>")
    return value.item() if isinstance(value, np.generic) else value


def _packed(array: Any) -> Any:
    """Send four bytes a number, unless that would lose a very small, large or narrow range."""
    if array.size < 8 and array.ndim == 1:
        return [each if math.isfinite(each) else None for each in array.tolist()]
    sizes = np.abs(array[np.isfinite(array) & (array != 0)])
    low, high = (sizes.min(), sizes.max()) if sizes.size else (1, 2)
    dtype = "f4" if low > 1e-37 and high < 1e38 and high - low > 1e-3 * high else "f8"
    data = base64.b64encode(array.astype(f"<{dtype}").tobytes()).decode()
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": dtype, "bdata": data, **shape}


def _digest(value: object) -> str:
    return f"u{zlib.crc32(ascii(value).encode()):x}"
