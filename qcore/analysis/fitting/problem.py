"""The cost of any values, and the descent from them to a minimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from qcore.analysis.fitting.noise import JointLikelihood, Noises
from qcore.analysis.fitting.observations import Comparison
from qcore.analysis.fitting.unknowns import Unknowns
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import QcoreError

Function = Callable[[Floats], Floats]

SEARCH, PROFILES, DRAWS = 0.25, 0.4, 0.35  # shares of the work, for reporting progress

_MAX_STEPS, _MOST_SLOW = 20, 6  # on one scale, and the times that they may run out
_FEW_STEPS, _NO_GAIN = 10, 0.02
_MAX_ROUNDS = 20  # of the curve and the noise in turn
_DIFFERENCE = 1e-6
_REPORT_EVERY = 20  # solves


@dataclass(frozen=True, eq=False)
class Point:
    """A position, with the noise that suits it best and the cost there."""

    position: Floats
    noise: Noises
    cost: float
    converged: bool = True


class Problem:
    """The cost of any position. Where the model cannot be solved, it is infinite."""

    def __init__(
        self,
        unknowns: Unknowns,
        comparison: Comparison,
        likelihood: JointLikelihood,
        progress: Progress,
    ) -> None:
        self.unknowns, self.comparison, self.likelihood = unknowns, comparison, likelihood
        self.failure: QcoreError | None = None
        self._progress, self._done, self._solves = progress, 0.0, 0
        self._plain = False  # whether descents are in the values, and not in their coordinates
        self._remembered = lru_cache(maxsize=256)(self._solve)
        # A change in the reporting alone needs no new run.
        self._levels = lru_cache(maxsize=16)(self._run)

    def report(self, share: float = 0.0) -> None:
        """Say how much is done, which gives the caller a chance to cancel."""
        self._done = max(self._done, share)
        if self._progress:
            self._progress(self._done)

    def expected(self, position: Floats) -> Floats:
        """Return the model's value for each count, or NaNs."""
        return self._remembered(position.tobytes())

    def _solve(self, position: bytes) -> Floats:
        self._solves += 1
        if self._solves % _REPORT_EVERY == 0:
            self.report()
        here = np.frombuffer(position)
        try:
            levels = self._levels(np.where(self.unknowns.of_the_model, here, 0.0).tobytes())
            return self.comparison.expected(levels, self.unknowns.reports_at(here))
        except QcoreError as error:
            self.failure = self.failure or error
            return np.full(len(self.comparison.counts), np.nan)

    def _run(self, position: bytes) -> list[Floats]:
        return self.comparison.levels(self.unknowns.scenario_at(np.frombuffer(position)))

    def point(self, position: Floats, converged: bool = True) -> Point:
        """Evaluate a position."""
        expected = self.expected(position)
        if not (np.abs(expected) < 1e100).all():
            return Point(position, (), math.inf, False)
        noise = self.likelihood.best_noise(expected)
        return Point(position, noise, self.likelihood.cost(expected, noise), converged)

    def residuals(self, noise: Noises) -> Function:
        """Return the residuals as a function of the position."""
        at = lru_cache(maxsize=4)(
            lambda key: self.likelihood.residuals(self._remembered(key), noise)
        )
        return lambda position: at(position.tobytes())

    def jacobian(self, function: Function, position: Floats, *, exact: bool = False) -> Floats:
        """Return a function's derivatives. The `exact` ones take twice the work."""
        here, columns = function(position), []
        step = 100 * _DIFFERENCE if exact else _DIFFERENCE
        for i, unit in enumerate(np.eye(len(position))):
            h = step if position[i] + 2 * step <= self.unknowns.high[i] else -step
            slope = (function(position + h * unit) - here) / h
            if exact:
                slope = 2 * slope - (function(position + 2 * h * unit) - here) / (2 * h)
            columns.append(np.where(np.isfinite(slope), slope, 0.0))
        return np.array(columns).T

    def descend(self, start: Point, pull: Function | None = None, tolerance: float = 1e-9) -> Point:
        """Return the nearest minimum of the cost, plus the square of `pull` if there is one."""
        point, slow = start, 0
        for _ in range(_MAX_ROUNDS):
            before, point = point, self._descend_at_one_noise(point, pull, tolerance)
            if math.isinf(point.cost):
                return point
            if not point.converged:
                # A ridge of one product is straight on a log scale, and of one sum on a plain one.
                self._plain = not self._plain
                if (slow := slow + 1) == _MOST_SLOW:
                    return point
                continue
            gain = self.likelihood.cost(self.expected(point.position), before.noise) - point.cost
            if gain < 1e3 * tolerance:
                return point
        return replace(point, converged=False)

    def _descend_at_one_noise(self, start: Point, pull: Function | None, tolerance: float) -> Point:
        of_counts, unknowns = self.residuals(start.noise), self.unknowns
        # SciPy's first step is as long as its starting vector, so that vector is all ones.
        if self._plain:
            unit = unknowns.slopes(start.position)
            origin, limits = unknowns.values(start.position) - unit, unknowns.limits
        else:
            unit = np.ones(len(start.position))
            origin, limits = start.position - 1, np.array([unknowns.low, unknowns.high])
        plain, (low, high) = self._plain, (limits - origin) / unit

        def position_at(x: Floats) -> Floats:
            return unknowns.position(origin + unit * x) if plain else origin + x

        def residuals(position: Floats) -> Floats:
            return np.append(of_counts(position), pull(position)) if pull else of_counts(position)

        def misses(x: Floats) -> Floats:
            return residuals(position_at(x))

        def slopes(x: Floats) -> Floats:
            position = position_at(x)
            stretch = unit / unknowns.slopes(position) if plain else 1
            return self.jacobian(residuals, position) * stretch

        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    misses,
                    np.ones(len(origin)).clip(low, high),
                    slopes,
                    bounds=(low, high),
                    ftol=tolerance,
                    gtol=1e-12,
                    max_nfev=_MAX_STEPS,
                )
        except (ValueError, np.linalg.LinAlgError):  # not finite at the start
            return Point(start.position, start.noise, math.inf, False)
        # Steps that gain next to nothing are along a level ridge, whose end is no better.
        gain = (residuals(start.position) ** 2).sum() - 2 * found.cost
        settled = found.success or (found.nfev > _FEW_STEPS and gain < _NO_GAIN)
        return self.point(position_at(found.x).clip(unknowns.low, unknowns.high), bool(settled))
