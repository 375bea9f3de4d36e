"""Exact gradients of a run with respect to controls that change in steps.

The variational equation is solved along with the state, by the same solver. Each stretch carries
either the derivatives so far or the identity, whichever has fewer columns.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.batches import quickest_kernel
from qcore.engine.kernels.jit import Pointer, address_of, advance, call
from qcore.engine.ode.dop853 import SMALLEST, Stop
from qcore.engine.ode.solver import TOTALS_FLOOR, Solver, Stretch, failure
from qcore.engine.ode.stiff import fastest_rate, step_through_stiff
from qcore.engine.ode.switches import after_events, events_at
from qcore.engine.system import Formulas, System
from qcore.engine.time_budget import check_time_budget
from qcore.formulas.jacobian import Variable, jacobian_of
from qcore.formulas.parser import Expression
from qcore.formulas.tape import LOAD_PARAMETER, LOAD_STATE

RTOL = 1e-8
_SLACK, _UNCHECKED = 100, 1e150  # derivatives need less accuracy than the state
_MANY_STEPS, _STIFF = 250, 1_500  # in a leg: explicit steps, and the fastest time scales
_STIFF_WORK = 20_000
_HEADER = 6  # the address; the numbers of rows, compartments and entries; two offsets


class Leg(NamedTuple):
    """A stretch within one step. Its parameters are those with every control at 0."""

    stretch: Stretch
    step: int  # or -1 where no control acts
    gains: Floats  # what each steered parameter gains as its control goes from 0 to 1


class Differentiated(NamedTuple):
    """What a run comes to. Gradients have a last axis for the controls, step after step."""

    totals: Floats
    total_gradients: Floats
    samples: Floats  # by leg, node and watched formula
    sample_gradients: Floats


class SteeredRun:
    """Integrates some formulas, and samples others, under controls between 0 and 1.

    `controls` has the parameters that each one steers, and `nodes` the samples' places in a leg,
    from 0 to 1.
    """

    def __init__(
        self,
        system: System,
        controls: Sequence[Sequence[str]],
        integrands: Sequence[Expression],
        watched: Sequence[Expression],
        nodes: Floats,
    ) -> None:
        self.system, self.count = system, len(controls)
        self.steered = np.array([system.index_of(name) for names in controls for name in names])
        self.owners = np.repeat(np.arange(self.count), [len(names) for names in controls])
        self.rows, self.watched = system.size + len(integrands), len(watched)
        self.nodes = nodes if watched else np.ones(1)
        self._variables = (
            *((LOAD_STATE, k) for k in range(system.size)),
            *((LOAD_PARAMETER, k) for k in self.steered.tolist()),
        )
        self._laboured = False  # whether the explicit method found its last leg hard
        self._kernel = _tangent_kernel(system, (*system.slopes, *integrands), self._variables)
        self._watch = _with_derivatives(system, tuple(watched), self._variables)
        self._ownership = np.eye(self.count)[self.owners]

    def __call__(self, start: Floats, legs: Sequence[Leg], controls: Floats) -> Differentiated:
        """Run from a state at the first leg's start. `controls` has a row for each step."""
        n, m, rows = self.system.size, self.count, self.rows
        people = float(start.sum()) or 1.0
        y, slopes = np.append(start, np.zeros(rows - n)), np.zeros((rows, controls.size))
        samples = np.empty((len(legs), len(self.nodes), self.watched))
        gradients = np.zeros((*samples.shape, controls.size))
        identity, known = people * np.eye(n), 0  # the columns of `slopes` that are in use
        for place, ((begin, end, p), step, gains) in enumerate(legs):
            own = slice(max(step, 0) * m, max(step, 0) * m + m)
            vector = p.copy()
            vector[self.steered] += gains * controls[step, self.owners]
            forcing = gains[:, None] * self._ownership
            for changed, jacobian in self._events(begin, y[:n], vector, slopes[:n]):
                slopes[changed] = jacobian[:, : -len(gains)]
                slopes[changed, own] += jacobian[:, -len(gains) :] @ forcing
                known = max(known, own.stop)
            y[:n] = after_events(self.system, begin, y[:n], vector)

            seeds = np.zeros((rows, min(n, known) + m))
            seeds[:n, :-m] = identity if known > n else slopes[:n, :known]
            t = np.minimum(begin + (end - begin) * self.nodes, end)
            t[-1] = end
            states, local = self._across(Stretch(begin, end, vector), y, seeds, gains, t, people)

            found = local[-1]
            if self.watched:
                margin = min(8e-16 * end, 0.25 * (end - begin))  # a rate may jump at either end
                values = self._watch(t.clip(begin + margin, end - margin), states[:, :n], vector)
                samples[place] = values[:, : self.watched]
                table = values[:, self.watched :].reshape(len(t), self.watched, -1)
                seen = table[..., :n] @ local[:, :n]
                seen[..., -m:] += table[..., n:] @ forcing
                found = np.concatenate([found, seen.reshape(-1, seeds.shape[1])])
            whole = np.zeros((len(found), controls.size))
            earlier = found[:, :-m]
            whole[:, :known] = earlier @ slopes[:n, :known] / people if known > n else earlier
            whole[:, own] += found[:, -m:]
            whole[n:rows] += slopes[n:]
            gradients[place] = whole[rows:].reshape(gradients.shape[1:])
            y, slopes, known = states[-1].copy(), whole[:rows], max(known, own.stop)
        return Differentiated(
            y[n:], slopes[n:], samples, np.nan_to_num(gradients, posinf=0, neginf=0)
        )

    def _across(
        self, stretch: Stretch, y: Floats, seeds: Floats, gains: Floats, t: Floats, people: float
    ) -> tuple[Floats, Floats]:
        """Return the state and its derivatives at each of `t`."""
        check_time_budget()
        n, rows, width = self.system.size, self.rows, seeds.shape[1]
        floors = np.full(rows + seeds.size, _UNCHECKED)  # the totals' derivatives follow the rest
        floors[:n], floors[n:rows] = SMALLEST, TOTALS_FLOOR
        floors[rows : rows + n * width] = _SLACK * people
        rtol = RTOL / math.sqrt(1 + width)  # the solver averages over all components
        start, end, p = stretch
        tail = [width], gains, self.owners + width - self.count
        extended = Stretch(start, end, np.concatenate([p, *tail]))
        y, out = np.concatenate([y, seeds.ravel()]), np.empty((len(t), len(floors)))

        # Left to itself, the solver would spend thousands of steps on finding each leg stiff.
        stop: int = Stop.TOO_SLOW
        if self._laboured and self._is_stiff(stretch, y[:n], len(y)):
            stop, *_ = step_through_stiff(
                self._kernel, extended.p, y, start, end, t, out, floors, rtol, _STIFF_WORK
            )
        if stop == Stop.TOO_SLOW:
            solver = Solver(self.system, self._kernel, floors, rtol)
            allowed = solver.steps_left
            stop, end = solver.cross(extended, y, t, out)
            self._laboured = allowed - solver.steps_left > _MANY_STEPS
        if stop != Stop.DONE:
            raise failure(self.system, Stop(stop), end, y)
        return out[:, :rows], out[:, rows:].reshape(len(t), rows, width)

    def _is_stiff(self, stretch: Stretch, x: Floats, size: int) -> bool:
        """Whether the implicit method pays. Its cost grows faster with the size."""
        rate = fastest_rate(self.system.rhs.kernel, stretch.p, stretch.start, x)
        return rate * (stretch.end - stretch.start) > _STIFF * (1 + size / 100)

    def _events(
        self, time: float, x: Floats, p: Floats, slopes: Floats
    ) -> list[tuple[Ints, Floats]]:
        """Return the compartments that each event sets, with their derivatives after it.

        Those are by the controls so far, and then by the steered parameters.
        """
        found, names, n = [], list(self.system.model.compartments), self.system.size
        for event in events_at(self.system, time, p):
            formulas = _with_derivatives(self.system, (*event.changes.values(),), self._variables)
            changed = np.array([names.index(name) for name in event.changes])
            table = formulas(time, x, p)[len(changed) :].reshape(len(changed), -1)
            found.append((changed, np.hstack([table[:, :n] @ slopes, table[:, n:]])))
        return found


@lru_cache(maxsize=32)  # the system would keep every formula that anybody has typed
def _with_derivatives(
    system: System, expressions: tuple[Expression, ...], variables: tuple[Variable, ...]
) -> Formulas:
    """Return the expressions, followed by their derivatives row by row."""
    tape = system.tape(expressions)
    whole = jacobian_of(tape, variables).in_full(tape.outputs)
    return Formulas(quickest_kernel(whole), len(whole.outputs))


@lru_cache(maxsize=16)
def _tangent_kernel(
    system: System, slopes: tuple[Expression, ...], variables: tuple[Variable, ...]
) -> Ints:
    """Return the kernel of y' = f and Y' = (df/dx) Y + df/du, which skips the zeros of both.

    Its parameter vector goes on with Y's width, then each steered parameter's gain, and then the
    column of Y that each one forces.
    """
    tape = system.tape(slopes)
    entries, rows, columns, _ = jacobian_of(tape, variables)
    inner = quickest_kernel(replace(entries, outputs=(*tape.outputs, *entries.outputs)))
    tail = len(system.vector(dict.fromkeys(system.model.parameters, 0.0)))
    sizes = len(slopes), system.size, len(rows), tail, len(variables) - system.size
    places = np.array([rows, columns], dtype=np.int64).T.ravel()
    return np.concatenate([[address_of(_tangent), *sizes], places, inner], dtype=np.int64)


def _tangent(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    rows, n, entries, tail, steered = kernel[1], kernel[2], kernel[3], kernel[4], kernel[5]
    places, width, gains = advance(kernel, _HEADER), int(p[tail]), advance(p, tail + 1)
    values = np.empty(rows + entries)
    call(advance(places, 2 * entries), t, x, p, values)
    for i in range(rows):
        out[i] = values[i]
    for i in range(rows, rows + rows * width):
        out[i] = 0.0
    for k in range(entries):
        slope, column = values[rows + k], places[2 * k + 1]
        change = advance(out, rows + places[2 * k] * width)
        if slope == 0.0 or not math.isfinite(slope):  # as that of sqrt(Q), while Q is empty
            continue
        if column < n:
            source = advance(x, rows + column * width)
            for c in range(width):
                change[c] += slope * source[c]
        else:
            change[int(gains[steered + column - n])] += slope * gains[column - n]
