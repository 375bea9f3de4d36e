"""Formulas on a page: as plain text, in which "_" comes before a subscript, or typeset."""

import hashlib
from collections.abc import Sequence
from typing import Any

import sympy
from dash import dcc, html
from sympy.printing.str import StrPrinter

from components.ui.controls import attributes
from qcore.formulas.operators import BY_CLASS, COMPARISONS
from qcore.formulas.parser import Expression
from qcore.formulas.tex import GREEK
from qcore.formulas.vectors import Total
from qcore.model import Flow, Model
from qcore.model.groups import indexed, split

_TYPESET = {"<=": "≤", "==": "=", "!=": "≠"}
_LETTERS = {name: letter for letter, name in GREEK.items()}


class _Text(StrPrinter):  # type: ignore[misc]
    def __init__(self, model: Model) -> None:
        super().__init__({"order": "none", "full_prec": False})
        self._symbols = {name: each.symbol for name, each in model.outline.parameters.items()}
        self._symbols |= {name: name for name in model.outline.definitions}
        self._symbols |= {name: each.symbol for name, each in model.outline.compartments.items()}

    def _print_Symbol(self, expr: Expression) -> str:
        whole, labels = split(expr.name)
        base, mark, below = self._symbols.get(whole, whole).partition("_")
        return indexed(_LETTERS.get(base, base) + mark + below.replace("_", ","), labels)

    def _print_MatrixProduct(self, expr: Expression) -> str:
        sides = (self._print(x) if x.is_Atom else f"({self._print(x)})" for x in expr.args)
        return f"({' @ '.join(sides)})"

    def _print_Dummy(self, expr: Expression) -> Any:
        return expr.name

    def sum_of(self, *parts: Expression) -> Expression:
        """Return a sum as one symbol, which can stand below a fraction's line."""
        return sympy.Dummy(f"sum({', '.join(map(self._print, parts))})")

    def _print_Mul(self, expr: Expression) -> Any:
        places = {name: place for place, name in enumerate(self._symbols)}
        factors = sorted(expr.args, key=lambda each: (not each.is_Atom, places.get(str(each), -1)))
        return super()._print_Mul(sympy.Mul(*factors, evaluate=False))

    def _print_Function(self, expr: Expression) -> str:
        name, arguments = BY_CLASS[type(expr)].name, [self._print(each) for each in expr.args]
        if name in COMPARISONS:
            return f"({arguments[0]} {_TYPESET.get(name, name)} {arguments[1]})"
        return f"{name}({', '.join(arguments)})"


def formula_text(model: Model, formula: Expression) -> str:
    """Return a formula in the model's symbols."""
    text = _Text(model)
    return (
        str(text.doprint(formula.replace(Total, text.sum_of))).replace("**", "^").replace("*", "·")
    )


def sides_text(model: Model, flow: Flow) -> str:
    """Return a flow's route as its file gives it, such as "S + I → 2 I"."""
    return " → ".join(
        " + ".join(
            f"{'' if count == 1 else f'{count:g} '}{model.quantity(name).symbol}"
            for name, count in side.items()
        )
        or "outside"
        for side in (flow.sources, flow.targets)
    )


def formulas(name: str, rows: Sequence[str]) -> html.Div:
    """Return aligned rows of TeX from `qcore.formulas.tex`. Never pass it a user's own text."""
    body = r" \\[0.7ex] ".join(rows)
    tex = f"$$\n\\begin{{aligned}} {body} \\end{{aligned}}\n$$"
    # Markdown goes on showing a typeset formula after its text changes, unless its id changes too.
    digest = hashlib.sha256(f"{name}{tex}".encode()).hexdigest()[:16]
    return html.Div(
        dcc.Markdown(tex, id=f"formula-{digest}", mathjax=True),
        className="scrolls formulas",
        role="group",
        tabIndex=0,
        **attributes(aria_label=name),
    )
