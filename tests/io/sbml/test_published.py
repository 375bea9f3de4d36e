"""Six models from BioModels, which are not ours to ship."""

import os
from pathlib import Path

import numpy as np
import pytest

import qcore
from tests.helpers.sbml_tools import roadrunner_solution

pytestmark = pytest.mark.skipif(
    "QLAB_TEST_DATA" not in os.environ, reason="QLAB_TEST_DATA does not name the outside test data"
)
MALARIA_CARRIERS = [
    "Exposed_Human",
    "Infected_Human",
    "Recovered",
    "Exposed_Mosquito",
    "Infected_Mosquito",
]


def path_of(number):
    return Path(os.environ["QLAB_TEST_DATA"]) / "sbml" / f"BIOMD0000000{number}.xml"


@pytest.mark.parametrize(
    ("number", "changes"),
    [
        *((number, {}) for number in (949, 955, 957, 962, 972, 977)),
        (949, {"Baseline_dummy_variable": 1}),
        (955, {"Event_trigger_Fig3b": 1, "alpha_modifier": 0}),
        (962, {"Trigger_Wuhan": 0, "Trigger_Hubei": 1}),
    ],
)
def test_a_published_model_agrees_with_libroadrunner(number, changes):
    model = qcore.load_model(path_of(number))
    times = np.linspace(0, 100, 101)
    run = qcore.simulate(model.scenario(parameters=changes), times)
    xml = path_of(number).read_text(encoding="utf-8")
    expected = roadrunner_solution(xml, model.compartments, times, changes)
    np.testing.assert_allclose(run.states, expected, rtol=1e-5, atol=1e-15)


def test_a_species_set_by_a_rule_keeps_its_id():
    times = np.linspace(0, 50, 11)
    run = qcore.simulate(qcore.load_model(path_of(962)).scenario(), times)
    xml = path_of(962).read_text(encoding="utf-8")
    expected = roadrunner_solution(xml, ["Cumulative_Infected"], times)[:, 0]
    np.testing.assert_allclose(run["Cumulative_Infected"], expected, rtol=1e-5)


@pytest.mark.parametrize(("setting", "expected"), [(0, 1.12666), (1, 4.44022)])
def test_the_malaria_model_gives_its_papers_two_values_of_R0(setting, expected):
    model = qcore.load_model(path_of(949), infected=MALARIA_CARRIERS)
    scenario = model.scenario(parameters={"Baseline_dummy_variable": setting})
    assert model.new_infections == ("Human_Infection", "Mosquito_infection")
    assert qcore.reproduction_number(scenario).value == pytest.approx(expected, abs=5e-6)
