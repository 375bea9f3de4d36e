"""The weights of Dormand and Prince's method of order 8, and machine code that applies them.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10.
The numbers are SciPy's.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.integrate import DOP853

from qcore.engine.kernels.jit import Pointer, advance, compiled
from qcore.engine.kernels.packs import PackType, filled

_METHOD: Any = DOP853
LAST = 12  # the stage at the step's end, whose weights give the new state
STAGES = 16  # three more serve the dense output
FIFTH, THIRD, _DENSE = 16, 17, 18
NODES = np.concatenate([_METHOD.C, [1.0], _METHOD.C_EXTRA])
BLOCK = 4  # components summed side by side

# One row of weights on the stages for each sum that the method forms.
_WEIGHTS = np.zeros((22, STAGES))
_WEIGHTS[:LAST, :LAST] = _METHOD.A
_WEIGHTS[LAST, :LAST] = _METHOD.B
_WEIGHTS[LAST + 1 : STAGES] = _METHOD.A_EXTRA
_WEIGHTS[FIFTH, : LAST + 1] = _METHOD.E5
_WEIGHTS[THIRD, : LAST + 1] = _METHOD.E3
_WEIGHTS[_DENSE:] = _METHOD.D

_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)
_FUSED = ("contract",)


def _combine(
    _typing: Any, row: Any, h: Any, slopes: Any, state: Any, result: Any, width: Any, count: Any
) -> Any:
    # Each row becomes straight vector code with its weights as constants. Loops over the table
    # made a step half as slow again.
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        chosen, *arguments = values
        done = builder.append_basic_block()
        switch = builder.switch(chosen, done)
        for index in range(1, len(_WEIGHTS)):
            block = builder.append_basic_block()
            switch.add_case(index, block)
            builder.position_at_end(block)
            _emit_row(builder, index, *arguments)
            builder.branch(done)
        builder.position_at_end(done)

    step = h if isinstance(h, PackType) else types.float64
    return types.void(types.intp, step, slopes, state, result, types.intp, types.intp), generate


def _emit_row(
    builder: Any, row: int, h: Any, slopes: Any, state: Any, result: Any, width: Any, count: Any
) -> None:
    if isinstance(h.type, ir.VectorType):  # each component is a pack already
        step, stride = h, 1
    else:
        step, stride = filled(builder, _VECTOR, h), BLOCK
    vector = step.type

    def at(pointer: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer())

    with cgutils.for_range_slice(builder, width.type(0), count, width.type(stride)) as (i, _):
        total = vector(None)
        for stage in np.flatnonzero(_WEIGHTS[row]).tolist():
            offset = builder.add(builder.mul(width, width.type(stage)), i)
            slope = builder.load(at(slopes, offset), align=8)
            term = builder.fmul(slope, vector([_WEIGHTS[row, stage]] * vector.count), flags=_FUSED)
            total = builder.fadd(total, term, flags=_FUSED)
        total = builder.fmul(total, step, flags=_FUSED)
        if row < STAGES:
            total = builder.fadd(total, builder.load(at(state, i), align=8), flags=_FUSED)
        builder.store(total, at(result, i), align=8)


# combine(row, h, slopes, state, result, width, count) sets `count` components of the result to h
# times one row's weighted sum of the slopes, plus the state if the row is a stage's. Each stage has
# `width` slopes. It takes pointers: to packs if h is one, and else to whole BLOCKs of numbers.
combine: Callable[..., None] = intrinsic(_combine)


@compiled
def step_error(fifth: float, third: float, n: int) -> float:
    """Return the error in units of the tolerance, from two estimates' sums of n squares."""
    return fifth / math.sqrt(n * (fifth + 0.01 * third) + 1e-300)


@compiled
def fit_polynomial(
    h: float, state: Pointer, new: Pointer, slopes: Pointer, terms: Pointer, width: int, count: int
) -> None:
    """Write the seven coefficients of `count` components' interpolants into the rows of `terms`."""
    for i in range(count):
        change = new[i] - state[i]
        terms[i] = change
        terms[width + i] = h * slopes[i] - change
        terms[2 * width + i] = 2 * change - h * (slopes[LAST * width + i] + slopes[i])
    for k in range(4):
        combine(_DENSE + k, h, slopes, state, advance(terms, (3 + k) * width), width, count)


@compiled
def interpolated(state: Pointer, terms: Pointer, width: int, i: int, u: float) -> float:
    """Return component i at the share `u` of a step, from the terms of `fit_polynomial`."""
    c, v = advance(terms, i), 1 - u
    value = c[3 * width] + u * (c[4 * width] + v * (c[5 * width] + u * c[6 * width]))
    value = c[0] + v * (c[width] + u * (c[2 * width] + v * value))
    return state[i] + u * value  # type: ignore[no-any-return]
