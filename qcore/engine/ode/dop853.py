"""The compiled adaptive stepper: Dormand and Prince's method of order 8, with dense output."""

import math
from enum import IntEnum

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import advance, call, compiled
from qcore.engine.ode.step_size import (
    REVIEW_EVERY,
    SMALLEST,
    first_step,
    inside,
    next_step,
    step_end,
    too_slow,
)
from qcore.engine.ode.tableau import (
    BLOCK,
    FIFTH,
    LAST,
    NODES,
    STAGES,
    THIRD,
    combine,
    fit_polynomial,
    interpolated,
    step_error,
)
from qcore.engine.ode.watch import PIECES, Watch, first_change

__all__ = ["SMALLEST", "Stop", "step_through"]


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
    first, last = inside(start, end)

    t = reviewed = start
    call(kernel, first, state, p, slopes)
    h = first_step(x, k, advance(floors, 0), n, 1, end - start)
    written = steps = 0
    stop = Stop.DONE
    while t < end and stop == Stop.DONE:
        steps += 1
        if steps % REVIEW_EVERY == 0:
            if too_slow(steps, budget, reviewed, t, end):
                stop = Stop.TOO_SLOW
                break
            reviewed = t
        reached, forced = step_end(t, h, end)
        h = reached - t

        for stage in range(1, LAST + 1):
            target = advance(new, 0) if stage == LAST else advance(trial, 0)
            combine(stage, h, k, x, target, width, width)
            moment = min(max(t + NODES[stage] * h, first), last)
            call(kernel, moment, target, p, advance(slopes, stage * width))
        combine(FIFTH, h, k, x, advance(sums, 0), width, width)
        combine(THIRD, h, k, x, advance(sums, width), width, width)
        fifth = third = 0.0
        for i in range(n):
            weight = 1 / (rtol * max(abs(state[i]), abs(new[i]), floors[i]))
            fifth += (sums[0, i] * weight) ** 2 + 0.0 * (new[i] + slopes[LAST, i])  # keeps a NaN
            third += (sums[1, i] * weight) ** 2
        error = step_error(fifth, third, n)

        if not error <= 1:
            if not forced:
                h = next_step(h, error)
                continue
            if not math.isfinite(error):
                stop = Stop.NOT_FINITE
                break

        if len(watch.expected) or (written < len(times) and times[written] <= reached):
            for stage in range(LAST + 1, STAGES):
                combine(stage, h, k, x, advance(trial, 0), width, width)
                moment = min(max(t + NODES[stage] * h, first), last)
                call(kernel, moment, trial, p, advance(slopes, stage * width))
            fit_polynomial(h, x, advance(new, 0), k, advance(sums, 0), width, width)
            if len(watch.expected):
                changed = first_change(watch, p, t, reached, state, sums, PIECES, y)
                if changed < math.inf:
                    reached, stop = changed, Stop.WATCHED
            while written < len(times) and times[written] <= reached:
                u = (times[written] - t) / h
                for i in range(n):
                    value = interpolated(state, sums, width, i, u)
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
        h = next_step(h, error)
    for i in range(n):
        y[i] = state[i]
    return stop.value, t, written, steps
