"""Run any tape for several parameter vectors at once, one in each lane of a pack.

The tape is rewritten as instructions on a frame of packs, which holds the state, the time, the
parameters, and then constants and results. Most instructions are a whole sum of products, which is
added up in registers. What depends on parameters alone is computed once.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numba
import numpy as np

from qcore.arrays import Ints
from qcore.engine.kernels.jit import Pointer, address_of
from qcore.engine.kernels.packs import CODES, Pack, cos, packs_in, sin, where
from qcore.formulas.operators import OPERATORS
from qcore.formulas.tape import (
    ADD,
    LOAD_CONSTANT,
    LOAD_PARAMETER,
    LOAD_STATE,
    LOAD_TIME,
    MULTIPLY,
    SUBTRACT,
    Tape,
)

# An instruction is an operator's code and the places of its result and its two operands. Or it is
# one of these, the places of the result and of a factor on the sum, the numbers of gains and of
# losses, and two places for each of those products.
_SUM, _OUTPUT = -1, -2
_HEADER = 2  # the address, and the kernel's length


def amplitudes(tape: Tape) -> set[int]:
    """Return the places of the parameters that are the amplitude of a wave."""
    loads = [tape.operations[a] for op, a, _ in tape.operations if _is_wave(op)]
    return {place for op, place, _ in loads if op == LOAD_PARAMETER}


def without_waves(tape: Tape, zeros: Collection[int]) -> Tape:
    """Return the tape for when the parameters at some places are 0, and so are their waves."""
    loads = {(LOAD_PARAMETER, place, 0) for place in zeros}
    zero = LOAD_CONSTANT, len(tape.constants), 0
    operations = [
        zero if _is_wave(op) and tape.operations[a] in loads else (op, a, b)
        for op, a, b in tape.operations
    ]
    return replace(tape, operations=tuple(operations), constants=(*tape.constants, 0.0))


def _is_wave(op: int) -> bool:
    return op >= 0 and OPERATORS[op].form == "wave"


class Frame:
    """Lays out a frame, and writes the kernels that work on it. They take it as their `x`."""

    def __init__(self, size: int, parameters: int) -> None:
        self.values = [0.0] * (size + 1 + parameters)  # what each row starts with
        self.starts = {LOAD_STATE: 0, LOAD_TIME: size, LOAD_PARAMETER: size + 1}
        self.one = self.add(1.0)
        self._steady: list[int] = []

    def add(self, value: float = 0.0) -> int:
        """Return the place of a new row."""
        self.values.append(value)
        return len(self.values) - 1

    def kernel(self, tape: Tape) -> Ints:
        """Return a kernel that runs `tape`."""
        writer = _Writer(tape, self)
        code = writer.code(tape.outputs, writer.moving)
        self._steady += writer.code((), set(range(len(tape.operations))) - writer.moving)
        return _kernel(code)

    def steady_kernel(self) -> Ints:
        """Return what must run before the kernels so far, whenever the parameters have changed."""
        return _kernel(self._steady)


def _kernel(code: Sequence[int]) -> Ints:
    return np.array([address_of(_interpret), _HEADER + len(code), *code], dtype=np.int64)


class _Writer:
    def __init__(self, tape: Tape, frame: Frame) -> None:
        self.tape, self.frame = tape, frame
        self.places: dict[int, int] = {}  # of the values that an instruction reads
        self.moving: set[int] = set()  # the values that depend on the state or the time
        for value, (op, _, _) in enumerate(tape.operations):
            if op in (LOAD_STATE, LOAD_TIME) or self.moving.intersection(self._operands(value)):
                self.moving.add(value)
        self._own: Collection[int] = ()
        self._uses: Counter[int] = Counter()

    def code(self, outputs: Sequence[int], own: set[int]) -> list[int]:
        """Return instructions for `outputs`, and for those of the `own` values that are read.

        They are written last to first, since a value that is only part of a sum needs none.
        """
        results = [*outputs, *own.intersection(self.places)]
        needed = self._needed_by(results)
        self._own = own
        self._uses = Counter([*results, *(x for each in needed for x in self._operands(each))])
        backwards = [[_OUTPUT, k, *self._sum(value)] for k, value in enumerate(outputs)]
        for value in reversed(needed):
            op, a, _ = self.tape.operations[value]
            if op < 0 or value not in own or value not in self.places:
                continue
            if op in (ADD, SUBTRACT, MULTIPLY):
                backwards.append([_SUM, self.places[value], *self._sum(value, opened=value)])
            else:
                backwards.append([op, *map(self._place, (value, a, self._operands(value)[-1]))])
        return [entry for instruction in reversed(backwards) for entry in instruction]

    def _operands(self, value: int) -> tuple[int, ...]:
        op, a, b = self.tape.operations[value]
        return () if op < 0 else (a,) if OPERATORS[op].form == "function" else (a, b)

    def _needed_by(self, results: Iterable[int]) -> list[int]:
        needed = set(results)
        for value in reversed(range(len(self.tape.operations))):
            if value in needed:
                needed.update(self._operands(value))
        return sorted(needed)

    def _place(self, value: int) -> int:
        if value not in self.places:
            op, index, _ = self.tape.operations[value]
            if op in self.frame.starts:
                self.places[value] = self.frame.starts[op] + index
            else:
                constant = self.tape.constants[index] if op == LOAD_CONSTANT else 0.0
                self.places[value] = self.frame.add(constant)
        return self.places[value]

    def _is_sum_used_once(self, value: int) -> bool:
        is_sum = self.tape.operations[value][0] in (ADD, SUBTRACT)
        return is_sum and value in self._own and self._uses[value] == 1

    def _sum(self, value: int, opened: int | None = None) -> list[int]:
        """Write a value as a factor times a sum. A shared sum is one term, unless opened."""
        (op, a, b), factor = self.tape.operations[value], self.frame.one
        if op == MULTIPLY and (self._is_sum_used_once(a) or self._is_sum_used_once(b)):
            value, factor = (
                (a, self._place(b)) if self._is_sum_used_once(a) else (b, self._place(a))
            )
        gains: list[int] = []
        losses: list[int] = []
        pending = [(value, True)]
        while pending:
            value, gained = pending.pop()
            (op, a, b), terms = self.tape.operations[value], gains if gained else losses
            if op == MULTIPLY and value in self._own:  # cheaper to repeat than to store
                terms += [self._place(a), self._place(b)]
            elif value == opened or self._is_sum_used_once(value):
                pending += [(b, gained == (op == ADD)), (a, gained)]
            else:
                terms += [self._place(value), self.frame.one]
        return [factor, len(gains) // 2, len(losses) // 2, *gains, *losses]


def _interpret(_t: float, x: Pointer, _p: Pointer, out: Pointer, code: Pointer) -> None:
    frame, k, length = packs_in(x), _HEADER, code[1]
    while k < length:
        op, result, first = code[k], code[k + 1], code[k + 2]
        if op >= 0:
            frame[result] = _apply(op, frame[first], frame[code[k + 3]])
            k += 4
            continue
        gains_end = k + 5 + 2 * code[k + 3]
        losses_end = gains_end + 2 * code[k + 4]
        total = frame[code[k + 5]] * frame[code[k + 6]]
        k += 7
        while k < gains_end:
            total += frame[code[k]] * frame[code[k + 1]]
            k += 2
        while k < losses_end:
            total -= frame[code[k]] * frame[code[k + 1]]
            k += 2
        (frame if op == _SUM else packs_in(out))[result] = total * frame[first]


def _other_operators() -> Callable[[int, Pack, Pack], Pack]:
    cases = [f"    if op == {op}: return {code}" for op, code in enumerate(CODES)]
    names = {**vars(math), "sin": sin, "cos": cos, "where": where}
    exec("\n".join(["def apply(op, a, b):", *cases, "    return a * nan"]), names)
    return numba.njit(error_model="numpy")(names["apply"])  # type: ignore[no-any-return]


_apply = _other_operators()
