"""The steps of a fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType

import numpy as np

from qcore.analysis.fitting.draws import draw, prediction_band
from qcore.analysis.fitting.identifiability import doubts
from qcore.analysis.fitting.likelihoods import LIKELIHOODS, Normal, likelihood_of
from qcore.analysis.fitting.misfit import misfits
from qcore.analysis.fitting.observations import Moment, Observations, observations_of
from qcore.analysis.fitting.profile import Profiler
from qcore.analysis.fitting.result import Estimate, Fit
from qcore.analysis.fitting.search import Point, Problem, minima, polished
from qcore.analysis.fitting.unknowns import Unknowns
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import Floats
from qcore.errors import InputError, QcoreError, unknown
from qcore.io.cases import Cases
from qcore.scenario import Scenario

_SEARCH, _PROFILES, _DRAWS = 0.25, 0.5, 0.25  # shares of the work
_RESTARTS = 3
_MAX_DRAWS = 10_000
_R_SCALE, _LARGEST_R = 0.01, 1e4


def fit(
    scenario: Scenario,
    cases: Cases,
    observe: str,
    free: Sequence[str],
    likelihood: str = "negative-binomial",
    start: float | None = None,
    *,
    reporting: float = 1.0,
    scale: float = 1.0,
    between: tuple[Moment | None, Moment | None] = (None, None),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    draws: int = 200,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Estimate the `free` quantities by maximum likelihood, with 95 % profile intervals.

    `observe` is a compartment, or a flow or output, which is summed over each reporting interval.
    `free` holds parameters and names such as "initial.I", "intervention.1" (its strength) and
    "reporting.fraction". `start` is when t = 0 is, in days from the first observation, and
    `between` the first and last date to use. `scale` is the number of people that one of the
    model's stands for. With `draws=0` there is no prediction band.
    """
    if likelihood not in LIKELIHOODS:
        raise unknown("likelihood", likelihood, LIKELIHOODS)
    if (
        not all(isinstance(n, int | np.integer) and n >= 0 for n in (draws, seed))
        or draws > _MAX_DRAWS
    ):
        raise InputError(
            f"The seed and draws must be whole numbers, with {_MAX_DRAWS:,} draws at most."
        )
    squares = likelihood == "least-squares"
    data = observations_of(
        scenario.model, cases, observe, start, between, scale=scale, keep_negative=squares
    )
    unknowns = Unknowns(scenario, reporting, free, bounds)
    estimated = len(unknowns.names) + (likelihood != "poisson")
    _check_enough(data, len(unknowns.names))
    rng = np.random.default_rng(seed)
    problem = Problem(unknowns, data, likelihood_of(likelihood, data.counts), progress)

    found = minima(problem, rng, _SEARCH)
    profiler, estimates = _profiled(problem, found[0])
    best = profiler.best
    notes = [*data.notes, *_remarks(data, cases, likelihood)]
    fitted, reporting = unknowns.apply(best.position)
    during = {
        name: _reproduction(profiler, each.start, notes)
        for number, each in enumerate(scenario.interventions, 1)
        if (name := f"intervention.{number}") in unknowns.names
    }
    reproduction = _reproduction(profiler, None, notes)
    problem.report(_SEARCH + _PROFILES)

    expected = problem.expected(best.position)
    residuals = problem.likelihood.standardised(expected, best.spread, rng)
    log_likelihood = problem.likelihood.log_likelihood(expected, best.spread)
    points = draw(profiler, draws, rng, _DRAWS) if draws else []
    drawn = unknowns.values(np.reshape([p.position for p in points], (-1, len(unknowns.names))))
    result = Fit(
        scenario=fitted,
        reporting=reporting,
        likelihood=likelihood,
        intervals=MappingProxyType(dict(zip(unknowns.names, estimates, strict=True))),
        reproduction=reproduction,
        reproduction_during=MappingProxyType({name: r for name, r in during.items() if r}),
        size=best.spread if likelihood == "negative-binomial" else None,
        log_likelihood=log_likelihood,
        aic=2 * estimated - 2 * log_likelihood,
        observations=data,
        expected=expected,
        residuals=residuals,
        band=prediction_band(problem, points, expected, rng) if points else None,
        draws=MappingProxyType(dict(zip(unknowns.names, drawn.T, strict=True))),
        warnings=(
            *misfits(data, expected, residuals, likelihood),
            *doubts(profiler, estimates, [problem.point(each.position) for each in found]),
        ),
        notes=tuple(dict.fromkeys(notes)),
    )
    problem.report(1.0)
    return result


def _check_enough(data: Observations, free: int) -> None:
    if len(data.counts) <= free:
        raise InputError(
            f"There must be more counts than free quantities, but there are {len(data.counts)} "
            f"and {free}. Widen the range, or free fewer."
        )
    if not (data.counts > 0).any():
        raise InputError("No count in the range is above zero, so there is nothing to fit.")


def _remarks(data: Observations, cases: Cases, likelihood: str) -> list[str]:
    notes = []
    if cases.kind != "prevalent" and not data.is_flow:
        notes.append(
            f"The counts were compared with the change in {data.observe} over each interval."
            if data.is_change
            else f"The counts were taken as the people in {data.observe} at each time. If they "
            "are new cases, observe a flow instead."
        )
    if likelihood != "least-squares" and (data.counts % 1).any():
        notes.append("Some counts are not whole numbers. For rates or averages, use least squares.")
    return notes


def _profiled(problem: Problem, start: Point) -> tuple[Profiler, list[Estimate]]:
    """Return the interval of each free quantity, beginning anew if a profile finds a better fit."""
    unknowns = problem.unknowns
    free = len(unknowns.names)
    for _ in range(_RESTARTS):
        profiler = Profiler(problem, _calibrated(problem, polished(problem, start)))
        ends = []
        for i in range(free):
            ends.append(profiler.interval(_coordinate(i), unknowns.low[i], unknowns.high[i]))
            problem.report(_SEARCH + _PROFILES * (i + 1) / (free + 1))
        start = min(profiler.trail, key=lambda point: point.cost)
        if start.cost > profiler.best.cost - 0.05:
            break
    else:
        profiler.best = replace(profiler.best, converged=False)
    lows, highs = unknowns.values(np.array([[end.value for end in pair] for pair in ends]).T)
    values = unknowns.values(profiler.best.position)
    return profiler, [
        Estimate(float(value), float(low), float(high), below.open, above.open)
        for value, low, high, (below, above) in zip(values, lows, highs, ends, strict=True)
    ]


def _coordinate(i: int) -> Callable[[Floats], float]:
    return lambda position: float(position[i])


def _calibrated(problem: Problem, best: Point) -> Point:
    """Give least squares the scatter that its best fit leaves, as the unit of its cost."""
    if isinstance(problem.likelihood, Normal):
        counts = problem.observations.counts
        left = np.linalg.norm(counts - problem.expected(best.position))
        deviation = left / math.sqrt(len(counts) - len(best.position))
        # Exact data would otherwise make the solver's own error the scatter.
        problem.likelihood = Normal(counts, max(float(deviation), 1e-4 * np.abs(counts).max()))
    return problem.point(best.position, best.converged)


def _reproduction(profiler: Profiler, time: float | None, notes: list[str]) -> Estimate | None:
    """Return R without interventions, or with those in force at `time`."""

    @lru_cache(maxsize=64)
    def exactly(position: bytes) -> float:
        scenario, _ = profiler.problem.unknowns.apply(np.frombuffer(position))
        if time is not None:
            scenario = scenario.without_interventions().replace(scenario.parameters_at(time))
        return reproduction_number(scenario).value

    def measure(position: Floats) -> float:
        try:
            return math.asinh(exactly(position.tobytes()) / _R_SCALE)
        except QcoreError:
            return math.nan

    try:
        value = exactly(profiler.best.position.tobytes())
    except QcoreError as error:
        notes.append(str(error))
        return None
    ends = profiler.interval(measure, 0.0, math.asinh(_LARGEST_R * max(value, 1) / _R_SCALE))
    low, high = (_R_SCALE * math.sinh(end.value) for end in ends)
    return Estimate(value, low, high, ends[0].open, ends[1].open)
