"""Run a long tape in batches of like operations, such as one product for each group or stage.

The plain interpreter spends most of its time on choosing what to do next. This one chooses once
for each batch, and gives the same numbers.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numba import carray

from qcore.arrays import Ints
from qcore.engine.kernels.interpreter import apply_operator, interpreted_kernel
from qcore.engine.kernels.jit import Pointer, address_of, advance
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

_LONG = 80  # operations
_HEADER = 7
_HALF = 32  # bits: an entry of the kernel holds two indices
_WRITE = len(OPERATORS)  # an output

# Where a batch's operands are neighbours, the processor works on several at once.
_SCATTERED, _BOTH_ADVANCE, _SECOND_ADVANCES = range(3)
_KINDS = 4
_RUN = 16  # operations, from which that pays
_RUNS_OF = {
    ADD: [_BOTH_ADVANCE],
    SUBTRACT: [_BOTH_ADVANCE],
    MULTIPLY: [_SECOND_ADVANCES, _BOTH_ADVANCE],
}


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
    changes = np.flatnonzero(np.diff(ops[order]) | np.diff(depths[order])) + 1
    code, count = [], 0
    for alike in np.split(order, changes) if len(order) else ():
        op, a, b = ops[alike[0]], places[first[alike]], places[second[alike]]
        for form, rows in _batches(a, b, _RUNS_OF.get(op, ())):
            places[alike[rows]] = loaded + count + np.arange(len(rows))
            code.append(_coded(op, form, a[rows], b[rows]))
            count += len(rows)

    # Most of a large Jacobian is 0.
    constants, results = np.array(tape.constants, float), places[np.array(tape.outputs, np.int64)]
    written = np.flatnonzero(~np.isin(results, 1 + np.flatnonzero(constants == 0)))
    for form, rows in _batches(written, results[written], [_BOTH_ADVANCE]):
        code.append(_coded(_WRITE, form, written[rows], results[written[rows]]))
    zeros = len(results) * (len(written) < len(results))
    header = [address_of(_interpret), len(constants), states, parameters, count, len(code), zeros]
    return np.concatenate([header, constants.view(np.int64), *code], dtype=np.int64)


def _batches(a: Ints, b: Ints, forms: Sequence[int]) -> Iterator[tuple[int, Ints]]:
    """Yield the form and the rows of each long run of neighbouring operands, and then the rest."""
    rest = np.lexsort((b, a))
    for form in forms if len(rest) >= _RUN else ():
        follows = (np.diff(a[rest]) == (form == _BOTH_ADVANCE)) & (np.diff(b[rest]) == 1)
        starts = np.flatnonzero(np.append(True, ~follows))
        lengths = np.diff(starts, append=len(rest))
        for start, length in zip(starts[lengths >= _RUN], lengths[lengths >= _RUN], strict=True):
            yield form, rest[start : start + length]
        if len(rest := rest[(lengths < _RUN).repeat(lengths)]) < _RUN:
            break
    if len(rest):
        yield _SCATTERED, rest


def _coded(op: int, form: int, a: Ints, b: Ints) -> Ints:
    """Return a batch: what it does and how often, and then its operands, or the first of a run."""
    pairs = (a | b << _HALF)[: None if form == _SCATTERED else 1]
    return np.append(op * _KINDS + form | len(a) << _HALF, pairs)


def _depths(tape: Tape) -> Ints:
    """Return the length of the longest chain of operations that leads to each value."""
    depths: list[int] = []
    for op, a, b in tape.operations:
        depths.append(0 if op < 0 else 1 + max(depths[a], depths[b]))
    return np.array(depths)


def _interpret(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:  # noqa: C901
    fixed, states, parameters = kernel[1], kernel[2], kernel[3]
    operations, batches, zeros = kernel[4], kernel[5], kernel[6]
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
    for k in range(zeros):
        out[k] = 0.0

    low, code = (1 << _HALF) - 1, advance(kernel, _HEADER + fixed)
    for _ in range(batches):
        op, form, count = (code[0] & low) // _KINDS, code[0] & _KINDS - 1, code[0] >> _HALF
        pairs, results = advance(code, 1), advance(values, done)
        code, done = advance(pairs, count if form == _SCATTERED else 1), done + count
        if form != _SCATTERED:
            a, b = advance(values, pairs[0] & low), advance(values, pairs[0] >> _HALF)
            if op == _WRITE:
                target = advance(out, pairs[0] & low)
                for k in range(count):
                    target[k] = b[k]
            elif form == _SECOND_ADVANCES:
                factor = a[0]
                for k in range(count):
                    results[k] = factor * b[k]
            elif op == MULTIPLY:
                for k in range(count):
                    results[k] = a[k] * b[k]
            elif op == ADD:
                for k in range(count):
                    results[k] = a[k] + b[k]
            else:
                for k in range(count):
                    results[k] = a[k] - b[k]
        elif op == MULTIPLY:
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
        elif op == _WRITE:
            for k in range(count):  # by its name, which keeps `memory` allocated until here
                out[pairs[k] & low] = memory[np.uint64(pairs[k] >> _HALF)]
        else:
            for k in range(count):
                results[k] = apply_operator(op, values[pairs[k] & low], values[pairs[k] >> _HALF])
