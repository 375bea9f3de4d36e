"""What the view's two plots share: the calendar, the counts and the interventions."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from components.state.comparison import Plan
from components.ui import palette
from components.ui.chart import Axis, Chart, Trace, points
from components.ui.text import change_of
from qcore.analysis.runs.simulation import spans_of
from qcore.arrays import Floats, Ints
from qcore.errors import QcoreError
from qcore.io.cases import Cases
from qcore.model import Scenario

_MOST_MARKED = 6
_MOST_SPELLS = 200


def on_axis(cases: Cases, times: ArrayLike) -> Any:
    """Return days from the first observation as dates, or as the file's own numbers."""
    days = np.asarray(times, dtype=float)
    if not cases.dates:
        return (cases.origin + days) / (7 if cases.reading.time_unit == "week" else 1)
    first = dt.datetime.combine(cases.dates[0], dt.time())
    moments = (first + dt.timedelta(days=day) for day in days.tolist())
    return np.array([moment.isoformat(" ", "minutes").removesuffix(" 00:00") for moment in moments])


def time_axis(cases: Cases, **more: Any) -> Axis:
    """Return the x-axis."""
    if cases.dates:
        return Axis("Date", more={"type": "date", "hoverformat": "%Y-%m-%d", **more})
    return Axis(cases.reading.time_unit.capitalize(), more=more)


def count_axis(cases: Cases, *curves: Floats, log: bool, **more: Any) -> Axis:
    """Return a y-axis that keeps the counts readable, however far off the curves are."""
    low, high = min(cases.counts.min(), 0), max(cases.counts.max(), 1e-9)
    top = min(max([high, *(curve.max() for curve in curves)]), (30 if log else 2) * high)
    least = cases.counts[cases.counts > 0].min(initial=high)
    span = (least / 3, 1.5 * top) if log else (low - 0.03 * top, 1.06 * top)
    return Axis(count_title(cases), log, span, more=more)


def count_title(cases: Cases) -> str:
    """Return what one count is."""
    if cases.kind == "prevalent":
        return "People ill"
    usual = float(np.median(cases.lengths))
    unit = {1: "day", 7: "week", 30: "month", 31: "month"}.get(round(usual) if usual >= 1 else 0)
    return f"New cases per {unit or 'interval'}"


def count_traces(cases: Cases, used: Ints | None, name: str = "Counts") -> Iterator[Trace]:
    """Yield the counts, with downward revisions and those not in use set apart."""
    inside = np.ones(len(cases), bool) if used is None else np.isin(np.arange(len(cases)), used)
    falls = cases.counts < 0
    size = 5 if len(cases) < 150 else 3
    groups: list[tuple[str, Any, str, dict[str, Any]]] = [
        (name, inside & ~falls, palette.INK, {"size": size}),
        ("Not used", ~inside & ~falls, palette.MUTED, {"size": size + 1, "hollow": True}),
        ("Downward revision", falls, palette.PERSISTS, {"size": 8, "symbol": "triangle-down"}),
    ]
    for label, rows, colour, style in groups:
        if rows.any():
            trace = points(
                label, on_axis(cases, cases.times[rows]), cases.counts[rows], colour, **style
            )
            trace["marker"]["line"]["width"] = 1
            yield trace


def cases_chart(cases: Cases, log: bool = False, name: str = "Counts") -> Chart:
    """Return the counts alone."""
    return Chart(
        list(count_traces(cases, None, name)), time_axis(cases), count_axis(cases, log=log)
    )


def intervention_marks(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    """Return the layout that shades each intervention. `Mark` knows no dates."""
    cases, shapes, labels = plan.series[0].cases, [], []
    spells = [[] if each.is_rule else [(each.start, each.end)] for each in scenario.interventions]
    with suppress(QcoreError):  # the counts are drawn even if the run fails
        spells = spans_of(scenario, float(cases.times[-1] - plan.start))
    marked = [(k, spell) for k, own in enumerate(spells[:_MOST_MARKED]) for spell in own]
    for number, spell in marked[:_MOST_SPELLS]:
        each = scenario.interventions[number]
        # A day's count is drawn at its close, so its interval is shifted to lie around it.
        span = np.array(spell) + plan.start + min(cases.lengths[0], 1) / 2
        begins, ends = span.clip(cases.times[0], cases.times[-1])
        if begins < ends:
            x0, x1 = on_axis(cases, [begins, ends]).tolist()
            zone = {"type": "rect", "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1}
            shapes.append(
                zone | {"fillcolor": palette.WASH, "line": {"width": 0}, "layer": "below"}
            )
            place = {"x": x0, "xanchor": "left", "yref": "paper", "y": 1 - 0.07 * number}
            text = change_of(scenario.model, each, 3) if spell == spells[number][0] else ""
            labels.append(place | {"text": text, "showarrow": False})
    return {"shapes": shapes, "annotations": labels, "showlegend": True}
