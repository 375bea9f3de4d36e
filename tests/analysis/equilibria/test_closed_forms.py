import numpy as np
import pytest

from qcore import bifurcation_diagram, equilibria, load_model, reproduction_number
from qcore.analysis.long_run.outlook import outlook
from tests.helpers.closed_forms import (
    FORMS,
    quarantine_equilibria,
    quarantine_fold,
    quarantine_reproduction,
    random_scenario,
)

QUARANTINE = load_model("mass-quarantine")
ZEROS = ("r", "eta_q", "gamma", "psi_1", "psi_2", "alpha", "phi", "theta", "alpha_1", "alpha_2")


def assert_equilibria(scenario, expected, rel=1e-7):
    found = equilibria(scenario)
    assert (len(found) - 1, found.notes) == (len(expected), ()), dict(scenario.parameters)
    for equilibrium in found[1:]:
        state = np.array(list(equilibrium.state.values()))
        assert any(state == pytest.approx(each, rel=rel, abs=0) for each in expected)
    return found


def with_backward_bifurcation(rng):
    while True:
        scenario = random_scenario(QUARANTINE, rng, ("psi_1", "eta_h"))
        if fold := quarantine_fold(scenario.parameters):
            threshold = scenario.parameters["beta"] / quarantine_reproduction(scenario.parameters)
            if fold < 0.999 * threshold:
                return scenario, fold, threshold


@pytest.mark.parametrize("model", FORMS)
def test_R_and_the_equilibria_are_the_closed_forms(model):
    rng, (reproduction, endemic) = np.random.default_rng(1), FORMS[model]
    for _ in range(300):
        scenario = random_scenario(load_model(model), rng, ZEROS)
        expected = reproduction(scenario.parameters)
        assert reproduction_number(scenario).value == pytest.approx(expected, rel=1e-9)
        assert_equilibria(scenario, endemic(scenario.parameters))


@pytest.mark.slow
@pytest.mark.parametrize("model", FORMS)
@pytest.mark.parametrize("R", [1 - 1e-4, 1 - 1e-6, 1 + 1e-6, 1 + 1e-4])
def test_the_count_is_right_next_to_R_equal_1(model, R):
    rng, (reproduction, endemic) = np.random.default_rng(2), FORMS[model]
    rate = load_model(model).lead[0]
    for _ in range(50):
        scenario = random_scenario(load_model(model), rng, ZEROS)
        values = scenario.parameters
        scenario = scenario.replace({rate: values[rate] * R / reproduction(values)})
        found = assert_equilibria(scenario, endemic(scenario.parameters), rel=1e-4)
        assert found[0].stable == (R < 1)


@pytest.mark.parametrize("extreme", [{"beta": 1e-30}, {"psi_2": 1e9}, {"mu": 1e-9}, {"Pi": 1e50}])
def test_rates_of_very_different_sizes_do_not_spoil_the_answers(extreme):
    scenario = QUARANTINE.scenario("sars-like", extreme)
    expected = quarantine_reproduction(scenario.parameters)
    assert reproduction_number(scenario).value == pytest.approx(expected, rel=1e-9, abs=0)
    assert_equilibria(scenario, quarantine_equilibria(scenario.parameters))


def test_at_R_equal_1_exactly_a_forward_bifurcation_has_no_endemic_equilibrium():
    scenario = load_model("siqs").scenario("fig-5-2", {"alpha": 0, "lambda": 0.008})
    assert len(equilibria(scenario)) == 1


@pytest.mark.slow
def test_the_count_is_right_next_to_a_fold():
    rng = np.random.default_rng(3)
    for _ in range(60):
        scenario, fold, threshold = with_backward_bifurcation(rng)
        assert outlook(scenario).fold_reproduction == pytest.approx(fold / threshold, rel=1e-8)
        for gap in (1e-4, 1e-7):
            assert len(equilibria(scenario.replace({"beta": fold * (1 - gap)}))) == 1
            above = scenario.replace({"beta": fold * (1 + gap)})
            _, one, other = assert_equilibria(above, quarantine_equilibria(above.parameters), 1e-5)
            assert not (one.stable and other.stable)


@pytest.mark.slow
def test_continuation_finds_the_closed_form_fold_and_threshold():
    rng = np.random.default_rng(4)
    for _ in range(60):
        scenario, fold, threshold = with_backward_bifurcation(rng)
        diagram = bifurcation_diagram(scenario, "beta", 0, threshold * rng.uniform(1.1, 5))
        assert [(p.kind, p.value) for p in diagram.points if p.kind != "hopf"] == [
            ("fold", pytest.approx(fold, rel=1e-8)),
            ("transcritical", pytest.approx(threshold, rel=1e-8)),
        ]


@pytest.mark.slow
@pytest.mark.parametrize("model", FORMS)
def test_a_diagram_in_any_parameter_holds_the_closed_form_equilibria_and_no_others(model):
    rng, (reproduction, endemic) = np.random.default_rng(5), FORMS[model]
    for _ in range(80):
        scenario = random_scenario(load_model(model), rng, ZEROS)
        quantity = scenario.model.parameters[str(rng.choice(list(scenario.parameters)))]
        name, high = quantity.name, quantity.slider[1]
        diagram = bifurcation_diagram(scenario, name, 0, high)
        branches = [each for each in diagram.branches if each.endemic]
        context = name, dict(scenario.parameters)
        for value in high * 10 ** rng.uniform(-3, 0, 6):
            passing = sum(each.values.min() < value < each.values.max() for each in branches)
            assert passing == len(endemic({**scenario.parameters, name: value})), context
        for branch in branches:
            k = len(branch.values) // 2
            values = {**scenario.parameters, name: branch.values[k]}
            assert branch.reproduction[k] == pytest.approx(reproduction(values), rel=1e-7), context
            assert any(
                branch.states[k] == pytest.approx(state, rel=1e-4, abs=1e-9 * state.sum())
                for state in endemic(values)
            ), context
