"""Flatten SymPy expressions into a list of simple operations on numbered values.

Users' names do not survive this step: a compartment or parameter becomes an array index.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy

from qcore.errors import ModelError
from qcore.formulas.calculus import Calculus
from qcore.formulas.operators import BY_CLASS, OPCODES, Comparison
from qcore.formulas.parser import TIME, Expression

# An operation is an operator's code with two earlier values, or one of these with an index.
LOAD_CONSTANT, LOAD_TIME, LOAD_STATE, LOAD_PARAMETER = range(-4, 0)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, WHERE = (OPCODES[x] for x in (*"+-*/^", "where"))


@dataclass(frozen=True)
class Tape:
    """Operation k yields value k. `outputs` says which values are the results."""

    operations: tuple[tuple[int, int, int], ...]
    constants: tuple[float, ...]
    outputs: tuple[int, ...]


def record(
    expressions: Sequence[Expression],
    calculus: Calculus,
    states: Sequence[Expression],
    parameters: Sequence[Expression],
    *,
    wide: bool = False,
    may_be_empty: Callable[[Expression], bool] | None = None,
) -> Tape:
    """Return the tape that computes `expressions`, with each repeated part computed once.

    A `wide` tape suits many groups or stages, and differs only in rounding. A quotient and its
    slopes are 0 where a divisor that `may_be_empty` is.
    """
    recorder = (_WideRecorder if wide else Recorder)(states, parameters)
    recorder.may_be_empty = may_be_empty
    for symbol in calculus.needed_by(expressions):
        recorder.values[symbol] = recorder.value(calculus.definitions[symbol])
    return recorder.tape([recorder.value(expression) for expression in expressions])


class Recorder:
    """Writes a tape. Its methods return the number of a value."""

    def __init__(self, states: Sequence[Expression], parameters: Sequence[Expression]) -> None:
        self.operations: dict[tuple[int, int, int], int] = {}
        self.constants: dict[float, int] = {}
        self.values: dict[Expression, int] = {}
        self.may_be_empty: Callable[[Expression], bool] | None = None
        self._loads = {TIME: (LOAD_TIME, 0)}
        self._loads |= {symbol: (LOAD_STATE, index) for index, symbol in enumerate(states)}
        self._loads |= {symbol: (LOAD_PARAMETER, index) for index, symbol in enumerate(parameters)}

    @classmethod
    def continuing(cls, tape: Tape) -> "Recorder":
        """Return a recorder that adds to a tape."""
        recorder = cls((), ())
        recorder.operations = {each: k for k, each in enumerate(tape.operations)}
        recorder.constants = {each: k for k, each in enumerate(tape.constants)}
        return recorder

    def tape(self, outputs: Iterable[int]) -> Tape:
        """Return all that has been recorded."""
        return Tape(tuple(self.operations), tuple(self.constants), tuple(outputs))

    def applied(self, expression: Expression, values: Mapping[Expression, int]) -> int:
        """Record an expression whose symbols stand for earlier values."""
        self.values = dict(values)
        return self.value(expression)

    def value(self, expression: Expression) -> int:
        """Record an expression."""
        if expression not in self.values:
            self.values[expression] = self._translate(expression)
        return self.values[expression]

    def emit(self, op: int, a: int, b: int = 0) -> int:
        """Record one operation, unless it is there already."""
        return self.operations.setdefault((op, a, b), len(self.operations))

    def constant(self, number: float) -> int:
        """Record a number."""
        return self.emit(LOAD_CONSTANT, self.constants.setdefault(number, len(self.constants)))

    def _fold(self, op: int, values: Iterable[int]) -> int:
        return reduce(lambda a, b: self.emit(op, a, b), values)

    def _translate(self, expression: Expression) -> int:
        operator = BY_CLASS.get(type(expression))
        if expression.is_Symbol:
            return self.emit(*self._loads[expression])
        if expression.is_Number or expression.is_NumberSymbol:
            return self.constant(float(expression))
        if expression.is_Add:
            return self._sum(expression.args)
        if operator is None:
            raise ModelError("A formula, or its derivative, is not a real number.")
        if operator.form in ("arithmetic", "wave"):
            return self._product(sympy.Mul.make_args(expression))
        op, values = OPCODES[operator.name], [self.value(part) for part in expression.args]
        return self.emit(op, *values) if operator.form == "function" else self._fold(op, values)

    def _sum(self, terms: Sequence[Expression]) -> int:
        gains = [self.value(term) for term in terms if not term.as_coeff_Mul()[0].is_negative]
        losses = [self.value(-term) for term in terms if term.as_coeff_Mul()[0].is_negative]
        total = self._fold(ADD, gains or [self.constant(0)])
        return self.emit(SUBTRACT, total, self._fold(ADD, losses)) if losses else total

    def _product(self, factors: Sequence[Expression]) -> int:
        above: list[int] = []
        below: list[int] = []
        waves, conditions = [], []
        for factor in factors:
            if (operator := BY_CLASS.get(type(factor))) and operator.form == "wave":
                waves.append((OPCODES[operator.name], self.value(factor.args[0])))
            elif isinstance(factor, Comparison):
                conditions.append((WHERE, self.value(factor)))
            elif not factor.is_Pow:
                above.append(self.value(factor))
            elif factor.exp.is_Integer and abs(factor.exp) <= 4:
                # Dividing twice, and not by a square, keeps tiny populations from underflowing.
                repeated = [self.value(factor.base)] * abs(int(factor.exp))
                (above if factor.exp > 0 else below).extend(repeated)
                if factor.exp < 0 and self.may_be_empty and self.may_be_empty(factor.base):
                    conditions.append((WHERE, repeated[0]))
            else:
                above.append(self.emit(POWER, self.value(factor.base), self.value(factor.exp)))
        result = self._fold(MULTIPLY, above or [self.constant(1)])
        for op, angle in waves:
            result = self.emit(op, result, angle)
        result = self._fold(DIVIDE, [result, *below])
        for op, condition in conditions:
            result = self.emit(op, condition, result)
        return result


class _WideRecorder(Recorder):
    """Adds one half of a sum to the other, so that neighbouring stages are added side by side.

    It also multiplies parameters first. Their product, such as the rate of a stage, is then shared
    by all the flows that have it.
    """

    def __init__(self, states: Sequence[Expression], parameters: Sequence[Expression]) -> None:
        super().__init__(states, parameters)
        self._varying: set[int] = set()
        self._states: dict[int, int] = {}  # the index that a value loads

    def emit(self, op: int, a: int, b: int = 0) -> int:
        value, varying = super().emit(op, a, b), self._varying
        if op == LOAD_STATE:
            self._states[value] = a
        if op == LOAD_STATE or (op >= 0 and (a in varying or b in varying)):
            varying.add(value)
        return value

    def _fold(self, op: int, values: Iterable[int]) -> int:
        row = list(values)
        if op == MULTIPLY:
            row.sort(key=self._varying.__contains__)
        if op == ADD:
            row.sort(key=lambda value: self._states.get(value, -1))
        while op == ADD and (half := len(row) // 2):
            row = [self.emit(ADD, row[k], row[half + k]) for k in range(half)] + row[2 * half :]
        return super()._fold(op, row)
