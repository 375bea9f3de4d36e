"""Let compartments come to rest, by implicit Euler steps that grow as the motion slows.

This is pseudo-transient continuation. Unlike Newton's method it keeps conserved totals, and needs
no regular Jacobian.
"""

import math
from enum import IntEnum

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import advance, call, compiled
from qcore.engine.kernels.linear import solve_in_place

_BALANCE = 4e-15  # net flow, as a share of the gross flow, at which a compartment is at rest
_NEGLIGIBLE = 1e-20  # a share of the largest compartment
_EMPTY, _BOUNDLESS = 1e-200, 1e150
_LONGEST = 1e13  # a step, in units of the fastest time scale; rounding hides anything slower


class Rest(IntEnum):
    """How the settling ended."""

    SETTLED = 0
    UNBOUNDED = 1
    UNDEFINED = 2
    RESTLESS = 3


@compiled
def settle_rows(
    linearised: Ints, t: float, x: Floats, p: Floats, free: Ints, ends: Ints, budget: int
) -> None:
    """Settle the `free` compartments of each row of `x` in place, and write its Rest in `ends`."""
    for k in range(len(x)):
        ends[k] = _settle(linearised, t, x[k], p[k], free, budget)


@compiled
def _settle(linearised: Ints, t: float, x: Floats, p: Floats, free: Ints, budget: int) -> int:
    n, m = len(x), len(free)
    values, trial_values = np.empty(n + n * n), np.empty(n + n * n)
    rows, trial = np.empty((m, m + 1)), x.copy()
    call(linearised, t, x, p, values)
    fastest = first_size = 0.0
    for i in free:
        first_size = max(first_size, x[i])
        for j in free:
            if not math.isfinite(values[i] + values[n + i * n + j]):
                return Rest.UNDEFINED.value
        if x[i] > 0:
            fastest = max(fastest, abs(values[n + i * n + i]))
    h = 1 / fastest if fastest > 0 else 1.0
    longest, size = _LONGEST * h, first_size

    for _ in range(budget):
        if _comes_to_rest(values, x, free, size):
            return Rest.SETTLED.value
        if size > _BOUNDLESS or h > longest:
            break
        for a in range(m):
            for b in range(m):
                rows[a, b] = -values[n + free[a] * n + free[b]]
            rows[a, a] += 1 / h
            rows[a, m] = values[free[a]]
        sound = solve_in_place(rows, m, 1)
        for a in range(m):
            moved = x[free[a]] + rows[a, m]
            sound = sound and moved >= -_NEGLIGIBLE * size
            trial[free[a]] = max(moved, 0.0)
        call(linearised, t, trial, p, trial_values)
        slow = False
        for a in range(m):
            i = free[a]
            gross = _gross_flow(values, x, i) + _gross_flow(trial_values, trial, i)
            if max(x[i], trial[i]) > _NEGLIGIBLE * size:
                # A step that the linearisation does not describe could land in another basin.
                sound = sound and abs(trial_values[i] - rows[a, m] / h) <= 0.2 * gross
                # Steps grow no further than they must: long ones let conserved totals drift.
                slow = slow or abs(trial_values[i]) > max(
                    0.03 * abs(values[i]), _BALANCE * gross / 2
                )
        if not sound:
            h *= 0.3
            continue
        size = 0.0
        for i in free:
            x[i] = trial[i]
            size = max(size, x[i])
        values, trial_values = trial_values, values
        h *= 4.0 if slow else 1.0
    return Rest.UNBOUNDED.value if size > 1e3 * first_size else Rest.RESTLESS.value


@compiled
def _gross_flow(values: Floats, x: Floats, i: int) -> float:
    """Estimate all that enters and leaves a compartment, from its row of the Jacobian."""
    row = advance(values, len(x) * (i + 1))
    total: float = abs(values[i])
    for j in range(len(x)):
        if x[j] != 0.0:
            total += abs(row[j] * x[j])
    return total


@compiled
def _comes_to_rest(values: Floats, x: Floats, free: Ints, size: float) -> bool:
    """Return whether every compartment is balanced or all but gone, and if so empty the latter."""
    gone = max(_NEGLIGIBLE * size, _EMPTY)
    for i in free:
        if abs(values[i]) > _BALANCE * _gross_flow(values, x, i):
            outflow = -values[len(x) * (i + 1) + i]
            if x[i] > gone or values[i] > gone * max(outflow, 0.0):
                return False
    for i in free:
        if x[i] <= gone:
            x[i] = 0.0
    return True
