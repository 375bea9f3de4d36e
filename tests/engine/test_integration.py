"""The engine against exact solutions and other solvers."""

import contextlib
import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qcore import limits, load_model, simulate
from qcore.engine.ode import solver
from qcore.engine.system import System, system_of
from qcore.engine.threads import in_threads
from qcore.engine.time_budget import time_budget
from qcore.errors import InputError, SolverError
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model


def chain(first="a * X", second="b * Y", a=1.0, b=0.1, start=1.0):
    """X -> Y -> Z, with the given rates."""
    return parse_model(f"""
        infected = ["Y"]
        compartments = {{ X = {start}, Y = 0, Z = 0 }}
        parameters = {{ a = {a}, b = {b} }}
        flows = {{ first = "X -> Y: {first}", second = "Y -> Z: {second}" }}
    """).scenario()


@pytest.fixture
def explicit_steps(monkeypatch):
    """The number of steps in each call of the compiled stepper."""
    counts, step_through = [], solver.step_through

    def counting(*arguments):
        result = step_through(*arguments)
        counts.append(result[3])
        return result

    monkeypatch.setattr(solver, "step_through", counting)
    return counts


@pytest.mark.parametrize("a", [0.5, 1e2, 1e4, 1e8, 1e12])
def test_a_chain_follows_its_exact_solution_however_stiff(a):
    t = np.linspace(1, 500, 101)
    run = simulate(chain(first="a * X - a * 1e-3", a=a), t)
    exact = 0.999 * a / (a - 0.1) * (np.exp(-0.1 * t) - np.exp(-a * t))
    np.testing.assert_allclose(run["X"], 1e-3 + 0.999 * np.exp(-a * t), rtol=1e-6)
    np.testing.assert_allclose(run["Y"][:20], exact[:20], rtol=1e-5)


def test_decay_keeps_its_relative_accuracy_over_two_hundred_decades():
    t = np.linspace(0, 460, 47)
    np.testing.assert_allclose(simulate(chain(), t)["X"], np.exp(-t), rtol=1e-6)


def test_a_run_goes_on_after_the_infection_has_left_the_range_of_numbers():
    values = {"beta": 0.56548, "a": 0.01, "alpha_A": 0.593, "q_1": 0.825, "gamma_1": 0.3772}
    values |= {"gamma_3": 0.0926, "mu": 0.7081}
    run = simulate(load_model("sars").scenario(None, values, {"S": 0.11, "I": 109.89}), [20_000])
    assert run.infected[0] == 0
    assert run.states.sum() == pytest.approx(110, rel=1e-9)


def test_a_rate_that_varies_in_time_gives_the_exact_solution_between_steps():
    t = np.linspace(0, 30, 3001)
    run = simulate(chain(first="a * (1 + sin(t)) * X", a=0.2), t)
    exact = np.exp(-0.2 * (t + 1 - np.cos(t)))
    np.testing.assert_allclose(run["X"], exact, rtol=1e-7)
    np.testing.assert_allclose(run.total("first"), 1 - exact, rtol=1e-6)


@pytest.mark.parametrize("name", ["sigma_1", "beta"])
def test_a_stiff_epidemic_is_handed_over_early_and_agrees_with_radau(name, explicit_steps):
    scenario = load_model("mass-quarantine").scenario("sars-like", {name: 1e4})
    system, t = system_of(scenario.model), np.linspace(10, 730, 9)
    p, start = system.vector(scenario.parameters), list(scenario.initial.values())
    other = solve_ivp(
        lambda t, x: system.rhs(t, x, p), (0, 730), start, "Radau", t, rtol=1e-8, atol=1e-20
    )
    np.testing.assert_allclose(simulate(scenario, t).states, other.y.T, rtol=1e-5, atol=1e-15)
    assert sum(explicit_steps) < 50_000


def test_stiff_runs_in_several_threads_do_not_disturb_each_other():
    scenarios = [chain(first="a * (X - 0.5)", a=10.0**k) for k in range(4, 8)]
    alone = [simulate(each, [50]).states for each in scenarios]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: simulate(each, [50]).states, scenarios))
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    "pulse",
    ["(t >= 500) * (t < 500.02)", "(abs(t - 500.01) < 0.01)", "(t^2 > 250000) * (t < 500.02)"],
)
def test_a_short_pulse_in_a_formula_is_not_stepped_over(pulse):
    run = simulate(chain(first=f"a * {pulse} * X", a=50), [499, 1000])
    np.testing.assert_allclose(run["X"], [1, math.exp(-1)], rtol=1e-7)


def test_a_short_intervention_is_not_stepped_over():
    run = simulate(chain(a=0).with_intervention("a", 500, 500.5, value=2), [500, 500.25, 1000])
    np.testing.assert_allclose(run["X"], np.exp([0, -0.5, -1]), rtol=1e-7)


def test_a_switch_on_the_state_is_crossed_accurately():
    run = simulate(chain(first="a * X * (1 + (X < 0.5))"), [3])
    assert run["X"][0] == pytest.approx(0.5 * math.exp(-2 * (3 - math.log(2))), rel=1e-6)


def test_a_long_run_that_is_not_stiff_stays_with_the_compiled_stepper(monkeypatch, explicit_steps):
    monkeypatch.delattr(solver, "step_through_stiff")
    run = simulate(chain(first="a * cos(t) * X + 1e-4 * X", second="0 * Y", a=1e-5), [200_000])
    exact = math.exp(-1e-5 * math.sin(200_000) - 20)
    assert run["X"][0] == pytest.approx(exact, rel=1e-5)
    assert len(explicit_steps) > 1


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"first": "a"}, "X goes below zero"),
        ({"first": "X * sqrt(1 - t)"}, "stops being a finite number at t = 1"),
        ({"first": "X * (1 + sin(1e6 * t))"}, "ran out of steps .* too fast"),
        ({"first": "0.01 * X", "second": "(Y > 0.1)"}, "flipping on and off"),
    ],
)
def test_a_run_that_cannot_be_solved_says_why(rates, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STIFF_STEPS", 2_000)
    with pytest.raises(SolverError, match=message):
        simulate(chain(**rates), [100])


def test_a_list_for_a_name_and_an_end_beyond_any_float_are_refused():
    with pytest.raises(InputError, match="There is no compartment, flow or output"):
        simulate(chain(), [1])[["X"]]
    with pytest.raises(InputError, match="intervention on a"):
        chain().with_intervention("a", end=10**400, factor=2)


def test_a_spent_time_budget_ends_even_an_analysis_that_passes_over_failed_runs():
    def patient_analysis():
        with contextlib.suppress(SolverError):
            simulate(chain(), [1])

    with pytest.raises(SolverError, match="more than 0 seconds"), time_budget(0):
        patient_analysis()
    assert simulate(chain(), [1])["X"][0] == pytest.approx(math.exp(-1))


def test_a_time_budget_reaches_into_threads():
    finished = []
    with pytest.raises(SolverError, match="more than 0 seconds"), time_budget(0):
        in_threads(lambda day: finished.append(simulate(chain(), [day])), [1, 2, 3], threads=2)
    assert finished == []


def test_one_budget_covers_all_the_stretches_of_a_run(monkeypatch, explicit_steps):
    monkeypatch.setattr(limits, "MAX_STEPS", 5_000)
    monkeypatch.setattr(limits, "MAX_STIFF_STEPS", 2_000)
    scenario = chain(first="a * X * (1 + sin(300 * t))", a=0.01)
    for day in range(100):
        scenario = scenario.with_intervention("b", day, day + 1, factor=2)
    with pytest.raises(SolverError, match="ran out of steps"):
        simulate(scenario, [100])
    assert sum(explicit_steps) < 7_000


@pytest.mark.parametrize("model_id", BUILT_IN)
def test_native_and_interpreted_kernels_agree(model_id):
    model, rng = load_model(model_id), np.random.default_rng(1)
    native, interpreted = system_of(model), System(dataclasses.replace(model, id=""))
    assert len(native.rhs.kernel) == 1 < len(interpreted.rhs.kernel)
    t, x = rng.uniform(0, 2, 200), rng.uniform(0, 9, (200, native.size))
    p = rng.uniform(0.1, 1, (200, len(model.parameters) + 2))
    x[::5, native.infected], x[0] = 0, 0
    for name in ("rhs", "accumulating", "linearised"):
        expected = getattr(interpreted, name)(t, x, p)
        np.testing.assert_allclose(getattr(native, name)(t, x, p), expected, 1e-11, 1e-13)


@pytest.mark.parametrize(
    ("rate", "is_import"),
    [
        ("a", True),
        ("a * (t > 500) * (t < 500.1)", True),
        ("a * max(0, t - 3000)", True),
        ("a * (1 - (t < 40))", True),
        ("I * (I + 9)^(I + 9)^(I + 9)", False),
        ("a * I * S / N", False),
        ("a * (1 - exp(-I))", False),
        ("a * (N - S)", False),
        ("a * (I > 0)", False),
        ("I * tower^tower", False),
    ],
)
def test_an_inflow_is_an_import_if_it_needs_nobody_infected(rate, is_import):
    model = parse_model(f"""
        infected = ["I"]
        compartments = {{ S = 1, I = 0 }}
        parameters = {{ a = 0 }}
        definitions = {{ N = "S + I", nine = "9", tower = "nine^nine" }}
        flows = {{ infection = "S -> I: S * I", inflow = "-> I: {rate}" }}
    """)
    assert System(model).imports == (("inflow",) if is_import else ())
