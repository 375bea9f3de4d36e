"""How do a periodic model's orbits change with one parameter?"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from qcore.analysis.diagram import Branch, Diagram, SpecialPoint, bistable_ranges
from qcore.analysis.disease_free import initial_state
from qcore.analysis.floquet import Invasion, invasion
from qcore.analysis.orbit_branches import (
    LONGEST_STEP,
    WIDEST_STEP,
    WIDTH,
    Axis,
    branches_along,
    loose_end,
)
from qcore.analysis.orbit_path import Path, follow
from qcore.analysis.orbit_search import follow_both_ways, is_among, leave_threshold, search
from qcore.analysis.shooting import Solution
from qcore.arrays import Floats, by_name
from qcore.errors import NotApplicableError, QcoreError
from qcore.scenario import Scenario

_GRID = 17
_SPLINE_ERROR = 1e-6

Ends = tuple[SpecialPoint | None, SpecialPoint | None]


def orbit_diagram(scenario: Scenario, name: str, low: float, high: float) -> Diagram:
    """Follow the disease-free and endemic orbits of the model's own period over a checked range."""
    axis = Axis(scenario, name, low, high)
    free = _DiseaseFree(axis)
    branches, points, notes = list(free.branches()), list(free.thresholds.values()), free.notes
    for path, ends in _endemic_paths(axis, free, notes):
        for branch, point in branches_along(axis, path, free.reproduction, ends):
            branches.append(branch)
            points += [point] if point else []
        notes += loose_end(axis, path, "An endemic orbit")
    kinds = {point.kind for point in points}
    if "period-doubling" in kinds:
        notes.append("Past a period doubling, runs repeat every second period or less regularly.")
    if "hopf" in kinds:
        notes.append("At the Hopf point of an orbit, a second rhythm joins that of the season.")
    points.sort(key=lambda point: point.value)
    found = tuple(branches), tuple(points), bistable_ranges(branches), tuple(dict.fromkeys(notes))
    return Diagram(name, axis.low, axis.high, *found)


class _DiseaseFree:
    """The disease-free orbit and its R along an axis."""

    def __init__(self, axis: Axis) -> None:
        self.axis, self.names = axis, tuple(axis.scenario.model.compartments)
        self.initial = initial_state(axis.scenario)
        self._known: dict[float, tuple[Invasion, float] | None] = {}
        self._failure = ""
        self.grid = np.linspace(0, WIDTH, _GRID)
        if math.isnan(self.ratio(0.0)):  # a bound such as "no deaths at all" is not worth a note
            self.grid[0], self._failure = 1e-4 * WIDTH, ""
        self.on_grid = np.array([self.ratio(s) for s in self.grid])
        if np.isnan(self.on_grid).all():
            raise NotApplicableError(self._failure)
        self.notes = []
        if self._failure:
            self.notes.append(f"The diagram has gaps for some {axis.name}. {self._failure}")

    def ratio(self, s: float) -> float:
        """Return R at a position, or NaN."""
        if s not in self._known:
            try:
                rare = invasion(self.axis.sweep.system, self.axis.sweep.vector(s), self.initial)
                self._known[s] = rare, rare.ratio()
            except QcoreError as error:
                self._known[s], self._failure = None, str(error)
        known = self._known[s]
        return known[1] if known else math.nan

    def reproduction(self, values: Floats) -> Floats:
        """Return R at many values, from a spline if every other grid point predicts the rest."""
        positions = [self.axis.position(value) for value in values]
        R = self.on_grid
        if np.isfinite(R).all():
            sparse = CubicSpline(self.grid[::2], R[::2])
            if np.allclose(sparse(self.grid), R, rtol=_SPLINE_ERROR, atol=0):
                return CubicSpline(self.grid, R)(positions)
        return np.array([self.ratio(s) for s in positions])

    @cached_property
    def thresholds(self) -> dict[float, SpecialPoint]:
        """The points at which R = 1, by position."""
        found = {}
        for (a, left), (b, right) in pairwise(zip(self.grid, self.on_grid - 1, strict=True)):
            if left * right <= 0 and abs(left - right) > 1e-8:
                s = brentq(lambda s: round(self.ratio(s) - 1, 11), a, b, xtol=1e-14, disp=False)
                if abs(self.ratio(s) - 1) < 1e-6 and (known := self._known[s]):
                    state = by_name(self.names, known[0].start)
                    found[s] = SpecialPoint(self.axis.value(s), "transcritical", state, 1.0)
        return found

    def nearest_threshold(self, s: float) -> SpecialPoint | None:
        """Return the threshold that a faint orbit has all but reached."""
        nearest = min(self.thresholds, key=lambda each: abs(each - s), default=math.inf)
        return self.thresholds[nearest] if abs(nearest - s) < 1e-3 else None

    def branches(self) -> Iterator[Branch]:
        """Yield the stretches between thresholds and gaps."""
        positions = sorted({*self.grid, *self.thresholds})
        cuts = [positions.index(s) for s in self.thresholds]
        for start, stop in pairwise([0, *cuts, len(positions) - 1]):
            for _, run in groupby(positions[start : stop + 1], lambda s: self._known[s] is None):
                rows = [self._row(s, *known) for s in run if (known := self._known[s])]
                if len(rows) > 1:
                    values, states, R, least, greatest = map(np.array, zip(*rows, strict=True))
                    stable = bool(R.mean() < 1)
                    yield Branch(self.names, values, states, R, stable, False, least, greatest)

    def _row(self, s: float, rare: Invasion, R: float) -> tuple[float | Floats, ...]:
        extremes = [rare.start, rare.start]
        if rare.varies:
            extremes = [each[:-1] for each in rare.period.extremes(rare.start)]
        return self.axis.value(s), rare.start, R, *extremes


def _endemic_paths(axis: Axis, free: _DiseaseFree, notes: list[str]) -> list[tuple[Path, Ends]]:
    """Follow the branches that leave a threshold, then any others that reach the range's ends."""
    sweep = axis.sweep
    paths: list[tuple[Path, Ends]] = []

    def keep(path: Path, origin: SpecialPoint | None) -> None:
        for k, (earlier, ends) in enumerate(paths):
            # A branch that was lost from one side may be met again from the other.
            if earlier.trouble and (met := path.short_of(earlier.points[-1])) is not path:
                path, paths[k] = met, (replace(earlier, trouble=None), ends)
        arrival = free.nearest_threshold(path.points[-1].s) if path.shrank else None
        paths.append((path, (origin, arrival)))

    for s, point in free.thresholds.items():
        if any(point is arrival for _, (_, arrival) in paths):
            continue
        if birth := leave_threshold(sweep, max(s, sweep.low), free.initial):
            keep(follow(*birth, LONGEST_STEP, WIDEST_STEP), point)
        else:
            notes.append(
                f"No endemic orbit could be followed from {axis.name} = {point.value:.6g}."
            )
    for s in (sweep.high, sweep.low, WIDTH / 2):
        known = [orbit for path, _ in paths for orbit in path.at(s)]
        if any(orbit.stable for orbit in known) or (paths and s == WIDTH / 2 and known):
            continue
        for orbit in _orbits_at(axis, s, free.initial):
            if not is_among(orbit, known):
                for path in follow_both_ways(orbit, LONGEST_STEP, WIDEST_STEP):
                    keep(path, None)
                    known += path.at(s)
    return paths


def _orbits_at(axis: Axis, s: float, initial: Floats) -> Iterator[Solution]:
    """Search at one position, and yield what is found as solutions on the axis's own sweep."""
    try:
        found = search(axis.sweep.system, axis.sweep.vector(s), initial).orbits
    except QcoreError:
        return  # the disease-free branch has a gap here, and the notes say why
    for orbit in found:
        if moved := replace(orbit.shooting, sweep=axis.sweep).solve(np.append(orbit.z[:-1], s)):
            yield moved
