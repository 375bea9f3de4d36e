"""Hand a stiff stretch of a run to SciPy."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA, Radau

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.interpreter import evaluate_rows
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.ode.dop853 import SMALLEST, Stop
from qcore.engine.time_budget import check_time_budget

# LSODA's estimate of the Jacobian by differences underflows on the stepper's own floor.
_LEAST_FLOOR = 1e-140
# Each method with the cost of its step. Radau takes over where LSODA fails.
_METHODS: dict[Any, int] = {LSODA: 1, Radau: 40}
_CRAWL = 600  # steps
_SETTLING, _AVERAGED = 4, 8  # turns of the power method

# Given a step's ends and its state by shares of it: the time at which to stop, or infinity.
Halt = Callable[[float, float, Callable[[Floats], Floats]], float]


def step_through_stiff(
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
    halt: Halt | None = None,
) -> tuple[Stop, float, int]:
    """Do the work of `step_through` implicitly. Return the Stop, the time reached and the work.

    Work and `budget` are counted in steps of LSODA. If the end is not reached, `y` is unchanged,
    except by a `halt`.
    """
    margin = min(8e-16 * max(abs(start), abs(end)), 0.25 * (end - start))
    clock, vector, halted = np.empty(1), p[None], math.inf

    def slope(elapsed: float, state: Floats) -> Floats:
        clock[0] = min(max(start + elapsed, start + margin), end - margin)
        result = np.empty((1, len(y)))
        evaluate_rows(kernel, clock, np.array(state, ndmin=2), vector, result)
        return result[0]  # type: ignore[no-any-return]

    def halts(solver: Any) -> bool:
        nonlocal halted
        dense, before, after = solver.dense_output(), solver.t_old, solver.t
        last = end if solver.status == "finished" else min(start + after, end)
        if halt:
            halted = halt(start + before, last, lambda u: dense(before + u * (after - before)))
        return halted < math.inf

    # Time counts from `start`, so that a first step far shorter than `start` is not lost.
    atol = rtol * np.maximum(floors, np.where(y == 0, 1e-32, _LEAST_FLOOR))
    # Steps of a large system cost more, so they count for more.
    weight = 1 + len(kernel) // 2_000 + len(y) // 50
    stop, reached, work = Stop.TOO_SLOW, 0.0, 0
    since, state = 0.0, y.copy()
    for method, cost in _METHODS.items():
        steps = (budget - work) // (cost * weight)
        if steps <= 0:
            break
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                solver = method(slope, since, state, end - start, rtol=rtol, atol=atol)
                stop, steps = _run(solver, times - start, out, steps, halts if halt else None)
            except ValueError:  # SciPy's linear algebra refuses infinities
                return Stop.NOT_FINITE, start + reached, work
        reached, work = solver.t, work + steps * cost * weight
        if stop == Stop.WATCHED:
            return stop, halted, work
        if stop == Stop.DONE:
            stop = _without_noise(solver.y, out, floors == SMALLEST, atol)
            y[:] = solver.y
            return stop, end, work
        if stop == Stop.TOO_SLOW and solver.status == "running":  # what it has done so far is sound
            since, state = solver.t, solver.y
    return stop, start + reached, work


@compiled
def fastest_rate(kernel: Ints, p: Floats, t: float, y: Floats) -> float:
    """Estimate the largest size of an eigenvalue of the Jacobian, by the power method."""
    n, nudge, growth, logarithms = len(y), _LEAST_FLOOR, 1.0, 0.0
    direction, nudged, slopes, moved = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        direction[i], nudge = math.cos(i), max(nudge, abs(y[i]))
    nudge *= 1e-7
    call(kernel, t, y, p, slopes)
    for turn in range(_SETTLING + _AVERAGED):
        for i in range(n):
            nudged[i] = y[i] + nudge * (direction[i] / growth)
        call(kernel, t, nudged, p, moved)
        growth = 0.0
        for i in range(n):
            direction[i] = (moved[i] - slopes[i]) / nudge
            growth = max(growth, abs(direction[i])) + 0.0 * direction[i]  # keeps a NaN
        logarithms += math.log(growth) if turn >= _SETTLING else 0.0
    return math.exp(logarithms / _AVERAGED)


def _run(
    solver: Any, times: Floats, out: Floats, budget: int, halts: Callable[[Any], bool] | None
) -> tuple[Stop, int]:
    written, jacobians, reached = int(times.searchsorted(solver.t)), -1, solver.t
    for steps in range(1, budget + 1):
        # LSODA can miss the stiffness of a very smooth solution, and crawl without a Jacobian.
        # Or rounding in a very fast rate can stall it, with a new Jacobian at every step.
        if isinstance(solver, LSODA) and steps % _CRAWL == 1:
            hopeless = (solver.t - reached) * budget / _CRAWL < solver.t_bound - solver.t
            if solver.njev == jacobians or (hopeless and solver.njev > jacobians + _CRAWL / 2):
                return Stop.TOO_SLOW, steps
            jacobians, reached = solver.njev, solver.t
        if steps % 32 == 0:
            check_time_budget()
        solver.step()
        if not math.isfinite(solver.y.sum()):
            return Stop.NOT_FINITE, steps
        if solver.status == "failed":
            return Stop.TOO_SLOW, steps
        if written < len(times) and times[written] <= solver.t:
            passed = int(np.searchsorted(times, solver.t, side="right"))
            out[written:passed] = solver.dense_output()(times[written:passed]).T
            written = passed
        if halts and halts(solver):
            return Stop.WATCHED, steps
        if solver.status == "finished":
            return Stop.DONE, steps
    return Stop.TOO_SLOW, budget


def _without_noise(y: Floats, out: Floats, compartments: Any, atol: Floats) -> Stop:
    """Set to 0 what the solver cannot tell from 0."""
    noise = 1e4 * atol
    if ((y < -noise) & compartments).any() or ((out < -noise) & compartments).any():
        return Stop.NEGATIVE
    y[(y < noise) & compartments] = 0
    out[(out < noise) & compartments] = 0
    return Stop.DONE
