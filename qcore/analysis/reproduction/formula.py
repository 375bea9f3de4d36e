"""What is R, as a formula?"""

import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy

from qcore import limits
from qcore.analysis.reproduction.disease_free import origins_of
from qcore.analysis.reproduction.formula_check import (
    FormulaComparison,
    agree,
    compared_at,
    random_changes,
)
from qcore.analysis.reproduction.number import ReproductionNumber, reproduction_number
from qcore.analysis.reproduction.symbolic import Derivation, Problem
from qcore.engine.system import LONG_RUN, system_of
from qcore.engine.time_budget import check_time_budget
from qcore.errors import NotApplicableError, SolverError
from qcore.formulas.parser import Expression
from qcore.formulas.python import function_code
from qcore.formulas.tex import Printer, symbol_tex
from qcore.io.latex.equations import symbols_of
from qcore.model import Model, Scenario
from qcore.results import Columns, Facts, Result, by_rows

_WHOLE = sympy.Symbol("#R")
_DERIVE = "from qcore.analysis.reproduction.symbolic import main; main()"


@dataclass(frozen=True)
class RouteOfR:
    """One part of R: the cases caused by those in `source`, of one kind if there is a `target`."""

    source: str
    target: str
    expression: Expression
    value: float


@dataclass(frozen=True, eq=False)
class ReproductionFormula(Result):
    """R in the parameters. It has agreed with the computed R, which is `value`."""

    scenario: Scenario
    value: float
    notes: tuple[str, ...]
    _found: Derivation

    @cached_property
    def expression(self) -> Expression:
        """The whole formula, in SymPy symbols that are named as the parameters."""
        return _in_parameters(self._found, self._found.factored)

    @property
    def disease_free(self) -> Mapping[str, Expression]:
        """The size of each uninfected compartment where nobody is infected."""
        return self._found.disease_free

    @property
    def closed(self) -> bool:
        """Whether the disease-free state, and so the formula, follows from the initial values."""
        return self._found.closed

    @cached_property
    def routes(self) -> tuple[RouteOfR, ...]:
        """The parts of R. They add up to it, unless they have a `target`."""
        found, values = self._found, self.scenario.parameters
        formulas = [_in_parameters(found, route.formula) for route in found.routes]
        return tuple(
            RouteOfR(route.source, route.target, formula, _value(formula, values))
            for route, formula in zip(found.routes, formulas, strict=True)
        )

    @property
    def latex(self) -> str:
        """The formula and the meaning of its abbreviations, for math mode."""
        lines = self._lines(self._found.factored)
        return r", \quad ".join(f"{left} = {right}" for left, right in self._typeset(lines))

    @property
    def latex_by_route(self) -> list[tuple[str, str]]:
        """The two sides of each line: R, its routes, and the abbreviations."""
        return self._typeset(self._by_route)

    @property
    def latex_disease_free(self) -> list[tuple[str, str]]:
        """The two sides of a line for each compartment of the disease-free state."""
        return self._typeset({sympy.Symbol(k): size for k, size in self.disease_free.items()})

    @property
    def python(self) -> str:
        """A function of the parameters, whose defaults are the scenario's values."""
        lines = self._by_route
        order = [symbol for meanings in reversed(_meanings(self._found)) for symbol in meanings]
        wanted = {symbol.name: name for symbol, (name, _) in self._names.items()}
        steps = {symbol.name: lines[symbol] for symbol in (*order, _WHOLE) if symbol in lines}
        return function_code("reproduction_number", self.scenario.parameters, steps, wanted)

    @property
    def _by_route(self) -> dict[Expression, Expression]:
        found = self._found
        return self._lines(found.whole if found.routes[1:] else found.factored)

    def _lines(self, whole: Expression) -> dict[Expression, Expression]:
        """Return R, and then whatever it uses, each before what that uses."""
        found, lines = self._found, {_WHOLE: whole}
        for meanings in _meanings(found):
            used = set().union(*(formula.free_symbols for formula in lines.values()))
            lines |= {symbol: each for symbol, each in meanings.items() if symbol in used}
        return lines

    def _typeset(self, lines: Mapping[Expression, Expression]) -> list[tuple[str, str]]:
        symbols = symbols_of(self.scenario.model)
        write = Printer(symbols | {each.name: tex for each, (_, tex) in self._names.items()})
        return [(write(symbol), _unstacked(formula, write)) for symbol, formula in lines.items()]

    @cached_property
    def _names(self) -> dict[Expression, tuple[str, str]]:
        """The plain name and the TeX of each symbol that is no parameter."""
        model, found = self.scenario.model, self._found
        tex = symbols_of(model)
        names = {_WHOLE: (model.reproduction_symbol, symbol_tex(model.reproduction_symbol))}
        for route in found.routes:
            ends = [route.source, route.target] if route.target else [route.source]
            below = r" \to ".join(tex[name] for name in ends)
            names[route.symbol] = "R_" + "_to_".join(ends), rf"\mathcal{{R}}_{{{below}}}"
        taken = {tex[name][0] for name in model.parameters}
        letter = next((each for each in "kmcwz" if each not in taken), "K")
        for number, symbol in enumerate(found.exits, start=1):
            name = f"{letter}_{number}" if len(found.exits) > 1 else letter
            names[symbol] = name, symbol_tex(name)
        starred = {name: (f"{name}_star", f"{tex[name]}^{{*}}") for name in found.disease_free}
        return names | {sympy.Symbol(name): each for name, each in starred.items()}

    def _facts(self) -> Facts:
        return {"expression": self.expression, "value": self.value}

    def _columns(self) -> Columns:
        rows = [vars(route) | {"expression": str(route.expression)} for route in self.routes]
        return by_rows(rows, ("source", "target", "expression", "value"))


def _unstacked(formula: Expression, write: Printer) -> str:
    """Write a sum of fractions beside its factor, and not on top of another fraction."""
    factors = sympy.Mul.make_args(formula)
    sums = [x for x in factors if x.is_Add and any(sympy.denom(term) != 1 for term in x.args)]
    if not sums or len(sums) == len(factors):
        return write(formula)
    rest = sympy.Mul(*(each for each in factors if each not in sums))
    front = rf"\left({write(rest)}\right)" if rest.is_Add else write(rest)
    return front + "".join(rf" \left({write(each)}\right)" for each in sums)


def reproduction_formula(scenario: Scenario) -> ReproductionFormula:
    """Return R as a formula in the parameters, or raise an error that says why it has none.

    The formula is the spectral radius of F V⁻¹ at the disease-free state (van den Driessche and
    Watmough, 2002). It is checked against `reproduction_number` at the scenario's values and at
    random ones; `notes` say if it holds only in part.

    Args:
        scenario: Gives the model, and the values at which the formula is checked.

    Returns:
        The `.expression` in SymPy symbols, and the same as `.latex` and `.python`. `.disease_free`
        has each compartment's formula, and `.routes` the terms of R.

    Example:
        >>> import qcore
        >>> found = qcore.reproduction_formula(qcore.load_model("siqs").scenario())
        >>> found.expression
        b*lambda/((alpha*b + d)*(d + d_1 + gamma + phi))
    """
    model = scenario.model
    if model.periodic:
        raise NotApplicableError(
            "R has no formula where rates are periodic: it is defined by how infection grows over "
            "a whole period, and the formula with the mean rates can be on either side of it."
        )
    computed = reproduction_number(scenario)
    for found in _derivations(scenario, computed):
        whole = _in_parameters(found, found.factored)

        def formula(each: Scenario, _: ReproductionNumber, whole: Expression = whole) -> float:
            return _value(whole, each.parameters)

        at_zero = all(scenario.parameters[name] == 0 for name in found.zero)
        if at_zero and agree(formula(scenario, computed), computed.value):
            trials = random_changes(scenario, found.zero)
            elsewhere = compared_at(scenario, formula, trials)
            notes = (*_notes(model, found, elsewhere), *computed.notes)
            return ReproductionFormula(scenario, computed.value, notes, found)
    raise SolverError(
        "The formula that was derived disagrees with the computed R, and is withheld."
    )


def _notes(model: Model, found: Derivation, elsewhere: FormulaComparison) -> Iterator[str]:
    if found.zero:
        zeros = " = ".join(model.parameters[name].written for name in found.zero)
        yield f"It is for {zeros} = 0. At other values the disease-free state is another."
    if found.branched or not elsewhere.agrees:
        yield (
            "It holds at the current values, but not at any others where a min, a max, a "
            "comparison or the disease-free state takes another branch."
        )


def _derivations(scenario: Scenario, computed: ReproductionNumber) -> Iterator[Derivation]:
    """Yield those that are known, a new one, and one in which what is now 0 stays 0."""
    start = _start(scenario)
    known = _known(scenario.model, tuple(start.items()))
    yield from tuple(known)
    values = {"t": LONG_RUN, **scenario.parameters, **computed.disease_free}
    zero = tuple(name for name, value in scenario.parameters.items() if value == 0)
    for held in dict.fromkeys([(), zero]):
        try:
            found = _in_a_process(Problem(scenario.model, values, start, held))
        except NotApplicableError:
            if held == zero:
                raise
            continue
        if found not in known:
            known.append(found)
        yield found


@lru_cache(maxsize=32)
def _known(model: Model, start: object) -> list[Derivation]:
    """Return the list in which a model's derivations are kept, for the next move."""
    return []


def _start(scenario: Scenario) -> dict[str, Expression]:
    """Return `without_infection` in symbols: initial formulas stay formulas."""
    model, sizes = scenario.model, dict[Expression, Expression]()
    for name, size in scenario.initial.items():
        sizes[sympy.Symbol(name)] = sympy.Rational(repr(size))
    for name, formula in model.initial_formulas.items():
        if name in scenario.following or name not in model.compartments:
            sizes[sympy.Symbol(name)] = formula.xreplace({**sizes, sympy.Symbol("t"): 0})
    given = {name: sympy.sympify(sizes[sympy.Symbol(name)]) for name in model.compartments}
    start = {name: size for name, size in given.items() if name not in model.infected}
    for name, row in zip(given, origins_of(system_of(model)), strict=True):
        sources = [each for each, drawn in zip(given, row, strict=True) if drawn]
        weights = {x: given[x] for x in sources if scenario.initial[x]} or dict.fromkeys(sources, 1)
        for source, weight in weights.items():
            start[source] += given[name] * weight / sum(weights.values())
    return start


def _in_a_process(problem: Problem) -> Derivation:
    """Derive in a process that is ended when time is up, or when the server calls the work off."""
    deadline = time.monotonic() + limits.MAX_SYMBOLIC_SECONDS
    sent: bytes | None = pickle.dumps(problem)
    with subprocess.Popen(
        [sys.executable, "-c", _DERIVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    reply = process.communicate(sent, timeout=0.1)[0]
                    break
                sent = None
                check_time_budget()
                if time.monotonic() > deadline:
                    raise SolverError(
                        f"No formula for R was found in {limits.MAX_SYMBOLIC_SECONDS:g} seconds. "
                        "It would be too long to read."
                    )
        finally:
            process.kill()
    answer = (
        pickle.loads(reply) if process.returncode == 0 else "The algebra found no formula for R."
    )
    if isinstance(answer, str):
        raise NotApplicableError(answer)
    return answer  # type: ignore[no-any-return]


def _meanings(found: Derivation) -> list[Mapping[Expression, Expression]]:
    sizes = {sympy.Symbol(name): size for name, size in found.disease_free.items()}
    return [{route.symbol: route.formula for route in found.routes}, found.exits, sizes]


def _in_parameters(found: Derivation, formula: Expression) -> Expression:
    for meanings in _meanings(found):
        formula = formula.xreplace(meanings)
    return formula


def _value(formula: Expression, values: Mapping[str, float]) -> float:
    """Return a formula's value, or NaN. SymPy's roots may hold functions that no model has."""
    number = formula.xreplace(
        {each: sympy.Float(values[each.name]) for each in formula.free_symbols}
    )
    with suppress(TypeError, ValueError):
        return float(number)
    return math.nan
