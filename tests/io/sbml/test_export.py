import numpy as np
import pytest

import qcore
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from qcore.io.sbml import to_sbml
from tests.helpers.ages import BY_HAND, STAGED
from tests.helpers.sbml_tools import imported, libsbml, roadrunner_solution
from tests.helpers.small_models import SIR

AWKWARD = """
name = "<b>Tom & Jerry's</b> &lt;\\u0001"
infected = ["Ï"]
[compartments]
S = { initial = "time - Ï", label = "A &amp; <B> \\"β\\"" }
"Ï" = 10
population = 0
[parameters]
time = 1000
"β" = 0.4
"γ" = 0.1
recovery = 2
[flows]
infection = "S + Ï -> 2 Ï: β * S * Ï / time * (1 + 0.5 * (3 < t <= 8)) * max(1, abs(sin(t) * 2))"
recovery = "Ï -> population: γ * Ï^1.01 / sqrt(recovery) + (t > 20) * log(t - 19) * Ï / 100"
[events]
seeding = { at = "10 * recovery + 0.3", when = "γ < 1", set = { "Ï" = "Ï + 50" } }
"""


def errors_in(xml):
    document = libsbml.readSBMLFromString(xml)
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    return [fault.getMessage() for fault in faults if fault.isError() or fault.isFatal()]


@pytest.mark.parametrize(
    ("name", "preset"), [*((name, None) for name in BUILT_IN), ("sars", "taiwan")]
)
def test_an_exported_model_is_valid_gives_our_trajectory_and_imports_again(name, preset):
    model = qcore.load_model(name)
    lead, days = model.lead[0], model.preset(preset).days
    scenario = model.scenario(preset)
    scenario = scenario.replace({lead: 1.1 * scenario.parameters[lead]}, {"I": 3})
    times = np.linspace(0, days, 60)
    ours, xml = qcore.simulate(scenario, times).states, to_sbml(scenario)
    assert errors_in(xml) == []
    theirs = roadrunner_solution(xml, model.compartments, times)
    np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-12)

    again = imported(xml)
    np.testing.assert_allclose(qcore.simulate(again.scenario(), times).states, ours, rtol=1e-7)
    for kept in ("name", "infected", "new_infections", "outputs", "period", "lead", "time_unit"):
        assert getattr(again, kept) == getattr(model, kept)
    assert again.parameters[lead].slider == model.parameters[lead].slider


def test_interventions_are_exported_as_events():
    scenario = qcore.load_model("siqr").scenario().with_intervention("delta", 0, 9, value=1)
    scenario = scenario.with_intervention("beta", 5, 20, factor=0.5)
    times = np.linspace(0, 40, 38)
    ours, xml = qcore.simulate(scenario, times).states, to_sbml(scenario)
    assert errors_in(xml) == []
    np.testing.assert_allclose(roadrunner_solution(xml, "SIQR", times), ours, rtol=1e-6)
    np.testing.assert_allclose(
        qcore.simulate(imported(xml).scenario(), times).states, ours, rtol=1e-7
    )


def test_names_and_labels_that_sbml_cannot_spell_survive_the_round_trip():
    model, times = parse_model(AWKWARD), np.linspace(0, 40, 38)
    ours, xml = qcore.simulate(model.scenario(), times).states, to_sbml(model.scenario())
    assert errors_in(xml) == []
    theirs = roadrunner_solution(
        xml.replace('"time"', '"N0"').replace("<ci> time", "<ci> N0"),
        ["S", "_", "population"],
        times,
    )
    np.testing.assert_allclose(theirs, ours, rtol=1e-5)
    again = imported(xml)
    assert [*again.compartments, *again.parameters] == [*model.compartments, *model.parameters]
    assert list(again.flows) == ["infection", "recovery"]
    assert again.compartments["S"].label == 'A &amp; <B> "β"'
    assert again.scenario(parameters={"time": 500}).initial["S"] == 490
    np.testing.assert_allclose(qcore.simulate(again.scenario(), times).states, ours, rtol=1e-7)


def edited_elsewhere(xml):
    return xml.replace(
        "<listOfParameters>", '<listOfParameters><parameter id="x" value="1" constant="true"/>'
    )


def test_rules_and_events_on_the_state_are_exported_and_come_back():
    events = """
    [events]
    doses = { when = "R > 150", delay = 3, set = { S = "0.9 * S", gamma = "1.1 * gamma" } }
    unseen = { when = "S > 0", initially = false, set = { S = 0 } }
    """
    scenario = (
        parse_model(SIR.text + events)
        .scenario()
        .with_intervention("beta", "I > 50", "I < 10 or t > 150", factor=0.2)
        .with_intervention("gamma", "cases > 7", factor=1.2, duration=1.5)
        .with_intervention("gamma", 20, "I < 30", value=0.15)
        .with_intervention("gamma", "R > 300", 170, factor=0.9)
        .with_schedule("beta", [60, 70.5], [0.4, 0.35], end=99)
    )
    times = np.linspace(0, 200, 38)
    ours, xml = qcore.simulate(scenario, times).states, to_sbml(scenario)
    assert errors_in(xml) == []
    np.testing.assert_allclose(roadrunner_solution(xml, "SIR", times), ours, rtol=1e-6)
    assert imported(xml).interventions == scenario.interventions
    plain = imported(edited_elsewhere(xml))
    assert not plain.interventions
    np.testing.assert_allclose(qcore.simulate(plain.scenario(), times).states, ours, rtol=1e-7)


def test_a_grouped_staged_export_agrees_with_the_model_written_out_by_hand():
    grouped = parse_model(STAGED).scenario().with_intervention("q", "I[15+] > 9", factor=2)
    by_hand = parse_model(BY_HAND).scenario()
    for name in ("q1", "q2"):
        by_hand = by_hand.with_intervention(name, "I2 > 9", factor=2)
    times, xml = np.linspace(0, 200, 38), to_sbml(grouped)
    assert errors_in(xml) == []
    plain = imported(edited_elsewhere(xml))
    assert "E_0_14_stage_2" in plain.compartments
    theirs = roadrunner_solution(xml, plain.compartments, times)
    expected = qcore.simulate(by_hand, times)
    assert expected.timeline.spans(0)
    np.testing.assert_allclose(theirs, expected.states, rtol=1e-6)
    R = qcore.reproduction_number(by_hand).value
    for model in (imported(xml), plain):
        run = qcore.simulate(model.scenario(), times)
        np.testing.assert_allclose(run["cases"], expected["cases"], rtol=1e-6)
        assert qcore.reproduction_number(model.scenario()).value == pytest.approx(R)
    assert imported(xml).layout.groups == grouped.model.layout.groups
