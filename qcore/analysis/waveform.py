"""A periodic orbit as a result, whether the season drives it or it runs of itself."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qcore.analysis.shooting import Solution
from qcore.arrays import Complexes, Floats, by_name
from qcore.errors import unknown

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
        if name not in self.least:
            raise unknown("compartment", name, self.least)
        return self.states[:, list(self.least).index(name)].copy()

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
