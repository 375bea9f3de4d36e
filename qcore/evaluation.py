"""Evaluate a formula once, in floating point and without the engine."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

import sympy

from qcore import functions
from qcore.expressions import Expression

_OPERATIONS: dict[object, Callable[..., float]] = {
    sympy.Add: lambda *terms: math.fsum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    sympy.sin: math.sin,
    sympy.cos: math.cos,
    sympy.exp: math.exp,
    sympy.log: math.log,
    functions.Absolute: abs,
    functions.Least: min,
    functions.Greatest: max,
    functions.Below: operator.lt,
    functions.NotAbove: operator.le,
    functions.Equal: operator.eq,
    functions.NotEqual: operator.ne,
}


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """Return an expression's value, or NaN where it has none."""
    if expression.is_Symbol:
        return values[expression.name]
    if expression.is_Atom:
        return float(expression)
    parts = [evaluate(part, values) for part in expression.args]
    if expression.is_Mul and any(
        isinstance(part, functions.Comparison) and not value
        for part, value in zip(expression.args, parts, strict=True)
    ):
        return 0.0  # a condition that fails guards the rest of its product
    return operate(expression, parts)


def operate(expression: Expression, operands: Sequence[float]) -> float:
    """Apply an expression's outermost operation to numbers."""
    try:
        return float(_OPERATIONS[type(expression)](*operands))
    except (OverflowError, ValueError):
        return math.nan


def evaluate_at_start(
    formulas: Mapping[str, Expression], known: Mapping[str, float]
) -> dict[str, float]:
    """Return `known`, and the value at t = 0 of each other formula, taken in order."""
    values = {"t": 0.0, **known}
    for name, formula in formulas.items():
        if name not in values:
            values[name] = evaluate(formula, values)
    return values
