"""A model's equations and its matrices F and V, as TeX, from the flows that are solved."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy

from qcore.errors import NotApplicableError
from qcore.formulas.calculus import Calculus
from qcore.formulas.parser import Expression
from qcore.formulas.tex import Printer, literal_tex, symbol_tex
from qcore.model import Flow, Model

_SAFE_SYMBOL = re.compile(r"[\w,+\-]{1,80}")
Matrix = Mapping[tuple[str, str], Expression]  # the entries that are not 0, by row and column

_LINE_LENGTH = 22  # in symbols
_LARGEST_GRID = 8  # a larger matrix is listed entry by entry
_LARGEST_FORMULA = 2_000  # in symbols


def symbols_of(model: Model) -> dict[str, str]:
    """Return the TeX of each name, in the order in which factors are written."""
    wanted = {name: each.symbol for name, each in model.parameters.items()}
    wanted |= {name: name for name in model.definitions}
    wanted |= {name: each.symbol for name, each in model.compartments.items()}
    symbols = {
        name: symbol_tex(symbol if _SAFE_SYMBOL.fullmatch(symbol) else name)
        for name, symbol in wanted.items()
    }
    # Two names must never look alike, as "beta" and "β" would.
    uses = Counter([*symbols.values(), "t", symbol_tex("pi")])
    return {name: tex if uses[tex] == 1 else literal_tex(name) for name, tex in symbols.items()}


@dataclass(frozen=True)
class Linearisation:
    """F and V where nobody is infected. Compartments stand for their disease-free sizes."""

    F: Matrix
    V: Matrix
    definitions: Mapping[str, Expression]  # those that change when infection is removed


def equations_tex(model: Model) -> list[str]:
    """Return the differential equations, as rows for an aligned environment."""
    write = Printer(symbols_of(model))
    return [
        row
        for name in model.compartments
        for row in _rows(
            rf"\frac{{d{write(sympy.Symbol(name))}}}{{dt}}", _terms(model, name, write)
        )
    ]


def definitions_tex(model: Model) -> list[str]:
    """Return the definitions, as rows for an aligned environment."""
    write = Printer(symbols_of(model))
    return [
        f"{write(sympy.Symbol(name))} &= {write(formula)}"
        for name, formula in model.definitions.items()
    ]


def matrices_tex(model: Model) -> list[list[str]]:
    """Return F, V and any definitions of theirs, each as rows. A star marks a disease-free size."""
    found = linearisation(model)
    symbols = symbols_of(model)
    starred = {name: f"{symbols[name]}^{{*}}" for name in (*model.compartments, *found.definitions)}
    write = Printer(symbols | starred)
    blocks = []
    for letter, matrix in (("F", found.F), ("V", found.V)):
        if len(model.infected) > _LARGEST_GRID:
            rows = [
                rf"\mathbf{{{letter}}}_{{{symbols[row]},\,{symbols[column]}}} &= {write(entry)}"
                for (row, column), entry in matrix.items()
            ]
            blocks.append(rows or [rf"\mathbf{{{letter}}} &= 0"])
        else:
            grid = r" \\[0.6ex] ".join(
                " & ".join(write(matrix.get((row, column), 0)) for column in model.infected)
                for row in model.infected
            )
            if r"\frac" in grid:  # at full size, with room above and below
                grid = grid.replace(r"\frac", r"\dfrac").replace("0.6ex", "1.8ex")
            blocks.append([rf"\mathbf{{{letter}}} &= \begin{{pmatrix}} {grid} \end{{pmatrix}}"])
    if found.definitions:
        blocks.append(
            [f"{starred[key]} &= {write(each)}" for key, each in found.definitions.items()]
        )
    return blocks


@lru_cache(maxsize=32)
def linearisation(model: Model) -> Linearisation:
    """Return the new infections F and the other transfers V, with imports switched off."""
    if not model.infected:
        raise NotApplicableError("There is no F or V, since no compartment is marked as infected.")
    calculus = Calculus(model.definitions)
    infected = [sympy.Symbol(name) for name in model.infected]
    if model.infection.doubt:
        raise NotApplicableError(f"There is no F or V: {model.infection.doubt}")
    slopes = {
        (place, column.name): calculus.derivative(part.rate, column)
        for place, part in enumerate(model.infection.parts)
        if part.role != "import" and any(map(part.flow.change, model.infected))
        for column in infected
        if column in calculus.inputs(part.rate)
    }
    known: dict[Expression, Expression] = dict.fromkeys(infected, sympy.S.Zero)
    named = {}
    for symbol in calculus.needed_by(list(slopes.values())):
        if symbol.name in model.definitions and calculus.inputs(symbol).isdisjoint(infected):
            continue
        value = _disease_free(calculus.definitions[symbol], known)
        if symbol.name in model.definitions and not value.is_Atom:
            named[symbol] = value
        else:
            known[symbol] = value

    F: dict[tuple[str, str], Expression] = {}
    V: dict[tuple[str, str], Expression] = {}
    for (place, column), slope in slopes.items():
        part = model.infection.parts[place]
        matrix, sign = (F, 1) if part.role == "infection" else (V, -1)
        value = _disease_free(slope, known)
        for row in filter(part.flow.change, model.infected):
            gain = sign * _change(part.flow, row) * value
            matrix[row, column] = matrix.get((row, column), 0) + gain
    used = set().union(*(entry.free_symbols for entry in (*F.values(), *V.values())))
    for symbol in reversed(named):
        used |= named[symbol].free_symbols if symbol in used else set()
    F, V = ({place: entry for place, entry in each.items() if entry != 0} for each in (F, V))
    return Linearisation(F, V, {each.name: named[each] for each in named if each in used})


def _disease_free(formula: Expression, known: Mapping[Expression, Expression]) -> Expression:
    value = sympy.sympify(formula.xreplace(known), strict=True)
    if value.has(sympy.nan, sympy.zoo, sympy.oo):
        raise NotApplicableError(
            "F and V have no formula: a rate cannot be differentiated where nobody is infected."
        )
    if _size(value) > _LARGEST_FORMULA:
        raise NotApplicableError("The formulas for F and V are too long to write out.")
    return value


def _change(flow: Flow, compartment: str) -> Expression:
    count = flow.change(compartment)
    return sympy.Integer(int(count)) if count == int(count) else sympy.Float(count)


def _terms(model: Model, name: str, write: Printer) -> list[tuple[str, int]]:
    """Return a compartment's signed terms with their sizes. Losses per head share one bracket."""
    size = sympy.Symbol(name)
    flows = [flow for flow in model.flows.values() if flow.change(name)]
    gains = [_change(flow, name) * flow.rate for flow in flows if flow.change(name) > 0]
    losses = [-_change(flow, name) * flow.rate for flow in flows if flow.change(name) < 0]
    per_head = [
        loss / size
        for loss in losses
        if size in sympy.Mul.make_args(loss)
        and all(factor.is_Atom for factor in sympy.Mul.make_args(loss))
        and not loss.could_extract_minus_sign()
    ]
    per_head = per_head if len(per_head) > 1 else []
    signed = [*gains, *(-loss for loss in losses if loss / size not in per_head)]
    terms = [(write(term), _size(term)) for term in signed]
    if per_head:
        bracket = rf"- \left({' + '.join(map(write, per_head))}\right) {write(size)}"
        terms.append((bracket, sum(map(_size, per_head)) + 1))
    return [(tex if tex.startswith("-") else f"+ {tex}", length) for tex, length in terms]


def _rows(left: str, terms: Iterable[tuple[str, int]]) -> list[str]:
    lines, used = [""], 0
    for tex, length in terms:
        if used and used + length > _LINE_LENGTH:
            lines.append("")
            used = 0
        lines[-1] += f" {tex}"
        used += length
    first = lines[0].removeprefix(" +") or " 0"
    return [f"{left} &={first}", *(rf"&\quad {{}}{line}" for line in lines[1:])]


def _size(formula: Expression) -> int:
    return sum(part.is_Atom for part in sympy.preorder_traversal(formula))
