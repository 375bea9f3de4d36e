"""Stochastic runs against the master equation, closed forms and the ODE."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

from qcore import QcoreError, load_model, simulate, simulate_stochastic
from tests.helpers.small_models import SIR, model

LEAVING = model(
    'arrival = "-> I: b"; departure = "I -> : k * I"', "I = 0", "b = 0; k = 0.1"
).scenario()


def assert_mean(sample, expected, slack=0.0):
    error = 4 * sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    assert (np.abs(sample.mean(axis=0) - expected) <= error + slack * np.abs(expected)).all()


def assert_variance(sample, expected):
    assert sample.var(ddof=1) == pytest.approx(expected, rel=4 * np.sqrt(2 / len(sample)))


def test_a_small_sir_follows_its_master_equation():
    size, runs = 8, 20_000
    states = [(s, i) for s in range(size + 1) for i in range(size + 1 - s)]
    generator = np.zeros((len(states), len(states)))
    for k, (s, i) in enumerate(states):
        for rate, to in ((0.3 * s * i / size, (s - 1, i + 1)), (0.1 * i, (s, i - 1))):
            if rate:
                generator[k, [k, states.index(to)]] += -rate, rate
    chances = expm(10 * generator)[states.index((7, 1))]
    expected = runs * np.bincount([i for _, i in states], chances)

    result = simulate_stochastic(SIR.scenario(initial={"S": 7, "I": 1}), [0, 10], runs=runs)

    assert result.exact
    assert result["I"].shape == (runs, 2)
    seen = np.bincount(result["I"][:, 1].astype(int), minlength=size + 1)
    assert stats.chisquare(seen, expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "preset", "initial", "days"),
    [
        ("mass-quarantine", "sars-like", {"I": 20_000}, 300),
        ("seasonal", "fig-3", {"I": 20_000}, 100),
        ("sars", "fig-5-2", {"S": 1e7, "I": 1e6}, 60),
    ],
)
def test_the_mean_of_a_large_population_follows_the_ode(name, preset, initial, days):
    scenario, t = load_model(name).scenario(preset, initial=initial), np.linspace(0, days, 8)
    result, run = simulate_stochastic(scenario, t, runs=48), simulate(scenario, t)
    assert not result.exact
    for series in ("S", "I", "cases", "hospital"):
        assert_mean(result[series], run[series], slack=0.003)
    for series in ("cases", "deaths", "quarantined", "onset", "I"):
        assert_mean(result.total(series), run.total(series), slack=0.003)


def test_leaps_keep_the_timing_of_a_long_exponential_rise():
    scenario, t = SIR.scenario(initial={"S": 1e13, "I": 1e7}), [0, 50, 70, 100]
    result = simulate_stochastic(scenario, t, runs=8)
    assert result["I"].mean(axis=0) == pytest.approx(simulate(scenario, t)["I"], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [30, 1e4, 1e12])
def test_arrivals_and_departures_settle_at_a_poisson_distribution(mean):
    crowd = model(
        'arrival = "-> I: b"; departure = "I -> : I"; come = "-> S: 1e6"; go = "S -> : S"',
        "S = 1e6; I = 0",
        f"b = {mean}",
    )
    result = simulate_stochastic(crowd.scenario(initial={"I": mean}), [8], runs=10_000)
    assert not result.exact
    assert_mean(result["I"], mean)
    assert_variance(result["I"], mean)


def test_one_case_in_a_churning_population_dies_out_as_a_birth_and_death_process():
    churning = model(
        'infection = "S -> I: 0.3 * I"; recovery = "I -> : 0.1 * I";'
        'birth = "-> S: 1e7"; death = "S -> : 0.01 * S"',
        "S = 1e9; I = 1",
    )
    result = simulate_stochastic(churning.scenario(), [30], runs=10_000)
    growth = np.exp(0.2 * 30)
    assert not result.exact
    assert_mean(result["I"] == 0, 0.1 * (growth - 1) / (0.3 * growth - 0.1))
    assert_mean(result["I"], growth)


@pytest.mark.parametrize("people", [500, 10**6])
@pytest.mark.parametrize(
    ("formula", "hazard"),
    [
        ("0.2 * (1 + sin(2 * pi * t / 3))", lambda t: 0.2 * (1 + np.sin(2 * np.pi * t / 3))),
        ("0.02 * t", lambda t: 0.02 * t),
        ("5 * exp(-((t - 7) / 0.1)^2)", lambda t: 5 * np.exp(-(((t - 7) / 0.1) ** 2))),
        ("50 * (t > 7) * (t < 7.01)", lambda t: 50 * (7 < t < 7.01)),
    ],
)
def test_survivors_of_a_hazard_that_varies_in_time_are_binomial(formula, hazard, people):
    scenario = model(f'leaving = "I -> : {formula} * I"', f"I = {people}").scenario()
    share = np.exp(-quad(hazard, 0, 10, points=[6.5, 7, 7.01, 7.5], limit=200)[0])
    survivors = simulate_stochastic(scenario, [10], runs=1000)["I"]
    assert_mean(survivors, people * share, slack=0.001)
    assert_variance(survivors, people * share * (1 - share))


@pytest.mark.parametrize("people", [500, 10**6])
def test_overlapping_interventions_and_a_pulse_act_on_stochastic_runs(people):
    scenario = (
        LEAVING.replace({"k": 0.01}, {"I": people})
        .with_intervention("k", 10, 30, factor=0.6)
        .with_intervention("k", 20, 40, factor=0.4)
        .with_intervention("k", 45, 45.01, value=50)
    )
    exposure = 0.01 * (10 + 10 * 0.6 + 10 * 0.24 + 10 * 0.4 + 9.99) + 0.5
    result = simulate_stochastic(scenario, [25, 50], runs=1000)
    assert_mean(result["I"][:, 1], people * np.exp(-exposure), slack=0.001)
    assert result["departure"][:, 0] == pytest.approx(0.0024 * result["I"][:, 0])


def test_totals_count_the_events_of_the_same_runs():
    result = simulate_stochastic(SIR.scenario(initial={"S": 1e5}), np.arange(0, 120, 7), runs=20)
    assert (result.total("cases") == 1e5 - result["S"]).all()
    assert (result.total("recovery") == result["R"]).all()


def test_person_time_is_the_sum_of_exponential_stays():
    stays = simulate_stochastic(LEAVING.replace(initial={"I": 3}), [500], runs=2000).total("I")
    assert stats.kstest(stays[:, 0], stats.gamma(3, scale=10).cdf).pvalue > 1e-3


def test_nobody_is_negative_fractional_or_lost_when_a_flow_ignores_its_source():
    careless = model('vaccination = "S -> V: 5000"', "S = 20000; V = 0; I = 0").scenario()
    result = simulate_stochastic(careless, np.linspace(0, 6, 13), runs=16)
    assert result.states.min() == 0
    assert (result.states % 1 == 0).all()
    assert (result.states.sum(axis=2) == 20_000).all()
    assert (result["S"][:, -1] == 0).all()
    assert "were skipped" in result.notes[0]


def test_a_negative_rate_runs_its_flow_backwards():
    exchange = model('net = "S -> I: S - I"', "S = 0; I = 600").scenario()
    assert_mean(simulate_stochastic(exchange, [0.5])["S"], 300 * (1 - np.exp(-1)))


def test_a_seed_gives_the_same_runs_on_any_number_of_threads():
    scenario, t = load_model("mass-quarantine").scenario(), [0, 20, 60]
    one, three, other = (
        simulate_stochastic(scenario, t, runs=runs, seed=seed, threads=threads).states
        for runs, seed, threads in ((50, 5, 1), (70, 5, 3), (50, 6, 1))
    )
    assert (one == three[:50]).all()
    assert (one != other).any()
    assert len(np.unique(one[:, -1], axis=0)) == 50


@pytest.mark.parametrize(
    ("name", "preset", "words"),
    [
        ("siqr", "example-8-1", ["fractional", "too small"]),
        ("sars", "fig-5-1", ["too small"]),
        ("siqs", "fig-5-2", []),
        ("mass-quarantine", "sars-like", []),
    ],
)
def test_a_small_or_fractional_population_is_pointed_out(name, preset, words):
    notes = simulate_stochastic(load_model(name).scenario(preset), [0, 1], runs=1).notes
    assert all(word in note for word, note in zip(words, notes, strict=True))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (SIR.scenario(), {"runs": 0}, "number of runs"),
        (SIR.scenario(), {"runs": 2.5}, "number of runs"),
        (SIR.scenario(), {"seed": -1}, "seed"),
        (SIR.scenario(), {"seed": float("nan")}, "seed"),
        (SIR.scenario(), {"threads": 0}, "threads"),
        (SIR.scenario(), {"runs": 100_000, "times": range(1000)}, "fewer runs"),
        (SIR.scenario(initial={"S": 1e20}), {}, "whole people"),
        (LEAVING.replace({"b": 1e9, "k": 1e9}), {"max_steps": 10**6}, "used up their steps"),
        (LEAVING.replace({"b": 1e50, "k": 1e30}), {"max_steps": 10**6}, "used up their steps"),
        (model('odd = "-> I: log(5 - t)^2"', "I = 1").scenario(), {}, "finite"),
        (model('boom = "-> I: I^2"', "I = 5000").scenario(), {"max_steps": 10**7}, "finite|steps"),
    ],
)
def test_an_impossible_request_is_named(scenario, options, message):
    with pytest.raises(QcoreError, match=message):
        simulate_stochastic(scenario, **{"times": [0, 10], "runs": 8, **options})


def test_a_brief_season_at_the_crest_of_a_wave_happens_every_year():
    brief = model('arrival = "-> I: 100 * (sin(2 * pi * t / 365) > 0.9999)"', "I = 0").scenario()
    expected = 3 * 100 * 365 / np.pi * np.arccos(0.9999)
    assert_mean(simulate_stochastic(brief, [1000], runs=200)["I"], expected)
