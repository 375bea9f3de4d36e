"""Local searches for the best strengths, by SciPy's SLSQP, or L-BFGS-B where nothing is limited."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from qcore.analysis.control.transcription import Transcription, Values
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import SolverError

MARGIN = 1e-5  # kept free below each limit, for the rounding of the values and the solver's error
USUAL_STRENGTH = 0.05  # where the best constant one is 0

_LINEAR_BELOW = 0.05  # of a limit. Above, a logarithm straightens exponential growth.
_KNEE = 0.3  # the same, of the typical aim
_TOLERANCE, _NOTICEABLE = 1e-7, 1e-5  # of the aim, relatively
_SMALLEST_BOX, _NEAR = 0.1, 0.02  # of the typical strength
_ROUNDS, _FAILURES = 12, 10  # of a start: searches, and runs that may fail
_PATIENCE, _EVALUATIONS = 30, 200  # without a gain, and in all; both grow with the variables
_MANY, _CRAWL = 64, 1e-3  # variables, and the least gain for as many runs of a resumed search
_WELL_INSIDE = -0.02  # an excess at which the search for a feasible point has done enough
_FAILED = 1e3  # stands for the aim and the excess where a run fails, to turn a search back


class Point(NamedTuple):
    """Some strengths, and what they achieve."""

    strengths: Floats
    aim: float
    excess: float  # over the worst limit, about relatively
    reached: Floats  # for each limit
    converged: bool = True

    @property
    def feasible(self) -> bool:
        """Whether every limit holds."""
        return self.excess <= MARGIN / 2

    @property
    def rank(self) -> tuple[float, float]:
        """What sorts the best first."""
        return 0.0 if self.feasible else self.excess, self.aim


class Search:
    """Minimises a transcription's aim, with each limit held at one of `levels`."""

    def __init__(self, transcription: Transcription, levels: Floats) -> None:
        self.transcription, self.levels = transcription, levels
        problem, owners = transcription.problem, transcription.owners
        self.size = math.prod(transcription.shape)
        is_effort = np.array([each.kind == "effort" for each, _ in problem.limits], dtype=bool)
        # Effort is linear already, and stays so far below its knee.
        self._knees = np.where(is_effort, 1e3 * problem.days, _LINEAR_BELOW * levels)[owners]
        self._gains = np.where(is_effort, 1e3 * problem.days / np.maximum(levels, problem.every), 1)
        self._gains = self._gains[owners]
        # No control can make room at t = 0, or under a budget of 0.
        first = np.diff(owners, prepend=-1) > 0
        watched = np.array([each.kind == "peak" for each, _ in problem.limits], dtype=bool)
        self._margins = np.where((first & watched[owners]) | (levels[owners] == 0), 0, MARGIN)
        self._last: tuple[bytes, Values | None] = (b"", None)
        self.failure: SolverError | None = None
        self.minima: list[Point] = []  # that earlier starts have led to

    def at(self, strengths: Floats) -> Point:
        """Return what some strengths achieve."""
        strengths = _snapped(strengths)
        if (values := self.values(strengths)) is None:
            return Point(strengths, math.inf, math.inf, np.full(len(self.levels), np.inf), False)
        reached = np.full(len(self.levels), -np.inf)
        np.maximum.at(reached, self.transcription.owners, values.rows)
        return Point(strengths, values.aim, self.excess(strengths)[0].max(initial=-1), reached)

    def descend(self, start: Floats, typical: Point, progress: Progress = None) -> Point:
        """Return the local minimum that a start leads to. `typical` sets the scales.

        A search that goes astray, as over a tipping point, resumes in a box around its best point.
        """
        descent = _Descent(self, start, typical, progress)
        radius, start = math.inf, descent.best.strengths
        for _ in range(_ROUNDS if math.isfinite(descent.best.aim) else 0):
            before = descent.best
            low, high = np.maximum(start - radius, 0), np.minimum(start + radius, 1)
            if last := descent.within(start, low, high):
                edges = np.concatenate([low[low > 0], high[high < 1]])
                near = np.concatenate([last.strengths[low > 0], last.strengths[high < 1]])
                if not np.isclose(edges, near, rtol=0, atol=1e-7).any():
                    self.minima.append(last)
                    return last
                radius *= 2
            elif radius < _SMALLEST_BOX * descent.unit and not descent.gained_since(before):
                return descent.best._replace(converged=descent.best.feasible)
            else:
                radius = min(radius / 6, descent.unit / 3)
            start = descent.best.strengths
            if descent.spent:
                break
        return descent.best._replace(converged=False)

    def approach(self, start: Floats, progress: Progress = None) -> Point:
        """Return the nearby strengths that exceed the limits least. Effort keeps to its budget."""
        best, weight, count = self.at(start), float(self.transcription.shape[0]), 0
        kinds = [each.kind for each, _ in self.transcription.problem.limits]
        gives = (np.array(kinds) != "effort")[self.transcription.owners].astype(float)

        def beyond_slack(variables: Floats) -> tuple[Floats, Floats]:
            nonlocal best, count
            if progress:
                progress(1 - math.exp(-(count := count + 1) / (40 + 2 * self.size)))
            excess, jacobian = self.excess(variables[:-1])
            if excess[gives == 0].max(initial=0) <= MARGIN / 2:
                best = min(self.at(variables[:-1]), best, key=lambda point: point.excess)
            return excess - gives * variables[-1], np.column_stack([jacobian, -gives])

        slope = np.append(np.zeros(self.size), weight)
        if math.isfinite(best.excess):
            low = np.append(np.zeros(self.size), _WELL_INSIDE)
            high = np.append(np.ones(self.size), np.inf)
            first = np.append(start, max(best.excess, _WELL_INSIDE))
            _slsqp(lambda x: (slope @ x, slope), beyond_slack, first, low, high, weight * 1e-7)
        return best

    def values(self, strengths: Floats) -> Values | None:
        """Return the transcription's values, or None if the run fails. The last are kept."""
        strengths = _snapped(strengths)
        if (key := strengths.tobytes()) != self._last[0]:
            self._last = key, None
            try:
                values = self.transcription(strengths)
            except SolverError as error:
                self.failure = error
            else:
                if np.isfinite(values.rows).all():
                    self._last = key, values
        return self._last[1]

    def excess(self, strengths: Floats) -> tuple[Floats, Floats]:
        """Return how far each row is above its level, with the Jacobian."""
        owners, knees = self.transcription.owners, self._knees
        if (values := self.values(strengths)) is None:
            return np.full(len(owners), _FAILED), np.zeros((len(owners), self.size))
        allowed = self.levels[owners] * (1 - self._margins)
        excess = self._gains * (np.arcsinh(values.rows / knees) - np.arcsinh(allowed / knees))
        return excess, values.jacobian * (self._gains / np.hypot(values.rows, knees))[:, None]


class _EnoughError(Exception):
    """Ends a search that gains no more, as at a corner, or that nears a minimum already known."""

    def __init__(self, minimum: Point | None = None) -> None:
        self.minimum = minimum


class _Descent:
    """One start's way downhill, in variables and an aim whose typical changes are about 1."""

    def __init__(self, search: Search, start: Floats, typical: Point, progress: Progress) -> None:
        self.search, self.progress = search, progress
        # Where effort is free up to a budget, the best strengths tend to lie on their bounds.
        free = search.transcription.problem.aim.kind == "count"
        self.unit = 1.0 if free else float(typical.strengths.max()) or USUAL_STRENGTH
        self.scale = _KNEE * abs(typical.aim) if 0 < abs(typical.aim) < math.inf else 1.0
        self.weight = float(search.transcription.shape[0])
        self.best = self._milestone = search.at(start)
        self.count = self._idle = self._failures = self._searches = 0
        self._resumed: list[float] = []  # the best aim after each run since the first search

    @property
    def spent(self) -> bool:
        """Whether this start has had its share of runs, or only crawls."""
        size, aims = self.search.size, self._resumed
        if _MANY <= size < len(aims) and aims[-size] - aims[-1] < _CRAWL * abs(aims[-1]):
            return True
        return self.count > _EVALUATIONS + 2 * size or self._failures > _FAILURES

    def within(self, start: Floats, low: Floats, high: Floats) -> Point | None:
        """Return the minimum in a box, or None if the optimiser does not arrive at one."""
        x, bounds, self._idle = start / self.unit, (low / self.unit, high / self.unit), 0
        self._searches += 1
        try:
            if len(self.search.levels):
                found = _slsqp(self._aim, self._excess, x, *bounds, self.weight * _TOLERANCE)
            else:
                found = _lbfgs(self._aim, x, *bounds)
        except _EnoughError as enough:
            return enough.minimum
        last = self.search.at(self.unit * found.x)
        sound = found.success and last.feasible
        worse = self.best.feasible and last.aim > self.best.aim + 1e-4 * self.scale
        return last if sound and not worse else None

    def gained_since(self, before: Point) -> bool:
        """Whether the best point is noticeably better than an earlier one."""
        if not before.feasible:
            return self.best.excess < 0.99 * before.excess
        return before.aim - self.best.aim > _NOTICEABLE * math.hypot(before.aim, self.scale)

    def _aim(self, x: Floats) -> tuple[float, Floats]:
        self.count, self._idle = self.count + 1, self._idle + 1
        if self.progress:
            self.progress(1 - math.exp(-self.count / (20 + len(x))))
        point = self.search.at(self.unit * x)
        self.best = min(point, self.best, key=lambda each: each.rank)
        self._failures += not math.isfinite(point.aim)
        if self._searches > 1 and self.best.feasible:
            self._resumed.append(self.best.aim)
        if self.gained_since(self._milestone):
            self._milestone, self._idle = self.best, 0
        if self._idle > _PATIENCE + len(x) or self.spent:
            raise _EnoughError
        for known in self.search.minima:
            near = np.abs(point.strengths - known.strengths).max() < _NEAR * self.unit
            if near and known.rank <= self.best.rank:
                raise _EnoughError(known)
        if (values := self.search.values(point.strengths)) is None:
            return self.weight * _FAILED, np.zeros(len(x))
        slope = self.weight * self.unit / math.hypot(values.aim, self.scale)
        return self.weight * math.asinh(values.aim / self.scale), slope * values.gradient

    def _excess(self, x: Floats) -> tuple[Floats, Floats]:
        excess, jacobian = self.search.excess(self.unit * x)
        return excess, self.unit * jacobian


def _lbfgs(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, low: Floats, high: Floats
) -> Any:
    options: Any = {"ftol": 1e-11, "gtol": 1e-7, "maxcor": 30}
    bounds = Bounds(low, high)
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)


def _slsqp(
    objective: Callable[[Floats], tuple[float, Floats]],
    excess: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    low: Floats | float,
    high: Floats | float,
    tolerance: float,
) -> Any:
    room: Any = {"type": "ineq", "fun": lambda x: -excess(x)[0], "jac": lambda x: -excess(x)[1]}
    return minimize(
        objective, start, jac=True, method="SLSQP", bounds=Bounds(low, high), constraints=room,
        options={"ftol": tolerance, "maxiter": _EVALUATIONS + len(start)},
    )  # fmt: skip


def _snapped(strengths: Floats) -> Floats:
    """Put on a bound what only rounding keeps from it."""
    return np.where(strengths < 1e-9, 0.0, np.where(strengths > 1 - 1e-9, 1.0, strengths))
