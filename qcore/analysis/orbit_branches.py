"""Turn a path of periodic orbits into the branches and points of a bifurcation diagram."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qcore.analysis.diagram import Branch, SpecialPoint
from qcore.analysis.orbit_path import Path
from qcore.analysis.shooting import Solution, Sweep
from qcore.arrays import Bools, Floats, by_name
from qcore.engine.system import system_of
from qcore.scenario import Scenario

WIDTH = 10.0  # the length of a diagram's axis, beside changes in the compartments' logarithms
LONGEST_STEP, WIDEST_STEP = 0.8, WIDTH / 30

_OFF_ZERO = 1e-7  # at a rate of exactly 0 some compartment may empty, and have no logarithm


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitBranch(Branch):
    """Endemic orbits. Compartments peak at different times, so their extremes cannot be added."""

    least_infected: Floats  # of all infected together, at each value
    greatest_infected: Floats


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter's range, laid out on positions from 0 to WIDTH."""

    scenario: Scenario
    name: str
    low: float
    high: float

    @cached_property
    def logarithmic(self) -> bool:
        """Whether equal steps in position are equal factors."""
        return self.scenario.model.parameter(self.name).logarithmic and self.low > 0

    def value(self, s: float) -> float:
        """Return the parameter's value at a position."""
        if s >= WIDTH:
            return self.high
        if self.logarithmic:
            return self.low * math.pow(self.high / self.low, s / WIDTH)
        return self.low + (self.high - self.low) * s / WIDTH

    def position(self, value: float) -> float:
        """Return where a value lies."""
        if self.logarithmic:
            return WIDTH * math.log(value / self.low) / math.log(self.high / self.low)
        return WIDTH * (value - self.low) / (self.high - self.low)

    @cached_property
    def sweep(self) -> Sweep:
        """The parameter vectors along the axis, with imports off."""
        system = system_of(self.scenario.model)
        today = system.vector(self.scenario.parameters, imports=False)
        index = system.index_of(self.name)

        def vector(s: float) -> Floats:
            p = today.copy()
            p[index] = self.value(s)
            return p

        return Sweep(system, vector, _OFF_ZERO * WIDTH if self.low == 0 else 0.0, WIDTH)


def branches_along(
    axis: Axis,
    path: Path,
    reproduction: Callable[[Floats], Floats],
    ends: tuple[SpecialPoint | None, SpecialPoint | None],
) -> Iterator[tuple[Branch, SpecialPoint | None]]:
    """Yield each stretch between bifurcations, and the one it ends at.

    `ends` are the points, if any, out of which the path grows and into which it shrinks.
    """
    names = tuple(axis.scenario.model.compartments)
    cuts = [k for k, point in enumerate(path.points) if point in path.kinds]
    last = len(path.points) - 1
    for start, stop in pairwise([0, *cuts, last]):
        orbits = path.points[start : stop + 1]
        rows = [(axis.value(each.s), each.state, *each.extremes) for each in orbits]
        if start == 0 and ends[0]:
            rows.insert(0, _row_at(ends[0], axis.sweep.system.infected))
        if stop == last and ends[1]:
            rows.append(_row_at(ends[1], axis.sweep.system.infected))
        if len(rows) < 2:
            continue
        values, states, least, greatest = map(np.array, zip(*rows, strict=True))
        R = reproduction(values)
        branch = OrbitBranch(
            names, values, states, R, _is_stable(orbits), True, least[:, :-1], greatest[:, :-1],
            least_infected=least[:, -1], greatest_infected=greatest[:, -1],
        )  # fmt: skip
        kind, state = path.kinds.get(orbits[-1]), by_name(names, states[-1])
        yield branch, SpecialPoint(float(values[-1]), kind, state, float(R[-1])) if kind else None


def loose_end(axis: Axis, path: Path, subject: str) -> tuple[str, ...]:
    """Say where and why a path stops short, if it does."""
    if path.trouble is None:
        return ()
    value = axis.value(path.points[-1].s)
    return (f"{subject} is drawn as far as {axis.name} = {value:.6g}, where {path.trouble}.",)


def _row_at(point: SpecialPoint, infected: Bools) -> tuple[float, Floats, Floats, Floats]:
    state = np.array(list(point.state.values()))
    with_total = np.append(state, state[infected].sum())
    return point.value, state, with_total, with_total


def _is_stable(orbits: list[Solution]) -> bool:
    """Ask the orbit whose largest multiplier is furthest from 1: at the ends it is 1."""
    return max(orbits, key=lambda each: abs(np.abs(each.multipliers).max(initial=0) - 1)).stable
