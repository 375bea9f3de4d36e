"""Evaluate a formula once, in floating point and without the engine."""

import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import TopologicalSorter

import sympy

from qcore.formulas.calculus import Calculus
from qcore.formulas.operators import BY_CLASS, Comparison
from qcore.formulas.parser import TIME, Expression


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """Return an expression's value, or NaN where it has none."""
    if expression.is_Symbol:
        return values[expression.name]
    if expression.is_Atom:
        return float(expression)
    parts = [evaluate(part, values) for part in expression.args]
    if expression.is_Mul and any(
        isinstance(part, Comparison) and not value
        for part, value in zip(expression.args, parts, strict=True)
    ):
        return 0.0  # a condition that fails guards the rest of its product
    return operate(expression, parts)


def operate(expression: Expression, operands: Sequence[float]) -> float:
    """Apply an expression's outermost operation to numbers."""
    try:
        return BY_CLASS[type(expression)](*operands)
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


_TRIALS = 24
_MET = sympy.Symbol("#met")


def vanishes_without(calculus: Calculus, formula: Expression, empty: Collection[str]) -> bool:
    """Whether `formula` is 0 at all times and values once the compartments in `empty` are 0."""
    steps = {each.name: calculus.definitions[each] for each in calculus.needed_by([formula])}
    zeros: set[str] = set()
    for name, step in steps.items():
        if _is_plainly_zero(step, empty, zeros):
            zeros.add(name)
    if _is_plainly_zero(formula, empty, zeros):
        return True
    steps["#result"] = formula
    # Any other condition may hold at some moment, however brief.
    lifted = {
        condition: _MET
        for step in steps.values()
        for condition in step.atoms(Comparison)
        if not any(symbol.name in empty for symbol in calculus.inputs(condition))
    }
    versions = [steps]
    if lifted:
        versions.append({name: step.xreplace(lifted) for name, step in steps.items()})
    names, rng = sorted(symbol.name for symbol in calculus.inputs(formula)), random.Random(0)
    for trial in range(_TRIALS):
        # Sums of these numbers are exact, so N - S - R comes out as 0.
        values = {name: 0.0 if name in empty else rng.randint(1, 127) / 64 for name in names}
        values |= {TIME.name: 1.1 * 2.0 ** (trial - 4), _MET.name: 1.0}
        for version in versions:
            for name, step in version.items():
                values[name] = evaluate(step, values)
            if abs(values["#result"]) > 0:  # NaN says nothing either way
                return False
    return True


def _is_plainly_zero(formula: Expression, *zeros: Collection[str]) -> bool:
    """Whether every term has a factor that is 0, which spares a large model the trials."""
    if formula.is_Symbol:
        return any(formula.name in each for each in zeros)
    parts = (_is_plainly_zero(part, *zeros) for part in formula.args)
    return all(parts) if formula.is_Add else formula.is_Mul and any(parts)


def rises_with(calculus: Calculus, formula: Expression, few: Collection[str]) -> bool:
    """Whether `formula` can grow as the compartments in `few` leave 0."""
    inputs = sorted(symbol.name for symbol in calculus.inputs(formula))
    if not any(name in few for name in inputs):
        return False
    steps = {each.name: calculus.definitions[each] for each in calculus.needed_by([formula])}
    rng = random.Random(0)
    for trial in range(0, _TRIALS, 4):
        # Below 1, so that a share's complement is positive.
        values = {name: rng.uniform(0.05, 0.45) for name in inputs}
        values[TIME.name] = 1.1 * 2.0 ** (trial - 4)
        without, with_some = (
            evaluate(formula, evaluate_at_start(steps, values | dict.fromkeys(few, size)))
            for size in (0.0, 2.0 ** (trial - 12))
        )
        if with_some - without > 1e-9 * abs(without):
            return True
    return False


def in_order_of_use(
    formulas: Mapping[str, Expression], named: Callable[[str], str] = str
) -> dict[str, Expression]:
    """Return named formulas, each after those that it uses. A circle raises `CycleError`.

    `named` gives the formula that a symbol's name refers to.
    """
    uses = {
        name: sorted({named(symbol.name) for symbol in expression.free_symbols} & formulas.keys())
        for name, expression in formulas.items()
    }
    return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
