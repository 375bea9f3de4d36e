"""Profile-likelihood intervals, for a free quantity or for any function of them such as R.

Pulling the function towards a target, with one more residual, ends at the best fit among all that
share the value reached. So each pull gives an exact point of the profile, whatever its strength.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcore.analysis.fitting.problem import PROFILES, SEARCH, Point, Problem
from qcore.analysis.fitting.result import Estimate
from qcore.analysis.fitting.search import polished
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.errors import QcoreError

Measure = Callable[[Floats], float]

_MAX_PULLS = 40
_WIDEST = 2.0  # a standard error, in coordinates, beyond which a parabola means nothing
_CLOSE_ENOUGH = 0.02  # in the root of the cost's rise; interpolation does the rest
_RESTARTS = 3
_R_SCALE, _LARGEST_R = 0.01, 1e4


class End(NamedTuple):
    """One end of an interval. It is open if the cost never rose enough."""

    value: float
    open: bool


class _Pull(NamedTuple):
    """How far out a target was, how far the function followed, and the root of the cost's rise."""

    distance: float
    reached: float
    root: float


class Profiler:
    """Walks out from the best fit. `trail` gathers every point on the way."""

    def __init__(self, problem: Problem, best: Point) -> None:
        self.problem, self.best = problem, best
        self.trail = [best]
        self.lost = False
        self.threshold = problem.likelihood.threshold(len(best.position))
        self.jacobian = problem.jacobian(problem.residuals(best.noise), best.position, exact=True)
        _, strengths, axes = np.linalg.svd(self.jacobian, full_matrices=False)
        # The covariance is root @ root.T
        self.root: Floats = axes.T / np.hypot(strengths, 1 / _WIDEST)

    def interval(self, measure: Measure, low: float, high: float) -> tuple[End, End]:
        """Return how far `measure` can move, within `low` and `high`, and still fit."""
        gradient = self.problem.jacobian(lambda p: np.array([measure(p)]), self.best.position)[0]
        error = float(np.linalg.norm(gradient @ self.root))
        if error < 1e-14:
            return (End(measure(self.best.position), False),) * 2
        heading = self.root @ (gradient @ self.root) / error**2
        return self._end(measure, error, heading, low), self._end(measure, error, heading, high)

    def _end(self, measure: Measure, error: float, heading: Floats, limit: float) -> End:
        """Close in on the target at which the root of the cost's rise, nearly linear, is `goal`."""
        centre, goal = measure(self.best.position), math.sqrt(self.threshold)
        sign, room = math.copysign(1, limit - centre), abs(limit - centre)
        strength, firmer = 20 / min(error, 1), 0
        inside, near, far = self.best, _Pull(0, 0, 0), _Pull(math.inf, math.inf, math.inf)
        distance = min(goal * error, 1.0, room)
        for _ in range(_MAX_PULLS):
            if room - near.reached < 0.01 * min(error, 1):
                return End(limit, True)
            point = self._pulled(measure, centre + sign * distance, strength, inside, heading)
            reached = sign * (measure(point.position) - centre)
            root = math.sqrt(max(point.cost - self.best.cost, 0))
            this = _Pull(distance, reached, math.inf if math.isnan(reached) else root)
            self.trail.append(point)
            gain = reached - near.reached
            if abs(this.root - goal) < _CLOSE_ENOUGH:
                return End(
                    centre + sign * min(reached + gain * _beyond(near, this, goal), room), False
                )
            if this.root > goal:
                far = this
            else:
                stuck = gain < 0.1 * (distance - near.distance) or distance == room
                if gain > 0.1 * (distance - near.distance):
                    heading = (point.position - inside.position) / (sign * gain)
                inside, near = point, this
                if stuck and math.isinf(far.distance):
                    # The cost is steep here, or else other quantities' bounds hold it back.
                    if (firmer := firmer + 1) > 3:
                        return End(centre + sign * reached, True)
                    strength, near = 10 * strength, this._replace(distance=reached)
                    continue
            width = (
                far.distance - near.distance if math.isinf(far.root) else far.reached - near.reached
            )
            if min(width, far.distance - near.distance) < 1e-3 * near.reached:
                # The profile jumps here, or the model cannot be solved any further.
                return End(centre + sign * near.reached, math.isinf(far.root))
            distance = min(_next_distance(near, far, goal), room)
        self.lost = True
        return End(centre + sign * near.reached, True)

    def _pulled(
        self, measure: Measure, target: float, strength: float, last: Point, heading: Floats
    ) -> Point:
        problem, unknowns = self.problem, self.problem.unknowns

        def pull(position: Floats) -> Floats:
            return np.array([strength * (measure(position) - target)])

        ahead = last.position + heading * (target - measure(last.position))
        guess = problem.point(ahead.clip(unknowns.low, unknowns.high))
        if not guess.cost + pull(guess.position)[0] ** 2 < last.cost + pull(last.position)[0] ** 2:
            guess = last
        # The optimiser's tolerance is relative to the sum of squares, which a bad fit makes large.
        squares = float((problem.residuals(guess.noise)(guess.position) ** 2).sum())
        return problem.descend(guess, pull, tolerance=1e-3 / max(squares, 10))


def _beyond(near: _Pull, far: _Pull, goal: float) -> float:
    """Return how far past `far` the root reaches `goal`, as a share of the way between the two."""
    return (goal - far.root) / (far.root - near.root)


def _next_distance(near: _Pull, far: _Pull, goal: float) -> float:
    if math.isinf(far.distance):
        return min(near.distance * goal / max(near.root, goal / 3) * 1.01, near.distance + 3)
    share = 0.5 if math.isinf(far.root) else 1 + _beyond(near, far, goal)
    return near.distance + (far.distance - near.distance) * min(max(share, 0.2), 0.95)


def profiled(problem: Problem, start: Point) -> tuple[Profiler, list[Estimate]]:
    """Return the interval of each free quantity, beginning anew if a profile finds a better fit."""
    unknowns = problem.unknowns
    free = len(unknowns.names)
    for _ in range(_RESTARTS):
        profiler = Profiler(problem, polished(problem, start))
        ends = []
        for i in range(free):
            ends.append(profiler.interval(_coordinate(i), unknowns.low[i], unknowns.high[i]))
            problem.report(SEARCH + PROFILES * (i + 1) / (free + 1))
        start = min(profiler.trail, key=lambda point: point.cost)
        if start.cost > profiler.best.cost - 0.05:
            break
    else:
        profiler.best = replace(profiler.best, converged=False)
    lows, highs = unknowns.values(np.array([[end.value for end in pair] for pair in ends]).T)
    values = unknowns.values(profiler.best.position)
    return profiler, [
        Estimate(float(value), float(low), float(high), below.open, above.open)
        for value, low, high, (below, above) in zip(values, lows, highs, ends, strict=True)
    ]


def _coordinate(i: int) -> Callable[[Floats], float]:
    return lambda position: float(position[i])


def reproduction_interval(
    profiler: Profiler, place: int | None, notes: list[str]
) -> Estimate | None:
    """Return R without interventions, or during the one at `place`."""

    @lru_cache(maxsize=64)
    def exactly(position: bytes) -> float:
        scenario = profiler.problem.unknowns.scenario_at(np.frombuffer(position))
        if place is not None:
            scenario = scenario.during(place)
        return reproduction_number(scenario).value

    def measure(position: Floats) -> float:
        try:
            return math.asinh(exactly(position.tobytes()) / _R_SCALE)
        except QcoreError:
            return math.nan

    try:
        value = exactly(profiler.best.position.tobytes())
    except QcoreError as error:
        notes.append(str(error))
        return None
    ends = profiler.interval(measure, 0.0, math.asinh(_LARGEST_R * max(value, 1) / _R_SCALE))
    low, high = (_R_SCALE * math.sinh(end.value) for end in ends)
    return Estimate(value, low, high, ends[0].open, ends[1].open)
