"""Differentiate a tape, operation by operation. Only the entries that can differ from 0 are made.

For hundreds of variables this is far quicker than SymPy, and entries that are equal, as those for
the compartments of one total are, share their operations.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import sympy

from qcore import limits
from qcore.errors import NotApplicableError
from qcore.formulas.calculus import Calculus
from qcore.formulas.operators import OPERATORS, Comparison
from qcore.formulas.parser import Expression
from qcore.formulas.tape import ADD, DIVIDE, LOAD_STATE, MULTIPLY, SUBTRACT, WHERE, Recorder, Tape

Variable = tuple[int, int]  # the operation that loads it, and its index
_Gradient = dict[int, int]  # from a variable's place to the value that is the derivative

_A, _B = sympy.symbols("#a #b")
_ENTRIES_PER_OPERATION = 20  # which cost about as much to write


class Jacobian(NamedTuple):
    """A tape whose outputs are some entries of a matrix. All the others are 0."""

    entries: Tape
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    shape: tuple[int, int]

    def in_full(self, first: Sequence[int] = ()) -> Tape:
        """Return the tape of some other values, and then of the whole matrix row by row."""
        recorder = Recorder.continuing(self.entries)
        outputs = [recorder.constant(0)] * (self.shape[0] * self.shape[1])
        for row, column, value in zip(self.rows, self.columns, self.entries.outputs, strict=True):
            outputs[row * self.shape[1] + column] = value
        return recorder.tape([*first, *outputs])


def jacobian_of(
    tape: Tape, variables: Sequence[Variable], *, fixed_divisors: bool = False
) -> Jacobian:
    """Return the derivatives of a tape's outputs. Its own values keep their numbers.

    With `fixed_divisors` the same entries are listed, as if no denominator could change.
    """
    rules = _Rules(tape, fixed_divisors=fixed_divisors)
    found = _gradients(tape, rules, {each: {k: rules.one} for k, each in enumerate(variables)})
    return Jacobian(
        rules.recorder.tape([value for each in found for value in each.values()]),
        tuple(row for row, each in enumerate(found) for _ in each),
        tuple(column for each in found for column in each),
        (len(found), len(variables)),
    )


def with_deviation(tape: Tape, size: int, kept: Sequence[int]) -> Tape:
    """Return the tape of x' = f(x) and w' = J w, given that of f. Here w is 0 outside `kept`.

    The state is the `size` entries of x, and then the kept ones of w.
    """
    rules = _Rules(tape)
    load = rules.recorder.emit
    seeds = {(LOAD_STATE, i): {0: load(LOAD_STATE, size + k)} for k, i in enumerate(kept)}
    found = _gradients(tape, rules, seeds)
    return rules.recorder.tape([*tape.outputs, *(found[i].get(0, rules.zero) for i in kept)])


def _gradients(tape: Tape, rules: "_Rules", seeds: Mapping[Variable, _Gradient]) -> list[_Gradient]:
    """Return the gradient of each output, given those of the variables."""
    gradients: list[_Gradient] = []
    entries = 0
    for value, (op, a, b) in enumerate(tape.operations):
        if op < 0:
            gradients.append(seeds.get((op, a), {}))
            continue
        second = {} if OPERATORS[op].form == "function" else gradients[b]
        gradients.append(rules.gradient(value, gradients[a], second))
        entries += len(gradients[-1])
        if len(rules.recorder.operations) + entries / _ENTRIES_PER_OPERATION > limits.MAX_TAPE:
            raise NotApplicableError(
                "The model is too intricate to differentiate: too many of its rates depend on too "
                "many compartments. Use fewer groups or stages, or simpler rates."
            )
    return [gradients[output] for output in tape.outputs]


class _Rules:
    """Appends the operations that the rules of differentiation ask for."""

    def __init__(self, tape: Tape, *, fixed_divisors: bool = False) -> None:
        self._fixed_divisors = fixed_divisors
        self.recorder, self._operations = Recorder.continuing(tape), tape.operations
        self.zero, self.one = self.recorder.constant(0), self.recorder.constant(1)

    def gradient(self, value: int, first: _Gradient, second: _Gradient) -> _Gradient:
        """Return the gradient of a value, given those of its operands."""
        op, a, b = self._operations[value]
        if not (first or second) or OPERATORS[op].form == "comparison":
            return {}
        if op in (ADD, SUBTRACT):
            return self._joined(op, first, second)
        if op == MULTIPLY:
            return self._joined(ADD, self._times(b, first), self._times(a, second))
        if op == DIVIDE:
            below = (
                dict.fromkeys(second, self.zero)
                if self._fixed_divisors
                else self._times(value, second)
            )
            above = self._joined(SUBTRACT, first, below)
            done = {each: self.recorder.emit(DIVIDE, each, b) for each in _values(above)}
            return {place: done[each] for place, each in above.items()}
        if op == WHERE:
            return self._times(a, second, WHERE)
        parts: list[_Gradient] = [{}, {}]
        for k, (inner, outer) in enumerate(zip((first, second), _partials(op), strict=True)):
            if inner:
                factor = self.recorder.applied(outer, {_A: a, _B: b})
                guards = isinstance(outer, Comparison)  # min() ignores what it does not choose
                parts[k] = self._times(factor, inner, WHERE if guards else MULTIPLY)
        return self._joined(ADD, *parts)

    def _times(self, factor: int, gradient: _Gradient, op: int = MULTIPLY) -> _Gradient:
        done = {
            each: factor if each == self.one else self.recorder.emit(op, factor, each)
            for each in _values(gradient)
        }
        return {place: done[each] for place, each in gradient.items()}

    def _joined(self, op: int, first: _Gradient, second: _Gradient) -> _Gradient:
        if not second:
            return first
        result, emit = dict(first), self.recorder.emit
        for place, each in second.items():
            known = place in first or op == SUBTRACT
            result[place] = emit(op, first.get(place, self.zero), each) if known else each
        return result


def _values(gradient: _Gradient) -> dict[int, None]:
    return dict.fromkeys(gradient.values())


@cache
def _partials(op: int) -> tuple[Expression, Expression]:
    """Return an operator's derivatives by its two operands."""
    operator = OPERATORS[op]
    if operator.form == "wave":
        formula = _A * operator.symbolic(_B)
    else:
        formula = operator.symbolic(*(_A, _B)[: 1 if operator.form == "function" else 2])
    return Calculus({}).derivative(formula, _A), Calculus({}).derivative(formula, _B)
