"""The chance of early extinction against closed forms and fixed points."""

import numpy as np
import pytest
from scipy.integrate import quad

from qcore import QcoreError, load_model
from qcore.analysis.stochastic.branching import branching_extinction
from qcore.analysis.stochastic.extinction import early_extinction
from tests.helpers.small_models import SIR, model


def assert_simulated(found, expected):
    runs = found.died_out + found.took_off + found.undecided
    assert found.simulated.value == pytest.approx(
        expected, abs=4 * np.sqrt(expected * (1 - expected) / runs)
    )


@pytest.mark.parametrize(("R", "first"), [(3, 1), (3, 2), (1.5, 3)])
def test_sir_dies_out_with_chance_one_over_r_to_the_first_cases(R, first):
    scenario = SIR.scenario(parameters={"beta": 0.1 * R}, initial={"S": 1e6, "I": first})
    found = early_extinction(scenario, 1000, runs=4000)
    assert found.branching.value == pytest.approx(R**-first, rel=1e-7)
    assert_simulated(found, R**-first)
    assert found.notes == ()


@pytest.mark.parametrize(("R", "expected"), [(0, 1), (0.5, 1), (1, 1), (1.001, 1 / 1.001)])
def test_extinction_is_certain_up_to_the_threshold(R, expected):
    scenario = SIR.scenario(parameters={"beta": 0.1 * R}, initial={"I": 1})
    assert branching_extinction(scenario).value == pytest.approx(expected, abs=1e-6)


def test_one_case_on_sars_like_dies_out_at_the_multitype_fixed_point():
    scenario = load_model("mass-quarantine").scenario("sars-like", initial={"I": 1})
    found = early_extinction(scenario, 730, runs=4000)
    assert found.branching.value == pytest.approx(0.450, abs=5e-4)
    assert_simulated(found, 0.450)


def kendall(beta, gamma, end, points):
    """Return the chance that a birth-and-death process with varying rates ends (Kendall, 1948)."""

    def weighted(t):
        inside = [point for point in points if point < t] or None
        return gamma * np.exp(gamma * t - quad(beta, 0, t, points=inside, limit=200)[0])

    total = quad(weighted, 0, end, points=points, limit=200)[0]
    return total / (1 + total)


@pytest.mark.parametrize("days", [45, 400])
def test_extinction_under_seasons_is_kendalls(days):
    seasonal = model(
        'infection = "S -> I: 0.3 * (1 - 0.9 * sin(2 * pi * t / 40)) * S * I / (S + I)";'
        'recovery = "I -> : 0.1 * I"',
        "S = 1e6; I = 1",
        head='period = "40"',
    ).scenario()
    expected = kendall(lambda t: 0.3 * (1 - 0.9 * np.sin(2 * np.pi * t / 40)), 0.1, 160, [40, 80])
    assert branching_extinction(seasonal, days).value == pytest.approx(expected, abs=1e-6)
    assert_simulated(early_extinction(seasonal, 400, runs=4000), expected)


def test_extinction_under_an_intervention_is_kendalls():
    scenario = SIR.scenario(initial={"S": 1e6, "I": 1}).with_intervention("beta", 2, 20, factor=0.1)
    expected = kendall(lambda t: 0.03 if 2 <= t < 20 else 0.3, 0.1, 160, [2, 20])
    found = early_extinction(scenario, 400, runs=4000)
    assert found.branching.value == pytest.approx(expected, abs=1e-6)
    assert_simulated(found, expected)


def test_carriers_who_never_recover_keep_the_infection_alive():
    carriers = model(
        'recovery = "I -> : 3 * I"; chronic = "I -> C: I"', "I = 1; C = 0", infected='["I", "C"]'
    )
    assert branching_extinction(carriers.scenario()).from_one == pytest.approx({"I": 0.75, "C": 0})


def test_runs_still_answer_where_there_is_no_branching_process():
    traced = model(
        'infection = "S -> I: 0.3 * S * sqrt(I) / 1000"; recovery = "I -> : I"', "S = 1000; I = 1"
    )
    found = early_extinction(traced.scenario(), 100, runs=100)
    assert found.branching is None
    assert "flow 'infection'" in found.notes[0]
    assert found.died_out == 100


def test_imports_are_left_out_and_said_to_be():
    found = early_extinction(load_model("sars").scenario("taiwan", {"a": 0, "beta": 1}), 365)
    R = 1 / 0.315 * 0.157 / (0.157 + 0.0277)  # only I infects, so its offspring are geometric
    assert found.branching.value == pytest.approx(1 / R, rel=1e-6)
    assert_simulated(found, 1 / R)
    assert "Imported cases" in found.notes[-1]


def test_extinction_needs_somebody_infected():
    with pytest.raises(QcoreError, match="whole person"):
        early_extinction(SIR.scenario(initial={"I": 0.2}), 100)
