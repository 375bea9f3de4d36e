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
from qcore.formulas.tex import Printer, indexed_tex, literal_tex, symbol_tex
from qcore.model import Flow, Model
from qcore.model.groups import split

_SAFE_SYMBOL = re.compile(r"[\w,+\-]{1,80}")
Matrix = Mapping[tuple[str, str], Expression]  # the entries that are not 0, by row and column

_LINE_LENGTH = 22  # in symbols
_LARGEST_GRID = 8  # a larger matrix is listed entry by entry
_LARGEST_FORMULA = 2_000  # in symbols
_MOST_EQUATIONS = 40  # of groups and stages


def symbols_of(model: Model) -> dict[str, str]:
    """Return the TeX of each name, declared or expanded, in the order of a product's factors."""
    outline = model.outline
    wanted = {name: each.symbol for name, each in outline.parameters.items()}
    wanted |= {name: name for name in outline.definitions}
    wanted |= {name: each.symbol for name, each in outline.compartments.items()}
    entries: dict[str, list[str]] = {name: [] for name in wanted}
    written = (*outline.definitions.values(), *(flow.rate for flow in outline.flows.values()))
    named = [symbol.name for each in written for symbol in each.free_symbols]
    named += [name for flow in outline.flows.values() for name in (*flow.sources, *flow.targets)]
    for name in (*model.parameters, *model.definitions, *model.compartments, *sorted(named)):
        entries.get(split(name)[0], []).append(name)
    symbols: dict[str, str] = {}
    for whole, symbol in wanted.items():
        tex = symbol_tex(symbol if _SAFE_SYMBOL.fullmatch(symbol) else whole)
        symbols |= {name: indexed_tex(tex, split(name)[1]) for name in (whole, *entries[whole])}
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
    """Return the differential equations, as rows for an aligned environment.

    Where groups and stages make them too many to read, the rows are the flows as declared.
    """
    write = Printer(symbols_of(model))
    if not is_written_out(model):
        return [_flow(flow, write) for flow in model.outline.flows.values()]
    return [
        row
        for name in model.compartments
        for row in _rows(
            rf"\frac{{d{write(sympy.Symbol(name))}}}{{dt}}", _terms(model, name, write)
        )
    ]


def definitions_tex(model: Model) -> list[str]:
    """Return the definitions, as rows for an aligned environment."""
    write, shown, inner = Printer(symbols_of(model)), model.outline.definitions, _inner_terms(model)
    if is_written_out(model):
        shown = {
            name: formula.xreplace(inner)
            for name, formula in model.definitions.items()
            if sympy.Symbol(name) not in inner
        }
    return [f"{write(sympy.Symbol(name))} &= {write(formula)}" for name, formula in shown.items()]


def notation_of(model: Model) -> str:
    """Say how groups and stages are written, if the model has any."""
    layout, said = model.layout, []
    if is_written_out(model):
        said += ["A subscript names a group."] * bool(layout.groups)
        said += ["A number in brackets above a compartment is its stage."] * bool(layout.stages)
        return " ".join(said)
    said.append(f"The model has {len(model.compartments)} equations, so these are its flows.")
    if layout.groups:
        said.append("Each holds for every group, and a raised dot is a matrix product.")
    said += [
        f"The wait in {' and '.join(wait.compartments)} has {wait.count} stages."
        for wait in layout.stages.values()
    ]
    return " ".join(said)


def is_written_out(model: Model) -> bool:
    """Whether the model is shown with an equation for every group and stage."""
    return not model.layout.expanded or len(model.compartments) <= _MOST_EQUATIONS


@lru_cache(maxsize=32)
def _inner_terms(model: Model) -> dict[Expression, Expression]:
    """Return the definitions that the expansion made for itself, which a reader does not know."""
    terms: dict[Expression, Expression] = {}
    known = model.outline.definitions.keys() | model.outline.compartments.keys()
    for name, formula in model.definitions.items():
        if split(name)[0] not in known:
            terms[sympy.Symbol(name)] = formula.xreplace(terms)
    return terms


def _flow(flow: Flow, write: Printer) -> str:
    sources, targets = (
        " + ".join(write(_count(count) * sympy.Symbol(name)) for name, count in side.items())
        for side in (flow.sources, flow.targets)
    )
    return rf"{sources} \to {targets} &: \quad {write(flow.rate)}"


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
    if model.layout.expanded and len(model.infected) > _MOST_EQUATIONS:
        raise NotApplicableError(
            f"With {len(model.infected)} rows, F and V are too large to write out as formulas."
        )
    calculus = Calculus(model.definitions)
    declared = model.definitions.keys() - {each.name for each in _inner_terms(model)}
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
        if symbol.name in declared and calculus.inputs(symbol).isdisjoint(infected):
            continue
        value = _disease_free(calculus.definitions[symbol], known)
        if symbol.name in declared and not value.is_Atom:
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
    return _count(flow.change(compartment))


def _count(count: float) -> Expression:
    return sympy.Integer(int(count)) if count == int(count) else sympy.Float(count)


def _terms(model: Model, name: str, write: Printer) -> list[tuple[str, int]]:
    """Return a compartment's signed terms with their sizes. Losses per head share one bracket."""
    size = sympy.Symbol(name)
    flows = [flow for flow in model.flows.values() if flow.change(name)]
    rates = [(_change(flow, name), flow.rate.xreplace(_inner_terms(model))) for flow in flows]
    gains = [count * rate for count, rate in rates if count > 0]
    losses = [-count * rate for count, rate in rates if count < 0]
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
