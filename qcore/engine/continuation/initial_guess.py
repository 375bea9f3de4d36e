"""Find a first point on the endemic branch, where infection is very rare."""

import math

import numpy as np

from qcore.arrays import Bools, Floats, Ints
from qcore.engine.continuation.corrector import Curve, coordinate_of, correct
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.kernels.linear import solve_in_place

_MAGNIFIED = 1e40
_SWEEPS = 8


@compiled
def initial_guess(
    curve: Curve, linearised: Ints, infected: Bools, disease_free: Floats, few: float, out: Floats
) -> bool:
    """Find the equilibrium with about `few` infected, and the infection scale that allows it.

    The curve's parameter is that scale. `out` gets z, then the tangent towards more infection.
    """
    free, m = curve.free, len(curve.free)
    x = curve.template.copy()
    fresh, count = np.empty(m, dtype=np.int64), 0
    for i in free:
        x[i] = disease_free[i]
        if x[i] == 0:
            x[i], fresh[count] = few, i
            count += 1
    scale = _balance(curve, linearised, infected, fresh[:count], few, x)
    normal = np.zeros(m + 1)
    for a in range(m):
        out[a] = math.log(x[free[a]])
        normal[a] = x[free[a]] / few if infected[free[a]] else 0.0
    out[m] = coordinate_of(curve.below, curve.above, scale)
    return correct(curve, out[: m + 1], normal, out[m + 1 :], 80)


@compiled
def _balance(
    curve: Curve, linearised: Ints, infected: Bools, fresh: Ints, few: float, x: Floats
) -> float:
    """Fill the compartments that only infection feeds, by power iteration; return the scale."""
    n, m = len(x), len(fresh)
    without, magnified, rows = np.empty(n + n * n), np.empty(n + n * n), np.empty((m, m + 1))
    p, scale = curve.p.copy(), 1.0
    for sweep in range(_SWEEPS):
        p[curve.parameter] = _MAGNIFIED
        call(linearised, curve.t, x, p, magnified)
        p[curve.parameter] = 0.0
        call(linearised, curve.t, x, p, without)
        for a in range(m):
            i = fresh[a]
            for b in range(m):
                rows[a, b] = -without[n + i * n + fresh[b]]
            rows[a, m] = max(magnified[i] - without[i], 0.0) / _MAGNIFIED
        if not solve_in_place(rows, m, 1):
            break
        caused = present = 0.0
        for a in range(m):
            if infected[fresh[a]]:
                caused += rows[a, m]
                present += x[fresh[a]]
        if not caused > 0:
            break
        scale = present / caused
        for a in range(m):
            size = rows[a, m] * few / caused
            if size > 0:
                # Between hosts and vectors the plain iteration would swing for ever.
                x[fresh[a]] = size if sweep < 2 else math.sqrt(size) * math.sqrt(x[fresh[a]])
    return scale
