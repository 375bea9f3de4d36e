"""A fit as a plot: each series with its curve, its band and its projection, above the residuals."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from components.state.comparison import names_of
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, Trace, band, exported, line, points
from components.ui.text import time_name
from components.views.fit import plots
from components.views.fit.plots import Row, Timeline
from qcore.analysis.fitting import Estimate, Fit
from qcore.analysis.fitting.result import FittedSeries
from qcore.arrays import Floats
from qcore.errors import unknown
from qcore.model import Scenario
from qcore.model.calendar import date_of
from qcore.model.inputs import is_timing

BASELINES = {
    "unchanged": "No further change",
    "lifted": "Interventions lifted",
    "without": "No intervention at all",
}
_USUAL = palette.faded(palette.SERIES[0], 0.2)  # where 95 % of residuals should lie
_TIMING = palette.OSCILLATES
_RESIDUAL_HEIGHT = 0.28
_APART = 0.35  # of the plot's width, at which two labels clear each other on a phone


def fit_chart(
    found: Fit, log: bool = False, name: str = "Counts", baseline: str | None = None
) -> Chart:
    """Return the fit. A projection that lacks the `baseline` gets the first that it has."""
    offered = baselines_of(found)
    if baseline is not None and baseline not in BASELINES:
        raise unknown("baseline", baseline, BASELINES)
    baseline = baseline if baseline in offered else next(iter(offered), None)
    every, timeline = list(found.series.values()), Timeline(found.cases)
    rows, residuals, spans = [], [], []
    for k, (each, own) in enumerate(zip(every, names_of([x.cases for x in every]), strict=True)):
        x = timeline.of_counts(each.cases, each.observations.times)
        colour = plots.colour_of(k, len(every))
        rows.append(_row(each, own, timeline, k, len(every), name, baseline, log=log))
        dots = points("Residual", x, each.residuals, colour, size=2.5, showlegend=False)
        residuals.append(exported(dots, f"{own}: Residual") if len(every) > 1 else dots)
        spans += [float(x[0]), float(timeline.of_counts(each.cases, _last_time(each)))]
    reach = 1.15 * max(3, *(float(abs(each.residuals).max()) for each in every))
    y = Axis("Residual", range=(-reach, reach))
    rows.append(Row("", residuals, y, _RESIDUAL_HEIGHT * len(every) ** 0.5))
    usual: dict[str, Any] = {
        "type": "rect",
        "fillcolor": _USUAL,
        "line": {"width": 0},
        "layer": "below",
    }
    usual |= {"xref": "paper", "x0": 0, "x1": 1, "yref": f"y{len(rows)}", "y0": -2, "y1": 2}
    marks = list(_marks(found, timeline, max(spans) - min(spans)))
    return plots.stacked(rows, timeline.axis(*spans), marks, shapes=[usual])


def baselines_of(found: Fit) -> dict[str, str]:
    """Return the label of each baseline that differs from a series' projection."""
    ahead = [each.projection for each in found.series.values() if each.projection]
    return {
        key: label for key, label in BASELINES.items() if any(key in x.baselines for x in ahead)
    }


def _last_time(series: FittedSeries) -> float:
    return float((series.projection or series.observations).times[-1])


def _row(
    series: FittedSeries,
    own: str,
    timeline: Timeline,
    place: int,
    count: int,
    dots: str,
    baseline: str | None,
    *,
    log: bool,
) -> Row:
    cases, data, ahead = series.cases, series.observations, series.projection
    x, every_x = timeline.of_counts(cases, data.times), timeline.of_counts(cases, cases.times)
    colour, fill = plots.colour_of(place, count), palette.faded(palette.SERIES[place], 0.2)
    within = (data.times[0] <= cases.times) & (cases.times <= data.times[-1])
    traces = [
        *(
            []
            if series.band is None
            else band("95 % of counts", x, series.band[0], series.band[1], fill)
        ),
        line("Fitted model", x, series.expected, colour, width=2.4),
    ]
    counts, curves = [cases.counts[within]], [_top(series.expected, series.band)]
    if ahead:
        traces += _projected(series, timeline, colour, fill, baseline)
        counts.append(ahead.counts[np.isfinite(ahead.counts)])
        curves.append(_top(ahead.expected, ahead.band))
    traces += plots.count_traces(every_x, cases, data.rows, dots, within)
    title = plots.count_title(cases, own, alone=count == 1)
    return Row(own, traces, plots.count_axis(title, np.concatenate(counts), *curves, log=log))


def _top(expected: Floats, edges: Floats | None) -> Floats:
    return expected if edges is None else edges[1]


def _projected(
    series: FittedSeries, timeline: Timeline, colour: str, fill: str, baseline: str | None
) -> Iterator[Trace]:
    """Yield the projection, its baselines and the counts that the fit did not see."""
    ahead = series.projection
    assert ahead
    before = timeline.of_counts(series.cases, series.observations.times)
    x = timeline.of_counts(series.cases, ahead.times)
    if ahead.band is not None:
        for edge in band("95 % of counts", x, ahead.band[0], ahead.band[1], fill):
            yield exported(edge, f"Projection, {edge['exported']['name']}")

    def joined(name: str, curve: Floats, colour: str, dash: str) -> Trace:
        drawn = np.append(before[-1], x), np.append(series.expected[-1], curve)
        return exported(line(name, *drawn, colour, dash=dash), x=x, y=curve)

    for key, curve in ahead.baselines.items():
        trace = joined(BASELINES[key], curve, palette.MUTED, "dot")
        if key == "without" and ahead.without_before is not None:
            whole = np.append(before, x), np.append(ahead.without_before, curve)
            trace = line(BASELINES[key], *whole, palette.MUTED, dash="dot")
        # The others stay for the CSV.
        yield trace if key == baseline else trace | {"visible": False, "showlegend": False}
    if (seen := np.isfinite(ahead.counts)).any():
        yield plots.dots(
            "Not fitted", x[seen], ahead.counts[seen], palette.INK, hollow=True, size=4
        )
    yield joined("Projection", ahead.expected, colour, "dash")


def _marks(found: Fit, timeline: Timeline, width: float) -> Iterator[Mark]:
    """Yield the interventions, their estimated times, and the start of the projection."""
    first = next(iter(found.series.values()))
    data, scenario = first.observations, found.scenario
    zones = plots.shading(scenario, timeline, data, _last_time(first))
    above = []  # the places of the labels over the plot
    if first.projection:
        between = (data.times[-1] + first.projection.times[0]) / 2
        above.append(float(timeline.of_counts(first.cases, between)))
        yield Mark("Projection", above[0], colour=palette.INK, dash="dash")
    for zone in zones:
        # A label stands in the middle of its zone, and there it would seem to be the projection's.
        if above and zone.start < above[0] < (zone.end or 0):
            yield from (replace(zone, end=above[0]), replace(zone, start=above[0], label=""))
        else:
            yield zone
    rows = itertools.count(2 + max((zone.row for zone in zones if zone.label), default=0))
    for name, estimate in found.intervals.items():
        if is_timing(name):
            times = estimate.value, estimate.low, estimate.high
            at, low, high = (timeline.of_model(data, time) for time in times)
            row = next(rows) if any(abs(at - other) < _APART * width for other in above) else 0
            above += [] if row else [at]
            yield Mark("", low, high, palette.faded(_TIMING, 0.25))
            yield Mark(_timing(found, estimate), at, colour=_TIMING, dash="solid", row=row)


def _timing(found: Fit, estimate: Estimate) -> str:
    """Return '14 Mar (12 to 17 Mar)', or in the axis's own numbers 'week 12 (10.5 to 15)'."""
    at, low, high = (
        file_time(found, time) or short_time(found.scenario, time, year=False)
        for time in (estimate.value, estimate.low, estimate.high)
    )
    if estimate.low_open or estimate.high_open:
        return f"{at} (uncertain)"
    if low == high:
        return at
    low, high = (re.sub("^(day|week|t =) ", "", end) for end in (low, high))
    month = " " + high.partition(" ")[2]
    return f"{at} ({low.removesuffix(month)} to {high})"


def file_time(found: Fit, time: float) -> str | None:
    """Return a time of the model in the file's own numbers, if the counts have no dates."""
    data = found.observations
    return (
        None if found.cases.dates else plots.count_time(found.cases, data.start + data.unit * time)
    )


def short_time(scenario: Scenario, time: float, *, year: bool = True) -> str:
    """Return '14 Mar 2020' with a calendar, and otherwise 'day 12.5'."""
    if date := date_of(time, scenario.start_date, scenario.model.time_unit):
        return plots.short_date(date, year=year)
    return time_name(scenario, time)
