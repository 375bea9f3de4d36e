"""Solve a scenario's equations, one smooth stretch of time after another."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.stepper import SMALLEST, Stop, step_through
from qcore.engine.stiff import step_through_stiff
from qcore.engine.switches import switch_times
from qcore.engine.system import System
from qcore.errors import SolverError
from qcore.scenario import Scenario

RTOL = 1e-9


class Stretch(NamedTuple):
    """A span of time in which the parameters are constant and the rates are smooth."""

    start: float
    end: float
    p: Floats


def stretches_with(system: System, p: Floats, start: float, end: float) -> list[Stretch]:
    """Cut a span at the switches of the model's own formulas."""
    cuts = [start, *switch_times(system, p, start, end), end]
    return [Stretch(a, b, p) for a, b in pairwise(cuts)]


def stretches_of(system: System, scenario: Scenario, start: float, end: float) -> Iterator[Stretch]:
    """Cut a span at every intervention and every switch."""
    inside = [time for time in scenario.intervention_times if start < time < end]
    for a, b in pairwise([start, *inside, end]):
        yield from stretches_with(system, system.vector(scenario.parameters_at(a)), a, b)


def integrate(
    system: System,
    kernel: Ints,
    initial: Floats,
    stretches: Sequence[Stretch],
    times: Floats,
    *,
    floors: Floats | None = None,
    rtol: float = RTOL,
) -> Floats:
    """Return the state at each of `times`, which ascend within the stretches, one row each.

    The state starts with the system's compartments. See `step_through` for `floors`.
    """
    y = np.array(initial, dtype=float)
    floors = np.full(len(y), SMALLEST) if floors is None else floors
    out = np.empty((len(times), len(y)))
    done = int(times.searchsorted(stretches[0].start, side="right"))
    out[:done] = y
    budget = limits.MAX_STEPS
    for start, end, p in stretches:
        upto = int(times.searchsorted(end, side="right"))
        stop, reached, written, steps = step_through(
            kernel, p, y, float(start), float(end), times[done:upto], out[done:upto],
            floors, rtol, budget,
        )  # fmt: skip
        budget -= steps
        if stop == Stop.TOO_SLOW:
            rest = slice(done + written, upto)
            stop, reached = step_through_stiff(
                kernel, p, y, reached, end, times[rest], out[rest], floors, rtol / 10
            )
        if stop != Stop.DONE:
            raise _failure(system, Stop(stop), reached, y)
        done = upto
    return out


def _failure(system: System, stop: Stop, time: float, y: Floats) -> SolverError:
    if stop == Stop.NEGATIVE:
        name = list(system.model.compartments)[int(np.argmin(y[: system.size]))]
        return SolverError(
            f"Compartment {name} goes below zero by t = {time:.6g}. A flow that empties a "
            "compartment must slow down as it runs out, and no rate should be negative."
        )
    if stop == Stop.NOT_FINITE:
        return SolverError(
            f"The solution stops being a finite number at t = {time:.6g}. A rate divides by zero, "
            "is undefined or grows without limit there."
        )
    return SolverError(
        f"The solver ran out of steps at t = {time:.6g}: some rates are too fast for so long a "
        "run. Shorten the time span, or lower the largest rate."
    )
