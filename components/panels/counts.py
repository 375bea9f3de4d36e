"""The case counts beside a model's curves, outside the Fit view.

A file is slow to send and to read. So the page asks once for an extract of it, which holds the
counts on the model's clock whatever the sliders say, and sends that with its requests instead.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from components.state.comparison import Plan, Series, plan_of
from components.state.context import Context, File
from components.state.counts import required_sources
from components.ui import palette
from components.ui.chart import Chart, Trace, points
from components.ui.labels import ALL_INFECTED, curve_labels
from components.ui.text import moment, rounded
from qcore.analysis.fitting.observations import Observations
from qcore.analysis.runs.simulation import expression_of
from qcore.errors import InputError, QcoreError
from qcore.model import Model
from qcore.model.scale import scale_of
from qcore.wording import counted, enumerated

EXTRACT = "counts"  # the name of the download, and of the attachment that the page makes of it
_MOST_DOTS = 400  # which a drag paints in every frame


@dataclass(frozen=True)
class _Extract:
    """One series of counts, with its times in the model's unit."""

    name: str
    observe: str
    is_flow: bool
    reporting: float
    scale: float
    delay: float  # in days
    lag: float  # the same in the model's unit
    starts: Sequence[float]
    ends: Sequence[float]
    counts: Sequence[float]


class Overlay(NamedTuple):
    """The counts that go with a curve, and what its caption has to add, after a space."""

    traces: list[Trace]
    words: str

    def onto(self, chart: Chart) -> Chart:
        """Return a chart with the counts after its curves, and with room for them."""
        y = chart.y
        if self.traces and y.range:
            y = replace(y, range=(y.range[0], max(y.range[1], 1.05 * self.traces[0]["y"].max())))
        return replace(chart, traces=[*chart.traces, *self.traces], y=y)


def extract(context: Context) -> File:
    """Return what `counts_beside` needs of the files, and the option that shows it in each plot."""
    sources = required_sources(context)
    plan = plan_of(context, sources)
    try:
        observed = plan.observations(context.scenario, to_the_end=True)
    except InputError:  # there are too many
        observed = plan.observations(context.scenario)
    name = "Simulated counts" if sources[0].sample else "Counts"
    series = [asdict(_extract(name, each, observed[each.observe])) for each in plan.series]
    content = {"series": series, "shows": shown_by(context.model, plan)}
    return File("counts.json", json.dumps(content, separators=(",", ":")).encode())


def _extract(name: str, series: Series, data: Observations) -> _Extract:
    cases, counts = series.cases, data.counts
    if data.is_change and not data.is_flow:  # a running total, set against a compartment
        counts = cases.counts.cumsum()[data.rows]
    lag = series.delay / data.unit
    return _Extract(
        name, series.observe, data.is_flow, series.reporting, data.scale, series.delay, lag,
        data.starts.tolist(), data.ends.tolist(), counts.tolist(),
    )  # fmt: skip


def shown_by(model: Model, plan: Plan) -> dict[str, str]:
    """Return the options with which the plots show a curve that has counts, if there is one."""
    for each in plan.series:
        if name := _curve_for(model, each.observe):
            only = f"only:{name}"
            return {"series.show": only, "policy.show": only, "bands.show": name}
    return {}


def _curve_for(model: Model, observe: str) -> str | None:
    """Return what the plots' menus call the thing that is observed: a flow may be an output."""
    names = [name for name in curve_labels(model) if name != ALL_INFECTED]
    if observe in names:
        return observe
    wanted = expression_of(model, [observe])
    return next((name for name in names if expression_of(model, [name]) == wanted), None)


def counts_beside(context: Context, parts: Sequence[str], *, running: bool = False) -> Overlay:
    """Return the counts of the sum of `parts`, or of its running total, in the model's units."""
    model, labels = context.model, []
    parts = model.infected if list(parts) == [ALL_INFECTED] else parts
    # The extract may be another model's, until the page has replaced it.
    with suppress(QcoreError, KeyError, TypeError, ValueError):
        for each in _extracts(context):
            if expression_of(model, [each.observe]) == expression_of(model, parts):
                return _overlay(context, each, running)
            if name := _curve_for(model, each.observe):
                labels.append(f"“{curve_labels(model)[name]}”")
    return Overlay([], f" To see the counts, show {' or '.join(labels)}." if labels else "")


def _extracts(context: Context) -> Iterator[_Extract]:
    if file := context.upload(EXTRACT):
        yield from (_Extract(**each) for each in json.loads(file.content)["series"])


def _overlay(context: Context, series: _Extract, running: bool) -> Overlay:
    starts, ends, counts = np.array([series.starts, series.ends, series.counts], dtype=float)
    t, values, done = ends - series.lag, counts, []
    if running:
        values = counts.cumsum()
        done.append(f"added up from those {moment(context.scenario, starts[0])}")
    elif series.is_flow:
        t, values = t - (ends - starts) / 2, counts / (ends - starts)
        if not np.allclose(ends - starts, 1):
            done.append(f"given per {context.model.time_unit or 'unit of time'}")
    inside = (t >= 0) & (t <= context.days)
    kept = inside & (values >= 0)
    if not (kept.any() and series.reporting):
        return Overlay([], " No count can be drawn in this time span.")
    name, shown = series.name, scale_of(context.scenario, series.observe)
    if not math.isclose(divisor := series.reporting * series.scale / shown, 1):
        name += f" ÷ {rounded(divisor, 3)}"
    if series.reporting != 1:
        done.append(f"divided by their reporting fraction of {rounded(series.reporting, 3)}")
    if series.scale != shown:
        done.append(f"rescaled from the fit's {rounded(series.scale)} people per model unit")
    if series.delay:
        days = counted(rounded(series.delay, 3), "days")
        name += f", {days} earlier"
        done.append(f"moved back by their mean delay of {days}, which also blunts any peak")
    t, values = t[kept], values[kept] / (series.reporting * series.scale)
    if (merged := math.ceil(len(t) / _MOST_DOTS)) > 1:
        firsts = np.arange(0, len(t), merged)
        sizes = np.diff(firsts, append=len(t))
        t, values = (np.add.reduceat(each, firsts) / sizes for each in (t, values))
        done.insert(0, f"averaged {merged} at a time")
    dots = points(name, t, values, palette.MUTED, size=5 if len(t) < 150 else 4)
    dots["marker"]["line"]["width"] = 0
    words = f" The counts are {enumerated(done)}." if done else ""
    words += " Downward revisions are not drawn." * bool((inside & ~kept).any())
    return Overlay([dots | {"cliponaxis": True, "meta": {"counts": True}}], words)
