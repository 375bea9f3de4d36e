"""What a bifurcation diagram holds, whether of equilibria or of periodic orbits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.scenario import Scenario

PointKind = Literal["transcritical", "fold", "hopf", "period-doubling"]


@dataclass(frozen=True, eq=False)
class Branch:
    """A stretch of steady states that is wholly stable or wholly unstable."""

    compartments: tuple[str, ...]
    values: Floats  # of the parameter
    states: Floats  # one row for each value; for an orbit, its state at t = 0
    reproduction: Floats  # R at each value, or NaN where it is undefined
    stable: bool
    endemic: bool
    least: Floats | None = None  # over an orbit, in rows like `states`
    greatest: Floats | None = None

    def __getitem__(self, name: str) -> Floats:
        """Return one compartment along the branch."""
        if name not in self.compartments:
            raise unknown("compartment", name, self.compartments)
        return self.states[:, self.compartments.index(name)].copy()


@dataclass(frozen=True)
class SpecialPoint:
    """A parameter value at which branches meet, turn back or change stability."""

    value: float
    kind: PointKind
    state: Mapping[str, float]
    reproduction: float


@dataclass(frozen=True, eq=False)
class Diagram:
    """The steady states as one parameter runs from `low` to `high`."""

    parameter: str
    low: float
    high: float
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]  # by rising value
    bistable: tuple[tuple[float, float], ...]  # where the outcome depends on the start
    notes: tuple[str, ...] = ()


def checked_range(scenario: Scenario, name: str, low: float, high: float) -> tuple[float, float]:
    """Return a parameter's range as floats, or say what is wrong with it."""
    quantity = scenario.model.parameter(name)
    # A range may start at 0 even if that one value is not valid.
    low = 0.0 if quantity.positive and low == 0 else quantity.checked(low)
    high = quantity.checked(high)
    if not high - low > 1e-9 * max(abs(low), abs(high), 1e-90):
        raise InputError(
            f"The range of {quantity.title} must end above its start, not run from {low:.12g} to "
            f"{high:.12g}."
        )
    return low, high


def bistable_ranges(branches: Iterable[Branch]) -> tuple[tuple[float, float], ...]:
    """Return the ranges in which two stable branches lie side by side."""
    spans = [(each.values.min(), each.values.max()) for each in branches if each.stable]
    ranges: list[tuple[float, float]] = []
    for start, end in pairwise(sorted({float(edge) for span in spans for edge in span})):
        if sum(low <= start and end <= high for low, high in spans) > 1:
            joined = ranges and ranges[-1][1] == start
            ranges.append((ranges.pop()[0] if joined else start, end))
    # Branches that meet at a point overlap by its rounding error.
    return tuple((start, end) for start, end in ranges if end - start > 1e-7 * abs(end))
