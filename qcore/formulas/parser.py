"""Turn a user's formula into a SymPy expression, without ever evaluating it as code."""

import math
import re
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

import sympy
from sympy.core.symbol import Str

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.operators import (
    COMPARISONS,
    FUNCTIONS,
    MIRRORED,
    Comparison,
    Equal,
    Greatest,
    NotEqual,
)
from qcore.formulas.vectors import MatrixProduct, Total

Expression = Any  # SymPy ships no type information

TIME = sympy.Symbol("t")
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LABELS = re.compile(r"(\[[^\[\]]*\])")
INDEXED = re.compile(rf"{NAME.pattern}(?:\s*\[[^\[\]]*\])?")  # S, or S[child]
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{INDEXED.pattern}|\*\*|[<>=!]=|\S")
# Signs as they are pasted from a paper or a word processor.
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">="})

# The names that format 1 keeps. Any later function gives way to a name that a model declares.
RESERVED_NAMES = frozenset({"t", "pi", "sin", "cos", "exp", "log", "sqrt", "abs", "min", "max"})


def parse_expression(
    text: str, names: Collection[str], groupings: Collection[str] | None = None
) -> Expression:
    """Return the expression that `text` spells, in which only `names`, t and pi may appear.

    With `groupings`, even none, it may hold `S[child]`, `@` and `sum`, for the caller to write out.
    """
    pieces = _LABELS.split(text)
    pieces[::2] = [piece.translate(_TYPESET) for piece in pieces[::2]]  # "0–4" is a label
    tokens = _TOKEN.findall("".join(pieces))
    if not tokens:
        raise ModelError("the formula is empty.")
    if len(tokens) > limits.MAX_EXPRESSION_TOKENS:
        raise ModelError(
            f"the formula has more than {limits.MAX_EXPRESSION_TOKENS} parts. "
            "Move some of it to [definitions]."
        )
    return _Parser(tokens, names, groupings).whole()


def count_tokens(text: str) -> int:
    """Return how many numbers, names and operators `text` has."""
    return len(_TOKEN.findall(text))


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(
        self, tokens: list[str], names: Collection[str], groupings: Collection[str] | None
    ) -> None:
        self._ahead = ["", *reversed(tokens)]
        self._names, self._groupings = names, groupings
        self._depth = 0

    def whole(self) -> Expression:
        result = self._either()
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

    def _either(self) -> Expression:
        choices = [self._both()]
        while self._take("or"):
            choices.append(self._both())
        return Greatest(*map(_truth, _few(choices))) if choices[1:] else choices[0]

    def _both(self) -> Expression:
        needs = [self._negated()]
        while self._take("and"):
            needs.append(self._negated())
        return sympy.Mul(*map(_truth, _few(needs))) if needs[1:] else needs[0]

    def _negated(self) -> Expression:
        times = 0
        while "not" not in self._names and self._take("not"):
            times += 1
        result = self._comparison()
        return Equal(result, 0) if times % 2 else _truth(result) if times else result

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
        factors = [self._matrix_product()]
        while operator := self._take("*", "/"):
            factor = self._matrix_product()
            if operator == "/" and factor.is_Number and factor.is_zero:
                raise ModelError("the formula divides by zero.")
            factors.append(factor if operator == "*" else 1 / factor)
        return sympy.Mul(*_few(factors))

    def _matrix_product(self) -> Expression:
        factors = [self._signed()]
        while self._groupings is not None and self._take("@"):
            factors.append(self._signed())
        return reduce(MatrixProduct, _few(factors))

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
            return self._closed(self._either())
        token = self._ahead[-1]
        if _NUMBER.fullmatch(token):
            return _constant(float, self._ahead.pop())
        if not (NAME if self._groupings is None else INDEXED).fullmatch(token):
            raise self._unexpected()
        self._ahead.pop()
        if "[" in token:
            return self._indexed(token)
        if token == "sum" and token not in self._names and self._groupings is not None:
            return self._total(self._groupings)
        if token in FUNCTIONS and token not in self._names:
            return self._call(token)
        if token == "pi":
            return sympy.pi
        if token == "t" or token in self._names:
            return sympy.Symbol(token)
        if self._take("("):
            raise ModelError(f"'{token[:40]}' is not a function. {suggestion(token, FUNCTIONS)}")
        raise ModelError(f"'{token[:40]}' is not declared. {suggestion(token, self._names)}")

    def _indexed(self, token: str) -> Expression:
        name = token.partition("[")[0].rstrip()
        if name not in self._names:
            raise ModelError(f"'{name[:40]}' is not declared. {suggestion(name, self._names)}")
        return sympy.Symbol(token)

    def _total(self, groupings: Collection[str]) -> Expression:
        if not self._take("("):
            raise ModelError("'sum' is a function: write sum(…).")
        arguments = [self._either()]
        if self._take(","):
            if self._ahead[-1] not in groupings:
                hint = suggestion(self._ahead[-1], groupings)
                raise ModelError(f"'sum' takes one value, and perhaps a grouping. {hint}")
            arguments.append(Str(self._ahead.pop()))
        return self._closed(Total(*arguments))

    def _closed(self, inner: Expression) -> Expression:
        if not self._take(")"):
            raise self._unexpected()
        return inner

    def _call(self, name: str) -> Expression:
        if not self._take("("):
            raise ModelError(f"'{name}' is a function: write {name}(…).")
        arguments = [self._either()]
        while self._take(","):
            arguments.append(self._either())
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


def _few(operands: list[Expression]) -> list[Expression]:
    if len(operands) > limits.MAX_FACTORS:
        raise ModelError(f"a product may have at most {limits.MAX_FACTORS} factors.")
    return operands


def _truth(value: Expression) -> Expression:
    """Return 1 where a value is not 0, and else 0."""
    parts = value.args if value.is_Mul or isinstance(value, Greatest) else None
    settled = all(_truth(x) is x for x in parts) if parts else isinstance(value, Comparison)
    return value if settled else NotEqual(value, 0)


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
