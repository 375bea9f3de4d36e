"""Say a scenario's interventions in SBML's terms, which know only events and assignment rules."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Float, S, Symbol

from qcore.formulas.operators import Below, Equal, Greatest, NotAbove
from qcore.formulas.parser import TIME, Expression
from qcore.model import Event, Intervention, Model, Scenario
from qcore.model.conditions import condition_in


class Switching(NamedTuple):
    """What a document needs besides the model, to carry out the interventions."""

    events: Sequence[Event]
    parameters: Mapping[str, float]  # further ones, whose names no model can have
    in_force: Mapping[str, Expression]  # the value under the interventions, by parameter


def as_events(scenario: Scenario) -> Switching:
    """Return an event for each time at which parameters change, which sets their new values."""
    events = [
        Event(f"intervention_{k}", Float(time), S.One, {x: Float(values[x]) for x in values})
        for k, (time, values) in enumerate(scenario.switches().items(), start=1)
    ]
    return Switching(events, {}, {})


def as_switches(scenario: Scenario) -> Switching:
    """Return a switch for each intervention, the events that work it, and the values in force."""
    events: list[Event] = []
    parameters: dict[str, float] = {}
    in_force: dict[str, Expression] = {}
    numbered = enumerate(scenario.interventions, start=1)
    for number, each in sorted(numbered, key=lambda pair: pair[1].factor is not None):
        name = f"intervention {number}"
        own = list(_events(scenario.model, each, name))
        events += own
        parameters |= {target: 0.0 for event in own for target in event.changes}
        off = Equal(Symbol(f"{name} on"), 0)
        on, amount = Equal(Symbol(f"{name} on"), 1), Symbol(f"{name} amount")
        if not each.steps:
            parameters[amount.name] = each.amounts[0][1]
        for entry in scenario.entries_of(each.parameter):
            before = in_force.get(entry, Symbol(entry))
            scaled = before * (on * amount + off)
            in_force[entry] = on * amount + off * before if each.factor is None else scaled
    return Switching(events, parameters, in_force)


def _events(model: Model, each: Intervention, name: str) -> Iterator[Event]:
    on, until = f"{name} on", f"{name} until"
    ends = [condition_in(model, each.end_when)] if each.end_when else []
    ends += [NotAbove(each.end, TIME)] if each.end < math.inf else []
    if each.start_when:
        may_start = [Equal(Symbol(on), 0), *(Equal(end, 0) for end in ends)]
        starts = sympy.Mul(condition_in(model, each.start_when), *may_start)
        changes = {on: S.One}
        if each.duration < math.inf:
            changes[until] = TIME + each.duration
            ends.append(NotAbove(Symbol(until), TIME))
        yield Event(f"{name} starts", None, starts, changes)
    else:
        changes = {on: sympy.Mul(*(Equal(end, 0) for end in ends if each.end_when))}
        if each.steps:
            changes[f"{name} amount"] = Float(each.steps[0][1])
        yield Event(f"{name} starts", Float(each.start), S.One, changes)
    for step, (time, value) in enumerate(each.steps[1:], start=2):
        yield Event(f"{name} step {step}", Float(time), S.One, {f"{name} amount": Float(value)})
    if ends:
        over = Greatest(*(Equal(Equal(end, 0), 0) for end in ends)) if ends[1:] else ends[0]
        yield Event(f"{name} ends", None, Below(0, Symbol(on)) * over, {on: S.Zero})
