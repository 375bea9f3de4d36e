"""The sentence that the user completes: a control, a goal and the goal's limit."""

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from components.state.context import Context
from components.state.options import Choice, OptionalNumber, parameter_choices
from components.ui.labels import measure_labels
from components.ui.text import people, rounded, time_name, with_unit
from qcore import limits
from qcore.analysis.policy.goals import Goal, goal_kinds, measure
from qcore.analysis.policy.practical import quarantine_control
from qcore.errors import NotApplicableError
from qcore.model import Model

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


def usual_control(model: Model) -> str:
    """Return the parameter that a user most likely wants to change."""
    return quarantine_control(model) or next(iter(parameter_choices(model)), "")


@dataclass(frozen=True)
class _Blank(Generic[Value]):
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


CONTROL = _Blank[str](
    "What value of", Choice("policy.control", "Control", parameter_choices, usual_control)
)
GOAL = _Blank[str]("is needed to", Choice("policy.goal", "Goal", _goals))
LIMIT = _Blank[float | None](
    "below", OptionalNumber("policy.limit", "The goal's limit", placeholder="half of the current")
)
QUESTION = (CONTROL, GOAL, LIMIT)


def read_goal(context: Context) -> Goal:
    """Return the chosen goal. Without a limit, it is about half of what happens now."""
    kind = context[GOAL]
    goal = Goal(kind, days=context.days)
    if not goal.needs_run:
        return Goal(kind)
    if (limit := context[LIMIT]) is None:
        limit = float(f"{measure(context.scenario, goal) / 2:.2g}")
        if not 0 < limit <= limits.MAX_MAGNITUDE:
            raise NotApplicableError("The current run gives nothing to halve. Type a limit.")
    return replace(goal, limit=limit)


def aim(model: Model, goal: Goal) -> str:
    """Return the words that complete 'To ...'."""
    if goal.kind == "reproduction":
        return f"keep {model.reproduction_symbol} below 1"
    if goal.days is None:
        return _AIMS[goal.kind]
    return f"{_AIMS[goal.kind]} below {rounded(goal.limit, 6)} up to {time_name(model, goal.days)}"


def measure_name(model: Model, goal: Goal) -> str:
    """Return the name of the number that a goal holds down."""
    if goal.kind == "elimination":
        return "Transmission ÷ the least that sustains it"
    return measure_labels(model)[goal.outcome]


def measure_title(model: Model, goal: Goal) -> str:
    """Return that name with its unit, for an axis."""
    return with_unit(measure_name(model, goal), people(model) if goal.needs_run else "")
