"""How do the steady states change with one parameter?"""

from dataclasses import replace

from qcore.analysis.axis import axis_between
from qcore.analysis.bifurcation.branches import Diagram
from qcore.analysis.bifurcation.of_equilibria import equilibrium_diagram
from qcore.analysis.bifurcation.of_orbits import cycle_branches, orbit_diagram
from qcore.analysis.equilibria.find import equilibria
from qcore.errors import QcoreError
from qcore.model import Scenario


def bifurcation_diagram(
    scenario: Scenario, name: str, low: float, high: float, *, cycles: bool = False
) -> Diagram:
    """Follow the equilibria, or a periodic model's orbits, as a parameter runs over a range.

    The method is pseudo-arclength continuation. Branches are cut at the special points, so that
    each is wholly stable or wholly unstable.

    Args:
        scenario: Its interventions and imports are left aside.
        name: The parameter.
        low: Its least value.
        high: Its greatest.
        cycles: Whether to add the limit cycles that leave the Hopf points, as the page does.

    Returns:
        `.branches`, each `.stable` or not and `.endemic` or not, with `.values`, `.reproduction`
        and `["I"]` of shape (n,). `.points`, each with a `.value` and a `.kind`: "transcritical",
        "fold", "hopf" or "period-doubling". `.bistable` has the ranges in which the start decides.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> found = qcore.bifurcation_diagram(s, "beta", 0.5, 3)
        >>> [(point.kind, round(point.value, 4)) for point in found.points]
        [('fold', 1.24), ('transcritical', 1.9113)]
    """
    axis, periodic = axis_between(scenario.model, name, low, high), scenario.model.periodic
    diagram = (orbit_diagram if periodic else equilibrium_diagram)(scenario, axis)
    more, notes = cycle_branches(scenario, diagram) if cycles and not periodic else ((), ())
    branches = *diagram.branches, *more
    return replace(diagram, branches=branches, notes=(*diagram.notes, *notes), scenario=scenario)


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
