"""What is written on and about each arrow, as plain text in which "_" comes before a subscript."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from components.views.flows.grid import Link
from qcore.expressions import Expression
from qcore.io.notation import GREEK
from qcore.model import Flow, Model

_LETTERS = {name: letter for letter, name in GREEK.items()}
_RELATIONS = {"Below": "<", "NotAbove": "≤", "Equal": "=", "NotEqual": "≠"}
_FUNCTIONS = {"Absolute": "abs", "Least": "min", "Greatest": "max"}
_LONGEST_LABEL = 11


class _Text(StrPrinter):  # type: ignore[misc]
    def __init__(self, model: Model) -> None:
        super().__init__({"order": "none", "full_prec": False})
        self._symbols = {name: each.symbol for name, each in model.parameters.items()}
        self._symbols |= {name: name for name in model.definitions}
        self._symbols |= {name: each.symbol for name, each in model.compartments.items()}

    def _print_Symbol(self, expr: Expression) -> str:
        base, mark, below = self._symbols.get(expr.name, expr.name).partition("_")
        return _LETTERS.get(base, base) + mark + below.replace("_", ",")

    def _print_Mul(self, expr: Expression) -> Any:
        places = {name: place for place, name in enumerate(self._symbols)}
        factors = sorted(expr.args, key=lambda each: (not each.is_Atom, places.get(str(each), -1)))
        return super()._print_Mul(sympy.Mul(*factors, evaluate=False))

    def _print_Function(self, expr: Expression) -> str:
        name, arguments = type(expr).__name__, [self._print(each) for each in expr.args]
        if name in _RELATIONS:
            return f"({arguments[0]} {_RELATIONS[name]} {arguments[1]})"
        return f"{_FUNCTIONS.get(name, name)}({', '.join(arguments)})"


def formula_text(model: Model, formula: Expression) -> str:
    """Return a formula in the model's symbols."""
    return str(_Text(model).doprint(formula)).replace("**", "^").replace("*", "·")


def flow_title(flow: Flow) -> str:
    """Return a flow's name in words."""
    return flow.name[0].upper() + flow.name[1:].replace("_", " ")


def route_text(model: Model, link: Link) -> str:
    """Return where an arrow runs."""
    return " → ".join(model.compartments[name].symbol if name else "outside" for name in link)


def arrow_label(model: Model, link: Link, flows: Sequence[Flow]) -> str:
    """Return the rate per head where that is short, as a paper's diagram would, or else a name."""
    head = sympy.Symbol(link[0]) if link[0] else 1
    rates = [flow.rate / head for flow in flows]
    label = "+".join(formula_text(model, rate) for rate in rates)
    if len(label.replace("_", "")) <= _LONGEST_LABEL and not any(
        rate.has(head) for rate in rates if link[0]
    ):
        return label
    name = flows[0].name.replace("_", " ")
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def arrow_caption(
    model: Model, link: Link, flows: Sequence[Flow], rates: Mapping[str, str]
) -> list[str]:
    """Return the route, then a line for each flow with its formula and any value in `rates`."""
    return [
        route_text(model, link),
        *(
            f"{flow_title(flow)}: {formula_text(model, flow.rate)[:200]}"
            + (f" = {rates[flow.name]}" if flow.name in rates else "")
            for flow in flows
        ),
    ]


def sides_text(model: Model, flow: Flow) -> str:
    """Return a flow's route as its file gives it, such as "S + I → 2 I"."""
    return " → ".join(
        " + ".join(
            f"{'' if count == 1 else f'{count:g} '}{model.compartments[name].symbol}"
            for name, count in side.items()
        )
        or "outside"
        for side in (flow.sources, flow.targets)
    )
