"""Turn a user's formula into a SymPy expression, without ever evaluating it as code."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any

import sympy

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.operators import COMPARISONS, FUNCTIONS, MIRRORED

Expression = Any  # SymPy ships no type information

TIME = sympy.Symbol("t")
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")
# Signs as they are pasted from a paper or a word processor.
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">="})

# The names that format 1 keeps. Any later function gives way to a name that a model declares.
RESERVED_NAMES = frozenset({"t", "pi", "sin", "cos", "exp", "log", "sqrt", "abs", "min", "max"})


def parse_expression(text: str, names: Collection[str]) -> Expression:
    """Return the expression that `text` spells, in which only `names`, t and pi may appear."""
    tokens = _TOKEN.findall(text.translate(_TYPESET))
    if not tokens:
        raise ModelError("the formula is empty.")
    if len(tokens) > limits.MAX_EXPRESSION_TOKENS:
        raise ModelError(
            f"the formula has more than {limits.MAX_EXPRESSION_TOKENS} parts. "
            "Move some of it to [definitions]."
        )
    return _Parser(tokens, names).whole()


def count_tokens(text: str) -> int:
    """Return how many numbers, names and operators `text` has."""
    return len(_TOKEN.findall(text))


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, tokens: list[str], names: Collection[str]) -> None:
        self._ahead = ["", *reversed(tokens)]
        self._names = names
        self._depth = 0

    def whole(self) -> Expression:
        result = self._comparison()
        if self._ahead[-1]:
            raise self._unexpected()
        return _bounded(result)

    def _take(self, *wanted: str) -> str:
        return self._ahead.pop() if self._ahead[-1] in wanted else ""

    def _unexpected(self) -> ModelError:
        token = self._ahead[-1]
        if not token:
            return ModelError("the formula ends too soon. Is a value or a ')' missing?")
        if token == "(" or NAME.match(token) or _NUMBER.match(token):
            return ModelError(
                f"an operator is missing before '{token[:40]}'. Write products with *."
            )
        return ModelError(f"'{token}' is not expected here. Use + - * / ^, comparisons and ( ).")

    def _comparison(self) -> Expression:
        left = self._sum()
        result = None
        while operator := self._take(*COMPARISONS, *MIRRORED):
            right = self._sum()
            sides = (right, left) if operator in MIRRORED else (left, right)
            holds = COMPARISONS[MIRRORED.get(operator, operator)].symbolic(*sides)
            result, left = holds if result is None else result * holds, right
        return left if result is None else result

    def _sum(self) -> Expression:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return sympy.Add(*terms)

    def _product(self) -> Expression:
        factors = [self._signed()]
        while operator := self._take("*", "/"):
            factor = self._signed()
            if operator == "/" and factor.is_Number and factor.is_zero:
                raise ModelError("the formula divides by zero.")
            factors.append(factor if operator == "*" else 1 / factor)
        if len(factors) > limits.MAX_FACTORS:
            raise ModelError(f"a product may have at most {limits.MAX_FACTORS} factors.")
        return sympy.Mul(*factors)

    def _signed(self) -> Expression:
        self._depth += 1
        if self._depth > limits.MAX_NESTING:
            raise ModelError(f"the formula is nested more than {limits.MAX_NESTING} levels deep.")
        if sign := self._take("+", "-"):
            result = self._signed() if sign == "+" else -self._signed()
        else:
            result = self._atom()
            if self._take("^", "**"):
                result = _power(result, self._signed())
        self._depth -= 1
        return result

    def _atom(self) -> Expression:
        if self._take("("):
            return self._closed(self._comparison())
        token = self._ahead[-1]
        if _NUMBER.fullmatch(token):
            return _constant(float, self._ahead.pop())
        if not NAME.fullmatch(token):
            raise self._unexpected()
        self._ahead.pop()
        if token in FUNCTIONS and token not in self._names:
            return self._call(token)
        if token == "pi":
            return sympy.pi
        if token == "t" or token in self._names:
            return sympy.Symbol(token)
        if self._take("("):
            raise ModelError(f"'{token[:40]}' is not a function. {suggestion(token, FUNCTIONS)}")
        raise ModelError(f"'{token[:40]}' is not declared. {suggestion(token, self._names)}")

    def _closed(self, inner: Expression) -> Expression:
        if not self._take(")"):
            raise self._unexpected()
        return inner

    def _call(self, name: str) -> Expression:
        if not self._take("("):
            raise ModelError(f"'{name}' is a function: write {name}(…).")
        arguments = [self._comparison()]
        while self._take(","):
            arguments.append(self._comparison())
        self._closed(None)
        function = FUNCTIONS[name]
        takes_several = function.form == "variadic"
        if takes_several != (len(arguments) > 1):
            raise ModelError(
                f"'{name}' takes {'two or more values' if takes_several else 'one value'}."
            )
        if len(arguments) > limits.MAX_FACTORS:
            raise ModelError(f"'{name}' takes at most {limits.MAX_FACTORS} values.")
        if all(argument.is_number for argument in arguments):
            return _constant(function, *map(float, arguments))
        # Left as written: SymPy would turn exp(1e9 * log(2 * x)) into an enormous power.
        return function.symbolic(*arguments, evaluate=name == "sqrt")


def _constant(compute: Callable[..., float], *arguments: object) -> Expression:
    """Fold a constant in floating point, where 9^9^9 overflows instead of running for hours."""
    try:
        value = compute(*arguments)
    except OverflowError:
        value = math.inf
    except ValueError:
        raise ModelError("a constant in the formula is not a real number.") from None
    if not math.isfinite(value):
        raise ModelError("a number in the formula is too large.")
    whole = value == int(value) and abs(value) < 1e15
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


def _power(base: Expression, exponent: Expression) -> Expression:
    if base.is_number and exponent.is_number:
        return _constant(math.pow, float(base), float(exponent))
    if not exponent.is_number:
        return sympy.Pow(base, exponent, evaluate=False)
    _check_exponent(exponent)
    return _bounded(_bounded(base) ** exponent)


def _check_exponent(exponent: Expression) -> None:
    if exponent.is_number and abs(float(exponent)) > limits.MAX_EXPONENT:
        raise ModelError(f"an exponent is larger than {limits.MAX_EXPONENT}.")


def _bounded(expression: Expression) -> Expression:
    """Refuse what SymPy's own folding has made huge or complex, such as ((2 x)^100)^100."""
    if expression.has(sympy.I, sympy.zoo, sympy.nan):
        raise ModelError("a constant in the formula is not a real number.")
    for power in expression.atoms(sympy.Pow):
        _check_exponent(power.exp)
    for number in expression.atoms(sympy.Number):
        parts = (number.p, number.q) if number.is_Rational else (number,)
        if any(abs(part) > 1e300 for part in parts):
            raise ModelError("a number in the formula is too large.")
    return expression
