"""One parameter's range, with the disease-free state and R along it."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from qcore.analysis.disease_free import disease_free_states, initial_state
from qcore.analysis.next_generation import reproduction_numbers
from qcore.arrays import Floats
from qcore.engine.system import system_of
from qcore.scenario import Scenario

_GAP = 1e-9  # the share of the range left out at a bound, where a compartment may vanish
_ROUNDING = 1e-11
_NEAR_ENDS = 10.0 ** np.array([-7, -5, -4, -3, -2.5, -2])
_SHARES = np.union1d(np.linspace(0, 1, 61), [*_NEAR_ENDS, *(1 - _NEAR_ENDS)])


class Sweep:
    """A scenario in which one parameter runs from `low` to `high`."""

    def __init__(self, scenario: Scenario, name: str, low: float, high: float) -> None:
        self.system, self.name = system_of(scenario.model), name
        self.index = self.system.index_of(name)
        self.p = self.system.vector(scenario.parameters, imports=False)
        self.initial = initial_state(scenario)
        self.low, self.high = low, high
        least, greatest = scenario.model.parameters[name].limits
        span = high - low
        # The bounds of the continuation's coordinate, which is logarithmic near both.
        self.below = max(least, 0.0 if low >= 0 else low - span)
        self.above = min(greatest, 1.0 if high == 1 else high + span)
        self.first = low if low > self.below else low + max(_GAP * span, 1e-12 * abs(low))
        self.last = high if high < self.above else high - max(_GAP * span, 1e-12 * abs(high))

    def vectors(self, values: ArrayLike) -> Floats:
        """Return one parameter vector for each value."""
        vectors = np.empty((np.size(values), len(self.p)))
        vectors[:] = self.p
        vectors[:, self.index] = values
        return vectors

    def disease_free(self, values: ArrayLike) -> Floats:
        """Return the disease-free state at each value, or NaNs."""
        return disease_free_states(self.system, self.vectors(values), self.initial)

    def reproduction(self, values: ArrayLike) -> Floats:
        """Return R at each value, or NaN."""
        return reproduction_numbers(self.system, self.vectors(values), self.initial)

    @cached_property
    def grid(self) -> Floats:
        """Values across the range, closer together at its ends."""
        return np.unique(np.clip(self.low + (self.high - self.low) * _SHARES, self.low, self.high))

    @cached_property
    def reproduction_on_grid(self) -> Floats:
        """R at each value of `grid`."""
        return self.reproduction(self.grid)

    @cached_property
    def thresholds(self) -> list[float]:
        """Every value at which R crosses 1, in order."""
        roots = self.zeros_of(
            lambda value: self.reproduction(value)[0] - 1, self.reproduction_on_grid - 1
        )
        # Where a parameter acts as a switch, R jumps past 1 and no branches meet.
        return list(compress(roots, np.abs(self.reproduction(roots) - 1) < 1e-6)) if roots else []

    def zeros_of(self, function: Callable[[float], float], on_grid: Floats) -> list[float]:
        """Return where a function changes sign, given its values on the grid in units near 1."""

        def finite(value: float) -> float:
            # R is undefined where it is infinite, as when the infectious never recover.
            result = function(value)
            return 1e100 if math.isnan(result) else result

        clear = np.abs(on_grid) > _ROUNDING
        grid, heights = self.grid[clear], on_grid[clear]
        signs = np.sign(heights)
        brackets = [(grid[k], grid[k + 1]) for k in np.flatnonzero(signs[:-1] != signs[1:])]
        # It may cross zero and turn back between two points of the grid.
        left, middle, right = signs[1:-1] * [heights[:-2], heights[1:-1], heights[2:]]
        dips = (middle < np.minimum(left, right)) & (2 * middle < np.maximum(left, right))
        for k in np.flatnonzero(dips):
            brackets += _either_side_of_dip(finite, grid[k], grid[k + 2], signs[k])
        roots = (brentq(finite, *each, xtol=1e-300, rtol=1e-10, disp=False) for each in brackets)
        return sorted(map(float, roots))


def _either_side_of_dip(
    function: Callable[[float], float], low: float, high: float, sign: float
) -> list[tuple[float, float]]:
    dip = minimize_scalar(
        lambda value: sign * function(value),
        bounds=(low, high),
        options={"xatol": 1e-6 * (high - low)},
    )
    crosses = dip.fun < -_ROUNDING * abs(function(low))
    return [(low, dip.x), (dip.x, high)] if crosses else []
