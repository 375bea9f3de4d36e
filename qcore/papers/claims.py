"""The two ways in which a paper is put to the test: its theorems, and its printed numbers."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class Theorem:
    """One of a paper's results, and whether its conditions hold for a scenario."""

    name: str
    statement: str
    applies: bool
    reason: str


@dataclass(frozen=True)
class Check:
    """A value that a paper prints, beside the one that the general solvers compute."""

    quantity: str
    printed: str  # with the digits that the paper gives, or empty if it gives none
    computed: float
    remark: str = ""

    @property
    def agrees(self) -> bool | None:
        """Whether the computed value rounds to the printed one."""
        if not self.printed:
            return None
        last_place = int(Decimal(self.printed).as_tuple().exponent)
        return abs(self.computed - float(self.printed)) <= 0.5 * 10.0**last_place


def from_formula(quantity: str, formula: float, computed: float, remark: str = "") -> Check:
    """Return the check of a value that the paper gives as a formula, to seven digits."""
    return Check(
        quantity, f"{formula:#.7g}".rstrip("."), computed, remark or "Printed as a formula."
    )


def against(symbol: str, value: float, bound: float = 1.0, bound_symbol: str = "") -> str:
    """Return a comparison such as "R_q = 0.8894 < 1", with enough digits to bear it out."""
    digits = next((n for n in range(4, 17) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 4)
    sign = "<" if value < bound else ">" if value > bound else "="
    named = f"{bound_symbol} = " if bound_symbol else ""
    return f"{symbol} = {value:.{digits}g} {sign} {named}{bound:.{digits}g}".replace(" -", " −")
