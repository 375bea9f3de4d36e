"""The two operations across groups. They are written out before any formula is evaluated."""

from typing import Any

import sympy


class MatrixProduct(sympy.Function):  # type: ignore[misc]
    """a @ b."""

    is_number = False  # so that nothing tries to fold it

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        left, right = (
            printer.doprint(side) if side.is_Atom else rf"\left({printer.doprint(side)}\right)"
            for side in self.args
        )
        return rf"\left({left} \cdot {right}\right)" + (f"^{{{exp}}}" if exp else "")


class Total(sympy.Function):  # type: ignore[misc]
    """sum(a) over every group, or sum(a, age) over one grouping, which is then a `Str`."""

    is_number = False

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        summed, *over = self.args
        below = "".join(f"_{{{printer.doprint(sympy.Symbol(each.name))}}}" for each in over)
        whole = rf"\sum{below}\left({printer.doprint(summed)}\right)"
        return rf"\left({whole}\right)^{{{exp}}}" if exp else whole
