"""Exact gradients of a run with respect to controls that change in steps.

The variational equation is solved along with the state, by the same solver. Each stretch carries
either the derivatives so far or the identity, whichever has fewer columns.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.kernels.jit import Pointer, address_of, advance, call
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import Stretch, integrate
from qcore.engine.ode.switches import after_events, events_at
from qcore.engine.system import Formulas, System
from qcore.formulas.parser import Expression

RTOL = 1e-8
_TOTALS_FLOOR = 1e-30
_SLACK = 100  # derivatives need less accuracy than the state
_HEADER = 6  # the address; the numbers of rows, entries by state, all entries; two offsets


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
        self._variables = (*system.states, *(system.parameters[k] for k in self.steered))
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
                table = values.reshape(len(t), self.watched, -1)
                samples[place] = table[..., 0]
                seen = table[..., 1 : n + 1] @ local[:, :n]
                seen[..., -m:] += table[..., n + 1 :] @ forcing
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
        n, rows, width = self.system.size, self.rows, seeds.shape[1]
        floors = np.full(rows + seeds.size, np.inf)  # the totals' derivatives follow the rest
        floors[:n], floors[n:rows] = SMALLEST, _TOTALS_FLOOR
        floors[rows : rows + n * width] = _SLACK * people
        start, end, p = stretch
        columns = self.owners + width - self.count
        extended = Stretch(start, end, np.concatenate([p, [width], gains, columns]))
        out = integrate(
            self.system,
            self._kernel,
            np.concatenate([y, seeds.ravel()]),
            [extended],
            t,
            floors=floors,
            rtol=RTOL / math.sqrt(1 + width),  # the solver averages over all components
            events=False,
        )
        return out[:, :rows], out[:, rows:].reshape(len(t), rows, width)

    def _events(
        self, time: float, x: Floats, p: Floats, slopes: Floats
    ) -> list[tuple[Ints, Floats]]:
        """Return the compartments that each event sets, with their derivatives after it.

        Those are by the controls so far, and then by the steered parameters.
        """
        found, names, n = [], list(self.system.model.compartments), self.system.size
        for event in events_at(self.system, time, p):
            formulas = _with_derivatives(self.system, (*event.changes.values(),), self._variables)
            table = formulas(time, x, p).reshape(len(event.changes), -1)
            changed = np.array([names.index(name) for name in event.changes])
            found.append((changed, np.hstack([table[:, 1 : n + 1] @ slopes, table[:, n + 1 :]])))
        return found


@lru_cache(maxsize=32)  # the system would keep every formula that anybody has typed
def _with_derivatives(
    system: System, expressions: tuple[Expression, ...], variables: tuple[Expression, ...]
) -> Formulas:
    """Return each expression followed by its derivatives."""
    with system.lock:
        table = [
            entry
            for each in expressions
            for entry in (each, *(system.calculus.derivative(each, x) for x in variables))
        ]
    return Formulas(interpreted_kernel(system.tape(table)), len(table))


@lru_cache(maxsize=16)
def _tangent_kernel(
    system: System, slopes: tuple[Expression, ...], variables: tuple[Expression, ...]
) -> Ints:
    """Return the kernel of y' = f and Y' = (df/dx) Y + df/du, which skips the zeros of both.

    Its parameter vector goes on with Y's width, then each steered parameter's gain, and then the
    column of Y that each one forces.
    """
    n, calculus = system.size, system.calculus
    with system.lock:
        used = [calculus.inputs(slope) for slope in slopes]
        entries = [
            (row, column, derivative)
            for column, variable in enumerate(variables)
            for row, slope in enumerate(slopes)
            if variable in used[row] and (derivative := calculus.derivative(slope, variable)) != 0
        ]
    tape = system.tape([*slopes, *(derivative for *_, derivative in entries)])
    places = [k for row, column, _ in entries for k in (row, column - n * (column >= n))]
    by_state = sum(column < n for _, column, _ in entries)
    tail = len(system.vector(dict.fromkeys(system.model.parameters, 0.0)))
    header = [address_of(_tangent), len(slopes), by_state, len(entries), tail, len(variables) - n]
    return np.concatenate([[*header, *places], interpreted_kernel(tape)], dtype=np.int64)


def _tangent(t: float, x: Pointer, p: Pointer, out: Pointer, kernel: Pointer) -> None:
    rows, by_state, entries, tail, steered = kernel[1], kernel[2], kernel[3], kernel[4], kernel[5]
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
        if k < by_state:
            source = advance(x, rows + column * width)
            for c in range(width):
                change[c] += slope * source[c]
        else:
            change[int(gains[steered + column])] += slope * gains[column]
