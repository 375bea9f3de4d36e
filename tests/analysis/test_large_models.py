"""Models with many groups and stages, against the same equations in NumPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import qcore
from benchmarks.ages import BETA, GAMMA, SIGMA, Ages
from components.server.answers import respond
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.reproduction import floquet
from qcore.analysis.reproduction.effective import effective_reproduction
from qcore.analysis.reproduction.sensitivity import sensitivity_indices
from qcore.analysis.stochastic.branching import branching_extinction
from qcore.engine.kernels.batches import batched_kernel
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.ode import solver
from qcore.engine.system import Formulas, system_of
from qcore.io.model_file.reader import parse_model
from tests.helpers.files import FAULTS

USUAL, LARGEST = Ages(16, 3, 2), Ages(20, 12, 10)
TIMES = np.array([0.0, 5, 30, 60, 150])


def by_scipy(model, times=TIMES):
    span = 0, times[-1]
    return solve_ivp(model.slopes, span, model.start, "DOP853", times, rtol=1e-11, atol=1e-18).y.T


def changed(model, *pairs):
    text = model.text
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return parse_model(text).scenario()


@pytest.mark.parametrize("model", [USUAL, pytest.param(LARGEST, marks=pytest.mark.slow)])
def test_a_run_and_its_reproduction_numbers(model):
    expected, scenario = by_scipy(model), model.scenario
    assert len(scenario.initial) in (128, 500)
    states = qcore.simulate(scenario, TIMES).states
    assert states == pytest.approx(model.in_model_order(expected), rel=1e-6, abs=1e-12)
    assert qcore.reproduction_number(scenario).value == pytest.approx(model.reproduction(), 1e-11)
    effective = [model.reproduction(row[: model.groups] / model.people) for row in expected]
    assert effective_reproduction(scenario, TIMES).values == pytest.approx(effective, rel=1e-7)
    assert outlook(scenario).closed


def test_too_many_compartments_are_refused_with_the_limit():
    with pytest.raises(qcore.QcoreError, match=r"Line \d+.* number 620, .* at most 600"):
        parse_model(Ages(20, 14, 14).text)


@pytest.mark.parametrize("seed", [1.0, 1e-120])
def test_a_long_chain_fills_in_few_steps_and_each_stage_is_right_relative_to_itself(
    seed, monkeypatch
):
    steps, step_through = [], solver.step_through

    def counted(*arguments):
        steps.append(found := step_through(*arguments))
        return found

    monkeypatch.setattr(solver, "step_through", counted)
    scenario = Ages(1, 40, 1).scenario.replace({"beta": 0}, {"E": seed, "I": 0})
    times = np.array([1.5, 4.0, 8.0])
    stages = qcore.simulate(scenario, times).states[:, 1:41]
    poisson = stats.poisson.pmf(np.arange(40), 40 * SIGMA * times[:, None])
    assert stages == pytest.approx(seed * poisson, rel=1e-6, abs=0)
    assert sum(each[3] for each in steps) < 800


def test_batches_give_the_numbers_of_the_plain_interpreter():
    varied = "beta * (C @ (I / N))", "min(beta, exp(-t)) * (C @ (I / N))^1.5 * (R > 1)"
    scenario = changed(Ages(3, 40, 20, births=1e-3), varied)
    system, rng = system_of(scenario.model), np.random.default_rng(0)
    tape = system.tape([*system.slopes, 0 * system.states[0], *system.states])
    x, p = rng.uniform(0, 2, (5, system.size)), system.vector(scenario.parameters)
    plain, batched = (
        Formulas(make(tape), len(tape.outputs))(2.0, x, p)
        for make in (interpreted_kernel, batched_kernel)
    )
    assert plain.any()
    assert (plain == batched).all()


def test_a_share_of_a_long_force_of_infection_is_still_infection():
    flows = (
        'infection = "S -> E: (1 - 0.3 * sigma) * force * S"\n'
        'held = "S -> Q: 0.3 * sigma * force * S"\n'
        'tracing = "E -> Q: force * E"\nseeding = "-> E: 0.1"'
    )
    scenario = changed(USUAL, ('infection = "S -> E: force * S"', flows))
    expected = (1 - 0.3 * SIGMA) * USUAL.reproduction()
    assert qcore.reproduction_number(scenario).value == pytest.approx(expected, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Ages(16, 3, 2, waning=0.02), Ages(16, 3, 2, births=0.02)])
def test_the_endemic_state_is_where_a_run_settles(model):
    free, endemic = qcore.equilibria(model.scenario)
    settled = model.in_model_order(by_scipy(model, np.array([1500.0]))[-1])
    assert [endemic.state[name] for name in model.scenario.initial] == pytest.approx(settled, 1e-6)
    assert (free.stable, endemic.stable) == (False, True)
    assert len(endemic.eigenvalues) == (112 if model.waning else 128)  # less each group's total


def test_with_ageing_the_endemic_branch_is_followed_until_the_old_are_all_immune():
    ageing = [
        f'{x}{k} = "{x}[age {k}] -> {x}[age {k + 1}]: {x}[age {k}] / 1825"'
        for x in "SEIQR"
        for k in range(7)
    ]
    births = "\n".join(['birth = "-> S[age 0]: mu * sum(N)"', *ageing])
    model = Ages(8, 3, 2, births=4e-5)
    scenario = changed(model, ('birth = "-> S: mu * size"', births))
    _, endemic = found = qcore.equilibria(scenario)
    assert not found.notes
    state = {name: endemic.state[name] for name in scenario.initial}
    assert sum(state.values()) == pytest.approx(model.people.sum())
    later = qcore.simulate(scenario.replace(initial=state), [300]).states[0]
    assert later == pytest.approx(list(state.values()), rel=1e-7)


@pytest.mark.slow
def test_the_diagram_of_a_very_large_model_has_its_threshold_and_stable_branch():
    model = Ages(6, 20, 12, waning=0.002)
    diagram = qcore.bifurcation_diagram(model.scenario, "beta", 0.01, 0.04)
    assert diagram.points[0].value == pytest.approx(BETA / model.reproduction(), rel=1e-8)
    branch = next(each for each in diagram.branches if each.endemic)
    order = model.in_model_order(np.arange(210.0)).argsort()
    row = np.abs(branch.values - 0.03).argmin()
    # Transmission is proportional to β, and so an equilibrium has an effective R of 1.
    susceptible = branch.states[row, order][:6] / model.people
    assert branch.values[row] / BETA * model.reproduction(susceptible) == pytest.approx(1, 1e-7)
    assert branch.stable
    assert len(branch.values) > 30
    assert any("sampled at few values" in note for note in diagram.notes)


def test_sensitivity_to_one_contact_rate_is_that_of_differences():
    name, scenario = "C[age 2,age 3]", USUAL.scenario
    high, low = (
        qcore.reproduction_number(scenario.replace({name: scenario.parameters[name] * k})).value
        for k in (1.0001, 0.9999)
    )
    indices = sensitivity_indices(scenario)
    assert indices.exact
    assert indices["beta"] == pytest.approx(1)
    assert indices[name] == pytest.approx((high - low) / 2e-4 / indices.reproduction, rel=1e-6)


def test_the_chance_of_extinction_is_that_of_an_erlang_illness():
    scenario = Ages(1, 20, 8).scenario.replace({"beta": 0.15})
    R = 0.15 * 3 / GAMMA
    (expected,) = fsolve(lambda q: (1 + R * (1 - q) / 8) ** -8 - q, 0.1)
    found = branching_extinction(scenario, 30).from_one["E[age 0,stage 1]"]
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_seasons_give_the_same_r_from_one_vector_as_from_the_whole_matrix(monkeypatch):
    seasonal = ("beta * (C", "beta * (1 + 0.8 * cos(2 * pi * t / 60)) * (C")
    scenario = changed(Ages(4, 3, 2), seasonal, ("days = 300", "period = 60"))
    found = qcore.reproduction_number(scenario)
    monkeypatch.setattr(floquet, "_MANY", 100)
    assert found.value == pytest.approx(qcore.reproduction_number(scenario).value, rel=1e-8)
    assert abs(found.value / found.time_averaged - 1) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["age15", "age16", "age15-seasonal"])
def test_ages_written_out_by_hand_get_their_curve_and_r_first_and_then_a_verdict(name):
    def ask(**more):
        model = {"model": (FAULTS / f"{name}.toml").read_text()}
        asked = {"kind": "panels", "page": "custom", "names": ["summary", "time-series"]}
        return respond(asked | {"attachments": model} | more)["panels"]

    first, whole = ask(allow_partial=True), ask()
    assert first["time-series"]["figure"]["data"]
    assert first["summary"]["unfinished"]
    assert "In the long run it persists" in str(whole["summary"]["blocks"])
    R = qcore.reproduction_number(qcore.load_model(FAULTS / f"{name}.toml").scenario()).value
    assert all(f"'{R:#.5g}'" in str(each["summary"]["blocks"]) for each in (first, whole))
