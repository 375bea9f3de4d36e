"""Multiply a formula out, so that its terms can be compared however they were grouped."""

import math
from collections.abc import Callable, Iterable, Mapping

import sympy

from qcore.formulas.parser import Expression

Monomial = frozenset[tuple[Expression, float]]  # factors that are no sums, each with its power
Polynomial = dict[Monomial, float]  # with their coefficients

_MOST_TERMS = 400  # of one sum or product; a larger one keeps its brackets
_MOST_WORK = 40_000  # factors, over all the formulas of a model
_FEW_TERMS = 8  # which are multiplied out even after that much work
_ROUNDING = 1e-13


class Expander:
    """Multiplies out sums and products, through definitions too. All else is a single factor.

    So is a factor for which `stays_whole(product, factor, its terms)` holds.
    """

    def __init__(
        self,
        definitions: Mapping[str, Expression],
        stays_whole: Callable[[Expression, Expression, Polynomial], bool] = lambda *_: False,
    ) -> None:
        self._stays_whole = stays_whole
        self._known: dict[Expression, Polynomial] = {}
        self._work = 0
        self._definitions = definitions

    def __call__(self, expression: Expression) -> Polynomial:
        """Return the terms of a formula."""
        if expression not in self._known:
            if self._definitions:  # in order of use, so that a long chain needs no deep recursion
                definitions, self._definitions = self._definitions, {}
                for name, definition in definitions.items():
                    self._known[sympy.Symbol(name)] = self(definition)
            self._known.setdefault(expression, self._expanded(expression))
        return self._known[expression]

    def _expanded(self, expression: Expression) -> Polynomial:
        whole = single(expression)
        if expression.is_Number:
            return total([{frozenset(): float(expression)}])
        if expression.is_Pow and expression.exp.is_Number:
            return {frozenset({(expression.base, float(expression.exp))}): 1.0}
        if not (expression.is_Add or expression.is_Mul):
            return whole
        parts = [self(part) for part in expression.args]
        most = _FEW_TERMS if self._work > _MOST_WORK else _MOST_TERMS
        if expression.is_Add:
            if sum(map(len, parts)) > most:
                return whole
            result = total(parts)
        else:
            for k in sorted(range(len(parts)), key=lambda k: -len(parts[k])):
                factor, too_many = expression.args[k], math.prod(map(len, parts)) > most
                if too_many or self._stays_whole(expression, factor, parts[k]):
                    parts[k] = single(factor)
            result = {frozenset(): 1.0}
            for part in parts:
                result = total(
                    {_times(a, b): x * y} for a, x in result.items() for b, y in part.items()
                )
        self._work += sum(map(len, result))
        return result if all(map(math.isfinite, result.values())) else whole


def single(factor: Expression) -> Polynomial:
    """Return a formula as one term of one factor."""
    return {frozenset({(factor, 1.0)}): 1.0}


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """Return a sum, without the terms that cancel."""
    result: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            result[monomial] = result.get(monomial, 0.0) + coefficient
            if abs(result[monomial]) <= _ROUNDING * abs(coefficient) < math.inf:
                del result[monomial]
    return result


def scaled(polynomial: Polynomial, factor: float) -> Polynomial:
    """Return a multiple."""
    return {monomial: factor * coefficient for monomial, coefficient in polynomial.items()}


def formula_of(polynomial: Polynomial) -> Expression:
    """Return the sum of the terms, as a formula."""
    return sympy.Add(
        *(
            sympy.Mul(exact(coefficient), *(_power(*factor) for factor in monomial))
            for monomial, coefficient in polynomial.items()
        )
    )


def exact(number: float) -> Expression:
    """Return a number as a formula, and as an integer if it is one."""
    whole = number == int(number) and abs(number) < 1e15
    return sympy.Integer(int(number)) if whole else sympy.Float(number)


def _power(base: Expression, power: float) -> Expression:
    return base if power == 1 else sympy.Pow(base, exact(power), evaluate=base.is_Symbol)


def _times(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for base, power in second:
        powers[base] = powers.get(base, 0.0) + power
    return frozenset(factor for factor in powers.items() if factor[1])
