"""The branches of periodic orbits: a periodic model's, and the cycles that leave Hopf points."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from qcore.analysis.axis import ParameterAxis, axis_between
from qcore.analysis.bifurcation.branches import Branch, Diagram, SpecialPoint, diagram_of
from qcore.analysis.bifurcation.thresholds import unit_crossings
from qcore.analysis.periodic.continuation import (
    LONGEST_STEP,
    WIDEST_STEP,
    WIDTH,
    Path,
    follow,
    with_hidden_crossings,
)
from qcore.analysis.periodic.doubling import (
    MOST_FOLLOWED,
    MOST_REPEATS,
    doubled_branches,
    worth_following,
)
from qcore.analysis.periodic.limit_cycles import leave_hopf
from qcore.analysis.periodic.search import find_orbits, follow_both_ways, is_among, leave_threshold
from qcore.analysis.periodic.shooting import OrbitSweep, Solution
from qcore.analysis.reproduction.floquet import Invasion, invasion
from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.roots import Scan
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Floats
from qcore.engine.system import system_of
from qcore.errors import NotApplicableError, QcoreError
from qcore.lazy import cached_property
from qcore.model import Scenario
from qcore.model.groups import state_by_name

_COLUMNS, _DISCARDED, _KEPT = 40, 400, 24

_GRID = 17
_SPLINE_ERROR = 1e-6

# What a path grows out of and shrinks into: a threshold, a Hopf point, or an orbit that doubles.
Ends = tuple[SpecialPoint | Solution | None, SpecialPoint | Solution | None]
_CHANGES = {
    "fold": "turns back",
    "period-doubling": "doubles its period",
    "hopf": "gains a second rhythm",
    "transcritical": "meets another",
}


def orbit_diagram(scenario: Scenario, axis: ParameterAxis) -> Diagram:
    """Follow the disease-free and endemic orbits of one, two and four periods over a range."""
    sweep = OrbitSweep(scenario, axis, 0, WIDTH)
    free = _DiseaseFree(sweep)
    branches, points, notes = list(free.branches()), list(free.thresholds.values()), free.notes
    for path, ends in _endemic_paths(sweep, free, notes):
        for branch, point in branches_along(sweep, path, free.reproduction, ends):
            branches.append(branch)
            points += [point] if point else []
        repeats = path.points[0].shooting.repeats
        subject = f"An orbit of {repeats} periods" if repeats > 1 else "An endemic orbit"
        notes += loose_end(sweep, path, subject)
    if any(x.kind == "period-doubling" and x.repeats == MOST_REPEATS for x in points):
        notes.append(
            f"Orbits of more than {MOST_REPEATS} periods are not followed. Past their doubling, "
            "runs repeat still more rarely, or never."
        )
    if any(point.kind == "hopf" for point in points):
        notes.append("At the Hopf point of an orbit, a second rhythm joins that of the season.")
    return diagram_of(axis, branches, points, notes)


def sweep_of(scenario: Scenario, diagram: Diagram) -> OrbitSweep:
    """Return the sweep across a diagram's range."""
    axis = axis_between(scenario.model, diagram.parameter, diagram.low, diagram.high)
    return OrbitSweep(scenario, axis, 0, WIDTH)


class _DiseaseFree:
    """The disease-free orbit and its R along an axis."""

    def __init__(self, sweep: OrbitSweep) -> None:
        self.sweep, self.names = sweep, tuple(sweep.scenario.model.compartments)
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
            self.notes.append(f"The diagram has gaps for some {sweep.axis.name}. {self._failure}")

    def ratio(self, s: float) -> float:
        """Return R at a position, or NaN."""
        if s not in self._known:
            try:
                p = self.sweep.vector(s)
                rare = invasion(self.sweep.system, p, self.sweep.initial(p))
                self._known[s] = rare, rare.ratio()
            except QcoreError as error:
                self._known[s], self._failure = None, str(error)
        known = self._known[s]
        return known[1] if known else math.nan

    def reproduction(self, values: Floats) -> Floats:
        """Return R at many values, from a spline if every other grid point predicts the rest."""
        positions = [self.sweep.position(value) for value in values]
        R = self.on_grid
        if np.isfinite(R).all():
            sparse = CubicSpline(self.grid[::2], R[::2])
            if np.allclose(sparse(self.grid), R, rtol=_SPLINE_ERROR, atol=0):
                return CubicSpline(self.grid, R)(positions)
        return np.array([self.ratio(s) for s in positions])

    @cached_property
    def thresholds(self) -> dict[float, SpecialPoint]:
        """The points at which R = 1, by position."""
        scan = Scan(self.ratio, zip(self.grid, self.on_grid, strict=True), level=1, noise=1e-9)
        return {
            s: SpecialPoint(
                self.sweep.value(s), "transcritical", state_by_name(self.names, known[0].start), 1.0
            )
            for s in unit_crossings(scan)
            if (known := self._known[s])
        }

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
        return self.sweep.value(s), rare.start, R, *extremes


def _endemic_paths(
    sweep: OrbitSweep, free: _DiseaseFree, notes: list[str]
) -> list[tuple[Path, Ends]]:
    """Follow the branches that leave a threshold, then any others that reach the range's ends."""
    paths: list[tuple[Path, Ends]] = []

    def keep(path: Path, origin: SpecialPoint | None) -> None:
        for k, (earlier, ends) in enumerate(paths):
            # A branch that was lost from one side may be met again from the other.
            alike = earlier.points[0].shooting.repeats == path.points[0].shooting.repeats
            if alike and earlier.trouble and (met := path.short_of(earlier.points[-1])) is not path:
                path, paths[k] = met, (replace(earlier, trouble=None), ends)
        fades = path.shrank and path.points[-1].shooting.repeats == 1
        arrival = free.nearest_threshold(path.points[-1].s) if fades else None
        path = with_hidden_crossings(path)
        paths.append((path, (origin, arrival)))
        for start, doubled, end in doubled_branches([path], LONGEST_STEP, WIDEST_STEP):
            if doubled:
                paths.append((doubled, (start, end)))
            else:
                value = f"{sweep.axis.name} = {sweep.value(start.s):.6g}"
                large = len(start.shooting.used) > MOST_FOLLOWED
                cause = "the model is too large" if large else "none was found beside it"
                notes.append(f"No doubled orbit is drawn from {value}: {cause}.")

    for s, point in free.thresholds.items():
        if any(point is arrival for _, (_, arrival) in paths):
            continue
        if birth := leave_threshold(sweep, max(s, sweep.first)):
            keep(follow(*birth, LONGEST_STEP, WIDEST_STEP), point)
        else:
            notes.append(
                f"No endemic orbit could be followed from {sweep.axis.name} = {point.value:.6g}."
            )
    for s in (sweep.end, sweep.first, WIDTH / 2):
        known = [orbit for path, _ in paths for orbit in path.at(s)]
        if any(orbit.stable for orbit in known) or (paths and s == WIDTH / 2 and known):
            continue
        for orbit in sorted(_orbits_at(sweep, s), key=lambda each: each.shooting.repeats):
            if worth_following(orbit) and not is_among(orbit, known):
                for path in follow_both_ways(orbit, LONGEST_STEP, WIDEST_STEP):
                    keep(path, None)
                known = [orbit for path, _ in paths for orbit in path.at(s)]
    return paths


def _orbits_at(sweep: OrbitSweep, s: float) -> Iterator[Solution]:
    """Search at one position, and yield what is found as solutions on the axis's own sweep."""
    try:
        found = find_orbits(sweep.scenario.replace({sweep.axis.name: sweep.value(s)})).orbits
    except QcoreError:
        return  # the disease-free branch has a gap here, and the notes say why
    for orbit in found:
        if moved := replace(orbit.shooting, sweep=sweep).solve(np.append(orbit.z[:-1], s)):
            yield moved


def branches_along(
    sweep: OrbitSweep,
    path: Path,
    reproduction: Callable[[Floats], Floats],
    ends: Ends,
) -> Iterator[tuple[Branch, SpecialPoint | None]]:
    """Yield each stretch between bifurcations, and the one it ends at."""
    names = tuple(sweep.scenario.model.compartments)
    repeats = path.points[0].shooting.repeats
    cuts = [k for k, point in enumerate(path.points) if point in path.kinds]
    last = len(path.points) - 1
    for start, stop in pairwise([0, *cuts, last]):
        orbits = path.points[start : stop + 1]
        drawn = [ends[0] if start == 0 else None, *orbits, ends[1] if stop == last else None]
        rows = [_row_at(sweep, each, repeats) for each in drawn if each]
        if len(rows) < 2:
            continue
        values, visits, least, greatest = map(np.array, zip(*rows, strict=True))
        R, states = reproduction(values), visits[:, 0]
        branch = Branch(
            names, values, states, R, _is_stable(orbits), True, least[:, :-1], greatest[:, :-1],
            least_infected=least[:, -1], greatest_infected=greatest[:, -1], visits=visits,
        )  # fmt: skip
        kind, state = path.kinds.get(orbits[-1]), state_by_name(names, states[-1])
        value = float(values[-1])
        yield (
            branch,
            SpecialPoint(value, kind, state, float(R[-1]), None, repeats) if kind else None,
        )


def loose_end(sweep: OrbitSweep, path: Path, subject: str) -> tuple[str, ...]:
    """Say where and why a path stops short, if it does."""
    if path.trouble is None:
        return ()
    value = sweep.value(path.points[-1].s)
    return (f"{subject} is drawn as far as {sweep.axis.name} = {value:.6g}, where {path.trouble}.",)


def _row_at(
    sweep: OrbitSweep, point: SpecialPoint | Solution, repeats: int
) -> tuple[float, Floats, Floats, Floats]:
    """Return the parameter's value, the state as each period begins, the least and the greatest."""
    if isinstance(point, Solution):
        visits = np.resize(point.visits, (repeats, sweep.system.size))
        return sweep.value(point.s), visits, *point.extremes
    state = np.array(list(point.state.values()))
    with_total = np.append(state, state[sweep.system.infected].sum())
    return point.value, state[None], with_total, with_total


def _is_stable(orbits: list[Solution]) -> bool:
    """Ask the orbit whose largest multiplier is furthest from 1: at the ends it is 1."""
    return max(orbits, key=lambda each: abs(np.abs(each.multipliers).max(initial=0) - 1)).stable


def poincare_iterates(scenario: Scenario, diagram: Diagram) -> tuple[Floats, Floats]:
    """Return parameter values, and states that a long run visits there at whole periods.

    Only values at which no orbit is stable are run, each from beside an unstable one.
    """
    system = system_of(scenario.model)
    sweep = sweep_of(scenario, diagram)
    counts = _DISCARDED + np.arange(_KEPT, dtype=float)
    values, states = [np.empty(0)], [np.empty((0, system.size))]
    for s in np.linspace(0, WIDTH, _COLUMNS + 1)[1:]:
        value = sweep.value(s)
        here = [x for x in diagram.branches if x.values.min() <= value <= x.values.max()]
        endemic = [branch for branch in here if branch.endemic]
        if not endemic or any(branch.stable for branch in here):
            continue
        start = endemic[0].states[np.abs(endemic[0].values - value).argmin()]
        try:
            period = period_of(system, sweep.vector(s))
            # A start out of phase is off the orbit, yet has its conserved totals.
            rows = period.after(period.states(start, np.array([period.length / 50]))[0], counts)
        except QcoreError:
            continue  # a column without dots claims nothing
        if rows[-1, system.infected].any():  # a trough may be too deep for the computer's numbers
            values.append(np.full(_KEPT, value))
            states.append(rows)
    return np.concatenate(values), np.concatenate(states)


def cycle_branches(
    scenario: Scenario, diagram: Diagram
) -> tuple[tuple[Branch, ...], tuple[str, ...]]:
    """Return the cycles that grow out of a diagram's Hopf points, and notes on them."""
    sweep = sweep_of(scenario, diagram)

    def reproduction(values: Floats) -> Floats:
        vectors = sweep.vectors(values)
        return reproduction_numbers(sweep.system, vectors, sweep.initial(vectors))

    waiting = [point for point in diagram.points if point.kind == "hopf"]
    branches: list[Branch] = []
    notes: list[str] = []
    while waiting:
        hopf = waiting.pop(0)
        path = leave_hopf(sweep, sweep.position(hopf.value), hopf.state)
        if path is None:
            notes.append(f"No cycle could be followed from {sweep.axis.name} = {hopf.value:.6g}.")
            continue
        arrival = None
        if path.shrank and waiting:
            end = path.points[-1].s
            nearest = min(waiting, key=lambda point: abs(sweep.position(point.value) - end))
            if abs(sweep.position(nearest.value) - end) < WIDEST_STEP:
                waiting.remove(arrival := nearest)
        for branch, point in branches_along(
            sweep, with_hidden_crossings(path), reproduction, (hopf, arrival)
        ):
            branches.append(branch)
            if point:
                notes.append(
                    f"The cycle {_CHANGES[point.kind]} at {sweep.axis.name} = {point.value:.6g}."
                )
        notes += loose_end(sweep, path, "The cycle")
    return tuple(branches), tuple(notes)
