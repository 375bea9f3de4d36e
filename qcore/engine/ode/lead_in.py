"""The first moments of a run in which a long chain of compartments starts empty.

The k-th of them grows like t^k. To follow that relative to its own size, up from 1e-280, would
take most of the run's steps. So for a short while its error is held against a size that it is
about to pass. What that lets through is lost in its later growth.
"""

import math
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.stiff import fastest_rate

SHORT_CHAINS = 10  # compartments, up to which a run needs no lead-in
_DEEP = 6  # links, from which the stepper's estimate of the error is no longer 0 for t^k
_TINY_FLOOR = 1e-20
_LEAST = 1e3 * SMALLEST


class LeadIn(NamedTuple):
    """How long the floors of `step_through` are raised, and to what."""

    duration: float
    floors: Floats


def lead_in(kernel: Ints, p: Floats, t: float, y: Floats, floors: Floats) -> LeadIn | None:
    """Return the lead-in from a state, or None if no long chain is about to fill."""
    if np.count_nonzero(y) > len(y) - _DEEP:
        return None
    if _fill(kernel, p, t, y.copy(), floors, 1.0, _DEEP) < _DEEP:
        return None
    rate, sizes = fastest_rate(kernel, p, t, y), y.copy()
    if not 0 < rate < math.inf:
        return None
    step = 0.5 / rate
    depth = _fill(kernel, p, t, sizes, floors, step, len(y))
    return LeadIn(depth * step, np.where(y == 0, np.maximum(sizes, floors), floors))


@compiled
def _fill(kernel: Ints, p: Floats, t: float, y: Floats, floors: Floats, h: float, most: int) -> int:
    """Give each empty entry what first reaches it in Euler steps; return how many that takes."""
    slopes = np.empty(len(y))
    for depth in range(most):
        call(kernel, t, y, p, slopes)
        filled = False
        for i in range(len(y)):
            if y[i] == 0 and floors[i] < _TINY_FLOOR and 0 < slopes[i] < math.inf:
                y[i], filled = max(h * slopes[i], _LEAST), True
        if not filled:
            return depth
    return most
