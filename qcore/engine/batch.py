"""Solve many runs of one system in compiled code, which leaves the GIL to other threads."""

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.jit import compiled
from qcore.engine.stepper import SMALLEST, Stop, step_through


@compiled
def step_through_many(
    kernel: Ints,
    owners: Ints,
    spans: Floats,
    p: Floats,
    y: Floats,
    times: Floats,
    out: Floats,
    rtol: float,
    budget: int,
) -> Ints:
    """Cross stretch k, which is `spans[k]` with `p[k]`, for run `owners[k]`; return each Stop.

    Row r of `y` and of `out` belongs to run r. Each run has `budget` steps.
    """
    floors = np.full(y.shape[1], SMALLEST)
    stops, used = np.zeros(len(y), np.int64), np.zeros(len(y), np.int64)
    for k in range(len(owners)):
        run, start, end = owners[k], spans[k, 0], spans[k, 1]
        if used[run] > budget:
            stops[run] = Stop.TOO_SLOW.value
        if stops[run] == Stop.DONE.value:
            first, last = (
                np.searchsorted(times, start, "right"),
                np.searchsorted(times, end, "right"),
            )
            stops[run], _, _, steps = step_through(
                kernel, p[k], y[run], start, end, times[first:last], out[run, first:last],
                floors, rtol, budget,
            )  # fmt: skip
            used[run] += steps
    return stops
