"""The steps of a fit."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from qcore.analysis.fitting.diagnostics import after_the_range, doubts, misfits, too_few_people
from qcore.analysis.fitting.likelihoods import LEVEL, LIKELIHOODS, likelihood_of
from qcore.analysis.fitting.observations import Moment, Observations, observations_of
from qcore.analysis.fitting.profile import Profiler, profiled, reproduction_interval
from qcore.analysis.fitting.result import Fit
from qcore.analysis.fitting.search import DRAWS, PROFILES, SEARCH, Point, Problem, minima
from qcore.analysis.fitting.unknowns import Unknowns
from qcore.arrays import Floats, Named
from qcore.engine.threads import Progress
from qcore.errors import InputError, QcoreError, unknown
from qcore.io.cases import Cases
from qcore.model import Scenario

_MAX_DRAWS = 10_000
_SWEEPS = 12
_BAND_SAMPLES = 4_000
_BAND_CELLS = 2_000_000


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
    progress: Progress = None,
) -> Fit:
    """Estimate the `free` quantities by maximum likelihood, with 95 % profile-likelihood intervals.

    Args:
        scenario: Gives the values that are held fixed, and the first guess of the others.
        cases: What `read_cases` returns.
        observe: A compartment, or a flow or output, which is summed over each reporting interval.
        free: Parameters, and names such as "initial.I", "intervention.1" (its strength) and
            "reporting.fraction".
        likelihood: "negative-binomial", "poisson" or "least-squares".
        start: When t = 0 is, in days from the first observation.
        reporting: The share of cases that is counted.
        scale: The number of people that one of the model's stands for.
        between: The first and the last date to use.
        bounds: The least and the greatest value of some free quantities.
        draws: How many sets of values that fit are drawn. With 0 there is no prediction band.
        seed: Of the random numbers.
        progress: Called with the share of the work that is done.

    Returns:
        `.estimates` and `.intervals` by name, the `.scenario` with them in place, the `.expected`
        counts of shape (n,), the `.aic`, and `.warnings`, which should be read first.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> from pathlib import Path
        >>> ill = qcore.simulate(s.replace({"beta": 0.4}), range(30))["I"]
        >>> rows = [f"{day},{count:.0f}" for day, count in enumerate(ill)]
        >>> _ = Path("ill.csv").write_text("\\n".join(["day,ill", *rows]))
        >>> cases = qcore.read_cases("ill.csv", kind="prevalent")
        >>> found = qcore.fit(s, cases, "I", ["beta"], "poisson", start=0)
        >>> round(found.estimates["beta"], 2)
        0.4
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

    found = minima(problem, rng)
    profiler, estimates = profiled(problem, found[0])
    best = profiler.best
    notes = [*data.notes, *_remarks(data, cases, likelihood)]
    fitted, reporting = unknowns.apply(best.position)
    during = {
        name: reproduction_interval(profiler, place, notes)
        for place in range(len(scenario.interventions))
        if (name := f"intervention.{place + 1}") in unknowns.names
    }
    reproduction = reproduction_interval(profiler, None, notes)
    problem.report(SEARCH + PROFILES)

    expected = problem.expected(best.position)
    residuals = problem.likelihood.standardised(expected, best.spread, rng)
    log_likelihood = problem.likelihood.log_likelihood(expected, best.spread)
    points = _draw(profiler, draws, rng) if draws else []
    drawn = unknowns.values(np.reshape([p.position for p in points], (-1, len(unknowns.names))))
    warnings = [*too_few_people(fitted, data, expected)]
    warnings += misfits(data, expected, residuals, likelihood)
    if between[1] is not None:
        with suppress(QcoreError):  # the model need not be solvable that far
            whole = observations_of(fitted.model, cases, observe, data.start, scale=scale)
            warnings += after_the_range(whole, whole.expected(fitted, reporting), data.ends[-1])
    warnings += doubts(profiler, estimates, [problem.point(each.position) for each in found])
    result = Fit(
        scenario=fitted,
        reporting=reporting,
        likelihood=likelihood,
        intervals=Named(dict(zip(unknowns.names, estimates, strict=True))),
        reproduction=reproduction,
        reproduction_during=Named({name: r for name, r in during.items() if r}),
        size=best.spread if likelihood == "negative-binomial" else None,
        log_likelihood=log_likelihood,
        aic=2 * estimated - 2 * log_likelihood,
        observations=data,
        expected=expected,
        residuals=residuals,
        band=_prediction_band(problem, points, expected, rng) if points else None,
        draws=Named(dict(zip(unknowns.names, drawn.T, strict=True))),
        warnings=tuple(warnings),
        notes=tuple(dict.fromkeys(notes)),
        cases=cases,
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


def _draw(profiler: Profiler, count: int, rng: np.random.Generator) -> list[Point]:
    """Return points spread in proportion to their likelihood.

    Where the cost is a parabola they are normal draws. Otherwise they walk on by differential
    evolution (ter Braak 2006), which follows curved ridges and stops at bounds.
    """
    problem, best = profiler.problem, profiler.best
    normal = rng.standard_normal((count, len(best.position)))
    points = [_visit(problem, best.position + profiler.root @ z) for z in normal]
    excess = np.array([point.cost for point in points]) - best.cost - (normal**2).sum(axis=1)
    if np.mean(np.abs(excess) < 2) >= 0.9:
        return [point for point in points if math.isfinite(point.cost)]

    # The profiles' points already lie along any ridge.
    trail = [point for point in profiler.trail if point.cost < best.cost + 2 * profiler.threshold]
    for i in np.flatnonzero(~(excess < 4)).tolist():
        points[i] = trail[rng.integers(len(trail))]
    for sweep in range(_SWEEPS):
        for i, point in enumerate(points):
            one, other = (points[j].position for j in rng.integers(count, size=2))
            jitter = profiler.root @ rng.standard_normal(len(one))
            # Long steps suit a round cloud, and short ones a thin ridge.
            step = 10 ** rng.uniform(-1.3, 0) * (one - other + 0.2 * jitter)
            trial = _visit(problem, point.position + step)
            if trial.cost - point.cost < 2 * rng.exponential():
                points[i] = trial
        problem.report(1 - DRAWS * (1 - sweep / _SWEEPS))
    return points


def _visit(problem: Problem, position: Floats) -> Point:
    inside = (problem.unknowns.low <= position) & (position <= problem.unknowns.high)
    return problem.point(position) if inside.all() else Point(position, math.nan, math.inf)


def _prediction_band(
    problem: Problem, points: list[Point], best: Floats, rng: np.random.Generator
) -> Floats:
    """Return the limits of 95 % of counts, allowing for both the values and the scatter."""
    curves = np.array([problem.expected(point.position) for point in points])
    repeats = max(1, min(_BAND_SAMPLES // len(curves), _BAND_CELLS // curves.size))
    counts = problem.likelihood.sample(np.tile(curves, (repeats, 1)), best, rng)
    return np.quantile(counts, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
