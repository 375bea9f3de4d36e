"""Kernels that carry a model's linearisation along with its state.

Each wraps the model's `linearised` kernel, and follows only the `kept` compartments. Its state is
the compartments, then a square matrix row by row.
"""

import numpy as np

from qcore.arrays import Bools, Ints
from qcore.engine.kernels.jit import Pointer, address_of, advance, call
from qcore.engine.system import System

_HEADER = 3  # the address, then the numbers of compartments and of those kept


def growth_kernel(system: System, kept: Ints) -> Ints:
    """Return the kernel of W' = (J - g) W and s' = g, with the logarithm s as the last entry.

    The rate g holds W's norm constant, so exp(s) W is the fundamental matrix and cannot overflow.
    """
    header = [address_of(_grow), system.size, len(kept)]
    return np.concatenate([header, kept, system.linearised.kernel], dtype=np.int64)


def deviation_kernel(system: System, kept: Ints, logarithmic: Bools) -> Ints:
    """Return the kernel of the variational equation, in log x for the `logarithmic` of `kept`."""
    header = [address_of(_deviate), system.size, len(kept)]
    return np.concatenate([header, kept, logarithmic, system.linearised.kernel], dtype=np.int64)


def _grow(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    n, m, kept = kernel[1], kernel[2], advance(kernel, _HEADER)
    values = np.empty(n + n * n)
    call(advance(kept, m), t, x, p, values)
    for i in range(n):
        out[i] = values[i]
    W, change = advance(x, n), advance(out, n)
    for k in range(m * m):
        change[k] = 0.0
    for a in range(m):
        for b in range(m):
            slope = values[n + n * kept[a] + kept[b]]
            if slope != 0.0:
                for c in range(m):
                    change[a * m + c] += slope * W[b * m + c]
    along = norm = 0.0
    for k in range(m * m):
        along += change[k] * W[k]
        norm += W[k] ** 2
    growth = along / norm
    for k in range(m * m):
        change[k] -= growth * W[k]
    change[m * m] = growth


def _deviate(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    n, m, kept = kernel[1], kernel[2], advance(kernel, _HEADER)
    logarithmic = advance(kept, m)
    values = np.empty(n + n * n)
    call(advance(logarithmic, m), t, x, p, values)
    for i in range(n):
        out[i] = values[i]
    deviations = advance(x, n)
    for a in range(m):
        i, change = kept[a], advance(out, n + a * m)
        unit = 1 / x[i] if logarithmic[a] else 1.0
        growth = values[i] * unit if logarithmic[a] else 0.0
        for c in range(m):
            change[c] = -growth * deviations[a * m + c]
        for b in range(m):
            slope = values[n + n * i + kept[b]]
            if slope != 0.0:
                slope = slope * (x[kept[b]] if logarithmic[b] else 1.0) * unit
                for c in range(m):
                    change[c] += slope * deviations[b * m + c]
