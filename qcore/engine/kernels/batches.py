"""Run a long tape in batches of like operations, such as one product for each group or stage.

The plain interpreter spends most of its time on choosing what to do next. This one chooses once
for each batch, and gives the same numbers.
"""

import numpy as np
from numba import carray

from qcore.arrays import Ints
from qcore.engine.kernels.interpreter import apply_operator, interpreted_kernel
from qcore.engine.kernels.jit import Pointer, address_of, advance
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

_LONG = 80  # operations
_HEADER = 8
_HALF = 32  # bits: an entry of the kernel holds two indices


def quickest_kernel(tape: Tape) -> Ints:
    """Return an interpreted kernel of the kind that suits a tape's length."""
    return batched_kernel(tape) if len(tape.operations) > _LONG else interpreted_kernel(tape)


def batched_kernel(tape: Tape) -> Ints:
    """Return a kernel that carries `tape` in batches, each of which needs only earlier ones.

    Its values are t, the constants, the state, the parameters, and then the batches' results.
    """
    ops, first, second = np.array(tape.operations, dtype=np.int64).T
    states, parameters = (first[ops == x].max(initial=-1) + 1 for x in (LOAD_STATE, LOAD_PARAMETER))
    *starts, loaded = np.cumsum([0, 1, len(tape.constants), states, parameters])
    places = np.zeros(len(ops), dtype=np.int64)
    for op, start in zip(
        (LOAD_TIME, LOAD_CONSTANT, LOAD_STATE, LOAD_PARAMETER), starts, strict=True
    ):
        places[ops == op] = start + first[ops == op]

    depths = _depths(tape)
    order = np.lexsort((ops, depths))[(ops < 0).sum() :]
    places[order] = loaded + np.arange(len(order))
    changes = (np.diff(ops[order], prepend=-1) != 0) | (np.diff(depths[order], prepend=0) != 0)
    opening = np.flatnonzero(changes)
    batches = _paired(ops[order[opening]], np.diff(opening, append=len(order)))

    # Most of a large Jacobian is 0.
    outputs, constants = np.array(tape.outputs, dtype=np.int64), np.array(tape.constants, float)
    written = np.flatnonzero(~np.isin(places[outputs], 1 + np.flatnonzero(constants == 0)))
    sizes = len(constants), states, parameters, len(batches), len(order), len(outputs), len(written)
    return np.concatenate(
        [
            np.array([address_of(_interpret), *sizes], dtype=np.int64),
            constants.view(np.int64),
            batches,
            _paired(places[first[order]], places[second[order]]),
            _paired(written, places[outputs[written]]),
        ]
    )


def _depths(tape: Tape) -> Ints:
    """Return the length of the longest chain of operations that leads to each value."""
    depths: list[int] = []
    for op, a, b in tape.operations:
        depths.append(0 if op < 0 else 1 + max(depths[a], depths[b]))
    return np.array(depths)


def _paired(low: Ints, high: Ints) -> Ints:
    return low | high << _HALF


def _interpret(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:  # noqa: C901
    fixed, states, parameters, batches = kernel[1], kernel[2], kernel[3], kernel[4]
    operations, outputs, written = kernel[5], kernel[6], kernel[7]
    constants = carray(advance(kernel, _HEADER), fixed).view(np.float64)
    done = 1 + fixed + states + parameters
    memory = np.empty(done + operations)
    values = advance(memory, 0)
    values[0] = t
    for k in range(fixed):
        values[1 + k] = constants[k]
    for k in range(states):
        values[1 + fixed + k] = x[k]
    for k in range(parameters):
        values[1 + fixed + states + k] = p[k]

    low = (1 << _HALF) - 1
    pairs = advance(kernel, _HEADER + fixed + batches)
    for batch in range(_HEADER + fixed, _HEADER + fixed + batches):
        op, count, results = kernel[batch] & low, kernel[batch] >> _HALF, advance(values, done)
        if op == MULTIPLY:
            for k in range(count):
                results[k] = values[pairs[k] & low] * values[pairs[k] >> _HALF]
        elif op == ADD:
            for k in range(count):
                results[k] = values[pairs[k] & low] + values[pairs[k] >> _HALF]
        elif op == SUBTRACT:
            for k in range(count):
                results[k] = values[pairs[k] & low] - values[pairs[k] >> _HALF]
        elif op == DIVIDE:
            for k in range(count):
                above = values[pairs[k] & low]
                results[k] = above / values[pairs[k] >> _HALF] if above != 0.0 else 0.0
        else:
            for k in range(count):
                results[k] = apply_operator(op, values[pairs[k] & low], values[pairs[k] >> _HALF])
        done, pairs = done + count, advance(pairs, count)

    if written < outputs:
        for k in range(outputs):
            out[k] = 0.0
    for k in range(written):
        out[pairs[k] & low] = memory[np.uint64(pairs[k] >> _HALF)]  # which keeps it allocated
