"""What the view's two plots share: the calendar, a row for each series, and the interventions."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components.state.comparison import names_of
from components.ui import palette
from components.ui.chart import (
    Axis,
    Calendar,
    Chart,
    Mark,
    Trace,
    exported,
    intervention_marks,
    listed_once,
    points,
)
from components.ui.figure import axis_layout
from components.ui.text import rounded
from qcore.analysis.fitting.observations import Observations
from qcore.arrays import Bools, Floats, Ints
from qcore.errors import QcoreError
from qcore.io.cases import Cases
from qcore.model import Scenario

_MOST_SPELLS = 200
_GAP = 0.05  # between rows, as a share of the plot


@dataclass(frozen=True)
class Timeline:
    """The x-axis of the `first` series: dates, or else the file's own numbers."""

    first: Cases

    def of_counts(self, cases: Cases, times: ArrayLike) -> Floats:
        """Return the places of days from a series' own first observation."""
        days: Floats = cases.origin + np.asarray(times, dtype=float)
        if self.first.dates:
            return days - self.first.origin
        return days / (7 if self.first.reading.time_unit == "week" else 1)

    def of_model(self, data: Observations, time: float) -> float:
        """Return the place of a time of the model, given the first series' observations."""
        # A day's count is drawn at its close, so its interval is shifted to lie around it.
        shift = min(self.first.lengths[0], 1) / 2
        return float(self.of_counts(self.first, data.start + data.unit * time + shift))

    def axis(self, *places: float) -> Axis:
        """Return the axis, which spans `places` if there are any."""
        margin = places and ((max(places) - min(places)) / 50 or 1)
        span = (min(places) - margin, max(places) + margin) if margin else None
        if not self.first.dates:
            return Axis(self.first.reading.time_unit.capitalize(), range=span)
        start = dt.datetime.combine(self.first.dates[0], dt.time())
        return Axis("Days from the first count", range=span, calendar=Calendar(start, 1))


@dataclass(frozen=True)
class Row:
    """One of the plots that lie above each other. `height` is relative to the others'."""

    name: str
    traces: Sequence[Trace]
    y: Axis
    height: float = 1


def stacked(rows: Sequence[Row], x: Axis, marks: Sequence[Mark] = (), **layout: Any) -> Chart:
    """Return rows that share an x-axis and a legend. The CSV names each trace's row."""
    room = (1 - _GAP * (len(rows) - 1)) / sum(row.height for row in rows)
    several = sum(bool(row.name) for row in rows) > 1
    traces, axes, top = [], [], 1.0
    for number, row in enumerate(rows, 1):
        bottom = max(top - room * row.height, 0)
        axes.append(replace(row.y, more={**row.y.more, "domain": [bottom, top]}))
        top = bottom - _GAP
        for trace in row.traces:
            own = trace.get("exported", trace).get("name", trace["name"])
            named = exported(trace, f"{row.name}: {own}") if several and row.name else trace
            traces.append(named | ({"yaxis": f"y{number}"} if number > 1 else {}))
    y, *lower = axes
    if several:  # the CSV's one column of values serves every row
        y = replace(y, title="Count", more={**y.more, "title": {"text": y.title}})
    if lower:
        x = replace(x, more={**x.more, "anchor": f"y{len(rows)}"})
    layout |= {f"yaxis{k}": _lower(axis) for k, axis in enumerate(lower, 2)}
    return Chart(listed_once(traces), x, y, marks=marks, layout=layout | {"showlegend": True})


def _lower(axis: Axis) -> dict[str, Any]:
    """A chart's layout is escaped on its way out, so the title must not be yet."""
    return axis_layout(axis) | {"title": {"text": axis.title}, "hoverformat": ",.6~g"}


def colour_of(place: int, count: int) -> str:
    """Return the colour of the model in one of `count` rows."""
    return palette.SERIES[place] if count > 1 else palette.ACCENT


def count_axis(title: str, counts: Floats, *curves: Floats, log: bool) -> Axis:
    """Return a y-axis that keeps the counts readable, however far off the curves are."""
    high = counts.max(initial=1e-9)
    top = min(max([high, *(curve.max() for curve in curves)]), (30 if log else 2) * high)
    least = counts[counts > 0].min(initial=high)
    low = max(counts.min(initial=0), -0.25 * top)  # one large revision would squeeze the rest
    # Labels stand in the room at the top.
    span = (least / 3, 3 * top) if log else (low - 0.03 * top, 1.18 * top)
    return Axis(title, log, span)


def count_title(cases: Cases, name: str, *, alone: bool) -> str:
    """Return what one count is."""
    if cases.kind == "prevalent":
        return name
    usual = float(np.median(cases.lengths))
    unit = {1: "day", 7: "week", 30: "month", 31: "month"}.get(round(usual) if usual >= 1 else 0)
    return f"{'New cases' if alone and name == 'Cases' else name} per {unit or 'interval'}"


def count_traces(
    x: Floats, cases: Cases, used: Ints | None, name: str = "Counts", shown: Bools | None = None
) -> Iterator[Trace]:
    """Yield the counts, with downward revisions and those not in use set apart."""
    inside = np.ones(len(cases), bool) if used is None else np.isin(np.arange(len(cases)), used)
    shown = np.ones(len(cases), bool) if shown is None else shown
    falls = cases.counts < 0
    size = 5 if shown.sum() < 150 else 3
    groups: list[tuple[str, Any, str, dict[str, Any]]] = [
        (name, inside & ~falls, palette.INK, {"size": size}),
        ("Not used", ~inside & ~falls, palette.MUTED, {"size": size + 1, "hollow": True}),
        ("Downward revision", falls, palette.PERSISTS, {"size": 8, "symbol": "triangle-down"}),
    ]
    for label, group, colour, style in groups:
        if (rows := group & shown).any():
            yield dots(label, x[rows], cases.counts[rows], colour, **style)


def dots(name: str, x: Floats, y: Floats, colour: str, **style: Any) -> Trace:
    """Return counts as small markers."""
    trace = points(name, x, y, colour, cliponaxis=True, **style)
    trace["marker"]["line"]["width"] = 1
    return trace


def counts_alone(every: Sequence[Cases], log: bool, name: str) -> Chart:
    """Return a row for each series that can share the first one's axis."""
    timeline = Timeline(every[0])
    rows = [
        Row(
            own,
            list(count_traces(timeline.of_counts(cases, cases.times), cases, None, name)),
            count_axis(count_title(cases, own, alone=len(every) == 1), cases.counts, log=log),
        )
        for cases, own in zip(every, names_of(every), strict=True)
        if bool(cases.dates) == bool(every[0].dates)
    ]
    return stacked(rows, timeline.axis())


def cases_chart(cases: Cases, log: bool = False, name: str = "Counts") -> Chart:
    """Return the counts alone."""
    return counts_alone([cases], log, name)


def shading(scenario: Scenario, timeline: Timeline, data: Observations, last: float) -> list[Mark]:
    """Return the interventions' zones, up to `last` days from the first observation."""
    marks: list[Mark] = []
    with suppress(QcoreError):  # the counts are drawn even if the run fails
        marks = list(intervention_marks(scenario, (last - data.start) / data.unit, 3))
    return [
        replace(
            x, start=timeline.of_model(data, x.start), end=timeline.of_model(data, x.end or x.start)
        )
        for x in marks[:_MOST_SPELLS]
    ]


def count_time(cases: Cases, time: float) -> str:
    """Return days from a series' first observation as '14 Mar 2020', or as 'week 12'."""
    if cases.dates:
        return short_date(cases.dates[0] + dt.timedelta(days=round(time)))
    unit = "week" if cases.reading.time_unit == "week" else "day"
    return f"{unit} {rounded(float(Timeline(cases).of_counts(cases, time)), 4)}"


def short_date(date: dt.date, *, year: bool = True) -> str:
    """Return '14 Mar 2020'."""
    return f"{date.day} {date:%b}" + f" {date.year}" * year
