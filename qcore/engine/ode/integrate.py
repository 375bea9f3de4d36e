"""Solve a scenario's equations, one smooth stretch of time after another."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.ode.dop853 import SMALLEST, Stop, step_through
from qcore.engine.ode.stiff import fastest_rate, step_through_stiff
from qcore.engine.ode.switches import after_events, event_times, jumps_with_state, switch_times
from qcore.engine.system import System
from qcore.engine.time_budget import check_time_budget
from qcore.errors import SolverError
from qcore.model import Scenario

RTOL = 1e-9
TRIAL_STEPS = 30_000  # a stretch that needs more explicit steps than this is examined for stiffness
_STIFF_STEP = 1.5  # steps this long, in units of the fastest time scale, are held back by stability
_IMPLICIT_GAIN = 12  # SciPy's steps are slow, and pay only if there are this many times fewer
_ORDINARY_KERNEL = 600  # entries in an interpreted kernel


class Stretch(NamedTuple):
    """A span of time in which the parameters are constant and the rates are smooth."""

    start: float
    end: float
    p: Floats


def stretches_with(system: System, p: Floats, start: float, end: float) -> list[Stretch]:
    """Cut a span at the switches of the model's own formulas, and at its events."""
    inside = {*switch_times(system, p, start, end), *event_times(system, p, start, end)}
    cuts = [start, *sorted(inside), end]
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
    events: bool = True,
) -> Floats:
    """Return the state at each of `times`, which ascend within the stretches, one row each.

    The state starts with the system's compartments. See `step_through` for `floors`.
    """
    y = np.array(initial, dtype=float)
    floors = np.full(len(y), SMALLEST) if floors is None else floors
    out = np.empty((len(times), len(y)))
    done = int(times.searchsorted(stretches[0].start, side="right"))
    out[:done] = y
    solver = _Solver(kernel, floors, rtol)
    for stretch in stretches:
        check_time_budget()
        if events and system.model.events:
            y[: system.size] = after_events(system, stretch.start, y[: system.size], stretch.p)
        upto = int(times.searchsorted(stretch.end, side="right"))
        stop, reached = solver.cross(stretch, y, times[done:upto], out[done:upto])
        if stop != Stop.DONE:
            raise _failure(system, Stop(stop), reached, y)
        done = upto
    return out


class _Solver:
    """Chooses between the explicit and the implicit method, within one run's budgets."""

    def __init__(self, kernel: Ints, floors: Floats, rtol: float) -> None:
        self.kernel, self.floors, self.rtol = kernel, floors, rtol
        # A large model's steps cost more, so it gets fewer of them.
        self.steps_left = int(limits.MAX_STEPS / max(1, len(kernel) / _ORDINARY_KERNEL))
        self.work_left = limits.MAX_STIFF_STEPS
        self.trial = TRIAL_STEPS

    def cross(self, stretch: Stretch, y: Floats, times: Floats, out: Floats) -> tuple[int, float]:
        """Advance `y` in place across a stretch. Return the Stop and the time reached."""
        t, end, p = float(stretch.start), float(stretch.end), stretch.p
        may_hand_over = True
        while self.steps_left > 0:
            budget = min(self.trial, self.steps_left) if may_hand_over else self.steps_left
            stop, reached, written, steps = step_through(
                self.kernel, p, y, t, end, times, out, self.floors, self.rtol, budget
            )
            self.steps_left -= steps
            if stop != Stop.TOO_SLOW or not may_hand_over:
                return stop, reached
            step = max((reached - t) / steps, 1e-300)
            t, times, out = reached, times[written:], out[written:]
            to_come = (end - t) / step
            if to_come > self.steps_left:
                work_allowed = self.work_left
            elif step * fastest_rate(self.kernel, p, t, y) > _STIFF_STEP:
                work_allowed = min(self.work_left, int(to_come / _IMPLICIT_GAIN))
            else:
                continue
            may_hand_over = False
            stop, reached = self._implicitly(Stretch(t, end, p), y, times, out, work_allowed)
            if stop in (Stop.DONE, Stop.NEGATIVE) or to_come > self.steps_left:
                return stop, reached
        if may_hand_over:
            return self._implicitly(Stretch(t, end, p), y, times, out, self.work_left)
        return Stop.TOO_SLOW, t

    def _implicitly(
        self, stretch: Stretch, y: Floats, times: Floats, out: Floats, work_allowed: int
    ) -> tuple[Stop, float]:
        start, end, p = stretch
        stop, reached, work = step_through_stiff(
            self.kernel, p, y, start, end, times, out, self.floors, self.rtol, work_allowed
        )
        self.work_left -= work
        if stop == Stop.DONE:
            self.trial = 0  # the next stretch is likely to be stiff too
        return stop, reached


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
    if jumps_with_state(system):
        return SolverError(
            f"The solver ran out of steps at t = {time:.6g}. A rate that jumps at a compartment's "
            "size, as with (I > 100), may be flipping on and off there. Make it smooth, as with "
            "I^8 / (I^8 + 100^8), or else shorten the time span."
        )
    return SolverError(
        f"The solver ran out of steps at t = {time:.6g}: the time span is too long, or some rates "
        f"are too fast, for the limit of {limits.MAX_STEPS:,} steps (fewer for a large model). "
        "Shorten the time span, or lower the largest rate."
    )
