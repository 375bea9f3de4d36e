"""Write a scenario as SBML Level 3 Version 2."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import libsbml

from qcore.formulas.parser import NAME, Expression
from qcore.io.model_file.interventions import intervention_entries
from qcore.io.model_file.writing import needs_limits, with_values
from qcore.io.remarks import remarks_on
from qcore.io.sbml.elements import Element, annotate
from qcore.io.sbml.switching import Switching, as_events, as_switches
from qcore.io.sbml.trees import logic_tree, syntax_tree, trigger_tree
from qcore.model import Event, Model, Scenario
from qcore.model.calendar import DAYS_IN

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def export(scenario: Scenario, days: float) -> str:
    """Return the document. Every species is an amount, in one compartment of size 1."""
    document = libsbml.SBMLDocument(3, 2)
    switching = as_switches(scenario) if scenario.reactive else as_events(scenario)
    writer = _Writer(scenario.model, switching, document.createModel())
    writer.declare(scenario)
    writer.add_reactions()
    writer.add_events()
    if remarks := remarks_on(scenario):
        writer.sbml.setNotes(f'<p xmlns="http://www.w3.org/1999/xhtml">{" ".join(remarks)}</p>')
    annotate(writer.sbml, _annotation(scenario, days, writer))
    return str(libsbml.writeSBMLToString(document))


def _set(element: Element, **attributes: object) -> Element:
    for attribute, value in attributes.items():
        if value != "":
            getattr(element, f"set{attribute}")(
                _xml_safe(value) if isinstance(value, str) else value
            )
    return element


def _xml_safe(text: str) -> str:
    # libsbml passes on anything that looks like an escape, even "&#0;".
    return _NOT_XML.sub(" ", text).replace("&", "&amp;")


class _Writer:
    def __init__(self, model: Model, switching: Switching, sbml: Element) -> None:
        self.model, self.switching, self.sbml = model, switching, sbml
        self.names: dict[str, str] = {}  # by id
        self.switches: list[str] = []  # the ids of the events that carry out the interventions
        self.flow_ids: dict[str, str] = {}
        declared = (*model.compartments, *model.parameters, *model.definitions)
        # Names that are valid ids go first, so that they keep their spelling.
        ordered = sorted(declared, key=lambda name: not (name.isascii() and name.isidentifier()))
        self.ids = {name: self._new_id(name) for name in (*ordered, *switching.parameters)}
        self._in_force = {name: self._new_id(f"{name} now") for name in switching.in_force}
        self._read_ids = self.ids | self._in_force  # a formula reads the value in force

    def declare(self, scenario: Scenario) -> None:
        model, sbml = self.model, _set(self.sbml, Name=self.model.name)
        if model.time_unit in DAYS_IN:
            unit = _set(sbml.createUnitDefinition(), Id=model.time_unit).createUnit()
            _set(unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0)
            _set(unit, Multiplier=round(86400 * DAYS_IN[model.time_unit]))
            sbml.setTimeUnits(model.time_unit)
        place = self._new_id("population")
        _set(sbml.createCompartment(), Id=place, Size=1, Constant=True, SpatialDimensions=3)
        for name, quantity in model.compartments.items():
            species = _set(sbml.createSpecies(), Id=self.ids[name], Name=quantity.label)
            _set(species, Compartment=place, InitialAmount=scenario.initial[name])
            _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)
        for name in scenario.following:
            tree = self._math(model.initial_formulas[name])
            _set(sbml.createInitialAssignment(), Symbol=self.ids[name], Math=tree)
        events = (*model.events.values(), *self.switching.events)
        changed = {name for event in events for name in event.changes}
        for name, value in {**scenario.parameters, **self.switching.parameters}.items():
            label = model.parameters[name].label if name in model.parameters else ""
            parameter = _set(sbml.createParameter(), Id=self.ids[name], Value=value)
            _set(parameter, Name=label, Constant=name not in changed)
        for name, key in self._in_force.items():
            tree = syntax_tree(self.switching.in_force[name], self.ids)
            _set(sbml.createParameter(), Id=key, Constant=False)
            _set(sbml.createAssignmentRule(), Variable=key, Math=tree)
        for name, expression in model.definitions.items():
            _set(sbml.createParameter(), Id=self.ids[name], Constant=False)
            _set(sbml.createAssignmentRule(), Variable=self.ids[name], Math=self._math(expression))

    def add_reactions(self) -> None:
        uses: dict[str, set[str]] = {name: {name} for name in self.model.compartments}
        for name, expression in self.model.definitions.items():
            uses[name] = _species_in(expression, uses)
        for name, flow in self.model.flows.items():
            self.flow_ids[name] = self._new_id(name)
            reaction = _set(self.sbml.createReaction(), Id=self.flow_ids[name], Reversible=False)
            for side, create in (
                (flow.sources, reaction.createReactant),
                (flow.targets, reaction.createProduct),
            ):
                for species, count in side.items():
                    _set(create(), Species=self.ids[species], Stoichiometry=count, Constant=True)
            for species in sorted(_species_in(flow.rate, uses) - {*flow.sources, *flow.targets}):
                reaction.createModifier().setSpecies(self.ids[species])
            reaction.createKineticLaw().setMath(self._math(flow.rate))

    def add_events(self) -> None:
        for event in self.model.events.values():
            self._add_event(event)
        self.switches = list(map(self._add_event, self.switching.events))

    def _add_event(self, event: Event) -> str:
        element, ids = _set(self.sbml.createEvent(), Id=self._new_id(event.name)), self._read_ids
        _set(element, UseValuesFromTriggerTime=event.early or event.delay == 0)
        if event.time is None:
            tree = logic_tree(event.condition, ids)
        else:
            tree = trigger_tree(event.time, event.condition, ids)
        trigger = _set(element.createTrigger(), Math=tree)
        _set(trigger, InitialValue=not event.initially, Persistent=event.persistent)
        if event.delay != 0:
            _set(element.createDelay(), Math=self._math(event.delay))
        for target, value in event.changes.items():
            _set(element.createEventAssignment(), Variable=self.ids[target], Math=self._math(value))
        return str(element.getId())

    def _new_id(self, name: str) -> str:
        key = re.sub(r"[^A-Za-z0-9_]", "_", name.replace("]", ""))
        while key in self.names:
            key += "_"
        self.names[key] = name
        return key

    def _math(self, expression: Expression) -> Element:
        return syntax_tree(expression, self._read_ids)


def _species_in(expression: Expression, uses: Mapping[str, set[str]]) -> set[str]:
    return set().union(*(uses.get(symbol.name, ()) for symbol in expression.free_symbols))


def _annotation(scenario: Scenario, days: float, writer: _Writer) -> dict[str, Any]:
    """Return what SBML cannot hold.

    Groups, stages and rules come back only with the whole file. The other entries then serve a
    document that another program has changed.
    """
    model = scenario.model
    file = tomllib.loads(model.text)
    names = {key: name for key, name in writer.names.items() if NAME.fullmatch(name)}
    described = {
        section: {
            name: {key: value for key, value in entry.items() if key not in ("value", "initial")}
            for name, entry in file.get(section, {}).items()
            if isinstance(entry, dict) and name in writer.ids
        }
        for section in ("compartments", "parameters")
    }
    for name in (name for name in model.parameters if needs_limits(scenario, name)):
        described["parameters"].setdefault(name, {})["limits"] = [-math.inf, math.inf]
    kept = ("new_infections", "period", "reproduction_symbol", "lead", "outputs")
    entries = {"infected": list(model.infected), **{key: file[key] for key in kept if key in file}}
    if model.layout.expanded:
        entries |= _expanded_settings(writer, names)
    if model.layout.expanded or scenario.reactive:
        entries["file"] = with_values(scenario, days)
    elif scenario.interventions:
        entries["intervention_events"] = writer.switches
        entries["interventions"] = intervention_entries(scenario)
    return entries | {
        "days": days,
        "time_unit": model.time_unit,
        "names": {key: name for key, name in names.items() if key != name},
        **described,
    }


def _expanded_settings(writer: _Writer, names: Mapping[str, str]) -> dict[str, Any]:
    """Return the settings that list names, with the ids that stand for groups and stages."""
    model = writer.model

    def spelt(ids: Mapping[str, str], among: Iterable[str]) -> list[str]:
        return [names.get(ids[name], ids[name]) for name in among]

    return {
        "infected": spelt(writer.ids, model.infected),
        "new_infections": spelt(writer.flow_ids, model.new_infections),
        "lead": spelt(writer.ids, model.lead),
        "outputs": {
            name: {"label": each.label, "sum": " + ".join(spelt(ids, each.parts))}
            for name, each in model.outputs.items()
            for ids in [writer.flow_ids if each.of_flows else writer.ids]
            if each.parts
        },
    }
