"""The non-smooth functions of the model language, with their one-sided derivatives.

SymPy's own Abs, Min and Piecewise assume complex arguments or reason at length about order.
"""

from typing import Any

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
