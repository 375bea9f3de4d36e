"""The start that divides two basins."""

import pytest

from qcore import load_model
from qcore.analysis.long_run.tipping import tipping_point
from tests.helpers.files import REFERENCE
from tests.helpers.own_models import closed_sis, scenario_of

BACKWARD = REFERENCE["special"]["mass-quarantine/backward"]
QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def test_the_backward_preset_tips_at_the_reference_size():
    found = tipping_point(QUARANTINE.scenario("backward"), "I")
    assert found.value == pytest.approx(BACKWARD["initial_I_dividing_the_basins"], rel=1e-6)
    assert found.fading["I"][0] < found.value < found.taking_hold["I"][0]
    assert found.taking_hold.infected[-1] > 1e3 * found.fading.infected[-1]


def test_sars_tips_at_the_reference_number_of_susceptibles():
    found = tipping_point(SARS.scenario("fig-5-1"), "S")
    expected = REFERENCE["special"]["sars/fig-5-1"]["initial_S_dividing_the_basins"]
    assert found.value == pytest.approx(expected, rel=1e-5)
    assert found.kind == "runs out"
    assert found.taking_hold["S"][0] < found.value < found.fading["S"][0]


def test_in_one_dimension_the_tipping_point_is_the_unstable_equilibrium():
    flows = [
        "S -> I: 6.25 * (1 - I) * I^2 * S",
        "I -> : I * S",
        "-> S: 1 - S + 6.25 * (1 - I) * I^2 * S",
    ]
    scenario = scenario_of({"S": 1, "I": 0.5}, {}, flows)
    assert tipping_point(scenario, "I").value == pytest.approx(0.2, rel=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        QUARANTINE.scenario("sars-like"),
        QUARANTINE.scenario("perfect-quarantine"),
        SARS.scenario("adverse"),
        scenario_of({"S": 9, "I": 1, "R": 0}, {}, ["S -> I: 5 * S * I", "I -> R: I"]),
    ],
)
def test_there_is_no_tipping_point_where_every_start_ends_alike(scenario):
    assert tipping_point(scenario, "I").value is None


def test_incidence_with_no_finite_slope_has_no_tipping_point():
    assert tipping_point(closed_sis("beta * S * sqrt(I)", 1), "I").value is None
