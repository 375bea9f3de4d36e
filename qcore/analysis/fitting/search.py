"""Find the most likely values: many cheap trials, then a descent from the best of them."""

import math
from collections.abc import Sequence

import numpy as np

from qcore.analysis.fitting.problem import SEARCH, Point, Problem
from qcore.analysis.fitting.starts import trials
from qcore.errors import SolverError

_ROUNDS = 3
_ENOUGH = 4  # starts that agree, after which the rest are not followed


def minima(problem: Problem, rng: np.random.Generator) -> list[Point]:
    """Return the minimum that each of several starts leads to, the best first.

    New starts are tried until two of them agree on the best.
    """
    guess, found = problem.point(problem.unknowns.first), []
    for attempt in range(_ROUNDS):
        ranked = sorted(map(problem.point, trials(problem, rng)), key=_cost)
        starts = ranked[: len(guess.position) + 2]
        # A wild guess makes the equations stiff, and the way down from it long.
        if attempt == 0 and guess.cost <= ranked[3 * len(ranked) // 4].cost:
            starts.insert(0, guess)
        for done, start in enumerate(starts, 1):
            if math.isfinite(start.cost):
                found.append(problem.descend(start, tolerance=1e-5))
            if (
                done >= _ENOUGH
                and _agreeing(problem, min(found, key=_cost, default=guess), found) >= _ENOUGH
            ):
                break
            problem.report(SEARCH * done / len(starts))
        found = sorted((point for point in found if math.isfinite(point.cost)), key=_cost)
        if found and confirmed(problem, found[0], found):
            break
    if not found:
        raise SolverError(
            "The search failed: the equations cannot be solved at any start that it tried. "
            f"{problem.failure or ''}".strip()
        )
    return found


def confirmed(problem: Problem, best: Point, found: Sequence[Point]) -> bool:
    """Whether two starts led to the best fit, or to one as good."""
    return _agreeing(problem, best, found) >= 2


def _agreeing(problem: Problem, best: Point, found: Sequence[Point]) -> int:
    if math.isinf(best.cost):
        return 0
    # The descents stop at a tolerance that is relative to this sum.
    squares = float((problem.residuals(best.noise)(best.position) ** 2).sum())
    return sum(point.cost < best.cost + 0.5 + 1e-3 * squares for point in found)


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
