"""Run any tape through one precompiled interpreter, so that a new model compiles nothing."""

import math

import numpy as np
from numba import carray

from qcore.arrays import Floats, Ints
from qcore.engine.jit import Pointer, address_of, advance, call, compiled
from qcore.engine.tape import Op, Tape

_HEADER = 4  # the address, then the numbers of operations, outputs and constants


def interpreted_kernel(tape: Tape) -> Ints:
    """Return a kernel that carries `tape` as its data."""
    sizes = len(tape.operations), len(tape.outputs), len(tape.constants)
    return np.concatenate(
        [
            np.array([address_of(_interpret), *sizes], dtype=np.int64),
            np.array(tape.operations, dtype=np.int64).ravel(),
            np.array(tape.outputs, dtype=np.int64),
            np.array(tape.constants, dtype=np.float64).view(np.int64),
        ]
    )


def _interpret(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    count, outputs = kernel[1], kernel[2]
    results = advance(kernel, _HEADER + 3 * count)
    constants = carray(advance(results, outputs), kernel[3]).view(np.float64)
    values = np.empty(count)
    for k in range(count):
        row = advance(kernel, _HEADER + 3 * k)
        op, i, j = row[0], np.uint64(row[1]), np.uint64(row[2])
        if op == Op.MULTIPLY:
            values[k] = values[i] * values[j]
        elif op == Op.ADD:
            values[k] = values[i] + values[j]
        elif op == Op.SUBTRACT:
            values[k] = values[i] - values[j]
        elif op == Op.PARAMETER:
            values[k] = p[i]
        elif op == Op.STATE:
            values[k] = x[i]
        elif op == Op.DIVIDE:
            values[k] = values[i] / values[j] if values[i] != 0.0 else 0.0
        elif op == Op.CONSTANT:
            values[k] = constants[i]
        elif op == Op.TIME:
            values[k] = t
        else:
            values[k] = _apply(op, values[i], values[j])
    for k in range(outputs):
        out[k] = values[results[k]]


@compiled
def _apply(op: int, a: float, b: float) -> float:
    if op == Op.WHERE:
        return b if a != 0.0 else 0.0
    if op == Op.TIMES_SIN:
        return a * math.sin(b) if a != 0.0 else 0.0
    if op == Op.TIMES_COS:
        return a * math.cos(b) if a != 0.0 else 0.0
    if op == Op.POWER:
        return math.pow(a, b)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.ABSOLUTE:
        return abs(a)
    if op == Op.LEAST:
        return min(a, b)
    if op == Op.GREATEST:
        return max(a, b)
    if op == Op.BELOW:
        return 1.0 if a < b else 0.0
    if op == Op.NOT_ABOVE:
        return 1.0 if a <= b else 0.0
    if op == Op.EQUAL:
        return 1.0 if a == b else 0.0
    return 1.0 if a != b else 0.0


@compiled
def evaluate_rows(kernel: Ints, t: Floats, x: Floats, p: Floats, out: Floats) -> None:
    """Evaluate a kernel once for each row of `out`. An input with a single row is shared."""
    for k in range(len(out)):
        state = advance(x, min(k, len(x) - 1) * x.shape[1])
        values = advance(p, min(k, len(p) - 1) * p.shape[1])
        call(kernel, t[min(k, len(t) - 1)], state, values, advance(out, k * out.shape[1]))
