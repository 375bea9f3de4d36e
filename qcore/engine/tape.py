"""Flatten SymPy expressions into a list of simple operations on numbered values.

Users' names do not survive this step: a compartment or parameter becomes an array index.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import reduce

import sympy

from qcore import functions
from qcore.engine.calculus import Calculus
from qcore.errors import ModelError
from qcore.expressions import TIME, Expression


class Op(IntEnum):
    """An operation on two earlier values, a and b."""

    CONSTANT = auto()
    TIME = auto()
    STATE = auto()
    PARAMETER = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()  # 0 / 0 is 0: an empty population has no infections
    POWER = auto()
    WHERE = auto()  # b where a is not 0, even if b is undefined elsewhere
    TIMES_SIN = auto()  # a sin(b), skipping the sine when the amplitude a is 0
    TIMES_COS = auto()
    EXP = auto()
    LOG = auto()
    ABSOLUTE = auto()
    LEAST = auto()
    GREATEST = auto()
    BELOW = auto()
    NOT_ABOVE = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()


_UNARY = {sympy.exp: Op.EXP, sympy.log: Op.LOG, functions.Absolute: Op.ABSOLUTE}
_WAVES = {sympy.sin: Op.TIMES_SIN, sympy.cos: Op.TIMES_COS}
_FOLDED = {
    functions.Least: Op.LEAST,
    functions.Greatest: Op.GREATEST,
    functions.Below: Op.BELOW,
    functions.NotAbove: Op.NOT_ABOVE,
    functions.Equal: Op.EQUAL,
    functions.NotEqual: Op.NOT_EQUAL,
}


@dataclass(frozen=True)
class Tape:
    """Operation k yields value k. `outputs` says which values are the results."""

    operations: tuple[tuple[Op, int, int], ...]
    constants: tuple[float, ...]
    outputs: tuple[int, ...]


def record(
    expressions: Sequence[Expression],
    calculus: Calculus,
    states: Sequence[Expression],
    parameters: Sequence[Expression],
) -> Tape:
    """Return the tape that computes `expressions`, with each repeated part computed once."""
    recorder = _Recorder(states, parameters)
    for symbol in calculus.needed_by(expressions):
        recorder.values[symbol] = recorder.value(calculus.definitions[symbol])
    outputs = tuple(recorder.value(expression) for expression in expressions)
    return Tape(tuple(recorder.operations), tuple(recorder.constants), outputs)


class _Recorder:
    def __init__(self, states: Sequence[Expression], parameters: Sequence[Expression]) -> None:
        self.operations: dict[tuple[Op, int, int], int] = {}
        self.constants: dict[float, int] = {}
        self.values: dict[Expression, int] = {}
        self._loads = {TIME: (Op.TIME, 0)}
        self._loads |= {symbol: (Op.STATE, index) for index, symbol in enumerate(states)}
        self._loads |= {symbol: (Op.PARAMETER, index) for index, symbol in enumerate(parameters)}

    def value(self, expression: Expression) -> int:
        if expression not in self.values:
            self.values[expression] = self._translate(expression)
        return self.values[expression]

    def _emit(self, op: Op, a: int, b: int = 0) -> int:
        return self.operations.setdefault((op, a, b), len(self.operations))

    def _constant(self, number: float) -> int:
        return self._emit(Op.CONSTANT, self.constants.setdefault(number, len(self.constants)))

    def _fold(self, op: Op, values: Iterable[int]) -> int:
        return reduce(lambda a, b: self._emit(op, a, b), values)

    def _translate(self, expression: Expression) -> int:
        kind = type(expression)
        if expression.is_Symbol:
            return self._emit(*self._loads[expression])
        if expression.is_Number or expression.is_NumberSymbol:
            return self._constant(float(expression))
        if expression.is_Add:
            return self._sum(expression.args)
        if expression.is_Mul or expression.is_Pow or kind in _WAVES:
            return self._product(sympy.Mul.make_args(expression))
        if kind in _UNARY:
            return self._emit(_UNARY[kind], self.value(expression.args[0]))
        if kind in _FOLDED:
            return self._fold(_FOLDED[kind], map(self.value, expression.args))
        raise ModelError("A formula, or its derivative, is not a real number.")

    def _sum(self, terms: Sequence[Expression]) -> int:
        gains = [self.value(term) for term in terms if not term.as_coeff_Mul()[0].is_negative]
        losses = [self.value(-term) for term in terms if term.as_coeff_Mul()[0].is_negative]
        total = self._fold(Op.ADD, gains or [self._constant(0)])
        return self._emit(Op.SUBTRACT, total, self._fold(Op.ADD, losses)) if losses else total

    def _product(self, factors: Sequence[Expression]) -> int:
        above: list[int] = []
        below: list[int] = []
        waves, conditions = [], []
        for factor in factors:
            if type(factor) in _WAVES:
                waves.append((_WAVES[type(factor)], self.value(factor.args[0])))
            elif isinstance(factor, functions.Comparison):
                conditions.append((Op.WHERE, self.value(factor)))
            elif not factor.is_Pow:
                above.append(self.value(factor))
            elif factor.exp.is_Integer and abs(factor.exp) <= 4:
                # Dividing twice, and not by a square, keeps tiny populations from underflowing.
                repeated = [self.value(factor.base)] * abs(int(factor.exp))
                (above if factor.exp > 0 else below).extend(repeated)
            else:
                above.append(self._emit(Op.POWER, self.value(factor.base), self.value(factor.exp)))
        result = self._fold(Op.MULTIPLY, above or [self._constant(1)])
        for op, angle in waves:
            result = self._emit(op, result, angle)
        result = self._fold(Op.DIVIDE, [result, *below])
        for op, condition in conditions:
            result = self._emit(op, condition, result)
        return result
