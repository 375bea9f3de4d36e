"""The size and the chance of a rebound, against closed forms and stochastic runs."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import lambertw

import qcore
from qcore.analysis.lifting.chance import rebound_chance
from qcore.analysis.lifting.measure import measure_of, trial_measure
from qcore.analysis.lifting.size import rebound_size
from qcore.errors import InputError, NotApplicableError
from tests.helpers.small_models import SIR, model

INFECTION = 'infection = "S -> I: beta * S * I / (S + I + R)"; recovery = "I -> R: gamma * I"'
VAST = "S = 1e14; I = 3; R = 0"  # which nothing depletes, so that the process is linear
RATES = "beta = 0.3; gamma = 0.1"


def lockdown(scenario, start=10, factor=0.2, days=200):
    return measure_of(scenario.with_intervention("beta", start, factor=factor), 0, days)


def birth_death_chance(day, birth, lines=3, death=0.1):
    """Kendall's: 1 - G(q) for lifting on a day, with a fifth of the rate of birth from day 10."""

    def rate(t):
        return birth(t) * (0.2 if 10 <= t < day else 1)

    def slope(t, y):
        return rate(t) - death, death * math.exp(-y[0])

    y = [0, 1]
    for span in [(0, 10), (10, day), (day, day + 400)]:
        inside = np.nextafter(span, span[::-1])
        y = solve_ivp(slope, inside, y, rtol=1e-9, atol=1e-12).y[:, -1]
    return 1 - (1 - 1 / y[1]) ** lines


def test_the_chance_is_that_of_the_linear_birth_and_death_process():
    found = rebound_chance(lockdown(model(INFECTION, VAST, RATES).scenario()), 100)
    expected = np.array([birth_death_chance(day, lambda t: 0.3) for day in found.t])
    assert found.runs == 0
    assert found.chance == pytest.approx(expected, rel=1e-3)
    assert found.from_one == pytest.approx(2 / 3, rel=1e-4)
    # The first whole day, and no later one.
    before, on = (birth_death_chance(found.safe_day - k, lambda t: 0.3) for k in (1, 0))
    assert (before > 0.05 >= on, found.reason) == (True, "elimination")
    # The number left is random and clumped, so its mean alone overstates the chance.
    naive = 1 - (1 / 3) ** found.infected[found.t.searchsorted(found.safe_day)]
    assert naive > 2 * on


@pytest.mark.slow
def test_with_seasons_the_chance_follows_the_season_of_lifting():
    flows = INFECTION.replace("beta *", "beta * (1 + 0.9 * cos(2 * pi * t / 80)) *")
    seasonal = model(flows, VAST, RATES, head="period = 80").scenario()
    found = rebound_chance(lockdown(seasonal), 200)

    def birth(t):
        return 0.3 * (1 + 0.9 * math.cos(2 * math.pi * t / 80))

    expected = [birth_death_chance(day, birth) for day in found.t]
    assert found.chance == pytest.approx(expected, rel=2e-3)


def test_the_size_is_that_of_the_final_size_relation():
    def after(S, I, R0):
        """Return the cases to come, and the peak."""
        rho = 1000 / R0
        left = -rho * lambertw(-S / rho * math.exp(-(S + I) / rho)).real
        return S - left, I + S - rho * (1 + math.log(S / rho)) if rho < S else I

    def sir(t, y, beta):
        return -beta * y[0] * y[1] / 1000, (beta * y[0] / 1000 - 0.1) * y[1]

    days, precise = [11, 60, 500], {"rtol": 1e-11, "atol": 1e-30, "method": "DOP853"}
    first = solve_ivp(sir, (0, 10), [990, 10], args=[0.3], **precise).y[:, -1]
    states = solve_ivp(sir, (10, 500), first, t_eval=days, args=[0.06], **precise).y.T
    found = rebound_size(lockdown(SIR.scenario()).kept, 40, times=days)  # shorter than any rebound
    assert found.window == math.inf
    for outcome, R0 in [(found.lifted, 3), (found.kept, 0.6)]:
        cases, peaks = np.transpose([after(*state, R0) for state in states])
        assert outcome.cases == pytest.approx(cases, rel=1e-6, abs=1e-6)
        assert outcome.peak == pytest.approx(peaks, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("people", "day", "major"), [(1000, 100, 150), (200_000, 150, 20_000)])
def test_the_chance_is_the_share_of_runs_that_have_a_second_wave(people, day, major):
    measure = lockdown(SIR.scenario(initial={"S": people - 10}), start=12)
    runs = qcore.simulate_stochastic(measure.lifted(day), [day, day + 250], runs=3000, seed=7)
    share = np.mean(runs["S"][:, 0] - runs["S"][:, 1] > major)
    assert 0.05 < share < 0.7
    error = math.sqrt(share * (1 - share) / 3000)
    assert rebound_chance(measure, 200, runs=3000).on(day) == pytest.approx(share, abs=4 * error)


@pytest.mark.slow
def test_herd_immunity_makes_lifting_safe_while_many_are_infected():
    large = SIR.scenario(initial={"S": 999_000, "I": 1000})
    measure = lockdown(large, factor=0.7)
    found = rebound_chance(measure, 200, runs=100)
    t = np.arange(200.0)
    threshold = t[qcore.simulate(measure.kept, t)["S"] < 1e6 / 3][0]
    assert found.reason == "immunity"
    assert threshold - 1 <= found.safe_day <= threshold + 2
    assert found.infected[found.t.searchsorted(found.safe_day)] > 50_000


@pytest.mark.slow
def test_no_day_is_safe_where_immunity_wanes_or_the_infection_stays():
    sirs = model(f'{INFECTION}; waning = "R -> S: 0.01 * R"', "S = 9900; I = 100; R = 0", RATES)
    # The infected regulate their own number, so a critical branching process would lose them.
    found = rebound_chance(lockdown(sirs.scenario(), 300, factor=0.8), 2000, runs=50)
    assert (found.safe_day, found.reason) == (None, "persists")
    assert found.chance.min() > 0.99
    # Just after the first wave too few are susceptible, but not for long.
    found = rebound_chance(lockdown(sirs.scenario(), 30, factor=0.99), 70, runs=50)
    assert (found.safe_day, found.reason) == (None, "waning")


@pytest.mark.slow
def test_below_R_of_one_an_established_epidemic_can_still_come_back():
    backward = qcore.load_model("mass-quarantine").scenario("backward")  # R = 0.89
    measure = lockdown(backward, 20, factor=0.5, days=365)
    found = rebound_chance(measure, 365, runs=50)
    assert found.reason == "tipping"
    early, late = (
        qcore.simulate(measure.lifted(found.safe_day + shift), [3000]).infected[0]
        for shift in (-3, 1)
    )
    assert early > 1000 > 1 > late


def test_a_later_measure_makes_lifting_safe_and_is_not_taken_for_immunity():
    two = model(INFECTION, VAST, RATES).scenario().with_intervention("gamma", 60, factor=4)
    measure = measure_of(two.with_intervention("beta", 10, factor=0.2), 1, 200)
    found = rebound_chance(measure, 200)
    assert (found.safe_day, found.reason) == (60, "replaced")


def test_imports_leave_a_chance_that_no_waiting_removes():
    importing = model(f'{INFECTION}; arrival = "-> I: 0.002"', VAST, RATES).scenario()
    found = rebound_chance(lockdown(importing), 300)

    def in_the_lockdown(wait):
        """The chance that a case who came so long before lifting has a line that takes off."""
        return 1 / (1.5 * math.exp(0.04 * wait) + 1.5 * math.expm1(0.04 * wait))

    lines = 0.002 * (300 * 2 / 3 + quad(in_the_lockdown, 0, 290)[0])
    assert (found.safe_day, found.reason) == (None, "imports")
    assert found.chance[-1] == pytest.approx(1 - math.exp(-lines), rel=2e-3)


def test_a_wave_counts_even_if_vaccination_is_sure_to_end_it():
    vaccine = model(f'{INFECTION}; vaccination = "S -> R: 0.004 * S"', VAST, RATES).scenario()
    found = rebound_chance(lockdown(vaccine), 200)
    expected = (1 - np.exp(0.004 * found.t) / 3).clip(0)
    assert expected.max() > 0.6
    assert found.from_one[expected > 0.3] == pytest.approx(expected[expected > 0.3], abs=1e-4)


def test_identical_groups_and_one_stage_give_the_plain_chance():
    grouped = model(
        'infection = "S -> I: beta * S * sum(I) / sum(S + I + R)"; recovery = "I -> R: gamma * I"',
        'S = { by = "g", initial = 5e13 }; I = { by = "g", initial = [1, 2] }; R = { by = "g" }',
        'beta = { by = "g", value = 0.3 }; gamma = 0.1',
        tail='[groups]; g = ["a", "b"]',
    ).scenario()
    found = rebound_chance(lockdown(grouped), 100)
    expected = [birth_death_chance(day, lambda t: 0.3) for day in found.t[::8]]
    assert found.chance[::8] == pytest.approx(expected, rel=1e-3)
    assert trial_measure(grouped, 10).parameter == "beta"


def test_a_rule_is_lifted_from_the_time_at_which_it_first_starts():
    ruled = SIR.scenario().with_intervention("beta", "I > 50", "I < 10", factor=0.2)
    (kept,) = measure_of(ruled, 0, 200).kept.interventions
    assert (kept.start, kept.end, kept.is_rule) == (pytest.approx(8.46743), math.inf, False)
    with pytest.raises(NotApplicableError, match="never holds"):
        measure_of(SIR.scenario().with_intervention("beta", "I > 900", factor=0.2), 0, 200)


def test_the_trial_measure_brings_R_well_below_one():
    trial = trial_measure(SIR.scenario(), 7)
    assert (trial.parameter, trial.start, trial.factor) == ("beta", 7, 0.2)


def test_what_has_no_answer_says_why():
    with pytest.raises(NotApplicableError, match="too small for chance"):
        rebound_chance(lockdown(SIR.scenario(initial={"S": 0.99, "I": 0.01})), 100)
    with pytest.raises(InputError, match="only after it starts"):
        rebound_size(lockdown(SIR.scenario()).kept, 100, times=[5])
    with pytest.raises(InputError, match="accepted risk"):
        rebound_chance(lockdown(SIR.scenario()), 100, risk=5)
