"""Turn SBML's events into those of a model file."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any

from qcore.formulas.parser import NAME
from qcore.io.sbml import formula as f
from qcore.io.sbml.elements import Element, problem, unsupported
from qcore.io.sbml.formula import Formula
from qcore.io.sbml.symbols import Symbols

Entries = dict[str, Any]

_MAY_BE_NEGATIVE = re.compile(r"(?<![0-9]e)-|\b(?:log|sin|cos)\(")
_UNLIMITED = {"limits": [-math.inf, math.inf]}
_SIMULTANEOUS = "reading what a simultaneous event has just set"


def event_entries(model: Element, symbols: Symbols) -> list[tuple[str, Entries]]:
    """Return each event's name and entry. Timed ones that set parameters became definitions."""
    found = list(_timed(symbols) if symbols.timed else _followed(model, symbols))
    for (element, entry), (_, other) in permutations(found, 2):
        if symbols.timed:
            depends = entry["at"] == other["at"]
        else:
            together = all(entry.get(key) == other.get(key) for key in ("when", "delay"))
            depends = together and _reads(entry, other, symbols)
        if depends and not element.getUseValuesFromTriggerTime():
            raise unsupported(element, _SIMULTANEOUS)
    return [(element.getId() or "event", entry) for element, entry in found]


def with_later_values(parameters: Entries, symbols: Symbols, events: Entries) -> Entries:
    """Return the parameters with those that events need, and with room for what events set."""
    parameters = dict(parameters)
    for key in (key for key in symbols.declared if key in symbols.kept_apart):
        parameters[symbols.name(key, "_is_set")] = {"value": 0}
        parameters[symbols.name(key, "_later")] = {"value": 0, **_UNLIMITED}
    for name, value in (each for event in events.values() for each in event["set"].items()):
        if name in parameters and _MAY_BE_NEGATIVE.search(str(value)):
            parameters[name] = _UNLIMITED | parameters[name]
    return parameters


def _timed(symbols: Symbols) -> Iterator[tuple[Element, Entries]]:
    for event in symbols.events:
        changes = {}
        for key in (key for key in event.assignments if key in symbols.states):
            value = symbols.assignment(event, key, tuple(symbols.events), knows_state=True)
            changes[symbols.name(key)] = _amount(event.element, key, value, symbols)
        if changes and event.fires != f.ZERO:
            when = {} if event.fires == f.ONE else {"when": event.fires.text}
            yield event.element, {"at": f.entry(event.time), **when, "set": changes}


def _followed(model: Element, symbols: Symbols) -> Iterator[tuple[Element, Entries]]:
    """Yield the events in order of priority. Of two at one time, the later has the last word."""
    for element in sorted(model.getListOfEvents(), key=lambda each: -_priority(each, symbols)):
        if not element.isSetTrigger():
            raise problem(element, "its trigger is missing.")
        trigger, changes = element.getTrigger(), {}
        entry: Entries = {"when": symbols.math(trigger).text}
        if trigger.getInitialValue():
            entry["initially"] = False
        if element.isSetDelay() and (delay := symbols.math(element.getDelay())) != f.ZERO:
            entry["delay"] = f.entry(delay)
            entry |= {} if trigger.getPersistent() else {"persistent": False}
            entry |= {"early": True} if element.getUseValuesFromTriggerTime() else {}
        for assignment in element.getListOfEventAssignments():
            key, value = assignment.getVariable(), symbols.math(assignment)
            if key in symbols.kept_apart:
                changes[symbols.name(key, "_later")] = f.entry(value)
                changes[symbols.name(key, "_is_set")] = 1
            else:
                changes[symbols.name(key)] = _amount(element, key, value, symbols)
        if changes:
            yield element, entry | {"set": changes}


def _priority(element: Element, symbols: Symbols) -> float:
    if not element.isSetPriority():
        return 0.0
    if (priority := symbols.math(element.getPriority()).value) is None:
        raise unsupported(element, "a priority that is a formula")
    if element.isSetTrigger() and not element.getTrigger().getPersistent():
        raise unsupported(element, "a priority for an event that another may call off")
    return priority


def _amount(element: Element, key: str, value: Formula, symbols: Symbols) -> float | str:
    size = symbols.amount(key, f.ONE)
    if not symbols.is_constant(size):
        raise unsupported(element, "setting a concentration in a changing compartment")
    return f.entry(f.multiply(value, size))


def _reads(entry: Mapping[str, Any], other: Mapping[str, Any], symbols: Symbols) -> bool:
    """Whether one event's values use what another sets, or a definition, which might."""
    defined = {symbols.name(key) for key in symbols.assigned}
    defined |= {symbols.name(key, "_t") for key in symbols.changed.keys() - symbols.states}
    used = {name for value in entry["set"].values() for name in NAME.findall(str(value))}
    return not used.isdisjoint({*other["set"], *defined})
