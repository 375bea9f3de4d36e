import numpy as np
import pytest

import qcore
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from qcore.io.sbml import to_sbml
from tests.helpers.sbml_tools import imported, libsbml, roadrunner_solution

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
