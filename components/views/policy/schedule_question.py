"""The sentence that asks for a schedule: what may change, how often, and to what end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from components.state.context import Context
from components.state.cost import Cost, CostChoice, effort_unit, sum_of, time_lost
from components.state.goal import Blank, control_choices, usual_control
from components.state.options import Choice, Number, OptionalNumber, main_infected
from components.ui.interventions import watched_quantities
from components.ui.text import exact, person_time, time_units, with_unit
from qcore import limits
from qcore.analysis.control.problem import EFFORT, Measure, without_schedules
from qcore.analysis.control.suggestions import usual_bounds, usual_limit, usual_price, usual_step
from qcore.errors import InputError
from qcore.model import Model

NONE = "-"  # no name is this
_ANY = (-math.inf, math.inf)
_MOST_CONTROLS = 4


@dataclass(frozen=True)
class _Worded(OptionalNumber):
    """A number whose box has words that depend on the model. Messages use its label."""

    words: Callable[[Model], str] = lambda model: ""

    def control(self, model: Model) -> Any:
        return OptionalNumber.control(replace(self, label=self.words(model)), model)


class _ControlRow(NamedTuple):
    name: Blank[str]
    low: Blank[float | None]
    high: Blank[float | None]


def _first_control(model: Model) -> str:
    """Return the usual control, unless its groups differ: a schedule would make them alike."""
    wholes = model.declared([usual_control(model), *model.lead, *model.parameters])
    alike = (
        name
        for name in wholes
        if len({model.parameters[x].value for x in model.members(name, "parameter")}) == 1
    )
    return next((name for name in alike if name in control_choices(model)), usual_control(model))


def _control_row(number: int) -> _ControlRow:
    key = f"schedule.control{number if number > 1 else ''}"
    name = Choice(key, "Control", control_choices, _first_control)
    if number > 1:
        name = Choice(key, "Control", lambda m: {NONE: "nothing else"} | control_choices(m))
    return _ControlRow(
        Blank("and" if number > 1 else "Vary", name),
        Blank("from", OptionalNumber(f"{key}.low", "A control's lower bound", _ANY)),
        Blank("to", OptionalNumber(f"{key}.high", "A control's upper bound", _ANY)),
    )


def _counts(model: Model) -> list[str]:
    cases = "cases" in model.outputs or model.new_infections
    return ["cases"] * bool(cases) + ["deaths"] * ("deaths" in model.outputs)


def _aims(model: Model) -> dict[str, str]:
    fewest = {name: f"the fewest {name}" for name in _counts(model)}
    return {"capacity": "the least effort", **fewest, "cost": "the least total cost"}


def _watched(model: Model) -> dict[str, str]:
    return watched_quantities(model, by_group=True)


def _usually_watched(model: Model) -> str:
    return "hospital" if "hospital" in model.outputs else main_infected(model)


def _budgets(model: Model) -> dict[str, str]:
    held = {"quarantined": f"{person_time(model)} in quarantine"}
    return {EFFORT: effort_unit(model)} | (held if "quarantined" in model.outputs else {})


def _costs(model: Model) -> dict[str, Cost]:
    """Return the ready costs. Effort is squared, as is usual: the last of it comes dearest."""
    rates = {"cases": sum_of(model, model.new_infections)} if model.new_infections else {}
    rates |= {x: x for x in ("cases", "deaths") if x in model.outputs and model.outputs[x].of_flows}
    costs = {
        name: Cost(
            f"{rate} + {{price}} * ({{squares}})",
            f"{name.capitalize()} and effort",
            name,
            of_people=True,
        )
        for name, rate in rates.items()
    }
    return costs | {"lost": time_lost(model)}


def _in_time(words: str) -> Callable[[Model], str]:
    return lambda model: with_unit(words, time_units(model))


_TIME = (0, limits.MAX_TIME)
ROWS = tuple(_control_row(number + 1) for number in range(_MOST_CONTROLS))
EVERY = _Worded("schedule.every", "The time between changes", _TIME, words=_in_time("every"))
DAYS = _Worded("schedule.days", "The schedule's length", _TIME, "all the run", _in_time("for"))
CHANGES = (*(option for each in ROWS for option in each), EVERY, DAYS)

AIM = Blank[str]("to find", Choice("schedule.aim", "Aim", _aims))
WATCHED = Blank[str]("that keeps", Choice("schedule.keep", "Capacity", _watched, _usually_watched))
CAPACITY = Blank[float | None]("under", OptionalNumber("schedule.keep.under", "The capacity"))
BUDGET = Blank[float | None]("for a budget of", OptionalNumber("schedule.budget", "The budget"))
CURRENCY = Blank[str]("in", Choice("schedule.budget.in", "Budget", _budgets))
COST = CostChoice("schedule.cost", "counting", _costs)
PRICE = _Worded(
    "schedule.price",
    "The price of effort",
    words=lambda model: f"with a {model.time_unit or 'unit of time'} at full strength worth",
)
AIMS = (AIM, WATCHED, CAPACITY, BUDGET, CURRENCY, COST, PRICE)

ALSO = Choice("schedule.also", "Also keep", lambda model: {NONE: "nothing else"} | _watched(model))
ALSO_UNDER = Blank[float | None]("under", OptionalNumber("schedule.also.under", "The capacity"))
AFTER = _Worded(
    "schedule.after", "The time that follows", _TIME, "0", _in_time("Count what follows for")
)
STARTS = Number("schedule.starts", "Starts", 4, (1, limits.MAX_SCHEDULE_STARTS), whole=True)
COUNTED = Blank[str](
    "counting", Choice("schedule.count", "Count", lambda model: {x: x for x in _counts(model)})
)


class Changes(NamedTuple):
    """What may change, for how long and how often: the first arguments of a search."""

    controls: dict[str, tuple[float, float]]
    days: float
    every: float


def read_changes(context: Context) -> Changes:
    """Return the first half of the sentence, with its blanks filled in."""
    days = context.days if (typed := context[DAYS]) is None else typed
    if not days:
        raise InputError(f"{DAYS.label} must be above 0.")
    rows = list(_chosen_rows(context))
    scenario = without_schedules(context.scenario, [name for name, *_ in rows])
    controls = {}
    for name, low, high in rows:
        if name in controls:
            symbol = context.model.quantity(name).written
            raise InputError(f"{symbol} is chosen twice. Choose another control, or nothing else.")
        usual = usual_bounds(scenario, name, days) if low is None or high is None else (low, high)
        controls[name] = usual[0] if low is None else low, usual[1] if high is None else high
    every = context[EVERY]
    return Changes(controls, days, usual_step(scenario, days) if every is None else every)


def read_aim(context: Context, changes: Changes) -> dict[str, Any]:
    """Return the second half of the sentence, as arguments of `optimal_schedule`."""
    aim, given = context[AIM], (context.scenario, changes.controls, changes.days)

    def limit(typed: float | None, measure: Measure) -> float:
        if typed is None:
            return context.cached(usual_limit, *given, measure)
        return typed / measure.scale(context.scenario)

    capacities = [(context[WATCHED], context[CAPACITY])] if aim == "capacity" else []
    capacities += [(name, context[ALSO_UNDER]) for name in [context[ALSO]] if name != NONE]
    below: dict[str, float] = {}
    for name, typed in capacities:
        below[name] = min(limit(typed, Measure("peak", name)), below.get(name, math.inf))
    found = {"below": below, "after": context[AFTER] or 0.0, "starts": int(context[STARTS])}
    if aim == "capacity":
        return found
    if aim == "cost":
        return found | {"cost": _cost(context, changes).formula}
    currency = context[CURRENCY]
    measure = Measure("effort") if currency == EFFORT else Measure("integral", currency)
    return found | {"fewest": aim, "budget": {currency: limit(context[BUDGET], measure)}}


def _chosen_rows(context: Context) -> Iterator[tuple[str, float | None, float | None]]:
    for row in ROWS:
        if (name := context[row.name]) == NONE:
            return  # the page hides the rest
        yield name, context[row.low], context[row.high]


def _cost(context: Context, changes: Changes) -> Cost:
    if (counted := context[COST]) not in ("cases", "deaths"):
        return COST.chosen(context)
    price, controls = usual_price(context.scenario, changes.controls, changes.days, counted)
    squares = [
        f"(({each.name} {'+' if each.lax < 0 else '-'} {exact(abs(each.lax))}) / "
        f"{abs(each.strict - each.lax):.12g})^2"
        for each in controls
    ]
    price = price if (typed := context[PRICE]) is None else typed / context.scenario.scale
    return COST.chosen(context, price=exact(price), squares=" + ".join(squares))
