"""Where, across two parameters, are R, the peak or the deaths the same?"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from qcore.analysis.axis import ParameterAxis, axes_between
from qcore.analysis.bifurcation.curves import Range
from qcore.analysis.bifurcation.defining import Plane
from qcore.analysis.long_run.level_lines import Node, level_lines
from qcore.analysis.roots import Scan
from qcore.analysis.runs.outcomes import accumulated
from qcore.analysis.runs.sampling import peak
from qcore.analysis.runs.simulation import days_of, simulate
from qcore.arrays import Floats
from qcore.errors import NotApplicableError, QcoreError, unknown
from qcore.model import Model, Scenario
from qcore.results import Columns, Facts, Result, beside

_SECONDS = 2.0  # for the grid, and again for the points of the lines
_MOST_NODES = 25
_EDGE = 1e-3
_SHARES = np.array([0.08, 0.28, 0.5, 0.72, 0.92])
_RATIOS = 0.2, 0.5, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0  # R = 1 is on the map anyway
_FLAT = 0.02  # the share of a measure's range that counts as its floor, where nothing happens


@dataclass(frozen=True, eq=False)
class Contours(Result):
    """The lines on which a measure has round values."""

    measure: str
    lines: Mapping[float, tuple[Floats, ...]]  # by level, each in rows of x and y
    least: float  # on the grid
    greatest: float
    notes: tuple[str, ...]
    scenario: Scenario
    x: ParameterAxis
    y: ParameterAxis

    @property
    def scale(self) -> float:
        """The factor with which the levels are shown, and at which they are round."""
        return _scale_of(self.scenario, self.measure)

    def _facts(self) -> Facts:
        found = {"levels": list(self.lines), "least": self.least, "greatest": self.greatest}
        return {"measure": self.measure, "x": self.x, "y": self.y, **found}

    def _columns(self) -> Columns:
        lines = [(level, line) for level, each in self.lines.items() for line in each]
        lengths = [len(line) for _, line in lines]
        levels = np.repeat([level for level, _ in lines], lengths)
        x, y = np.vstack([np.empty((0, 2)), *(line for _, line in lines)]).T
        own = {"line": np.repeat(np.arange(len(lines)), lengths), "level": levels}
        return beside(own, {self.x.name: x, self.y.name: y})


def _scale_of(scenario: Scenario, measure: str) -> float:
    return 1.0 if measure == "reproduction" else scenario.scale


def contour_measures(model: Model) -> tuple[str, ...]:
    """Return the measures that a model has contours of."""
    return "reproduction", "peak", *(["deaths"] if "deaths" in model.outputs else [])


def contour_map(
    scenario: Scenario,
    x: Range,
    y: Range,
    result: str = "reproduction",
    *,
    days: float | None = None,
) -> Contours:
    """Return the contours of R, the peak or the deaths across two parameters, at round values.

    Marching squares finds them, and each point is then solved for, unless the model is slow.

    Args:
        scenario: Gives the other parameters, and the start. Its interventions are left aside.
        x: The first parameter's name, and the least and greatest value to consider.
        y: The same for the second.
        result: "reproduction" (R), or of a run the "peak" or the "deaths".
        days: The time span. The default is the one with which the model's page opens.

    Returns:
        About five levels as the keys of `.lines`, each with its curves of shape (n, 2), and the
        `.least` and the `.greatest` value on the map.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> list(qcore.contour_map(s, ("beta", 0.1, 0.5), ("gamma", 0.1, 0.3)).lines)
        [0.5, 1.5, 2.0, 3.0]
    """
    if result not in (names := contour_measures(scenario.model)):
        raise unknown("result with contours called", result, names)
    return contours(scenario, *axes_between(scenario.model, x, y), result, days_of(scenario, days))


def contours(
    scenario: Scenario, x: ParameterAxis, y: ParameterAxis, measure: str, days: float
) -> Contours:
    """Return about five contours of R, or of the peak or the deaths within the first `days`.

    Interventions are off. The grid is as fine as a few seconds allow, and each point of a line is
    then solved for between two nodes.
    """
    plane = Plane(scenario.without_interventions(), x, y)
    if measure not in contour_measures(scenario.model):
        raise NotApplicableError(f"The model has no '{measure}' to draw contours of.")
    value_at = partial(_measured, plane, measure, days)
    nodes, grid, seconds = _sampled(value_at)
    known = np.isfinite(grid)
    if not known.any():
        raise NotApplicableError("No contour can be drawn: no point of the map has a result.")
    # Five lines have about a point for each node of a side, and each takes about four results.
    count = len(nodes)
    exact = 20 * count * seconds < 2 * _SECONDS

    def crossing(level: float, a: Node, b: Node) -> float:
        first, last = grid[a[::-1]], grid[b[::-1]]
        scan = Scan(
            lambda s: value_at(nodes[list(a)] * (2 - s) + nodes[list(b)] * (s - 1)),
            [(1, first), (2, last)],
            level=level,
        )
        root = scan.root(1, 2, 0.004) if exact else None
        return (level - first) / (last - first) if root is None else root - 1

    lines = {
        level: tuple(
            map(plane.at, level_lines(grid > level, known, nodes, partial(crossing, level)))
        )
        for level in _levels(
            grid[known], _scale_of(scenario, measure), ratio=measure == "reproduction"
        )
    }
    notes = [] if known.all() else ["The contours have gaps where there is no result."]
    if not exact:
        notes.append(f"The model is slow, so its contours are rough: from {count} × {count} runs.")
    drawn = {level: each for level, each in lines.items() if each}
    return Contours(
        measure,
        drawn,
        float(grid[known].min()),
        float(grid[known].max()),
        tuple(notes),
        scenario,
        x,
        y,
    )


def _measured(plane: Plane, measure: str, days: float, shares: Floats) -> float:
    values = plane.at(shares)
    if measure == "reproduction":
        return float(plane.reproduction(values[None])[0])
    try:
        there = plane.scenario.replace(
            {x.name: v for x, v in zip(plane.axes, values.tolist(), strict=True)}
        )
        if measure == "peak":
            return peak(there, days, there.model.infected)[1]
        return accumulated(simulate(there, [days]), measure) or 0.0
    except QcoreError:
        return math.nan


def _sampled(value_at: Callable[[Floats], float]) -> tuple[Floats, Floats, float]:
    """Halve a grid's spacing while time allows. Return its nodes, values and seconds for each."""
    result = cache(lambda across, up: value_at(np.array([across, up])))
    value_at(np.array([0.5, 0.5]))  # the first may have kernels to build
    finest, start = np.linspace(_EDGE, 1 - _EDGE, _MOST_NODES), time.thread_time()
    for stride in (4, 2, 1):
        nodes = finest[::stride]
        grid = np.array([[result(across, up) for across in nodes] for up in nodes])
        if 4 * (spent := time.thread_time() - start) > _SECONDS:
            break
    return nodes, grid, spent / grid.size


def _levels(values: Floats, scale: float, *, ratio: bool) -> list[float]:
    """Return round levels that are spread over both the map and the range of the values."""
    low, high = np.quantile(values, [0.02, 0.98])
    if high - low <= 1e-6 * abs(high):
        return []
    if ratio and len(usual := [x for x in _RATIOS if low < x < high]) > 2:
        return usual[:: 1 + len(usual) // 8]
    even = low + _SHARES * (high - low)
    wanted = (even + np.quantile(values[values > low + _FLAT * (high - low)], _SHARES)) / 2
    rounds = np.array(ParameterAxis("", scale * low, scale * high).round_values(8)) / scale
    nearest = rounds[np.abs(rounds - wanted[:, None]).argmin(axis=1)]
    return sorted({x for x in nearest.tolist() if low < x < high and not (ratio and x == 1)})
