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
from qcore.model import Scenario
from qcore.model.groups import columns_of

_SAMPLES = 2_001


@dataclass(frozen=True, eq=False)
class Orbit:
    """One period of an endemic solution at the times `t`, indexed by compartment."""

    t: Floats
    states: Floats  # one row for each time
    least: Mapping[str, float]
    greatest: Mapping[str, float]
    # Largest first, less the 1s that come from a conserved total or from motion along a cycle.
    multipliers: Complexes
    stable: bool
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Floats:
        return self.states[:, columns_of(self.least, name)].sum(axis=1)  # type: ignore[no-any-return]

    @property
    def period(self) -> float:
        """The time after which the orbit repeats."""
        return float(self.t[-1])


def orbit_of(solution: Solution) -> Orbit:
    """Sample a solution of the shooting equations over its period."""
    period, shooting = solution.period, solution.shooting
    names = list(period.system.model.compartments)
    t = np.linspace(0, period.length, _SAMPLES)
    states = period.states(solution.state, t)
    least, greatest = (by_name(names, each[:-1]) for each in solution.extremes)
    notes = [
        f"{name} is a tally on which no rate depends, and is counted from 0."
        for k, name in enumerate(names)
        if k not in shooting.used and states[:, k].any()
    ]
    return Orbit(t, states, least, greatest, solution.multipliers, solution.stable, tuple(notes))


def periodic_orbit(scenario: Scenario) -> Orbit | None:
    """Return the endemic orbit, or None without one. Interventions and imports are left aside.

    Of several, it is a stable one if there is any, and by preference the one that the current start
    leads to. A model that declares no period may still oscillate: then this is its limit cycle.
    """
    if not scenario.model.periodic:
        cycle = limit_cycle(scenario)
        return orbit_of(cycle) if cycle else None
    sweep = scaling(scenario)
    require_repeating_rates(period_of(sweep.system, sweep.p))
    nearest = next(from_runs(sweep), None)
    if nearest and nearest.stable:
        return orbit_of(nearest)
    orbits = periodic_orbits(scenario)
    return max(reversed(orbits), key=lambda orbit: orbit.stable, default=None)


def periodic_orbits(scenario: Scenario) -> Listing[Orbit]:
    """Return the endemic orbits that have a periodic model's own period, by rising prevalence."""
    infected, found = system_of(scenario.model).infected, find_orbits(scenario)
    orbits = sorted(map(orbit_of, found.orbits), key=lambda orbit: orbit.states[:, infected].sum())
    return Listing(orbits, found.notes)
