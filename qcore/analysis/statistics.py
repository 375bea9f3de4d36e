"""What all random results share: seeds, counts, bands, and shares with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from scipy.special import betaincinv

from qcore.arrays import Floats
from qcore.errors import InputError

MAX_SEED = 2**64 - 1
Z_95 = 1.959963984540054  # standard deviations either side of the middle 95 %


def checked_count(subject: str, value: object, low: int, high: int) -> int:
    """Return `value` as a whole number within limits, or raise an error that names it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number: float = value  # type: ignore[assignment]
        if low <= number <= high and number == int(number):
            return int(number)
    raise InputError(
        f"{subject} must be a whole number between {low:,} and {high:,}, not {str(value)[:40]}."
    )


def checked_seed(seed: object) -> int:
    """Return the seed, or say what is wrong with it."""
    return checked_count("The seed", seed, 0, MAX_SEED)


def checked_threads(threads: object) -> int | None:
    """Return the number of threads, which is None where the machine should decide."""
    return None if threads is None else checked_count("The number of threads", threads, 1, 256)


@dataclass(frozen=True, eq=False)
class Bands:
    """The median, and the middle 50 % and 95 % of a sample, at each time."""

    lowest: Floats  # 2.5 %
    lower: Floats  # 25 %
    median: Floats
    upper: Floats  # 75 %
    highest: Floats  # 97.5 %


def bands_of(sample: Floats) -> Bands:
    """Return the bands of a sample with one row for each run or draw."""
    ordered = np.array(sample.T, order="C")
    ordered.sort()  # several times as fast as the partitions of `np.quantile`, whose rule follows
    ordered[np.isnan(ordered[..., -1])] = np.nan
    places = (len(sample) - 1) * np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    below, above = (ordered[..., each(places).astype(int)] for each in (np.floor, np.ceil))
    return Bands(*(below + (above - below) * (places % 1)).T)


def histograms(samples: Sequence[Floats], bins: int = 30) -> tuple[Floats, list[Floats]]:
    """Return the middles of common bins, and the share of each sample in them. NaNs are in none."""
    together = np.concatenate(samples)
    low, high = np.nanmin(together), np.nanmax(together)
    if high - low <= 1e-5 * abs(high):  # one value, give or take the solver's error
        width = abs(high) / 100 or 0.01
        low, high = low - (bins // 2 + 0.5) * width, low + (bins - bins // 2 - 0.5) * width
    edges = np.linspace(low, high, bins + 1)
    shares = [np.histogram(each[np.isfinite(each)], edges)[0] / len(each) for each in samples]
    return (edges[:-1] + edges[1:]) / 2, shares


@dataclass(frozen=True)
class Estimate:
    """A value found by sampling, with its 95 % confidence interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def mean_chance(chances: Floats) -> Estimate:
    """Return the mean of one chance for each run. A single chance is exact.

    Chances vary less than outcomes do, and so count as more runs (Korn and Graubard's interval).
    """
    mean, variance = float(chances.mean()), float(chances.var())
    if len(chances) == 1:
        return Estimate(mean, mean, mean)
    worth = min(mean * (1 - mean) / variance, 1e9) if variance else 1
    total = len(chances) * max(worth, 1)
    return replace(share_of(mean * total, total), value=mean)


def share_of(count: float, total: float) -> Estimate:
    """Return count / total with Clopper and Pearson's exact interval."""
    low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    return Estimate(count / total, float(low), float(high))
