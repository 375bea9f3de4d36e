"""Which of a model's curves count people, and so grow with a scenario's scale."""

from functools import lru_cache

import sympy

from qcore.formulas.parser import Expression
from qcore.model.formulas import formula_of
from qcore.model.groups import split
from qcore.model.model import Model
from qcore.model.scenario import Scenario

_ALWAYS_COUNTS = ("cases", "deaths", "hospital", "quarantined")
_SIGNS_OF_A_SHARE = ("%", "percent", "per 1")


def scale_of(scenario: Scenario, name: str) -> float:
    """Return the factor with which a curve is shown: the scale if it counts people, or else 1."""
    return scenario.scale if scenario.scale != 1 and _counts(scenario.model, name) else 1.0


@lru_cache(maxsize=256)
def _counts(model: Model, name: str) -> bool:
    output = model.outputs.get(split(name)[0])
    if output is None or output.formula is None or output.name in _ALWAYS_COUNTS:
        return True
    if any(sign in output.unit for sign in _SIGNS_OF_A_SHARE):
        return False
    unit = next(iter(model.compartments.values())).unit
    sizes = [name for name, each in model.parameters.items() if unit and each.unit == unit]
    degrees = dict.fromkeys([*model.compartments, *sizes, *model.flows], 1.0)
    for defined, formula in model.definitions.items():
        degrees.setdefault(defined, _degree(formula, degrees))
    return _degree(formula_of(model, name), degrees) > 0


def _degree(formula: Expression, degrees: dict[str, float]) -> float:
    """Return the power of the population with which a formula grows: 0 for a share."""
    if formula.is_Symbol:
        return degrees.get(formula.name, 0)
    if formula.is_Mul:
        return sum(_degree(each, degrees) for each in formula.args)
    if formula.is_Pow and formula.exp.is_Number:
        return _degree(formula.base, degrees) * float(formula.exp)
    if isinstance(formula, sympy.exp | sympy.log | sympy.logic.boolalg.Boolean):
        return 0
    return max((_degree(each, degrees) for each in formula.args), default=0)
