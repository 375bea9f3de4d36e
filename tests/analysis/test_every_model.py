import numpy as np
import pytest
from scipy.optimize import brentq

from qcore import (
    QcoreError,
    bifurcation_diagram,
    equilibria,
    load_model,
    reproduction_number,
    simulate,
)
from qcore.analysis.long_run.outlook import outlook
from qcore.engine.system import system_of
from qcore.io.library import BUILT_IN

STEADY = [name for name in BUILT_IN if load_model(name).period is None]
SCENARIOS = [
    pytest.param(load_model(name).scenario(preset), id=f"{name}/{preset}")
    for name in BUILT_IN
    for preset in load_model(name).presets
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_population_changes_by_arrivals_less_departures(scenario):
    run = simulate(scenario, [0, 20, 50])
    flows = scenario.model.flows.values()
    arrived = sum(run.total(flow.name) for flow in flows if not flow.sources)
    departed = sum(run.total(flow.name) for flow in flows if not flow.targets)
    expected = sum(scenario.initial.values()) + arrived - departed
    assert run.states.sum(axis=1) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_jacobian_agrees_with_differences(scenario):
    system = system_of(scenario.model)
    p, x = system.vector(scenario.parameters), np.random.default_rng(0).uniform(5, 50, system.size)
    steps = 1e-4 * np.eye(system.size)
    differences = (system.rhs(2.5, x + steps, p) - system.rhs(2.5, x - steps, p)).T / 2e-4
    assert system.jacobian(2.5, x, p) == pytest.approx(differences, abs=1e-8)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("R", [0.98, 1.02])
def test_a_rare_infection_grows_exactly_when_R_exceeds_1(scenario, R):
    model, rate = scenario.model, scenario.model.lead[0]
    if "imports" in model.parameters:
        scenario = scenario.replace({"imports": 0})
    value = brentq(lambda v: reproduction_number(scenario.replace({rate: v})).value - R, 1e-3, 50)
    scenario = scenario.replace({rate: value})
    seeded = {**reproduction_number(scenario).disease_free, "I": 1e-25}
    earlier, later = simulate(scenario.replace(initial=seeded), [600, 1200]).infected
    assert (later > earlier) == (R > 1)
    if model.period is None:
        assert equilibria(scenario)[0].stable == (R < 1)


@pytest.mark.parametrize("name", STEADY)
def test_any_parameter_at_either_limit_gives_a_result_or_a_named_reason(name):
    model = load_model(name)
    system, refused = system_of(model), {}
    for quantity in model.parameters.values():
        for value in (0, quantity.slider[1]):
            scenario = model.scenario(parameters={quantity.name: value})
            try:
                outlook(scenario)
                assert np.isfinite(reproduction_number(scenario).value)
            except QcoreError as error:
                refused[quantity.name] = str(error)
                continue
            p = system.vector(scenario.parameters, imports=False)
            assert equilibria(scenario)
            for equilibrium in equilibria(scenario):
                state = np.array(list(equilibrium.state.values()))
                assert (state >= 0).all()
                assert np.abs(system.rhs(0, state, p)).max() <= 1e-12 * state.sum()
    empty, unbounded = "population is empty", "S grows without limit"
    expected = {
        "mass-quarantine": {"Pi": empty, "mu": unbounded},
        "siqs": {"b": empty, "d": unbounded},
        "siqr": {"A": empty, "d": unbounded},
        "sars": {"gamma_1": "QA does not empty"},
    }[name]
    assert refused.keys() == expected.keys()
    assert all(expected[key] in refused[key] for key in expected)


@pytest.mark.parametrize("name", STEADY)
def test_every_slider_gives_a_diagram_whose_stability_is_that_of_the_equilibria(name):
    model = load_model(name)
    scenario = model.scenario("oscillating" if name == "mass-quarantine" else None)
    for quantity in model.parameters.values():
        diagram = bifurcation_diagram(scenario, quantity.name, *quantity.slider)
        assert diagram.notes == ()
        assert diagram.branches, quantity.name
        for branch in diagram.branches:
            k = len(branch.values) // 2
            found = equilibria(scenario.replace({quantity.name: branch.values[k]}))
            nearest = min(found, key=lambda each: abs(each.state["I"] - branch["I"][k]))
            assert nearest.state["I"] == pytest.approx(branch["I"][k], rel=1e-5)
            assert (nearest.stable, nearest.endemic) == (branch.stable, branch.endemic)


def test_siqr_without_saturation_has_the_mass_action_equilibrium():
    scenario = load_model("siqr").scenario("example-8-2", {"alpha_1": 0, "alpha_2": 0})
    state = equilibria(scenario)[1].state
    assert (state["S"], state["I"]) == pytest.approx((0.815385, 1.802612), abs=1e-6)


def test_siqs_below_its_threshold_has_no_impossible_equilibrium():
    scenario = load_model("siqs").scenario("fig-5-2", {"phi": 1})
    assert reproduction_number(scenario).value == pytest.approx(0.840336, abs=1e-6)
    assert [each.endemic for each in equilibria(scenario)] == [False]


def test_an_empty_closed_population_is_named():
    with pytest.raises(QcoreError, match="population is empty"):
        reproduction_number(load_model("sars").scenario(initial={"S": 0, "I": 0}))


def test_sars_keeps_its_initial_recovered_and_dead_in_R():
    scenario = load_model("sars").scenario("taiwan", initial={"R": 300, "D": 100, "P": 50})
    assert reproduction_number(scenario).value == pytest.approx(1.15765592 / (1 + 0.0013 * 400))
    (only,) = equilibria(scenario)
    assert (only.state["S"], only.state["R"], only.state["D"]) == (23_000_051, 300, 100)


def test_a_periodic_model_is_pointed_to_its_orbit():
    with pytest.raises(QcoreError, match="periodic_orbit"):
        equilibria(load_model("seasonal").scenario())


@pytest.mark.parametrize(
    ("name", "low", "high", "message"),
    [
        ("bta", 0, 1, "Did you mean 'beta'"),
        ("r", 0, 2, "between 0 and 1"),
        ("beta", 2, 1, "must end above its start"),
        ("beta", float("nan"), 1, "at least 0"),
    ],
)
def test_a_bad_range_is_named(name, low, high, message):
    with pytest.raises(QcoreError, match=message):
        bifurcation_diagram(load_model("mass-quarantine").scenario(), name, low, high)
