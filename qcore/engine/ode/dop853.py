"""The compiled adaptive stepper: Dormand and Prince's method of order 8, with dense output."""

import math
from enum import IntEnum

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import advance, call, compiled
from qcore.engine.ode.tableau import (
    BLOCK,
    FIFTH,
    LAST,
    NODES,
    STAGES,
    THIRD,
    combine,
    fit_polynomial,
)
from qcore.engine.ode.watch import PIECES, Watch, first_change, interpolated

# Compartments keep their relative accuracy down to this size, and below it become 0.
SMALLEST = 1e-280

_REVIEW_EVERY = 2_000  # steps between estimates of the work that remains


class Stop(IntEnum):
    """Why the stepper stopped."""

    DONE = 0
    TOO_SLOW = 1  # stiff, or too long for the step budget
    NOT_FINITE = 2
    NEGATIVE = 3
    WATCHED = 4  # a condition has changed


@compiled
def step_through(  # noqa: C901
    kernel: Ints,
    p: Floats,
    y: Floats,
    start: float,
    end: float,
    times: Floats,
    out: Floats,
    floors: Floats,
    rtol: float,
    budget: int,
    watch: Watch,
) -> tuple[int, float, int, int]:
    """Advance `y` in place from `start` to `end`, writing the state at `times` into `out`.

    The error in component i is held below rtol * max(|y[i]|, floors[i]). A floor of SMALLEST
    marks a compartment, which may not go negative. The kernel must be smooth in time between the
    two ends. Return the Stop, the time reached, the rows written and the steps taken.
    """
    n = len(y)
    width = -(-n // BLOCK) * BLOCK
    slopes = np.zeros((STAGES, width))
    sums = np.zeros((8, width))
    state, trial, new = np.zeros(width), np.zeros(width), np.zeros(width)
    for i in range(n):
        state[i] = y[i]
    k, x = advance(slopes, 0), advance(state, 0)
    # A switch may lie exactly at either end, and must be seen from the inside.
    margin = min(8e-16 * max(abs(start), abs(end)), 0.25 * (end - start))
    first, last = start + margin, end - margin

    t = reviewed = start
    call(kernel, first, state, p, slopes)
    h = _first_step(state, slopes, floors, end - start)
    written = steps = 0
    stop = Stop.DONE
    while t < end and stop == Stop.DONE:
        steps += 1
        if steps % _REVIEW_EVERY == 0:
            # Early steps may be short for a while, so a slow pace gets some benefit of the doubt.
            remaining = _REVIEW_EVERY * (end - t) / max(t - reviewed, 1e-300)
            if steps > budget or (steps > 4 * _REVIEW_EVERY and remaining > budget):
                stop = Stop.TOO_SLOW
                break
            reviewed = t
        shortest = max(4e-15 * abs(t), 1e-200)
        h = max(h, shortest)
        reached = end if t + 1.01 * h >= end else t + h
        forced, h = h <= shortest, reached - t

        for stage in range(1, LAST + 1):
            target = advance(new, 0) if stage == LAST else advance(trial, 0)
            combine(stage, h, k, x, target, width)
            moment = min(max(t + NODES[stage] * h, first), last)
            call(kernel, moment, target, p, advance(slopes, stage * width))
        combine(FIFTH, h, k, x, advance(sums, 0), width)
        combine(THIRD, h, k, x, advance(sums, width), width)
        fifth = third = 0.0
        for i in range(n):
            weight = 1 / (rtol * max(abs(state[i]), abs(new[i]), floors[i]))
            fifth += (sums[0, i] * weight) ** 2 + 0.0 * (new[i] + slopes[LAST, i])  # keeps a NaN
            third += (sums[1, i] * weight) ** 2
        error = fifth / math.sqrt(n * (fifth + 0.01 * third) + 1e-300)

        if not error <= 1:
            # A jump in a rate is crossed by one step of the shortest length.
            if not forced:
                h *= max(0.2, 0.9 * error**-0.125) if math.isfinite(error) else 0.1
                continue
            if not math.isfinite(error):
                stop = Stop.NOT_FINITE
                break

        if len(watch.expected) or (written < len(times) and times[written] <= reached):
            for stage in range(LAST + 1, STAGES):
                combine(stage, h, k, x, advance(trial, 0), width)
                moment = min(max(t + NODES[stage] * h, first), last)
                call(kernel, moment, trial, p, advance(slopes, stage * width))
            fit_polynomial(h, x, advance(new, 0), k, advance(sums, 0), width)
            if len(watch.expected):
                changed = first_change(watch, p, t, reached, state, sums, PIECES, y)
                if changed < math.inf:
                    reached, stop = changed, Stop.WATCHED
            while written < len(times) and times[written] <= reached:
                u = (times[written] - t) / h
                for i in range(n):
                    value = interpolated(state, sums, i, u)
                    out[written, i] = 0.0 if value < SMALLEST and floors[i] == SMALLEST else value
                written += 1
            if stop == Stop.WATCHED:
                return stop.value, reached, written, steps

        emptied = False
        for i in range(n):
            if new[i] < SMALLEST and floors[i] == SMALLEST:
                if new[i] < -max(state[i] * 1e3 * rtol, SMALLEST) and not forced:
                    stop = Stop.NEGATIVE
                else:
                    emptied = emptied or new[i] != 0.0
                    new[i] = 0.0
            state[i], slopes[0, i] = new[i], slopes[LAST, i]
        if emptied:  # the slope in hand belongs to the state before
            call(kernel, min(reached, last), state, p, slopes)
        t = reached
        h *= min(6.0, 0.9 / math.sqrt(math.sqrt(math.sqrt(error + 1e-30))))  # the eighth root
    for i in range(n):
        y[i] = state[i]
    return stop.value, t, written, steps


@compiled
def _first_step(state: Floats, slopes: Floats, floors: Floats, span: float) -> float:
    h = 0.01 * span
    for i in range(len(floors)):
        size = max(abs(state[i]), floors[i])
        if size > SMALLEST and abs(slopes[0, i]) * h > 0.05 * size:
            h = 0.05 * size / abs(slopes[0, i])
    return max(h, 1e-9 * span)
