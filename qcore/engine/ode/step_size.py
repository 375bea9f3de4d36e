"""How long a step is: the rules that one run and runs side by side both follow."""

import math

from qcore.engine.kernels.jit import Pointer, compiled

# Compartments keep their relative accuracy down to this size, and below it become 0.
SMALLEST = 1e-280
REVIEW_EVERY = 2_000  # steps between estimates of the work that remains


@compiled
def inside(start: float, end: float) -> tuple[float, float]:
    """Return the first and last times at which to take rates: a switch may lie at either end."""
    margin = min(8e-16 * max(abs(start), abs(end)), 0.25 * (end - start))
    return start + margin, end - margin


@compiled
def first_step(
    state: Pointer, slope: Pointer, floors: Pointer, n: int, stride: int, span: float
) -> float:
    """Return a step in which none of n components, `stride` apart, changes by much."""
    h = 0.01 * span
    for i in range(0, n * stride, stride):
        size = max(abs(state[i]), floors[i])
        if size > SMALLEST and abs(slope[i]) * h > 0.05 * size:
            h = 0.05 * size / abs(slope[i])
    return max(h, 1e-9 * span)


@compiled
def step_end(t: float, h: float, end: float) -> tuple[float, bool]:
    """Return where a step of about `h` ends, and whether none could be shorter.

    Such a step is forced through whatever its error, which is how a jump in a rate is crossed.
    """
    shortest = max(4e-15 * abs(t), 1e-200)
    h = max(h, shortest)
    return end if t + 1.01 * h >= end else t + h, h <= shortest


@compiled
def next_step(h: float, error: float) -> float:
    """Return the step to try after one with this error, whether that was accepted or not."""
    if not math.isfinite(error):
        return 0.1 * h
    eighth_root = math.sqrt(math.sqrt(math.sqrt(error + 1e-30)))
    return h * min(6.0, max(0.2, 0.9 / eighth_root))


@compiled
def too_slow(steps: int, budget: int, reviewed: float, t: float, end: float) -> bool:
    """Whether a stretch needs more steps than its budget, at its pace since the last review."""
    remaining = REVIEW_EVERY * (end - t) / max(t - reviewed, 1e-300)
    # Early steps may be short for a while, so a slow pace gets some benefit of the doubt.
    return steps > budget or (steps > 4 * REVIEW_EVERY and remaining > budget)
