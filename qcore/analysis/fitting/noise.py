"""The likelihood of several series together, each with its own scatter and weekly pattern.

Neither needs the model to be solved, so each is set to what suits a curve best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcore.analysis.fitting.likelihoods import Likelihood
from qcore.arrays import Floats, Ints
from qcore.errors import InputError
from qcore.io.cases import Cases

WEEK = 7
_MOST_ROUNDS = 30
_LEAST_FACTOR = 1e-9


class Noise(NamedTuple):
    """A series' spread, and its factor for each day from Monday if it has a weekly pattern."""

    spread: float
    weekdays: tuple[float, ...] = ()

    def factors(self, days: Ints | None) -> Floats | float:
        """Return the factor for each of some days of the week."""
        return np.array(self.weekdays)[days] if self.weekdays else 1.0


Noises = tuple[Noise, ...]


def is_daily(cases: Cases) -> bool:
    """Whether the counts can have a weekly pattern."""
    return bool(np.median(cases.lengths) == 1)


def days_of_the_week(cases: Cases, times: Floats) -> Ints:
    """Return 0 for a Monday, or for day 1 of a file without dates."""
    if not is_daily(cases):
        raise InputError("A weekly pattern needs daily counts.")
    return (np.round(cases.origin + times).astype(np.int64) - 1) % WEEK


@dataclass(frozen=True, eq=False)
class Part:
    """One series: its likelihood, its place among all counts, and its days of the week."""

    likelihood: Likelihood
    place: slice
    days: Ints | None

    @property
    def estimated(self) -> int:
        """The number of its weekly factors that are free."""
        return 0 if self.days is None else len(set(self.days.tolist())) - 1

    def best_noise(self, curve: Floats) -> Noise:
        """Return the most likely noise around a curve, by Fisher's scoring if it is weekly."""
        spread = self.likelihood.best_spread(curve)
        if self.days is None:
            return Noise(spread)
        factors = np.ones(WEEK)
        for done in range(_MOST_ROUNDS):
            before, factors = factors, self._scored(curve, factors, spread)[0]
            settled = np.abs(factors - before).max() < 1e-6
            if settled or done % 3 == 1:
                spread = self.likelihood.best_spread(curve * factors[self.days])
            if settled:
                break
        return Noise(spread, tuple(factors.tolist()))

    def likely_factors(
        self, curve: Floats, noise: Noise, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return rows of weekly factors that the counts allow."""
        best = np.array(noise.weekdays)
        variances = self._scored(curve, best, noise.spread)[1]
        moves = rng.standard_normal((count, WEEK)) * np.sqrt(variances)
        moves -= moves.sum(axis=1, keepdims=True) * variances / variances.sum()
        return np.maximum(best + moves, 0)  # type: ignore[no-any-return]

    def _scored(self, curve: Floats, factors: Floats, spread: float) -> tuple[Floats, Floats]:
        """Return better factors that still average 1, and the variance of each alone."""
        days, likelihood = np.asarray(self.days), self.likelihood
        weights = curve.clip(0) / likelihood.variance(curve * factors[days], spread)
        pulls, precisions = (
            np.bincount(days, weights * x, WEEK) for x in (likelihood.counts, curve)
        )
        seen = precisions > 1e-100
        if not seen.any():
            return factors, np.ones(WEEK)
        variances = np.divide(1, precisions, out=np.zeros(WEEK), where=seen)
        alone = np.where(seen, pulls * variances, 1)
        better = alone - (alone.sum() - WEEK) * variances / variances.sum()
        # Far from the counts a step can overshoot zero.
        better = np.maximum(better, np.where(pulls > 0, factors / 3, _LEAST_FACTOR))
        return np.where(seen, better * seen.sum() / better[seen].sum(), 1), variances


class JointLikelihood:
    """The product of the series' likelihoods. Its methods take all their expected counts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts

    def best_noise(self, expected: Floats) -> Noises:
        """Return the most likely noise of each series."""
        return tuple(part.best_noise(expected[part.place]) for part in self.parts)

    def each(self, expected: Floats, noises: Noises) -> Iterator[tuple[Likelihood, Floats, float]]:
        """Yield each series' likelihood, its means with any weekly pattern, and its spread."""
        for part, noise in zip(self.parts, noises, strict=True):
            yield part.likelihood, expected[part.place] * noise.factors(part.days), noise.spread

    def residuals(self, expected: Floats, noises: Noises) -> Floats:
        """Return the terms whose squares the optimiser adds."""
        return np.concatenate([one.residuals(*rest) for one, *rest in self.each(expected, noises)])  # type: ignore[arg-type]

    def cost(self, expected: Floats, noises: Noises) -> float:
        """Return -2 log L, up to a constant."""
        return sum(one.cost(mean, spread) for one, mean, spread in self.each(expected, noises))

    def threshold(self, free: int) -> float:
        """Return the rise in cost at the ends of an interval."""
        counts, free = self.parts[-1].place.stop, free + sum(x.estimated for x in self.parts)
        return self.parts[0].likelihood.threshold(counts, free)
