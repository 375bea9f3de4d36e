"""R for the kinds of model that users bring, and why some have none."""

import pytest

from qcore import QcoreError, equilibria, reproduction_number
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.stochastic.branching import branching_extinction
from tests.helpers.own_models import closed_sis, scenario_of, sir, sir_with_births


def test_R_of_a_closed_sir_needs_no_births_and_counts_the_immune():
    assert reproduction_number(sir()).value == pytest.approx(3)
    assert reproduction_number(sir(initial={"S": 490, "I": 10, "R": 500})).value == pytest.approx(
        1.5
    )
    assert len(equilibria(sir())) == 1
    assert outlook(sir()).fate == "dies out"


@pytest.mark.parametrize("rate", ["lambda * S * I / (1 + 0.5 * S)", "new", "force * S"])
def test_R_does_not_depend_on_how_the_incidence_is_written(rate):
    scenario = scenario_of(
        {"S": 50, "I": 20},
        {"lambda": 0.6},
        ["-> S: 10", "S -> : 0.1 * S", f"S -> I: {rate}", "I -> : 0.8 * I"],
        definitions={"force": "lambda * I / (1 + 0.5 * S)", "new": "force * S"},
    )
    assert reproduction_number(scenario).value == pytest.approx(1.470588, abs=1e-6)


def test_R_is_for_the_final_rates_and_names_the_first():
    scenario = closed_sis("beta * (1 - 0.5 * (t > 30)) * S * I", 3)
    assert reproduction_number(scenario).value == pytest.approx(1.5)
    assert "t = 0 it is 3." in reproduction_number(scenario).notes[0]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (sir_with_births("0.02 * N"), "S grows without limit"),
        (sir(gamma=0), "I does not empty"),
        (sir("S -> I: 0.001 * S"), "I changes even when nobody is infected"),
        (closed_sis("beta * S * sqrt(I)", 1), "no finite slope"),
        (closed_sis("beta * (2 + sin(t)) * S * I", 1), "give the model a 'period'"),
        (scenario_of({"S": 1}, {"k": 1}, ["S -> : k * S"], ()), "marks no compartment as infected"),
    ],
)
def test_an_undefined_R_names_its_cause(scenario, message):
    with pytest.raises(QcoreError, match=message):
        outlook(scenario)


def test_a_latent_or_relapsing_stage_that_is_not_marked_as_infected_is_refused():
    flows = ["S -> E: beta * S * I", "E -> I: E", "I -> S: I"]
    scenario = scenario_of({"S": 1, "E": 0, "I": 0.1}, {"beta": 3}, flows)
    with pytest.raises(QcoreError, match="E feeds I without any contact"):
        reproduction_number(scenario)
    for question in (reproduction_number, equilibria, branching_extinction):
        with pytest.raises(QcoreError, match="R feeds I without any contact"):
            question(sir("R -> I: 0.1 * R", "R -> S: 0.01 * R"))


def test_virus_that_is_used_up_faster_than_it_is_made_does_not_spread():
    flows = ["T + V -> I: k * T * V", "I -> T: I", "-> V: 0.5 * I", "V -> : V"]
    found = reproduction_number(scenario_of({"T": 1, "I": 0, "V": 1}, {"k": 10}, flows, ("I", "V")))
    assert found.value < 1
    assert "uses up V" in found.notes[0]
