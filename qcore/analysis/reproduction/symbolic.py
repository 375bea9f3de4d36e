"""Derive R in symbols. SymPy may never finish, so this runs as a process: see `formula.py`."""

import math
import pickle
import random
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components
from sympy.polys.matrices import DomainMatrix

from qcore.errors import NotApplicableError, QcoreError
from qcore.formulas.evaluation import evaluate
from qcore.formulas.operators import Absolute, Comparison, Extremum
from qcore.formulas.parser import TIME, Expression
from qcore.io.latex.equations import linearisation
from qcore.model import Model
from qcore.model.groups import indexed

Meanings = Mapping[Expression, Expression]

_SLACK = 4  # operations by which writing the disease-free state in may lengthen a route


@dataclass(frozen=True)
class Problem:
    """A model, and the numbers that choose among the branches and roots of its formulas."""

    model: Model
    values: dict[str, float]  # of t, the parameters and the disease-free state
    start: Mapping[str, Expression]  # of each uninfected compartment, with infection removed
    zero: tuple[str, ...] = ()  # parameters that are taken to be 0


@dataclass(frozen=True)
class Route:
    """The cases that come from `source`: all of them, or those who start in `target`."""

    symbol: Expression
    source: str
    target: str
    formula: Expression


@dataclass(frozen=True)
class Derivation:
    """R in the symbols of its routes, which are in the parameters, `exits` and starred sizes."""

    whole: Expression
    factored: Expression  # with the routes written in, if they add up
    routes: tuple[Route, ...]
    exits: Mapping[Expression, Expression]  # the rates of leaving the infected compartments
    disease_free: Mapping[str, Expression]
    closed: bool  # the disease-free state depends on the start
    branched: bool  # a min, a max or a comparison could go the other way
    zero: tuple[str, ...]


def derive(problem: Problem) -> Derivation:
    """Return the spectral radius of F V⁻¹, where it has a closed form."""
    model, write = problem.model, _Writer(problem)
    found = linearisation(model)
    sizes, starts = _disease_free(problem, write)
    write.known |= {sympy.Symbol(name): size for name, size in sizes.items() if size == 0}
    F, V = ({place: write(x) for place, x in each.items()} for each in (found.F, found.V))
    F = {place: each for place, each in F.items() if each != 0}
    exits = _name_exits(V, model.infected, write.complements)
    entries = [name for name in model.infected if any(row == name for row, _ in F)]
    times = _times_spent(V, model.infected, entries)

    def tidy(formula: Expression) -> Expression:
        return _tidied(formula, sizes, starts, write.complements)

    def unstaged(name: str) -> str:
        place = model.layout.compartments.of[name]
        return indexed(place.whole, place.groups)

    def flux(sources: Sequence[str], target: str, entry: str) -> Expression:
        return sympy.Add(*(F.get((target, x), 0) * times[x, entry] for x in sources))

    K = {(a, b): flux(model.infected, a, b) for a in entries for b in entries}
    blocks = _blocks(K, entries)
    if len(blocks) == 1 and blocks[0][1] == 1:
        (within, _), by_source = blocks[0], defaultdict(list)
        for name in model.infected:
            by_source[unstaged(name)].append(name)
        parts = {k: sympy.Add(*(flux(x, a, a) for a in within)) for k, x in by_source.items()}
        routes = [_route(name, "", tidy(part)) for name, part in parts.items() if part != 0]
        whole = sympy.Add(*(route.symbol for route in routes))
        factored = sympy.factor_terms(sympy.Add(*(route.formula for route in routes)))
    else:
        pairs = [(a, b) for within, _ in blocks for a in within for b in within if K[a, b] != 0]
        short = {name: unstaged(name) for name in entries}
        if len(set(short.values())) < len(entries):
            short = {name: name for name in entries}
        routes = [_route(short[b], short[a], tidy(K[a, b])) for a, b in pairs]
        named = dict(zip(pairs, (route.symbol for route in routes), strict=True))
        radii = [_radius(named, within, rank) for within, rank in blocks] or [sympy.S.Zero]
        whole = factored = sympy.Max(*radii, evaluate=False) if radii[1:] else radii[0]

    used = set().union(*(route.formula.free_symbols for route in routes))
    exits = {k: _exit(tidy(rate)) for k, rate in exits.items() if k in used}
    used = used.union(*(rate.free_symbols for rate in exits.values()))
    if any(each.name in model.compartments.keys() - sizes.keys() for each in used):
        raise NotApplicableError(
            "R has no closed form here, since the disease-free state has none."
        )
    state = {k: _shortest(size.xreplace(starts), write.complements) for k, size in sizes.items()}
    closed = any(size.has(*starts) for size in sizes.values())
    return Derivation(
        whole, factored, tuple(routes), exits, state, closed, write.branched, problem.zero
    )


class _Writer:
    """Writes a formula out where nobody is infected, on the branches that now hold."""

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        self._definitions, self._values = model.definitions, problem.values
        self._shares, self.branched = model.parameters, False
        absent = map(sympy.Symbol, (*model.infected, *problem.zero))
        self.known: dict[Expression, Expression] = dict.fromkeys(absent, sympy.S.Zero)
        self.complements: dict[Expression, Expression] = {}  # an author keeps 1 - p in one piece

    def __call__(self, formula: Expression) -> Expression:
        formula = sympy.sympify(formula)
        if formula.is_Symbol and formula not in self.known and formula.name in self._definitions:
            return self(self._definitions[formula.name])
        if formula.is_Float:
            return sympy.Rational(repr(float(formula)))
        if formula.is_Atom:
            return self.known.get(formula, formula)
        parts = [self(part) for part in formula.args]
        if isinstance(formula, Comparison | Extremum | Absolute) and 0 not in parts:
            self.branched |= not formula.has(TIME) and not all(part.is_number for part in parts)
        if isinstance(formula, Comparison):
            return sympy.Integer(evaluate(formula.func(*parts), self._values))
        if (
            formula.is_Add
            and (share := 1 - sympy.Add(*parts)).is_Symbol
            and share.name in self._shares
        ):
            rest = sympy.Symbol(f"#rest {share.name}")
            self.complements[rest], self._values[rest.name] = (
                1 - share,
                1 - self._values[share.name],
            )
            return rest
        if isinstance(formula, Extremum):
            return min(parts, key=lambda part: formula.sign * evaluate(part, self._values))
        if isinstance(formula, Absolute):
            return parts[0] if evaluate(parts[0], self._values) >= 0 else -parts[0]
        return sympy.S.Zero if formula.is_Mul and 0 in parts else formula.func(*parts)


def _disease_free(
    problem: Problem, write: _Writer
) -> tuple[dict[str, Expression], dict[Expression, Expression]]:
    """Return the sizes that have a formula, and the meaning of the symbols for the start."""
    model = problem.model
    slopes = dict.fromkeys(problem.start, sympy.S.Zero)
    for part in model.infection.parts:
        rate = 0 if part.role == "import" else write(part.rate)
        for name in slopes.keys() & {*part.flow.sources, *part.flow.targets}:
            slopes[name] += write(part.flow.change(name)) * rate
    start = {name: write(size) for name, size in problem.start.items()}
    marks = {name: sympy.Symbol(f"#start {name}") for name, size in start.items() if size != 0}
    problem.values.update({x.name: evaluate(start[k], problem.values) for k, x in marks.items()})
    read = set().union(*(slope.free_symbols for slope in slopes.values()))
    # A count of the dead never comes to rest, and need not.
    living = {name: x for name, x in slopes.items() if sympy.Symbol(name) in read or x == 0}
    found = _at_rest(slopes, marks, problem.values) or _at_rest(living, marks, problem.values)
    empty = {name: sympy.S.Zero for name in slopes if problem.values[name] == 0}
    return found or empty, {mark: start[name] for name, mark in marks.items()}


def _at_rest(
    slopes: Mapping[str, Expression], start: Mapping[str, Expression], values: Mapping[str, float]
) -> dict[str, Expression]:
    """Return where the slopes vanish, or nothing if that is not one known point."""
    sizes = list(map(sympy.Symbol, slopes))
    rates = sympy.Matrix([sympy.cancel(slope) for slope in slopes.values()])
    if not sizes or (A := rates.jacobian(sizes)).has(*sizes):
        moving = {name: each for name, each in zip(slopes, sizes, strict=True) if values[name] > 0}
        empty = dict.fromkeys(set(sizes) - set(moving.values()), 0)
        try:
            roots = sympy.solve(list(rates.xreplace(empty)), list(moving.values()), dict=True)
        except NotImplementedError:
            return {}
        for root in roots:
            # A compartment that nothing changes keeps its first size.
            kept = {name: start.get(name, sympy.S.Zero) * int(name in moving) for name in slopes}
            found = {name: root.get(sympy.Symbol(name), kept[name]) for name in slopes}
            if all(_is_at(size, values[name], values, sizes) for name, size in found.items()):
                return found
        return {}
    # Linear: whatever sums stay constant keep their first values.
    kept = DomainMatrix.from_Matrix(A.T).to_field().nullspace().to_Matrix()
    moved = sympy.Matrix([size - start.get(size.name, 0) for size in sizes])
    for solution in sympy.linsolve([*rates, *(kept * moved if kept else ())], sizes):
        if not solution.has(*sizes):
            return dict(zip(slopes, map(sympy.factor, solution), strict=True))
    return {}


def _is_at(
    size: Expression, value: float, values: Mapping[str, float], unknown: Sequence[Expression]
) -> bool:
    if size.has(*unknown):
        return False
    number = complex(size.xreplace({each: values[each.name] for each in size.free_symbols}))
    return abs(number - value) <= 1e-6 * value


def _name_exits(
    V: dict[tuple[str, str], Expression], infected: Sequence[str], complements: Meanings
) -> dict[Expression, Expression]:
    """Put a symbol in V for each sum on its diagonal, and return their meanings."""
    symbols: dict[Expression, Expression] = {}
    for name in infected:
        whole = sympy.sympify(V.get((name, name), 0))
        rate = min(whole.xreplace(complements).expand(), whole.expand(), key=sympy.count_ops)
        if rate.is_Add:
            rate = symbols.setdefault(rate, sympy.Symbol(f"#exit {len(symbols)}"))
        V[name, name] = rate
    return {symbol: rate for rate, symbol in symbols.items()}


def _times_spent(
    V: Mapping[tuple[str, str], Expression], infected: Sequence[str], entries: Sequence[str]
) -> dict[tuple[str, str], Expression]:
    """Return V⁻¹: the time spent in each compartment, by a case who starts in each entry."""
    moves = sympy.Matrix([[V.get((row, column), 0) for column in infected] for row in infected])
    starts = sympy.Matrix([[int(row == entry) for entry in entries] for row in infected])
    left, right = DomainMatrix.from_Matrix(moves).unify(DomainMatrix.from_Matrix(starts))
    times = left.to_field().lu_solve(right.to_field()).to_Matrix()
    return {
        (name, entry): sympy.factor(times[i, j])
        for i, name in enumerate(infected)
        for j, entry in enumerate(entries)
    }


def _blocks(
    K: Mapping[tuple[str, str], Expression], entries: Sequence[str]
) -> list[tuple[list[str], int]]:
    """Return the kinds of case that infect each other in turn, and the rank of each such set."""
    rng = random.Random(0)  # a rank at random values is the rank at nearly all
    symbols = sorted(set().union(*(each.free_symbols for each in K.values())), key=str)
    values = {symbol.name: rng.uniform(0.1, 0.9) for symbol in symbols}
    numbers = np.array([[evaluate(K[a, b], values) for b in entries] for a in entries], ndmin=2)
    if not entries or not np.isfinite(numbers).all():
        numbers = np.array([[rng.random() * (K[a, b] != 0) for b in entries] for a in entries])
    count, labels = connected_components(numbers != 0, connection="strong") if entries else (0, [])
    blocks = []
    for inside in (np.flatnonzero(labels == label).tolist() for label in range(count)):
        block = numbers[np.ix_(inside, inside)]
        if block.any():
            block /= np.abs(block).max(axis=0)
            block /= np.abs(block).max(axis=1, keepdims=True)
            blocks.append(([entries[k] for k in inside], int(np.linalg.matrix_rank(block, 1e-11))))
    return sorted(blocks, key=lambda block: entries.index(block[0][0]))


def _radius(K: Mapping[tuple[str, str], Expression], kinds: Sequence[str], rank: int) -> Expression:
    """Return the largest eigenvalue of one block of the next-generation matrix."""
    block = sympy.Matrix([[K.get((a, b), 0) for b in kinds] for a in kinds])
    given = [each for each in block if each != 0]
    if rank == 1:
        return block.trace()
    if len(given) == len(kinds):  # a chain that closes, as from host to vector to host
        return sympy.Pow(math.prod(given), sympy.Rational(1, len(kinds)), evaluate=False)
    if len(kinds) == 2:
        a, b, c, d = block
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    if rank == 2:
        return (block.trace() + sympy.sqrt(2 * (block**2).trace() - block.trace() ** 2)) / 2
    raise NotApplicableError(
        f"R has no formula worth reading: {len(kinds)} kinds of case infect one another, so it is "
        f"the largest root of a polynomial of degree {rank}."
    )


def _route(source: str, target: str, formula: Expression) -> Route:
    return Route(sympy.Symbol(f"#route {source} {target}"), source, target, formula)


def _tidied(
    formula: Expression, sizes: Mapping[str, Expression], starts: Meanings, complements: Meanings
) -> Expression:
    """Return a short form, with the disease-free state written in unless that lengthens it."""
    starred = _shortest(formula, complements)
    written = _shortest(
        formula.xreplace({sympy.Symbol(k): x for k, x in sizes.items()}), complements
    )
    short = sympy.count_ops(written) <= sympy.count_ops(starred) + _SLACK
    return written if short and not written.has(*starts) else starred


def _shortest(formula: Expression, complements: Meanings) -> Expression:
    """Return the shortest of a few factored forms. In one, p + (1 - p) may cancel."""
    terms = sympy.Add(*map(sympy.factor, sympy.Add.make_args(formula)))
    forms = [sympy.factor(formula), sympy.factor_terms(terms)]
    if formula.has(*complements):
        forms.append(sympy.factor(formula.xreplace(complements)))
    best = min(forms, key=lambda form: sympy.count_ops(form) + form.could_extract_minus_sign())
    return best.xreplace(complements)


def _exit(rate: Expression) -> Expression:
    """Return a rate of leaving as the sum of its ways out, if that is no longer."""
    return min(rate.expand(), rate, key=sympy.count_ops)


def main() -> None:
    """Read a pickled problem, and write its derivation or the reason that there is none."""
    try:
        answer: Derivation | str = derive(pickle.load(sys.stdin.buffer))
    except QcoreError as error:
        answer = str(error)
    pickle.dump(answer, sys.stdout.buffer)
