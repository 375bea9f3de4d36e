"""A requirement, in sentences."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from components.text import percent, rounded, symbol_of
from components.views.policy.question import aim, time_name
from qcore.analysis.critical import Requirement
from qcore.analysis.goals import Goal, measure
from qcore.analysis.practical import quarantine_control
from qcore.errors import QcoreError
from qcore.model import Model
from qcore.scenario import Scenario

_SAME = 1e-6


def answer_text(scenario: Scenario, need: Requirement) -> str:
    """Return the answer to the user's question."""
    model = scenario.model
    symbol, goal = symbol_of(model.parameters[need.parameter]), aim(model, need.goal)
    if need.value is None:
        if need.met_today:
            return f"Today's values are enough to {goal}, and so is every value of {symbol} tried."
        return f"{symbol} alone cannot {goal}. {_best(model, need)}"
    bound = f"{'above' if need.met_above else 'below'} {_figure(need.value)}"
    if need.met_today:
        return (
            f"Today's values are enough to {goal}, for as long as {symbol} stays {bound}. "
            f"It is {rounded(need.today)} now."
        )
    return f"To {goal}, {symbol} must be {bound}. It is {rounded(need.today)} now{_change(need)}."


def remarks(scenario: Scenario, need: Requirement, days: float) -> Iterator[str]:
    """Yield what a reader needs in order not to misread the answer."""
    model = scenario.model
    quantity = model.parameters[need.parameter]
    symbol = symbol_of(quantity)
    tried = need.values[np.isfinite(need.measures)]
    if any(low > tried[0] and high < tried[-1] for low, high in need.sufficient) or (
        len(need.sufficient) > 1
    ):
        ranges = ", and ".join(
            f"above {_figure(low)}" if high == tried[-1] else f"from {low:.4g} to {_figure(high)}"
            for low, high in need.sufficient
        )
        yield f"More is not always better: the goal is met only for {symbol} {ranges}."
    elif need.parameter == quarantine_control(model) and _rises(need):
        yield f"Quarantine does harm here: a little more of it raises {_measured(model, need)}."
    if need.value is None:
        yield f"The search covered {symbol} from {rounded(tried[0])} to {rounded(tried[-1])}."
    if need.goal.kind == "reproduction" and (need.met_today or need.value is not None):
        yield from _short_of_ending(scenario, need, days)
    if scenario.interventions:
        yield (
            "The timed interventions are included."
            if need.goal.needs_run
            else "The timed interventions are left out of this answer."
        )


def _short_of_ending(scenario: Scenario, need: Requirement, days: float) -> Iterator[str]:
    """Warn where R below 1 does less than a reader would expect."""
    model = scenario.model
    value = need.today if need.met_today or need.value is None else need.value
    reached = scenario.without_interventions().replace({need.parameter: value})
    # A periodic model is spared the search for its orbits.
    with suppress(QcoreError):
        if model.period is None and measure(reached, Goal("elimination")) > 1 + _SAME:
            yield (
                "That stops a small outbreak only. An established epidemic would go on: choose "
                "the goal of ending it."
            )
            return
    with suppress(QcoreError):
        cases = measure(reached, Goal("cases", days=days))
        susceptible = sum(scenario.initial[name] for name in model.susceptible)
        if cases > susceptible / 2 > 0:
            yield (
                "R describes a small outbreak, and this one is not small: the cases still reach "
                f"{rounded(cases)} by {time_name(model, days)}, from "
                f"{rounded(susceptible)} susceptible at the start."
            )


def _best(model: Model, need: Requirement) -> str:
    symbol, name = symbol_of(model.parameters[need.parameter]), _measured(model, need)
    if np.nanmax(need.measures) - need.best_measure <= _SAME * need.best_measure:
        return f"It has no effect on {name}, which stays at {_figure(need.measure_today)}."
    if need.best_value == need.today:
        return f"No value does better than today's, with {name} at {_figure(need.best_measure)}."
    where = f"with {symbol} = {rounded(need.best_value)}"
    if need.best_is_open:
        far = need.best_value > need.today
        where = f"with {symbol} as {'large' if far else 'small'} as {rounded(need.best_value)}"
    best, today = _figure(need.best_measure), _figure(need.measure_today)
    if best == today:
        return f"No value does noticeably better than today's, with {name} at {today}."
    return f"At best, {where}, it lowers {name} from {today} to {best}."


def _measured(model: Model, need: Requirement) -> str:
    if need.goal.kind == "reproduction":
        return model.reproduction_symbol
    if need.goal.kind == "elimination":
        return "the ratio of transmission to the least that sustains an epidemic"
    return "the number of cases" if need.goal.kind == "cases" else "the peak"


def _rises(need: Requirement) -> bool:
    """Whether a little more of the control makes things worse."""
    further = need.measures[need.values > 1.01 * need.today]
    return len(further) > 0 and bool(further[0] > need.measure_today * (1 + _SAME))


def _change(need: Requirement) -> str:
    if need.value is None or need.today <= 0 or need.value < 0:
        return ""
    ratio = need.value / need.today
    if ratio >= 2:
        return f", so it takes {rounded(ratio, 3)} times as much"
    return f", so it takes a {'rise' if ratio > 1 else 'cut'} of {percent(abs(ratio - 1))}"


def _figure(value: float) -> str:
    """Return four significant digits, keeping zeros at the end: 1.240 is not 1.24."""
    return f"{value:#.4g}" if 1e-4 <= abs(value) < 999.9 else rounded(value)
