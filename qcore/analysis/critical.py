"""How much of a control is needed?"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qcore.analysis.goals import Goal, measure
from qcore.analysis.scan import Scan
from qcore.arrays import Floats
from qcore.errors import SolverError
from qcore.model import Quantity
from qcore.scenario import Scenario

_SAME = 1e-7  # measures this close, relatively, are equally good


@dataclass(frozen=True, eq=False)
class Requirement:
    """What one parameter has to be for a goal to be met, with everything else unchanged."""

    parameter: str
    goal: Goal
    today: float
    measure_today: float
    value: float | None  # the nearest to today's at which the goal is just met
    met_above: bool  # whether the goal is met just above `value`, and not just below
    sufficient: tuple[tuple[float, float], ...]  # the ranges that meet it, of the values tried
    best_value: float
    best_measure: float
    best_is_open: bool  # the best is the last value tried, and the valid ones go on
    window: tuple[float, float]  # a range of values that shows the answer
    values: Floats
    measures: Floats  # NaN where there is no result
    notes: tuple[str, ...]

    @property
    def met_today(self) -> bool:
        """Whether the goal is met with no change."""
        return self.measure_today < self.goal.limit


def critical_value(scenario: Scenario, name: str) -> float | None:
    """Return the valid value of a parameter, nearest today's, at which R = 1, or None.

    Interventions are ignored, as they are by `reproduction_number`.
    """
    scan = _scan(scenario, name, Goal("reproduction"))
    # R may also jump across 1, or touch it at a limit of the parameter without crossing.
    roots = [value for value in scan.crossings if abs(scan(value) - 1) < 1e-6]
    ends = (scan.today, *scenario.model.parameter(name).limits)
    roots += [value for value in ends if abs(scan.known.get(value, math.inf) - 1) < 1e-12]
    return min(roots, key=lambda value: abs(value - scan.today), default=None)


def requirement(
    scenario: Scenario, name: str, goal: Goal, progress: Callable[[float], None] | None = None
) -> Requirement:
    """Return the value of a parameter that just reaches a goal, and the best that it can do."""
    quantity = scenario.model.parameter(name)
    scan = _scan(scenario, name, goal, progress)
    value = min(scan.crossings, key=lambda value: abs(value - scan.today), default=None)
    window = _window(scan, value, quantity.limits)
    if window != scan.window:
        scan.sample(np.linspace(*window, 17))
    values, measures = scan.samples
    if value is None and np.nanmin(measures) < goal.limit <= np.nanmax(measures):
        reason = next(reversed(scan.failures.values()), "")
        raise SolverError(f"The value of {name} that just meets the goal was not found. {reason}")

    defined = values[np.isfinite(measures)]
    least = np.nanmin(measures)
    # Of equally good values, the best is the one that asks for the least change.
    good = values[measures <= least + _SAME * abs(least)]
    best = float(good[np.abs(good - scan.today).argmin()])
    for limit in quantity.limits:
        if limit in good and scan.today not in good and abs(best - limit) < 1e-4 * np.ptp(window):
            best = limit
    open_ends = {defined[0], defined[-1]} - {*quantity.limits}
    sufficient = _sufficient(scan, goal.limit, defined)
    return Requirement(
        parameter=name,
        goal=goal,
        today=scan.today,
        measure_today=scan(scan.today),
        value=value,
        met_above=any(low == value for low, high in sufficient if low < high),
        sufficient=sufficient,
        best_value=best,
        best_measure=scan(best),
        best_is_open=best != scan.today and not open_ends.isdisjoint(good),
        window=window,
        values=values,
        measures=measures,
        notes=_notes(scan, quantity),
    )


def _scan(
    scenario: Scenario, name: str, goal: Goal, progress: Callable[[float], None] | None = None
) -> Scan:
    quantity = scenario.model.parameter(name)
    base = scenario if goal.needs_run else scenario.without_interventions()
    # Whatever needs a solution in time grows stiff, and slow, at rates that mean nothing anyway.
    algebraic = goal.kind == "reproduction" and scenario.model.period is None
    reach = 1e12 if algebraic else 1e3 if goal.kind == "reproduction" else 100
    if (period := scenario.model.period) is not None and goal.kind != "reproduction":
        # Very short and very long cycles are both out of a solver's reach.
        reach = 0 if name in map(str, period.free_symbols) else reach
    return Scan(
        lambda value: measure(base.replace({name: value}), goal),
        goal.limit,
        quantity,
        base.parameters[name],
        reach=reach,
        tolerance=1e-13 if algebraic else 1e-9,
        progress=progress,
    )


def _window(scan: Scan, value: float | None, limits: tuple[float, float]) -> tuple[float, float]:
    low, high = scan.window
    if value is None:
        return low, high
    if not low <= value <= high:
        room = 0.25 * abs(value - scan.today)
        return max(min(low, value - room), limits[0]), min(max(high, value + room), limits[1])
    # An answer that is lost at the foot of the slider gets a closer look.
    far = max(value, scan.today)
    return (low, 3 * far) if 0 <= low < far < high / 6 else (low, high)


def _sufficient(scan: Scan, limit: float, defined: Floats) -> tuple[tuple[float, float], ...]:
    """Return the ranges, between crossings and the ends of the search, that meet the goal."""
    edges = [float(defined[0]), *scan.crossings, float(defined[-1])]
    return tuple(
        (low, high)
        for low, high in pairwise(edges)
        if scan(defined[np.abs(defined - (low + high) / 2).argmin()]) < limit
    )


def _notes(scan: Scan, quantity: Quantity) -> tuple[str, ...]:
    # At a limit, or far beyond any real value, a failure is only where the search ends.
    far = 1e3 * np.abs(scan.window).max()
    near = [value for value in scan.failures if abs(value) < far and value not in quantity.limits]
    if not near:
        return ()
    nearest = min(near, key=lambda value: abs(value - scan.today))
    others = len(near) - 1
    more = f", nor at {others} more of the values tried" if others else ""
    return (
        f"There is no result at {quantity.name} = {nearest:.4g}{more}. {scan.failures[nearest]}",
    )
