"""Cross one smooth stretch of time, by the explicit or the implicit method."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.ode.dop853 import SMALLEST, Stop, step_through
from qcore.engine.ode.lead_in import SHORT_CHAINS, lead_in
from qcore.engine.ode.stiff import fastest_rate, step_through_stiff
from qcore.engine.ode.switches import flipping_flow, jumps_with_state
from qcore.engine.ode.watch import NOTHING, Watch, change_along
from qcore.engine.system import System
from qcore.errors import SolverError

RTOL = 1e-9
# Totals start at 0 and may fall as well as rise, so they get an absolute tolerance too.
TOTALS_FLOOR = 1e-30
TRIAL_STEPS = 30_000  # a stretch that needs more explicit steps than this is examined for stiffness
_STIFF_STEP = 1.5  # steps this long, in units of the fastest time scale, are held back by stability
_IMPLICIT_GAIN = 12  # SciPy's steps are slow, and pay only if there are this many times fewer
_ORDINARY_KERNEL = 600  # entries in an interpreted kernel


class Stretch(NamedTuple):
    """A span of time in which the parameters are constant and the rates are smooth."""

    start: float
    end: float
    p: Floats


class Resumed(Stretch):
    """A stretch whose rules and events are known, and with them the `state` at its start."""

    state: Floats

    def __new__(cls, start: float, end: float, p: Floats, state: Floats) -> Self:
        """Make one. It still unpacks as a stretch does."""
        self = super().__new__(cls, start, end, p)
        self.state = state
        return self


class Solver:
    """Chooses between the explicit and the implicit method, within one run's budgets."""

    def __init__(self, system: System, kernel: Ints, floors: Floats, rtol: float) -> None:
        self.system, self.kernel, self.floors, self.rtol = system, kernel, floors, rtol
        # A large model's steps cost more, so it gets fewer of them.
        cost = max(len(kernel), 4 * len(floors)) / _ORDINARY_KERNEL
        self.steps_left = int(limits.MAX_STEPS / max(1, cost))
        self.work_left = limits.MAX_STIFF_STEPS
        self.trial = TRIAL_STEPS

    def cross(
        self, stretch: Stretch, y: Floats, times: Floats, out: Floats, watch: Watch = NOTHING
    ) -> tuple[int, float]:
        """Advance `y` in place across a stretch, or until a watched condition changes.

        Return the Stop and the time reached.
        """
        start, end, p = stretch
        floors, lead = self.floors, None
        if self.system.size > SHORT_CHAINS:
            lead = lead_in(self.kernel, p, math.nextafter(start, end), y, floors)
        if lead is None:
            return self._cross(stretch, y, times, out, watch)
        first = Stretch(start, min(start + lead.duration, end), p)
        rows, self.floors = times.searchsorted(first.end, side="right"), lead.floors
        stop, reached = self._cross(first, y, times[:rows], out[:rows], watch)
        self.floors, compartments = floors, floors == SMALLEST
        for states in (y, out[: times.searchsorted(reached, side="right")]):
            if (compartments & (states < -1e3 * self.rtol * lead.floors)).any():
                return Stop.NEGATIVE, reached
            states[compartments & (states < SMALLEST)] = 0
        if stop != Stop.DONE or first.end == end:
            return stop, reached
        return self._cross(Stretch(first.end, end, p), y, times[rows:], out[rows:], watch)

    def _cross(
        self, stretch: Stretch, y: Floats, times: Floats, out: Floats, watch: Watch
    ) -> tuple[int, float]:
        t, end, p = float(stretch.start), float(stretch.end), stretch.p
        may_hand_over = True
        while self.steps_left > 0:
            budget = min(self.trial, self.steps_left) if may_hand_over else self.steps_left
            stop, reached, written, steps = step_through(
                self.kernel, p, y, t, end, times, out, self.floors, self.rtol, budget, watch
            )
            self.steps_left -= steps
            if stop != Stop.TOO_SLOW or not may_hand_over:
                return stop, reached
            step = max((reached - t) / steps, 1e-300)
            t, times, out = reached, times[written:], out[written:]
            to_come = (end - t) / step
            if to_come > self.steps_left:
                if flow := flipping_flow(self.system, t, y[: self.system.size], p, step):
                    raise _flipping(flow, t)
                work_allowed = self.work_left
            elif step * fastest_rate(self.kernel, p, t, y) > _STIFF_STEP:
                work_allowed = min(self.work_left, int(to_come / _IMPLICIT_GAIN))
            else:
                continue
            may_hand_over = False
            stop, reached = self._implicitly(Stretch(t, end, p), y, times, out, watch, work_allowed)
            if stop in (Stop.DONE, Stop.NEGATIVE, Stop.WATCHED) or to_come > self.steps_left:
                return stop, reached
        if may_hand_over:
            return self._implicitly(Stretch(t, end, p), y, times, out, watch, self.work_left)
        return Stop.TOO_SLOW, t

    def _implicitly(
        self, stretch: Stretch, y: Floats, times: Floats, out: Floats, watch: Watch, budget: int
    ) -> tuple[Stop, float]:
        start, end, p = stretch
        halt = partial(change_along, watch, p, y) if len(watch.expected) else None
        stop, reached, work = step_through_stiff(
            self.kernel, p, y, start, end, times, out, self.floors, self.rtol, budget, halt
        )
        self.work_left -= work
        if stop in (Stop.DONE, Stop.WATCHED):
            self.trial = 0  # the next stretch is likely to be stiff too
        return stop, reached


def _flipping(flow: str, time: float) -> SolverError:
    return SolverError(
        f"The flow '{flow}' keeps flipping on and off from t = {time:.6g}, because its rate jumps "
        "at a compartment's size. Make it smooth, as with S / (S + 0.1) for (S > 0), or use a "
        "rule with a gap between its two thresholds."
    )


def failure(system: System, stop: Stop, time: float, y: Floats) -> SolverError:
    """Return the error for a solver that stopped short."""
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
