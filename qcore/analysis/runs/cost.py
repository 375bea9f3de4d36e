"""What does a run cost? A cost is a formula in the model's names, added up over time."""

from collections.abc import Sequence

import numpy as np

from qcore.analysis.runs.simulation import checked_days, integrals, simulate
from qcore.arrays import Floats
from qcore.engine.system import system_of, user_formulas
from qcore.errors import InputError, QcoreError, SolverError
from qcore.formulas.parser import Expression
from qcore.model import Model, Scenario
from qcore.model.formulas import formula_in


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
    system, end = system_of(scenario.model), np.array([checked_days(days)])
    formulas = user_formulas(system, (*system.slopes, *rates))
    try:
        return integrals(scenario, formulas, end, tuple(rates))[0]  # type: ignore[no-any-return]
    except SolverError:
        simulate(scenario, end)  # the model may be at fault
        raise SolverError(
            "The cost cannot be added up: at some time it is not a finite number, or it changes "
            "too fast. Look for a logarithm or a root of something that reaches 0."
        ) from None
