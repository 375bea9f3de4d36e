"""Warnings about a fit: where the model does not suit the counts, and what they leave open."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.profile import Profiler
from qcore.analysis.fitting.result import Estimate
from qcore.analysis.fitting.search import Point
from qcore.arrays import Floats, Ints
from qcore.model import Scenario

_BY_CHANCE = 0.005  # how often each test may cry wolf
_FEWEST = 8  # residuals in which to look for a pattern
_WEEK = 7
_NO_EFFECT = 1e-10  # relative change of the curve, for a unit of a coordinate
_SAME_EFFECT = 1e-4  # singular value of the unit columns; the derivatives are good to about 1e-6
_CORRELATED = 0.98


def misfits(
    observations: Observations, expected: Floats, residuals: Floats, likelihood: str
) -> Iterator[str]:
    """Yield a warning for each way in which the residuals are not mere noise."""
    counts = observations.counts
    # Exact data leave only the solver's own error, which is smooth.
    if len(counts) < _FEWEST or np.abs(counts - expected).max() < 1e-4 * np.abs(counts).max():
        return
    if _correlated(residuals[1:], residuals[:-1]):
        yield (
            f"The residuals show a pattern: the model misses the shape of the counts. "
            f"{_worst_stretch(observations, expected, residuals)} The estimates may be biased, and "
            "their intervals are too narrow."
        )
    elif (np.diff(observations.ends) == 1).all() and _weekly(residuals):
        yield "The residuals show a pattern that repeats each week. Fit weekly totals instead."
    squares = float((residuals**2).sum())
    if likelihood == "poisson" and special.chdtrc(len(counts), squares) < _BY_CHANCE:
        yield (
            f"The counts scatter {math.sqrt(squares / len(counts)):.1f} times as much as Poisson "
            "counts would, so the intervals are too narrow. Try the negative binomial."
        )
    if likelihood == "least-squares" and _correlated(np.abs(residuals), expected):
        yield (
            "Large counts scatter more than small ones, which least squares does not allow for, "
            "so the intervals are unreliable. Try the negative binomial."
        )


def _correlated(one: Floats, other: Floats) -> bool:
    """Return whether two series rise together more than chance explains, by Fisher's z."""
    if not (np.ptp(one) and np.ptp(other)):
        return False
    limit = math.tanh(-special.ndtri(_BY_CHANCE) / math.sqrt(len(one) - 3))
    return bool(np.corrcoef(one, other)[0, 1] > limit)


def _weekly(residuals: Floats) -> bool:
    return len(residuals) >= 3 * _WEEK and _correlated(residuals[_WEEK:], residuals[:-_WEEK])


def _worst_stretch(observations: Observations, expected: Floats, residuals: Floats) -> str:
    """Describe the run of counts whose residuals add up to the most standard errors."""
    sums = np.concatenate([[0], residuals.cumsum()])

    def worst(length: int) -> tuple[float, int, int]:
        scores = np.abs(sums[length:] - sums[:-length]) / math.sqrt(length)
        return scores.max(), int(scores.argmax()), int(scores.argmax()) + length

    _, first, end = max(map(worst, range(2, len(residuals) // 2 + 1)))
    return _compared(observations, expected, slice(first, end))


def too_few_people(
    scenario: Scenario, observations: Observations, expected: Floats
) -> Iterator[str]:
    """Warn if the counts outgrow the model's population, and the model does not follow them."""
    people = observations.scale * sum(scenario.initial.values())
    size = np.sum if observations.is_change else np.max
    seen, due = float(size(observations.counts)), float(size(expected))
    if seen > people and due < 0.8 * seen:
        yield (
            f"The counts come to {_rounded(seen)}, but the model starts with only "
            f"{_rounded(people)} people. Set its initial state to the real population."
        )


def after_the_range(whole: Observations, expected: Floats, last: float) -> Iterator[str]:
    """Warn if the counts that come after those fitted contradict the fit."""
    later = slice(int(whole.ends.searchsorted(last, side="right")), None)
    few, many = sorted([whole.counts[later].sum(), expected[later].sum()])
    if many > 2 * few and many - few > 3 * math.sqrt(abs(many)) + 3:
        yield (
            "The fit does not describe the counts after its range. "
            f"{_compared(whole, expected, later)} Do not use it as a forecast."
        )


def _compared(observations: Observations, expected: Floats, part: slice) -> str:
    labels, adds = observations.labels[part], observations.is_change
    seen, due = (
        _rounded(each[part].sum() / (1 if adds else len(labels)))
        for each in (observations.counts, expected)
    )
    verb = "add up to" if adds else "average"
    return f"From {labels[0]} to {labels[-1]} they {verb} {seen}, where the model has {due}."


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 10 else f"{number:.2g}"


def doubts(
    profiler: Profiler, estimates: Sequence[Estimate], others: Sequence[Point]
) -> Iterator[str]:
    """Yield a warning for each reason not to take the estimates at face value."""
    problem, best = profiler.problem, profiler.best
    unknowns = problem.unknowns
    labels = unknowns.labels
    if not best.converged:
        yield (
            "The optimiser failed: it stopped while the fit was still improving. Free fewer "
            "quantities, or start from values that follow the counts more closely."
        )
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
            f"The counts cannot tell {_joined([labels[i] for i in group])} apart: "
            f"{what or 'only a combination of them is determined'}. The separate estimates mean "
            "nothing. Fix one of them from other knowledge."
        )

    rest = [i for i in range(len(labels)) if i not in explained]
    for i in rest:
        yield from _about_bounds(labels[i], estimates[i], *unknowns.limits[:, i])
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


def _about_bounds(label: str, estimate: Estimate, low: float, high: float) -> Iterator[str]:
    if estimate.low_open and estimate.high_open:
        yield f"The counts do not determine {label}: {low:.4g} fits as well as {high:.4g}."
    elif np.isclose(estimate.value, [low, high], rtol=1e-6, atol=0).any():
        yield (
            f"The estimate of {label} sits on a bound, {estimate.value:.4g}. The counts pull it "
            "further, so the model, or a value that was held fixed, may be wrong."
        )
    elif estimate.low_open or estimate.high_open:
        side, end = ("lower", estimate.low) if estimate.low_open else ("upper", estimate.high)
        yield f"The counts set no {side} limit on {label}: even {end:.4g} fits."


def _about_rivals(
    profiler: Profiler, estimates: Sequence[Estimate], others: Sequence[Point]
) -> Iterator[str]:
    unknowns = profiler.problem.unknowns
    for point in others:
        values = unknowns.values(point.position)
        outside = [
            f"{label} at {value:.4g}"
            for label, value, e in zip(unknowns.labels, values, estimates, strict=True)
            if abs(value - np.clip(value, e.low, e.high)) > 0.1 * (e.high - e.low)
        ]
        if outside and point.cost < profiler.best.cost + profiler.threshold:
            yield (
                f"Quite different values fit about as well, with {_joined(outside)}. "
                "The intervals cover only the neighbourhood of the best fit."
            )
            return


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
