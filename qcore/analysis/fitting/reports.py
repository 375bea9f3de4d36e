"""How events become reports: only some are counted, and those after a delay."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import TypeVar

import numpy as np
from scipy import special

from qcore.arrays import Floats
from qcore.errors import InputError, unknown

Delay = float | tuple[float, float]  # in days: a mean, or a mean and a standard deviation
Value = TypeVar("Value")

_USUAL_VARIATION = 0.5  # near that of incubation periods, and of times from onset to death
_LONGEST = 10_000


@dataclass(frozen=True)
class Report:
    """The share of events that is counted, and the gamma-distributed days until it is."""

    fraction: float = 1.0
    delay: float = 0.0
    variation: float = _USUAL_VARIATION  # the delay's standard deviation, over its mean

    def delayed(self, levels: Floats, step: float) -> Floats:
        """Return what is known of a quantity that is sampled every `step` days from t = 0."""
        shares = _shares(self.delay / step, self.variation, len(levels))
        changes = np.convolve(np.diff(levels), shares)[: len(levels) - 1]
        return np.append(0, changes.cumsum()) + levels[0]  # type: ignore[no-any-return]


@lru_cache(maxsize=16)
def _shares(mean: float, variation: float, most: int) -> Floats:
    """Return the share of one step's events that is reported in it, and in each later step."""
    x = np.arange(min(math.ceil(mean * (1 + 12 * variation * (1 + variation))) + 2, most) + 1.0)
    # The integral of the distribution function, which is smooth in the mean.
    if mean < 1e-12 or variation < 1e-3:
        integral = np.maximum(x - mean, 0)
    else:
        shape = variation**-2
        z = x * shape / mean
        integral = x * special.gammainc(shape, z) - mean * special.gammainc(shape + 1, z)
    return np.diff(np.diff(integral), prepend=0)


def report_of(fraction: float = 1.0, delay: Delay = 0.0) -> Report:
    """Return a report, or say what is wrong with its numbers."""
    if not (isinstance(fraction, Real) and 0 < fraction <= 1):
        raise InputError(f"The reporting fraction must be above 0 and at most 1, not {fraction}.")
    days = list(delay) if isinstance(delay, tuple | list) else [delay]
    if len(days) not in (1, 2) or not all(isinstance(x, Real) and 0 <= x <= _LONGEST for x in days):
        raise InputError(
            f"A delay must be its mean, or its mean and standard deviation, from 0 to {_LONGEST:,} "
            f"days, not {str(delay)[:40]}."
        )
    variation = days[1] / days[0] if len(days) == 2 and days[0] else _USUAL_VARIATION
    return Report(float(fraction), float(days[0]), variation)


def for_each(
    names: Collection[str], given: Value | Mapping[str, Value], otherwise: Value
) -> dict[str, Value]:
    """Return each series' setting, from one for all or from a mapping of some."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise unknown("series", name, names)
    return {name: given.get(name, otherwise) for name in names}
