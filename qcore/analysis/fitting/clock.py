"""The one clock of a fit: the files' days, the scenario's dates, and the model's time."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from qcore.arrays import Bools
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.model import Intervention, Scenario
from qcore.model.calendar import days_in, is_date
from qcore.model.scenario import Moment

Range = tuple[Moment | None, Moment | None]


@dataclass(frozen=True)
class Clock:
    """Its days are those of `Cases.origin`: a whole number is the close of that day."""

    zero: float  # the day of t = 0
    unit: float  # days in one of the model's time
    first: float  # the range
    last: float
    dated: bool

    def within(self, cases: Cases) -> Bools:
        """Return which counts lie in the range."""
        days = cases.origin + cases.times
        return (self.first - 1e-6 <= days) & (days <= self.last + 1e-6)

    def set_on(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the date of t = 0. Its interventions keep any dates they had."""
        if not self.dated:
            return scenario
        if before := scenario.start_date:
            shift = (before.toordinal() - 1 - self.zero) / self.unit
            scenario = scenario.with_interventions(_moved(x, shift) for x in scenario.interventions)
        whole = self.zero.is_integer() and 0 <= self.zero < dt.date.max.toordinal()
        return scenario.with_start_date(dt.date.fromordinal(int(self.zero) + 1) if whole else None)


def _moved(each: Intervention, shift: float) -> Intervention:
    def moved(time: float) -> float:
        if time and (time + shift < -1e-9 or each.end + shift <= 0):
            raise InputError(f"The start must come before the intervention on {each.parameter}.")
        return time and max(time + shift, 0.0)  # what holds from the beginning still does

    steps = tuple({moved(time): value for time, value in each.steps}.items())
    return replace(each, start=moved(each.start), end=moved(each.end), steps=steps)


def clock_of(
    scenario: Scenario, series: Sequence[Cases], start: Moment | None, between: Range
) -> Clock:
    """Return the clock. Numbers of days count from the first series' first observation."""
    if len({bool(cases.dates) for cases in series}) > 1:
        raise InputError("Some series have dates and others day numbers. Give dates for all.")
    if not isinstance(between, tuple | list) or len(between) != 2:
        raise InputError("The range must be a pair: its first and its last date, or None.")
    first, last = (
        limit if moment is None else _day_of(series, moment)
        for moment, limit in zip(between, (-math.inf, math.inf), strict=True)
    )
    unit = days_in(scenario.model.time_unit)
    known = unit is not None and any(cases.reading.unit_known for cases in series)
    dated = known and bool(series[0].dates)
    clock = Clock(0.0, unit if unit and known else 1.0, first, last, dated)
    begins, ends = [], []
    for cases in series:
        if not (used := np.flatnonzero(clock.within(cases))).size:
            raise InputError(
                f"No count lies in the range. They run from {cases.labels[0]} to "
                f"{cases.labels[-1]}."
            )
        begins.append(cases.origin + cases.starts[used[0]])
        ends.append(cases.origin + cases.times[used[-1]])

    if start is None:
        zero = scenario.start_date.toordinal() - 1 if dated and scenario.start_date else min(begins)
    elif isinstance(start, Real) and math.isfinite(start):
        zero = series[0].origin + start
    elif is_date(start) and series[0].dates:
        zero = _day_of(series, start) - 1
    else:
        raise InputError(
            "The start must be a number of days from the first observation, or a date if the "
            "counts have dates."
        )
    return replace(clock, zero=float(zero), last=float(max(ends)))


def _day_of(series: Sequence[Cases], moment: Moment) -> float:
    """Return the day of a date, of a count's label, or of a number of days."""
    if isinstance(moment, Real):
        return series[0].origin + float(moment)
    for cases in series:
        if isinstance(moment, str) and moment in cases.labels:
            return cases.origin + float(cases.times[cases.labels.index(moment)])
    try:
        date = dt.date.fromisoformat(str(moment)[:10])
        return series[0].origin + (date - series[0].dates[0]).days
    except (ValueError, IndexError):
        raise InputError(
            f"The range needs times like '{series[0].labels[0]}', not '{str(moment)[:40]}'."
        ) from None
