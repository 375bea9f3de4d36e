"""The estimates and R, each with its interval."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from qcore.analysis.fitting.likelihoods import Normal
from qcore.analysis.fitting.profile import Profiler
from qcore.analysis.fitting.result import Estimate
from qcore.analysis.fitting.search import PROFILES, SEARCH, Point, Problem, polished
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import Floats
from qcore.errors import QcoreError

_RESTARTS = 3
_R_SCALE, _LARGEST_R = 0.01, 1e4


def profiled(problem: Problem, start: Point) -> tuple[Profiler, list[Estimate]]:
    """Return the interval of each free quantity, beginning anew if a profile finds a better fit."""
    unknowns = problem.unknowns
    free = len(unknowns.names)
    for _ in range(_RESTARTS):
        profiler = Profiler(problem, _calibrated(problem, polished(problem, start)))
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


def _calibrated(problem: Problem, best: Point) -> Point:
    """Give least squares the scatter that its best fit leaves, as the unit of its cost."""
    if isinstance(problem.likelihood, Normal):
        counts = problem.observations.counts
        left = np.linalg.norm(counts - problem.expected(best.position))
        deviation = left / math.sqrt(len(counts) - len(best.position))
        # Exact data would otherwise make the solver's own error the scatter.
        problem.likelihood = Normal(counts, max(float(deviation), 1e-4 * np.abs(counts).max()))
    return problem.point(best.position, best.converged)


def reproduction_interval(
    profiler: Profiler, time: float | None, notes: list[str]
) -> Estimate | None:
    """Return R without interventions, or with those in force at `time`."""

    @lru_cache(maxsize=64)
    def exactly(position: bytes) -> float:
        scenario, _ = profiler.problem.unknowns.apply(np.frombuffer(position))
        if time is not None:
            scenario = scenario.without_interventions().replace(scenario.parameters_at(time))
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
