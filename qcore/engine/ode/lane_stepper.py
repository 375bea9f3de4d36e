"""Dormand and Prince's method for many runs of one model, each in a lane of a pack.

Every lane has its own time, step and error control, and takes the next run when it has finished
one. So a run's result does not depend on the others. A run that is slow, goes negative or stops
being finite is given up: it is for the ordinary solver to cope with it, or to say why it cannot.
"""

import math
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import Pointer, advance, call, compiled
from qcore.engine.kernels.packs import LANES, empty_packs, numbers_in, packs_in, where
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

# Rows of the clock. _DUE is the next of the times to be written.
_T, _H, _REACHED, _FIRST, _FINAL, _DUE, _ERROR, _FORCED, _FAILED, _TAKEN, _REVIEWED = range(11)
_IDLE = -1


class Program(NamedTuple):
    """Kernels on packs, and the frame that they share: see `Frame`."""

    steady: Ints
    slopes: Ints
    watched: Ints
    reads: Ints  # the components of the state that `watched` needs
    frame: Floats  # what each row starts with


class Runs(NamedTuple):
    """Runs that each have one smooth stretch to cross, with a row for each."""

    y: Floats  # advanced in place
    p: Floats
    floors: Floats  # as in `step_through`
    start: Floats
    end: Floats  # at most the last of `times`
    steps_left: Ints  # counted down, and below 0 once a run has been given up
    times: Floats
    curves: Floats  # watched formula, run, time: written for start <= time < end


class Lanes(NamedTuple):
    """The stepper's memory between calls."""

    rows: Floats  # see `_Packs`
    counts: Ints  # see `_Counts`
    queue: Ints  # the place of the next run to begin, alone


class _Packs(NamedTuple):
    """Pointers into `Lanes.rows`. Unlike arrays, they cost nothing to pass or to index."""

    n: int  # components of the state
    compartments: int  # the first of those, which may not go negative; the others are totals
    clock: Pointer
    state: Pointer
    new: Pointer
    floors: Pointer
    terms: Pointer  # seven for each component
    slopes: Pointer  # one for each stage and component
    watched: Pointer
    frame: Pointer


class _Counts(NamedTuple):
    """Pointers to the rows of `Lanes.counts`."""

    run: Pointer  # or _IDLE
    written: Pointer
    steps: Pointer
    waiting: Pointer  # a list of lanes


def empty_lanes(program: Program, n: int, watched: int) -> Lanes:
    """Return idle lanes for a program with `n` slopes."""
    rows = empty_packs(_REVIEWED + 1 + (10 + STAGES) * n + watched + len(program.frame))
    rows[-len(program.frame) :] = program.frame[:, None]
    counts = np.full((len(_Counts._fields), LANES), _IDLE, dtype=np.int64)
    return Lanes(rows, counts, np.zeros(1, dtype=np.int64))


@compiled
def step_lanes(
    program: Program,
    lanes: Lanes,
    runs: Runs,
    compartments: int,
    rtol: float,
    budget: int,
    most: int,
) -> bool:
    """Take at most `most` steps in every lane. Return whether all runs have ended.

    `budget` is each run's, as in `step_through`.
    """
    n, clock, c = runs.y.shape[1], packs_in(lanes.rows), advance(lanes.counts, 0)
    x = advance(clock, _REVIEWED + 1)
    frame = advance(clock, len(lanes.rows) - len(program.frame))
    packs = _Packs(
        n, compartments, clock, x, advance(x, n), advance(x, 2 * n), advance(x, 3 * n),
        advance(x, 10 * n), advance(x, (10 + STAGES) * n), frame,
    )  # fmt: skip
    counts = _Counts(c, advance(c, LANES), advance(c, 2 * LANES), advance(c, 3 * LANES))
    slopes, room, numbers = advance(program.slopes, 0), True, numbers_in(frame)
    for _ in range(most):
        if room:
            if not _fill(packs, counts, runs, lanes.queue):
                return True
            call(program.steady, 0.0, numbers, numbers, numbers)
        _take_slopes(slopes, packs, 0, 1)  # anew, as a lane may have a new run
        _plan(packs, counts, runs.end)
        _take_slopes(slopes, packs, 1, STAGES)
        _judge(packs, rtol)
        _watch(advance(program.watched, 0), program.reads, packs, counts, runs.times, runs.curves)
        room = _move_on(packs, counts, runs.y, runs.end, runs.steps_left, budget)
    return False


@compiled
def _fill(packs: _Packs, counts: _Counts, runs: Runs, queue: Ints) -> bool:
    """Give each idle lane the next run that has somewhere to go. Return whether any is busy."""
    n, clock, busy = packs.n, packs.clock, False
    for lane in range(LANES):
        while counts.run[lane] == _IDLE and queue[0] < len(runs.y):
            k = queue[0]
            queue[0] += 1
            start, end = runs.start[k], runs.end[k]
            if start >= end or runs.steps_left[k] < 0:
                continue
            for i in range(n):
                packs.state[i, lane], packs.floors[i, lane] = runs.y[k, i], runs.floors[k, i]
            for i in range(runs.p.shape[1]):
                packs.frame[n + 1 + i, lane] = runs.p[k, i]
            written = 0
            while runs.times[written] < start:
                written += 1
            counts.run[lane], counts.written[lane], counts.steps[lane] = k, written, 0
            clock[_T, lane] = clock[_REVIEWED, lane] = start
            clock[_FIRST, lane], clock[_FINAL, lane] = inside(start, end)
            clock[_DUE, lane] = runs.times[written]
        busy |= counts.run[lane] != _IDLE
    return busy


@compiled
def _plan(packs: _Packs, counts: _Counts, ends: Floats) -> None:
    """Settle where each lane's step ends."""
    clock = packs.clock
    for lane in range(LANES):
        if counts.run[lane] == _IDLE:
            continue
        t, h, end = clock[_T, lane], clock[_H, lane], ends[counts.run[lane]]
        if counts.steps[lane] == 0:
            state = advance(numbers_in(packs.state), lane)
            slope = advance(numbers_in(packs.slopes), lane)
            floors = advance(numbers_in(packs.floors), lane)
            h = first_step(state, slope, floors, packs.n, LANES, end - t)
        clock[_REACHED, lane], clock[_FORCED, lane] = step_end(t, h, end)
        clock[_H, lane] = clock[_REACHED, lane] - t


@compiled
def _take_slopes(kernel: Pointer, packs: _Packs, first: int, stop: int) -> None:
    """Take the slopes of some stages."""
    n, clock, frame = packs.n, packs.clock, packs.frame
    for stage in range(first, stop):
        moment = clock[_T]
        if stage == 0:
            for i in range(n):
                frame[i] = packs.state[i]
        else:
            count = n if stage == LAST else packs.compartments  # no slope depends on a total
            combine(stage, clock[_H], packs.slopes, packs.state, frame, n, count)
            moment += NODES[stage] * clock[_H]
        if stage == LAST:
            for i in range(n):
                packs.new[i] = frame[i]
        frame[n] = min(max(moment, clock[_FIRST]), clock[_FINAL])
        out = numbers_in(advance(packs.slopes, stage * n))
        call(kernel, 0.0, numbers_in(frame), numbers_in(advance(frame, n)), out)


@compiled
def _judge(packs: _Packs, rtol: float) -> None:
    """Find each lane's error and whether its step is taken."""
    n, _, clock, state, new, floors, terms, slopes, _, _ = packs
    combine(FIFTH, clock[_H], slopes, state, terms, n, n)
    combine(THIRD, clock[_H], slopes, state, advance(terms, n), n, n)
    fifth = third = below_zero = 0.0 * clock[_T]
    for i in range(n):
        size = max(abs(state[i]), floors[i])
        weight = 1 / (rtol * max(size, abs(new[i])))
        high, low = terms[i] * weight, terms[n + i] * weight
        fifth += high * high + 0.0 * (new[i] + slopes[LAST * n + i])  # keeps a NaN
        third += low * low
        if i < packs.compartments:
            below_zero += new[i] + max(size * (1e3 * rtol), SMALLEST) < 0
    clock[_ERROR] = error = step_error(fifth, third, n)
    clock[_TAKEN] = taken = where(clock[_FORCED], error < math.inf, error <= 1)
    clock[_FAILED] = where(clock[_FORCED], 1 - taken, taken * below_zero)


@compiled
def _watch(
    kernel: Pointer, reads: Ints, packs: _Packs, counts: _Counts, times: Floats, curves: Floats
) -> None:
    """Write the watched formulas at the times within the steps, one of each lane's at once."""
    n, clock, frame = packs.n, packs.clock, packs.frame
    (run, written, _, waiting), (formulas, rows, length), count = counts, curves.shape, 0
    for lane in range(LANES):  # without a branch, which could not be predicted
        taken = (run[lane] != _IDLE) & (clock[_TAKEN, lane] != 0)
        waiting[count] = lane
        count += taken & (clock[_DUE, lane] < clock[_REACHED, lane])
    h = clock[_H]
    for i in reads:
        state, new = advance(packs.state, i), advance(packs.new, i)
        fit_polynomial(h, state, new, advance(packs.slopes, i), advance(packs.terms, i), n, 1)
    while count:
        u = (clock[_DUE] - clock[_T]) / h
        for i in reads:
            value = interpolated(packs.state, packs.terms, n, i, u)
            frame[i] = where(value < SMALLEST, 0.0, value)
        frame[n] = clock[_DUE]
        call(kernel, 0.0, numbers_in(frame), numbers_in(frame), numbers_in(packs.watched))
        served, count = count, 0
        for k in range(served):
            lane = waiting[k]
            out = advance(curves, run[lane] * length + written[lane])
            for j in range(formulas):
                out[j * rows * length] = packs.watched[j, lane]
            written[lane] += 1
            clock[_DUE, lane] = due = advance(times, written[lane])[0]
            waiting[count] = lane
            count += due < clock[_REACHED, lane]


@compiled
def _move_on(
    packs: _Packs, counts: _Counts, y: Floats, ends: Floats, steps_left: Ints, budget: int
) -> bool:
    """Take the steps, and choose the next. Return whether a run has ended and left its lane."""
    clock, state, new, room = packs.clock, packs.state, packs.new, False
    for i in range(packs.n):
        value = where(new[i] < SMALLEST, 0.0, new[i]) if i < packs.compartments else new[i]
        state[i] = where(clock[_TAKEN], value, state[i])
    clock[_T] = where(clock[_TAKEN], clock[_REACHED], clock[_T])
    for lane in range(LANES):
        k, t = counts.run[lane], clock[_T, lane]
        if k == _IDLE:
            continue
        clock[_H, lane] = next_step(clock[_H, lane], clock[_ERROR, lane])
        counts.steps[lane] += 1
        steps_left[k] = -1 if clock[_FAILED, lane] else steps_left[k] - 1
        if counts.steps[lane] % REVIEW_EVERY == 0:
            if too_slow(counts.steps[lane], budget, clock[_REVIEWED, lane], t, ends[k]):
                steps_left[k] = -1
            clock[_REVIEWED, lane] = t
        if t >= ends[k] or steps_left[k] < 0:
            counts.run[lane], room = _IDLE, True
            for i in range(packs.n):
                y[k, i] = state[i, lane]
    return room
