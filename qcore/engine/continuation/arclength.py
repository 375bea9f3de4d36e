"""Follow a curve of steady states round its folds, by pseudo-arclength continuation.

See Allgower and Georg, Introduction to Numerical Continuation Methods, and `corrector` for terms.
"""

import math
from enum import IntEnum

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.continuation.corrector import Curve, correct, point_between
from qcore.engine.kernels.jit import compiled

_SHORTEST = 1e-6
_TURN = 0.3  # the greatest angle, in radians, between neighbouring tangents
_SAME = 1e-5  # points closer than this in every logarithm are one


class Kind(IntEnum):
    """What a point of a path is."""

    PLAIN = 0
    FOLD = 1
    MARK = 2  # s has one of the values asked for


class End(IntEnum):
    """Why a path stops."""

    EDGE = 0  # it crossed the first or last mark, outwards
    VANISHED = 1  # a compartment fell below its floor
    UNBOUNDED = 2
    CLOSED = 3  # it came back to its start, which must lie on a mark to be noticed
    STUCK = 4
    TOO_LONG = 5


@compiled
def follow(
    curve: Curve,
    start: Floats,
    marks: Floats,
    floors: Floats,
    ceiling: float,
    longest: float,
    budget: int,
) -> tuple[Floats, Ints, int]:
    """Follow the curve from `start`, which holds a corrected z and then the tangent to set out on.

    `marks` are ascending values of s to land on, and the outer two bound the path. `floors` and
    `ceiling` bound log x. No coordinate changes by more than `longest` in a step, and at most
    `budget` steps are tried. Return the points (rows like `start`), their Kinds, and the End.
    """
    m = len(curve.free)
    slope = 2 * m + 1  # where a row holds ds/d(length)
    points = np.empty((budget + 2 * len(marks) + 4, 2 * m + 2))
    kinds = np.zeros(len(points), dtype=np.int64)
    here, ahead, fold = start.copy(), start.copy(), start.copy()
    count = _append(points, kinds, 0, here, Kind.PLAIN.value)
    # Next to a transcritical point s stands still, and the sign of its slope is rounding error.
    noise = 0.01 * curve.tolerance
    heading = np.sign(here[slope]) if abs(here[slope]) > noise else 0.0
    h, end = 0.25 * longest, End.TOO_LONG.value
    for _ in range(budget):
        if count > budget or end != End.TOO_LONG:
            break
        steepest = 0.0
        for a in range(m + 1):
            steepest = max(steepest, abs(here[m + 1 + a]))
        h = min(h, longest / steepest)
        strain = _step(curve, here, h, ahead)
        if strain > 1:
            if h > _SHORTEST:
                h *= max(0.25, 0.7 / strain)
                continue
            if not _round_corner(curve, here, ahead):
                return points[:count], kinds[:count], End.STUCK.value
        h *= min(2.0, 0.7 / min(strain + 1e-9, 1.0))

        turned = ahead[slope] * heading < -noise
        if abs(ahead[slope]) > noise:
            heading = np.sign(ahead[slope])
        if turned and _locate(curve, here, ahead, slope, 0.0, fold):
            count, end = _extend(curve, points, kinds, count, fold, Kind.FOLD.value, marks)
        elif turned:
            kinds[count - 1] = Kind.FOLD.value  # a corner, already passed in a very short step
        if end == End.TOO_LONG:
            count, end = _extend(curve, points, kinds, count, ahead, Kind.PLAIN.value, marks)
        for a in range(m):
            if end == End.TOO_LONG and not floors[a] < ahead[a] < ceiling:
                end = End.VANISHED.value if ahead[a] < ceiling else End.UNBOUNDED.value
        here, ahead = ahead, here
    return points[:count], kinds[:count], end


@compiled
def _step(curve: Curve, here: Floats, h: float, ahead: Floats) -> float:
    """Predict and correct one step. Return its strain, which is above 1 if it was too long."""
    size = len(curve.free) + 1
    for a in range(size):
        ahead[a] = here[a] + h * here[size + a]
    if not correct(curve, ahead[:size], here[size:], ahead[size:], 6):
        return 2.0
    turn = drift = 0.0
    for a in range(size):
        turn += (ahead[size + a] - here[size + a]) ** 2
        drift += (ahead[a] - here[a] - h * here[size + a]) ** 2
    strain = max(math.sqrt(turn), 2 * math.sqrt(drift) / h) / _TURN
    # Two folds in one step leave the slopes of s alike, but show in the cubic that joins them.
    first, last, mean = here[-1], ahead[-1], (ahead[size - 1] - here[size - 1]) / h
    if first * last > 0 and min(abs(first), abs(last)) > curve.tolerance and h > 1e-3:
        middle = (3 * mean - first - last) * np.sign(first)
        if middle < -0.5 * math.sqrt(first * last):
            return max(strain, 1.5)
    return strain


@compiled
def _round_corner(curve: Curve, here: Floats, ahead: Floats) -> bool:
    """Cross the kink of a min() or max(), where the state goes on but s may turn back at once."""
    size = len(curve.free) + 1
    direction = here[size:].copy()
    for _ in range(2):
        for a in range(size):
            ahead[a] = here[a] + 10 * _SHORTEST * direction[a]
        if correct(curve, ahead[:size], direction, ahead[size:], 10):
            return _distance(here, ahead, size) < 1e-2
        direction[-1] = 0.0
    return False


@compiled
def _extend(
    curve: Curve, points: Floats, kinds: Ints, count: int, point: Floats, kind: int, marks: Floats
) -> tuple[int, int]:
    """Add the marks on the way to `point`, and then that. Return the count and the End so far."""
    m = len(curve.free)
    last, found = points[count - 1], point.copy()
    sign = 1 if point[m] > last[m] else -1
    for passed in range(len(marks)):
        k = passed if sign > 0 else len(marks) - 1 - passed
        outer = passed == len(marks) - 1
        if outer and last[m] == marks[k] != point[m]:
            return count, End.EDGE.value
        if sign * last[m] < sign * marks[k] <= sign * point[m]:
            if not _locate(curve, last, point, m, marks[k], found):
                return count, End.STUCK.value
            found[m] = marks[k]
            count = _append(points, kinds, count, found, Kind.MARK.value)
            if outer:
                return count, End.EDGE.value
            if marks[k] == points[0, m] and _distance(found, points[0], m) < _SAME:
                return count, End.CLOSED.value
    return _append(points, kinds, count, point, kind), End.TOO_LONG.value


@compiled
def _locate(
    curve: Curve, first: Floats, second: Floats, column: int, target: float, out: Floats
) -> bool:
    """Find the point between two at which one column equals `target`, by the Illinois method."""
    a, b, at_a, at_b = 0.0, 1.0, first[column] - target, second[column] - target
    if at_a * at_b > 0:
        return False
    for _ in range(60):
        share = (a * at_b - b * at_a) / (at_b - at_a)
        if not point_between(curve, first, second, share, out):
            return False
        value = out[column] - target
        if abs(value) < 1e-6 * curve.tolerance or abs(share - b) < 1e-5 * curve.tolerance:
            break
        if value * at_b < 0:
            a, at_a = b, at_b
        else:
            at_a /= 2
        b, at_b = share, value
    return True


@compiled
def _append(points: Floats, kinds: Ints, count: int, point: Floats, kind: int) -> int:
    for a in range(len(point)):
        points[count, a] = point[a]
    kinds[count] = kind
    return count + 1


@compiled
def _distance(first: Floats, second: Floats, size: int) -> float:
    largest = 0.0
    for a in range(size):
        largest = max(largest, abs(first[a] - second[a]))
    return largest
