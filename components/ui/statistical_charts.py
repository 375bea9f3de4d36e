"""The two kinds of plot that this view repeats: bands over time, and ranked bars."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from components.ui import palette
from components.ui.axes import curve_axis
from components.ui.chart import Axis, Trace, band, exported, line
from components.ui.text import plot_text
from qcore.analysis.statistics import Bands, Estimate
from qcore.arrays import Floats
from qcore.model import Scenario

BLUE, ORANGE, GREY = palette.SERIES[0], palette.SERIES[1], palette.SERIES[-1]
LEGEND = {"showlegend": True, "legend": {"traceorder": "normal"}}
EDGES_95, _EDGES_50 = ("2.5 % quantile", "97.5 % quantile"), ("25 % quantile", "75 % quantile")
_LONGEST_LABEL = 36


def band_traces(t: Floats, bands: Bands) -> list[Trace]:
    """Return the two bands, and the median over them."""
    return [
        *band("Middle 95 %", t, bands.lowest, bands.highest, palette.faded(BLUE, 0.18), EDGES_95),
        *band("Middle 50 %", t, bands.lower, bands.upper, palette.faded(BLUE, 0.35), _EDGES_50),
        line("Median", t, bands.median, BLUE, width=2.4),
    ]


def height_axis(scenario: Scenario, name: str, highest: float, least: float, *, log: bool) -> Axis:
    """Return the axis of a curve's height. On a log scale it goes no lower than `least`."""
    span = (least, 2 * highest) if log and highest > least > 0 else None
    return curve_axis(scenario, name, log=log, range=span, from_zero=True)


def short_labels(labels: Mapping[str, str]) -> dict[str, str]:
    """Return a different short label for each input, to stand beside its bar."""
    short = {
        name: label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"
        for name, label in labels.items()
    }
    counts = Counter(short.values())
    return {name: label if counts[label] == 1 else name for name, label in short.items()}


def bars(
    name: str, values: Mapping[str, float], labels: Mapping[str, str], colour: str, **more: Any
) -> Trace:
    """Return a horizontal bar for each input. The plot shortens its label, and the CSV does not."""
    x, short = np.array(list(values.values()), dtype=float), short_labels(labels)
    trace = {"type": "bar", "orientation": "h", "name": name, "x": x, "marker": {"color": colour}}
    drawn = trace | {"y": [short[each] for each in values]} | more
    return exported(drawn, y=[labels[each] for each in values])


def with_intervals(
    trace: Trace, axis: str, estimates: Sequence[Estimate], scale: float = 1
) -> Trace:
    """Add the estimates' intervals to a trace, as error bars along `axis` and as CSV columns."""
    value, low, high = scale * np.array([(x.value, x.low, x.high) for x in estimates]).T
    reach = {"array": (high - value).clip(0).tolist(), "arrayminus": (value - low).clip(0).tolist()}
    drawn = trace | {f"error_{axis}": reach | {"color": palette.INK, "thickness": 1.2}}
    return exported(drawn, columns={"95 % from": low, "95 % to": high})


def ranked_axis(names: Sequence[str], whole: Mapping[str, str]) -> Axis:
    """Return an axis that lists inputs from the top down. Its title appears only in the CSV."""
    labels = list(map(short_labels(whole).__getitem__, names))
    order = {"categoryorder": "array", "categoryarray": [plot_text(label) for label in labels]}
    plain = {
        "type": "category",
        "title": {"text": ""},
        "showline": False,
        "dtick": 1,
        "ticklabelstandoff": 8,
    }
    return Axis("Input", range=(len(labels) - 0.5, -0.5), more=order | plain)
