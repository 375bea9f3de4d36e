"""Hand a stiff stretch of a run to SciPy."""

import warnings
from typing import Any

import numpy as np
from scipy.integrate import LSODA, Radau

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.interpreter import evaluate_rows
from qcore.engine.stepper import SMALLEST, Stop

# LSODA's estimate of the Jacobian by differences underflows on the stepper's own floor.
_LEAST_FLOOR = 1e-140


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
) -> tuple[Stop, float]:
    """Do the work of `step_through` implicitly. Return the Stop and the time reached."""
    margin = min(8e-16 * max(abs(start), abs(end)), 0.25 * (end - start))
    clock, vector = np.empty(1), p[None]

    def slope(elapsed: float, state: Floats) -> Floats:
        clock[0] = min(max(start + elapsed, start + margin), end - margin)
        result = np.empty((1, len(y)))
        evaluate_rows(kernel, clock, np.array(state, ndmin=2), vector, result)
        return result[0]  # type: ignore[no-any-return]

    # Time counts from `start`, so that a first step far shorter than `start` is not lost.
    atol = rtol * np.maximum(floors, np.where(y == 0, 1e-32, _LEAST_FLOOR))
    stop, reached = Stop.TOO_SLOW, 0.0
    # Radau is the sturdier method, but each of its steps costs about twenty of LSODA's.
    methods: dict[Any, int] = {LSODA: limits.MAX_STIFF_STEPS, Radau: limits.MAX_STIFF_STEPS // 20}
    for method, budget in methods.items():
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                solver = method(slope, 0.0, y.copy(), end - start, rtol=rtol, atol=atol)
                stop, reached = _run(solver, times - start, out, budget), solver.t
            except ValueError:  # SciPy's linear algebra refuses infinities
                return Stop.NOT_FINITE, start + reached
        if stop == Stop.DONE:
            y[:] = solver.y
            return _without_noise(y, out, floors == SMALLEST, atol), end
    return stop, start + reached


def _run(solver: Any, times: Floats, out: Floats, budget: int) -> Stop:
    written = 0
    for _ in range(budget):
        solver.step()
        if not np.isfinite(solver.y).all():
            return Stop.NOT_FINITE
        if solver.status == "failed":
            break
        if written < len(times) and times[written] <= solver.t:
            passed = int(np.searchsorted(times, solver.t, side="right"))
            out[written:passed] = solver.dense_output()(times[written:passed]).T
            written = passed
        if solver.status == "finished":
            return Stop.DONE
    return Stop.TOO_SLOW


def _without_noise(y: Floats, out: Floats, compartments: Any, atol: Floats) -> Stop:
    """Set to 0 what the solver cannot tell from 0."""
    noise = 1e4 * atol
    if ((y < -noise) & compartments).any() or ((out < -noise) & compartments).any():
        return Stop.NEGATIVE
    y[(y < noise) & compartments] = 0
    out[(out < noise) & compartments] = 0
    return Stop.DONE
