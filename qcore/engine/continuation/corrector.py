"""Newton's method for the states at which every compartment's growth rate is zero.

A growth kernel writes g, one growth rate for each of the n compartments, and then the n × n matrix
dg/d(log x) row by row. Dividing by x removes the disease-free solution, and logarithms keep states
positive and give each the same relative accuracy.

A point is z = (log x of the free compartments, s), where s stands for one parameter.
"""

import math
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import Pointer, address_of, advance, call, compiled
from qcore.engine.kernels.linear import solve_in_place


class Curve(NamedTuple):
    """The equations g(x, parameter) = 0, whose solutions form curves."""

    kernel: Ints  # a growth kernel
    t: float
    p: Floats
    parameter: int  # its place in p
    # s = log((parameter - below) / (above - parameter)), so a compartment that vanishes at either
    # bound traces a straight line.
    below: float
    above: float
    template: Floats  # a whole state: the compartments that are not free keep these values
    free: Ints
    laws: Floats  # one row over the free compartments for each conserved total
    totals: Floats
    pivots: Ints  # the equation that each law replaces, as a place in `free`
    # If the start follows the parameter, the totals gain `by_initial` @ (the start - `origin`).
    initial: Ints  # the kernel that gives the start, or an empty array
    origin: Floats
    by_initial: Floats
    tolerance: float = 1e-7  # on Newton's last step; the error left is about its square
    nudge: float = 1e-6  # the difference in s that gives dg/ds


def growth_kernel(linearised: Ints, size: int) -> Ints:
    """Return the growth kernel g = f / x of a kernel that gives f and its Jacobian."""
    return np.concatenate([np.array([address_of(_growth), size], dtype=np.int64), linearised])


def _growth(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    n = kernel[1]
    call(advance(kernel, 2), t, x, p, out)
    for i in range(n):
        if x[i] > 0:
            out[i] /= x[i]
            row = advance(out, n + i * n)
            for j in range(n):
                row[j] *= x[j] / x[i]
            row[i] -= out[i]


@compiled
def parameter_at(below: float, above: float, s: float) -> float:
    """Return the parameter value that s stands for. `s` may be an array."""
    return below + (above - below) / (1 + np.exp(-s))  # type: ignore[no-any-return]


@compiled
def coordinate_of(below: float, above: float, value: float) -> float:
    """Return the s that stands for a parameter value. `value` may be an array."""
    return np.log((value - below) / (above - value))  # type: ignore[no-any-return]


@compiled
def correct(curve: Curve, z: Floats, normal: Floats, tangent: Floats, most: int) -> bool:
    """Move `z` onto the curve at right angles to `normal`, in at most `most` iterations.

    Return whether it got there. `tangent` becomes the unit tangent on the side of `normal`.
    """
    free, n, m = curve.free, len(curve.template), len(curve.free)
    x, p = curve.template.copy(), curve.p.copy()
    values, nudged, rows = np.empty(n + n * n), np.empty(n + n * n), np.empty((m + 1, m + 3))
    for _ in range(most):
        for a in range(m):
            x[free[a]] = math.exp(z[a])
        p[curve.parameter] = parameter_at(curve.below, curve.above, z[m] + curve.nudge)
        call(curve.kernel, curve.t, x, p, nudged)
        p[curve.parameter] = parameter_at(curve.below, curve.above, z[m])
        call(curve.kernel, curve.t, x, p, values)
        for a in range(m):
            i = free[a]
            for b in range(m):
                rows[a, b] = values[n + i * n + free[b]]
            rows[a, m] = (nudged[i] - values[i]) / curve.nudge
            rows[a, m + 1], rows[a, m + 2] = -values[i], 0.0
        for law in range(len(curve.pivots)):
            a = curve.pivots[law]
            rows[a, m], rows[a, m + 1] = 0.0, curve.totals[law]
            for b in range(m):
                rows[a, b] = curve.laws[law, b] * x[free[b]]
                rows[a, m + 1] -= rows[a, b]
        if len(curve.initial):
            _follow_totals(curve, z[m], p, values, nudged, rows)
        for b in range(m + 1):
            rows[m, b] = normal[b]
        rows[m, m + 1], rows[m, m + 2] = 0.0, 1.0
        if not solve_in_place(rows, m + 1, 2):
            return False
        step = length = 0.0
        for a in range(m + 1):
            step = max(step, abs(rows[a, m + 1]))
            length += rows[a, m + 2] ** 2
        for a in range(m + 1):
            z[a] += rows[a, m + 1] / max(1.0, step / 2)
            tangent[a] = rows[a, m + 2] / math.sqrt(length)
        if step < curve.tolerance:
            return True
    return False


@compiled
def _follow_totals(
    curve: Curve, s: float, p: Floats, start: Floats, nudged: Floats, rows: Floats
) -> None:
    """Add the change in the initial state to the laws' rows. `start` and `nudged` are scratch."""
    m = len(curve.free)
    call(curve.initial, 0.0, curve.origin, p, start)
    p[curve.parameter] = parameter_at(curve.below, curve.above, s + curve.nudge)
    call(curve.initial, 0.0, curve.origin, p, nudged)
    for law in range(len(curve.pivots)):
        for i in range(len(curve.origin)):
            weight = curve.by_initial[law, i]
            rows[curve.pivots[law], m] -= weight * (nudged[i] - start[i]) / curve.nudge
            rows[curve.pivots[law], m + 1] += weight * (start[i] - curve.origin[i])


@compiled
def point_between(curve: Curve, first: Floats, second: Floats, share: float, out: Floats) -> bool:
    """Find the point a `share` of the way between two others. Each holds z, then its tangent."""
    size = len(curve.free) + 1
    chord, length = np.empty(size), 0.0
    for a in range(size):
        chord[a] = second[a] - first[a]
        length += chord[a] ** 2
    length, rest = math.sqrt(length), 1 - share
    for a in range(size):
        # Hermite's cubic, as a bulge on the chord.
        leaving, arriving = (
            length * first[size + a] - chord[a],
            length * second[size + a] - chord[a],
        )
        out[a] = first[a] + share * (chord[a] + rest * (rest * leaving - share * arriving))
    return correct(curve, out[:size], chord, out[size:], 10)


@compiled
def points_between(curve: Curve, points: Floats, places: Floats) -> Floats:
    """Return the points at fractional row numbers of `points`, with NaNs where there is none."""
    out = np.empty((len(places), points.shape[1]))
    for k in range(len(places)):
        row = int(places[k])
        if places[k] == row:
            for a in range(points.shape[1]):
                out[k, a] = points[row, a]
        elif not point_between(curve, points[row], points[row + 1], places[k] - row, out[k]):
            out[k, :] = np.nan
    return out
