import datetime as dt

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import minimize, minimize_scalar

from qcore import QcoreError, fit
from qcore.analysis.fitting.observations import observations_of
from qcore.io.cases import parse_cases
from qcore.io.model_file.reader import parse_model
from tests.helpers.lockdowns import FIRST, SIRD, SIRD_TEXT, daily, dated, totals
from tests.helpers.outbreaks import as_cases

RATES = {"beta": 0.45, "gamma": 0.2, "mu": 0.005}
TRUE = SIRD.scenario(parameters=RATES).with_intervention("beta", 24.4, factor=0.3)
GUESS = SIRD.scenario(parameters=RATES | {"beta": 0.3}).with_intervention("beta", 5, factor=0.8)
START = "intervention.1.start"
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.0, 1.4, 1.0, 0.0])


def quick(scenario, series, free, likelihood="poisson", **options):
    return fit(scenario, series, free=free, likelihood=likelihood, **{"draws": 0} | options)


def both(cases, deaths):
    return {"cases": dated(cases), "deaths": dated(deaths)}


def test_cases_and_deaths_give_the_date_of_a_change_and_each_its_own_fraction():
    cases, deaths = daily()
    # The deaths' file begins ten days later.
    series = {"cases": dated(0.2 * cases), "deaths": dated(deaths[10:], FIRST + dt.timedelta(10))}
    truth = {"beta": 0.45, "intervention.1": 0.3, START: 24.4, "reporting.cases": 0.2}
    found = quick(GUESS, series, list(truth))
    assert found.estimates == pytest.approx(truth, rel=1e-4)
    assert [each.reporting for each in found.series.values()] == pytest.approx([0.2, 1], rel=1e-4)
    assert (found.scenario.start_date, found.warnings) == (FIRST, ())
    assert f"{START} = 2020-03-26 (2020-03-26 to 2020-03-26)" in repr(found)


def test_new_deaths_add_to_an_output_that_counts_the_dead():
    model = parse_model(SIRD_TEXT.replace('deaths = "death"', 'deaths = "D"'))
    scenario = model.scenario(parameters=RATES | {"mu": 0.001})
    found = quick(scenario, both(*daily(20)), ["mu", "delay.deaths"])
    assert found.estimates == pytest.approx({"mu": 0.005, "delay.deaths": 0}, rel=1e-5)
    assert "the counts lag the model by no more than" in found.warnings[0]


def test_an_end_can_be_found_for_an_intervention_that_had_none():
    found = quick(TRUE, both(*daily(70, end=47.6)), [START, "intervention.1.end"])
    assert list(found.estimates.values()) == pytest.approx([24.4, 47.6], rel=1e-4)


def test_the_interval_of_a_date_ends_where_an_independent_joint_profile_drops():
    rng = np.random.default_rng(5)
    counts = [rng.negative_binomial(k, k / (k + x)) for k, x in zip((8, 30), daily(), strict=True)]
    found = quick(TRUE, both(*counts), ["intervention.1", START], "negative-binomial")

    def least(cost, low, high):
        return minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-4}).fun

    def cost(factor, start):
        return sum(
            least(lambda k, y=y, m=m: -2 * stats.nbinom.logpmf(y, k, k / (k + m)).sum(), 1, 1e4)
            for y, m in zip(counts, daily(factor=factor, start=start), strict=True)
        )

    best = cost(*found.estimates.values())
    assert found.aic == pytest.approx(best + 8, abs=0.01)
    late = found.intervals[START].high
    assert least(lambda x: cost(x, late), 0.2, 0.4) - best == pytest.approx(3.841, abs=0.03)


def test_least_squares_gives_each_series_its_own_scatter():
    rng = np.random.default_rng(1)
    counts = daily() + rng.normal(0, [[2000], [1]], (2, 60))

    def cost(beta):
        return np.log(((counts - daily(beta=beta)) ** 2).sum(axis=1)).sum()

    best = minimize_scalar(cost, bounds=(0.44, 0.46), options={"xatol": 1e-8}).x
    found = quick(TRUE, both(*counts), ["beta"], "least-squares")
    assert found.estimates["beta"] == pytest.approx(best, rel=1e-6)


def reported(mean, sd, days=60):
    """Return the daily deaths after a gamma-distributed delay, by quadrature."""
    dead, delay = totals(days), stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    lags = np.linspace(0, days, 3001)
    so_far = [dead(np.maximum(t - lags, 0))[1] * delay.pdf(lags) for t in range(days + 1)]
    return np.diff(integrate.simpson(so_far, x=lags))


def test_a_delay_spreads_the_reports_as_a_gamma_distribution_does():
    data = observations_of(TRUE, {"deaths": dated(np.ones(60))})["deaths"]
    assert data.expected(TRUE, 1, (9, 3)) == pytest.approx(reported(9, 3), rel=1e-3, abs=1e-3)
    assert data.expected(TRUE, 1, (3, 0))[3:] == pytest.approx(daily()[1, :-3], rel=1e-6)
    found = quick(TRUE, both(daily()[0], reported(12, 6)), ["delay.deaths"])
    assert found.series["deaths"].delay == pytest.approx(12, rel=1e-3)
    assert found.series["cases"].delay == 0


def test_a_model_that_starts_too_late_for_its_delay_is_pointed_out():
    found = quick(TRUE, {"cases": dated(daily()[0])}, ["beta"], delay=10)
    assert "at least 10 days earlier" in " ".join(found.warnings)


def test_a_weekly_pattern_is_found_from_monday_even_with_an_empty_sunday():
    counts = daily()[0] * np.resize(np.roll(WEEKDAYS, -3), 60)
    series = {"cases": dated(counts, FIRST + dt.timedelta(3))}
    found = quick(GUESS, series, ["beta", "intervention.1", START], weekly=True, ahead=7)
    assert list(found.estimates.values()) == pytest.approx([0.45, 0.3, 24.4], rel=1e-4)
    assert found.series["cases"].weekdays == pytest.approx(WEEKDAYS, abs=1e-4)
    ahead = (daily(67)[0] * np.resize(np.roll(WEEKDAYS, -3), 67))[60:]
    assert found.series["cases"].projection.expected == pytest.approx(ahead, rel=1e-3, abs=1e-3)


def test_the_weekly_factors_are_the_most_likely_that_average_one():
    mean = daily(42)[0] * np.resize(WEEKDAYS + 0.2, 42) / 1.2
    counts = np.random.default_rng(2).negative_binomial(20, 20 / (20 + mean))
    found = quick(TRUE, {"cases": dated(counts)}, ["beta"], "negative-binomial", weekly=["cases"])
    curve = daily(42, beta=found.estimates["beta"])[0]

    def cost(x):
        factors, k = np.exp(np.append(x[:6], 0)), np.exp(x[6])
        m = curve * np.resize(factors / factors.mean(), 42)
        return -2 * stats.nbinom.logpmf(counts, k, k / (k + m)).sum()

    assert found.aic == pytest.approx(minimize(cost, np.ones(7)).fun + 2 * 8, abs=1e-3)


def test_an_intervention_keeps_its_date_whatever_the_range_and_the_start():
    scenario, series = TRUE.with_start_date(FIRST), both(*daily())
    later = quick(scenario, series, ["beta"], between=("2020-03-12", None))
    assert later.estimates["beta"] == pytest.approx(0.45, rel=1e-6)
    assert later.scenario.start_date == FIRST
    for start in ("2020-02-28", -4):
        moved = quick(scenario, series, ["beta"], start=start).scenario
        assert moved.start_date == dt.date(2020, 2, 28)
        assert moved.interventions[0].start == pytest.approx(27.4)


def test_dated_counts_are_put_in_the_models_own_time_and_scale():
    text = 'time_unit = "week"' + SIRD_TEXT.replace(" / 1000000", "")
    weekly = parse_model(text).scenario(
        parameters={name: 7 * x for name, x in RATES.items()}, initial={"S": 0.99995, "I": 5e-5}
    )
    scenario = weekly.with_intervention("beta", 1, factor=0.3).with_scale(1e6)
    found = quick(scenario, both(*daily()), ["beta", START])
    assert list(found.estimates.values()) == pytest.approx([7 * 0.45, 24.4 / 7], rel=1e-4)
    assert quick(weekly, both(*daily(20)), ["beta"], scale=1e6).scenario.scale == 1e6


def test_held_back_counts_have_no_say_and_test_the_projection():
    cases = daily()[0]
    cases[-4:] *= 10
    planned = TRUE.without_interventions().with_intervention("beta", 24.4, 65, factor=0.3)
    found = quick(planned, {"cases": dated(cases)}, ["beta"], hold_back=14, ahead=20, draws=20)
    ahead = found.series["cases"].projection
    assert (len(found.expected), ahead.held, ahead.caught) == (46, 14, 10)
    assert ahead.times.tolist() == list(range(46, 80))
    assert ahead.expected == pytest.approx(daily(80, end=65)[0, 46:], rel=1e-4)
    for name, values in {"unchanged": {}, "lifted": {"end": 46}, "without": {"factor": 1}}.items():
        assert ahead.baselines[name] == pytest.approx(daily(80, **values)[0, 46:], rel=1e-4)
    assert ahead.without_before == pytest.approx(daily(46, factor=1)[0], rel=1e-4)

    cases[-14:] *= 10
    found = quick(TRUE, {"cases": dated(cases)}, ["beta"], hold_back=14, draws=20)
    assert "caught only 0 of the 14" in found.warnings[0]
    assert list(found.series["cases"].projection.baselines) == ["lifted", "without"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": {"cases": dated([1, 2, 3]), "deaths": as_cases([1, 2, 3])}}, "dates for all"),
        ({"series": {}}, "what read_cases returns"),
        ({"series": {"deths": dated([1, 2, 3])}}, "Did you mean 'deaths'"),
        ({"series": both([1, 2, 3], [0, 0, 0])}, "No count of deaths"),
        ({"series": {"cases": dated(np.ones(20), step=7)}, "weekly": True}, "needs daily counts"),
        ({"series": parse_cases("day,new cases\n1,2\n2,3")}, "observe="),
        ({"observe": "cases"}, "keys say what is observed"),
        ({"delay": {"death": 3}}, "Did you mean 'deaths'"),
        ({"delay": -1}, "A delay must be"),
        ({"weekly": ["case"]}, "Did you mean 'cases'"),
        ({"free": ["reporting.fraction", "reporting.cases"]}, "only once"),
        ({"free": ["intervention.2.start"]}, "Did you mean 'intervention.1.start'"),
        ({"free": ["intervention.1.end"], "between": (None, 9)}, "stop before intervention 1"),
        ({"hold_back": 60}, "hold back"),
        ({"ahead": -1}, "look ahead"),
        ({"ahead": 1e6}, "less far ahead"),
        ({"scale": 0}, "scale must be"),
        ({"scenario": TRUE.with_start_date(FIRST), "start": 30}, "before the intervention"),
    ],
)
def test_a_bad_joint_request_names_its_cause(options, cause):
    with pytest.raises(QcoreError, match=cause):
        quick(**{"scenario": TRUE, "series": both(*daily()), "free": ["beta"], **options})
