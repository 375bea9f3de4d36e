"""Find the most likely values: many cheap trials, then a descent from the best of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from qcore.analysis.fitting.likelihoods import Likelihood
from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.unknowns import Unknowns
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import QcoreError, SolverError

Function = Callable[[Floats], Floats]

SEARCH, PROFILES, DRAWS = 0.25, 0.4, 0.35  # shares of the work, for reporting progress

_TRIALS_EACH = 16  # for each free quantity
_MAX_STEPS = 100
_MAX_ROUNDS = 20  # of the curve and the spread in turn
_DIFFERENCE = 1e-6
_REPORT_EVERY = 20  # solves


@dataclass(frozen=True, eq=False)
class Point:
    """A position, with the spread that suits it best and the cost there."""

    position: Floats
    spread: float
    cost: float
    converged: bool = True


class Problem:
    """The cost of any position. Where the model cannot be solved, it is infinite."""

    def __init__(
        self,
        unknowns: Unknowns,
        observations: Observations,
        likelihood: Likelihood,
        progress: Progress,
    ) -> None:
        self.unknowns, self.observations, self.likelihood = unknowns, observations, likelihood
        self.failure: QcoreError | None = None
        self._progress, self._done, self._solves = progress, 0.0, 0
        self._remembered = lru_cache(maxsize=256)(self._solve)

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
        try:
            return self.observations.expected(*self.unknowns.apply(np.frombuffer(position)))
        except QcoreError as error:
            self.failure = self.failure or error
            return np.full(len(self.observations.counts), np.nan)

    def point(self, position: Floats, converged: bool = True) -> Point:
        """Evaluate a position."""
        expected = self.expected(position)
        if not (np.abs(expected) < 1e100).all():
            return Point(position, math.nan, math.inf, False)
        spread = self.likelihood.best_spread(expected)
        return Point(position, spread, self.likelihood.cost(expected, spread), converged)

    def residuals(self, spread: float) -> Function:
        """Return the residuals as a function of the position."""
        at = lru_cache(maxsize=4)(
            lambda key: self.likelihood.residuals(self._remembered(key), spread)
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
        point = start
        for _ in range(_MAX_ROUNDS):
            before, point = point, self._descend_at_one_spread(point, pull, tolerance)
            if point.spread == before.spread or math.isinf(point.cost):
                return point
            gain = self.likelihood.cost(self.expected(point.position), before.spread) - point.cost
            if gain < 1e3 * tolerance:
                return point
        return Point(point.position, point.spread, point.cost, converged=False)

    def _descend_at_one_spread(
        self, start: Point, pull: Function | None, tolerance: float
    ) -> Point:
        of_counts, unknowns = self.residuals(start.spread), self.unknowns
        # SciPy's first step is as long as its starting vector, so that vector is all ones.
        origin = start.position - 1

        def residuals(position: Floats) -> Floats:
            return np.append(of_counts(position), pull(position) if pull else ())

        def shifted(x: Floats) -> Floats:
            return residuals(origin + x)

        def slopes(x: Floats) -> Floats:
            return self.jacobian(residuals, origin + x)

        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    shifted,
                    np.ones(len(origin)).clip(unknowns.low - origin, unknowns.high - origin),
                    slopes,
                    bounds=(unknowns.low - origin, unknowns.high - origin),
                    ftol=tolerance,
                    gtol=1e-12,
                    max_nfev=_MAX_STEPS,
                )
        except (ValueError, np.linalg.LinAlgError):  # not finite at the start
            return Point(start.position, start.spread, math.inf, False)
        return self.point(origin + found.x, found.success)


def minima(problem: Problem, rng: np.random.Generator) -> list[Point]:
    """Return the minimum that each of several starts leads to, the best first."""
    unknowns = problem.unknowns
    free, (low, high) = len(unknowns.first), unknowns.nearby
    count = _TRIALS_EACH * free
    # A Latin hypercube
    strata = rng.permuted(np.tile(np.arange(count), (free, 1)), axis=1).T
    trials = map(problem.point, low + (high - low) * (strata + rng.random(strata.shape)) / count)
    starts = [problem.point(unknowns.first), *sorted(trials, key=_cost)[: free + 2]]
    found = []
    for done, start in enumerate(starts, 1):
        if math.isfinite(start.cost):
            found.append(problem.descend(start, tolerance=1e-5))
        problem.report(SEARCH * done / len(starts))
    if not any(math.isfinite(point.cost) for point in found):
        raise SolverError(
            f"The model cannot be solved at any start. {problem.failure or ''}".strip()
        )
    return sorted(found, key=_cost)


def polished(problem: Problem, point: Point) -> Point:
    """Descend as far as can be, and settle on any bound that the descent only creeps towards."""
    best = min(problem.descend(point), problem.point(point.position, point.converged), key=_cost)
    unknowns = problem.unknowns
    for i, here in enumerate(best.position):
        bounds = [end for end in (unknowns.low[i], unknowns.high[i]) if abs(end - here) < 0.5]
        # A quantity without effect drifts anywhere, and is better left as the user set it.
        for coordinate in (*bounds, unknowns.first[i]):
            position = best.position.copy()
            position[i] = coordinate
            trial = problem.point(position, best.converged)
            best = trial if trial.cost <= best.cost + 1e-6 else best
    return best


def _cost(point: Point) -> float:
    return point.cost
