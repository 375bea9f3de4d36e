"""Round numbers for whatever a question leaves open, chosen so that it has a telling answer."""

import math
from dataclasses import replace

import numpy as np

from qcore.analysis.control.plans import plan_of
from qcore.analysis.control.problem import Bounds, Control, Measure, cases_at, problem_of
from qcore.analysis.groups import mean_value
from qcore.analysis.policy.critical import rounded_towards
from qcore.errors import NotApplicableError
from qcore.model import Scenario

_STEPS = 30  # at most, in a usual schedule
_CALENDAR = 1, 2, 7, 14, 28, 91, 182, 365  # days
_DEEPEST_CUT = 0.25  # what is left of a rate at full strength


def usual_bounds(scenario: Scenario, name: str, days: float) -> tuple[float, float]:
    """Return bounds that run from a parameter's current value in the direction of fewer cases."""
    quantity, now = scenario.model.quantity(name), mean_value(scenario, name)
    now = now if len(scenario.entries_of(name)) == 1 else float(f"{now:.6g}")
    up = quantity.slider[1] if quantity.slider[1] > 1.2 * now else _round(2 * abs(now) or 1)
    down = _round(_DEEPEST_CUT * now) if now > 0 else min(quantity.slider[0], 2 * now)
    up, down = min(up, quantity.limits[1]), max(down, quantity.limits[0])
    if down < now < up:
        lowered, raised = (cases_at(scenario, name, value, days) for value in (down, up))
        return (down, now) if lowered < (1 - 1e-6) * raised or math.isnan(raised) else (now, up)
    return down, up


def usual_step(scenario: Scenario, days: float) -> float:
    """Return a round time between changes: whole weeks, where time is in days."""
    least = days / _STEPS
    power = 10.0 ** math.floor(math.log10(least))
    steps = [_round(each * power) for each in (1, 2, 5, 10)]
    if scenario.model.time_unit == "day" and 0.5 < least <= _CALENDAR[-1]:
        steps = list(_CALENDAR)
    return float(next(step for step in steps if step >= least * (1 - 1e-9)))


def usual_limit(scenario: Scenario, controls: Bounds, days: float, measure: Measure) -> float:
    """Return a capacity or a budget that takes some effort, and that a schedule can keep to."""
    if measure.kind == "effort":
        return _round(days / 8)
    problem = problem_of(scenario, controls, days, days, "0")
    problem = replace(problem, aim=measure)
    scale, strengths = measure.scale(scenario), (0, 0.1, 0.3, 1)  # the limit is round in people
    lax, *others = (scale * plan_of(problem, np.full(len(controls), x)).cost for x in strengths)
    if not max(lax, *others) > 0:
        raise NotApplicableError(f"{measure.name} stays at 0 in this run. Type a limit.")
    if measure.kind != "peak":
        return rounded_towards((lax + max(others)) / 2, True, 2) / scale
    level = max(lax / 2, (lax + min(others)) / 2) if lax > 0 else max(others) / 2
    choices = (rounded_towards(level, True, digits) for digits in (2, 3))
    return next((each for each in choices if each < lax), rounded_towards(level, True, 2)) / scale


def usual_price(
    scenario: Scenario, controls: Bounds, days: float, counted: str
) -> tuple[float, tuple[Control, ...]]:
    """Return the price at which full strength throughout costs what it averts, and the controls."""
    problem = problem_of(scenario, controls, days, days, fewest=counted)
    lax, strict = (plan_of(problem, np.full(len(controls), x)).cost for x in (0, 1))
    price = _round(scenario.scale * abs(lax - strict) / (days * len(controls))) or 1.0
    return price / scenario.scale, problem.controls


def _round(value: float) -> float:
    return float(f"{value:.2g}")
