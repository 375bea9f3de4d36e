"""The public functions, as a script meets them."""

import copy
import pickle

import numpy as np
import pytest

import qcore
from tests.helpers.own_models import sir

TAKE_A_SCENARIO = set(qcore.__all__) - {
    "QcoreError",
    "__version__",
    "load_model",
    "read_cases",
    "read_link",
}


@pytest.mark.parametrize("name", sorted(TAKE_A_SCENARIO))
def test_a_model_in_place_of_a_scenario_is_named_as_the_slip(name):
    with pytest.raises(qcore.QcoreError, match=f"{name} needs a scenario, not a Model"):
        getattr(qcore, name)(qcore.load_model("siqs"))


def test_a_misspelt_compartment_of_a_state_gets_a_suggestion():
    state = qcore.equilibria(sir())[0].state
    with pytest.raises(qcore.QcoreError, match="Did you mean 'S'"):
        state["s"]
    assert (state.get("s"), "s" in state, state) == (None, False, {"S": 1000, "I": 0, "R": 0})


def test_scenarios_questions_and_answers_can_be_sent_to_other_processes():
    def sent(value):
        return pickle.loads(pickle.dumps(value))

    built_in = qcore.load_model("siqs").scenario().with_intervention("phi", 1, 2, factor=2)
    for scenario in (built_in, sir()):
        assert sent(scenario) == copy.deepcopy(scenario) == scenario
        assert sent(scenario).model.id == scenario.model.id
        run = sent(qcore.simulate)(scenario, [5])
        assert run["I"] == sent(run)["I"]
        assert run.total("I") == sent(run).total("I")
    assert sent(qcore.reproduction_number(sir())).value == pytest.approx(3)
    assert sent(qcore.equilibria(built_in))[1].state["I"] == pytest.approx(32)


@pytest.mark.filterwarnings("error")
def test_numpy_numbers_are_values():
    scenario = sir().replace({"beta": np.float32(0.5)}, {"I": np.int8(3)})
    assert (scenario.parameters["beta"], scenario.initial["I"]) == (0.5, 3)
