"""Seeded draws of the uncertain inputs, and the scenarios that they make."""

import zlib
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from qcore.analysis.statistics import checked_count, checked_seed
from qcore.analysis.uncertainty.distributions import Joint, Range, default_ranges, joint_of
from qcore.arrays import Floats
from qcore.engine.variants import Variants
from qcore.errors import InputError, NotApplicableError
from qcore.model import Scenario
from qcore.model.calendar import is_date, time_of
from qcore.model.inputs import (
    INTERVENTION,
    intervention_of,
    is_timing,
    quantity_of,
    told,
    values_of,
)

LEAST_DRAWS, MAX_DRAWS = 10, 20_000
MAX_RANGES = 60
OUTSIDE_ITS_RANGE = "lies outside its range, and the draws ignore it."


@dataclass(frozen=True)
class Uncertainty:
    """Independent ranges, and perhaps a joint distribution of further inputs."""

    ranges: tuple[Range, ...] = ()
    joint: Joint | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The uncertain inputs, in the order of a draw's values."""
        return (*(each.name for each in self.ranges), *(self.joint.names if self.joint else ()))

    def check(self, scenario: Scenario) -> None:
        """Raise an error that names whatever does not suit the scenario."""
        if not self.names:
            raise NotApplicableError("Nothing is uncertain. Give at least one parameter a range.")
        if len(self.names) > MAX_RANGES:
            raise InputError(f"At most {MAX_RANGES} inputs can have a range.")
        for each in self.ranges:
            each.check(scenario)
        for name, count in Counter(self.names).items():
            symbol = quantity_of(scenario, name).written
            if count > 1:
                raise InputError(f"{symbol} has more than one distribution. Keep one of them.")

    def values(self, scenario: Scenario, shares: Floats) -> Floats:
        """Turn points of the unit cube into draws, one row each."""
        shares = shares.clip(1e-12, 1 - 1e-12)
        columns = [
            each.quantiles(shares[:, k], quantity_of(scenario, each.name).limits)
            for k, each in enumerate(self.ranges)
        ]
        if self.joint:
            columns += list(self.joint.values(ndtri(shares[:, len(self.ranges) :])).T)
        return np.column_stack(columns)


class HasJoint(Protocol):
    """A fit."""

    @property
    def joint(self) -> Joint | None: ...


Ranges = Mapping[str, tuple[float, float] | tuple[float, float, str]] | None
JointGiven = HasJoint | Joint | Mapping[str, Any] | None


def uncertainty_from(scenario: Scenario, ranges: Ranges, joint: JointGiven) -> Uncertainty:
    """Return what a public function's `ranges` and `joint` say is uncertain."""
    if ranges is None and joint is None:
        return Uncertainty(default_ranges(scenario))
    if ranges is not None and not isinstance(ranges, Mapping):
        fit = " Pass a fit as joint=." * hasattr(ranges, "joint")
        raise InputError(f"Give the ranges by name, such as {{'beta': (0.2, 0.4)}}.{fit}")
    for name, ends in (ranges or {}).items():
        if not (isinstance(name, str) and isinstance(ends, tuple | list) and len(ends) in (2, 3)):
            raise InputError(
                f"The range of {str(name)[:80]} must be (low, high) or (low, high, distribution)."
            )
    listed = tuple(
        Range(name, *(range_end(scenario, name, end) for end in ends))
        for name, ends in (ranges or {}).items()
    )
    return Uncertainty(listed, _joint_from(joint))


def range_end(scenario: Scenario, name: str, given: Any) -> Any:
    """Return one end of a range as it was given, or as a time if it is an intervention's date."""
    if is_timing(name) and is_date(given):
        return time_of(given, scenario.start_date, scenario.model.time_unit)
    return given


def _joint_from(given: object) -> Joint | None:
    if given is None or isinstance(given, Joint):
        return given
    if hasattr(given, "joint"):
        if not isinstance(found := given.joint, Joint):
            raise InputError("The fit has too few draws for a joint distribution. Ask it for more.")
        return found
    if isinstance(given, Mapping) and given.keys() <= {"centre", "covariance", "log"}:
        with suppress(AttributeError, KeyError, TypeError):
            centre, logged = given["centre"], given.get("log", ())
            if strays := [name for name in logged if name not in centre]:
                raise InputError(f"In the joint distribution, {strays[0]} has no centre.")
            return joint_of(list(centre), list(centre.values()), given["covariance"], logged)
    raise InputError(
        "Give joint as a result of fit, or as {'centre': {'beta': 0.3}, 'covariance': [[1e-4]]}."
    )


def placeholder_notes(ranges: Ranges, joint: JointGiven) -> tuple[str, ...]:
    """Say so if the caller gave no ranges."""
    note = "This rests on placeholder ranges, a fifth either way. Pass your own as ranges=."
    return (note,) if ranges is None and joint is None else ()


def usual_draws(scenario: Scenario, draws: int | None, usual: int, if_periodic: int) -> int:
    """Return the number of draws that was asked for, or else the usual one."""
    if draws is None:
        return if_periodic if scenario.model.periodic else usual
    return draws


@dataclass(frozen=True, eq=False)
class Draws:
    """Values of the uncertain inputs: one row for each draw, one column for each name."""

    names: tuple[str, ...]
    values: Floats
    seed: int

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def scenarios(self, scenario: Scenario, fixed: Mapping[str, float] = {}) -> Variants:
        """Return the scenario of each draw. Inputs in `fixed` have that value in all of them."""
        kept = [k for k, name in enumerate(self.names) if name not in fixed]
        values = np.hstack([self.values[:, kept], np.tile([*fixed.values()], (len(self), 1))])
        return Variants(scenario, (*(self.names[k] for k in kept), *fixed), values)

    def moved(self, source: Scenario, target: Scenario) -> "Draws":
        """Return the same draws for another scenario, in proportion to its own values.

        Otherwise a range would wipe out the very difference that is being compared.
        """
        here, there = values_of(source), values_of(target)
        kept = [
            k
            for k, name in enumerate(self.names)
            if name in here and name in there and self._is_alike(source, target, name)
        ]
        names, values = tuple(self.names[k] for k in kept), self.values[:, kept]
        for k, name in enumerate(names):
            if (new := there[name]) != (old := here[name]):
                shifts = is_shifted(name, old)
                values[:, k] = values[:, k] + (new - old) if shifts else values[:, k] * (new / old)
        return Draws(names, values, self.seed)

    def _is_alike(self, source: Scenario, target: Scenario, name: str) -> bool:
        """Whether an input means the same in both. Another intervention may have its place."""
        if not name.startswith(INTERVENTION):
            return True
        start_varies = ".".join([*name.split(".")[:2], "start"]) in self.names
        ours, theirs = (
            (x.parameter, x.value is None, x.start_when or start_varies or x.start)
            for x in (intervention_of(source, name), intervention_of(target, name))
        )
        return ours == theirs


def is_shifted(name: str, value: float) -> bool:
    """Whether an input's draws follow a change of its value by a shift, and not in proportion."""
    return is_timing(name) or not value


def value_text(scenario: Scenario, name: str, value: float) -> str:
    """Return an input's value for a note."""
    return told(scenario, value).removeprefix("t = ") if is_timing(name) else f"{value:.6g}"


def draw(scenario: Scenario, uncertainty: Uncertainty, count: int = 1000, seed: int = 1) -> Draws:
    """Return a Latin hypercube sample. An input's draws stay the same when others are added."""
    uncertainty.check(scenario)
    count = checked_count("The number of draws", count, LEAST_DRAWS, MAX_DRAWS)
    seed = checked_seed(seed)
    streams = [np.random.default_rng([seed, zlib.crc32(n.encode())]) for n in uncertainty.names]
    shares = np.hstack([qmc.LatinHypercube(1, rng=stream).random(count) for stream in streams])
    return Draws(uncertainty.names, uncertainty.values(scenario, shares), seed)


def range_notes(scenario: Scenario, draws: Draws, ignored: Collection[str] = ()) -> tuple[str, ...]:
    """Point out the inputs whose current value lies outside their draws."""
    current = values_of(scenario)
    names = [name for name in draws.names if name in current and name not in ignored]
    outside = [n for n in names if not draws[n].min() <= current[n] <= draws[n].max()]
    # An end of the range itself is never drawn.
    reach = {name: 2 * np.ptp(draws[name]) / len(draws) for name in outside}
    return tuple(
        f"The current {quantity_of(scenario, name).written} = "
        f"{value_text(scenario, name, current[name])} {OUTSIDE_ITS_RANGE}"
        for name in outside
        if np.abs(draws[name] - current[name]).min() > reach[name]
    )
