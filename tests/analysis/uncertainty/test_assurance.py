"""The chance of meeting a goal against effort."""

import numpy as np
import pytest
from scipy.optimize import brentq

from qcore import QcoreError, load_model
from qcore.analysis.policy.goals import Goal
from qcore.analysis.uncertainty.assurance import assured_effort
from qcore.analysis.uncertainty.distributions import Range
from qcore.analysis.uncertainty.draws import Uncertainty
from tests.helpers.small_models import SIR, model

BETA = Uncertainty((Range("beta", 0.2, 0.4),))


def test_with_r0_between_2_7_and_3_3_an_assurance_of_95_percent_needs_q1_of_0_356():
    leaving = 0.02 + 0.005 + 0.29  # R0 = β / (σ₁ + ρ₁ + γ₃)
    scenario = load_model("sars").scenario("taiwan", {"beta": 3 * leaving})
    ranges = Uncertainty((Range("beta", 2.7 * leaving, 3.3 * leaving),))

    found = assured_effort(scenario, "q_1", Goal(), ranges)

    assert found.value == pytest.approx(0.356, abs=5e-4)
    assert found.met_above
    assert found.certain_value == pytest.approx(0.314, abs=5e-4)
    chances = [each.value for each in found.chances]
    assert chances == pytest.approx(((1 + found.values / 0.157 - 2.7) / 0.6).clip(0, 1), abs=1e-3)
    assert np.diff(chances).max() <= 0.1


@pytest.mark.slow
def test_a_peak_below_capacity_needs_the_control_of_the_closed_form():
    R = brentq(lambda R: 1000 - 1000 / R * (1 + np.log(0.99 * R)) - 100, 1.1, 10)
    found = assured_effort(SIR.scenario(), "gamma", Goal("peak", 100, 300), BETA, 0.9, draws=100)
    assert 0.378 / R <= found.value <= 0.38 / R  # the 90th of 100 slices of β


def test_less_of_a_control_may_be_what_is_needed_and_its_own_range_is_set_aside():
    ranges = Uncertainty((Range("gamma", 0.1, 0.2), *BETA.ranges))
    found = assured_effort(SIR.scenario(), "beta", Goal(), ranges, draws=200)
    assert found.value == pytest.approx(0.105, abs=6e-4)
    assert not found.met_above
    assert "set aside" in found.notes[0]


def test_an_effort_beyond_the_slider_is_found():
    ranges = Uncertainty((Range("beta", 0, 20),))
    found = assured_effort(SIR.scenario(), "gamma", Goal(), ranges, draws=200)
    assert found.value == pytest.approx(19, abs=0.11)


def test_failed_draws_count_against_the_goal_and_can_put_it_out_of_reach():
    fragile = model(
        'infection = "S -> I: sqrt(k - 1) * I"; out = "I -> : g * I"',
        "S = 1; I = 0",
        "k = 2; g = 1",
    )
    found = assured_effort(
        fragile.scenario(), "g", Goal(), Uncertainty((Range("k", 0, 4),)), draws=100
    )
    assert found.value is None
    assert found.best[1].value == 0.75
    assert min(found.failed) == 25
    assert "count as missing the goal" in found.notes[-1]


def test_ending_an_established_epidemic_needs_beta_below_the_fold():
    scenario = load_model("mass-quarantine").scenario("backward")
    ranges = Uncertainty((Range("Pi", 50, 150),))  # births scale the population, and not the fold
    found = assured_effort(scenario, "beta", Goal("elimination"), ranges, 0.9, draws=10)
    assert found.value == pytest.approx(1.24003165, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "level", "message"),
    [("gama", 0.95, "gama"), ("gamma", 1, "below 100 %"), ("gamma", 0.9999, "10,000 draws")],
)
def test_an_impossible_request_is_named(name, level, message):
    with pytest.raises(QcoreError, match=message):
        assured_effort(SIR.scenario(), name, Goal(), BETA, level)
