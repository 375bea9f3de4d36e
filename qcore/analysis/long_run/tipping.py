"""How large must the start be for infection to take hold?"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from qcore import limits
from qcore.analysis.equilibria.find import find_equilibria
from qcore.analysis.equilibria.support import arrival
from qcore.analysis.groups import total_of, with_totals
from qcore.analysis.long_run.course import attack_rate, closed_course
from qcore.analysis.long_run.depletion import risk_can_last
from qcore.analysis.roots import Scan
from qcore.analysis.runs.simulation import Run, days_of, simulate
from qcore.analysis.runs.spans import doubling_spans
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, system_of
from qcore.errors import InputError, SolverError
from qcore.model import Scenario
from qcore.results import Result

_RTOL = 1e-9
_GONE = 1e-12  # infected for each susceptible
_PRECISION = 1e-7
_SIZES = 10.0 ** np.arange(-7, 2.1, 0.5)  # tried in turn, as multiples of the population
_ASIDE = 0.05  # how far from the tipping point the two runs start
_JUMP = 0.2  # in the share ever infected, between those two runs
_LEAST_RUNS = 32  # a run is judged after this many of the model's usual length, or more


@dataclass(frozen=True, eq=False)
class TippingPoint(Result):
    """The initial size of one compartment that divides two outcomes. It is false without one."""

    scenario: Scenario
    compartment: str
    value: float | None = None
    fading: Run | None = None
    taking_hold: Run | None = None
    # Taking hold is lasting, or in a closed population infecting everyone, or very many more.
    kind: Literal["persists", "runs out", "jumps"] | None = None
    notes: tuple[str, ...] = ()
    attack_rates: tuple[float, float] | None = None  # of the two runs, in a closed population

    _headline = "compartment", "value", "kind"

    def __bool__(self) -> bool:
        return self.value is not None


class Basins:
    """Tells the starts from which infection fades from those from which it takes hold."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario.without_interventions()
        self.system = system = system_of(scenario.model)
        found = find_equilibria(self.scenario)
        disease_free, *endemic = found.equilibria
        state, p = np.array(list(disease_free.state.values())), system.vector(scenario.parameters)
        self.closed = not (found.can_persist or arrival(system, p))
        self.runs_out = self.closed and risk_can_last(system, p, state.sum())
        self.compete = self.runs_out or (
            disease_free.stable and not disease_free.endemic and bool(endemic)
        )
        jacobian = system.jacobian(LONG_RUN, state, p)
        block = jacobian[system.infected][:, system.infected]
        # A power of the infected below 1 has an infinite slope at 0.
        rates = [np.linalg.eigvals(block).real.max() if np.isfinite(block).all() else math.inf]
        rates += [each.eigenvalues[0].real for each in endemic if not each.stable]
        # Long enough to leave the saddle, and then to fade, however slowly either happens.
        slowest = max(np.abs(rates).min(), 100 / limits.MAX_TIME)
        self._horizon = max(_LEAST_RUNS * scenario.model.days, 100 / slowest)
        self._sinks = [np.array(list(each.state.values())) for each in endemic if each.stable]

    def takes_hold(self, scenario: Scenario) -> bool:
        """Run a scenario that differs from this one in its start alone, until its fate is clear."""
        for t, rows in doubling_spans(scenario, _RTOL, math.inf):
            infected = rows[:, self.system.infected].sum(axis=1)
            susceptible = rows[:, self.system.susceptible].sum(axis=1)
            if self.runs_out and susceptible[-1] == 0:
                break
            if infected[-1] <= _GONE * susceptible[-1] and (np.diff(infected) <= 0).all():
                return False
            arrived = any(np.allclose(rows, sink, rtol=0.01, atol=1e-20) for sink in self._sinks)
            if arrived or t > self._horizon:
                break
        return True


def tipping_point(scenario: Scenario, name: str, days: float | None = None) -> TippingPoint:
    """Return the initial value of a compartment at which the outcome flips, by bisection on runs.

    In a closed population, a jump in the outbreak's size is such a flip. Of several such values, it
    is the nearest.

    Args:
        scenario: The other compartments start as they do here. Interventions are left aside.
        name: The compartment. One with groups or stages varies as a whole, in its present
            proportions.
        days: The two runs last for as long as this, and until they have clearly parted.

    Returns:
        The `.value`, and the runs `.fading` and `.taking_hold` from either side of it. Without a
        tipping point all three are None, and the result is false.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> f"{qcore.tipping_point(s, 'I').value:.4g}"
        '4.478e+04'
    """
    current, days = total_of(scenario, name), days_of(scenario, days)
    basins = Basins(scenario)

    def started(size: float) -> Scenario:
        return with_totals(basins.scenario, {name: size})

    population = initial_state(scenario).sum() or 1.0
    sizes = np.unique([*(population * _SIZES), current or population])
    # A large start may leave a formula such as N - I below zero.
    sizes = np.array([size for size in sizes if _is_valid(scenario, name, size)])
    kind: Literal["persists", "runs out", "jumps"] = "runs out" if basins.runs_out else "persists"
    outcome = Scan(lambda size: basins.takes_hold(started(size)))
    found = _jumps(outcome, sizes, current) if basins.compete else []
    if basins.closed and not found:
        kind, outcome = "jumps", Scan(lambda size: attack_rate(started(size)))
        found = _jumps(outcome, sizes, current)
    if not found:
        return TippingPoint(scenario, name)
    ends = found[0] * (1 - _ASIDE), min(found[0] * (1 + _ASIDE), sizes[-1])
    fading, holding = map(started, sorted(ends, key=outcome))
    times = np.linspace(0, max(days, _parting_time(kind, fading, holding)), 401)
    notes = ("The outcome flips at other sizes too. This is the nearest to the current start.",)
    return TippingPoint(
        scenario,
        name,
        found[0],
        simulate(fading, times),
        simulate(holding, times),
        kind,
        notes if len(found) > 1 else (),
        (attack_rate(fading), attack_rate(holding)) if basins.closed else None,
    )


def _jumps(outcome: Scan, sizes: Floats, current: float) -> list[float]:
    """Return the sizes at which an outcome between 0 and 1 jumps, the nearest first."""

    def rise(low: float, high: float) -> float:
        return abs(outcome(high) - outcome(low))

    found = []
    for low, high in pairwise(size for size in sizes.tolist() if math.isfinite(outcome(size))):
        # Keep the half with the greater rise, for as long as that could be a jump.
        a, b = low, high
        while b - a > _PRECISION * b and rise(a, b) > _JUMP * min(1, (b - a) / (4 * _ASIDE * b)):
            middle = math.sqrt(a * b)
            a, b = (a, middle) if rise(a, middle) > rise(middle, b) else (middle, b)
        if (
            b - a <= _PRECISION * b
            and rise(a * (1 - _ASIDE), min(b * (1 + _ASIDE), sizes[-1])) > _JUMP
        ):
            found.append((a + b) / 2)
    if outcome.failures and not found:
        raise SolverError(
            f"No tipping point was found, but some starts failed. {min(outcome.failures.values())}"
        )
    return sorted(found, key=lambda size: abs(math.log(size / max(current, sizes[0]))))


def _parting_time(kind: str, fading: Scenario, holding: Scenario) -> float:
    """Return when the two runs have clearly parted."""
    if kind == "jumps":
        return 1.1 * closed_course(holding).duration
    system, times = (
        system_of(fading.model),
        fading.model.days * np.geomspace(1e-2, _LEAST_RUNS, 100),
    )
    watched = system.susceptible if kind == "runs out" else system.infected
    sizes = np.array([simulate(s, times).states[:, watched].sum(axis=1) for s in (fading, holding)])
    apart = np.flatnonzero(sizes.max(axis=0) > 1e3 * sizes.min(axis=0))
    # Where the susceptible may run out, both runs fall, and one takes longer to level off.
    return float(times[apart[0] if len(apart) else -1]) * (3 if kind == "runs out" else 1)


def _is_valid(scenario: Scenario, name: str, size: float) -> bool:
    try:
        with_totals(scenario, {name: size})
    except InputError:
        return False
    return True
