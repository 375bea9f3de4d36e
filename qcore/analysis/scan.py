"""Find where a function of one parameter crosses a level, without assuming that it is monotonic."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from qcore.arrays import Floats
from qcore.errors import QcoreError, SolverError
from qcore.model import Quantity

_EVEN_SAMPLES = 25
_AROUND_TODAY = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 1.5, 2, 4, 10, 100])
_OUTWARDS = np.array([1.5, 2, 3, 5, 10, 30, *10.0 ** np.arange(2, 13)])
_MOST_TURNS = 6
_NOISE = 1e-8


class Scan:
    """A function's values over a parameter's valid range. They are NaN where it has none.

    The slider's range is sampled evenly, and turning points are refined, since a narrow dip may
    cross the level between two samples. Beyond the slider, samples go out to `reach` times it.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        level: float,
        quantity: Quantity,
        today: float,
        *,
        reach: float,
        tolerance: float,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._function, self._level, self._quantity = function, level, quantity
        self._tolerance, self._progress = tolerance, progress
        self.today = today
        self.known = {today: function(today)}  # a failure at today's value is the caller's to see
        self.failures: dict[float, str] = {}
        self.window = min(quantity.slider[0], today), max(quantity.slider[1], today)
        for limit in filter(self._is_valid, quantity.limits):
            self(limit)
        first = self._first_samples()
        self.sample(first if reach else first[first >= self.window[0]])
        self._refine_turns()
        self._go_outwards(reach)
        self.crossings = self._crossings()

    @property
    def samples(self) -> tuple[Floats, Floats]:
        """The parameter's values in order, and the function's at each."""
        values = sorted(self.known)
        return np.array(values), np.array([self.known[value] for value in values])

    def sample(self, values: Floats) -> None:
        """Evaluate the function at those of `values` that are valid."""
        # Rounding merges values that differ by accident, and would pass for neighbours.
        for value in (float(f"{each:.12g}") for each in values):
            if self._is_valid(value):
                self(value)

    def __call__(self, value: float) -> float:
        value = float(value)
        if value not in self.known:
            if self._progress:
                self._progress(len(self.known) / (len(self.known) + _EVEN_SAMPLES))
            try:
                self.known[value] = self._function(value)
            except QcoreError as error:
                self.known[value], self.failures[value] = math.nan, str(error)
        return self.known[value]

    def _is_valid(self, value: float) -> bool:
        low, high = self._quantity.limits
        inside = math.isfinite(value) and low <= value <= high
        return inside and (value > 0 or not self._quantity.positive)

    def _first_samples(self) -> Floats:
        low, high = self.window
        spaced = np.geomspace if self._quantity.logarithmic and low > 0 else np.linspace
        nearby = (self.today or high) * _AROUND_TODAY
        even = spaced(low, high, _EVEN_SAMPLES)
        return np.concatenate([even, nearby[nearby <= high]])

    def _go_outwards(self, reach: float) -> None:
        """Step away from the slider, until a nearer crossing is known or the function fails."""
        low, high = self.window
        for edge, span in ((low, high - low), (high, low - high)):
            for value in edge + (span or 1.0) * _OUTWARDS[reach >= _OUTWARDS]:
                brackets = self._brackets()
                tried = max(self.known) if span > 0 else min(self.known)
                farthest = [max(abs(a - self.today), abs(b - self.today)) for a, b in brackets]
                if farthest and min(farthest) <= abs(tried - self.today):
                    break
                if not self._is_valid(value) or math.isnan(self(value)):
                    break
        self._refine_turns(outside=True)

    def _refine_turns(self, *, outside: bool = False) -> None:
        """Refine each dip that stays above the level, and each crest that stays below it."""
        values, results = self.samples
        if len(values) < 3:
            return
        gaps = np.abs(results - self._level)
        sides = np.sign(results - self._level)
        equal = np.abs(np.diff(results)) <= _NOISE * np.abs(results[1:])
        flat = np.convolve(equal[:-1] & equal[1:], np.ones(3)) > 0  # three equal samples in a row
        turns = [
            k
            for k in range(1, len(values) - 1)
            if sides[k - 1] == sides[k] == sides[k + 1]
            and gaps[k] <= min(gaps[k - 1], gaps[k + 1])
            and not flat[k]
            and outside != (self.window[0] < values[k] < self.window[1])
        ]
        for k in sorted(turns, key=lambda k: gaps[k])[:_MOST_TURNS]:
            low, high = values[k - 1], values[k + 1]

            def gap(value: float, side: float = sides[k], worst: float = 2 * gaps[k]) -> float:
                result = side * (self(value) - self._level)
                return result if math.isfinite(result) else worst

            options = {"xatol": 1e-5 * (high - low), "maxiter": 30}
            minimize_scalar(gap, bounds=(low, high), method="bounded", options=options)  # type: ignore[call-overload]

    def _brackets(self) -> list[tuple[float, float]]:
        defined = sorted(value for value, result in self.known.items() if math.isfinite(result))
        return [
            (a, b)
            for a, b in pairwise(defined)
            if (self.known[a] < self._level) != (self.known[b] < self._level)
        ]

    def _crossings(self) -> list[float]:
        def gap(value: float) -> float:
            if math.isnan(result := self(value)):
                raise SolverError(self.failures.get(value, ""))
            return result - self._level

        found = []
        for a, b in self._brackets():
            smallest = 1e-6 * self._tolerance * (b - a)
            try:
                root = brentq(gap, a, b, xtol=smallest, rtol=self._tolerance, disp=False)
            except SolverError:
                continue  # the function has no value where it would cross; `failures` says why
            found.append(float(root))
        return found
