"""Where do curves of bifurcations cross a plane? One-parameter diagrams along lines find starts."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qcore.analysis.bifurcation.branches import Diagram, SpecialPoint
from qcore.analysis.bifurcation.defining import Plane
from qcore.analysis.bifurcation.of_equilibria import equilibrium_diagram
from qcore.analysis.conservation import Laws
from qcore.analysis.equilibria.find import eigenvalues_at
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.errors import QcoreError

_INSIDE = 1e-3  # the share of a range by which a line keeps clear of a bound such as 0
_SMALL, _LARGE = 12, 40  # compartments, beyond which fewer lines are searched
_PER_BRANCH = 12  # equilibria whose damping is looked at


class Seed(NamedTuple):
    """A bifurcation on a line of the plane."""

    values: Floats  # of the two parameters
    point: SpecialPoint


def lines(plane: Plane, fixed: int, count: int) -> list[float]:
    """Return values at which to hold one parameter: both edges, the current one, and some more."""
    axis = plane.axes[fixed]
    low = axis.low if plane.low[fixed] == axis.low else axis.at(_INSIDE)
    high = axis.high if plane.high[fixed] == axis.high else axis.at(1 - _INSIDE)
    # Not round values, at which two rates may be equal by chance.
    inner = axis.at((np.arange(count) + 0.97) / (count + 1)).tolist()
    current = plane.scenario.parameters[axis.name]
    return sorted({low, high, *inner, *([current] if low < current < high else [])})


def threshold_seeds(plane: Plane) -> Iterator[Floats]:
    """Yield pairs of values at which R = 1."""
    costly = plane.scenario.model.periodic or plane.system.size > _LARGE
    for fixed in (1, 0):
        found: list[Floats] = []
        along = np.array(lines(plane, 1 - fixed, 3 if costly else 31))
        along[[0, -1]] = plane.low[1 - fixed], plane.high[1 - fixed]

        def nearest(
            value: float, fixed: int = fixed, along: Floats = along, found: list[Floats] = found
        ) -> float:
            """Search a line. Return how near R comes to 1 on it, or -1 if it gets there."""
            scan = Scan(
                lambda other: plane.excess(_pair(fixed, value, other)[None])[0],
                zip(along, plane.excess(_pair(fixed, value, along)), strict=True),
                noise=1e-11,
            )
            # Where a parameter acts as a switch, R jumps past 1.
            roots = [root for root in scan.roots(1e-6) if abs(scan(root)) < 1e-3]
            found.extend(_pair(fixed, value, root) for root in roots)
            return -1.0 if roots else float(np.fmin.reduce(np.abs(scan.samples[1])))

        _search(nearest, lines(plane, fixed, 1 if costly else 7))
        yield from found


class EndemicSeeds:
    """The bifurcations of endemic equilibria on the lines searched so far."""

    def __init__(self, plane: Plane, laws: Laws) -> None:
        self.plane, self.laws = plane, laws
        self.found: list[Seed] = []
        self.failures: list[str] = []
        size = plane.system.size
        for fixed in (1, 0):
            count = 3 if size <= _SMALL else 1 if size <= _LARGE else 0
            _search(lambda value, k=fixed: self.search(k, value), lines(plane, fixed, count))  # type: ignore[misc]

    def search(self, fixed: int, value: float) -> float:
        """Search a line. Return how near it comes to a Hopf point, or -1 if it has one."""
        plane = self.plane
        try:
            scenario = plane.scenario.replace({plane.axes[fixed].name: value})
            diagram = equilibrium_diagram(scenario, plane.axes[1 - fixed])
        except QcoreError as error:
            self.failures.append(str(error))
            return math.nan
        infected = plane.system.infected
        self.found += [
            Seed(_pair(fixed, value, point.value), point)
            for point in diagram.points
            if np.array(list(point.state.values()))[infected].any()
        ]
        if any(point.kind == "hopf" for point in diagram.points):
            return -1.0
        return self._least_damping(diagram, fixed, value)

    def _least_damping(self, diagram: Diagram, fixed: int, value: float) -> float:
        least = 1.0
        for branch in diagram.branches:
            if branch.endemic and len(branch.values) > 2:
                rows = slice(1, -1, 1 + len(branch.values) // _PER_BRANCH)
                vectors = self.plane.vectors(_pair(fixed, value, branch.values[rows]))
                rates = eigenvalues_at(self.plane.system, branch.states[rows], vectors, self.laws)
                turning = rates[rates.imag > 0]
                least = np.abs(turning.real / np.abs(turning)).min(initial=least)
        return float(least)


def _search(nearest: Callable[[float], float], values: list[float]) -> None:
    """Search lines, and then between them wherever a closed curve may hide."""
    scan = Scan(nearest, [(value, nearest(value)) for value in values])
    crossed = {value for value, gap in scan.known.items() if gap < 0}

    def until_crossed(value: float) -> float:
        # One line through a loop is enough.
        fresh = [x for x, gap in between.known.items() if gap < 0 and x not in crossed]
        k = np.searchsorted(values, [value, *fresh])
        return -1.0 if (np.abs(k[1:] - k[0]) <= 1).any() else nearest(value)

    between = Scan(until_crossed, scan.known.items())
    between.search_dips()


def _pair(fixed: int, value: float, others: Floats | float) -> Floats:
    """Return points of a line, on which the parameter numbered `fixed` has a value."""
    pairs = np.stack([np.full(np.shape(others), value), others], axis=-1)
    return pairs[..., ::-1] if fixed else pairs
