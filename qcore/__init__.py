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
    from qcore.analysis.bifurcation import bifurcation_diagram
    from qcore.analysis.critical import critical_value
    from qcore.analysis.final_state import final_state
    from qcore.analysis.fitting import fit
    from qcore.analysis.orbit import periodic_orbit
    from qcore.analysis.reproduction import reproduction_number
    from qcore.analysis.sensitivity import sensitivity_indices
    from qcore.analysis.simulation import simulate
    from qcore.analysis.steady_states import equilibria
    from qcore.analysis.stochastic import simulate_stochastic
    from qcore.io.cases import read_cases
    from qcore.io.model_file import load_model

__all__ = [
    "QcoreError",
    "__version__",
    "bifurcation_diagram",
    "critical_value",
    "equilibria",
    "final_state",
    "fit",
    "load_model",
    "periodic_orbit",
    "read_cases",
    "reproduction_number",
    "sensitivity_indices",
    "simulate",
    "simulate_stochastic",
]

# Each function loads on first use: SymPy, Numba and SciPy's statistics take seconds to import.
_MODULES = {
    "bifurcation_diagram": "analysis.bifurcation",
    "critical_value": "analysis.critical",
    "equilibria": "analysis.steady_states",
    "final_state": "analysis.final_state",
    "fit": "analysis.fitting",
    "load_model": "io.model_file",
    "periodic_orbit": "analysis.orbit",
    "read_cases": "io.cases",
    "reproduction_number": "analysis.reproduction",
    "sensitivity_indices": "analysis.sensitivity",
    "simulate": "analysis.simulation",
    "simulate_stochastic": "analysis.stochastic",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'qcore' has no attribute {name!r}")
    function = getattr(import_module(f"qcore.{_MODULES[name]}"), name)
    globals()[name] = _given_a_scenario(function) if "analysis" in _MODULES[name] else function
    return globals()[name]


def _given_a_scenario(function: Callable[..., object]) -> Callable[..., object]:
    """Name the commonest slip: passing a model, or its id, where a scenario belongs."""
    from qcore.scenario import Scenario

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
