"""Warnings about the estimates: a search that may have failed, and what the counts leave open."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from qcore.analysis.fitting.problem import Point
from qcore.analysis.fitting.profile import Profiler
from qcore.analysis.fitting.result import Estimate
from qcore.analysis.fitting.search import confirmed
from qcore.analysis.fitting.unknowns import Unknowns
from qcore.arrays import Floats, Ints
from qcore.model.inputs import is_timing
from qcore.wording import enumerated

_NO_EFFECT = 1e-10  # relative change of the curve, for a unit of a coordinate
_SAME_EFFECT = 1e-4  # singular value of the unit columns; the derivatives are good to about 1e-6
_CORRELATED = 0.98


def failed_search(profiler: Profiler, found: Sequence[Point]) -> list[str]:
    """Return a warning if better values may exist, so that a poor fit says nothing of the model."""
    problem, best = profiler.problem, profiler.best
    comparison, likelihood = problem.comparison, problem.likelihood
    flat = np.concatenate([np.full_like(x.counts, x.counts.mean()) for x in comparison.series])
    if not best.converged:
        cause = "The optimiser failed: it stopped while the fit was still improving."
    elif best.cost > likelihood.cost(flat, likelihood.best_noise(flat)) + 3 * profiler.threshold:
        cause = "The search found no values that follow the counts as well as a flat line does."
    elif not confirmed(problem, best, found):
        cause = "The search may have failed: no two of its starts led to the best fit."
    else:
        return []
    advice = "Check those that are held fixed, above all the initial state and the start."
    return [f"{cause} Better values may exist. {advice}"]


def doubts(
    profiler: Profiler, estimates: Sequence[Estimate], others: Sequence[Point], *, searched: bool
) -> Iterator[str]:
    """Yield a warning for each reason not to take the estimates at face value."""
    problem, best = profiler.problem, profiler.best
    unknowns = problem.unknowns
    labels = unknowns.labels
    if profiler.lost:
        yield "The search for an interval's end failed, so the true interval may be wider."

    effects = problem.jacobian(problem.expected, best.position, exact=True)
    sizes = np.linalg.norm(effects, axis=0)
    idle = sizes <= _NO_EFFECT * np.linalg.norm(problem.expected(best.position))
    explained = set(np.flatnonzero(idle).tolist())
    for i in sorted(explained):
        yield f"The counts do not depend on {labels[i]} here, so its estimate means nothing."
    active = np.flatnonzero(~idle)
    for members, rank in _confounded(effects[:, active] / sizes[active]):
        group = active[members]
        explained.update(group.tolist())
        natural = (effects / unknowns.slopes(best.position))[:, group]
        what = _combination(natural, unknowns.values(best.position)[group]) if rank == 1 else None
        yield (
            f"The counts cannot tell {enumerated([labels[i] for i in group])} apart: "
            f"{what or 'only a combination of them is determined'}. The separate estimates mean "
            "nothing. Fix one of them from other knowledge."
        )

    rest = [i for i in range(len(labels)) if i not in explained]
    for i in rest:
        yield from _about_bounds(unknowns, i, estimates[i], searched=searched)
    covariance = profiler.root @ profiler.root.T
    for i, j in combinations(rest, 2):
        correlation = covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
        vague = all(e.high - e.low > abs(e.value) / 2 for e in (estimates[i], estimates[j]))
        if abs(correlation) > _CORRELATED and vague:
            yield (
                f"The counts can hardly tell {labels[i]} and {labels[j]} apart: a change in one "
                f"is made up for by the other (correlation {correlation:.3f})."
            )
    yield from _about_rivals(profiler, estimates, others)


def _confounded(columns: Floats) -> Iterator[tuple[Ints, int]]:
    """Yield each group of columns that can cancel one another, with the group's rank."""
    if columns.shape[1] < 2:
        return
    _, strengths, axes = np.linalg.svd(columns, full_matrices=False)
    blind = axes[strengths < _SAME_EFFECT]
    projector = blind.T @ blind
    count, group_of = connected_components(np.abs(projector) > 0.01)
    for members in (np.flatnonzero(group_of == group) for group in range(count)):
        if len(members) > 1:
            yield members, len(members) - round(projector[members, members].sum())


def _combination(effects: Floats, values: Floats) -> str | None:
    """Name the one function of the values that their proportional effects depend on."""
    weights = effects[:, 0] @ effects

    def proportional(pattern: Floats) -> bool:
        return bool(np.allclose(weights * pattern[0], weights[0] * pattern, rtol=1e-3, atol=0))

    if proportional(np.ones(len(values))):
        return f"only their sum is determined ({values.sum():.4g})"
    if values.all() and proportional(1 / values):
        return f"only their product is determined ({values.prod():.4g})"
    if len(values) == 2 and proportional(np.array([1, -1])):
        return f"only their difference is determined ({values[0] - values[1]:.4g})"
    if len(values) == 2 and values.all() and proportional(np.array([1, -1]) / values):
        return f"only their ratio is determined ({values[0] / values[1]:.4g})"
    return None


def _about_bounds(unknowns: Unknowns, i: int, e: Estimate, *, searched: bool) -> Iterator[str]:
    label = unknowns.labels[i]
    value, low, high = (unknowns.written(i, x) for x in (e.value, e.low, e.high))
    if is_timing(unknowns.names[i]) and e.value >= unknowns.last * (1 - 1e-6) and not e.low_open:
        yield (
            f"The counts show no sign of {label}: any time after they stop fits as well. The "
            f"estimate, and so any projection, puts it at {value}. Fix it from other knowledge."
        )
    elif e.low_open and e.high_open:
        yield f"The counts do not determine {label}: {low} fits as well as {high}."
    elif i in unknowns.delays and e.value == 0:
        yield f"The estimate of {label} is 0: the counts lag the model by no more than {high} days."
    elif np.isclose(e.value, unknowns.limits[:, i], rtol=1e-6, atol=0).any():
        why = (
            " The counts pull it further, so the model, or a value that was held fixed, may be "
            "wrong."
        )
        yield f"The estimate of {label} sits on a bound, {value}.{why * searched}"
    elif e.low_open or e.high_open:
        side, end = ("lower", low) if e.low_open else ("upper", high)
        yield f"The counts set no {side} limit on {label}: even {end} fits."


def _about_rivals(
    profiler: Profiler, estimates: Sequence[Estimate], others: Sequence[Point]
) -> Iterator[str]:
    unknowns = profiler.problem.unknowns
    for point in others:
        values = unknowns.values(point.position)
        outside = [
            f"{unknowns.labels[i]} at {unknowns.written(i, value)}"
            for i, (value, e) in enumerate(zip(values, estimates, strict=True))
            if abs(value - np.clip(value, e.low, e.high)) > 0.1 * (e.high - e.low)
        ]
        if outside and point.cost < profiler.best.cost + profiler.threshold:
            yield (
                f"Quite different values fit about as well, with {enumerated(outside)}. "
                "The intervals cover only the neighbourhood of the best fit."
            )
            return
