"""The fitted curve carried on past the counts that it was shown."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from qcore.analysis.fitting.observations import MAX_COUNTS, Observations
from qcore.arrays import Floats
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.model import Intervention, Scenario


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
    step = float(np.median(np.diff(cases.times)))
    count = math.floor((until - data.times[-1]) / step + 1e-6)
    if count > MAX_COUNTS:
        raise InputError(f"A projection holds {MAX_COUNTS:,} counts at most. Look less far ahead.")
    days = step * np.arange(1, count + 1)
    ends = data.ends[-1] + days / data.unit
    length = min(float(np.median(cases.lengths)), step) / data.unit
    return replace(
        data,
        rows=np.append(data.rows, np.full(count, -1)),
        labels=data.labels + ("",) * count,
        counts=np.append(data.counts, np.full(count, np.nan)),
        times=np.append(data.times, data.times[-1] + days),
        starts=np.append(data.starts, ends - length),
        ends=np.append(data.ends, ends),
    )


def baselines_of(scenario: Scenario, now: float) -> Iterator[tuple[str, Scenario]]:
    """Yield the other courses that things could take, by name. See `Projection`."""
    begun = [each for each in scenario.interventions if each.start < now]
    courses = {
        "unchanged": [_ending(x, now, math.inf if x.end >= now else x.end) for x in begun],
        "lifted": [_ending(x, now, min(x.end, now)) for x in begun],
        "without": [],
    }
    for name, interventions in courses.items():
        if tuple(interventions) != scenario.interventions:
            yield name, scenario.with_interventions(interventions)


def _ending(each: Intervention, now: float, end: float) -> Intervention:
    return replace(each, end=end, steps=tuple(step for step in each.steps if step[0] < now))
