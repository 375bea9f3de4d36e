"""Where does an outbreak in a closed population end, along a parameter's range?"""

from dataclasses import replace

import numpy as np

from qcore.analysis.axis import axis_around
from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.analysis.long_run.final_state import FinalSizes, final_sizes, final_state
from qcore.model import Scenario

_POINTS = 61


def final_size_curve(
    scenario: Scenario, name: str, low: float | None = None, high: float | None = None
) -> FinalSizes:
    """Return where an outbreak in a closed population ends, as a parameter runs over a range.

    Args:
        scenario: Gives the start. Its interventions are left aside.
        name: The parameter.
        low: Its least value. The default is its slider's.
        high: Its greatest, likewise.

    Returns:
        `.values`, `.reproduction` and `["S"]` for a compartment's final size, of shape (n,) and NaN
        where there is none, and the `.thresholds` at which R = 1.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.final_size_curve(s, "beta", 0.05, 0.3)
        >>> [round(value, 6) for value in found.thresholds], found["S"][[0, -1]].round(1)
        ([0.1], array([980.3,  58.8]))
    """
    scenario, axis = scenario.without_interventions(), axis_around(scenario, name, low, high)
    thresholds = tuple(
        x.value for x in bifurcation_diagram(scenario, name, axis.low, axis.high).points
    )
    found = final_sizes(scenario, name, np.union1d(axis.spaced(_POINTS), thresholds).tolist())
    if np.isnan(found.states).all():
        final_state(scenario)  # says why, if the current values share the cause
    gaps = ("The curve has gaps where the outbreak's end could not be found.",)
    return replace(found, thresholds=thresholds, notes=gaps * bool(np.isnan(found.states).any()))
