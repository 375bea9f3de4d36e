"""Warnings about the residuals: where the model, or the likelihood, does not suit the counts."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from qcore.analysis.fitting.observations import Observations
from qcore.arrays import Floats

_BY_CHANCE = 0.005  # how often each test may cry wolf
_FEWEST = 8  # residuals in which to look for a pattern
_WEEK = 7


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
    summary = np.sum if observations.is_change else np.mean
    seen, due = (_rounded(summary(each[first:end])) for each in (observations.counts, expected))
    return (
        f"From {observations.labels[first]} to {observations.labels[end - 1]} they "
        f"{'add up to' if observations.is_change else 'average'} {seen}, where the model has {due}."
    )


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 10 else f"{number:.2g}"
