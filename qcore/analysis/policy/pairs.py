"""Which combinations of two controls meet a goal?

Marching squares finds the cells of a coarse grid through which the boundary runs. Every point of
the boundary is then a root: on a cell's side, or across the chord between two such points.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qcore.analysis.axis import ParameterAxis, axis_around
from qcore.analysis.groups import common_value, mean_value
from qcore.analysis.policy.critical import rounded_towards
from qcore.analysis.policy.goals import Goal, goal_of, measure
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.engine.threads import Progress
from qcore.errors import InputError, QcoreError
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

Point = tuple[float, float]  # how far along each axis
Ends = tuple[float | None, float | None]
Control = str | tuple[str, float | None, float | None]

_LINES = 9  # of the grid, each way
_TOLERANCE = 1e-7
_SHORT, _STRAIGHT, _DEPTH = 0.02, 0.003, 3  # a chord's length and sag, at which it is left alone
_CRAMPED = 0.2  # a boundary that keeps to this share of an axis gets a closer look
_CLEAR = 1 - 1e-9  # of the limit: round values often lie right on the boundary
_EXAMPLES = 4
_USUAL_TRIALS = 400


class Combination(NamedTuple):
    """A value of each control, and the measure that they give."""

    x: float
    y: float
    measure: float


@dataclass(frozen=True, eq=False)
class Combinations(Result):
    """The part of the plane of two controls in which a goal is met."""

    x: ParameterAxis
    y: ParameterAxis
    goal: Goal
    current: tuple[float | None, float | None]  # None where the groups differ
    current_measure: float
    alone: tuple[bool, bool]  # whether each can meet the goal within its range, the other unchanged
    region: tuple[Floats, ...]  # polygons, with a row for each corner
    boundary: tuple[Floats, ...]  # curves, likewise
    nearest: Combination | None  # to the current values, in shares of the axes
    examples: tuple[Combination, ...]  # along the boundary; all are rounded to the safe side
    best: Combination  # of the grid
    notes: tuple[str, ...]
    scenario: Scenario

    @property
    def already_met(self) -> bool:
        """Whether the goal is met with no change."""
        return self.current_measure < self.goal.limit

    def _facts(self) -> Facts:
        names = self.x.name, self.y.name
        nearest = self.nearest and dict(zip(names, self.nearest[:2], strict=True))
        alone = dict(zip(names, self.alone, strict=True))
        return {
            "goal": self.goal,
            "already_met": self.already_met,
            "alone": alone,
            "nearest": nearest,
        }

    def _columns(self) -> Columns:
        x, y = np.vstack([np.empty((0, 2)), *self.boundary]).T
        numbers = [k for k, curve in enumerate(self.boundary) for _ in curve]
        return beside({"curve": numbers}, {self.x.name: x, self.y.name: y})


class _Plane:
    """A goal's measure over two axes, NaN where it has none."""

    def __init__(
        self, scenario: Scenario, goal: Goal, x: ParameterAxis, y: ParameterAxis, progress: Progress
    ) -> None:
        self.scenario, self.goal, self.axes, self._progress = scenario, goal, (x, y), progress
        self.known: dict[Scenario, float] = {}
        self.failures: list[str] = []

    def given(self, values: Mapping[str, float]) -> float:
        if self._progress:
            self._progress(1 - math.exp(-2 * len(self.known) / _USUAL_TRIALS))
        try:
            changed = self.scenario.replace(values)
            if changed not in self.known:
                self.known[changed] = math.nan
                self.known[changed] = measure(changed, self.goal)
        except QcoreError as error:
            self.failures.append(str(error))
            return math.nan
        return self.known[changed]

    def values(self, point: Point) -> Point:
        x, y = (
            min(max(float(axis.at(share)), axis.low), axis.high)
            for axis, share in zip(self.axes, point, strict=True)
        )
        return x, y

    def combination(self, values: Point) -> Combination:
        return Combination(
            *values, self.given({a.name: x for a, x in zip(self.axes, values, strict=True)})
        )

    def __call__(self, point: Point) -> float:
        return self.combination(self.values(point)).measure

    def met(self, point: Point) -> bool:
        return self(point) < self.goal.limit

    def crossing(self, one: Point, other: Point) -> Point | None:
        """Return the boundary between two points, the same whichever is given first."""
        (a, b), (c, d) = sorted([one, other])

        def along(share: float) -> Point:
            return (c, d) if share == 1 else (a + share * (c - a), b + share * (d - b))

        root = Scan(lambda share: self(along(share)), level=self.goal.limit).root(0, 1, _TOLERANCE)
        return None if root is None else along(root)

    def curve(self, start: Point, end: Point, cell: Floats, depth: int = _DEPTH) -> list[Point]:
        """Return the boundary between two of its points, within a cell's opposite corners."""
        if not depth or math.dist(start, end) < _SHORT:
            return [start, end]
        middle = np.add(start, end) / 2
        across = np.array([start[1] - end[1], end[0] - start[0]]) / 2
        one, other = (tuple((middle + side * across).clip(*cell).tolist()) for side in (-1, 1))
        if (point := self.crossing(one, other)) is None:
            return [start, end]
        depth = depth - 1 if math.dist(point, middle) > _STRAIGHT else 0
        return [*self.curve(start, point, cell, depth)[:-1], *self.curve(point, end, cell, depth)]

    def safe(self, point: Point) -> Combination | None:
        """Return round values beside a point of the boundary, which do meet the goal."""
        x, y = self.values(point)
        for digits, right, up in product((3, 4, 6), (True, False), (True, False)):
            rounded = rounded_towards(x, right, digits), rounded_towards(y, up, digits)
            inside = all(a.low <= v <= a.high for a, v in zip(self.axes, rounded, strict=True))
            if inside and (found := self.combination(rounded)).measure < _CLEAR * self.goal.limit:
                return found
        return None


def needed_combinations(
    scenario: Scenario,
    x: Control,
    y: Control,
    goal: str = "reproduction",
    limit: float | None = None,
    *,
    days: float | None = None,
    progress: Progress = None,
) -> Combinations:
    """Return the values of two controls that meet a goal together.

    Marching squares finds the boundary, and each of its points is then solved for.

    Args:
        scenario: Its interventions count for the goals of a run.
        x: A parameter's name, or (name, low, high). An end that is not given follows its slider.
        y: The same for the second control.
        goal: What to hold down: "reproduction" (R), "elimination" (transmission, as a multiple of
            the least that sustains an epidemic), or in a run the "peak", "hospital" or "cases".
        limit: What that must stay below. The default is 1, or in a run about half of what it is
            now.
        days: The time span. The default is the one with which the model's page opens.
        progress: Called with the share of the work that is done.

    Returns:
        The curves of the `.boundary` and the polygons of the `.region` that meets the goal, each of
        shape (n, 2). `.nearest` is None, or has `.x` and `.y` rounded to the safe side and the
        `.measure` there. `.alone` says for each control whether it is enough by itself.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.needed_combinations(s, ("beta", 0.05, 0.4), ("gamma", 0.05, 0.2))
        >>> found.alone, found.nearest.measure < 1
        ((True, False), True)
    """
    (first, across), (second, up) = _name_and_ends("x", x), _name_and_ends("y", y)
    aim = goal_of(scenario, goal, limit, days)
    return two_controls(scenario, first, second, aim, (across, up), progress)


def _name_and_ends(label: str, given: object) -> tuple[str, Ends]:
    if isinstance(given, str):
        return given, (None, None)
    if isinstance(given, tuple | list) and len(given) == 3:
        return given[0], (given[1], given[2])
    raise InputError(f"Give {label} as a parameter's name, or with a range as in ('beta', 0, 1).")


def two_controls(
    scenario: Scenario,
    first: str,
    second: str,
    goal: Goal,
    ranges: tuple[Ends, Ends] = ((None, None), (None, None)),
    progress: Progress = None,
) -> Combinations:
    """Return the values of two parameters that meet a goal. Open ends follow their sliders."""
    model, names = scenario.model, (first, second)
    if {*model.members(first, "parameter")} & {*model.members(second, "parameter")}:
        raise InputError("Choose two different controls.")
    base = scenario if goal.needs_run else scenario.without_interventions()
    x, y = (_axis(base, name, ends, goal) for name, ends in zip(names, ranges, strict=True))
    found = _survey(_Plane(base, goal, x, y, progress))
    closer = [_closer(found, k) if ranges[k][1] is None else (x, y)[k] for k in (0, 1)]
    return (
        found if closer == [x, y] else _survey(_Plane(base, goal, closer[0], closer[1], progress))
    )


def _axis(scenario: Scenario, name: str, ends: Ends, goal: Goal) -> ParameterAxis:
    members = scenario.model.members(name, "parameter")
    axes = [axis_around(scenario, each, *ends) for each in members]
    low, high = min(each.low for each in axes), max(each.high for each in axes)
    if ends[0] is None:  # a logarithmic slider leaves out a current value of 0
        low = min(low, *(scenario.parameters[each] for each in members))
    try:
        measure(scenario.replace({name: low}), goal)
    except QcoreError:  # as when nobody recovers; the cells along that edge would all be lost
        return ParameterAxis(name, low + (high - low) / 1000, high)
    return ParameterAxis(name, low, high, axes[0].logarithmic and low > 0)


def _closer(found: Combinations, k: int) -> ParameterAxis:
    axis = (found.x, found.y)[k]
    if not found.boundary or axis.logarithmic:
        return axis
    far = max(found.current[k] or axis.low, *(curve[:, k].max() for curve in found.boundary))
    share = axis.share(float(far))
    return replace(axis, high=axis.at(2 * share)) if 0 < share < _CRAMPED else axis


def _survey(plane: _Plane) -> Combinations:
    scenario, goal, (x, y) = plane.scenario, plane.goal, plane.axes
    now = measure(scenario, goal)  # a failure here is the caller's to see
    current = common_value(scenario, x.name), common_value(scenario, y.name)
    here = [_share_now(scenario, axis) for axis in plane.axes]
    # The grid has a line through the current values, so that it agrees with `alone`.
    lines = [sorted({*np.linspace(0, 1, _LINES).tolist(), round(share, 12)}) for share in here]
    region, pieces = [], []
    for (left, right), (low, high) in product(*map(pairwise, lines)):
        for polygon, curves in _cell(
            plane, [(left, low), (right, low), (right, high), (left, high)]
        ):
            region.append(polygon)
            pieces += curves
    grid = [plane.combination(plane.values(point)) for point in product(lines[0], lines[1])]
    solved = [each for each in grid if not math.isnan(each.measure)]
    if not solved:
        raise InputError(f"There is no result anywhere in these ranges. {plane.failures[0]}")
    notes = []
    if plane.failures:
        notes.append(f"Where there is no result, nothing is shaded. {plane.failures[0]}")
    first, second = (
        any(plane.given({a.name: plane.values((s, s))[k]}) < goal.limit for s in lines[k])
        for k, a in enumerate(plane.axes)
    )
    boundary = _joined(pieces)
    points = [point for curve in boundary for point in curve]
    nearest = min(points, key=lambda point: math.dist(point, here), default=None)
    examples = dict.fromkeys(map(plane.safe, _spread(points)))
    return Combinations(
        x,
        y,
        goal,
        current,
        now,
        (first, second),
        tuple(np.array([*map(plane.values, each)]) for each in region),
        tuple(np.array([*map(plane.values, each)]) for each in boundary),
        nearest and plane.safe(nearest),
        tuple(sorted(filter(None, examples))),
        min(solved, key=lambda each: each.measure),
        tuple(notes),
        scenario,
    )


def _share_now(scenario: Scenario, axis: ParameterAxis) -> float:
    return float(axis.share(min(max(mean_value(scenario, axis.name), axis.low), axis.high)))


def _cell(plane: _Plane, corners: list[Point]) -> Iterator[tuple[list[Point], list[list[Point]]]]:
    """Yield each polygon in which a cell meets the goal, with the pieces of boundary around it."""
    met, cell = [plane.met(corner) for corner in corners], np.array(corners[::2])
    if any(math.isnan(plane(corner)) for corner in corners) or not any(met):
        return
    if all(met):
        yield corners, []
        return
    # Each arc runs along the cell's sides, from where they enter the region to where they leave it.
    arcs: list[list[Point]] = []
    start = met.index(False)
    for k, after in pairwise(step % 4 for step in range(start, start + 5)):
        if met[k] != met[after]:
            if (point := plane.crossing(corners[k], corners[after])) is None:
                return
            if met[after]:
                arcs.append([])
            arcs[-1].append(point)
        if met[after]:
            arcs[-1].append(corners[after])
    joined = len(arcs) == 1 or plane.met(tuple(cell.mean(axis=0).tolist()))
    for ring in [arcs] if joined else [[arc] for arc in arcs]:
        curves = [plane.curve(a[-1], b[0], cell) for a, b in pairwise([*ring, ring[0]])]
        yield [p for arc, curve in zip(ring, curves, strict=True) for p in (*arc, *curve)], curves


def _joined(pieces: list[list[Point]]) -> list[list[Point]]:
    """Join the pieces that end where another begins."""
    by_start = {piece[0]: piece for piece in pieces if piece[0] != piece[-1]}
    ends, curves = {piece[-1] for piece in by_start.values()}, []
    while by_start:
        curve = [next((start for start in by_start if start not in ends), next(iter(by_start)))]
        while curve[-1] in by_start:
            curve += by_start.pop(curve[-1])[1:]
        curves.append(curve)
    return curves


def _spread(points: list[Point]) -> list[Point]:
    """Return a few of the points, evenly spaced along their way."""
    if not points:
        return []
    way = np.cumsum([0, *(math.dist(a, b) for a, b in pairwise(points))])
    return [points[k] for k in way.searchsorted((np.arange(_EXAMPLES) + 0.5) / _EXAMPLES * way[-1])]
