"""What do timed interventions achieve, and what does it cost to put them off?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.analysis.long_run.course import course, lasting_outlook
from qcore.analysis.runs.outcomes import Outcomes, accumulated, outcomes
from qcore.analysis.runs.simulation import days_of, simulate
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Intervention, Scenario
from qcore.results import Columns, Facts, Result

LONGEST_DELAY = 30
_NOISE = 1e-8  # a smaller relative difference is the solver's, not an effect


@dataclass(frozen=True)
class Effect(Result):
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
    _headline = "cases_averted", "deaths_averted", "added_quarantine_days", "lasting", "horizon"

    def _columns(self) -> Columns:
        before, after = self.nothing.measures, self.intervened.measures
        return {
            "outcome": list(before),
            "nothing": list(before.values()),
            "intervened": list(after.values()),
            "change": [difference(after[name], before[name]) for name in before],
        }


@dataclass(frozen=True, eq=False)
class DelayCost(Result):
    """What is added to each outcome if every intervention starts and ends later by `delays`."""

    delays: Floats  # from 0, in equal steps: whole days unless the run is too short
    added_cases: Floats | None
    added_deaths: Floats | None
    added_peak: Floats
    notes: tuple[str, ...]
    scenario: Scenario

    def _facts(self) -> Facts:
        return self._columns()

    def _columns(self) -> Columns:
        added = {
            name: getattr(self, name) for name in ("added_cases", "added_deaths", "added_peak")
        }
        return {"delay": self.delays} | {name: x for name, x in added.items() if x is not None}


def intervention_effect(scenario: Scenario, days: float | None = None) -> Effect:
    """Compare a run with its interventions against the same start with none.

    Args:
        scenario: With the interventions.
        days: The time span. The default is the one with which the model's page opens.

    Returns:
        The `outcomes` of doing `.nothing` and having `.intervened`, and the numbers
        `.cases_averted`, `.deaths_averted` and `.added_quarantine_days`, which are None where the
        model lacks the output. `.lasting` has the cases and the deaths that are not merely
        postponed, up to `.horizon`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("sars").scenario("taiwan")
        >>> acting = s.with_intervention("beta", start=20, factor=0.5)
        >>> round(qcore.intervention_effect(acting, days=200).cases_averted)
        315
    """
    days = days_of(scenario, days)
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
        f"t = {each.start:g}, and the run ends at t = {days:g}, so it has no effect here."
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


def usual_start(days: float) -> float:
    """Return a round time early in a run."""
    return float(f"{days / 15:.1g}")


def delayed(scenario: Scenario, delay: float) -> Scenario:
    """Return the scenario in which every intervention that has a start time is put off."""

    def moved(each: Intervention) -> Intervention:
        steps = tuple((time + delay, value) for time, value in each.steps)
        return replace(each, start=each.start + delay, end=each.end + delay, steps=steps)

    later = (each if each.start_when else moved(each) for each in scenario.interventions)
    return replace(scenario, interventions=tuple(later))


def delay_cost(
    scenario: Scenario, days: float | None = None, progress: Progress = None
) -> DelayCost:
    """Return what it adds to a run's outcomes if every intervention is put off, by up to 30 days.

    Args:
        scenario: With the interventions. A rule that starts on a condition is not delayed.
        days: The time span. The default is the one with which the model's page opens.
        progress: Called with the share of the work that is done.

    Returns:
        `.delays`, `.added_cases`, `.added_deaths` and `.added_peak`, of shape (n,). The cases or
        the deaths are None where the model lacks the output.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> acting = s.with_intervention("beta", start=10, factor=0.2)
        >>> qcore.delay_cost(acting).added_peak[:3].round(1)
        array([ 0. , 12. , 25.7])
    """
    days = days_of(scenario, days)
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
        scenario,
    )


def difference(a: float | None, b: float | None) -> float | None:
    """Return a - b, which is 0 if the solver cannot tell them apart."""
    if a is None or b is None:
        return None
    return a - b if abs(a - b) > _NOISE * max(abs(a), abs(b)) else 0.0
