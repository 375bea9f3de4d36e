"""Gaussian elimination for small systems in compiled loops, where LAPACK's overhead dominates."""

import math

from qcore.arrays import Floats
from qcore.engine.kernels.jit import compiled


@compiled
def solve_in_place(rows: Floats, n: int, sides: int) -> bool:
    """Solve A X = B, given as rows[:n] = [A | B]. X replaces B; return whether it is finite.

    Each row is scaled first, so that slow equations choose pivots on equal terms with fast ones.
    """
    width = n + sides
    for i in range(n):
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(rows[i, j]))
        for j in range(width):
            rows[i, j] /= largest
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(rows[i, k]) > abs(rows[pivot, k]):
                pivot = i
        for j in range(k, width):
            rows[k, j], rows[pivot, j] = rows[pivot, j], rows[k, j]
        for i in range(k + 1, n):
            if rows[i, k] != 0.0:
                factor = rows[i, k] / rows[k, k]
                for j in range(k + 1, width):
                    rows[i, j] -= factor * rows[k, j]
    for side in range(n, width):
        for i in range(n - 1, -1, -1):
            total = rows[i, side]
            for j in range(i + 1, n):
                total -= rows[i, j] * rows[j, side]
            rows[i, side] = total / rows[i, i]
            if not math.isfinite(rows[i, side]):
                return False
    return True
