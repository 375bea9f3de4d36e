"""The public functions, as a script meets them."""

import ast
import copy
import doctest
import inspect
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import qcore
from qcore.io.sbml import to_sbml
from tests.helpers.own_models import sir

ROOT = Path(__file__).parent.parent
FUNCTIONS = sorted(set(qcore.__all__) - {"QcoreError", "__version__"})
TAKE_A_SCENARIO = set(FUNCTIONS) - {"load_model", "read_cases", "read_link"}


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


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_documented_and_its_example_runs(name, tmp_path, monkeypatch):
    function = getattr(qcore, name)
    for argument in inspect.signature(function).parameters:
        assert f"\n    {argument}: " in inspect.getdoc(function)
    assert "Returns:" in function.__doc__
    assert f"`{name}(" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_a_type_checker_sees_each_function():
    tree = ast.parse(Path(qcore.__file__).read_text(encoding="utf-8"))
    (typed,) = (
        each
        for each in tree.body
        if isinstance(each, ast.If)
        and not each.orelse
        and ast.unparse(each.test) == "TYPE_CHECKING"
    )
    seen = {
        x.name: getattr(import_module(each.module), x.name)
        for each in typed.body
        for x in each.names
    }
    assert seen == {name: inspect.unwrap(getattr(qcore, name)) for name in FUNCTIONS}
    assert (Path(qcore.__file__).parent / "py.typed").exists()


def test_a_model_can_be_given_as_text():
    model = sir().model
    assert qcore.load_model(text=model.text) == model
    from_sbml = qcore.load_model(text=to_sbml(sir()), infected=["I"])
    assert qcore.reproduction_number(from_sbml.scenario()).value == pytest.approx(3)


def test_without_a_tipping_point_its_value_is_none():
    found = qcore.tipping_point(qcore.load_model("siqs").scenario(), "I")
    assert (found.value, bool(found)) == (None, False)


def test_f_and_v_are_the_textbooks():
    text = """
        infected = ["E", "I"]
        compartments = { S = 1000, E = 0, I = 0 }
        parameters = { beta = 0.6, sigma = 0.25, gamma = 0.2 }
        [flows]
        infection = "S -> E: beta * S * I / 1000"
        onset = "E -> I: sigma * E"
        recovery = "I -> : gamma * I"
    """
    found = qcore.next_generation_matrix(qcore.load_model(text=text).scenario())
    np.testing.assert_allclose(found.F, [[0, 0.6], [0, 0]])
    np.testing.assert_allclose(found.V, [[0.25, 0], [-0.25, 0.2]])
    assert (found.entered, found.K[0, 0]) == (("E",), pytest.approx(3))
    assert r"\sigma" in found.latex

    seasonal = qcore.load_model("seasonal").scenario()
    radius = np.abs(np.linalg.eigvals(qcore.next_generation_matrix(seasonal).K)).max()
    assert radius == pytest.approx(qcore.reproduction_number(seasonal).time_averaged)


def test_a_joint_distribution_can_be_written_out():
    joint = {"centre": {"beta": 0.3, "gamma": 0.1}, "log": ["beta", "gamma"]}
    together = joint | {"covariance": [[0.01, 0.01], [0.01, 0.01]]}
    found = qcore.uncertainty_bands(sir(), joint=together, draws=200, days=10)
    assert np.log(found.draws["beta"]).std() == pytest.approx(0.1, rel=0.05)
    assert found["reproduction"] == pytest.approx(3)  # their ratio never changes
    assert list(found.to_frame(draws=True)["gamma"]) == list(found.draws["gamma"])
    assert not found.notes
    assert "placeholder" in qcore.prcc(sir(), draws=20).notes[0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: qcore.load_model(), "one of the two"),
        (lambda s: qcore.load_model(s.model.text), "text="),
        (lambda s: qcore.load_model(text=b"x"), "must be a string"),
        (lambda s: qcore.outcomes(s, -1), "time span"),
        (qcore.outcomes_by_group, "no groups"),
        (lambda s: qcore.tipping_point(s, "i"), "Did you mean 'I'"),
        (lambda s: qcore.phase_portrait(s, "SI"), "list of names"),
        (
            lambda s: qcore.effective_reproduction(
                qcore.load_model(text=s.model.text, infected=[]).scenario(), [1]
            ),
            "Mark the infected",
        ),
        (lambda s: qcore.compare_formula(s, 3), "must be text"),
        (qcore.periodic_rates, "no period"),
        (
            lambda s: qcore.bifurcation_direction(qcore.load_model("siqs").scenario(), low=1),
            "Name the",
        ),
        (lambda s: qcore.final_size_curve(qcore.load_model("siqs").scenario(), "phi"), "closed"),
        (lambda s: qcore.outcome_map(s, "beta", "gamma"), "name and range"),
        (lambda s: qcore.contour_map(s, ("beta", 0, 1), ("gamma", 0, 1), "peek"), "mean 'peak'"),
        (lambda s: qcore.needed_effort(s, "beta", "peek"), "Did you mean 'peak'"),
        (lambda s: qcore.needed_effort(s, "beta", limit=-1), "above 0"),
        (lambda s: qcore.needed_effort_by_group(s, "beta"), "no value for each group"),
        (lambda s: qcore.needed_combinations(s, "beta", (0, 1)), "Give y"),
        (qcore.delay_cost, "nothing to delay"),
        (lambda s: qcore.when_to_lift(s, intervention=1), "no intervention"),
        (
            lambda s: qcore.rebound_size(s.with_intervention("beta", 1, factor=0), intervention=0),
            "between 1",
        ),
        (lambda s: qcore.compare_strategies(s, [s]), "by name"),
        (lambda s: qcore.compare_strategies(s, {"a": s.model}), "'a' is no scenario"),
        (lambda s: qcore.compare_strategies(s, {"a": s}, effect="deaths"), "no effect 'deaths'"),
        (lambda s: qcore.prcc(s, ["beta"]), "ranges by name"),
        (lambda s: qcore.prcc(s, {"beta": 0.3}), r"must be \(low, high\)"),
        (lambda s: qcore.prcc(s, {"bet": (0, 1)}), "Did you mean 'beta'"),
        (lambda s: qcore.sobol_indices(s, {"beta": (1, 0)}), "reversed"),
        (lambda s: qcore.sobol_indices(s, result="peek"), "Did you mean 'peak'"),
        (lambda s: qcore.uncertainty_bands(s, joint={"centre": 1}), "Give joint"),
        (lambda s: qcore.uncertainty_bands(s, baseline=s.model), "same model"),
        (lambda s: qcore.assurance(s, "beta", level=95), "below 100 %"),
        (lambda s: qcore.extinction_probability(s, first="S"), "not infected"),
        (lambda s: qcore.extinction_probability(s, runs="many"), "number of runs"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(qcore.QcoreError, match=cause):
        call(sir())
