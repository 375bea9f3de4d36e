"""The steps of a fit."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from qcore.analysis.fitting import diagnostics
from qcore.analysis.fitting.clock import Clock, Range, clock_of
from qcore.analysis.fitting.doubts import doubts, failed_search
from qcore.analysis.fitting.draws import likely_points
from qcore.analysis.fitting.likelihoods import LIKELIHOODS, likelihood_of
from qcore.analysis.fitting.noise import WEEK, JointLikelihood, Part, days_of_the_week, is_daily
from qcore.analysis.fitting.observations import Comparison, Observations, checked_series, observed
from qcore.analysis.fitting.problem import PROFILES, SEARCH, Problem
from qcore.analysis.fitting.profile import profiled, reproduction_interval
from qcore.analysis.fitting.projection import carried_on
from qcore.analysis.fitting.reports import Delay, for_each, report_of
from qcore.analysis.fitting.result import Fit, FittedSeries
from qcore.analysis.fitting.search import minima
from qcore.analysis.fitting.series import fitted_series
from qcore.analysis.fitting.starts import natural_values
from qcore.analysis.fitting.unknowns import DELAY, Unknowns, checked_names
from qcore.arrays import Named
from qcore.engine.threads import Progress
from qcore.errors import InputError, QcoreError, unknown
from qcore.io.cases import Cases
from qcore.io.tables.words import listed
from qcore.model import Scenario
from qcore.model.scenario import Moment

_MAX_DRAWS = 10_000


def fit(
    scenario: Scenario,
    cases: Cases | Mapping[str, Cases],
    observe: str | None = None,
    free: Sequence[str] = (),
    likelihood: str = "negative-binomial",
    start: Moment | None = None,
    *,
    reporting: float | Mapping[str, float] = 1.0,
    delay: Delay | Mapping[str, Delay] = 0.0,
    weekly: bool | Collection[str] = False,
    scale: float | None = None,
    between: Range = (None, None),
    hold_back: float = 0,
    ahead: float = 0,
    bounds: Mapping[str, tuple[Moment, Moment]] | None = None,
    draws: int = 200,
    seed: int = 0,
    progress: Progress = None,
) -> Fit:
    """Estimate the `free` quantities by maximum likelihood, with 95 % profile-likelihood intervals.

    Args:
        scenario: Gives the values that are held fixed, and a first guess of the others.
        cases: What `read_cases` returns, or a mapping to several such from what each observes.
        observe: For one series: a compartment, or a flow or output, which is summed over each
            reporting interval.
        free: Parameters, and names such as "initial.I", "intervention.1" (its strength),
            "intervention.1.start", "intervention.1.end", "reporting.deaths" and "delay.deaths".
            "reporting.fraction" is the first series'.
        likelihood: "negative-binomial", "poisson" or "least-squares".
        start: When t = 0 is: a date, or days from the first observation. By default it is the
            scenario's start date, or else the start of the first count in the range.
        reporting: The share of events that is counted, or a mapping with some series' own.
        delay: The mean days from an event to its report, or those and their standard deviation,
            which is otherwise half the mean. A mapping gives some series their own.
        weekly: Whether daily counts have a factor for each day of the week, or which series do.
        scale: The number of people that one of the model's stands for. By default the scenario's.
        between: The first and the last date to use.
        hold_back: The days at the end of the range that are kept to test the projection.
        ahead: The days past the range that the projection goes on for.
        bounds: The least and the greatest value of some free quantities. A time's may be dates.
        draws: How many sets of values that fit are drawn. With 0 there is no prediction band.
        seed: Of the random numbers.
        progress: Called with the share of the work that is done.

    Returns:
        `.estimates` and `.intervals` by name, the `.scenario` with them in place, the `.aic`, and
        `.warnings`, which should be read first. Each of `.series` has its `.expected` counts of
        shape (n,), their `.band` and its `.projection`. `to_frame(counts=True)` lists them.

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
    _check_options(likelihood, draws, seed, hold_back, ahead)
    series, names = _series_of(cases, observe), checked_names(free)
    clock = clock_of(scenario, list(series.values()), start, between)
    scenario = clock.set_on(scenario if scale is None else scenario.with_scale(scale))
    fractions = for_each(series, reporting, 1.0)
    delays: dict[str, Delay] = for_each(series, delay, 0.0)
    reports = {name: report_of(fractions[name], delays[name]) for name in series}

    def up_to(lasts: Sequence[float]) -> list[Observations]:
        negative = likelihood == "least-squares"
        return [
            observed(scenario, each, name, replace(clock, last=last), keep_negative=negative)
            for (name, each), last in zip(series.items(), lasts, strict=True)
        ]

    data = up_to(_last_fitted(clock, series, hold_back))
    natural = natural_values(scenario, names, data)
    last = max(float(each.ends[-1]) for each in data)
    unknowns = Unknowns(scenario, reports, names, bounds, natural, last or 1.0, clock.unit)
    comparison = Comparison(data, [x for x in series if reports[x].delay or DELAY + x in names])
    joint = _joint(likelihood, comparison, series, weekly, len(names))
    problem, rng = Problem(unknowns, comparison, joint, progress), np.random.default_rng(seed)

    found = minima(problem, rng)
    profiler, estimates = profiled(problem, found[0])
    best, notes = profiler.best, [*_notes(scenario, clock, data, series, likelihood)]
    fitted = unknowns.scenario_at(best.position)
    during = {
        name: reproduction_interval(profiler, place, notes)
        for place in range(len(scenario.interventions))
        if (name := f"intervention.{place + 1}") in names
    }
    reproduction = reproduction_interval(profiler, None, notes)
    problem.report(SEARCH + PROFILES)

    points = likely_points(profiler, draws, rng) if draws else []
    drawn = unknowns.values(np.reshape([p.position for p in points], (-1, len(names))))
    until, longer = clock.last + ahead, data
    if hold_back or ahead:
        pairs = zip(up_to([until] * len(series)), series.values(), strict=True)
        longer = [carried_on(each, x, until - x.origin) for each, x in pairs]
        notes += _about_the_projection(data, longer, series)
    results = fitted_series(problem, best, points, list(series.values()), longer, rng, notes)

    failure = failed_search(profiler, found)
    warnings = [*failure]
    for each in results:
        said = [*diagnostics.about_series(fitted, each, likelihood, searched=not failure)]
        if between[1] is not None and not (each.projection and diagnostics.missed(each.projection)):
            said += _after_the_range(fitted, each, clock)
        warnings += _about(each.observations.observe, series, said)
    warnings += doubts(profiler, estimates, found, searched=not failure)
    means = joint.each(problem.expected(best.position), best.noise)
    log_likelihood = sum(one.log_likelihood(mean, spread) for one, mean, spread in means)
    nuisances = sum(part.estimated + (likelihood != "poisson") for part in joint.parts)
    result = Fit(
        scenario=fitted,
        likelihood=likelihood,
        intervals=Named(dict(zip(names, estimates, strict=True))),
        reproduction=reproduction,
        reproduction_during=Named({name: r for name, r in during.items() if r}),
        log_likelihood=log_likelihood,
        aic=2 * (len(names) + nuisances) - 2 * log_likelihood,
        series=Named(dict(zip(series, results, strict=True))),
        draws=Named(dict(zip(names, drawn.T, strict=True))),
        warnings=tuple(warnings),
        notes=tuple(dict.fromkeys(notes)),
    )
    problem.report(1.0)
    return result


def _check_options(likelihood: str, draws: int, seed: int, hold_back: float, ahead: float) -> None:
    if likelihood not in LIKELIHOODS:
        raise unknown("likelihood", likelihood, LIKELIHOODS)
    if (
        not all(isinstance(n, int | np.integer) and n >= 0 for n in (draws, seed))
        or draws > _MAX_DRAWS
    ):
        raise InputError(
            f"The seed and draws must be whole numbers, with {_MAX_DRAWS:,} draws at most."
        )
    for what, days in (("hold back", hold_back), ("look ahead", ahead)):
        if not (isinstance(days, Real) and 0 <= days < math.inf):
            raise InputError(f"The days to {what} must be 0 or more, not {str(days)[:40]}.")


def _series_of(cases: Cases | Mapping[str, Cases], observe: str | None) -> Mapping[str, Cases]:
    if isinstance(cases, Mapping):
        if observe is not None:
            raise InputError("The mapping's keys say what is observed. Give free=[...] by name.")
        return checked_series(cases)
    if not isinstance(observe, str):
        raise InputError("Say what the counts are counts of, as in observe='cases'.")
    return checked_series({observe: cases})


def _last_fitted(clock: Clock, series: Mapping[str, Cases], hold_back: float) -> list[float]:
    """Return the day of each series up to which its counts are fitted."""
    # A week that is named for its first day must not reach into what another series holds back.
    lags = np.array([np.median(each.ends - each.times) for each in series.values()])
    lasts: list[float] = (clock.last - hold_back - bool(hold_back) * (lags - lags.min())).tolist()
    for (name, each), last in zip(series.items(), lasts, strict=True):
        if not replace(clock, last=last).within(each).any():
            raise InputError(
                f"To hold back {hold_back:g} days leaves no counts of {name} to fit. Hold fewer."
            )
    return lasts


def _joint(
    likelihood: str,
    comparison: Comparison,
    series: Mapping[str, Cases],
    weekly: bool | Collection[str],
    free: int,
) -> JointLikelihood:
    """Return the likelihood of all the counts, if there are enough of them."""
    named = [weekly] if isinstance(weekly, str) else weekly
    chosen = for_each(
        series, dict.fromkeys(named, True) if isinstance(named, Collection) else named, False
    )
    if weekly is True and any(map(is_daily, series.values())):
        chosen = {name: is_daily(each) for name, each in series.items()}
    parts = []
    for data, place in zip(comparison.series, comparison.slices, strict=True):
        name = data.observe
        if not (data.counts > 0).any():
            raise InputError(
                f"No count of {name} in the range is above zero, so there is nothing to fit."
            )
        days = days_of_the_week(series[name], data.times) if chosen[name] else None
        if days is not None and len(days) < 2 * WEEK:
            raise InputError(f"A weekly pattern needs two weeks of counts, and {name} has fewer.")
        own = free // len(series) + (0 if days is None else WEEK - 1)
        # A curve through every count of a series has no scatter, and so an endless likelihood.
        if likelihood == "least-squares" and len(series) > 1 and len(data.counts) <= free:
            raise InputError(
                f"Least squares needs more counts in each series than free quantities, but {name} "
                f"has {len(data.counts)}. Free fewer, or use the negative binomial."
            )
        parts.append(Part(likelihood_of(likelihood, data.counts, own), place, days))
    if len(comparison.counts) <= (free := free + sum(part.estimated for part in parts)):
        raise InputError(
            "There must be more counts than free quantities, but there are "
            f"{len(comparison.counts)} and {free}. Widen the range, or free fewer."
        )
    return JointLikelihood(parts)


def _notes(
    scenario: Scenario,
    clock: Clock,
    data: Sequence[Observations],
    series: Mapping[str, Cases],
    likelihood: str,
) -> Iterator[str]:
    if (unit := scenario.model.time_unit or "day") != "day" and clock.unit == 1:
        step = "day" if any(x.reading.unit_known for x in series.values()) else "step"
        yield f"One {step} of the counts' time was taken as one {unit} of the model."
    if scenario.start_date and not series[data[0].observe].dates:
        yield f"The counts have no dates. Those shown take t = 0 to be {scenario.start_date}."
    for each in data:
        said = [*each.notes, *diagnostics.remarks(each, series[each.observe], likelihood)]
        yield from _about(each.observe, series, said)


def _about_the_projection(
    data: Sequence[Observations], longer: Sequence[Observations], series: Mapping[str, Cases]
) -> Iterator[str]:
    for fitted, whole in zip(data, longer, strict=True):
        cases, said = series[fitted.observe], []
        later = (cases.times > fitted.times[-1]) & (cases.times <= whole.times[-1])
        later[whole.rows[whole.rows >= 0]] = False
        if len(whole.times) == len(fitted.times):
            said.append("There is no projection, since it would end before the next count.")
        elif later.any():
            revised = listed(cases.labels[row] for row in np.flatnonzero(later))
            said.append(f"Downward revisions are not set against the band: {revised}.")
        yield from _about(fitted.observe, series, said)


def _about(name: str, series: Collection[str], sentences: Sequence[str]) -> list[str]:
    """Say which series each sentence is about, if there are several."""
    return [f"{name}: {each}" if len(series) > 1 else each for each in sentences]


def _after_the_range(scenario: Scenario, series: FittedSeries, clock: Clock) -> list[str]:
    data = series.observations
    with suppress(QcoreError):  # the model need not be solvable that far
        whole = observed(scenario, series.cases, data.observe, replace(clock, last=math.inf))
        expected = whole.expected(scenario, series.reporting, (series.delay, series.delay_sd))
        if series.weekdays is not None:
            expected *= series.weekdays[days_of_the_week(series.cases, whole.times)]
        return [*diagnostics.after_the_range(whole, expected, data.ends[-1])]
    return []
