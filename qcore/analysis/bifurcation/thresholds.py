"""The disease-free equilibrium and R along a parameter's axis, and every place where R = 1."""

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.axis import Sweep
from qcore.analysis.reproduction.disease_free import disease_free_states
from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.lazy import cached_property

_GAP = 1e-9  # the share of the range left out at a bound, where a compartment may vanish
_NEAR_ENDS = 10.0 ** np.array([-7, -5, -4, -3, -2.5, -2])
_SHARES = np.union1d(np.linspace(0, 1, 61), [*_NEAR_ENDS, *(1 - _NEAR_ENDS)])


class DiseaseFreeBranch(Sweep):
    """A sweep of a model with constant rates."""

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The bounds of the continuation's coordinate, which is logarithmic near both."""
        least, greatest = self.scenario.model.parameters[self.axis.name].limits
        low, high = self.axis.low, self.axis.high
        below, above = 0.0 if low >= 0 else 2 * low - high, 1.0 if high == 1 else 2 * high - low
        return max(least, below), min(greatest, above)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The ends of the range, moved just inside those bounds."""
        (below, above), low, high = self.bounds, self.axis.low, self.axis.high
        return (
            low if low > below else low + max(_GAP * (high - low), 1e-12 * abs(low)),
            high if high < above else high - max(_GAP * (high - low), 1e-12 * abs(high)),
        )

    def disease_free(self, values: ArrayLike) -> Floats:
        """Return the disease-free state at each value, or NaNs."""
        p = self.vectors(values)
        return disease_free_states(self.system, p, self.initial(p))

    def reproduction(self, values: ArrayLike) -> Floats:
        """Return R at each value, or NaN."""
        p = self.vectors(values)
        return reproduction_numbers(self.system, p, self.initial(p))

    @cached_property
    def grid(self) -> Floats:
        """Values across the range, closer together at its ends."""
        return np.unique(np.clip(self.axis.at(_SHARES), self.axis.low, self.axis.high))

    @cached_property
    def reproduction_on_grid(self) -> Floats:
        """R at each value of `grid`."""
        return self.reproduction(self.grid)

    @cached_property
    def thresholds(self) -> list[float]:
        """Every value at which R crosses 1, in order."""
        known = zip(self.grid, self.reproduction_on_grid, strict=True)
        return unit_crossings(Scan(lambda x: self.reproduction(x)[0], known, level=1, noise=1e-11))


def unit_crossings(scan: Scan) -> list[float]:
    """Return where R is 1. Where a parameter acts as a switch, R jumps past 1 and is not."""
    return [root for root in scan.roots() if abs(scan(root) - 1) < 1e-6]
