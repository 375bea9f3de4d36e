"""Many sets of values that fit, and the band of the counts that they would give."""

import math

import numpy as np

from qcore.analysis.fitting.likelihoods import LEVEL
from qcore.analysis.fitting.noise import Noise, Part
from qcore.analysis.fitting.problem import DRAWS, Point, Problem
from qcore.analysis.fitting.profile import Profiler
from qcore.arrays import Floats, Ints

_SWEEPS = 12  # if no normal draw is of use
_BAND_SAMPLES = 4_000
_BAND_CELLS = 2_000_000


def likely_points(profiler: Profiler, count: int, rng: np.random.Generator) -> list[Point]:
    """Return points spread in proportion to their likelihood.

    Where the cost is a parabola they are normal draws. Otherwise they walk on by differential
    evolution (ter Braak 2006), which follows curved ridges and stops at bounds.
    """
    problem, best = profiler.problem, profiler.best
    normal = rng.standard_normal((count, len(best.position)))
    points = [_visit(problem, best.position + profiler.root @ z) for z in normal]
    excess = np.array([point.cost for point in points]) - best.cost - (normal**2).sum(axis=1)
    if (astray := float(np.mean(~(np.abs(excess) < 2)))) <= 0.1:
        return [point for point in points if math.isfinite(point.cost)]

    # The profiles' points already lie along any ridge.
    trail = [point for point in profiler.trail if point.cost < best.cost + 2 * profiler.threshold]
    for i in np.flatnonzero(~(excess < 4)).tolist():
        points[i] = trail[rng.integers(len(trail))]
    sweeps = math.ceil(_SWEEPS * astray)
    for sweep in range(sweeps):
        for i, point in enumerate(points):
            one, other = (points[j].position for j in rng.integers(count, size=2))
            jitter = profiler.root @ rng.standard_normal(len(one))
            # Long steps suit a round cloud, and short ones a thin ridge.
            step = 10 ** rng.uniform(-1.3, 0) * (one - other + 0.2 * jitter)
            trial = _visit(problem, point.position + step)
            if trial.cost - point.cost < 2 * rng.exponential():
                points[i] = trial
        problem.report(1 - DRAWS * (1 - sweep / sweeps))
    return points


def _visit(problem: Problem, position: Floats) -> Point:
    inside = (problem.unknowns.low <= position) & (position <= problem.unknowns.high)
    return problem.point(position) if inside.all() else Point(position, (), math.inf)


def prediction_band(
    part: Part,
    best: Floats,
    noise: Noise,
    curves: Floats,
    days: Ints | None,
    rng: np.random.Generator,
) -> Floats:
    """Return the limits of 95 % of counts around some `curves`, which fall on these `days`.

    The scatter and the weekly factors are as uncertain as the fit of the `best` curve leaves them.
    """
    repeats = max(1, min(_BAND_SAMPLES // len(curves), _BAND_CELLS // curves.size))
    means = np.tile(curves, (repeats, 1))
    if days is not None:
        means *= part.likely_factors(best, noise, len(means), rng)[:, days]
    counts = part.likelihood.sample(means, best * noise.factors(part.days), rng)
    return np.quantile(counts, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
