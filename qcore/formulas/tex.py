"""Names and formulas in TeX that both LaTeX and MathJax accept.

Only letters, digits and a few signs of a user's text ever reach TeX, so it cannot hold a command.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from qcore.formulas.parser import Expression

GREEK = {
    letter: name if letter.islower() else name.capitalize()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_LOW_DIGITS = re.compile(r"_?([₀-₉]+)")
_RUN = re.compile(r"[A-Za-z]+|.")


def symbol_tex(symbol: str) -> str:
    """Return a name such as "beta_1", "η_q" or "force" as TeX. What follows "_" is a subscript."""
    plain = unicodedata.normalize("NFKC", _LOW_DIGITS.sub(r"_\1", symbol))
    if digits := re.fullmatch(r"([^\W\d_]+)([0-9]+)", plain):
        plain = "_".join(digits.groups())
    base, *below = plain.split("_")
    if not (base and all(below)):
        return literal_tex(symbol)
    return _word(base) + (f"_{{{','.join(map(_word, below))}}}" if below else "")


def indexed_tex(tex: str, labels: Sequence[str]) -> str:
    """Return a symbol with its groups below it, and any stage above."""
    stages = [found[1] for label in labels if (found := re.fullmatch(r"stage (\d+)", label))]
    groups = ",".join(
        _word(label.replace("–", "-")) for label in labels[: len(labels) - len(stages)]
    )
    if groups:
        own = re.fullmatch(r"(.*?)_\{(.*)\}", tex)
        tex = f"{own[1]}_{{{own[2]},{groups}}}" if own else f"{tex}_{{{groups}}}"
    return f"{{{tex}^{{({stages[0]})}}}}" if stages else tex


def number_tex(value: float, digits: int = 6) -> str:
    """Return a finite number, with any exponent as a power of ten."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _word(text: str) -> str:
    if text in GREEK.values():
        return rf"{{\{text}}}"
    return "".join(rf"\mathrm{{{run}}}" if run[1:] else _letter(run) for run in _RUN.findall(text))


def _letter(character: str) -> str:
    if character in GREEK:
        return rf"{{\{GREEK[character]}}}"
    if character.isascii():
        return character if character.isalnum() or character in ",+-" else r"\_"
    return rf"\text{{{character}}}"


def literal_tex(name: str) -> str:
    return rf"\mathtt{{{''.join(map(_letter, name))}}}"


class Printer(LatexPrinter):  # type: ignore[misc]
    """Writes a formula as a modeller would: rates before compartments, gains before losses."""

    def __init__(self, symbols: Mapping[str, str], times: str = r"\,") -> None:
        """`symbols` gives the TeX of each name, in the order in which factors are written."""
        super().__init__()
        self._symbols = symbols
        self._places = {name: place for place, name in enumerate(symbols)}
        self._times = times

    def __call__(self, expression: Expression) -> str:
        """Return the TeX of an expression."""
        return str(self.doprint(expression))

    def _place(self, expression: Expression) -> int:
        places = (self._places.get(each.name, -1) for each in expression.free_symbols)
        return max(places, default=-2)

    def _as_ordered_terms(self, expr: Expression, order: Any = None) -> list[Expression]:
        return sorted(
            expr.args, key=lambda term: (term.as_coeff_Mul()[0].is_negative, self._place(term))
        )

    def _print_Symbol(self, expr: Expression, style: str = "plain") -> str:
        return self._symbols.get(expr.name) or symbol_tex(expr.name)

    def _print_Float(self, expr: Expression) -> str:
        return number_tex(float(expr), digits=15)

    def _print_Pow(self, expr: Expression) -> str:
        if expr.exp.is_Number and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp == sympy.S.Half:
            return rf"\sqrt{{{self(expr.base)}}}"
        base = self(expr.base)
        if not expr.base.is_Symbol or "^" in base:
            base = rf"\left({base}\right)"
        return f"{base}^{{{self(expr.exp)}}}"

    def _print_Mul(self, expr: Expression) -> str:
        count, rest = expr.as_coeff_Mul()
        top, bottom = abs(count).as_numer_denom()
        above, below = [top], [bottom]
        for factor in sympy.Mul.make_args(rest):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        sign = "- " if count < 0 else ""
        if below == [1]:
            return sign + self._product(above, alone=not sign)
        return rf"{sign}\frac{{{self._product(above)}}}{{{self._product(below)}}}"

    def _product(self, factors: list[Expression], *, alone: bool = True) -> str:
        shown = sorted(
            (factor for factor in factors if factor != 1),
            key=lambda factor: (not factor.is_Atom, self._place(factor)),
        )
        if len(shown) == 1 and alone:
            return self(shown[0])
        written = (rf"\left({self(each)}\right)" if each.is_Add else self(each) for each in shown)
        return f" {self._times} ".join(written) or "1"
