"""The regions into which the curves of bifurcations cut a map, and the outcome in each.

Geometry is done in shares of the two axes, from 0 to 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise

import numpy as np
from scipy.ndimage import distance_transform_edt

from qcore.analysis.axis import ParameterAxis, axes_between
from qcore.analysis.bifurcation.curves import (
    ONLY_THRESHOLD,
    BifurcationCurves,
    Range,
    bifurcation_curves,
)
from qcore.analysis.long_run.level_lines import Node, level_lines
from qcore.analysis.long_run.outcome_map import UNDEFINED, Judge, OutcomeMap, outcome_grid
from qcore.arrays import Floats, Ints
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

_CELLS, _SHADED_CELLS = 24, 60  # along each side
_EDGE = 1e-3  # so near an edge, a line is taken to reach it
_HALVINGS = 5
_DIGITS = 6  # of a share; a line that moves less is upright
_PIXELS = 96


@dataclass(frozen=True, eq=False)
class Region:
    """All of a map that has one outcome."""

    outcome: str
    polygons: tuple[Floats, ...]  # each in rows of x and y
    share: float  # of the map's area
    centre: tuple[float, float]  # the point that is furthest from any other outcome
    room: float  # how far that is, as a share of the map's width


@dataclass(frozen=True, eq=False)
class RegionMap(Result):
    """The outcomes across two parameters, with smooth borders."""

    curves: BifurcationCurves
    cells: OutcomeMap
    regions: tuple[Region, ...]  # none for a closed population, which has `cells.attack_rates`
    # In a closed population: where the start begins to matter, and where it ceases to.
    borders: tuple[tuple[Floats, ...], ...]
    notes: tuple[str, ...]

    @property
    def shares(self) -> dict[str, float]:
        """How much of the map each outcome has."""
        if (cells := self.cells).attack_rates is None:
            return {each.outcome: each.share for each in self.regions}
        return {name: float((cells.outcomes == k).mean()) for k, name in enumerate(cells.names)}

    def _facts(self) -> Facts:
        return {"x": self.curves.x, "y": self.curves.y, **self.shares}

    def _columns(self) -> Columns:
        cells, (x, y) = self.cells, np.meshgrid(self.cells.x, self.cells.y)
        own: dict[str, object] = {
            "outcome": [None if k == UNDEFINED else cells.names[k] for k in cells.outcomes.flat]
        }
        if cells.attack_rates is not None:
            own["attack_rate"] = cells.attack_rates.ravel()
        return beside(own, {self.curves.x.name: x.ravel(), self.curves.y.name: y.ravel()})


@dataclass(frozen=True, eq=False)
class _Slab:
    """The space between two lines, over a stretch in which no other comes between them."""

    x: Floats
    below: Floats
    above: Floats

    @property
    def inner_point(self) -> Floats:
        middles, heights = (self.above + self.below) / 2, self.above - self.below
        x = np.linspace(self.x[0], self.x[-1], 9)[1:-1]
        room = np.interp(x, self.x, heights) * np.sqrt((x - self.x[0]) * (self.x[-1] - x))
        return np.array([x[room.argmax()], np.interp(x[room.argmax()], self.x, middles)])

    @property
    def area(self) -> float:
        heights = self.above - self.below
        return float(np.diff(self.x) @ (heights[1:] + heights[:-1]) / 2)

    @property
    def outline(self) -> Floats:
        return np.column_stack([[*self.x, *self.x[::-1]], [*self.below, *self.above[::-1]]])


def outcome_map(scenario: Scenario, x: Range, y: Range) -> RegionMap:
    """Return what becomes of the infection in the long run, across two parameters.

    The borders are the curves of `bifurcation_curves`, and the equilibria decide what lies between.

    Args:
        scenario: Gives the other parameters. Its interventions and imports are left aside.
        x: The first parameter's name, and the least and greatest value to consider.
        y: The same for the second.

    Returns:
        The `.curves`, each outcome's `.shares` of the map, and the `.regions`, each with an
        `.outcome` and `.polygons` of shape (n, 2). `.cells` is a grid: `.x` and `.y` of shape (m,),
        and `.outcomes` of shape (m, m) by [y, x], as places in `.names` or -1. A closed population
        has no regions, and the share ever infected as `.cells.attack_rates`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> list(qcore.outcome_map(s, ("beta", 0.5, 3), ("r", 0, 1)).shares)
        ['dies out', 'depends on the start', 'persists']
    """
    return outcome_regions(scenario.without_interventions(), *axes_between(scenario.model, x, y))


def outcome_regions(scenario: Scenario, x: ParameterAxis, y: ParameterAxis) -> RegionMap:
    """Return the curves of bifurcations, and the outcome between them.

    A grid of cells is judged as well. Where the curves do not account for it, as at the corner of a
    rate or where R is undefined, the borders are found from the grid by bisection.
    """
    judge = Judge(scenario, x, y)
    cells = outcome_grid(scenario, x, y, _SHADED_CELLS if judge.closed else _CELLS)
    curves = bifurcation_curves(scenario, (x.name, x.low, x.high), (y.name, y.low, y.high))
    # The map's own note on periodic rates says what the curves' would.
    notes = tuple(dict.fromkeys([*cells.notes, *(x for x in curves.notes if x != ONLY_THRESHOLD)]))
    if judge.closed:
        borders = _borders(judge, cells.outcomes[1::3, 1::3], (0, 1), among_known=True)
        placed = tuple(tuple(map(judge.plane.at, lines)) for lines in borders)
        return RegionMap(curves, cells, (), placed, notes)

    lines = [judge.plane.shares(np.column_stack([each.x, each.y])) for each in curves.curves]
    slabs, outcomes = _judged_slabs(judge, lines)
    if _disagree(slabs, outcomes, cells.outcomes):
        borders = _borders(judge, cells.outcomes, range(UNDEFINED, len(cells.names) - 1))
        slabs, outcomes = _judged_slabs(judge, [line for each in borders for line in each])
    picture, regions = _painted(slabs, outcomes, _PIXELS), []
    for k in np.unique(outcomes[outcomes != UNDEFINED]):
        own = [slab for slab, outcome in zip(slabs, outcomes, strict=True) if outcome == k]
        depths = distance_transform_edt(np.pad(picture == k, 1), sampling=(1.6, 1))[1:-1, 1:-1]
        deepest = np.argwhere(depths == depths.max())
        across, up = judge.plane.at((deepest[len(deepest) // 2, ::-1] + 0.5) / _PIXELS).tolist()
        polygons = tuple(judge.plane.at(slab.outline) for slab in own)
        share, room = sum(slab.area for slab in own), float(depths.max()) / _PIXELS
        regions.append(Region(cells.names[k], polygons, share, (across, up), room))
    return RegionMap(curves, cells, tuple(regions), (), notes)


def _judged_slabs(judge: Judge, lines: Sequence[Floats]) -> tuple[list[_Slab], Ints]:
    slabs = [slab for slab in _slabs(lines) if slab.area > 1e-9]
    return slabs, judge(np.array([slab.inner_point for slab in slabs]))


def _slabs(lines: Sequence[Floats]) -> Iterator[_Slab]:
    """Cut the unit square along some lines, and upright wherever one ends, turns or crosses."""
    pieces, walls = [np.array([[0.0, 0.0], [1.0, 0.0]]), np.array([[0.0, 1.0], [1.0, 1.0]])], set()
    for line in lines:
        rows = np.clip(line, 0, 1).round(_DIGITS)
        for end in (0, -1):
            rows[end] = np.where(
                np.abs(rows[end] - 0.5) > 0.5 - 1.5 * _EDGE, rows[end].round(), rows[end]
            )
        headings = np.sign(np.diff(rows[:, 0]))
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(headings)) + 1), len(headings)]):
            if headings[start]:
                pieces.append(rows[start : stop + 1][:: int(headings[start])])
            else:
                walls.add(rows[start, 0])
    x = np.unique([*np.concatenate([piece[:, 0] for piece in pieces]), *walls])
    heights = np.array([np.interp(x, each[:, 0], each[:, 1], np.nan, np.nan) for each in pieces])
    middles = heights[:, 1:] + heights[:, :-1]
    orders, counts = np.argsort(middles, axis=0, kind="stable"), np.isfinite(middles).sum(axis=0)
    rooms = np.searchsorted(sorted(walls), x[:-1], side="right")
    steps = groupby(range(len(x) - 1), lambda k: (rooms[k], orders[: counts[k], k].tolist()))
    for (_, order), run in steps:
        columns = list(run)
        span = slice(columns[0], columns[-1] + 2)
        for below, above in pairwise(order):
            yield _Slab(x[span], heights[below, span], heights[above, span])


def _painted(slabs: Sequence[_Slab], outcomes: Ints, size: int) -> Ints:
    """Return the outcome that the slabs give to the centre of each cell of a grid."""
    centres, picture = (np.arange(size) + 0.5) / size, np.full((size, size), UNDEFINED)
    for slab, outcome in zip(slabs, outcomes, strict=True):
        below, above = (
            np.interp(centres, slab.x, y, np.nan, np.nan) for y in (slab.below, slab.above)
        )
        picture[(below <= centres[:, None]) & (centres[:, None] <= above)] = outcome
    return picture


def _disagree(slabs: Sequence[_Slab], outcomes: Ints, cells: Ints) -> bool:
    """Whether any cell has an outcome that the slabs give to nothing near its centre."""
    size, finer = len(cells), 9
    picture = _painted(slabs, outcomes, finer * size).reshape(size, finer, size, finer)
    near = picture[:, 3:6, :, 3:6]
    return not (near == cells[:, None, :, None]).any(axis=(1, 3)).all()


def _borders(
    judge: Judge, cells: Ints, levels: Sequence[int], *, among_known: bool = False
) -> list[list[Floats]]:
    """Return, for each level, the lines between the outcomes up to it and those above."""
    if len(np.unique(cells[cells != UNDEFINED] if among_known else cells)) < 2:
        return [[] for _ in levels]
    nodes = np.concatenate([[_EDGE], (np.arange(len(cells)) + 0.5) / len(cells), [1 - _EDGE]])
    grid, rim = (
        np.pad(cells, 1, "edge"),
        np.pad(np.zeros(cells.shape, bool), 1, constant_values=True),
    )
    on_rim = judge(np.stack(np.meshgrid(nodes, nodes), axis=-1)[rim])
    grid[rim] = np.where(on_rim == UNDEFINED, grid[rim], on_rim)

    @cache
    def between(a: Node, b: Node, share: float) -> int:
        return int(judge((nodes[list(a)] * (1 - share) + nodes[list(b)] * share)[None])[0])

    def lines_at(level: int) -> list[Floats]:
        def crossing(a: Node, b: Node) -> float:
            share = 0.5
            for step in 0.5 ** np.arange(2, _HALVINGS + 2):
                share += (
                    step if (between(a, b, share) > level) == (grid[a[::-1]] > level) else -step
                )
            return share

        known = grid != UNDEFINED if among_known else np.ones_like(rim)
        return level_lines(grid > level, known, nodes, crossing)

    return [lines_at(level) for level in levels]
