"""What is not known exactly: a range for one input, or a joint distribution of several."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from qcore.analysis.statistics import Z_95
from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.model import Scenario
from qcore.model.calendar import days_in
from qcore.model.groups import split
from qcore.model.inputs import is_timing, quantity_of, told, values_of

DISTRIBUTIONS = ("uniform", "log-uniform", "triangular", "normal", "log-normal")

_DEFAULT_SPREAD = 0.2
_DEFAULT_DAYS = 7
_MOST_DEFAULT_RANGES = 5
MAX_JOINT_INPUTS = 30

_ROUNDING = 1e-8  # how far below 0 an eigenvalue of the correlations may be


@dataclass(frozen=True)
class Range:
    """An input's distribution. A normal or log-normal one has 95 % between `low` and `high`."""

    name: str
    low: float
    high: float
    distribution: str = "uniform"

    def check(self, scenario: Scenario) -> None:
        """Raise an error that names the input, if the range does not suit the scenario."""
        quantity = quantity_of(scenario, self.name)
        if self.distribution not in DISTRIBUTIONS:
            error = unknown("distribution", self.distribution, DISTRIBUTIONS)
            raise InputError(f"In the range of {quantity.written}: {error}")
        try:
            low, high = quantity.checked(self.low), quantity.checked(self.high)
        except InputError as error:
            raise InputError(f"In the range of {quantity.written}: {error}") from None
        if low >= high:
            fault = "is reversed" if low > high else "has no width"
            ends = [told(scenario, x) if is_timing(self.name) else f"{x:.12g}" for x in (low, high)]
            order = "must be the earlier" if is_timing(self.name) else "number must be the smaller"
            raise InputError(
                f"The range of {quantity.written} {fault}: it runs from {ends[0]} to {ends[1]}. "
                f"The first {order}."
            )
        if self.logarithmic and low <= 0:
            raise InputError(
                f"The range of {quantity.written} is {self.distribution}, so it must start above 0."
            )

    @property
    def logarithmic(self) -> bool:
        """Whether the distribution is that of the input's logarithm."""
        return self.distribution.startswith("log-")

    def quantiles(self, shares: Floats, limits: tuple[float, float]) -> Floats:
        """Return the values below which `shares` of it lie. Tails are cut off at `limits`."""
        ends = np.array([self.low, self.high, *limits], dtype=float)
        with np.errstate(all="ignore"):
            low, high, least, most = np.log(ends.clip(0)) if self.logarithmic else ends
            if self.distribution.endswith("normal") and low < high:
                mean, deviation = (low + high) / 2, (high - low) / (2 * Z_95)
                cuts = (least - mean) / deviation, (most - mean) / deviation
                values = mean + deviation * stats.truncnorm.ppf(shares, *cuts)
            elif self.distribution == "triangular":
                values = low + (high - low) * stats.triang.ppf(shares, 0.5)
            else:
                values = low + (high - low) * shares
            return np.clip(np.exp(values) if self.logarithmic else values, *limits)  # type: ignore[no-any-return]


def range_around(scenario: Scenario, name: str) -> Range:
    """Return a range to start from: a fifth either way, or a fifth of the slider from 0.

    A time has a week either way.
    """
    quantity, current = quantity_of(scenario, name), values_of(scenario)[name]
    if is_timing(name):
        days = days_in(scenario.model.time_unit) or 1
        day = math.floor(current * days)
        return Range(name, max(day - _DEFAULT_DAYS, 0) / days, (day + _DEFAULT_DAYS) / days)
    reach = _DEFAULT_SPREAD * abs(current)
    if not reach:
        low, high = quantity.slider
        reach = 10 * low if quantity.logarithmic else _DEFAULT_SPREAD * (high - low)
    low, high = (float(f"{end:.4g}") for end in (current - reach, current + reach))
    return Range(name, max(low, quantity.limits[0]), min(high, quantity.limits[1]))


def default_ranges(scenario: Scenario) -> tuple[Range, ...]:
    """Return ranges around the lead parameters, other than zeros and periods."""
    model = scenario.model
    clock = model.period_parameters
    for candidates in (model.lead, model.parameters):
        names = [name for name in candidates if scenario.parameters[name] and name not in clock]
        ranges = [range_around(scenario, name) for name in names]
        if wide := [each for each in ranges if each.low < each.high < math.inf]:
            return tuple(_first_few(wide))
    return ()


def _first_few(ranges: list[Range]) -> list[Range]:
    """Take all of a grouped parameter's entries or none, unless that leaves nothing."""
    chosen: list[Range] = []
    for _, group in groupby(ranges, lambda each: split(each.name)[0]):
        if len(chosen) + len(entries := list(group)) <= _MOST_DEFAULT_RANGES:
            chosen += entries
    return chosen or ranges[:_MOST_DEFAULT_RANGES]


@dataclass(frozen=True)
class Joint:
    """A multivariate normal distribution of inputs, or of their logarithms."""

    names: tuple[str, ...]
    logarithmic: tuple[bool, ...]
    centre: tuple[float, ...]  # the medians, never as logarithms
    factor: tuple[tuple[float, ...], ...]  # the rows of a triangle L, where L Lᵀ is the covariance

    def __post_init__(self) -> None:
        if not 0 < len(self.names) <= MAX_JOINT_INPUTS or len(set(self.names)) < len(self.names):
            raise InputError(f"A joint distribution needs 1 to {MAX_JOINT_INPUTS} different names.")
        for name, logarithmic, centre, row in zip(
            self.names, self.logarithmic, self.centre, self.factor, strict=True
        ):
            if not np.isfinite([centre, *row]).all() or (logarithmic and centre <= 0):
                raise InputError(
                    f"In the joint distribution, {name[:80]} needs a finite spread and a finite "
                    "centre, which on a log scale is above 0."
                )

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The middle 95 % of each input."""
        reach = Z_95 * np.array([math.hypot(*row) for row in self.factor])
        return list(zip(*self._shifted(np.array([-reach, reach])).tolist(), strict=True))

    @property
    def covariance(self) -> Floats:
        """Of the inputs, or of their logarithms."""
        rows = np.array([np.pad(row, (0, len(self.names) - len(row))) for row in self.factor])
        with np.errstate(over="ignore", invalid="ignore"):  # `joint_of` refuses the result
            return np.asarray(rows @ rows.T)

    def marginal(self, kept: Mapping[str, str]) -> "Joint":
        """Return the distribution of some of the inputs. `kept` gives each one's new name."""
        places = [self.names.index(name) for name in kept]
        names, centre = list(kept.values()), [self.centre[k] for k in places]
        logarithmic = [name for name, k in zip(names, places, strict=True) if self.logarithmic[k]]
        with np.errstate(over="ignore", invalid="ignore"):  # `joint_of` refuses the result
            return joint_of(names, centre, self.covariance[np.ix_(places, places)], logarithmic)

    def values(self, normals: Floats) -> Floats:
        """Turn rows of independent standard normal numbers into rows of inputs."""
        return self._shifted(np.column_stack([normals[:, : len(row)] @ row for row in self.factor]))

    def _shifted(self, shifts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.logarithmic, self.centre * np.exp(shifts), self.centre + shifts)


def joint_of(
    names: Sequence[str],
    centre: ArrayLike,
    covariance: ArrayLike,
    logarithmic: Collection[str] = (),
) -> Joint:
    """Return a joint distribution. The names in `logarithmic` enter `covariance` as logarithms."""
    try:
        medians, matrix = np.array(centre, dtype=float), np.array(covariance, dtype=float, ndmin=2)
    except ValueError:
        raise InputError("A joint distribution needs numbers, in rows of one length.") from None
    size = len(names)
    if not size or medians.shape != (size,) or matrix.shape != (size, size):
        raise InputError("A joint distribution needs a centre and a row of covariances per name.")
    if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
        raise InputError("The covariances must be finite, and no variance negative.")
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    variances, axes = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(scale, scale))
    if variances[0] < -_ROUNDING:
        raise InputError("The covariances contradict each other: they imply a negative variance.")
    # Unlike Cholesky's method, this also works where two inputs are perfectly correlated.
    triangle = np.linalg.qr((axes * np.sqrt(variances.clip(0))).T).R.T
    triangle *= np.where(triangle.diagonal() < 0, -1, 1) * scale[:, None]
    return Joint(
        tuple(names),
        tuple(name in logarithmic for name in names),
        tuple(medians.tolist()),
        tuple(tuple(row[: k + 1]) for k, row in enumerate(triangle.tolist())),
    )
