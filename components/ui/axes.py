"""Axes of dates and of people. A chart holds the model's own numbers, and its axes say the rest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from components.ui.chart import EXPORTED, Axis, Calendar, Chart, Mark, Trace
from components.ui.labels import described
from components.ui.text import time_title, with_unit
from qcore.arrays import Floats
from qcore.model import Scenario
from qcore.model.calendar import days_in, instant_of, instants_of
from qcore.model.scale import scale_of

DAY = 86_400_000  # milliseconds


def calendar_of(scenario: Scenario, last: float, title: str = "Date") -> Calendar | None:
    """Return the calendar of a scenario, if its times up to `last` have dates."""
    start, unit = scenario.start_date, scenario.model.time_unit
    first, days = instant_of(0, start, unit), days_in(unit)
    fits = instant_of(last, start, unit)
    return Calendar(first, days, title) if first and days and fits else None


def time_axis(
    scenario: Scenario, first: float | None, last: float, titles: tuple[str, str] | None = None
) -> Axis:
    """Return an axis of time, in dates if it can be. With no `first`, Plotly chooses the range.

    `titles` are those for numbers and for dates.
    """
    plain, dated = titles or (time_title(scenario.model), "Date")
    span = (float(first), float(last)) if first is not None and first < last else None
    return Axis(plain, range=span, calendar=calendar_of(scenario, last, dated))


def start_on(scenario: Scenario, other: Scenario) -> float:
    """Return the time of `scenario` at which `other` starts: 0 unless both have a calendar."""
    days = days_in(scenario.model.time_unit)
    if not (days and scenario.start_date and other.start_date):
        return 0.0
    return (other.start_date - scenario.start_date).days / days


def people_axis(scenario: Scenario, label: str, unit: str | None = None, **settings: Any) -> Axis:
    """Return an axis that counts people. `unit` is the model's, and `settings` are an `Axis`'s."""
    title = label if unit is None else with_unit(label, unit_at_scale(scenario, unit))
    return Axis(title, scale=scenario.scale, **settings)


def curve_axis(scenario: Scenario, name: str, label: str = "", **settings: Any) -> Axis:
    """Return the axis of a compartment, a flow or an output, which may not count people."""
    own, unit = described(scenario.model, name)
    if scale_of(scenario, name) == 1:
        return Axis(with_unit(label or own, unit), **settings)
    return people_axis(scenario, label or own, unit, **settings)


def unit_at_scale(scenario: Scenario, unit: str) -> str:
    """Return a count's unit as shown: with a scale, 'thousands per day' is 'people per day'."""
    own = next(iter(scenario.model.compartments.values())).unit
    if (
        scenario.scale == 1
        or not unit.startswith(own)
        or (not own and unit[:4] not in ("", "per "))
    ):
        return unit
    return f"people{'' if own else ' '}{unit.removeprefix(own)}".strip()


def moments(calendar: Calendar, times: ArrayLike) -> NDArray[np.datetime64]:
    """Return times of a model as moments, to the millisecond. A gap stays a gap."""
    return instants_of(times, calendar.start, calendar.days)


def with_dates(figure: Mapping[str, Any], calendar: Calendar) -> dict[str, Any]:
    """Return an unpacked figure with its times as dates. See assets/js/plots/dates.mjs."""

    def dated(part: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        own = [key for key in keys if key in part and part.get("xref") != "paper"]
        return {**part, **{key: moments(calendar, part[key]).tolist() for key in own}}

    layout = figure["layout"]
    return {
        "data": [dated(trace, "x") for trace in figure["data"]],
        "layout": layout
        | {
            "xaxis": dated(layout["xaxis"], "range"),
            "shapes": [dated(shape, "x0", "x1") for shape in layout["shapes"]],
            "annotations": [dated(label, "x") for label in layout["annotations"]],
        },
    }


def date_texts(calendar: Calendar, times: ArrayLike) -> list[str | None]:
    """Return times of a model for a spreadsheet: as dates, with the time of day if any has one."""
    found = moments(calendar, times) + np.timedelta64(500, "ms")
    seconds, known = found.astype("datetime64[s]"), ~np.isnat(found)
    whole = (seconds == seconds.astype("datetime64[D]"))[known].all()
    texts = np.datetime_as_string(seconds, unit="D" if whole else "s").tolist()
    return [x.replace("T", " ") if ok else None for x, ok in zip(texts, known, strict=True)]


def shown_values(axis: Axis, values: Floats) -> Any:
    """Return values as an axis shows them, for a further column of a CSV."""
    return date_texts(axis.calendar, values) if axis.calendar else values * axis.scale


def at_scale(chart: Chart) -> Chart:
    """Return a chart with all that lies along each axis multiplied by the axis's scale."""
    axes = {"x": chart.x, "y": chart.y, "z": chart.z}
    scales = {name: axis.scale for name, axis in axes.items() if axis and axis.scale != 1}
    if not scales:
        return chart
    return replace(
        chart,
        traces=[_scaled_trace(trace, scales) for trace in chart.traces],
        marks=[_scaled_mark(mark, scales.get(mark.axis, 1)) for mark in chart.marks],
        **{name: _scaled_axis(axis) for name, axis in axes.items() if axis},  # type: ignore[arg-type]
    )


def _scaled_axis(axis: Axis) -> Axis:
    span = axis.range and (axis.range[0] * axis.scale, axis.range[1] * axis.scale)
    return replace(axis, range=span, scale=1)


def _scaled_mark(mark: Mark, scale: float) -> Mark:
    return replace(mark, start=mark.start * scale, end=mark.end and mark.end * scale)


def _scaled_trace(trace: Trace, scales: Mapping[str, float]) -> Trace:
    # A trace on a second axis, such as "y2", is not on the chart's own.
    own = {name: scale for name, scale in scales.items() if trace.get(f"{name}axis", name) == name}
    scaled = _times(trace, own)
    for name, scale in own.items():
        if bars := trace.get(f"error_{name}"):
            scaled[f"error_{name}"] = _times(bars, {"array": scale, "arrayminus": scale})
    return scaled | ({EXPORTED: _times(trace[EXPORTED], own)} if EXPORTED in trace else {})


def _times(parts: Mapping[str, Any], factors: Mapping[str, float]) -> dict[str, Any]:
    return {
        key: np.asarray(value, dtype=float) * factors[key] if key in factors else value
        for key, value in parts.items()
    }
