"""The solvers behind Quarantine Lab.

The names in `__all__` are the public interface. Every other module is private, and may change.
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
    from qcore.analysis.control.schedule import optimal_schedule
    from qcore.analysis.equilibria.find import equilibria
    from qcore.analysis.fitting import fit
    from qcore.analysis.long_run.final_state import final_state
    from qcore.analysis.periodic.orbits import periodic_orbit
    from qcore.analysis.policy.critical import critical_value
    from qcore.analysis.policy.quarantine import quarantine_length
    from qcore.analysis.reproduction.formula import reproduction_formula
    from qcore.analysis.reproduction.number import reproduction_number
    from qcore.analysis.reproduction.sensitivity import sensitivity_indices
    from qcore.analysis.runs.simulation import simulate
    from qcore.analysis.stochastic.ensemble import simulate_stochastic
    from qcore.io.cases import read_cases
    from qcore.io.library import load_model
    from qcore.io.links.address import read_link, write_link

__all__ = [
    "QcoreError",
    "__version__",
    "bifurcation_curves",
    "bifurcation_diagram",
    "critical_value",
    "equilibria",
    "final_state",
    "fit",
    "load_model",
    "optimal_schedule",
    "periodic_orbit",
    "quarantine_length",
    "read_cases",
    "read_link",
    "reproduction_formula",
    "reproduction_number",
    "sensitivity_indices",
    "simulate",
    "simulate_stochastic",
    "write_link",
]

# Each function loads on first use: SymPy, Numba and SciPy's statistics take seconds to import.
_MODULES = {
    "bifurcation_curves": "analysis.bifurcation.curves",
    "bifurcation_diagram": "analysis.bifurcation.diagram",
    "critical_value": "analysis.policy.critical",
    "equilibria": "analysis.equilibria.find",
    "final_state": "analysis.long_run.final_state",
    "fit": "analysis.fitting",
    "load_model": "io.library",
    "optimal_schedule": "analysis.control.schedule",
    "periodic_orbit": "analysis.periodic.orbits",
    "quarantine_length": "analysis.policy.quarantine",
    "read_cases": "io.cases",
    "read_link": "io.links.address",
    "reproduction_formula": "analysis.reproduction.formula",
    "reproduction_number": "analysis.reproduction.number",
    "sensitivity_indices": "analysis.reproduction.sensitivity",
    "simulate": "analysis.runs.simulation",
    "simulate_stochastic": "analysis.stochastic.ensemble",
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
