"""A Numba type for one number in each of several lanes, with arithmetic on all lanes at once.

A pack is a vector of LLVM's, which divides it among whatever registers the processor has. Each
lane's result depends on that lane alone. A plain number stands for a pack full of it.
"""

import math
import operator
import re
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from qcore.arrays import Floats
from qcore.engine.kernels.jit import Pointer, compiled
from qcore.formulas.operators import OPERATORS

LANES = 16  # several registers' worth, which shares out an interpreter's cost and hides latency
QUARTER = LANES // 4  # few enough for a long formula's values to stay in registers

# Each operator's code for packs, given the names of `math` and then `sin`, `cos` and `where`.
CODES = [re.sub(r"(.+) if (.+) else (.+)", r"where(\2, \1, \3)", each.code) for each in OPERATORS]

Pack = Any

_ALIGNMENT = 8 * LANES  # in bytes


class PackType(types.Type):  # type: ignore[misc]
    """The type of a pack of `count` lanes."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"pack{count}")


def _vector(kind: PackType) -> Any:
    return ir.VectorType(ir.DoubleType(), kind.count)


register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _vector(kind)))


def empty_packs(count: int) -> Floats:
    """Return rows of zeros with a column for each lane, at an address that suits `packs_in`."""
    memory = np.zeros((count + 1) * LANES)
    skipped = -memory.ctypes.data % _ALIGNMENT // 8
    return memory[skipped : skipped + count * LANES].reshape(count, LANES)


def _viewer(kind: Any) -> Callable[[Any], Pointer]:
    def view(_typing: Any, rows: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            start = values[0]
            if isinstance(rows, types.Array):
                start = context.make_array(rows)(context, builder, start).data
            return builder.bitcast(start, context.get_value_type(kind).as_pointer())

        return types.CPointer(kind)(rows), generate

    return intrinsic(view)  # type: ignore[no-any-return]


# These take rows from `empty_packs`, or a pointer to one, and point at a row's parts.
_PACK = PackType(LANES)
packs_in, quarters_in, numbers_in = map(_viewer, (_PACK, PackType(QUARTER), types.float64))


def _is_lane(packs: Any, index: Any) -> bool:
    return packs == types.CPointer(_PACK) and isinstance(index, types.BaseTuple)


@overload(operator.getitem, strict=False)  # type: ignore[untyped-decorator]
def _get_lane(packs: Any, index: Any) -> Any:
    """Let `packs[row, lane]` be one number, where `packs[row]` is a pack."""
    if not _is_lane(packs, index):
        return None
    return lambda packs, index: numbers_in(packs)[index[0] * LANES + index[1]]


@overload(operator.setitem, strict=False)  # type: ignore[untyped-decorator]
def _set_lane(packs: Any, index: Any, value: Any) -> Any:
    def set_lane(packs: Any, index: Any, value: Any) -> None:
        numbers_in(packs)[index[0] * LANES + index[1]] = value

    return set_lane if _is_lane(packs, index) else None


def filled(builder: Any, vector: Any, number: Any) -> Any:
    """Emit a vector of LLVM's with one number in every place."""
    first = builder.insert_element(vector(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, vector.count)(None))


def where(condition: Pack, chosen: Pack, otherwise: Pack) -> Pack:
    """Return `chosen` in the lanes where `condition` is not 0. A comparison gives 1 or 0."""
    return np.where(condition, chosen, otherwise)


def _define(function: Callable[..., Any], count: int, emit: Callable[..., Any]) -> None:
    """Let compiled code call a function with `count` arguments, of which any may be a pack."""
    plain = types.Number, types.Boolean

    def result(*kinds: Any) -> Any:
        others = {kind for kind in kinds if not isinstance(kind, plain)}
        return next((x for x in others if len(others) == 1 and isinstance(x, PackType)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector(signature.return_type)
        packs = [
            filled(builder, vector, context.cast(builder, value, kind, types.float64))
            if isinstance(kind, plain)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *packs)

    # Numba reads the number of arguments from the typer's own signature.
    typers = [lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)]  # noqa: PLW0108
    type_callable(function)(lambda _context: typers[count - 1])
    for kinds in product([PackType, *plain], repeat=count):
        if PackType in kinds:
            lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _holds(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered)(relation, a, b)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(
        _holds(builder, relation, a, b), a.type([1.0] * a.type.count), a.type(None)
    )


def _extremum(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_holds(builder, relation, b, a), b, a)


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *packs: Any) -> Any:
        vector = packs[0].type
        kind, full_name = (
            ir.FunctionType(vector, [vector] * len(packs)),
            f"llvm.{name}.v{vector.count}f64",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), packs)

    return emit


def _select(builder: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(_holds(builder, "!=", condition, condition.type(None)), chosen, otherwise)


for _function, _count, _emit in (
    (operator.add, 2, _arithmetic("fadd")),
    (operator.iadd, 2, _arithmetic("fadd")),
    (operator.sub, 2, _arithmetic("fsub")),
    (operator.isub, 2, _arithmetic("fsub")),
    (operator.mul, 2, _arithmetic("fmul")),
    (operator.truediv, 2, _arithmetic("fdiv")),
    (operator.lt, 2, _comparison("<")),
    (operator.le, 2, _comparison("<=")),
    (operator.eq, 2, _comparison("==")),
    (operator.ne, 2, _comparison("!=")),
    (min, 2, _extremum("<")),
    (max, 2, _extremum(">")),
    (abs, 1, _library("fabs")),
    (math.sqrt, 1, _library("sqrt")),
    (math.exp, 1, _library("exp")),
    (math.log, 1, _library("log")),
    (math.pow, 2, _library("pow")),
    (where, 3, _select),
):
    _define(_function, _count, _emit)

_ROUNDER = 1.5 * 2**52  # adding this and taking it away again rounds to a whole number
_LARGEST_ANGLE = 1e7
# π in three parts. The first two are short, so that their multiples are exact up to that angle.
_PI_HIGH = float(np.float32(math.pi))
_PI_MIDDLE, _PI_LOW = math.pi - _PI_HIGH, math.sin(math.pi)
_SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1)])


@compiled
def sin(angle: Pack, lead: float = 0.0) -> Pack:
    """Return sin(angle + lead * π), for a lead of 0 or 1/2. A huge angle gives NaN.

    The C library takes one lane at a time, which would be half the cost of a seasonal run.
    """
    turns = angle * (1 / math.pi) + lead + _ROUNDER - _ROUNDER
    shift = turns - lead
    rest = angle - shift * _PI_HIGH - shift * _PI_MIDDLE - shift * _PI_LOW
    square = rest * rest
    series = 0.0 * square
    for k in range(len(_SINE_SERIES)):
        series = series * square + _SINE_SERIES[k]
    odd = 0.5 * turns != 0.5 * turns + _ROUNDER - _ROUNDER
    value = max(min(rest + rest * square * series, 1.0), -1.0) * (1 - 2 * odd)
    return where(abs(angle) < _LARGEST_ANGLE, value, math.nan)


@compiled
def cos(angle: Pack) -> Pack:
    """Return the cosine. A huge angle gives NaN."""
    return sin(angle, 0.5)
