"""Write a scenario as SBML Level 3 Version 2."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import libsbml
import sympy

from qcore.expressions import Expression
from qcore.io.sbml.annotation import annotate
from qcore.io.sbml.elements import Element
from qcore.io.sbml.syntax_tree import syntax_tree, trigger_tree
from qcore.io.writing import following_formulas
from qcore.model import Model
from qcore.scenario import Scenario

_SECONDS = {"minute": 60, "hour": 3600, "day": 86400, "week": 604800, "year": 31557600}
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def export(scenario: Scenario, days: float) -> str:
    """Return the document. Every species is an amount, in one compartment of size 1."""
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(scenario.model, document.createModel())
    writer.declare(scenario)
    writer.add_reactions()
    writer.add_events(scenario)
    annotate(writer.sbml, _annotation(scenario.model, days, writer.names))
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
    def __init__(self, model: Model, sbml: Element) -> None:
        self.model, self.sbml = model, sbml
        self.names: dict[str, str] = {}  # by id
        declared = (*model.compartments, *model.parameters, *model.definitions)
        # Names that are valid ids go first, so that they keep their spelling.
        self.ids = {
            name: self._new_id(name) for name in sorted(declared, key=str.isascii, reverse=True)
        }

    def declare(self, scenario: Scenario) -> None:
        model, sbml = self.model, _set(self.sbml, Name=self.model.name)
        if model.time_unit in _SECONDS:
            unit = _set(sbml.createUnitDefinition(), Id=model.time_unit).createUnit()
            _set(unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0)
            _set(unit, Multiplier=_SECONDS[model.time_unit])
            sbml.setTimeUnits(model.time_unit)
        place = self._new_id("population")
        _set(sbml.createCompartment(), Id=place, Size=1, Constant=True, SpatialDimensions=3)
        for name, quantity in model.compartments.items():
            species = _set(sbml.createSpecies(), Id=self.ids[name], Name=quantity.label)
            _set(species, Compartment=place, InitialAmount=scenario.initial[name])
            _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)
        for name in following_formulas(scenario):
            math = self._math(model.initial_formulas[name])
            _set(sbml.createInitialAssignment(), Symbol=self.ids[name], Math=math)
        changed = {each.parameter for each in scenario.interventions}
        for name, value in scenario.parameters_at(0).items():
            parameter = _set(sbml.createParameter(), Id=self.ids[name], Value=value)
            _set(parameter, Name=model.parameters[name].label, Constant=name not in changed)
        for name, expression in model.definitions.items():
            _set(sbml.createParameter(), Id=self.ids[name], Constant=False)
            _set(sbml.createAssignmentRule(), Variable=self.ids[name], Math=self._math(expression))

    def add_reactions(self) -> None:
        uses: dict[str, set[str]] = {name: {name} for name in self.model.compartments}
        for name, expression in self.model.definitions.items():
            uses[name] = _species_in(expression, uses)
        for name, flow in self.model.flows.items():
            reaction = _set(self.sbml.createReaction(), Id=self._new_id(name), Reversible=False)
            for side, create in (
                (flow.sources, reaction.createReactant),
                (flow.targets, reaction.createProduct),
            ):
                for species, count in side.items():
                    _set(create(), Species=self.ids[species], Stoichiometry=count, Constant=True)
            for species in sorted(_species_in(flow.rate, uses) - {*flow.sources, *flow.targets}):
                reaction.createModifier().setSpecies(self.ids[species])
            reaction.createKineticLaw().setMath(self._math(flow.rate))

    def add_events(self, scenario: Scenario) -> None:
        before = scenario.parameters_at(0)
        for time in scenario.intervention_times:
            values = scenario.parameters_at(time)
            changes = {name: sympy.Float(v) for name, v in values.items() if v != before[name]}
            if changes:
                self._add_event("intervention", sympy.Float(time), sympy.S.One, changes)
            before = values
        for name, event in self.model.events.items():
            self._add_event(name, event.time, event.condition, event.changes)

    def _add_event(
        self, name: str, time: Expression, condition: Expression, changes: Mapping[str, Expression]
    ) -> None:
        event = _set(self.sbml.createEvent(), Id=self._new_id(name), UseValuesFromTriggerTime=True)
        trigger = trigger_tree(time, condition, self.ids)
        _set(event.createTrigger(), Math=trigger, InitialValue=False, Persistent=True)
        for target, value in changes.items():
            _set(event.createEventAssignment(), Variable=self.ids[target], Math=self._math(value))

    def _new_id(self, name: str) -> str:
        key = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while key in self.names:
            key += "_"
        self.names[key] = name
        return key

    def _math(self, expression: Expression) -> Element:
        return syntax_tree(expression, self.ids)


def _species_in(expression: Expression, uses: Mapping[str, set[str]]) -> set[str]:
    return set().union(*(uses.get(symbol.name, ()) for symbol in expression.free_symbols))


def _annotation(model: Model, days: float, names: Mapping[str, str]) -> dict[str, Any]:
    file = tomllib.loads(model.text)
    kept = ("new_infections", "period", "reproduction_symbol", "lead", "outputs")
    return {
        "infected": list(model.infected),
        "days": days,
        "time_unit": model.time_unit,
        **{key: file[key] for key in kept if key in file},
        "names": {key: name for key, name in names.items() if key != name},
        **{
            section: {
                name: {
                    key: value for key, value in entry.items() if key not in ("value", "initial")
                }
                for name, entry in file.get(section, {}).items()
                if isinstance(entry, dict)
            }
            for section in ("compartments", "parameters")
        },
    }
