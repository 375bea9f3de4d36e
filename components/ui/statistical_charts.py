"""The two kinds of plot that this view repeats: bands over time, and ranked bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from components.ui import palette
from components.ui.chart import Axis, Trace, band, line
from components.ui.text import plot_text
from qcore.analysis.statistics import Bands, Estimate
from qcore.arrays import Floats

BLUE, ORANGE, GREY = palette.SERIES[0], palette.SERIES[1], palette.SERIES[-1]
LEGEND = {"showlegend": True, "legend": {"traceorder": "normal"}}


def band_traces(t: Floats, bands: Bands) -> list[Trace]:
    """Return the two bands, and the median over them."""
    return [
        *band("Middle 95 %", t, bands.lowest, bands.highest, palette.faded(BLUE, 0.18)),
        *band("Middle 50 %", t, bands.lower, bands.upper, palette.faded(BLUE, 0.35)),
        line("Median", t, bands.median, BLUE, width=2.4),
    ]


def height_axis(title: str, highest: float, least: float, *, log: bool) -> Axis:
    """Return the axis of a curve's height. On a log scale it goes no lower than `least`."""
    return Axis(title, log, (least, 2 * highest) if log and highest > least > 0 else None, True)


def bars(name: str, values: Mapping[str, float], colour: str, **more: Any) -> Trace:
    """Return horizontal bars, one for each label."""
    x, y = np.array(list(values.values()), dtype=float), list(values)
    trace = {"type": "bar", "orientation": "h", "name": name, "x": x, "y": y}
    return trace | {"marker": {"color": colour}} | more


def error_bars(estimates: Sequence[Estimate], scale: float = 1) -> dict[str, Any]:
    """Return the intervals of estimates, as a trace's `error_x` or `error_y`."""
    return {
        "array": [scale * max(each.high - each.value, 0) for each in estimates],
        "arrayminus": [scale * max(each.value - each.low, 0) for each in estimates],
        "color": palette.INK,
        "thickness": 1.2,
    }


def ranked_axis(labels: Sequence[str]) -> Axis:
    """Return an axis that lists `labels` from the top down. Its title appears only in the CSV."""
    order = {"categoryorder": "array", "categoryarray": [plot_text(label) for label in labels]}
    plain = {
        "type": "category",
        "title": {"text": ""},
        "showline": False,
        "dtick": 1,
        "ticklabelstandoff": 8,
    }
    return Axis("Input", range=(len(labels) - 0.5, -0.5), more=order | plain)
