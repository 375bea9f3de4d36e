"""Exact gradients of a run with respect to controls that change in steps.

The variational equation is solved along with the state, by the same solver. Each stretch carries
either the derivatives so far or the identity, whichever has fewer columns.
"""

import math
from collections.abc import Iterator, Sequence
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
from qcore.engine.ode.switches import after_events, events_at, jumps_with_state
from qcore.engine.system import Formulas, System
from qcore.engine.time_budget import check_time_budget
from qcore.formulas.jacobian import Variable, jacobian_of
from qcore.formulas.parser import Expression
from qcore.formulas.tape import LOAD_PARAMETER, LOAD_STATE

RTOL = 1e-8
_SLACK, _UNCHECKED = 100, 1e150  # derivatives need less accuracy than the state
_MANY_STEPS, _STIFF = 250, 1_500  # in a leg: explicit steps, and the fastest time scales
_STIFF_WORK, _STEPS_A_LEG = 20_000, 4_000
_FEW_COMPARTMENTS, _BLOCK = 12, 1_000_000  # the numbers that a block of legs may hold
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
        legs: Sequence[Leg],
        controls: Sequence[Sequence[str]],
        integrands: Sequence[Expression],
        watched: Sequence[Expression],
        nodes: Floats,
    ) -> None:
        self.system, self.count = system, len(controls)
        self.rows, self.watched = system.size + len(integrands), len(watched)
        self._steered = [system.index_of(name) for names in controls for name in names]
        self._owners = np.repeat(np.arange(self.count), [len(names) for names in controls])
        self._variables = (
            *((LOAD_STATE, k) for k in range(system.size)),
            *((LOAD_PARAMETER, k) for k in self._steered),
        )
        self._kernel = _tangent_kernel(system, (*system.slopes, *integrands), self._variables)
        self._watch = _with_derivatives(system, tuple(watched), self._variables)
        self._may_flip = jumps_with_state(system)
        self._laboured = False  # whether the explicit method found its last leg hard

        stretches, steps, gains = zip(*legs, strict=True)
        self._starts, self._ends, self._p = map(np.array, zip(*stretches, strict=True))
        self._steps, self._gains = np.array(steps), np.array(gains)
        self._forcing = self._gains[:, :, None] * np.eye(self.count)[self._owners]
        lengths = (self._ends - self._starts)[:, None]
        self._t = self._ends[:, None] - lengths * (1 - (nodes if watched else np.ones(1)))
        self._t = np.maximum(self._t, self._starts[:, None])
        self._events = [events_at(system, start, p) for start, _, p in stretches]
        self._blocks = list(self._in_blocks())

    def __call__(self, start: Floats, controls: Floats) -> Differentiated:
        """Run from a state at the first leg's start. `controls` has a row for each step."""
        n, m, people = self.system.size, self.count, float(start.sum()) or 1.0
        p = self._p.copy()
        p[:, self._steered] += self._gains * controls[self._steps][:, self._owners]
        # The derivatives of each leg's own controls, by those of all steps.
        own = np.eye(controls.size).reshape(-1, m, controls.size)[self._steps]
        y, slopes = np.append(start, np.zeros(self.rows - n)), np.zeros((self.rows, controls.size))
        samples, gradients = [], []
        for block, known in self._blocks:
            self._jump(block.start, y[:n], p[block.start], slopes[:n], own[block.start])
            seeds = np.zeros((self.rows, min(n, known) + m))
            seeds[:n, :-m] = people * np.eye(n) if known >= n else slopes[:n, :known]
            states, local = self._across(block, p[block], y, seeds, people)

            # The chain rule: `inputs` are the derivatives of what each leg's columns stand for.
            inputs = np.empty((len(local), seeds.shape[1], controls.size))
            inputs[:, -m:] = own[block]
            for columns, final in zip(inputs, local[:, -1, :n], strict=True):
                columns[:-m] = slopes[:n] / people if known >= n else np.eye(known, controls.size)
                np.matmul(final, columns, out=slopes[:n])
            slopes[n:] += (local[:, -1, n:] @ inputs).sum(axis=0)
            y = states[-1, -1].copy()
            if self.watched:
                values, seen = self._sampled(block, p[block], states[..., :n], local[:, :, :n])
                samples.append(values)
                gradients.append(seen @ inputs[:, None])
        sampled = (np.concatenate(each or [np.empty(0)]) for each in (samples, gradients))
        return Differentiated(y[n:], slopes[n:], *sampled)

    def _in_blocks(self) -> Iterator[tuple[slice, int]]:
        """Yield runs of legs that are handled together, with the number of controls before them.

        Once there are more of those than compartments, every leg starts from the identity.
        """
        n, first = self.system.size, 0
        known = self.count * np.maximum.accumulate(self._steps + 1)
        before = np.where([*map(bool, self._events)], known, np.append(0, known[:-1]))
        before = before if n > _FEW_COMPARTMENTS else np.maximum(before, n)
        most = max(_BLOCK // (self._t.shape[1] * self.rows * (n + self.count)), 1)
        for k in range(1, len(before) + 1):
            if k == len(before) or before[first] < n or self._events[k] or k - first == most:
                yield slice(first, k), int(before[first])
                first = k

    def _across(
        self, block: slice, p: Floats, start: Floats, seeds: Floats, people: float
    ) -> tuple[Floats, Floats]:
        """Return the state and its derivatives, by leg and node."""
        n, rows, width = self.system.size, self.rows, seeds.shape[1]
        floors = np.full(rows + seeds.size, _UNCHECKED)  # the totals' derivatives follow the rest
        floors[:n], floors[n:rows] = SMALLEST, TOTALS_FLOOR
        floors[rows : rows + n * width] = _SLACK * people
        rtol = RTOL / math.sqrt(1 + width)  # the solver averages over all components
        solver = Solver(self.system, self._kernel, floors, rtol)
        # A search tries many runs, so one that cannot be solved has to fail early.
        solver.steps_left = min(solver.steps_left, _STEPS_A_LEG * (len(p) + 4))
        solver.work_left = _STIFF_WORK // (20 if self._may_flip else 1)
        columns = np.tile([width, *(self._owners + width - self.count)], (len(p), 1))
        vectors = np.hstack([p, columns, self._gains[block]])

        y, t, seed = np.append(start, seeds), self._t[block], seeds.ravel()
        out = np.empty((*t.shape, len(y)))
        legs = map(Stretch, self._starts[block].tolist(), self._ends[block].tolist(), vectors)
        for stretch, times, written in zip(legs, t, out, strict=True):
            y[rows:] = seed
            self._cross(solver, stretch, y, times, written)
        return out[..., :rows], out[..., rows:].reshape(*t.shape, rows, width)

    def _cross(self, solver: Solver, stretch: Stretch, y: Floats, t: Floats, out: Floats) -> None:
        """Left to itself, the solver would spend thousands of steps on finding each leg stiff."""
        check_time_budget()
        start, end, p = stretch
        stop: int = Stop.TOO_SLOW
        if self._laboured:
            rate = fastest_rate(self.system.rhs.kernel, p, start, y[: self.system.size])
            if rate * (end - start) > _STIFF * (1 + len(y) / 100):  # implicit steps cost more
                stop, *_ = step_through_stiff(
                    self._kernel, p, y, start, end, t, out, solver.floors, solver.rtol, _STIFF_WORK
                )
        if stop == Stop.TOO_SLOW:
            allowed = solver.steps_left
            stop, end = solver.cross(stretch, y, t, out)
            self._laboured = allowed - solver.steps_left > _MANY_STEPS
        if stop != Stop.DONE:
            raise failure(self.system, Stop(stop), end, y)

    def _sampled(self, block: slice, p: Floats, x: Floats, local: Floats) -> tuple[Floats, Floats]:
        """Return the watched formulas by leg and node, and their derivatives by a leg's columns."""
        n, starts, ends = self.system.size, self._starts[block, None], self._ends[block, None]
        margins = np.minimum(8e-16 * ends, 0.25 * (ends - starts))  # a rate may jump at either end
        t = self._t[block].clip(starts + margins, ends - margins)
        found = self._watch(t.ravel(), x.reshape(-1, n), p.repeat(t.shape[1], axis=0))
        table = found[:, self.watched :].reshape(*t.shape, self.watched, -1)
        table[~np.isfinite(table)] = 0
        seen = table[..., :n] @ local
        seen[..., -self.count :] += table[..., n:] @ self._forcing[block, None]
        return found[:, : self.watched].reshape(*t.shape, -1), seen

    def _jump(self, leg: int, x: Floats, p: Floats, slopes: Floats, own: Floats) -> None:
        """Apply the events at a leg's start to the compartments and their derivatives, in place."""
        if not self._events[leg]:
            return
        time, names = self._starts[leg], list(self.system.model.compartments)
        before = np.vstack([slopes, self._forcing[leg] @ own])
        for event in self._events[leg]:
            formulas = _with_derivatives(self.system, (*event.changes.values(),), self._variables)
            changed = [names.index(name) for name in event.changes]
            slopes[changed] = (
                formulas(time, x, p)[len(changed) :].reshape(len(changed), -1) @ before
            )
        x[:] = after_events(self.system, time, x, p)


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

    Its parameter vector goes on with Y's width, then the column of Y that each steered parameter
    forces, and then their gains.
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
    places, width, forced = advance(kernel, _HEADER), int(p[tail]), advance(p, tail + 1)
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
            change[int(forced[column - n])] += slope * forced[steered + column - n]
