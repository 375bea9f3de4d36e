"""Find every place where a function of one variable crosses a level.

Samples on opposite sides of the level bracket a root. Two roots can also hide between neighbouring
samples, so wherever the samples turn back short of the level, the dip is searched too.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from qcore.arrays import Floats
from qcore.errors import QcoreError, SolverError

_MOST_DIPS = 6
_FLAT = 1e-8  # a relative difference between samples that is only the function's own error


class Scan:
    """A function, with every value found so far. It is NaN where it raises a `QcoreError`."""

    def __init__(
        self,
        function: Callable[[float], float],
        known: Iterable[tuple[float, float]] = (),
        *,
        level: float = 0.0,
        noise: float = 0.0,
    ) -> None:
        """A result within `noise` of the level is on neither side of it."""
        self._function, self.level, self._noise = function, level, noise
        self.known = {float(x): float(result) for x, result in known}
        self.failures: dict[float, str] = {}

    def __call__(self, x: float) -> float:
        x = float(x)
        if x not in self.known:
            try:
                self.known[x] = float(self._function(x))
            except QcoreError as error:
                self.known[x], self.failures[x] = math.nan, str(error)
        return self.known[x]

    @property
    def samples(self) -> tuple[Floats, Floats]:
        """The places tried, in order, and the result at each."""
        x, results = np.array(sorted(self.known.items())).reshape(-1, 2).T
        return x, results

    def search_dips(self, among: Callable[[float], bool] | None = None) -> None:
        """Search the dips that may reach the level or, given `among`, all those that it accepts."""
        x, results = self.samples
        if len(x) < 3:
            return
        with np.errstate(invalid="ignore"):
            gaps, sides = np.abs(results - self.level), np.sign(results - self.level)
            equal = np.abs(np.diff(results)) <= _FLAT * np.abs(results[1:])
        flat = np.convolve(equal[:-1] & equal[1:], np.ones(3))[1:-1] > 0  # three equal in a row
        turning = (sides[:-2] == sides[1:-1]) & (sides[1:-1] == sides[2:]) & ~flat
        turning &= gaps[1:-1] <= np.minimum(gaps[:-2], gaps[2:])
        dips = [
            k
            for k in np.flatnonzero(turning) + 1
            if (among(x[k]) if among else _is_deep(x[k - 1 : k + 2], gaps[k - 1 : k + 2]))
        ]
        for k in sorted(dips, key=lambda k: gaps[k])[:_MOST_DIPS]:

            def gap(place: float, side: float = sides[k], worst: float = 2 * gaps[k]) -> float:
                result = side * (self(place) - self.level)
                return result if math.isfinite(result) else worst

            options = {"xatol": 1e-6 * (x[k + 1] - x[k - 1]), "maxiter": 30}
            minimize_scalar(gap, bounds=(x[k - 1], x[k + 1]), method="bounded", options=options)  # type: ignore[call-overload]

    def brackets(self) -> list[tuple[float, float]]:
        """Return the neighbouring samples that lie on opposite sides of the level."""
        x, results = self.samples
        clear = np.isfinite(results) & (np.abs(results - self.level) >= self._noise)
        x, below = x[clear].tolist(), results[clear] < self.level
        return [(x[k], x[k + 1]) for k in np.flatnonzero(below[:-1] != below[1:])]

    def root(self, low: float, high: float, tolerance: float) -> float | None:
        """Return the crossing in a bracket, or None if the function has no value on the way."""

        def gap(x: float) -> float:
            if math.isnan(result := self(x)):
                raise SolverError
            return result - self.level

        try:
            smallest = max(1e-6 * tolerance * (high - low), 1e-300)
            return float(brentq(gap, low, high, xtol=smallest, rtol=tolerance, disp=False))
        except (SolverError, ValueError):
            return None

    def roots(self, tolerance: float = 1e-10) -> list[float]:
        """Return every crossing in order, each to a relative `tolerance`."""
        self.search_dips()
        found = (self.root(*bracket, tolerance) for bracket in self.brackets())
        return [root for root in found if root is not None]


def vertex(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the place and the height at which the parabola through three points turns.

    The points run along the first axis, and any further one holds more parabolas.
    """
    (a, b, c), (left, middle, right) = x, y
    with np.errstate(all="ignore"):
        rise, fall = (middle - left) / (b - a), (right - middle) / (c - b)
        bend = (fall - rise) / (c - a)
        slope = rise + bend * (b - a)
        shift = np.where(bend != 0, -slope / (2 * bend), 0)
        return b + shift, middle + slope * shift / 2


def _is_deep(x: Floats, gaps: Floats) -> bool:
    """Whether a dip has closed half of its gap, or a parabola through it would."""
    return bool(2 * gaps[1] < gaps.max() or vertex(x, gaps)[1] < gaps[1] / 2)
