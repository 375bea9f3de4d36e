"""A scenario with a scale, restated in single people for whatever counts them one by one."""

from dataclasses import replace
from functools import lru_cache

from qcore.formulas.parser import Expression
from qcore.model.conditions import shares_of
from qcore.model.events import Event
from qcore.model.model import Model
from qcore.model.scenario import Scenario


def in_people(scenario: Scenario) -> Scenario:
    """Return the same equations, events and rules, with compartments that hold people.

    No model file declares its model, so it belongs in no result and no cache.
    """
    if (scale := scenario.scale) == 1:
        return scenario
    initial = {name: float(f"{scale * x:.15g}") for name, x in scenario.initial.items()}
    model = _enlarged(scenario.model, scale)
    return replace(scenario, model=model, initial=initial, following=(), scale=1.0)


@lru_cache(maxsize=8)
def _enlarged(model: Model, scale: float) -> Model:
    shares = shares_of(model, scale)

    def same(formula: Expression) -> Expression:
        return formula.xreplace(shares)

    def larger(event: Event) -> Event:
        changes = {
            name: scale * same(value) if name in model.compartments else same(value)
            for name, value in event.changes.items()
        }
        return replace(
            event, condition=same(event.condition), delay=same(event.delay), changes=changes
        )

    flows = {name: replace(x, rate=scale * same(x.rate)) for name, x in model.flows.items()}
    parts = tuple(
        replace(part, flow=flows[part.flow.name], rate=scale * same(part.rate))
        for part in model.infection.parts
    )
    return replace(
        model,
        id="",
        text=f"{model.text}\n# times {scale}",
        definitions={name: same(each) for name, each in model.definitions.items()},
        flows=flows,
        infection=replace(model.infection, parts=parts),
        events={name: larger(each) for name, each in model.events.items()},
        enlarges=(model, scale),
    )
