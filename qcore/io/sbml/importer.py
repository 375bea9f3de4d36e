"""Translate an SBML model into a model file."""

import math
from collections import Counter
from collections.abc import Container, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from qcore import limits
from qcore.errors import QcoreError
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import written
from qcore.io.sbml import formula as f
from qcore.io.sbml.document import open_document
from qcore.io.sbml.elements import (
    Element,
    about,
    annotation_of,
    local_parameters,
    problem,
    stated_value,
)
from qcore.io.sbml.events import NotTimedError, plain_switch
from qcore.io.sbml.exporter import export
from qcore.io.sbml.flows import rate_rule_routes, reaction_routes
from qcore.io.sbml.jumps import event_entries, with_later_values
from qcore.io.sbml.symbols import INITIAL, START, Symbols

Entries = dict[str, Any]

_SETTINGS = (
    "infected",
    "new_infections",
    "period",
    "days",
    "time_unit",
    "reproduction_symbol",
    "lead",
)
_WRITTEN = 1e-12  # libsbml writes 15 digits
_TIME_UNITS = {60: "minute", 3600: "hour", 86400: "day", 604800: "week"}


def translate(xml: str) -> str:
    """Return the model file that says the same as an SBML document."""
    document = open_document(xml)
    model = document.getModel()
    extra = annotation_of(model)
    if isinstance(file := extra.get("file"), str) and _says_the_same(file, document):
        return file
    if _table(extra, "interventions"):
        with suppress(QcoreError):
            if text := _with_interventions(document.clone(), extra):
                return text
    return _translated(model, extra, {})


def _says_the_same(file: str, document: Element) -> bool:
    """Whether a model file's export is the document, which another program may have changed."""
    try:
        model = parse_model(file)
        own = open_document(export(model.scenario(), model.days))
    except QcoreError:
        return False
    return _mathematics(own) == _mathematics(document)


def _mathematics(document: Element) -> str:
    model = document.getModel().clone()
    model.unsetAnnotation()
    return str(model.toSBML())


def _with_interventions(document: Element, extra: Entries) -> str | None:
    """Return the file with the annotation's interventions in place of their events.

    Another program may have changed the events or the values since. Then its mathematics holds.
    """
    model, keys, names = document.getModel(), extra.get("intervention_events"), _names(extra)
    stated = []
    for key in keys if isinstance(keys, list) else ():
        element = model.removeEvent(str(key))
        switch = plain_switch(element) if element else None
        if switch is None:
            return None
        stated += [(names.get(name, name), switch[0], x) for name, x in switch[1].items()]
    text = _translated(model, extra, _table(extra, "interventions"))
    switches = parse_model(text).scenario().switches()
    expected = [(name, time, x) for time, values in switches.items() for name, x in values.items()]
    same = len(stated) == len(expected) and all(
        a[0] == b[0] and all(map(partial(math.isclose, rel_tol=_WRITTEN), a[1:], b[1:]))
        for a, b in zip(sorted(stated), sorted(expected), strict=True)
    )
    return text if same else None


def _names(extra: Entries) -> dict[str, str]:
    return {key: name for key, name in _table(extra, "names").items() if isinstance(name, str)}


def _translated(model: Element, extra: Entries, interventions: Entries) -> str:
    if model.getNumEvents() > limits.MAX_EVENTS:
        raise problem(model, f"a model may have at most {limits.MAX_EVENTS} events.")
    try:
        return _file(model, Symbols(model, _names(extra), timed=True), extra, interventions)
    except NotTimedError:
        return _file(model, Symbols(model, _names(extra), timed=False), extra, interventions)


def _file(model: Element, symbols: Symbols, extra: Entries, interventions: Entries) -> str:
    names = _names(extra)
    events: Entries = {}
    definitions = _definitions(symbols)
    flows = _flows(symbols, names, definitions)
    for name, entry in event_entries(model, symbols):
        events[_fresh(name, events)] = entry
    # Translating a first value can reveal that another one must be remembered.
    _compartments(symbols)
    sections = {"compartments": _compartments(symbols), "parameters": _parameters(symbols)}
    for section, entries in sections.items():
        for name in entries:
            entries[name] = _table(_table(extra, section), name) | entries[name]
    if not symbols.timed:
        sections["parameters"] = with_later_values(sections["parameters"], symbols, events)
    comments = [f"Translated from SBML Level {model.getLevel()} Version {model.getVersion()}."]
    comments += [
        f"The id '{key}' is written '{symbols.name(key)}' here."
        for key in symbols.declared
        if symbols.name(key) != names.get(key, key)
    ]
    return written(
        comments,
        {
            "name": model.getName() or model.getId() or "Imported model",
            "infected": [],
            "time_unit": _time_unit(model),
            **{key: extra[key] for key in _SETTINGS if key in extra},
        },
        {
            **sections,
            "definitions": definitions,
            "flows": flows,
            "events": events,
            "outputs": _table(extra, "outputs"),
            "interventions": interventions,
        },
    )


def _table(entries: Entries, key: str) -> Entries:
    return entries[key] if isinstance(entries.get(key), dict) else {}


def _labelled(element: Element, **entries: object) -> Entries:
    label = element.getName()
    return {"label": label, **entries} if label not in ("", element.getId()) else entries


def _compartments(symbols: Symbols) -> Entries:
    labels = Counter(symbols.declared[key].getName() for key in symbols.states)
    compartments = {}
    for key in symbols.states:
        element, initial = symbols.declared[key], f.entry(symbols.first_value(key, INITIAL))
        # Two hosts may each have a species named "Susceptible", and then only the ids differ.
        is_unique = labels[element.getName()] == 1
        entry = _labelled(element, initial=initial) if is_unique else {"initial": initial}
        compartments[symbols.name(key)] = entry
    return compartments


def _parameters(symbols: Symbols) -> Entries:
    parameters = {}
    for key, element in symbols.declared.items():
        if key in symbols.remembered:
            parameters[symbols.name(key, "_initial")] = {"value": stated_value(element).value}
        elif not (
            key in symbols.states or key in symbols.assigned or key in symbols.initially
        ) and not symbols.is_left_out(key):
            parameters[symbols.name(key)] = _labelled(element, value=stated_value(element).value)
    for key, reaction in symbols.reactions.items():
        for local, element in local_parameters(reaction).items():
            value = stated_value(element).value
            parameters[symbols.name(key, f"_{local}")] = _labelled(element, value=value)
    return parameters


def _definitions(symbols: Symbols) -> Entries:
    definitions = {}
    for key, element in symbols.declared.items():
        if key in symbols.states or symbols.is_left_out(key):
            continue
        with about(element):
            if key in symbols.assigned:
                value = symbols.amount(key, symbols.math(symbols.assigned[key]))
                definitions[symbols.name(key)] = value.text
            if key in symbols.initially:
                definitions[symbols.name(key)] = symbols.first_value(key, START).text
            if key in symbols.changed:
                definitions[symbols.name(key, "_t")] = symbols.changed_value(key).text
    return definitions


def _flows(symbols: Symbols, names: Mapping[str, str], definitions: Entries) -> Entries:
    flows: Entries = {}
    compartments = [symbols.name(key) for key in symbols.states]
    for route in (*reaction_routes(symbols), *rate_rule_routes(symbols)):
        if route.sources or route.targets:
            name = names.get(route.name, route.name)
            flows[_fresh(name, {*flows, *compartments})] = route.text
        else:  # it moves boundary species only
            definitions[symbols.name(route.name)] = route.rate.text
    return flows


def _fresh(name: str, taken: Container[str]) -> str:
    candidates = (f"{name}_{count}" if count > 1 else name for count in range(1, 10**6))
    return next(candidate for candidate in candidates if candidate not in taken)


def _time_unit(model: Element) -> str:
    """Return the unit's name. Seconds are SBML's default, which few modellers mean."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1 or not definition.getUnit(0).isSecond():
        return ""
    unit = definition.getUnit(0)
    return _TIME_UNITS.get(unit.getMultiplier(), "") if unit.getScale() == 0 else ""
