"""The choice of a cost: a ready one, or a formula of the user's own."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dash import html

from components.state.context import Context
from components.state.options import Choice, Text
from components.ui import controls
from components.ui.text import exact, person_time, rounded, time_units
from qcore.errors import InputError
from qcore.model import Model

OWN = "own"


class Cost(NamedTuple):
    """A formula in the model's names, whose integral over a run is the cost."""

    formula: str  # "{effort}" stands for the effort at each moment, until the cost is chosen
    label: str
    unit: str = ""
    of_people: bool = False  # it adds up people, in the model's units

    def at_scale(self, scale: float) -> "Cost":
        """Return the cost with a formula that counts single people."""
        if scale == 1 or not self.of_people:
            return self
        return self._replace(formula=f"{exact(scale)} * ({self.formula})", of_people=False)


@dataclass(frozen=True)
class CostChoice:
    """A menu of `ready` costs, and a box for a formula. A panel lists `typed` in its `reads`."""

    key: str
    label: str
    ready: Callable[[Model], Mapping[str, Cost]]

    @property
    def typed(self) -> Text:
        """The option that holds the user's formula."""
        return Text(f"{self.key}.formula")

    def read(self, text: str | None, model: Model) -> str:
        return self._menu(model).read(text, model)

    def control(self, model: Model) -> html.Div:
        example = _example(model)
        box = controls.box(self.typed.key, "Formula", placeholder=example, numeric=False, bare=True)
        return html.Div([self._menu(model).control(model), box], className="cost-choice")

    def chosen(self, context: Context, **blanks: str) -> Cost:
        """Return the cost, with the blanks of a ready formula filled in, such as `effort`."""
        if (kind := context[self]) != OWN:
            cost = self.ready(context.model)[kind].at_scale(context.scenario.scale)
            return cost._replace(formula=cost.formula.format(**blanks))
        if not (formula := (context[self.typed] or "").strip()):
            raise InputError(
                f"Type the cost of one {context.model.time_unit or 'unit of time'} as a formula in "
                f"the model's names, such as {_example(context.model)}."
            )
        return Cost(formula, "Cost")

    def cautions(self, context: Context) -> list[str]:
        """Say what a formula of the user's own counts, where the results are in people."""
        if context[self] != OWN or (scale := context.scenario.scale) == 1:
            return []
        return [f"Your formula is in the model's own units, each of {rounded(scale, 6)} people."]

    def _menu(self, model: Model) -> Choice:
        labels = {kind: cost.label for kind, cost in self.ready(model).items()}
        return Choice(self.key, self.label, labels | {OWN: "My own formula"})


def costs_of_measures(model: Model) -> dict[str, Cost]:
    """Return the ready costs of a strategy, the usual one first."""
    unit, costs = person_time(model), {}
    if "quarantined" in model.outputs:
        costs["quarantine"] = Cost(
            "quarantined", f"{unit.capitalize()} in quarantine", unit, of_people=True
        )
    costs["effort"] = Cost("{effort}", "Effort", effort_unit(model))
    if "hospital" in model.outputs:
        costs["hospital"] = Cost(
            "hospital", f"{unit.capitalize()} in hospital", unit, of_people=True
        )
    return costs | ({"lost": time_lost(model)} if model.infected else {})


def time_lost(model: Model) -> Cost:
    """Return the cost of being infected or in quarantine, in which nobody counts twice."""
    held = model.outputs["quarantined"].parts if "quarantined" in model.outputs else ()
    names = [name for name in model.compartments if name in (*model.infected, *held)]
    where = "infected or in quarantine" if len(names) > len(model.infected) else "infected"
    unit = person_time(model)
    return Cost(sum_of(model, names), f"{unit.capitalize()} {where}", unit, of_people=True)


def effort_unit(model: Model) -> str:
    """Return 'days at full strength', or its like."""
    return f"{time_units(model) or 'time'} at full strength"


def sum_of(model: Model, names: Collection[str]) -> str:
    """Return the formula that adds up compartments or flows, by their whole names where it can."""
    terms: list[str] = []
    for whole in model.declared(names):
        members = model.parts(whole)
        among = [each for each in members if each in names]
        terms += [whole] if len(among) == len(members) else among
    return " + ".join(terms)


def _example(model: Model) -> str:
    people = model.declared(model.infected or model.compartments)[-1]
    control = next(iter(model.declared([*model.lead, *model.parameters])), "t")
    return f"{'I' if 'I' in model.outline.compartments else people} + 100 * {control}^2"
