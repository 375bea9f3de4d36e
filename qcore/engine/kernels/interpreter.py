"""Run any tape through one precompiled interpreter, so that a new model compiles nothing."""

import math
from collections.abc import Callable

import numba
import numpy as np
from numba import carray

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import Pointer, address_of, advance, call, compiled
from qcore.formulas.operators import OPERATORS
from qcore.formulas.tape import (
    ADD,
    DIVIDE,
    LOAD_CONSTANT,
    LOAD_PARAMETER,
    LOAD_STATE,
    LOAD_TIME,
    MULTIPLY,
    SUBTRACT,
    Tape,
)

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
        if op == MULTIPLY:
            values[k] = values[i] * values[j]
        elif op == ADD:
            values[k] = values[i] + values[j]
        elif op == SUBTRACT:
            values[k] = values[i] - values[j]
        elif op == LOAD_PARAMETER:
            values[k] = p[i]
        elif op == LOAD_STATE:
            values[k] = x[i]
        elif op == DIVIDE:
            values[k] = values[i] / values[j] if values[i] != 0.0 else 0.0
        elif op == LOAD_CONSTANT:
            values[k] = constants[i]
        elif op == LOAD_TIME:
            values[k] = t
        else:
            values[k] = apply_operator(op, values[i], values[j])
    for k in range(outputs):
        out[k] = values[results[k]]


def _other_operators() -> Callable[[int, float, float], float]:
    """Return the function that applies any operator by its code. It is compiled into its caller."""
    cases = [f"    if op == {op}: return {each.code}" for op, each in enumerate(OPERATORS)]
    names = dict(vars(math))
    exec("\n".join(["def apply(op, a, b):", *cases, "    return nan"]), names)
    return numba.njit(error_model="numpy")(names["apply"])  # type: ignore[no-any-return]


apply_operator = _other_operators()


@compiled
def evaluate_rows(kernel: Ints, t: Floats, x: Floats, p: Floats, out: Floats) -> None:
    """Evaluate a kernel once for each row of `out`. An input with a single row is shared."""
    for k in range(len(out)):
        state = advance(x, min(k, len(x) - 1) * x.shape[1])
        values = advance(p, min(k, len(p) - 1) * p.shape[1])
        call(kernel, t[min(k, len(t) - 1)], state, values, advance(out, k * out.shape[1]))
