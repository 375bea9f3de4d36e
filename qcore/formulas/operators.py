"""Every operator of the model language, in one table.

The parser, the evaluator, both kinds of kernel, the printers and SBML all read `OPERATORS`.
The non-smooth functions have classes of their own, with one-sided derivatives: SymPy's Abs, Min
and Piecewise assume complex arguments or reason at length about order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Literal

import sympy


class Comparison(sympy.Function):  # type: ignore[misc]
    """1 where the relation between the two arguments holds, and 0 elsewhere."""

    relation = ""

    def fdiff(self, argindex: int = 1) -> Any:
        """Return 0, the derivative on both sides of the jump."""
        return sympy.S.Zero

    def _eval_power(self, exponent: Any) -> Any:
        return self if exponent.is_Number and exponent > 0 else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        left, right = (printer.doprint(side) for side in self.args)
        return rf"\left[{left} {self.relation} {right}\right]" + (f"^{{{exp}}}" if exp else "")


class Below(Comparison):
    """a < b."""

    relation = "<"


class NotAbove(Comparison):
    """a <= b."""

    relation = r"\le"


class Equal(Comparison):
    """a == b."""

    relation = "="


class NotEqual(Comparison):
    """a != b."""

    relation = r"\ne"


class Absolute(sympy.Function):  # type: ignore[misc]
    """|a|."""

    def fdiff(self, argindex: int = 1) -> Any:
        """Return the sign, taken as +1 at zero since compartments leave zero upwards."""
        return 1 - 2 * Below(self.args[0], 0)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left|{printer.doprint(self.args[0])}\right|" + (f"^{{{exp}}}" if exp else "")


class Extremum(sympy.Function):  # type: ignore[misc]
    """The least or greatest of several values."""

    sign = 1
    word = ""

    def fdiff(self, argindex: int = 1) -> Any:
        """Return 1 for the argument that is chosen, the first one in a tie."""
        mine = self.sign * self.args[argindex - 1]
        beats_earlier = (Below(mine, self.sign * other) for other in self.args[: argindex - 1])
        beats_later = (NotAbove(mine, self.sign * other) for other in self.args[argindex:])
        return sympy.Mul(*beats_earlier, *beats_later)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        inner = ", ".join(printer.doprint(argument) for argument in self.args)
        return rf"\{self.word}\left({inner}\right)" + (f"^{{{exp}}}" if exp else "")


class Least(Extremum):
    """min(a, b, ...)."""

    word = "min"


class Greatest(Extremum):
    """max(a, b, ...)."""

    sign = -1
    word = "max"


@dataclass(frozen=True)
class Operator:
    """An operation on two numbers, a and b. Its place in `OPERATORS` is its code on a tape."""

    name: str  # as a formula spells it
    code: str  # Python that may use the `math` module's names, and that Numba can compile
    symbolic: Any = None  # the SymPy class
    mathml: str = ""  # libsbml's constant, less "AST_"
    # A wave is a function whose code takes an amplitude first, and skips the work if that is 0.
    form: Literal["arithmetic", "function", "wave", "variadic", "comparison"] = "arithmetic"

    def __call__(self, *values: float) -> float:
        """Apply the operator to numbers. Where it has no value, this raises as `math` does."""
        if self.form in ("function", "wave"):
            values = (1.0, *values) if self.form == "wave" else (*values, 0.0)
        return float(reduce(self._function, values))

    @cached_property
    def _function(self) -> Callable[[float, float], float]:
        return eval(f"lambda a, b: {self.code}", dict(vars(math)))  # type: ignore[no-any-return]


OPERATORS = (
    Operator("+", "a + b", sympy.Add, "PLUS"),
    Operator("-", "a - b"),
    Operator("*", "a * b", sympy.Mul, "TIMES"),
    Operator("/", "a / b if a != 0.0 else 0.0"),  # an empty population has no infections
    Operator("^", "pow(a, b)", sympy.Pow, "FUNCTION_POWER"),
    Operator("where", "b if a != 0.0 else 0.0"),  # even if b is undefined elsewhere
    Operator("sin", "a * sin(b) if a != 0.0 else 0.0", sympy.sin, "FUNCTION_SIN", "wave"),
    Operator("cos", "a * cos(b) if a != 0.0 else 0.0", sympy.cos, "FUNCTION_COS", "wave"),
    Operator("exp", "exp(a)", sympy.exp, "FUNCTION_EXP", "function"),
    Operator("log", "log(a)", sympy.log, "FUNCTION_LN", "function"),
    Operator("sqrt", "sqrt(a)", sympy.sqrt, form="function"),  # which SymPy turns into a power
    Operator("abs", "abs(a)", Absolute, "FUNCTION_ABS", "function"),
    Operator("min", "min(a, b)", Least, "FUNCTION_MIN", "variadic"),
    Operator("max", "max(a, b)", Greatest, "FUNCTION_MAX", "variadic"),
    Operator("<", "1.0 if a < b else 0.0", Below, "RELATIONAL_LT", "comparison"),
    Operator("<=", "1.0 if a <= b else 0.0", NotAbove, "RELATIONAL_LEQ", "comparison"),
    Operator("==", "1.0 if a == b else 0.0", Equal, "RELATIONAL_EQ", "comparison"),
    Operator("!=", "1.0 if a != b else 0.0", NotEqual, "RELATIONAL_NEQ", "comparison"),
)
OPCODES = {each.name: code for code, each in enumerate(OPERATORS)}
BY_CLASS = {each.symbolic: each for each in OPERATORS if each.symbolic}
FUNCTIONS = {x.name: x for x in OPERATORS if x.form not in ("arithmetic", "comparison")}
COMPARISONS = {each.name: each for each in OPERATORS if each.form == "comparison"}
MIRRORED = {">": "<", ">=": "<="}  # the same comparison, with its sides swapped
