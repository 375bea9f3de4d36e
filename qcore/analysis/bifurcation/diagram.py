"""How do the steady states change with one parameter?"""

from dataclasses import replace

from qcore.analysis.axis import axis_between
from qcore.analysis.bifurcation.branches import Diagram
from qcore.analysis.bifurcation.of_equilibria import equilibrium_diagram
from qcore.analysis.bifurcation.of_orbits import cycle_branches, orbit_diagram
from qcore.analysis.equilibria.find import equilibria
from qcore.errors import QcoreError
from qcore.model import Scenario


def bifurcation_diagram(scenario: Scenario, name: str, low: float, high: float) -> Diagram:
    """Follow the equilibria, or a periodic model's orbits, as a parameter runs over a range.

    Branches are cut at the special points, so that each is wholly stable or wholly unstable.
    """
    axis = axis_between(scenario.model, name, low, high)
    return (orbit_diagram if scenario.model.periodic else equilibrium_diagram)(scenario, axis)


def diagram_with_cycles(scenario: Scenario, name: str, low: float, high: float) -> Diagram:
    """Return the diagram of equilibria, with the limit cycles that leave its Hopf points."""
    diagram = bifurcation_diagram(scenario, name, low, high)
    cycles, notes = cycle_branches(scenario, diagram)
    return replace(diagram, branches=(*diagram.branches, *cycles), notes=(*diagram.notes, *notes))


def misses_an_equilibrium(diagram: Diagram, scenario: Scenario) -> bool:
    """Whether a scenario lies on a branch that a diagram from another value has not found."""
    value = scenario.parameters[diagram.parameter]
    if not diagram.low < value < diagram.high:
        return False
    drawn = sum(x.endemic and x.values.min() <= value <= x.values.max() for x in diagram.branches)
    try:
        return drawn < sum(each.endemic for each in equilibria(scenario.without_interventions()))
    except QcoreError:
        return False
