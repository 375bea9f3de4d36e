"""Timed events: when each one fires, and which of them had the last word on a variable."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import libsbml

from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element
from qcore.io.sbml.formula import Formula, Level

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class NotTimedError(Exception):
    """The model's events cannot all be written out beforehand, so a run has to follow them."""


@dataclass(frozen=True, eq=False)
class Event:
    """An event that fires once, if at all."""

    element: Element
    place: int  # in the file: of two events at one time, the later has the last word
    time: Formula
    fires: Formula  # a condition on the parameters
    delayed: bool
    assignments: Mapping[str, Element]

    def before(self, other: "Event") -> Formula:
        """Return the condition that this event takes effect before `other` does."""
        return f.compare(self.time, "<=" if self.place < other.place else "<", other.time)


def read_event(
    element: Element,
    place: int,
    translate: Callable[[Element], Formula],
    is_constant: Callable[[Formula], bool],
) -> Event:
    """Return an event whose trigger is time passing a constant, perhaps with further conditions."""
    if element.isSetPriority() or not element.isSetTrigger():
        raise NotTimedError
    trigger = element.getTrigger()
    starts, ends, conditions = _bounds(translate(trigger.getMath()), is_constant)
    if len(starts) != 1:
        raise NotTimedError
    ((relation, time),) = starts
    conditions += [f.compare(time, "<" if relation == ">" else sign, end) for sign, end in ends]
    # A trigger that holds from the start fires only if it is declared false beforehand.
    if trigger.getInitialValue():
        conditions.append(f.compare(time, ">=" if relation == ">" else ">", f.ZERO))
    else:
        conditions += [f.compare(f.ZERO, sign, end) for sign, end in ends]
        if time.value is None or time.value < 0:
            time = f.call("max", time, f.ZERO)
    delay = translate(element.getDelay().getMath()) if element.isSetDelay() else f.ZERO
    if not is_constant(delay) or (delay.value or 0) < 0:
        raise NotTimedError
    if delay != f.ZERO and ends and not trigger.getPersistent():
        raise NotTimedError
    return Event(
        element,
        place,
        f.add(time, delay),
        f.multiply(*conditions),
        delayed=delay != f.ZERO and element.getUseValuesFromTriggerTime(),
        assignments={each.getVariable(): each for each in element.getListOfEventAssignments()},
    )


def plain_switch(element: Element) -> tuple[float, dict[str, float]] | None:
    """Return the time and the new values of an event as an intervention's is exported, or None."""
    trigger = element.getTrigger()
    if not trigger or trigger.getInitialValue() or element.isSetDelay():
        return None
    tree = trigger.getMath()
    if not tree or tree.getType() != libsbml.AST_RELATIONAL_LEQ or tree.getNumChildren() != 2:
        return None
    values = {each.getVariable(): each.getMath() for each in element.getListOfEventAssignments()}
    numbers = all(node and node.isNumber() for node in (tree.getChild(0), *values.values()))
    if not numbers or tree.getChild(1).getType() != libsbml.AST_NAME_TIME:
        return None
    return tree.getChild(0).getValue(), {key: node.getValue() for key, node in values.items()}


def _bounds(
    trigger: Formula, is_constant: Callable[[Formula], bool]
) -> tuple[list[tuple[str, Formula]], list[tuple[str, Formula]], list[Formula]]:
    """Split a trigger into bounds on time from below and above, and constant conditions."""
    starts, ends, conditions = [], [], []
    for sign, factor in trigger.parts if trigger.level == Level.PRODUCT else [("*", trigger)]:
        if sign == "*" and is_constant(factor):
            conditions.append(f.truth(factor))
            continue
        if sign != "*" or factor.level != Level.COMPARISON:
            raise NotTimedError
        (_, left), (relation, right) = factor.parts
        if right == f.TIME:
            left, relation, right = right, _MIRRORED[relation], left
        if left != f.TIME or relation == "!=" or not is_constant(right):
            raise NotTimedError
        if relation != "==" and relation[0] == "<":
            ends.append((relation, right))
        else:
            starts.append((relation, right))
            if relation == "==":
                ends.append(("<=", right))
    return starts, ends, conditions


def latest_value(
    start: Formula,
    events: Sequence[Event],
    is_past: Callable[[Event], Formula],
    assigned: Callable[[Event], Formula],
) -> Formula:
    """Return the value that the latest past event assigned, or `start` if there is none."""
    past = {event: f.multiply(event.fires, is_past(event)) for event in events}
    past = {event: condition for event, condition in past.items() if condition != f.ZERO}

    def none_of(rivals: Mapping[Event, Formula]) -> list[Formula]:
        # Of the rivals that are sure to fire at a known time, only the first can matter.
        sure = [
            event
            for event, condition in rivals.items()
            if condition == f.ONE == event.fires and event.time.value is not None
        ]
        first = min(sure, key=lambda event: event.time.value or 0, default=None)
        return [
            f.opposite(f.multiply(condition, past[event]))
            for event, condition in rivals.items()
            if condition != f.ZERO and (event is first or event not in sure)
        ]

    terms = [f.multiply(start, *none_of(dict.fromkeys(past, f.ONE)))]
    for event, is_done in past.items():
        later = {other: event.before(other) for other in past if other is not event}
        stands = f.multiply(is_done, *none_of(later))
        if stands != f.ZERO:
            terms.append(f.multiply(assigned(event), stands))
    return f.add(*terms)
