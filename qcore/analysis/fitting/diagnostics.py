"""Warnings about one series: where the fitted curve does not suit its counts."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from qcore.analysis.fitting.noise import WEEK
from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.projection import Projection
from qcore.analysis.fitting.result import FittedSeries
from qcore.arrays import Floats
from qcore.io.cases import Cases
from qcore.model import Scenario

_BY_CHANCE = 0.005  # how often each test may cry wolf
_FEWEST = 8  # residuals in which to look for a pattern
_CLEAR = 4  # standard errors, for a second stretch to be named
_FEW_CAUGHT = 0.6  # held-back counts miss together, so this is far below the band's 95 %


def remarks(data: Observations, cases: Cases, likelihood: str) -> Iterator[str]:
    """Yield what a reader should know of how the counts were set against the model."""
    if cases.kind != "prevalent" and not data.is_flow:
        yield (
            f"The counts were compared with the change in {data.observe} over each interval."
            if data.is_change
            else f"The counts were taken as the people in {data.observe} at each time. If they "
            "are new cases, observe a flow instead."
        )
    if likelihood != "least-squares" and (data.counts % 1).any():
        yield "Some counts are not whole numbers. For rates or averages, use least squares."


def about_series(
    scenario: Scenario, series: FittedSeries, likelihood: str, *, searched: bool
) -> Iterator[str]:
    """Yield the warnings about a series. The model is doubted only if the search went well."""
    data, expected, projection = series.observations, series.expected, series.projection
    yield from too_few_people(scenario, data, expected)
    early = data.ends * data.unit <= series.delay / 2
    if data.is_change and data.counts[early].sum() > 3 * expected[early].sum() + 10:
        yield (
            "The first counts report events from before t = 0, which the model lacks. Start it "
            f"at least {math.ceil(series.delay)} days earlier."
        )
    yield from _misfits(data, expected, series.residuals, likelihood, searched=searched)
    if projection and missed(projection):
        yield (
            f"The band caught only {projection.caught} of the {projection.held} counts that the "
            "fit did not see. Do not rely on the projection."
        )


def missed(projection: Projection) -> bool:
    """Whether the band caught too few of the counts that the fit did not see."""
    tested = projection.band is not None and projection.held >= 5
    return tested and projection.caught < _FEW_CAUGHT * projection.held


def _misfits(
    observations: Observations,
    expected: Floats,
    residuals: Floats,
    likelihood: str,
    *,
    searched: bool,
) -> Iterator[str]:
    """Yield a warning for each way in which the residuals are not mere noise."""
    counts = observations.counts
    # Exact data leave only the solver's own error, which is smooth.
    if len(counts) < _FEWEST or np.abs(counts - expected).max() < 1e-4 * np.abs(counts).max():
        return
    if _correlated(residuals[1:], residuals[:-1]):
        what = "the model" if searched else "the curve that was found"
        yield (
            f"The residuals show a pattern: {what} misses the shape of the counts. "
            f"{_worst_stretches(observations, expected, residuals)} The estimates may be biased, "
            "and their intervals are too narrow."
        )
    elif (np.diff(observations.times) == 1).all() and _weekly(residuals):
        yield "The residuals show a pattern that repeats each week. Allow for a weekly pattern."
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
    return len(residuals) >= 3 * WEEK and _correlated(residuals[WEEK:], residuals[:-WEEK])


def _worst_stretches(observations: Observations, expected: Floats, residuals: Floats) -> str:
    """Describe the runs of counts that lie the most standard errors above the curve, and below."""
    sums = np.concatenate([[0], residuals.cumsum()])

    def worst(sign: int, length: int) -> tuple[float, int, int]:
        scores = sign * (sums[length:] - sums[:-length]) / math.sqrt(length)
        return scores.max(), int(scores.argmax()), int(scores.argmax()) + length

    lengths = range(2, len(residuals) // 2 + 1)
    runs = [max(worst(sign, length) for length in lengths) for sign in (1, -1)]
    clear = min(max(runs)[0], _CLEAR)
    spans = [(first, end) for score, first, end in runs if score >= clear]
    return " ".join(_compared(observations, expected, slice(*span)) for span in spans)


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
            f"{_compared(whole, expected, later)} Do not use it as a forecast that far."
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
