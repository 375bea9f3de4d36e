"""The solvers behind Quarantine Lab.

The names in `__all__` are the public interface. Every other module is private, and may change.
Each analysis takes a scenario first, and its result has `to_frame()` and `plot()`.
"""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING

from qcore.errors import InputError as _InputError
from qcore.errors import QcoreError
from qcore.version import __version__

if TYPE_CHECKING:
    from qcore.analysis.bifurcation.curves import bifurcation_curves
    from qcore.analysis.bifurcation.diagram import bifurcation_diagram
    from qcore.analysis.bifurcation.direction import bifurcation_direction
    from qcore.analysis.control.schedule import optimal_schedule
    from qcore.analysis.control.tradeoff import trade_off
    from qcore.analysis.equilibria.find import equilibria
    from qcore.analysis.fitting import fit
    from qcore.analysis.lifting.chance import when_to_lift
    from qcore.analysis.lifting.size import rebound_size
    from qcore.analysis.long_run.contours import contour_map
    from qcore.analysis.long_run.final_size_curve import final_size_curve
    from qcore.analysis.long_run.final_state import final_state
    from qcore.analysis.long_run.outlook import outlook
    from qcore.analysis.long_run.portrait import phase_portrait
    from qcore.analysis.long_run.regions import outcome_map
    from qcore.analysis.long_run.tipping import tipping_point
    from qcore.analysis.periodic.orbits import periodic_orbit
    from qcore.analysis.periodic.seasons import periodic_rates, radius_curve, reproduction_curve
    from qcore.analysis.policy.critical import critical_value, needed_effort, needed_effort_by_group
    from qcore.analysis.policy.interventions import delay_cost, intervention_effect
    from qcore.analysis.policy.pairs import needed_combinations
    from qcore.analysis.policy.quarantine import quarantine_length
    from qcore.analysis.policy.strategies import compare_strategies
    from qcore.analysis.reproduction.effective import effective_reproduction
    from qcore.analysis.reproduction.formula import reproduction_formula
    from qcore.analysis.reproduction.formula_check import compare_formula
    from qcore.analysis.reproduction.number import reproduction_number
    from qcore.analysis.reproduction.sensitivity import sensitivity_indices
    from qcore.analysis.reproduction.who_infects_whom import next_generation_matrix
    from qcore.analysis.runs.outcomes import outcomes, outcomes_by_group
    from qcore.analysis.runs.simulation import simulate
    from qcore.analysis.stochastic.ensemble import simulate_stochastic
    from qcore.analysis.stochastic.extinction import extinction_probability
    from qcore.analysis.uncertainty.assurance import assurance
    from qcore.analysis.uncertainty.global_sensitivity import prcc, sobol_indices
    from qcore.analysis.uncertainty.propagation import uncertainty_bands
    from qcore.io.cases import read_cases
    from qcore.io.library import load_model
    from qcore.io.links.address import read_link, write_link

__all__ = [
    "QcoreError",
    "__version__",
    "assurance",
    "bifurcation_curves",
    "bifurcation_diagram",
    "bifurcation_direction",
    "compare_formula",
    "compare_strategies",
    "contour_map",
    "critical_value",
    "delay_cost",
    "effective_reproduction",
    "equilibria",
    "extinction_probability",
    "final_size_curve",
    "final_state",
    "fit",
    "intervention_effect",
    "load_model",
    "needed_combinations",
    "needed_effort",
    "needed_effort_by_group",
    "next_generation_matrix",
    "optimal_schedule",
    "outcome_map",
    "outcomes",
    "outcomes_by_group",
    "outlook",
    "periodic_orbit",
    "periodic_rates",
    "phase_portrait",
    "prcc",
    "quarantine_length",
    "radius_curve",
    "read_cases",
    "read_link",
    "rebound_size",
    "reproduction_curve",
    "reproduction_formula",
    "reproduction_number",
    "sensitivity_indices",
    "simulate",
    "simulate_stochastic",
    "sobol_indices",
    "tipping_point",
    "trade_off",
    "uncertainty_bands",
    "when_to_lift",
    "write_link",
]

# Each function loads on first use: SymPy, Numba and SciPy's statistics take seconds to import.
_MODULES = {
    "assurance": "analysis.uncertainty.assurance",
    "bifurcation_curves": "analysis.bifurcation.curves",
    "bifurcation_diagram": "analysis.bifurcation.diagram",
    "bifurcation_direction": "analysis.bifurcation.direction",
    "compare_formula": "analysis.reproduction.formula_check",
    "compare_strategies": "analysis.policy.strategies",
    "contour_map": "analysis.long_run.contours",
    "critical_value": "analysis.policy.critical",
    "delay_cost": "analysis.policy.interventions",
    "effective_reproduction": "analysis.reproduction.effective",
    "equilibria": "analysis.equilibria.find",
    "extinction_probability": "analysis.stochastic.extinction",
    "final_size_curve": "analysis.long_run.final_size_curve",
    "final_state": "analysis.long_run.final_state",
    "fit": "analysis.fitting",
    "intervention_effect": "analysis.policy.interventions",
    "load_model": "io.library",
    "needed_combinations": "analysis.policy.pairs",
    "needed_effort": "analysis.policy.critical",
    "needed_effort_by_group": "analysis.policy.critical",
    "next_generation_matrix": "analysis.reproduction.who_infects_whom",
    "optimal_schedule": "analysis.control.schedule",
    "outcome_map": "analysis.long_run.regions",
    "outcomes": "analysis.runs.outcomes",
    "outcomes_by_group": "analysis.runs.outcomes",
    "outlook": "analysis.long_run.outlook",
    "periodic_orbit": "analysis.periodic.orbits",
    "periodic_rates": "analysis.periodic.seasons",
    "phase_portrait": "analysis.long_run.portrait",
    "prcc": "analysis.uncertainty.global_sensitivity",
    "quarantine_length": "analysis.policy.quarantine",
    "radius_curve": "analysis.periodic.seasons",
    "read_cases": "io.cases",
    "read_link": "io.links.address",
    "rebound_size": "analysis.lifting.size",
    "reproduction_curve": "analysis.periodic.seasons",
    "reproduction_formula": "analysis.reproduction.formula",
    "reproduction_number": "analysis.reproduction.number",
    "sensitivity_indices": "analysis.reproduction.sensitivity",
    "simulate": "analysis.runs.simulation",
    "simulate_stochastic": "analysis.stochastic.ensemble",
    "sobol_indices": "analysis.uncertainty.global_sensitivity",
    "tipping_point": "analysis.long_run.tipping",
    "trade_off": "analysis.control.tradeoff",
    "uncertainty_bands": "analysis.uncertainty.propagation",
    "when_to_lift": "analysis.lifting.chance",
    "write_link": "io.links.address",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'qcore' has no attribute {name!r}")
    function = getattr(import_module(f"qcore.{_MODULES[name]}"), name)
    globals()[name] = _given_a_scenario(function) if "analysis" in _MODULES[name] else function
    return globals()[name]


def _given_a_scenario(function: Callable[..., object]) -> Callable[..., object]:
    """Name the commonest slip: passing a model, or its id, where a scenario belongs."""
    from qcore.model import Scenario

    @wraps(function)
    def checked(scenario: object, *arguments: object, **options: object) -> object:
        if not isinstance(scenario, Scenario):
            raise _InputError(
                f"{function.__name__} needs a scenario, not a {type(scenario).__name__}. "
                "Make one with qcore.load_model(...).scenario()."
            )
        return function(scenario, *arguments, **options)

    checked.__module__ = __name__  # where pickle will look for it
    return checked


def __dir__() -> list[str]:
    return __all__
