"""How counts scatter around the model.

Each likelihood is a sum of squared residuals plus a term in its `spread` alone, so one
least-squares optimiser serves them all. For counts these are the deviance residuals (McCullagh and
Nelder, Generalized Linear Models, section 2.4).
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.optimize import brentq

from qcore.arrays import Floats

LIKELIHOODS = ("negative-binomial", "poisson", "least-squares")
LEVEL = 0.95
SIZES = (1e-2, 1e6)
_LARGEST_RESIDUAL = 8.0


@dataclass(frozen=True, eq=False)
class Normal:
    """Least squares. The spread is the standard deviation."""

    counts: Floats
    free: int  # the quantities that are fitted to them

    def residuals(self, expected: Floats, spread: float) -> Floats:
        """Return the terms whose squares the optimiser adds."""
        return (self.counts - expected) / spread

    def variance(self, expected: Floats, spread: float) -> Floats:
        """Return the variance of each count."""
        return np.full(len(expected), spread**2)

    def best_spread(self, expected: Floats) -> float:
        """Return the most likely deviation, given the model's curve."""
        # Exact data would otherwise make the solver's own error the scatter.
        least = 1e-4 * float(np.abs(self.counts).max())
        return max(math.sqrt(np.mean((self.counts - expected) ** 2)), least)

    def cost(self, expected: Floats, spread: float) -> float:
        """Return -2 log L, up to a constant."""
        squares = float((self.residuals(expected, spread) ** 2).sum())
        return squares + 2 * len(expected) * math.log(spread)

    def log_likelihood(self, expected: Floats, spread: float) -> float:
        """Return log L in full, at the most likely variance."""
        variance = max(float(np.mean((self.counts - expected) ** 2)), 1e-300)
        return -len(expected) / 2 * (math.log(2 * math.pi * variance) + 1)

    def threshold(self, counts: int, free: int) -> float:
        """Return the rise in cost at the ends of an interval. F allows for a small sample."""
        left = counts - free
        return counts * math.log1p(special.fdtri(1, left, LEVEL) / left)

    def standardised(self, expected: Floats, spread: float, rng: np.random.Generator) -> Floats:
        """Return residuals that are standard normal if the model is right."""
        return self.residuals(expected, self._unbiased(spread))

    def sample(self, curves: Floats, best: Floats, rng: np.random.Generator) -> Floats:
        """Return counts around each curve, with a spread that is likely given the `best` one."""
        spread = self._unbiased(self.best_spread(best))
        return curves + spread * rng.standard_t(len(best) - 1, (len(curves), 1))

    def _unbiased(self, spread: float) -> float:
        return spread * math.sqrt(len(self.counts) / max(len(self.counts) - self.free, 1))


@dataclass(frozen=True, eq=False)
class Counting:
    """Negative binomial, whose spread is its size; or Poisson, whose size is infinite."""

    counts: Floats
    poisson: bool

    def _mean(self, expected: Floats) -> Floats:
        # A case where the model has none must be unlikely, not impossible, for a search to go on.
        return np.maximum(expected, 0) + self._least

    @cached_property
    def _least(self) -> float:
        return 1e-10 * float(self.counts.max())

    def residuals(self, expected: Floats, spread: float) -> Floats:
        """Return the terms whose squares the optimiser adds."""
        y, mean = self.counts, self._mean(expected)
        half = _divergence(y, mean)
        if math.isfinite(spread):
            half -= _divergence(y + spread, mean + spread)
        size: Floats = np.sqrt(2 * np.maximum(half, 0))
        return np.where(y < mean, -size, size)

    def variance(self, expected: Floats, spread: float) -> Floats:
        """Return the variance of each count."""
        mean = self._mean(expected)
        return mean + mean**2 / spread

    def best_spread(self, expected: Floats) -> float:
        """Return the most likely size, given the model's curve."""
        if self.poisson:
            return math.inf
        y, mean = self.counts, self._mean(expected)

        def slope(log_size: float) -> float:
            k = math.exp(log_size)
            terms = special.psi(y + k) - np.log1p(mean / k) + (mean - y) / (mean + k)
            return k * float((terms - special.psi(k)).sum())

        low, high = map(math.log, SIZES)
        # The method of moments is usually near, which saves most of the steps.
        excess = float((((y - mean) ** 2 - mean) / (mean + 10) ** 2).sum())
        near = math.log(((mean / (mean + 10)) ** 2).sum() / excess) if excess > 0 else high
        if low + 1 < near < high - 1:
            with suppress(ValueError):
                return math.exp(brentq(slope, near - 0.5, near + 0.5, xtol=1e-6))
        if slope(high) >= 0:
            return SIZES[1]
        return SIZES[0] if slope(low) <= 0 else math.exp(brentq(slope, low, high, xtol=1e-6))

    def cost(self, expected: Floats, spread: float) -> float:
        """Return -2 log L."""
        return -2 * self.log_likelihood(expected, spread)

    def log_likelihood(self, expected: Floats, spread: float) -> float:
        """Return log L in full."""
        y, k = self.counts, spread
        if math.isinf(k):
            perfect = special.xlogy(y, y) - y - special.gammaln(y + 1)
        else:
            perfect = -np.log(k + y) - special.betaln(k, y + 1).astype(float)
            perfect += special.xlogy(y, y / (k + y)) - k * np.log1p(y / k)
        return float(perfect.sum() - (self.residuals(expected, k) ** 2).sum() / 2)

    def threshold(self, counts: int, free: int) -> float:
        """Return the rise in cost at the ends of an interval."""
        return float(special.chdtri(1, 1 - LEVEL))

    def standardised(self, expected: Floats, spread: float, rng: np.random.Generator) -> Floats:
        """Return Dunn and Smyth's quantile residuals, which stay normal even for tiny counts."""
        y, mean = self.counts, self._mean(expected)
        if (y % 1).any():
            return self.residuals(expected, spread)
        edges = np.array([y, y + 1])
        if math.isinf(spread):
            fewer = special.gammaincc(edges, mean)
        else:
            fewer = special.betainc(spread, edges, spread / (spread + mean))
        below, upto = np.where(edges > 0, fewer, 0)
        normal = special.ndtri(below + rng.random(len(y)) * (upto - below))
        far = np.abs(normal) > _LARGEST_RESIDUAL
        return np.where(far, self.residuals(expected, spread), normal)

    def sample(self, curves: Floats, best: Floats, rng: np.random.Generator) -> Floats:
        """Return counts around each curve, with a spread that is likely given the `best` one."""
        mean = self._mean(curves)
        if not self.poisson:
            sizes = np.geomspace(*SIZES, 150)
            # The weights make all coefficients of variation alike before the counts are seen.
            weights = [self.log_likelihood(best, size) - math.log(size) / 2 for size in sizes]
            size = rng.choice(sizes, (len(mean), 1), p=special.softmax(weights))
            # One factor for a whole row changes no single count's law, and keeps a band smooth.
            mean = mean * rng.gamma(size, 1 / size)
        return rng.poisson(np.minimum(mean, 1e18)).astype(float)


Likelihood = Normal | Counting


def likelihood_of(name: str, counts: Floats, free: int) -> Likelihood:
    """Return one of `LIKELIHOODS`."""
    return Normal(counts, free) if name == "least-squares" else Counting(counts, name == "poisson")


def _divergence(y: Floats, mean: Floats) -> Floats:
    """Return y log(y / mean) - y + mean, without cancellation where the two nearly agree."""
    near = np.abs(mean - y) < 0.5 * y
    excess = np.divide(mean - y, y, out=np.zeros_like(y), where=near)
    return np.where(near, y * (excess - np.log1p(excess)), special.kl_div(y, mean))
