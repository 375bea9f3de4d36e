"""How much of a control is needed?"""

import decimal
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcore.analysis.axis import ParameterAxis
from qcore.analysis.groups import common_value, mean_value
from qcore.analysis.policy.goals import Goal, goal_of, measure
from qcore.analysis.roots import Scan
from qcore.arrays import Floats, Named
from qcore.engine.threads import Progress, part_of
from qcore.errors import NotApplicableError, SolverError
from qcore.model import Quantity, Scenario
from qcore.model.groups import split
from qcore.results import Columns, Facts, Result, beside, by_rows

_EVEN_SAMPLES = 25
_NEARBY = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 1.5, 2, 4, 10, 100])
_OUTWARDS = np.array([1.5, 2, 3, 5, 10, 30, *10.0 ** np.arange(2, 13)])
# A tipping point: so small a slip in the value raises the measure so much.
_SLIP, _JUMP = 1e-3, 1.25
_SAME = 1e-7  # measures this close, relatively, are equally good


class _ControlScan(Scan):
    """Samples the slider's range evenly, and beyond it goes out to `reach` times its width.

    Every dip is searched, however shallow, since the best that a control can do is wanted too.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        level: float,
        quantity: Quantity,
        current: float,
        *,
        reach: float,
        tolerance: float,
        progress: Progress = None,
    ) -> None:
        def reporting(value: float) -> float:
            if progress:
                progress(len(self.known) / (len(self.known) + _EVEN_SAMPLES))
            return function(value)

        # A failure at the current value is the caller's to see.
        super().__init__(reporting, [(current, function(current))], level=level)
        self._quantity, self.current = quantity, current
        self.window = low, high = min(quantity.slider[0], current), max(quantity.slider[1], current)
        for limit in filter(self._is_valid, quantity.limits):
            self(limit)
        axis = ParameterAxis(quantity.name, low, high, quantity.logarithmic and low > 0)
        nearby = (current or high) * _NEARBY
        first = np.concatenate([axis.spaced(_EVEN_SAMPLES), nearby[nearby <= high]])
        self.sample(first if reach else first[first >= low])
        self.search_dips(lambda value: low < value < high)
        self._go_outwards(reach)
        self.search_dips(lambda value: not low < value < high)
        found = (self.root(*bracket, tolerance) for bracket in self.brackets())
        self.crossings = [root for root in found if root is not None]

    def sample(self, values: Floats) -> None:
        """Evaluate the function at those of `values` that are valid."""
        # Rounding merges values that differ by accident, and would pass for neighbours.
        for value in filter(self._is_valid, (float(f"{each:.12g}") for each in values)):
            self(value)

    def _is_valid(self, value: float) -> bool:
        low, high = self._quantity.limits
        inside = math.isfinite(value) and low <= value <= high
        return inside and (value > 0 or not self._quantity.positive)

    def _go_outwards(self, reach: float) -> None:
        """Step away from the slider, until a nearer crossing is known or the function fails."""
        (low, high), current = self.window, self.current
        for edge, span in ((low, high - low), (high, low - high)):
            for value in edge + (span or 1.0) * _OUTWARDS[reach >= _OUTWARDS]:
                tried = max(self.known) if span > 0 else min(self.known)
                farthest = [max(abs(a - current), abs(b - current)) for a, b in self.brackets()]
                if farthest and min(farthest) <= abs(tried - current):
                    break
                if not self._is_valid(value) or math.isnan(self(value)):
                    break


class Advice(NamedTuple):
    """A value that meets a goal as it is printed, and the measure that it really gives."""

    value: float
    measure: float
    jump: tuple[float, float] | None  # at a tipping point: a value just across it, and its measure


@dataclass(frozen=True, eq=False)
class Requirement(Result):
    """What one parameter has to be for a goal to be met, with everything else unchanged."""

    parameter: str
    goal: Goal
    current: float  # the mean, where the groups that the parameter stands for differ
    uneven: bool  # whether they do, so that the current values lie off the curve
    current_measure: float
    value: float | None  # the nearest the current one at which the goal is just met
    advice: Advice | None  # the same, rounded to the safe side
    met_above: bool  # whether the goal is met just above `value`, and not just below
    sufficient: tuple[tuple[float, float], ...]  # the ranges that meet it, of the values tried
    best_value: float
    best_measure: float
    best_on_slider: float  # the least measure within the slider's range, or the current one
    best_is_open: bool  # the best is the last value tried, and the valid ones go on
    window: tuple[float, float]  # a range of values that shows the answer
    values: Floats
    measures: Floats  # NaN where there is no result
    notes: tuple[str, ...]
    scenario: Scenario

    _headline = "parameter", "goal", "value", "current", "already_met", "best_value", "best_measure"

    @property
    def already_met(self) -> bool:
        """Whether the goal is met with no change."""
        return self.current_measure < self.goal.limit

    def _columns(self) -> Columns:
        return beside({self.goal.kind: self.measures}, {self.parameter: self.values})


def critical_value(scenario: Scenario, name: str) -> float | None:
    """Return the valid value of a parameter, nearest the current one, at which R = 1, or None.

    Args:
        scenario: Its interventions are ignored, as they are by `reproduction_number`.
        name: The parameter. "delta[old]" varies one group's entry, and "delta" gives all groups one
            value, the nearest their mean.

    Returns:
        A number, or None. `needed_effort` has other goals, and the curve behind the answer.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> round(qcore.critical_value(s, "gamma"), 6)
        0.3
    """
    scan = _scan(scenario, name, Goal("reproduction"))
    # R may also jump across 1, or touch it at a limit of the parameter without crossing.
    roots = [value for value in scan.crossings if abs(scan(value) - 1) < 1e-6]
    ends = (scan.current, *scenario.model.quantity(name).limits)
    roots += [value for value in ends if abs(scan.known.get(value, math.inf) - 1) < 1e-12]
    return min(roots, key=lambda value: abs(value - scan.current), default=None)


def needed_effort(
    scenario: Scenario,
    control: str,
    goal: str = "reproduction",
    limit: float | None = None,
    *,
    days: float | None = None,
    progress: Progress = None,
) -> Requirement:
    """Return the value of a control that just meets a goal, and the best that it can do.

    The control's valid range is scanned, and each crossing of the limit is solved for.

    Args:
        scenario: Its interventions count for the goals of a run.
        control: A parameter, or one group's entry of it.
        goal: What to hold down: "reproduction" (R), "elimination" (transmission, as a multiple of
            the least that sustains an epidemic), or in a run the "peak", "hospital" or "cases".
        limit: What that must stay below. The default is 1, or in a run about half of what it is
            now.
        days: The time span. The default is the one with which the model's page opens.
        progress: Called with the share of the work that is done.

    Returns:
        The `.value` nearest the `.current` one, or None, whether the goal is `.met_above` it, and
        whether it is `.already_met`. `.sufficient` has every range that meets it. `.values` and
        `.measures`, of shape (n,), are the curve, whose lowest point is `.best_value`,
        `.best_measure`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.needed_effort(s, "beta", "peak", 100, days=300)
        >>> round(found.value, 4), found.met_above
        (0.1669, False)
    """
    return requirement(scenario, control, goal_of(scenario, goal, limit, days), progress)


def requirement(
    scenario: Scenario, name: str, goal: Goal, progress: Progress = None
) -> Requirement:
    """Return the value of a parameter that just reaches a goal, and the best that it can do."""
    scan = _scan(scenario, name, goal, progress)
    quantity, uneven = scenario.model.quantity(name), common_value(scenario, name) is None
    value = min(scan.crossings, key=lambda value: abs(value - scan.current), default=None)
    window = _window(scan, value, quantity.limits)
    if window != scan.window:
        scan.sample(np.linspace(*window, 17))
    values, measures = scan.samples
    if value is None and np.nanmin(measures) < goal.limit <= np.nanmax(measures):
        reason = next(reversed(scan.failures.values()), "")
        raise SolverError(
            f"The value of {quantity.written} that just meets the goal was not found. {reason}"
        )

    defined = values[np.isfinite(measures)]
    least = np.nanmin(measures)
    # Of equally good values, the best is the one that asks for the least change.
    good = values[measures <= least + _SAME * abs(least)]
    best = float(good[np.abs(good - scan.current).argmin()])
    for limit in quantity.limits:
        if limit in good and scan.current not in good and abs(best - limit) < 1e-4 * np.ptp(window):
            best = limit
    open_ends = {defined[0], defined[-1]} - {*quantity.limits}
    sufficient = _sufficient(scan, goal.limit, defined)
    on_slider = (values >= quantity.slider[0]) & (values <= quantity.slider[1])
    on_slider |= values == scan.current
    met_above = any(low == value for low, high in sufficient if low < high)
    return Requirement(
        parameter=name,
        goal=goal,
        current=scan.current,
        uneven=uneven,
        current_measure=measure(scenario, goal) if uneven else scan(scan.current),
        value=value,
        advice=None if value is None else _advice(scan, value, quantity.limits, upwards=met_above),
        met_above=met_above,
        sufficient=sufficient,
        best_value=best,
        best_measure=scan(best),
        best_on_slider=float(np.nanmin(measures[on_slider])),
        best_is_open=best != scan.current and not open_ends.isdisjoint(good),
        window=window,
        values=values,
        measures=measures,
        notes=_notes(scan, quantity),
        scenario=scenario,
    )


@dataclass(frozen=True, eq=False)
class RequirementsByGroup(Result):
    """What it takes of a control in each group alone. Index it by a group's label."""

    groups: Mapping[str, Requirement]
    everyone: Requirement  # one value for all groups

    def __getitem__(self, label: str) -> Requirement:
        return self.groups[label]

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of every group."""
        return tuple(dict.fromkeys(note for each in self._all for note in each.notes))

    @property
    def _all(self) -> list[Requirement]:
        return [*self.groups.values(), self.everyone]

    def _facts(self) -> Facts:
        return beside({"goal": self.everyone.goal}, {x.parameter: x.value for x in self._all})

    def _columns(self) -> Columns:
        names = "parameter", "current", "value", "met_above", "best_value", "best_measure"
        return by_rows([{name: getattr(each, name) for name in names} for each in self._all])


def needed_effort_by_group(
    scenario: Scenario,
    control: str,
    goal: str = "reproduction",
    limit: float | None = None,
    *,
    days: float | None = None,
    progress: Progress = None,
) -> RequirementsByGroup:
    """Return what it takes of a control in each group alone to meet a goal, and in all alike.

    Args:
        scenario: Its interventions count for the goals of a run.
        control: A parameter that has a value for each group.
        goal: What to hold down: "reproduction" (R), "elimination" (transmission, as a multiple of
            the least that sustains an epidemic), or in a run the "peak", "hospital" or "cases".
        limit: What that must stay below. The default is 1, or in a run about half of what it is
            now.
        days: The time span. The default is the one with which the model's page opens.
        progress: Called with the share of the work that is done.

    Returns:
        `["old"]` for one group, `.groups` for all by label, and `.everyone` for one value in all.
        Each is a result of `needed_effort`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... groups = { age = ["young", "old"] }
        ... compartments.S = { by = "age", initial = [600, 400] }
        ... compartments.I = { by = "age", initial = 1 }
        ... parameters = { beta = 0.3, gamma = { by = "age", value = [0.1, 0.2] } }
        ... flows.infection = "S -> I: beta * S * sum(I) / 1000"
        ... flows.recovery = "I -> : gamma * I"
        ... ''').scenario()
        >>> found = qcore.needed_effort_by_group(s, "gamma")
        >>> round(found["young"].value, 4), found["old"].value, round(found.everyone.value, 4)
        (0.4524, None, 0.3006)
    """
    names = [*scenario.model.members(control, "parameter"), control]
    if control in scenario.parameters:
        raise NotApplicableError(f"{control} has no value for each group. Use needed_effort.")
    aim, count = goal_of(scenario, goal, limit, days), len(names)
    *alone, alike = (
        requirement(scenario, each, aim, part_of(progress, k / count, (k + 1) / count))
        for k, each in enumerate(names)
    )
    return RequirementsByGroup(Named({",".join(split(x.parameter)[1]): x for x in alone}), alike)


def _scan(scenario: Scenario, name: str, goal: Goal, progress: Progress = None) -> _ControlScan:
    members, quantity = scenario.model.members(name, "parameter"), scenario.model.quantity(name)
    base = scenario if goal.needs_run else scenario.without_interventions()
    # Whatever needs a solution in time grows stiff, and slow, at rates that mean nothing anyway.
    algebraic = goal.is_algebraic(scenario.model)
    reach = 1e12 if algebraic else 1e3 if goal.kind == "reproduction" else 100
    if {*members} & {*scenario.model.period_parameters} and goal.kind != "reproduction":
        reach = 0  # very short and very long cycles are both out of a solver's reach
    return _ControlScan(
        lambda value: measure(base.replace({name: value}), goal),
        goal.limit,
        quantity,
        mean_value(base, name),
        reach=reach,
        tolerance=1e-13 if algebraic else 1e-9,
        progress=progress,
    )


def _window(
    scan: _ControlScan, value: float | None, limits: tuple[float, float]
) -> tuple[float, float]:
    low, high = scan.window
    if value is None:
        return low, high
    if not low <= value <= high:
        room = 0.25 * abs(value - scan.current)
        return max(min(low, value - room), limits[0]), min(max(high, value + room), limits[1])
    # An answer that is lost at the foot of the slider gets a closer look.
    far = max(value, scan.current)
    return (low, 3 * far) if 0 <= low < far < high / 6 else (low, high)


def _sufficient(
    scan: _ControlScan, limit: float, defined: Floats
) -> tuple[tuple[float, float], ...]:
    """Return the ranges, between crossings and the ends of the search, that meet the goal."""
    edges = [float(defined[0]), *scan.crossings, float(defined[-1])]

    def within(low: float, high: float) -> float:
        middle = (low + high) / 2
        nearest = defined[np.abs(defined - middle).argmin()]
        # A sample at a crossing is on neither side of it.
        clear = abs(nearest - middle) < 0.49 * (high - low) or not scan.crossings
        return scan(nearest if clear or math.isnan(scan(middle)) else middle)

    return tuple((low, high) for low, high in pairwise(edges) if within(low, high) < limit)


def _notes(scan: _ControlScan, quantity: Quantity) -> tuple[str, ...]:
    # At a limit, or far beyond any real value, a failure is only where the search ends.
    far = 1e3 * np.abs(scan.window).max()
    near = [value for value in scan.failures if abs(value) < far and value not in quantity.limits]
    if not near:
        return ()
    nearest = min(near, key=lambda value: abs(value - scan.current))
    others = len(near) - 1
    more = f", nor at {others} more of the values tried" if others else ""
    return (
        f"There is no result at {quantity.written} = {nearest:.4g}{more}. {scan.failures[nearest]}",
    )


def rounded_towards(value: float, upwards: bool, digits: int) -> float:
    """Return the number with so many significant digits that lies just above or below `value`."""
    rounding = decimal.Context(digits, decimal.ROUND_CEILING if upwards else decimal.ROUND_FLOOR)
    # A value that is round but for the search's own error must still be passed.
    return float(rounding.create_decimal(value + abs(value) * (1e-9 if upwards else -1e-9)))


def _advice(
    scan: _ControlScan, value: float, limits: tuple[float, float], *, upwards: bool
) -> Advice:
    """Round to as few digits as still meet the goal, and look just across the border."""
    for digits in range(4, 10):
        safe = rounded_towards(value, upwards, digits)
        if limits[0] <= safe <= limits[1] and scan(safe) < scan.level:
            break
    else:  # the range that meets the goal is narrower than any rounding
        safe = min((x for x in scan.known if scan(x) < scan.level), key=lambda x: abs(x - value))
    across = rounded_towards(value - abs(value) * (_SLIP if upwards else -_SLIP), not upwards, 4)
    jumps = limits[0] <= across <= limits[1] and scan(across) > _JUMP * scan(safe)
    return Advice(safe, scan(safe), (across, scan(across)) if jumps else None)
