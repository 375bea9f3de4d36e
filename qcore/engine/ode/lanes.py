"""Solve many variants of a scenario side by side, one smooth stretch after another."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcore import limits
from qcore.arrays import Bools, Floats
from qcore.engine.kernels.lane_interpreter import Frame, amplitudes, without_waves
from qcore.engine.kernels.native import native_lane_kernel
from qcore.engine.ode.lane_stepper import Program, Runs, empty_lanes, step_lanes
from qcore.engine.ode.lead_in import SHORT_CHAINS, lead_in
from qcore.engine.ode.solver import TRIAL_STEPS
from qcore.engine.ode.switches import after_events, switch_gaps
from qcore.engine.ode.timeline import stretches_with
from qcore.engine.system import System, system_of, user_formulas
from qcore.engine.time_budget import check_time_budget
from qcore.engine.variants import Variants
from qcore.errors import SolverError
from qcore.formulas.parser import Expression
from qcore.formulas.tape import LOAD_PARAMETER, LOAD_STATE

Expressions = tuple[Expression, ...]

_WORK = 10_000  # components times steps between two looks at the time budget: a few milliseconds


class Solved(NamedTuple):
    """A row for each variant."""

    finished: Bools  # the others' rows mean nothing, and are for `integrate` to solve or refuse
    totals: Floats
    curves: Floats  # variant, watched formula, time; after any event at that time but the last
    cuts: Floats  # the end of each stretch, with some repeated


def integrate_variants(
    variants: Variants,
    rates: Expressions,
    watched: Expressions,
    times: Floats,
    floors: Floats,
    rtol: float,
    *,
    hot: bool = False,
) -> Solved:
    """Return the integrals of `rates` from 0 to the last of `times`, and `watched` at them all.

    The variants are valid, and their scenario is not reactive. `floors` covers the compartments
    and then the totals. With `hot`, a built-in model's slopes and rates become machine code.
    """
    system, count, days = system_of(variants.scenario.model), len(variants), float(times[-1])
    program = _program(system, rates, watched, variants.zeros, hot=hot)
    lanes, most = empty_lanes(program, len(floors), len(watched)), _WORK // len(floors) + 1
    y = np.hstack([variants.initial, np.zeros((count, len(rates)))])
    steps_left, cuts = np.full(count, limits.MAX_STEPS, dtype=np.int64), []
    curves = np.empty((len(watched), count, len(times)))
    usual_floors = np.tile(floors, (count, 1))
    for start, end, p in _stretches(system, variants, days):
        runs = Runs(y, p, usual_floors, start, end, steps_left, times, curves)
        _apply_events(system, runs)
        for part in _with_lead_in(system, rates, runs):
            lanes.queue[0], ended = 0, False
            while not ended:
                ended = step_lanes(program, lanes, part, system.size, rtol, TRIAL_STEPS, most)
                check_time_budget()
        cuts.append(end)
    last = user_formulas(system, watched)
    curves[:, :, -1] = last(days, y[:, : system.size], variants.vectors(days)).T
    finished = (steps_left >= 0) & np.isfinite(curves).all(axis=(0, 2))
    return Solved(finished, y[:, system.size :], curves.swapaxes(0, 1), np.transpose(cuts))


@lru_cache(maxsize=24)
def _program(
    system: System, rates: Expressions, watched: Expressions, zeros: frozenset[int], *, hot: bool
) -> Program:
    tape, model = system.tape([*system.slopes, *rates]), system.model
    frame = Frame(len(tape.outputs), len(system.vector(model.preset().parameters)))
    # Machine code is made ahead of any request, so only for the waves that the model starts with.
    usual = {k for k, value in enumerate(model.preset().parameters.values()) if not value}
    if hot and model.built_in and (absent := usual & amplitudes(tape)) <= zeros:
        slopes = native_lane_kernel(without_waves(tape, absent))
    else:
        slopes = frame.kernel(without_waves(tape, zeros))
    watching = system.tape(watched)
    reads = np.array([k for op, k, _ in watching.operations if op == LOAD_STATE], dtype=np.int64)
    kernel = frame.kernel(without_waves(watching, zeros))
    return Program(frame.steady_kernel(), slopes, kernel, reads, np.array(frame.values))


def _stretches(
    system: System, variants: Variants, days: float
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each variant's start, end and parameters. One with fewer switches stands still."""
    inside = [time for time in variants.scenario.intervention_times if 0 < time < days]
    for start, end in pairwise([0.0, *inside, days]):
        p = variants.vectors(start)
        timing = p[:, _timing_parameters(system)]
        if (timing == timing[0]).all():
            cuts = np.repeat([_cuts(system, p[0], start, end)], len(p), axis=0)
        else:
            found = [_cuts(system, each, start, end) for each in p]
            longest = max(map(len, found))
            cuts = np.array([each + [end] * (longest - len(each)) for each in found])
        for a, b in pairwise(cuts.T.copy()):
            yield a, b, p


def _cuts(system: System, p: Floats, start: float, end: float) -> list[float]:
    try:
        return [start, *(each.end for each in stretches_with(system, p, start, end))]
    except SolverError:
        return [start, np.nan]  # at which `_apply_events` gives the run up


@lru_cache(maxsize=24)
def _timing_parameters(system: System) -> list[int]:
    """Return the places of the parameters that say when a rate switches or an event happens."""
    events = [x for each in system.model.events.values() for x in (each.time, each.condition)]
    tape = system.tape([*(gap for gaps in switch_gaps(system) for gap in gaps), *events])
    return [place for op, place, _ in tape.operations if op == LOAD_PARAMETER]


def _apply_events(system: System, runs: Runs) -> None:
    """Apply the events at the runs' starts, and give up the runs that cannot begin."""
    runs.steps_left[np.isnan(runs.end)] = -1
    if not system.model.events:
        return
    states = runs.y[:, : system.size]
    for k in np.flatnonzero((runs.start < runs.end) & (runs.steps_left >= 0)):
        try:
            states[k] = after_events(system, runs.start[k], states[k], runs.p[k])
        except SolverError:
            runs.steps_left[k] = -1


def _with_lead_in(system: System, rates: Expressions, runs: Runs) -> list[Runs]:
    """Split a stretch after each run's lead-in, which may have no length."""
    if system.size <= SHORT_CHAINS:
        return [runs]
    kernel = user_formulas(system, (*system.slopes, *rates)).kernel
    middle, floors = runs.start.copy(), runs.floors.copy()
    for k in np.flatnonzero((runs.start < runs.end) & (runs.steps_left >= 0)):
        check_time_budget()
        start, end = runs.start[k], runs.end[k]
        if lead := lead_in(kernel, runs.p[k], np.nextafter(start, end), runs.y[k], floors[k]):
            middle[k], floors[k] = min(start + lead.duration, end), lead.floors
    return [runs._replace(end=middle, floors=floors), runs._replace(start=middle)]
