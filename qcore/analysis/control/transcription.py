"""A problem as functions of the controls' strengths, with exact gradients (single shooting).

A capacity becomes a few conditions on each leg of the run: at its ends, and at the highest point
between them of the polynomial through its samples.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from qcore import limits
from qcore.analysis.control.problem import Problem
from qcore.arrays import Floats, Ints
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.gradients import Differentiated, Leg, SteeredRun
from qcore.engine.ode.integrate import cut_for
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import system_of
from qcore.formulas.parser import Expression

_NODES = (1 - np.cos(np.linspace(0, np.pi, 15))) / 2  # Chebyshev's
_BETWEEN = BarycentricInterpolator(_NODES, np.eye(len(_NODES)), rng=0)(np.arange(1, 100) / 100)
_FEWEST_LEGS = 16
_MOST_ROWS = 240  # of one capacity, unless there are more steps; neighbours then share one


class Values(NamedTuple):
    """The aim, and the numbers that the limits hold down, each with its gradient."""

    aim: float
    gradient: Floats
    rows: Floats
    jacobian: Floats


class Transcription:
    """Evaluates a problem at strengths between 0 and 1, step after step and control by control.

    `owners` has the limit of each row. `fineness` multiplies the legs on which capacities are
    sampled.
    """

    def __init__(self, problem: Problem, fineness: int = 1) -> None:
        self.problem, model = problem, problem.scenario.model
        system, measures = system_of(model), [problem.aim, *(each for each, _ in problem.limits)]
        self.shape = len(problem.t), len(problem.controls)
        self._measures = measures
        self._summed = [each for each in measures if each.kind in ("integral", "count")]
        self._watched = [each for each in measures if each.kind == "peak"]
        watched = [each.rate(model) for each in self._watched]
        steered = [problem.scenario.entries_of(each.name) for each in problem.controls]
        integrands = [each.rate(model) for each in self._summed]
        legs = self._legs(fineness, (*integrands, *watched), steered)
        self._run = SteeredRun(system, legs, steered, integrands, watched, _NODES)
        self._effort = np.repeat(problem.lengths, self.shape[1])
        # Most quantities start a leg where they ended the last.
        with system.lock:
            steady = [system.calculus.inputs(each) <= {*system.states} for each in watched]
        self._jumps = [bool(model.events) or not each for each in steady]
        self._share = math.ceil(2 * len(legs) / max(_MOST_ROWS, 4 * self.shape[0]))
        groups = math.ceil(len(legs) / self._share)
        counts = [
            1 + groups * (2 + self._jumps[self._watched.index(each)]) if each.kind == "peak" else 1
            for each in measures[1:]
        ]
        self.owners: Ints = np.repeat(np.arange(len(counts)), counts)

    def __call__(self, strengths: Floats) -> Values:
        start = initial_state(self.problem.scenario)
        run = self._run(start, strengths.reshape(self.shape))
        rows, jacobian = [], []
        for measure in self._measures:
            if measure.kind == "peak":
                values, gradients = self._heights(run, self._watched.index(measure))
            elif measure.kind == "effort":
                values, gradients = np.array([self._effort @ strengths]), self._effort[None]
            else:
                place = [self._summed.index(measure)]
                values, gradients = run.totals[place], run.total_gradients[place]
            rows.append(values)
            jacobian.append(gradients)
        values, gradients = np.concatenate(rows), np.concatenate(jacobian)
        return Values(float(values[0]), gradients[0], values[1:], gradients[1:])

    def _heights(self, run: Differentiated, place: int) -> tuple[Floats, Floats]:
        """Return a watched formula at t = 0, and then where it may be highest in each leg."""
        samples, slopes = run.samples[:, :, place], run.sample_gradients[:, :, place]
        weights = _crest_weights(samples)
        kinds = [
            ((weights * samples).sum(axis=1), (weights[:, None] @ slopes)[:, 0]),
            *((samples[:, k], slopes[:, k]) for k in (-1, 0)[: 1 + self._jumps[place]]),
        ]
        rows, jacobian = [samples[:1, 0]], [slopes[:1, 0]]
        for values, gradients in kinds:
            padded = np.append(values, np.full(-len(values) % self._share, -np.inf))
            highest = padded.reshape(-1, self._share).argmax(axis=1)
            highest += self._share * np.arange(len(highest))
            rows.append(values[highest])
            jacobian.append(gradients[highest])
        return np.concatenate(rows), np.concatenate(jacobian)

    def _legs(
        self, fineness: int, typed: tuple[Expression, ...], steered: list[tuple[str, ...]]
    ) -> list[Leg]:
        """Return the legs. Other interventions may scale a control, so its gain is read off."""
        problem, system, t = self.problem, system_of(self.problem.scenario.model), self.problem.t
        places = [system.index_of(name) for names in steered for name in names]
        lax, strict = (
            problem.scenario_with(np.tile(ends, (len(t), 1)))
            for ends in zip(*((each.lax, each.strict) for each in problem.controls), strict=True)
        )
        legs = []
        stretches = stretches_of(system, lax, 0.0, problem.horizon)
        for start, end, p in cut_for(system, stretches, typed):
            step = int(t.searchsorted(start, side="right")) - 1 if start < problem.days else -1
            gains = (system.vector(strict.parameters_at(start)) - p)[places]
            longest = problem.horizon / _FEWEST_LEGS
            if system.model.periodic:
                longest = min(longest, system.period_length(p) / 2)
            longest = max(longest / fineness, problem.horizon / limits.MAX_SCHEDULE_LEGS)
            parts = math.ceil((end - start) / longest - 0.2) if self._watched else 1
            cuts = np.linspace(start, end, max(parts, 1) + 1).tolist()
            legs += [Leg(Stretch(a, b, p), step, gains) for a, b in pairwise(cuts)]
        return legs


def _crest_weights(samples: Floats) -> Floats:
    """Return the weights on each leg's samples that give its greatest height between its ends."""
    heights, legs = samples @ _BETWEEN.T, np.arange(len(samples))[:, None]
    around = heights.argmax(axis=1).clip(1, len(_BETWEEN) - 2)[:, None] + [-1, 0, 1]
    left, middle, right = heights[legs, around].T
    bend = 2 * middle - left - right
    u = np.divide(right - left, 2 * bend, out=np.sign(right - left), where=bend > 0).clip(-1, 1)
    parabola = np.column_stack([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2])
    return (parabola[:, None] @ _BETWEEN[around])[:, 0]  # type: ignore[no-any-return]
