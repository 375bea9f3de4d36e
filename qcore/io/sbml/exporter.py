"""Write a scenario as SBML Level 3 Version 2, and its formulas as libsbml's syntax trees."""

import math
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import libsbml
import sympy

from qcore.formulas.operators import BY_CLASS, Comparison, NotAbove, NotEqual
from qcore.formulas.parser import TIME, Expression
from qcore.io.model_file.interventions import intervention_entries
from qcore.io.model_file.writing import needs_limits
from qcore.io.sbml.elements import Element, annotate
from qcore.model import Model, Scenario

_SECONDS = {"minute": 60, "hour": 3600, "day": 86400, "week": 604800, "year": 31557600}
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def export(scenario: Scenario, days: float) -> str:
    """Return the document. Every species is an amount, in one compartment of size 1."""
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(scenario.model, document.createModel())
    writer.declare(scenario)
    writer.add_reactions()
    writer.add_events(scenario)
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
    def __init__(self, model: Model, sbml: Element) -> None:
        self.model, self.sbml = model, sbml
        self.names: dict[str, str] = {}  # by id
        self.switches: list[str] = []  # the ids of the events that carry out the interventions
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
        for name in scenario.following:
            tree = self._math(model.initial_formulas[name])
            _set(sbml.createInitialAssignment(), Symbol=self.ids[name], Math=tree)
        changed = {each.parameter for each in scenario.interventions}
        for name, value in scenario.parameters.items():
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
        for name, event in self.model.events.items():
            self._add_event(name, event.time, event.condition, event.changes)
        for number, (time, values) in enumerate(scenario.switches().items(), start=1):
            changes = {name: sympy.Float(value) for name, value in values.items()}
            name = f"intervention_{number}"
            self.switches.append(self._add_event(name, sympy.Float(time), sympy.S.One, changes))

    def _add_event(
        self, name: str, time: Expression, condition: Expression, changes: Mapping[str, Expression]
    ) -> str:
        event = _set(self.sbml.createEvent(), Id=self._new_id(name), UseValuesFromTriggerTime=True)
        trigger = trigger_tree(time, condition, self.ids)
        _set(event.createTrigger(), Math=trigger, InitialValue=False, Persistent=True)
        for target, value in changes.items():
            _set(event.createEventAssignment(), Variable=self.ids[target], Math=self._math(value))
        return str(event.getId())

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


def _annotation(scenario: Scenario, days: float, writer: _Writer) -> dict[str, Any]:
    model, names = scenario.model, writer.names
    file = tomllib.loads(model.text)
    for name in (name for name in model.parameters if needs_limits(scenario, name)):
        entry = file["parameters"][name]
        described = entry if isinstance(entry, dict) else {}
        file["parameters"][name] = described | {"limits": [-math.inf, math.inf]}
    done = {"intervention_events": writer.switches, "interventions": intervention_entries(scenario)}
    kept = ("new_infections", "period", "reproduction_symbol", "lead", "outputs")
    return {
        "infected": list(model.infected),
        "days": days,
        "time_unit": model.time_unit,
        **{key: file[key] for key in kept if key in file},
        **(done if scenario.interventions else {}),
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


def syntax_tree(expression: Expression, ids: Mapping[str, str]) -> Element:
    """Return the tree, with each name replaced by its id."""
    if expression == sympy.pi:
        return _node(libsbml.AST_CONSTANT_PI)
    if expression.is_Symbol:
        node = _node(libsbml.AST_NAME_TIME if expression == TIME else libsbml.AST_NAME)
        node.setName("time" if expression == TIME else ids[expression.name])
        return node
    if expression.is_Atom:
        return _number(float(expression))
    if expression.is_Mul or _is_divisor(expression) or isinstance(expression, Comparison):
        return _product(sympy.Mul.make_args(expression), ids)
    return _applied(expression, ids)


def trigger_tree(time: Expression, condition: Expression, ids: Mapping[str, str]) -> Element:
    """Return the trigger that turns true at `time`, unless `condition` is 0."""
    parts = [NotAbove(time, TIME)]
    if condition != 1:
        parts.append(NotEqual(condition, 0))
    if not time.is_number:  # SBML would fire at the start for a time before it
        parts.append(NotAbove(0, time))
    return _joined(libsbml.AST_LOGICAL_AND, [_applied(part, ids) for part in parts])


def _applied(expression: Expression, ids: Mapping[str, str]) -> Element:
    kind = getattr(libsbml, f"AST_{BY_CLASS[type(expression)].mathml}")
    return _node(kind, *(syntax_tree(arg, ids) for arg in expression.args))


def _product(factors: tuple[Expression, ...], ids: Mapping[str, str]) -> Element:
    """Write a product as a fraction, which is 0 unless the comparisons among its factors hold."""
    above, below, conditions = [], [], []
    for factor in factors:
        if isinstance(factor, Comparison):
            conditions.append(_applied(factor, ids))
        elif _is_divisor(factor):
            below.append(syntax_tree(factor.base**-factor.exp, ids))
        else:
            above.append(syntax_tree(factor, ids))
    result = _joined(libsbml.AST_TIMES, above or [_number(1)])
    if below:
        result = _node(libsbml.AST_DIVIDE, result, _joined(libsbml.AST_TIMES, below))
    if conditions:
        holds = _joined(libsbml.AST_LOGICAL_AND, conditions)
        result = _node(libsbml.AST_FUNCTION_PIECEWISE, result, holds, _number(0))
    return result


def _is_divisor(expression: Expression) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Number and expression.exp < 0)


def _node(kind: int, *children: Element) -> Element:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _joined(kind: int, children: list[Element]) -> Element:
    return children[0] if len(children) == 1 else _node(kind, *children)


def _number(value: float) -> Element:
    node = _node(libsbml.AST_REAL)
    node.setValue(float(value))
    return node
