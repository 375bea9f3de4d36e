"""Exact derivatives of formulas that refer to named definitions."""

from collections.abc import Collection, Mapping

import sympy

from qcore.expressions import Expression


class Calculus:
    """Differentiates by the chain rule, so that no definition is ever written out in full.

    The derivative of a definition becomes a new definition, and can be differentiated again.
    """

    def __init__(self, definitions: Mapping[str, Expression]) -> None:
        self.definitions: dict[Expression, Expression] = {}  # each after those that it uses
        self._inputs: dict[Expression, frozenset[Expression]] = {}
        self._partials: dict[tuple[Expression, Expression], Expression] = {}
        self._derivatives: dict[Expression, dict[Expression, Expression]] = {}
        for name, expression in definitions.items():
            self.define(name, expression)

    def define(self, name: str, expression: Expression) -> Expression:
        """Name an expression, and return its symbol."""
        symbol = sympy.Symbol(name)
        self._inputs[symbol] = self.inputs(expression)
        self.definitions[symbol] = expression
        return symbol

    def inputs(self, expression: Expression) -> frozenset[Expression]:
        """Return the compartments, parameters and time on which an expression depends."""
        found = (self._inputs.get(symbol, (symbol,)) for symbol in expression.free_symbols)
        return frozenset().union(*found)

    def needed_by(self, expressions: Collection[Expression]) -> list[Expression]:
        """Return the defined symbols that `expressions` use, each after those that it uses."""
        needed = set().union(*(expression.free_symbols for expression in expressions))
        for symbol in reversed(self.definitions):
            if symbol in needed:
                needed |= self.definitions[symbol].free_symbols
        return [symbol for symbol in self.definitions if symbol in needed]

    def derivative(self, expression: Expression, variable: Expression) -> Expression:
        """Return the derivative with respect to a compartment, a parameter or time."""
        known = self._derivatives.setdefault(variable, {variable: sympy.S.One})
        for symbol in self.needed_by([expression]):
            if symbol not in known and variable in self._inputs[symbol]:
                slope = self._chain(self.definitions[symbol], known)
                name = f"d({symbol.name})/d({variable.name})"
                known[symbol] = slope if slope.is_Atom else self.define(name, slope)
        return self._chain(expression, known)

    def _chain(self, expression: Expression, known: Mapping[Expression, Expression]) -> Expression:
        terms = []
        for symbol in expression.free_symbols & known.keys():
            if (expression, symbol) not in self._partials:
                self._partials[expression, symbol] = expression.diff(symbol)
            terms.append(self._partials[expression, symbol] * known[symbol])
        return sympy.Add(*terms)
