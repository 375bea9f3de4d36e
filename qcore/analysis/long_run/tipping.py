"""How large must the start be for infection to take hold?"""

import math
from dataclasses import dataclass

import numpy as np

from qcore import limits
from qcore.analysis.equilibria.find import find_equilibria
from qcore.analysis.long_run.depletion import risk_can_last
from qcore.analysis.long_run.final_state import doubling_spans
from qcore.analysis.runs.simulation import Run, simulate
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, system_of
from qcore.errors import InputError
from qcore.model import Scenario

_RTOL = 1e-9
_GONE = 1e-12  # infected for each susceptible
_PRECISION = 1e-7
_SIZES = 10.0 ** np.arange(-7, 2.1, 0.5)  # tried in turn, as multiples of the population
_ASIDE = 0.05  # how far from the tipping point the two runs start
_LEAST_RUNS = 32  # a run is judged after this many of the model's usual length, or more


@dataclass(frozen=True, eq=False)
class TippingPoint:
    """The initial size of one compartment that divides two outcomes, with a run from each side."""

    compartment: str
    value: float
    fading: Run
    taking_hold: Run
    runs_out: bool  # in a closed population, taking hold means that nobody is left to infect
    notes: tuple[str, ...]


class Basins:
    """Tells the starts from which infection fades from those from which it takes hold."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario.without_interventions()
        self.system = system = system_of(scenario.model)
        found = find_equilibria(self.scenario)
        disease_free, *endemic = found.equilibria
        state, p = np.array(list(disease_free.state.values())), system.vector(scenario.parameters)
        self.runs_out = not found.can_persist and risk_can_last(system, p, state.sum())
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


def tipping_point(scenario: Scenario, name: str, days: float = 0.0) -> TippingPoint | None:
    """Return the initial value of a compartment at which the outcome flips, or None.

    The other compartments start as they do now, and interventions are left aside. Of several such
    values, it is the nearest. The two runs last for `days`, or until they have clearly parted.
    """
    scenario.model.compartment(name)
    basins = Basins(scenario)
    if not basins.compete:
        return None

    def started(size: float) -> Scenario:
        return basins.scenario.replace(initial={name: size})

    population = initial_state(scenario).sum() or 1.0
    current = scenario.initial[name]
    most = scenario.model.compartments[name].limits[1]
    sizes = np.unique(np.minimum([*(population * _SIZES), current or population], most))
    if scenario.following:  # a larger start may leave a formula such as N - I below zero
        sizes = np.array([size for size in sizes if _is_valid(scenario, name, size)])
    holds = np.array([basins.takes_hold(started(size)) for size in sizes])
    flips = np.flatnonzero(holds[:-1] != holds[1:])
    if not len(flips):
        return None
    k = flips[np.abs(flips + 0.5 - sizes.searchsorted(current)).argmin()]
    low, high = sizes[k], sizes[k + 1]
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if basins.takes_hold(started(middle)) == holds[k] else (low, middle)
        )
    value = float((low + high) / 2)

    sides = [started(value * (1 - _ASIDE)), started(min(value * (1 + _ASIDE), sizes[-1]))]
    fading, holding = sides[::-1] if holds[k] else sides
    times = np.linspace(0, max(days, _parting_time(basins, fading, holding)), 401)
    notes = ("The outcome flips at other sizes too. This is the nearest to the current start.",)
    return TippingPoint(
        name,
        value,
        simulate(fading, times),
        simulate(holding, times),
        basins.runs_out,
        notes if len(flips) > 1 else (),
    )


def _parting_time(basins: Basins, fading: Scenario, holding: Scenario) -> float:
    """Return when the two runs have clearly parted."""
    times = fading.model.days * np.geomspace(1e-2, _LEAST_RUNS, 100)
    watched = basins.system.susceptible if basins.runs_out else basins.system.infected
    sizes = np.array([simulate(s, times).states[:, watched].sum(axis=1) for s in (fading, holding)])
    apart = np.flatnonzero(sizes.max(axis=0) > 1e3 * sizes.min(axis=0))
    # Where the susceptible may run out, both runs fall, and one takes longer to level off.
    return float(times[apart[0] if len(apart) else -1]) * (3 if basins.runs_out else 1)


def _is_valid(scenario: Scenario, name: str, size: float) -> bool:
    try:
        scenario.replace(initial={name: size})
    except InputError:
        return False
    return True
