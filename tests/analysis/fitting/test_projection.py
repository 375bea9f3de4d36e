import datetime as dt
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

from qcore import fit, load_model
from qcore.errors import InputError
from qcore.io.cases import parse_cases
from tests.helpers.lockdowns import FIRST, SIRD_TEXT, daily, dated, totals
from tests.helpers.outbreaks import as_cases

RATES = {"beta": 0.45, "gamma": 0.2, "mu": 0.005}
FREE = load_model(text=SIRD_TEXT).scenario(parameters=RATES)
TRUE = FREE.with_intervention("beta", 24.4, factor=0.3)
START, END = "intervention.1.start", "intervention.1.end"


def quick(series, free=("beta",), scenario=TRUE, **options):
    return fit(scenario, series, free=free, **{"draws": 0, "likelihood": "poisson"} | options)


def counted(labels, counts, **options):
    rows = "".join(f"{label},{x:.12g}\n" for label, x in zip(labels, counts, strict=True))
    return parse_cases("date,cases\n" + rows, kind="new", decimal=".", **options)


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["2020-01", "2020-02", "2020-03"], [91, 121, 152]),
        (["2020-01-31", "2020-02-29", "2020-03-31"], [90, 121, 151]),
    ],
)
def test_monthly_counts_go_on_by_the_calendar(labels, times):
    months = np.diff(totals(182)(np.cumsum([0.0, 31, 29, 31, 30, 31, 30]))[0])
    ahead = quick({"cases": counted(labels, months[:3])}, ahead=92).series["cases"].projection
    assert ahead.times.tolist() == times
    assert ahead.expected == pytest.approx(months[3:], rel=1e-4)


def test_a_file_that_turns_weekly_goes_on_weekly():
    days = np.array([*range(21), *range(27, 70, 7)])
    so_far = totals(90)(days + 1.0)[0]
    rows = "".join(
        f"{FIRST + dt.timedelta(int(t))},{x:.6f}\n" for t, x in zip(days, so_far, strict=True)
    )
    cases = parse_cases("date,cases\n" + rows, kind="cumulative", decimal=".")
    ahead = quick({"cases": cases}, ahead=14).series["cases"].projection
    assert ahead.expected == pytest.approx(daily(84)[0, 70:].reshape(2, 7).sum(axis=1), rel=1e-4)
    assert "no projection" in " ".join(quick({"cases": cases}, ahead=3).notes)


def test_a_series_of_one_count_is_carried_on_but_has_no_scatter_of_its_own():
    cases, deaths = daily(33)
    series = {"cases": dated(cases[:30]), "deaths": dated(deaths[29:30], FIRST + dt.timedelta(29))}
    ahead = quick(series, ahead=3).series["deaths"].projection
    assert ahead.expected == pytest.approx(deaths[30:], rel=1e-4)
    with pytest.raises(InputError, match="deaths has 1"):
        quick(series, likelihood="least-squares")


def test_no_fitted_week_reaches_into_the_days_that_are_held_back():
    cases, deaths = daily(56)
    mondays = [FIRST + dt.timedelta(7 * i) for i in range(8)]
    weeks = counted(mondays, deaths.reshape(8, 7).sum(axis=1), marks="start")
    found = quick({"cases": dated(cases), "deaths": weeks}, hold_back=10, weekly=True)
    assert [x.observations.ends[-1] for x in found.series.values()] == [46, 42]
    assert [x.weekdays is None for x in found.series.values()] == [False, True]


@pytest.mark.parametrize(("fitted", "factor"), [(40, 0.3), (15, 1.0)])
def test_with_no_further_change_a_rule_stays_as_it_is(fitted, factor):
    start = brentq(lambda t: totals(40, factor=1)(np.array([t]))[0, 0] - 19_950, 1, 40)
    rule = FREE.with_intervention("beta", "S < 980000", "R > 34000", factor=0.3)
    cases = daily(70, start=start, factor=factor)[0]
    ahead = quick({"cases": dated(cases[:fitted])}, scenario=rule, ahead=70 - fitted)
    unchanged = ahead.series["cases"].projection.baselines["unchanged"]
    assert unchanged == pytest.approx(cases[fitted:], rel=1e-3)


def test_the_table_of_counts_has_the_projection_and_revisions_are_named():
    cases = daily(43)[0]
    seen = np.where(np.arange(40) == 37, -4, cases[:40])
    found = quick({"cases": dated(seen)}, hold_back=5, ahead=3, draws=5)
    assert "not set against the band: 2020-04-08" in " ".join(found.notes)
    table = pickle.loads(pickle.dumps(found)).to_frame(counts=True)
    assert list(table["expected"]) == pytest.approx(np.delete(cases, 37), rel=1e-4)
    assert (table["fitted"].sum(), table["count"].count()) == (35, 39)
    assert table["date"].iloc[-1].date() == dt.date(2020, 4, 13)
    assert (table["low"] <= table["high"]).all()
    without = daily(43, factor=1)[0, -1]
    assert table["baseline_without"].iloc[-1] == pytest.approx(without, rel=1e-4)


@pytest.mark.parametrize(("name", "days"), [(START, 20), (END, 40)])
def test_a_time_after_the_counts_is_no_fault_of_the_model(name, days):
    (warning,) = quick({"cases": dated(daily(days)[0])}, [name]).warnings
    assert "no sign of" in warning


def test_a_times_bounds_may_be_dates():
    found = quick({"cases": dated(daily(40)[0])}, [START], bounds={START: (FIRST, "2020-03-22")})
    assert found.estimates[START] == 20


def test_the_model_may_start_on_the_day_of_an_intervention():
    scenario = FREE.with_start_date(FIRST).with_intervention("beta", "2020-03-05", factor=0.9)
    found = quick({"cases": dated(daily(20)[0])}, scenario=scenario, start="2020-03-05")
    assert found.scenario.interventions[0].start == 0


def test_dates_that_the_counts_do_not_give_are_pointed_out():
    found = quick({"cases": as_cases(daily(20)[0])}, scenario=TRUE.with_start_date(FIRST))
    assert "no dates" in " ".join(found.notes)


def test_a_weekly_pattern_is_noticed_in_any_unit_and_allowed_for_after_the_range():
    counts = dated(daily(42)[0] * np.resize([1.6, 0.8, 1.4, 0.7, 1.3, 1.2, 0.0], 42))
    model = load_model(text='time_unit = "week"' + SIRD_TEXT)
    weeks = model.scenario(parameters={name: 7 * x for name, x in RATES.items()})
    weeks = weeks.with_intervention("beta", 24.4 / 7, factor=0.3)
    found = quick({"cases": counts}, scenario=weeks, likelihood="negative-binomial")
    assert "repeats each week" in " ".join(found.warnings)
    assert quick({"cases": counts}, weekly=True, between=(None, 40)).warnings == ()
