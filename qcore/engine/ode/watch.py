"""Find the first moment within a step at which a condition changes, however briefly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import Pointer, advance, call, compiled
from qcore.engine.ode.tableau import interpolated

IGNORED = -1  # in place of a truth that is expected
DEPTH = 72  # rows of scratch: enough to halve a step down to neighbouring floats
PIECES = 4  # of a solver's step, before any is halved

_MOST_PROBES, _MOST_PAUSES = 20_000, 200  # in one search; searches that may end early
_SHORTEST = 2.0**-58  # of a step
_ROUNDING = 1e-13  # of the terms of a gap
# Chebyshev's points in a step, and what turns the changes there into the terms of `interpolated`.
_NODES = np.sin(np.pi * np.arange(8) / 14) ** 2
_FIT = np.linalg.inv(
    np.transpose([_NODES ** (k // 2 + 1) * (1 - _NODES) ** ((k + 1) // 2) for k in range(7)])[1:]
)


class Watch(NamedTuple):
    """Conditions, and what is needed to tell that none changes between two probes.

    The kernel gives each condition, then the *gaps* a - b of their comparisons, the size of each
    gap's terms, and the angles of their sines and cosines.
    """

    kernel: Ints
    expected: Ints  # for each condition: 0, 1 or IGNORED
    gaps: int
    rows: Floats  # scratch. Each row is the kernel's values, and then the time of the probe
    pauses: Ints  # one entry: how many searches have taken too long


NOTHING = Watch(
    np.zeros(1, dtype=np.int64),
    np.zeros(0, dtype=np.int64),
    0,
    np.zeros((0, 0)),
    np.zeros(1, dtype=np.int64),
)


def change_along(
    watch: Watch, p: Floats, y: Floats, start: float, end: float, dense: Callable[[Floats], Floats]
) -> float:
    """Return the `first_change` in a step of another solver. If there is one, `y` is set too.

    `dense` gives a column of the state for each share of the step.
    """
    states, probed = dense(_NODES).T, np.empty(len(y))
    terms = _FIT @ (states[1:] - states[0])
    found = first_change(watch, p, start, end, states[0].copy(), terms, PIECES, probed)
    if found < np.inf:
        y[:] = probed
    return found


@compiled
def first_change(
    watch: Watch,
    p: Floats,
    start: float,
    end: float,
    state: Floats,
    terms: Floats,
    pieces: int,
    probed: Floats,
) -> float:
    """Return the first time in a step at which a condition is not as expected, or infinity.

    The state is `state` plus the interpolant `terms`, or constant if those are empty. `probed`
    receives it at the time returned. A search that takes too long returns how far it has come.
    """
    rows, width = watch.rows, watch.rows.shape[1]
    clock, span = width - 1, end - start
    # Row 0 is the left end of the piece in hand. The others are a stack of right ends.
    for row in range(pieces + 1):
        time = start if row == 0 else end - span * (row - 1) / pieces
        _probe(watch, p, time, start, span, state, terms, probed, row)
    top, found = pieces, np.inf
    for _ in range(_MOST_PROBES):
        left, right = rows[0, clock], rows[top, clock]
        middle = 0.5 * (left + right)
        if left < middle < right and right - left > _SHORTEST * span:
            _probe(watch, p, middle, start, span, state, terms, probed, top + 1)
            if not _is_clear(watch, top + 1, top):
                top += 1
                continue
        elif differs(watch.expected, advance(rows, top * width)):
            found = right
            break
        for k in range(width):
            rows[0, k] = rows[top, k]
        top -= 1
        if top == 0:
            return np.inf
    if found == np.inf:
        found = rows[0, clock]
        watch.pauses[0] += 1
    _probe(watch, p, found, start, span, state, terms, probed, 0)
    return found


@compiled
def is_overworked(watch: Watch) -> bool:
    """Whether the conditions vary too fast to be followed any further."""
    return bool(watch.pauses[0] > _MOST_PAUSES)


@compiled
def differs(expected: Ints, values: Pointer) -> bool:
    """Whether any condition is not as expected."""
    found = False
    for k in range(len(expected)):
        found |= expected[k] == (values[k] == 0)
    return found


@compiled
def _probe(
    watch: Watch,
    p: Floats,
    time: float,
    start: float,
    span: float,
    state: Floats,
    terms: Floats,
    probed: Floats,
    row: int,
) -> None:
    u = (time - start) / span if span else 0.0
    for i in range(len(probed)):
        probed[i] = state[i]
        if len(terms):
            value = interpolated(state, terms, terms.shape[1], i, u)
            # Only what ends the step below zero may be seen there.
            probed[i] = value if state[i] + terms[0, i] < 0 else max(value, 0.0)
    width = watch.rows.shape[1]
    call(watch.kernel, time, probed, p, advance(watch.rows, row * width))
    watch.rows[row, width - 1] = time


@compiled
def _is_clear(watch: Watch, middle: int, right: int) -> bool:
    """Whether three probes show that nothing changes between them."""
    rows, first, width = watch.rows, len(watch.expected), watch.rows.shape[1]
    for row in (middle, right):
        if differs(watch.expected, advance(rows, row * width)):
            return False
    for k in range(first, first + watch.gaps):
        a, b, c = rows[0, k], rows[middle, k], rows[right, k]
        if max(abs(a), abs(b), abs(c)) <= _ROUNDING * rows[middle, k + watch.gaps]:
            continue
        # A parabola through the three strays from them by an eighth of this at most.
        bend = abs(a - 2 * b + c)
        if min(a, b, c) < bend and max(a, b, c) > -bend and bend < np.inf:
            return False
    turned = False
    for k in range(first + 2 * watch.gaps, width - 1):
        turned |= abs(rows[right, k] - rows[0, k]) > 1
    return not turned
