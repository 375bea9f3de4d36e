"""What does a run cost? A cost is a formula in the model's names, added up over time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qcore.analysis.runs.simulation import checked_days
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import integrate, stretches_of
from qcore.engine.system import Formulas, System, system_of
from qcore.errors import InputError, QcoreError, SolverError
from qcore.formulas.parser import Expression
from qcore.model import Model, Scenario
from qcore.model.formulas import formula_in

_TOTALS_FLOOR = 1e-30


def checked_formula(model: Model, text: str, subject: str = "cost") -> Expression:
    """Return what a user's formula means, or say what is wrong with it."""
    if not isinstance(text, str):
        raise InputError(f"The {subject} must be a formula in quotes, not {str(text)[:40]}.")
    try:
        return formula_in(model, text)
    except QcoreError as error:
        raise InputError(f"In the {subject} '{text[:60]}', {error}") from None


def total_cost(scenario: Scenario, cost: str, days: float) -> float:
    """Return the integral of a formula over the first `days`, interventions included."""
    return float(totals(scenario, [checked_formula(scenario.model, cost)], days)[0])


def totals(scenario: Scenario, rates: Sequence[Expression], days: float) -> Floats:
    """Return the integral of each expression over the first `days`."""
    system, days = system_of(scenario.model), checked_days(days)
    start, stretches = initial_state(scenario), list(stretches_of(system, scenario, 0.0, days))
    initial = np.append(start, np.zeros(len(rates)))
    floors = np.where(np.arange(len(initial)) < system.size, SMALLEST, _TOTALS_FLOOR)
    kernel, end = user_formulas(system, (*system.slopes, *rates)).kernel, np.array([days])
    try:
        return integrate(system, kernel, initial, stretches, end, floors=floors)[0, system.size :]  # type: ignore[no-any-return]
    except SolverError:
        integrate(system, system.rhs.kernel, start, stretches, end)  # the model may be at fault
        raise SolverError(
            "The cost cannot be added up: at some time it is not a finite number, or it changes "
            "too fast. Look for a logarithm or a root of something that reaches 0."
        ) from None


@lru_cache(maxsize=32)
def user_formulas(system: System, expressions: tuple[Expression, ...]) -> Formulas:
    """Return typed formulas, ready to evaluate. The system itself would keep them all for ever."""
    return Formulas(interpreted_kernel(system.tape(expressions)), len(expressions))
