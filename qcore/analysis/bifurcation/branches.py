"""What a bifurcation diagram holds, whether of equilibria or of periodic orbits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from qcore.analysis.axis import ParameterAxis
from qcore.analysis.periodic.continuation import PointKind
from qcore.arrays import Floats
from qcore.model import Scenario
from qcore.model.groups import columns_of
from qcore.results import Columns, Facts, Result, Tabular, beside, by_rows


@dataclass(frozen=True, eq=False)
class Branch(Tabular):
    """A stretch of steady states that is wholly stable or wholly unstable."""

    compartments: tuple[str, ...]
    values: Floats  # of the parameter
    states: Floats  # one row for each value; for an orbit, its state at t = 0
    reproduction: Floats  # R at each value, or NaN where it is undefined
    stable: bool
    endemic: bool
    least: Floats | None = None  # over an orbit, in rows like `states`
    greatest: Floats | None = None
    # Of all the infected together. Compartments peak at different times, so theirs do not add up.
    least_infected: Floats | None = None
    greatest_infected: Floats | None = None
    # For a periodic model's orbit, the state as each period begins: [value, repeat, compartment].
    visits: Floats | None = None
    _headline = "endemic", "stable", "values", "reproduction"

    @property
    def repeats(self) -> int:
        """How many of a periodic model's periods an orbit spans: 2 or 4 past a period doubling."""
        return 1 if self.visits is None else self.visits.shape[1]

    def __getitem__(self, name: str) -> Floats:
        """Return one compartment along the branch."""
        return self.states[:, columns_of(self.compartments, name)].sum(axis=1)  # type: ignore[no-any-return]

    def swing(self, column: int) -> tuple[Floats, Floats]:
        """Return an orbit's least and greatest: of a compartment, or for -1 of all the infected."""
        least, greatest = (self.least, self.greatest)
        if column < 0 and not self.endemic:
            return np.zeros_like(self.values), np.zeros_like(self.values)
        if column < 0:
            least, greatest = self.least_infected, self.greatest_infected
        assert least is not None
        assert greatest is not None
        return (least, greatest) if column < 0 else (least[:, column], greatest[:, column])

    def _columns(self) -> Columns:
        own = {"value": self.values, "reproduction": self.reproduction}
        return beside(own, dict(zip(self.compartments, self.states.T, strict=True)))


@dataclass(frozen=True)
class SpecialPoint:
    """A parameter value at which branches meet, turn back or change stability."""

    value: float
    kind: PointKind
    state: Mapping[str, float]
    reproduction: float
    # At an equilibrium's Hopf point, the first Lyapunov coefficient; 0 if its sign is in doubt.
    lyapunov: float | None = None
    repeats: int = 1  # of the orbit on which it lies

    @property
    def criticality(self) -> Literal["supercritical", "subcritical"] | None:
        """Whether a Hopf point's cycle grows out of it gradually, or is born unstable."""
        if not self.lyapunov:
            return None
        return "supercritical" if self.lyapunov < 0 else "subcritical"


@dataclass(frozen=True, eq=False)
class Diagram(Result):
    """The steady states as one parameter runs from `low` to `high`."""

    parameter: str
    low: float
    high: float
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]  # by rising value
    bistable: tuple[tuple[float, float], ...]  # where the outcome depends on the start
    notes: tuple[str, ...] = ()
    scenario: Scenario | None = None  # which `bifurcation_diagram` fills in

    def _facts(self) -> Facts:
        kinds = dict.fromkeys(point.kind for point in self.points)
        return {
            "parameter": f"{self.parameter} from {self.low:.6g} to {self.high:.6g}",
            "branches": len(self.branches),
            **{kind: [x.value for x in self.points if x.kind == kind] for kind in kinds},
            "bistable": [f"{start:.6g} to {end:.6g}" for start, end in self.bistable],
        }

    def _columns(self) -> Columns:
        rows = []
        for number, each in enumerate(self.branches):
            own = {"branch": number, "endemic": each.endemic, "stable": each.stable}
            own |= {"repeats": each.repeats} if each.visits is not None else {}
            swings = {
                "least_infected": each.least_infected,
                "greatest_infected": each.greatest_infected,
            }
            along = {"reproduction": each.reproduction} | {
                k: x for k, x in swings.items() if x is not None
            }
            for k, state in enumerate(each.states.tolist()):
                named = {
                    self.parameter: each.values[k],
                    **dict(zip(each.compartments, state, strict=True)),
                }
                rows.append(beside(own | {name: x[k] for name, x in along.items()}, named))
        return by_rows(rows)


def diagram_of(
    axis: ParameterAxis,
    branches: Sequence[Branch],
    points: Iterable[SpecialPoint],
    notes: Iterable[str],
) -> Diagram:
    """Put a diagram together."""
    ordered = tuple(sorted(points, key=lambda point: point.value))
    found = tuple(branches), ordered, _bistable_ranges(branches), tuple(dict.fromkeys(notes))
    return Diagram(axis.name, axis.low, axis.high, *found)


def _bistable_ranges(branches: Iterable[Branch]) -> tuple[tuple[float, float], ...]:
    """Return the ranges in which two stable branches lie side by side."""
    spans = [(each.values.min(), each.values.max()) for each in branches if each.stable]
    ranges: list[tuple[float, float]] = []
    for start, end in pairwise(sorted({float(edge) for span in spans for edge in span})):
        if sum(low <= start and end <= high for low, high in spans) > 1:
            joined = ranges and ranges[-1][1] == start
            ranges.append((ranges.pop()[0] if joined else start, end))
    # Branches that meet at a point overlap by its rounding error.
    return tuple((start, end) for start, end in ranges if end - start > 1e-7 * abs(end))
