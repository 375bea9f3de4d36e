"""Exact derivatives of formulas that refer to named definitions."""

from collections.abc import Collection, Mapping

import sympy

from qcore.formulas.parser import Expression


class Calculus:
    """Differentiates by the chain rule, so that no definition is ever written out in full.

    The derivative of a definition becomes a new definition, and can be differentiated again.
    """

    def __init__(self, definitions: Mapping[str, Expression]) -> None:
        self.definitions: dict[Expression, Expression] = {}  # each after those that it uses
        self._places: dict[Expression, int] = {}
        self._inputs: dict[Expression, frozenset[Expression]] = {}
        self._symbols: dict[Expression, frozenset[Expression]] = {}
        self._partials: dict[tuple[Expression, Expression], Expression] = {}
        self._derivatives: dict[Expression, dict[Expression, Expression]] = {}
        for name, expression in definitions.items():
            self.define(name, expression)

    def define(self, name: str, expression: Expression) -> Expression:
        """Name an expression, and return its symbol."""
        symbol = sympy.Symbol(name)
        self._inputs[symbol] = self.inputs(expression)
        self._places.setdefault(symbol, len(self._places))
        self.definitions[symbol] = expression
        return symbol

    def inputs(self, expression: Expression) -> frozenset[Expression]:
        """Return the compartments, parameters and time on which an expression depends."""
        if expression in self._inputs:
            return self._inputs[expression]
        found = (self._inputs.get(symbol, (symbol,)) for symbol in self._symbols_in(expression))
        return frozenset().union(*found)

    def needed_by(self, expressions: Collection[Expression]) -> list[Expression]:
        """Return the defined symbols that `expressions` use, each after those that it uses."""
        needed: set[Expression] = set()
        waiting = list(expressions)
        while waiting:
            for symbol in self._symbols_in(waiting.pop()) - needed:
                if symbol in self.definitions:
                    needed.add(symbol)
                    waiting.append(self.definitions[symbol])
        return sorted(needed, key=self._places.__getitem__)

    def derivative(self, expression: Expression, variable: Expression) -> Expression:
        """Return the derivative with respect to a compartment, a parameter or time."""
        if variable not in self.inputs(expression):
            return sympy.S.Zero
        known = self._derivatives.setdefault(variable, {variable: sympy.S.One})
        for symbol in self.needed_by([expression]):
            if symbol not in known and variable in self._inputs[symbol]:
                slope = self._chain(self.definitions[symbol], known)
                name = f"d({symbol.name})/d({variable.name})"
                known[symbol] = slope if slope.is_Atom else self.define(name, slope)
        return self._chain(expression, known)

    def _symbols_in(self, expression: Expression) -> frozenset[Expression]:
        if expression not in self._symbols:
            own = [expression] if expression.is_Symbol else []
            self._symbols[expression] = frozenset(own).union(
                *map(self._symbols_in, expression.args)
            )
        return self._symbols[expression]

    def _chain(self, expression: Expression, known: Mapping[Expression, Expression]) -> Expression:
        used = (symbol for symbol in self._symbols_in(expression) if symbol in known)
        return sympy.Add(*(self._partial(expression, symbol) * known[symbol] for symbol in used))

    def _partial(self, expression: Expression, symbol: Expression) -> Expression:
        """Return what `diff` would. That reasons about every part, and is many times slower."""
        if expression == symbol:
            return sympy.S.One
        if (expression, symbol) not in self._partials:
            terms = [
                _outer_slope(expression, place) * self._partial(part, symbol)
                for place, part in enumerate(expression.args)
                if symbol in self._symbols_in(part)
            ]
            self._partials[expression, symbol] = sympy.Add(*terms)
        return self._partials[expression, symbol]


def _outer_slope(expression: Expression, place: int) -> Expression:
    """Return the derivative of an operation with respect to one of its operands."""
    parts = expression.args
    if expression.is_Add:
        return sympy.S.One
    if expression.is_Mul:
        return sympy.Mul(*parts[:place], *parts[place + 1 :])
    if expression.is_Pow:
        base, exponent = parts
        return expression * sympy.log(base) if place else exponent * base ** (exponent - 1)
    return expression.fdiff(place + 1)
