"""Which pattern does infection repeat for ever?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qcore.analysis.periodic.limit_cycles import limit_cycle
from qcore.analysis.periodic.search import find_orbits, from_runs, scaling
from qcore.analysis.periodic.shooting import Solution
from qcore.analysis.runs.period_map import period_of, require_repeating_rates
from qcore.arrays import Complexes, Floats, Listing, by_name
from qcore.engine.system import system_of
from qcore.model import Model, Scenario
from qcore.model.groups import columns_of
from qcore.results import Columns, Result

_SAMPLES = 2_001


@dataclass(frozen=True, eq=False)
class Orbit(Result):
    """One period of an endemic solution at the times `t`, indexed by compartment."""

    t: Floats
    states: Floats  # one row for each time
    least: Mapping[str, float]
    greatest: Mapping[str, float]
    # Largest first, less the 1s that come from a conserved total or from motion along a cycle.
    multipliers: Complexes
    stable: bool
    notes: tuple[str, ...]
    scenario: Scenario
    repeats: int = 1  # periods of a periodic model in one of the orbit: 2 or 4 past a doubling

    _headline = "period", "stable", "least", "greatest"

    def __getitem__(self, name: str) -> Floats:
        return self.states[:, columns_of(self.least, name)].sum(axis=1)  # type: ignore[no-any-return]

    @property
    def model(self) -> Model:
        """The scenario's model."""
        return self.scenario.model

    @property
    def period(self) -> float:
        """The time after which the orbit repeats."""
        return float(self.t[-1])

    def _columns(self) -> Columns:
        names = *self.model.outline.compartments, *self.model.compartments
        return {"t": self.t} | {name: self[name] for name in names}


def orbit_of(solution: Solution, scenario: Scenario) -> Orbit:
    """Sample a solution of the shooting equations over its period."""
    period, shooting = solution.period, solution.shooting
    names = list(period.system.model.compartments)
    t = np.linspace(0, period.length, (_SAMPLES - 1) * shooting.repeats + 1)
    states = period.states(solution.state, t)
    least, greatest = (by_name(names, each[:-1]) for each in solution.extremes)
    notes = [
        f"{name} is a tally on which no rate depends, and is counted from 0."
        for k, name in enumerate(names)
        if k not in shooting.used and states[:, k].any()
    ]
    stability = solution.multipliers, solution.stable
    return Orbit(t, states, least, greatest, *stability, tuple(notes), scenario, shooting.repeats)


def periodic_orbit(scenario: Scenario) -> Orbit | None:
    """Return the endemic orbit, or None without one. Interventions and imports are left aside.

    Of several, it is a stable one if there is any, and by preference the one that the current start
    leads to. Past a period doubling it spans two or four of the model's periods. A model that
    declares no period may still oscillate: then this is its limit cycle.

    The method is shooting, by Newton's method.

    Args:
        scenario: Gives the parameters, and the start.

    Returns:
        One `.period`, with `.t` and `["I"]` of shape (n,). `.least` and `.greatest` are by
        compartment. It is `.stable` if its Floquet `.multipliers` lie within the unit circle.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("seasonal").scenario()
        >>> orbit = qcore.periodic_orbit(s)
        >>> orbit.period, orbit.stable
        (12.0, True)
    """
    if not scenario.model.periodic:
        cycle = limit_cycle(scenario)
        return orbit_of(cycle, scenario) if cycle else None
    sweep = scaling(scenario)
    require_repeating_rates(period_of(sweep.system, sweep.p))
    nearest = next(from_runs(sweep), None)
    if nearest and nearest.stable:
        return orbit_of(nearest, scenario)
    orbits = periodic_orbits(scenario)
    return max(reversed(orbits), key=lambda x: (x.stable, x.stable or -x.repeats), default=None)


def periodic_orbits(scenario: Scenario) -> Listing[Orbit]:
    """Return a periodic model's endemic orbits, by rising prevalence."""
    infected, found = system_of(scenario.model).infected, find_orbits(scenario)
    orbits = [orbit_of(each, scenario) for each in found.orbits]
    orbits.sort(key=lambda orbit: (orbit.states @ infected).mean())
    return Listing(orbits, found.notes)
