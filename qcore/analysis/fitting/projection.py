"""The fitted curve carried on past the counts that it was shown."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qcore.analysis.fitting.observations import MAX_COUNTS, Observations
from qcore.analysis.runs.simulation import spans_of
from qcore.arrays import Floats
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.model import Intervention, Scenario
from qcore.model.calendar import DAYS_IN

_RECENT = 7  # counts that set the pace, since a file may go from daily to weekly
_LEAST_MONTH = 28


@dataclass(frozen=True, eq=False)
class Projection:
    """What the model expects next, if its assumptions go on holding.

    `baselines` has the curve if the rates stay "unchanged" after the last fitted count, if every
    intervention is "lifted" there, and "without" any, each only where that makes a difference.
    """

    times: Floats  # as in the `Cases`
    counts: Floats  # those that the fit did not see, and NaN where there is none
    expected: Floats
    band: Floats | None  # two rows, between which 95 % of counts should fall
    baselines: Mapping[str, Floats]
    without_before: Floats | None  # the curve without interventions, over the fitted counts

    @property
    def held(self) -> int:
        """The number of counts that the fit did not see."""
        return int(np.isfinite(self.counts).sum())

    @property
    def caught(self) -> int:
        """How many of those lie in the band."""
        if self.band is None:
            return 0
        return int(((self.band[0] <= self.counts) & (self.counts <= self.band[1])).sum())


def carried_on(whole: Observations, cases: Cases, until: float) -> Observations:
    """Return the counts up to a time of the `Cases`, and empty intervals where the file stops."""
    data = whole.part(whole.times <= until + 1e-6)
    times, starts, ends = _next_intervals(cases, int(data.rows[-1]), until)
    return replace(
        data,
        rows=np.append(data.rows, np.full(len(times), -1)),
        labels=data.labels + ("",) * len(times),
        counts=np.append(data.counts, np.full(len(times), np.nan)),
        times=np.append(data.times, times),
        starts=np.append(data.starts, (starts - data.start) / data.unit),
        ends=np.append(data.ends, (ends - data.start) / data.unit),
    )


def _next_intervals(cases: Cases, row: int, until: float) -> Floats:
    """Return the times, starts and ends that follow a row, at the pace of the counts up to it."""
    recent = slice(max(row - _RECENT, 0), max(row + 1, 2))
    last, length = cases.times[row], float(np.median(cases.lengths[recent]))
    step = float(np.median(np.diff(cases.times[recent]))) if len(cases) > 1 else length or 1.0
    count = math.floor((until - last) / step + 1e-6)
    if count > MAX_COUNTS:
        raise InputError(f"A projection holds {MAX_COUNTS:,} counts at most. Look less far ahead.")
    lag = cases.ends[row] - last  # above 0 where a count is named for the start of its interval
    times = last + step * np.arange(1, count + 1)
    found = np.array([times, times + lag - min(length, step), times + lag])
    if step >= _LEAST_MONTH and cases.dates:
        days = np.array(cases.dates[recent], "datetime64[D]")
        for early in (0, 1):  # months are named for their first day, or for their last
            if ((months := (days + early).astype("datetime64[M]")) == days + early).all():
                month = (np.datetime64(cases.dates[row]) + early).astype(months.dtype)
                firsts = month + round(step / DAYS_IN["month"]) * np.arange(count + 3)
                marks = (firsts - np.datetime64(cases.dates[0])).astype(float) - early
                edges = marks[1:] - 1 if lag > 0 else marks[:-1]
                found = np.array([marks[1:-1], edges[:-1], edges[1:]])
    return found[:, found[0] <= until + 1e-6]


def baselines_of(scenario: Scenario, now: float) -> Iterator[tuple[str, Scenario]]:
    """Yield the other courses that things could take, by name. See `Projection`."""
    courses: dict[str, list[Intervention]] = {"unchanged": [], "lifted": [], "without": []}
    for place, each in enumerate(scenario.interventions):
        if each.start >= now:
            continue
        steps = tuple(step for step in each.steps if step[0] < now)
        lifted = replace(each, end=min(each.end, now), steps=steps)
        courses["lifted"].append(lifted)
        if not each.is_rule:
            courses["unchanged"].append(replace(lifted, end=math.inf) if each.end >= now else each)
            continue
        # A rule switches no more, and stays as it is.
        courses["unchanged"].append(lifted)
        if any(end >= now for _, end in spans_of(scenario, now)[place]):
            stays = Intervention(each.parameter, now, math.inf, each.value, each.factor)
            courses["unchanged"].append(stays)
    for name, interventions in courses.items():
        if tuple(interventions) != scenario.interventions:
            with suppress(InputError):  # such a scenario is not valid, and is not offered
                yield name, scenario.with_interventions(interventions)
