import math

import numpy as np
import pytest
from scipy.optimize import brentq

from qcore import QcoreError, critical_value, equilibria, load_model
from qcore.analysis.policy.critical import requirement
from qcore.analysis.policy.goals import Goal, measure
from qcore.analysis.policy.practical import PracticalTerms, practical_terms
from qcore.io.model_file.reader import parse_model

SIR = """
name = "SIR"
infected = ["I"]
[compartments]
S = 999
I = 1
R = 0
[parameters]
beta = 0.3
gamma = 0.1
x = {{ value = 0.2, slider = [0, 1], limits = [-inf, inf] }}
[flows]
infection = "S -> I: {} * S * I / 1000"
recovery = "I -> R: gamma * I"
[outputs]
cases = "infection"
"""


def sir(transmission="beta", **parameters):
    return parse_model(SIR.format(transmission)).scenario(parameters=parameters)


def sars_with(R0):
    # In `taiwan` quarantine is perfect, and the infectious are removed at 0.315 a day.
    return load_model("sars").scenario("taiwan", parameters={"beta": 0.315 * R0})


@pytest.mark.parametrize(
    ("R0", "printed"), [(2.7, 0.267), (3, 0.314), (3.3, 0.361), (4.23, 0.507), (3.56, 0.402)]
)
def test_the_quarantine_needed_for_sars_is_table_5_1(R0, printed):
    needed = critical_value(sars_with(R0), "q_1")
    assert round(needed, 3) == printed
    assert needed == pytest.approx(0.157 * (R0 - 1), rel=1e-10)


def test_critical_values_of_siqs_are_its_closed_forms():
    model, rng = load_model("siqs"), np.random.default_rng(6)
    for _ in range(25):
        b, d, lam, gamma, alpha, phi = 10 ** rng.uniform(-3, 2, 6)
        values = {"b": b, "d": d, "lambda": lam, "gamma": gamma, "alpha": alpha, "phi": phi}
        scenario, contacts = model.scenario(parameters=values), b / (d + alpha * b)
        rate = lam * contacts - gamma - d
        assert critical_value(scenario, "phi") == (pytest.approx(rate) if rate > 0 else None)
        assert critical_value(scenario, "lambda") == pytest.approx((gamma + phi + d) / contacts)


def test_the_seasonal_threshold_is_the_floquet_one():
    scenario = load_model("seasonal").scenario("fig-2")
    assert critical_value(scenario, "beta_0") == pytest.approx(0.117227783, rel=1e-7)


def test_ending_an_established_epidemic_needs_the_fold_and_not_the_threshold():
    scenario = load_model("mass-quarantine").scenario("backward")
    prevent, end = (requirement(scenario, "beta", Goal(k)) for k in ("reproduction", "elimination"))
    assert (prevent.value, prevent.already_met) == (pytest.approx(1.91134772), True)
    assert (end.value, end.already_met, end.met_above) == (pytest.approx(1.24003165), False, False)


def test_without_a_fold_ending_an_epidemic_needs_only_the_threshold():
    needed = requirement(load_model("siqs").scenario("fig-5-2"), "phi", Goal("elimination"))
    assert needed.value == pytest.approx(0.6 * 100 / 51 - 0.4)


def test_where_quarantine_raises_R_the_answer_is_less_of_it():
    # R is the mean of 0.5 / 0.7 and 5, with the weights 0.5 and q_1.
    needed = requirement(load_model("sars").scenario("adverse"), "q_1", Goal())
    assert needed.value == pytest.approx((0.5 - 0.25 / 0.7) / 4)
    assert not needed.already_met
    assert not needed.met_above
    assert (needed.best_value, needed.best_measure) == pytest.approx((0, 0.5 / 0.7))


def test_a_control_that_cannot_reach_the_goal_gives_the_best_that_it_can_do():
    leaky = sars_with(3).replace({"alpha_A": 1, "gamma_1": 0.63})
    needed = requirement(leaky, "q_1", Goal())
    assert needed.value is critical_value(leaky, "q_1") is None
    assert needed.best_is_open
    assert needed.best_measure == pytest.approx(0.945 / 0.63)


def test_the_best_may_lie_between_the_ends():
    needed = requirement(sir("(0.15 + (x - 0.613)^2)"), "x", Goal())
    assert needed.value is None
    assert (needed.best_value, needed.best_measure) == pytest.approx((0.613, 1.5), abs=1e-3)
    assert not needed.best_is_open


def test_a_dip_narrower_than_the_samples_is_found():
    needed = requirement(sir("(0.1 - 1e-6 + (x - 0.613)^2)"), "x", Goal())
    assert needed.value == pytest.approx(0.612)
    assert needed.sufficient == (pytest.approx((0.612, 0.614)),)


@pytest.mark.parametrize(("current", "nearest"), [(0.2, -2), (3.9, -2), (4.1, 10), (500, 10)])
def test_of_two_critical_values_the_nearer_is_given_even_beyond_the_slider(current, nearest):
    scenario = sir("(0.064 + 0.001 * (x - 4)^2)", x=current)
    assert critical_value(scenario, "x") == pytest.approx(nearest)


def test_a_jump_across_1_is_no_critical_value():
    assert critical_value(sir("(0.05 + 0.2 * (x < 0.5))"), "x") is None


def test_a_parameter_without_influence_has_no_critical_value():
    assert critical_value(load_model("siqs").scenario(), "theta") is None


def test_interventions_do_not_move_a_critical_value():
    assert critical_value(sir().with_intervention("beta", factor=0.1), "beta") == pytest.approx(0.1)


def test_the_rate_that_holds_a_peak_below_a_capacity_is_the_closed_form():
    def height(beta):
        threshold = 100 / beta
        return 1000 - threshold * (1 + math.log(999 / threshold))

    needed = requirement(sir(), "beta", Goal("peak", 100, days=1000))
    assert needed.value == pytest.approx(brentq(lambda beta: height(beta) - 100, 0.11, 0.3))
    assert 1 - measure(sir(), needed.goal) / 100 == pytest.approx(1 - height(0.3) / 100)


def test_the_rate_that_holds_cases_below_a_number_follows_from_the_final_size():
    needed = requirement(sir(), "gamma", Goal("cases", 400, days=5000))
    assert needed.value == pytest.approx(0.3 * 401 / (1000 * math.log(999 / 599)))
    assert needed.met_above


def test_values_without_a_result_are_reported():
    needed = requirement(sir("sqrt(x - 0.1)"), "x", Goal())
    assert needed.value == pytest.approx(0.11)
    assert "no result at x = 0.08333" in needed.notes[0]


def test_in_a_closed_population_there_is_no_established_epidemic_to_end():
    with pytest.raises(QcoreError, match="ends by itself"):
        requirement(load_model("sars").scenario(), "q_1", Goal("elimination"))


def test_the_quarantine_that_ends_an_epidemic_is_where_the_endemic_equilibria_vanish():
    scenario = load_model("mass-quarantine").scenario("backward")
    needed = requirement(scenario, "gamma", Goal("elimination")).value
    found = [equilibria(scenario.replace({"gamma": needed * k})) for k in (0.9999, 1.0001)]
    assert [len(each) for each in found] == [3, 1]


def test_a_search_can_be_cancelled():
    def cancel(_share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        requirement(sir(), "gamma", Goal(), cancel)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: critical_value(sir(), "gama"), "Did you mean 'gamma'"),
        (lambda: Goal("peek"), "Did you mean 'peak'"),
        (lambda: Goal("peak", -1, 10), "limit must be a number above 0"),
        (lambda: Goal("peak", math.nan, 10), "limit must be a number above 0"),
        (lambda: Goal("cases", 5), "needs a time span"),
        (lambda: measure(sir(), Goal("hospital", 5, 10)), "output named 'hospital'"),
    ],
)
def test_an_impossible_request_is_named(ask, message):
    with pytest.raises(QcoreError, match=message):
        ask()


def test_taiwans_quarantine_catches_15_percent_of_the_exposed():
    terms = practical_terms(load_model("sars").scenario("taiwan"), "q_1")
    assert (terms.mean_wait, terms.share_taking) == pytest.approx((1 / 0.0277, 0.0277 / 0.1847))


def test_mass_quarantine_is_given_as_the_share_of_everybody_in_it():
    terms = practical_terms(load_model("mass-quarantine").scenario("sars-like"), "gamma")
    assert terms.share_quarantined == pytest.approx(0.05 / (0.05 + 0.1 + 3.51e-5))


def test_a_periodic_rate_is_given_by_its_mean():
    scenario = load_model("seasonal").scenario(parameters={"sigma_amplitude": 0.5})
    assert practical_terms(scenario, "sigma").share_taking == pytest.approx(0.1 / 0.2570211)


def test_a_transmission_rate_is_not_a_wait():
    assert practical_terms(sir(), "beta") == PracticalTerms()


@pytest.mark.parametrize("beta", [0.9, 3])
def test_ending_an_epidemic_in_a_model_with_a_period_means_passing_its_fold(beta):
    text = 'infected = ["I"]\nperiod = "1"\n[compartments]\nS = 0.9\nI = 0.1\n[flows]\n'
    text += f'infection = "S -> I: {beta} * S * I * (1 + 3 * I)"\nrecovery = "I -> S: I"'
    assert measure(parse_model(text).scenario(), Goal("elimination")) == pytest.approx(beta / 0.75)
