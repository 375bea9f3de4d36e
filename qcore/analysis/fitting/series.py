"""Each series' share of a fit: its curve, residuals, band and projection."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qcore.analysis.fitting.draws import prediction_band
from qcore.analysis.fitting.likelihoods import Counting
from qcore.analysis.fitting.noise import days_of_the_week
from qcore.analysis.fitting.observations import Comparison, Observations
from qcore.analysis.fitting.problem import Point, Problem
from qcore.analysis.fitting.projection import Projection, baselines_of
from qcore.analysis.fitting.result import FittedSeries
from qcore.arrays import Floats, Named
from qcore.errors import QcoreError
from qcore.io.cases import Cases


def fitted_series(
    problem: Problem,
    best: Point,
    points: Sequence[Point],
    cases: Sequence[Cases],
    longer: Sequence[Observations],
    rng: np.random.Generator,
    notes: list[str],
) -> list[FittedSeries]:
    """Return each series. `longer` has its fitted counts, and then those to project."""
    fitted, reports = problem.comparison, problem.unknowns.reports_at(best.position)
    whole, others = fitted, {}
    if sum(len(each.counts) for each in longer) > len(fitted.counts):
        try:
            whole = Comparison(longer, fitted.delayed)
            curves = np.array([_curve(problem, whole, point) for point in (best, *points)])
            others = _baselines(problem, whole, best)
        except QcoreError as error:
            whole = fitted
            notes.append(f"There is no projection, since a run that far fails. {error}")
    if whole is fitted:
        curves = np.array([problem.expected(point.position) for point in (best, *points)])

    results = []
    for k, part in enumerate(problem.likelihood.parts):
        data, place, noise, one = whole.series[k], whole.slices[k], best.noise[k], part.likelihood
        days = None if part.days is None else days_of_the_week(cases[k], data.times)
        smooth, n = problem.expected(best.position)[part.place], len(one.counts)
        expected, factors = smooth * noise.factors(part.days), noise.factors(days)
        residuals = one.standardised(expected, noise.spread, rng)
        band = (
            prediction_band(part, smooth, noise, curves[1:, place], days, rng) if points else None
        )
        projection = None
        if len(data.counts) > n:
            own = curves[0, place] * factors
            other = {name: curve[place] * factors for name, curve in others.items()}
            apart = {k: x for k, x in other.items() if not np.allclose(x, own, 1e-5, 0)}
            projection = Projection(
                data.times[n:],
                data.counts[n:],
                own[n:],
                None if band is None else band[:, n:],
                Named({name: curve[n:] for name, curve in apart.items()}),
                apart["without"][:n] if "without" in apart else None,
            )
        results.append(
            FittedSeries(
                cases=cases[k],
                observations=fitted.series[k],
                expected=expected,
                residuals=residuals,
                band=None if band is None else band[:, :n],
                size=noise.spread if isinstance(one, Counting) and not one.poisson else None,
                reporting=reports[k].fraction,
                delay=reports[k].delay,
                delay_sd=reports[k].delay * reports[k].variation,
                weekdays=np.array(noise.weekdays) if noise.weekdays else None,
                projection=projection,
            )
        )
    return results


def _curve(problem: Problem, whole: Comparison, point: Point) -> Floats:
    problem.report()
    levels = whole.levels(problem.unknowns.scenario_at(point.position))
    return whole.expected(levels, problem.unknowns.reports_at(point.position))


def _baselines(problem: Problem, whole: Comparison, best: Point) -> dict[str, Floats]:
    unknowns, found = problem.unknowns, {}
    now = max(float(each.ends[-1]) for each in problem.comparison.series)
    for name, scenario in baselines_of(unknowns.scenario_at(best.position), now):
        with suppress(QcoreError):  # then it is not offered
            found[name] = whole.expected(whole.levels(scenario), unknowns.reports_at(best.position))
    return found
