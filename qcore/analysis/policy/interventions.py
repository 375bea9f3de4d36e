"""What do timed interventions achieve, and what does it cost to put them off?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.analysis.long_run.course import course, lasting_outlook
from qcore.analysis.runs.outcomes import Outcomes, accumulated, outcomes
from qcore.analysis.runs.simulation import checked_days, simulate
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Intervention, Scenario

LONGEST_DELAY = 30
_NOISE = 1e-8  # a smaller relative difference is the solver's, not an effect


@dataclass(frozen=True)
class Effect:
    """A run with its interventions, against the same start with none."""

    nothing: Outcomes
    intervened: Outcomes
    cases_averted: float | None  # negative where the interventions do harm
    deaths_averted: float | None
    added_quarantine_days: float | None
    # The cases and deaths still averted once both runs are over, or else have settled by `horizon`.
    lasting: tuple[float | None, float | None]
    horizon: float  # infinite if both outbreaks end
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DelayCost:
    """What is added to each outcome if every intervention starts and ends later by `delays`."""

    delays: Floats  # from 0, in equal steps: whole days unless the run is too short
    added_cases: Floats | None
    added_deaths: Floats | None
    added_peak: Floats
    notes: tuple[str, ...]


def effect(scenario: Scenario, days: float) -> Effect:
    """Compare the first `days` with doing nothing."""
    days = checked_days(days)
    # Factors of 1 stop the solver at the same times, so that equal rates give equal numbers.
    idle = tuple(
        Intervention(each.parameter, start, end, None, 1.0)
        for each in scenario.interventions
        if not each.is_rule
        for start, end in pairwise([*sorted(each.times - {each.end}), each.end])
    )
    nothing = outcomes(replace(scenario, interventions=idle), days)
    intervened = outcomes(scenario, days)
    notes = [
        f"The intervention on {scenario.model.quantity(each.parameter).written} starts at "
        f"{each.start:g}, and the run ends at {days:g}, so it has no effect here."
        for each in scenario.interventions
        if each.start >= days
    ]
    runs = replace(scenario, interventions=idle), scenario
    otherwise, left = (simulate(each, [days]).infected[0] for each in runs)
    if left > max(1.5 * otherwise, 0.01 * intervened.peak):
        notes.append(
            "More people are infected at the end than if nothing is done, so the outbreak may "
            "only be postponed. Lengthen the time span to see."
        )
    return Effect(
        nothing,
        intervened,
        difference(nothing.cases, intervened.cases),
        difference(nothing.deaths, intervened.deaths),
        difference(intervened.quarantine_days, nothing.quarantine_days),
        *_lasting(runs, days),
        tuple(notes),
    )


def _lasting(
    runs: Sequence[Scenario], days: float
) -> tuple[tuple[float | None, float | None], float]:
    """Return the cases and the deaths that stay averted, and the time up to which they count."""
    try:
        courses = [course(each, days, lasting_outlook(each)) for each in runs]
        # A run that goes on for ever cannot be followed as far as one that is over.
        reach = [each.run.t[-1] for each in courses if each.ending == "goes on"]
        end = float(min(max(each.run.t[-1] for each in courses), *reach, limits.MAX_TIME))
        ends = [simulate(each, [end]) for each in runs]
        cases, deaths = (
            difference(*(accumulated(run, x) for run in ends)) for x in ("cases", "deaths")
        )
    except QcoreError:
        return (None, None), days  # the note on who is left still warns of a postponement
    return (cases, deaths), math.inf if all(each.ending == "ends" for each in courses) else end


def delayed(scenario: Scenario, delay: float) -> Scenario:
    """Return the scenario in which every intervention that has a start time is put off."""

    def moved(each: Intervention) -> Intervention:
        steps = tuple((time + delay, value) for time, value in each.steps)
        return replace(each, start=each.start + delay, end=each.end + delay, steps=steps)

    later = (each if each.start_when else moved(each) for each in scenario.interventions)
    return replace(scenario, interventions=tuple(later))


def delay_cost(scenario: Scenario, days: float, progress: Progress = None) -> DelayCost:
    """Return what each day of delay adds to the outcomes of the first `days`."""
    days = checked_days(days)
    timed = [each for each in scenario.interventions if not each.start_when]
    within, waiting = (
        [each for each in timed if each.start < days],
        len(timed) < len(scenario.interventions),
    )
    if waiting and not timed:
        raise NotApplicableError(
            "There is nothing to delay: a rule starts on its condition, and has no day to put "
            "off. To act later, raise the level at which it starts."
        )
    if not within:
        raise NotApplicableError("There is nothing to delay: no intervention starts in the run.")
    room = days - min(each.start for each in within)
    whole = min(math.floor(room), LONGEST_DELAY)
    delays = np.arange(whole + 1.0) if whole else np.linspace(0, room, 11)
    results: list[Outcomes] = []
    for delay in delays.tolist():
        if progress:
            progress(len(results) / len(delays))
        results.append(outcomes(delayed(scenario, delay), days))

    def added(values: list[float | None]) -> Floats:
        return np.array([difference(value, values[0]) for value in values], dtype=float)

    cut_short = any(each.end + delays[-1] > days > each.end for each in within)
    return DelayCost(
        delays,
        None if results[0].cases is None else added([each.cases for each in results]),
        None if results[0].deaths is None else added([each.deaths for each in results]),
        added([each.peak for each in results]),
        ("The longer delays push part of an intervention past the end of the run.",) * cut_short
        + ("A rule that starts on a condition is not delayed.",) * waiting,
    )


def difference(a: float | None, b: float | None) -> float | None:
    """Return a - b, which is 0 if the solver cannot tell them apart."""
    if a is None or b is None:
        return None
    return a - b if abs(a - b) > _NOISE * max(abs(a), abs(b)) else 0.0
