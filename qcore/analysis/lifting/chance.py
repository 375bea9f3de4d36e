"""How likely is a rebound, and from which day is lifting safe?

A rebound is a chain of infection that takes off once the measure is lifted. Who is still infected
by then is itself a matter of chance. Stochastic runs decide that for as long as the infected are
numerous enough to affect one another, and the branching process takes over from there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from qcore.analysis.lifting.measure import (
    Measure,
    chosen_measure,
    days_to_draw,
    days_to_try,
    spread_over,
)
from qcore.analysis.lifting.takeoff import takeoff
from qcore.analysis.reproduction.effective import effective_along
from qcore.analysis.runs.simulation import days_of, simulate
from qcore.analysis.statistics import checked_count, checked_seed, mean_chance
from qcore.analysis.stochastic.branching import Lineage
from qcore.analysis.stochastic.ensemble import (
    FEW_PEOPLE,
    MAX_RUNS,
    Ensemble,
    affordable_runs,
    population_notes,
    simulate_stochastic,
    steps_for,
)
from qcore.arrays import Floats, Ints
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.stochastic.paths import whole_people
from qcore.engine.system import IMPORTS_ON, system_of
from qcore.errors import NotApplicableError
from qcore.model import Quantity, Scenario
from qcore.model.people import in_people
from qcore.results import Columns, Result

Reason = Literal[
    # Why lifting is safe:
    "needless",  # nothing could grow even on the first day
    "immunity",  # nothing can grow any longer, with no measure at all
    "replaced",  # nothing can grow under the other measures
    "tipping",  # too few are left to keep an established epidemic going
    "elimination",  # the infection will probably die out
    # Why it never is:
    "imports",
    "waning",  # the infection lingers until there are enough susceptible again
    "slow",  # it is shrinking, but not gone by the last day
    "persists",
]

RISK = Quantity("The accepted risk", 0.05, limits=(0.001, 0.5))

_FIRST_DAYS, _JUMP = 21, 0.1
_JUMPS_EXAMINED = (4, 0, 0)  # after each pass
_TINY, _INDEPENDENT = 1e-6, 0.03  # how far the infected may stray from a scaled-down copy
_KINDS, _ALIKE, _MANY_TYPES = 5, 0.002, 12  # runs are sorted into kinds by who is left to infect
_MOST_RUNS, _MOST_VALUES = 10_000, 5e6
_UNLIKELY = 1e-3


@dataclass(frozen=True, eq=False)
class ReboundChance(Result):
    """The chance of a rebound if the measure is lifted on each of the days `t`."""

    t: Floats
    chance: Floats
    low: Floats  # with `high`, a 95 % interval for the error of sampling
    high: Floats
    infected: Floats  # on that day, in the equations
    from_one: Floats  # the chance that one more case on that day would take off
    risk: float
    safe_day: float | None  # from which the chance stays at or below the risk
    reason: Reason
    runs: int  # 0 if the branching process alone gave the answer
    notes: tuple[str, ...]
    measure: Measure

    _headline = "safe_day", "risk", "reason", "t", "runs"

    @property
    def safe_between(self) -> tuple[float | None, float | None]:
        """The safe day at either end of the interval."""
        return _staying_below(self.t, self.low, self.risk), _staying_below(
            self.t, self.high, self.risk
        )

    def on(self, day: float) -> float | None:
        """Return the chance on a day between those that were tried."""
        if not self.t[0] <= day <= self.t[-1]:
            return None
        chance = float(np.exp(np.interp(day, self.t, np.log(self.chance.clip(1e-300)))))
        return chance if chance > 1e-100 else 0.0

    def _scenario(self) -> Scenario:
        return self.measure.kept

    def _columns(self) -> Columns:
        names = "t", "chance", "low", "high", "infected", "from_one"
        return {name: getattr(self, name) for name in names}


class _Day(NamedTuple):
    chance: float
    low: float
    high: float
    from_one: float
    at_once: float  # the same, if nothing changed after that day
    imported: float  # the chance from imports alone
    stays: float  # 1 if there are so many infected that together they keep it going


def when_to_lift(
    scenario: Scenario,
    days: float | None = None,
    *,
    intervention: int | None = None,
    risk: float = RISK.value,
    runs: int | None = None,
    seed: int = 1,
) -> ReboundChance:
    """Return the chance of a rebound against the day on which a measure is lifted.

    A rebound is a chain of infection that takes off. Stochastic runs decide who is still infected,
    and a branching process takes over from there.

    Args:
        scenario: With the measure as an intervention. Its own end is set aside. With a scale,
            chance acts on single people.
        days: For how long after lifting births, waning and imports are followed. The default is the
            time span with which the model's page opens.
        intervention: Which to lift, counted from 1. The default is the first that is no schedule,
            or without one a trial lockdown, which `.notes` describes. The others stay as they are.
        risk: The chance of a rebound that is accepted.
        runs: How many stochastic runs to make. By default, as many as take about a second.
        seed: Of the random numbers.

    Returns:
        The `.safe_day` from which the chance stays within the risk, or None, and the `.reason`. The
        days `.t`, the `.chance` and its 95 % interval from `.low` to `.high` have the shape (n,).

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.when_to_lift(s.with_intervention("beta", start=5, factor=0.1), runs=200)
        >>> found.reason, 50 < found.safe_day < 100
        ('elimination', True)
    """
    days = days_of(scenario, days)
    return rebound_chance(chosen_measure(scenario, intervention, days), days, risk, runs, seed)


def rebound_chance(
    measure: Measure, days: float, risk: float = RISK.value, runs: int | None = None, seed: int = 1
) -> ReboundChance:
    """Return the chance of a rebound against the day of lifting, and the first safe day.

    Births, waning and imports are followed for `days` after lifting. Without `runs`, as many are
    made as take about a second.
    """
    if (scale := measure.kept.scale) != 1:
        people = replace(measure, kept=in_people(measure.kept))
        counted = rebound_chance(people, days, risk, runs, seed)
        return replace(counted, infected=counted.infected / scale, measure=measure)
    risk, kept = RISK.checked(risk), measure.kept
    _require_people(kept)
    candidates = days_to_try(measure, days)
    first = days_to_draw(measure, candidates, _FIRST_DAYS)
    sample = _Sample(kept, first, candidates, runs, checked_seed(seed))
    found: dict[float, _Day] = {}
    t = wanted = first
    for jumps in _JUMPS_EXAMINED:
        found |= zip(wanted.tolist(), _chances(measure, sample, wanted, days), strict=True)
        t = np.array(sorted(found))
        rows = _Day(*np.array([found[day] for day in t.tolist()]).T)
        chance = np.asarray(rows.chance)
        if not len(wanted := _closer(t, chance, risk, sample.t, jumps)):
            break
    run, safe = simulate(kept, t), _staying_below(t, chance, risk)
    notes = [*measure.notes, *population_notes(kept)]
    if kept.rules:
        notes.append("A rebound counts even if another rule would then answer it.")
    low, high, from_one = map(np.asarray, (rows.low, rows.high, rows.from_one))
    if safe is None:
        late = run.states[t >= (t[0] + t[-1]) / 2] @ measure.carriers
        reason = _why_never(found[t[-1]], risk, late)
    else:
        reason = _why_safe(kept, found, safe)
    return ReboundChance(
        t,
        chance,
        low,
        high,
        run.infected,
        from_one,
        risk,
        safe,
        reason,
        sample.runs,
        tuple(notes),
        measure,
    )


def _require_people(scenario: Scenario) -> None:
    model, start = scenario.model, whole_people(scenario)
    system = system_of(model)
    if model.events:
        raise NotApplicableError(
            f"The chance of a rebound cannot allow for the event '{next(iter(model.events))}'."
        )
    if start.sum() < FEW_PEOPLE:
        raise NotApplicableError(population_notes(scenario)[-1])
    if not (start[system.infected].any() or system.has_imports):
        raise NotApplicableError("Not one whole person is infected, so nothing can rebound.")


class _Sample:
    """Runs under the measure, as far as the branching process cannot stand in for them."""

    def __init__(
        self, kept: Scenario, first: Floats, candidates: Floats, runs: int | None, seed: int
    ) -> None:
        self.t, self.runs, self.start = candidates, 0, whole_people(kept)
        handovers = np.array([0.0, *first])
        self._handovers, self._reach = handovers, _independent_until(kept, handovers)
        if self._reach[0] == first[-1]:
            return
        size = len(self.start) + len(kept.model.outputs)
        self.t = np.union1d(first, spread_over(candidates, 200))
        self._recorded = np.unique([self.handover(day) for day in self.t])

        def run(count: int) -> Ensemble:
            return simulate_stochastic(
                kept, self._recorded, count, seed, max_steps=steps_for(count)
            )

        most = int(min(_MOST_RUNS, _MOST_VALUES / (size * len(self._recorded))))
        if runs is None:
            runs = affordable_runs(lambda count: run(count).steps, most=most, seconds=1, least=16)
        self.runs = checked_count("The number of runs", runs, 2, MAX_RUNS)
        self._states = run(self.runs).states

    def handover(self, day: float) -> float:
        """Return the earliest time from which the infected act independently up to a day."""
        return float(self._handovers[self._reach >= day].min(initial=day))

    def states_at(self, time: float) -> Floats:
        """Return a row for each run, or the one state that all runs start from."""
        return self._states[:, self._recorded.searchsorted(time)] if time else self.start[None]


def _independent_until(kept: Scenario, times: Floats) -> Floats:
    """Return for each time the last one up to which the infected do not affect their own growth.

    That holds while a far smaller outbreak, in the same population, grows in the same proportion.
    """
    if kept.rules:
        return times
    system, run = system_of(kept.model), simulate(kept, times)
    reach = times.copy()
    for k, state in enumerate(run.states[:-1]):
        stretches = list(stretches_of(system, kept, times[k], times[-1]))
        stretches = [each._replace(p=each.p.copy()) for each in stretches]
        for each in stretches:
            each.p[IMPORTS_ON] = _TINY
        small = np.where(system.infected, _TINY * state, state)
        copy = integrate(system, system.rhs.kernel, small, stretches, times[k:], rtol=1e-6)
        infected = run.infected[k:]
        alike = np.abs(copy @ system.infected / _TINY - infected) < _INDEPENDENT * infected
        reach[k] = times[k + np.logical_and.accumulate(alike)[1:].sum()]
    return reach


def _chances(measure: Measure, sample: _Sample, t: Floats, window: float) -> Iterator[_Day]:
    lineage = Lineage(system := system_of(measure.kept.model))
    starts = [sample.handover(day) for day in t]
    states = [sample.states_at(start) for start in starts]
    kinds = [_kinds(lineage, measure.kept, day, each) for day, each in zip(t, states, strict=True)]
    counts = [len(each) for each in kinds]
    typical = [x[runs].mean(axis=0) for x, each in zip(states, kinds, strict=True) for runs in each]
    found = takeoff(
        measure, np.repeat(starts, counts), np.array(typical), np.repeat(t, counts), window
    )
    logs, new = np.log1p(-found.from_start.clip(max=1 - 1e-15)), _newly_infected(measure.kept)
    for x, each, first in zip(states, kinds, np.cumsum([0, *counts[:-1]]), strict=True):
        chances, middle = np.zeros(len(x)), first + len(each) // 2
        for row, runs in enumerate(each, start=first):
            chances[runs] = -np.expm1(x[runs][:, system.infected] @ logs[row] - found.imported[row])
            if found.grows[row] or found.stays[row]:
                chances[runs[x[runs] @ system.infected > 0]] = 1
        chance = mean_chance(chances)
        yield _Day(
            chance.value, chance.low, chance.high, found.from_lifting[middle, new].max(),
            found.at_once[middle, new].max(), -np.expm1(-found.imported[middle]),
            float(found.stays[first : first + len(each)].any()),
        )  # fmt: skip


def _newly_infected(scenario: Scenario) -> Ints:
    """Return which of the infected compartments new cases enter."""
    system = system_of(scenario.model)
    entered = (system.stoichiometry[system.infected][:, system.infects] > 0).any(axis=1)
    return np.flatnonzero(entered if entered.any() else ~entered)


def _kinds(lineage: Lineage, scenario: Scenario, time: float, states: Floats) -> list[Ints]:
    """Sort the runs in which a rebound is possible into a few kinds, by their susceptibles."""
    system = lineage.system
    runs = np.flatnonzero(states[:, system.infected].any(axis=1) | system.has_imports)
    runs = runs if len(runs) else np.arange(len(states))
    runs = runs[(states[runs] @ system.susceptible).argsort(kind="stable")]
    extremes = states[runs[[0, -1]]] * ~system.infected
    rates = lineage.formulas(time, extremes, system.vector(scenario.parameters))
    if system.infected.sum() > _MANY_TYPES or np.allclose(rates[0], rates[1], rtol=_ALIKE, atol=0):
        return [runs]
    return np.array_split(runs, min(_KINDS, len(runs)))


def _closer(t: Floats, chance: Floats, risk: float, candidates: Floats, most: int) -> Floats:
    """Return more days to try: where the chance last falls below the risk, and where it jumps."""
    crossings = np.flatnonzero((chance[:-1] > risk) & (chance[1:] <= risk))[-1:]
    steps = np.abs(np.diff(chance))
    jumps = [k for k in np.argsort(-steps)[:most] if steps[k] > _JUMP]
    more = [np.empty(0)]
    for k in {*crossings, *jumps}:
        between = candidates[(candidates > t[k]) & (candidates < t[k + 1])]
        step = 1 + len(between) // (_FIRST_DAYS if k in crossings else 4)
        more.append(between[step // 2 :: step])
    return np.unique(np.concatenate(more))


def _staying_below(t: Floats, chance: Floats, risk: float) -> float | None:
    safe = np.logical_and.accumulate(chance[::-1] <= risk)[::-1]
    return float(t[safe][0]) if safe.any() else None


def _why_safe(kept: Scenario, found: dict[float, _Day], safe: float) -> Reason:
    if found[safe].from_one > _UNLIKELY:
        return "elimination"
    if safe == min(found):
        return "needless"
    if any(day.stays for day in found.values()):
        return "tipping"
    unchecked = replace(simulate(kept, [safe]), scenario=kept.without_interventions())
    others = len(kept.interventions) > 1
    return "replaced" if others and effective_along(unchecked).values[0] > 1 else "immunity"


def _why_never(last: _Day, risk: float, late: Floats) -> Reason:
    """`late` holds the carriers in the second half of the days that were tried."""
    if last.imported > risk:
        return "imports"
    if last.at_once <= _UNLIKELY and not last.stays:
        return "waning"
    return "slow" if late[-1] < late[0] / 2 and late[-1] <= 2 * late.min() else "persists"
