"""The sentence that the user completes: a control, a goal and the goal's limit."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from components.state.context import Context
from components.state.link import parameter_key
from components.state.options import Choice, OptionalNumber, parameter_choices
from components.ui.chart import Mark
from components.ui.labels import measure_labels
from components.ui.table import Shown
from components.ui.text import (
    exact,
    named,
    people,
    rounded,
    rounded_apart,
    symbol_of,
    time_name,
    with_unit,
)
from qcore.analysis.policy.goals import Goal, goal_kinds, goal_of
from qcore.analysis.policy.practical import quarantine_control
from qcore.model import Model, Scenario
from qcore.model.groups import split

Value = TypeVar("Value")

# Each completes "What is needed to ...".
_AIMS = {
    "reproduction": "bring R below 1",
    "elimination": "end an established epidemic",
    "peak": "keep the peak of infections",
    "hospital": "keep the peak in hospital",
    "cases": "keep total cases",
}


def has_controls(model: Model) -> bool:
    """Return whether there is an infection, and something to change about it."""
    return bool(model.infected and model.parameters)


def grouped_controls(model: Model) -> dict[str, str]:
    """Return the parameters that have one value for each group, the likeliest control first."""
    names = model.declared([quarantine_control(model) or "", *model.lead, *model.parameters])
    return {x: named(model.quantity(x)) for x in names if len(model.layout.parameters.by(x)) == 1}


def control_choices(model: Model) -> dict[str, str]:
    """Return the parameters for a menu, with "in every group" before a grouped one's entries."""
    grouped, choices = grouped_controls(model), dict[str, str]()
    for name, label in parameter_choices(model).items():
        if (whole := split(name)[0]) in grouped:
            choices.setdefault(whole, f"{grouped[whole]}, in every group")
        choices[name] = label
    return choices


def control_symbol(model: Model, name: str, value: str = "") -> str:
    """Return 'δ[old]' or 'δ in every group', or with a value 'δ = 0.2 in every group'."""
    symbol = " = ".join(filter(None, [symbol_of(model.quantity(name)), value]))
    return symbol if name in model.parameters else f"{symbol} in every group"


def setting(model: Model, name: str, value: float) -> dict[str, str]:
    """Return the change to a link that gives a control a value."""
    return {parameter_key(each): exact(value) for each in model.members(name, "parameter")}


def in_people(scenario: Scenario, goal: Goal, value: float) -> float:
    """Return a value of a goal's measure as the page shows it."""
    return scenario.scale * value if goal.needs_run else value


def typed_limit(scenario: Scenario, goal: Goal) -> float:
    """Return a goal's limit as its box holds it, without the error of scaling it twice."""
    limit = in_people(scenario, goal, goal.limit)
    return limit if limit == goal.limit else float(f"{limit:.15g}")


def against_limit(scenario: Scenario, goal: Goal, value: float) -> str:
    """Return a measure with enough digits to show on which side of the limit it lies."""
    return rounded_apart(in_people(scenario, goal, value), in_people(scenario, goal, goal.limit), 4)


def measure_shown(scenario: Scenario, goal: Goal, value: float) -> Shown:
    """Return the same for a table."""
    return Shown(against_limit(scenario, goal, value), in_people(scenario, goal, value))


def limit_mark(scenario: Scenario, goal: Goal) -> Mark:
    """Return the line of a goal's limit."""
    label = f"limit: {rounded(typed_limit(scenario, goal), 6)}"
    return Mark(label, goal.limit, axis="y", dash="dash")


def held_limit(scenario: Scenario, goal: Goal) -> dict[str, str]:
    """Return the change that fixes a limit. An empty one would move away as soon as it was met."""
    return {LIMIT.key: exact(typed_limit(scenario, goal))} if goal.needs_run else {}


def usual_control(model: Model) -> str:
    """Return the parameter that a user most likely wants to change."""
    return quarantine_control(model) or next(iter(parameter_choices(model)), "")


@dataclass(frozen=True)
class Blank(Generic[Value]):
    """An option that follows a few `words` of the sentence. Messages use its own label."""

    words: str
    option: Choice | OptionalNumber

    @property
    def key(self) -> str:
        return self.option.key

    def read(self, text: str | None, model: Model) -> Value:
        return cast("Value", self.option.read(text, model))

    def control(self, model: Model) -> Any:
        return replace(self.option, label=self.words).control(model)


def _goals(model: Model) -> dict[str, str]:
    return {kind: _AIMS[kind] for kind in goal_kinds(model)}


CONTROL = Blank[str](
    "What value of", Choice("policy.control", "Control", control_choices, usual_control)
)
GOAL = Blank[str]("is needed to", Choice("policy.goal", "Goal", _goals))
LIMIT = Blank[float | None](
    "below", OptionalNumber("policy.limit", "The goal's limit", placeholder="half of the current")
)
QUESTION = (CONTROL, GOAL, LIMIT)


def partner(model: Model, name: str) -> str:
    """Return the likeliest control to go with another, or nothing if there is none."""
    own, choices = set(model.members(name, "parameter")), control_choices(model)
    free = [each for each in choices if own.isdisjoint(model.members(each, "parameter"))]
    return next(iter([each for each in free if split(each)[0] != split(name)[0]] + free), "")


def _usual_partner(model: Model) -> str:
    return partner(model, usual_control(model))


FIRST = Blank[str]("Which", Choice("pair.x", "First control", control_choices, usual_control))
SECOND = Blank[str]("and", Choice("pair.y", "Second control", control_choices, _usual_partner))


def read_goal(context: Context) -> Goal:
    """Return the chosen goal. Only that of a run has a limit to choose, which is in people."""
    kind, days = context[GOAL], context.days
    limit = context[LIMIT] if Goal(kind, days=days).needs_run else None
    return goal_of(context.scenario, kind, limit and limit / context.scenario.scale, days)


def goal_arguments(context: Context) -> dict[str, Any]:
    """Return the chosen goal, as the keywords of `needed_effort` and its like."""
    goal = read_goal(context)
    return {"goal": goal.kind, "limit": goal.limit, "days": goal.days}


def aim(scenario: Scenario, goal: Goal) -> str:
    """Return the words that complete 'To ...'."""
    if goal.kind == "reproduction":
        return f"keep {scenario.model.reproduction_symbol} below 1"
    if goal.days is None:
        return _AIMS[goal.kind]
    limit, end = rounded(typed_limit(scenario, goal), 6), time_name(scenario, goal.days)
    return f"{_AIMS[goal.kind]} below {limit} up to {end}"


def measured(model: Model, goal: Goal) -> str:
    """Return the number that a goal holds down, as it stands inside a sentence."""
    if goal.kind == "reproduction":
        return model.reproduction_symbol
    if goal.kind == "elimination":
        return "the ratio of transmission to the least that sustains an epidemic"
    return "the number of cases" if goal.kind == "cases" else "the peak"


def interventions_note(scenario: Scenario, goal: Goal) -> list[str]:
    """Say whether a goal counts the interventions, if there are any."""
    if not scenario.interventions:
        return []
    return [f"The interventions are {'included' if goal.needs_run else 'left out of this answer'}."]


def measure_name(model: Model, goal: Goal) -> str:
    """Return the name of the number that a goal holds down."""
    if goal.kind == "elimination":
        return "Transmission ÷ the least that sustains it"
    return measure_labels(model)[goal.outcome]


def measure_title(scenario: Scenario, goal: Goal) -> str:
    """Return that name with its unit, for an axis."""
    return with_unit(measure_name(scenario.model, goal), people(scenario) if goal.needs_run else "")
