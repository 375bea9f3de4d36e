"""Write small SBML models tersely, and solve them with libRoadRunner."""

import numpy as np
import pytest

from qcore.io.model_file.reader import parse_model
from qcore.io.sbml import from_sbml

libsbml = pytest.importorskip("libsbml")


def imported(xml):
    return parse_model(from_sbml(xml))


def roadrunner_solution(xml, names, times, start=None):
    """Return the amounts of `names`, after setting the first values in `start`."""
    roadrunner = pytest.importorskip("roadrunner")
    document = libsbml.readSBMLFromString(xml)
    for name, value in (start or {}).items():
        document.getModel().getParameter(name).setValue(value)
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = 1e-12
    runner.integrator.absolute_tolerance = 1e-22
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(times=list(times), selections=list(names)))


def math(formula):
    return libsbml.parseL3Formula(formula)


class Sbml:
    """An SIR model in a compartment of size 1, to which a test adds one feature."""

    def __init__(self, level=3, version=2, infection="beta * S * I", size=1):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        self.compartment("town", size)
        for name, value in {"S": 990, "I": 10, "R": 0}.items():
            self.species(name, value)
        self.parameter("beta", 0.0003).parameter("gamma", 0.1)
        if infection:
            self.reaction("infection", {"S": 1}, {"I": 1}, infection)
            self.reaction("recovery", {"I": 1}, {"R": 1}, "gamma * I")

    @property
    def xml(self):
        return libsbml.writeSBMLToString(self.document)

    def _add(self, element, **attributes):
        for attribute, value in attributes.items():
            getattr(element, f"set{attribute}")(value)
        return self

    def compartment(self, name, size):
        return self._add(self.model.createCompartment(), Id=name, Size=size, Constant=False)

    def species(self, name, value, place="town", *, amount=False, only=False, boundary=False):
        start = {"InitialAmount" if amount else "InitialConcentration": value}
        flags = {"HasOnlySubstanceUnits": only, "BoundaryCondition": boundary, "Constant": False}
        return self._add(self.model.createSpecies(), Id=name, Compartment=place, **start, **flags)

    def parameter(self, name, value):
        return self._add(self.model.createParameter(), Id=name, Value=value, Constant=False)

    def reaction(self, name, sources, targets, rate, **local):
        reaction = self.model.createReaction()
        self._add(reaction, Id=name, Reversible=False, Fast=False)
        for side, create in ((sources, reaction.createReactant), (targets, reaction.createProduct)):
            for species, count in side.items():
                self._add(create(), Species=species, Stoichiometry=count, Constant=True)
        law = reaction.createKineticLaw()
        create = law.createLocalParameter if law.getLevel() > 2 else law.createParameter
        for key, value in local.items():
            self._add(create(), Id=key, Value=value)
        return self._add(law, Math=math(rate))

    def function(self, name, formula):
        return self._add(self.model.createFunctionDefinition(), Id=name, Math=math(formula))

    def rule(self, name, formula):
        return self._add(self.model.createAssignmentRule(), Variable=name, Math=math(formula))

    def rate_rule(self, name, formula):
        return self._add(self.model.createRateRule(), Variable=name, Math=math(formula))

    def initially(self, name, formula):
        return self._add(self.model.createInitialAssignment(), Symbol=name, Math=math(formula))

    def event(self, trigger, *, delay=None, true_before=True, **changes):
        event = self.model.createEvent()
        self._add(event, Id=f"event{self.model.getNumEvents()}", UseValuesFromTriggerTime=True)
        self._add(
            event.createTrigger(), Math=math(trigger), InitialValue=true_before, Persistent=True
        )
        if delay is not None:
            self._add(event.createDelay(), Math=math(delay))
        for name, formula in changes.items():
            self._add(event.createEventAssignment(), Variable=name, Math=math(formula))
        return self

    def edited(self, change):
        change(self.model)
        return self
