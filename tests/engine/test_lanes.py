"""Variants solved side by side, against closed forms, SciPy and the solver of single runs."""

import dataclasses
import math

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from benchmarks.ages import Ages
from qcore import load_model, simulate
from qcore.analysis.runs import variants as many
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.runs.simulation import expression_of
from qcore.analysis.runs.variants import measure_runs
from qcore.analysis.uncertainty.distributions import Range, default_ranges
from qcore.analysis.uncertainty.draws import Uncertainty, draw
from qcore.analysis.uncertainty.monte_carlo import measure_reproduction, times_for
from qcore.analysis.uncertainty.propagation import spread
from qcore.engine.kernels.interpreter import evaluate_rows, interpreted_kernel
from qcore.engine.kernels.lane_interpreter import Frame
from qcore.engine.kernels.packs import LANES, empty_packs
from qcore.engine.system import Formulas, system_of
from qcore.engine.time_budget import OutOfTimeError, time_budget
from qcore.engine.variants import Variants
from qcore.formulas.operators import OPCODES, OPERATORS
from qcore.formulas.tape import LOAD_CONSTANT, LOAD_PARAMETER, LOAD_STATE, LOAD_TIME, Tape
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES
from tests.helpers.small_models import SIR, model

T = np.linspace(0, 100, 401)
I = sympy.Symbol("I")


def varied(scenario, **columns):
    names = tuple(name.replace("__", ".") for name in columns)
    return Variants(scenario, names, np.column_stack(list(columns.values())).astype(float))


@pytest.fixture
def alone(monkeypatch):
    """The scenarios that got a run of their own: in place of a lane, or to find a peak."""
    seen, solve, peak = {"run": [], "peak": []}, many._Work._solve, many.peak
    monkeypatch.setattr(many._Work, "_solve", lambda w, s: seen["run"].append(s) or solve(w, s))
    monkeypatch.setattr(many, "peak", lambda s, *rest: seen["peak"].append(s) or peak(s, *rest))
    return seen


def assert_as_one_by_one(variants, t, found, series, rows):
    for k in rows:
        expected = outcomes(variants[k], t[-1]).measures
        for name, values in found.values.items():
            close = {"abs": t[-1] / 2000} if name == "peak_day" else {"rel": 1e-4}
            assert values[k] == pytest.approx(expected[name], **close), name
        run = simulate(variants[k], t)
        np.testing.assert_allclose(found.curves[k], sum(run[name] for name in series), rtol=1e-4)


def in_lanes(tape, t, x, p):
    """Run a tape on a row of `x` and of `p` in each lane."""
    frame = Frame(x.shape[1], p.shape[1])
    kernel, rows, out = frame.kernel(tape), empty_packs(len(frame.values)), empty_packs(99)
    rows[:] = np.array(frame.values)[:, None]
    rows[: x.shape[1] + 1 + p.shape[1]] = np.column_stack([x, t, p]).T
    for each in (frame.steady_kernel(), kernel):
        evaluate_rows(each, np.zeros(1), rows.reshape(1, -1), p, out.reshape(1, -1))
    return out[: len(tape.outputs)].T


def test_every_operator_means_the_same_in_lanes():
    loads = (LOAD_STATE, 0, 0), (LOAD_STATE, 1, 0)
    operations = (*loads, *((op, 0, 1) for op in range(len(OPERATORS))))
    tape = Tape(operations, (), tuple(range(2, len(operations))))
    values = [0.0, 1.0, -2.5, 0.3, 3.0, 1e-300, math.inf, math.nan]
    for x in np.array([(a, b) for a in values for b in values]).reshape(-1, LANES, 2):
        expected = Formulas(interpreted_kernel(tape), len(OPERATORS))(0.0, x, np.zeros(1))
        found = in_lanes(tape, np.zeros(LANES), x, np.zeros((LANES, 1)))
        np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_waves_are_right_to_rounding_or_else_no_number():
    waves = (OPCODES["sin"], 0, 1), (OPCODES["cos"], 0, 1)
    tape, nothing = (
        Tape(((LOAD_CONSTANT, 0, 0), (LOAD_TIME, 0, 0), *waves), (1.0,), (2, 3)),
        np.zeros((LANES, 1)),
    )
    angles = np.random.default_rng(1).uniform(-1, 1, (40, LANES)) * np.logspace(-8, 7, 40)[:, None]
    for t in (*angles, np.arange(LANES) * math.pi / 2):
        expected = np.column_stack([np.sin(t), np.cos(t)])
        np.testing.assert_allclose(in_lanes(tape, t, nothing, nothing), expected, rtol=1e-14)
    assert np.isnan(in_lanes(tape, np.full(LANES, 1e18), nothing, nothing)).all()


def test_any_tape_keeps_its_value_as_sums_of_products():
    rng = np.random.default_rng(1)
    loads = [
        (LOAD_TIME, 0, 0),
        *((op, k, 0) for op in (LOAD_STATE, LOAD_PARAMETER, LOAD_CONSTANT) for k in (0, 1)),
    ]
    codes = [OPCODES[name] for name in (*"+++---***", "max", "abs")]
    for _ in range(200):
        operations = loads + [(rng.choice(codes), *rng.integers(k, size=2)) for k in range(7, 25)]
        tape = Tape(tuple(operations), (2.0, -1.0), tuple(rng.integers(25, size=5)))
        t, (x, p) = rng.integers(3, size=LANES) * 1.0, rng.integers(-2, 3, (2, LANES, 2)) * 1.0
        expected = Formulas(interpreted_kernel(tape), 5)(t, x, p)
        np.testing.assert_allclose(in_lanes(tape, t, x, p), expected, rtol=1e-13)


def test_each_compartment_is_accurate_relative_to_its_own_size(alone):
    tail = '[outputs]; deaths = "out"; quarantined = "I"; cases = "R"'
    decay = model(
        'out = "I -> R: k * (1 + a * sin(t)) * I"', "I = 100; R = 1e9", "k = 1; a = 0", tail=tail
    )
    k, a, start = np.geomspace(0.01, 5, 40), np.linspace(0, 1, 40), np.linspace(50, 500, 40)
    found = measure_runs(varied(decay.scenario(), k=k, a=a, initial__I=start), T, I)
    expected = start[:, None] * np.exp(-k[:, None] * (T + a[:, None] * (1 - np.cos(T))))
    assert expected.min() < 1e-200
    np.testing.assert_allclose(found.curves, expected, rtol=1e-3)  # over 500 powers of e
    np.testing.assert_allclose(found.curves[0], expected[0], rtol=1e-7)
    for name in ("deaths", "cases"):
        np.testing.assert_allclose(found.values[name], start - expected[:, -1], rtol=1e-6)
    assert found.values["quarantine_days"][0] == pytest.approx(5000 * (1 - math.exp(-1)), rel=1e-6)
    assert alone == {"run": [], "peak": []}


def test_peaks_are_those_of_the_closed_form_of_sir(alone):
    beta = np.linspace(0.15, 0.6, 50)
    found = measure_runs(varied(SIR.scenario(), beta=beta), times_for(300, SIR.scenario()))
    threshold = 100 / beta
    peaks = 1000 - threshold * (1 + np.log(990 / threshold))
    np.testing.assert_allclose(
        [found.values["peak"], found.values["peak_hospital"]], [peaks] * 2, 1e-3
    )
    assert not alone["run"]


@pytest.mark.parametrize("custom", [False, True])
@pytest.mark.parametrize("model_id", BUILT_IN)
def test_built_in_models_and_their_copies_agree_with_single_runs(model_id, custom, alone):
    chosen = load_model(model_id)
    scenario = (parse_model(chosen.text) if custom else chosen).scenario()
    variants = draw(scenario, Uncertainty(default_ranges(scenario)), 20).scenarios(scenario)
    t = times_for(chosen.preset().days, scenario)
    found = measure_runs(variants, t, expression_of(scenario.model, chosen.infected))
    assert alone == {"run": [], "peak": []}
    assert_as_one_by_one(variants, t, found, chosen.infected, [0, 19])


def test_a_wave_that_the_model_starts_without_is_not_lost():
    plain = load_model("seasonal").scenario()
    for variants in (
        varied(plain, phi_amplitude=[0, 0.9]),
        varied(plain.with_intervention("phi_amplitude", 10, value=0.9), beta_0=[1, 0.5]),
    ):
        t = times_for(60, variants.scenario)
        assert_as_one_by_one(variants, t, measure_runs(variants, t, I), ["I"], [0, 1])


@pytest.mark.parametrize("chosen", [SIR, load_model("sars")], ids=["interpreted", "native"])
def test_a_draw_does_not_depend_on_its_neighbours_or_on_the_threads(chosen):
    scenario = chosen.scenario()
    beta = np.random.default_rng(1).uniform(0.05, 2, 300)
    together = measure_runs(varied(scenario, beta=beta), T, I, threads=2)
    mixed = measure_runs(varied(scenario, beta=[1e99, -1, *beta[::-1]]), T, I, threads=1)
    single = measure_runs(varied(scenario, beta=beta[77:78]), T, I)
    assert (mixed.curves[:1:-1] == together.curves).all()
    assert (single.curves[0] == together.curves[77]).all()
    for name, values in together.values.items():
        assert (mixed.values[name][:1:-1] == values).all()


def test_stiff_and_failing_draws_go_to_the_ordinary_solver(alone):
    out = "I / 10 + drain + (boom > 0) * sqrt(50 - t) / 1e9"
    flows = f'on = "E -> I: k * E"; back = "I -> E: k * I"; out = "I -> : {out}"'
    leaky = model(flows, "E = 100; I = 0", "k = 1; drain = 0; boom = 0")
    k, drain, boom = np.array(
        [[1, 0, 0], [1e7, 0, 0], [1, 5, 0], [1, 0, 1], [-1, 0, 0], [1, 0, 0]]
    ).T
    shares = []
    found = measure_runs(
        varied(leaky.scenario(), k=k, drain=drain, boom=boom), T, I, 1, shares.append
    )
    assert [each.parameters["k"] for each in alone["run"]] == [1e7, 1, 1]
    np.testing.assert_allclose(found.curves[1, 1:], 50 * np.exp(-T[1:] / 20), rtol=1e-5)
    assert (found.curves[0] == found.curves[5]).all()
    assert list(found.failures) == [2, 3, 4]
    for row, words in enumerate(["below zero", "finite number at t = 50", "at least 0"], start=2):
        assert words in found.failures[row]
    assert np.isnan(found.curves[2:5]).all()
    assert np.isnan(found.values["peak"][2:5]).all()
    assert shares == [2 / 6, 1]


def test_switches_and_events_come_at_each_draws_own_time(alone):
    tail = '[events]; cull = { at = "day", set = { I = "I - taken" } }'
    flows = 'pulse = "-> I: 1000 * (t > on) * (t < on + 0.01)"'
    pulsed = model(flows, "I = 5", "on = 1; day = 1; taken = 3", tail=tail).scenario()
    on, day, taken = np.array(
        [[10.1, 50, 3], [70.6, 0, 3], [200, 20.1, 3], [9.1, 300, 3], [80, 5, 9]]
    ).T
    found = measure_runs(varied(pulsed, on=on, day=day, taken=taken), T, I)
    expected = 5 + 10 * (on[:4, None] < T) - 3 * (day[:4, None] <= T)
    np.testing.assert_allclose(found.curves[:4], expected, rtol=1e-9)
    np.testing.assert_allclose(found.values["peak"][:4], [15, 12, 5, 15], rtol=1e-9)
    assert "the event 'cull' would set I to -4" in found.failures[4]
    assert len(alone["run"]) == 1


def test_interventions_and_schedules_are_honoured_and_a_peak_at_one_is_found(alone):
    scenario = SIR.scenario().with_intervention("beta", 12.3, 60, factor=0.2)
    scenario = scenario.with_schedule("gamma", [30, 40], [0.2, 0.15]).with_intervention(
        "gamma", 80, value=0.5
    )
    columns = {
        "intervention__1": np.linspace(0, 0.3, 20),
        "intervention__3": np.linspace(0.3, 1, 20),
    }
    variants, t = (
        varied(scenario, beta=np.linspace(0.25, 0.35, 20), **columns),
        times_for(100, scenario),
    )
    found = measure_runs(variants, t, expression_of(SIR, ["cases"]))
    assert (found.values["peak_day"] == 12.3).all()
    assert alone == {"run": [], "peak": []}
    assert_as_one_by_one(variants, t, found, ["cases"], [0, 7, 19])


def test_values_are_checked_as_a_scenarios_are():
    limited = model(
        'infection = "S -> I: r * S * I / N"; recovery = "I -> : I / 10"',
        'S = "N - I"; I = 10',
        "r = { value = 0.3, limits = [0, 1] }; N = 1000",
    )
    scenario = limited.scenario().with_intervention("r", 500, factor=2)
    variants = varied(scenario, r=[0.3, 0.6, 0.3, math.nan], initial__I=[20, 20, 2000, 20])
    assert variants.plainly_valid.tolist() == [True, False, False, False]
    assert variants.initial[0].tolist() == [980, 20]
    for found in (measure_runs(variants, T), measure_reproduction(variants, None)):
        assert list(found.failures) == [1, 2, 3]
        assert "Under the interventions at t = 500" in found.failures[1]
        assert "Initial" in found.failures[2]


def test_outputs_that_are_formulas_are_series_peaks_and_totals():
    tail = '[outputs]; hospital = "I^2 / 1000"; cases = "infection / 2"; share = "I / (S + I + R)"'
    flows = 'infection = "S -> I: beta * S * I / 1000"; recovery = "I -> R: I / 10"'
    chosen = model(flows, "S = 990; I = 10; R = 0", "beta = 0.3", tail=tail)
    variants = varied(chosen.scenario(), beta=[0.2, 0.4])
    found = measure_runs(variants, T, expression_of(chosen, ["share"]))
    assert_as_one_by_one(variants, T, found, ["share"], [0, 1])


def test_each_draw_follows_a_rule_at_its_own_times():
    ruled = SIR.scenario().with_intervention("beta", factor=0.2, start="I > 50", end="I < 10")
    found = spread(ruled, 200, Uncertainty((Range("beta", 0.25, 0.35),)), 10)

    def cases(beta):
        t, y, on = 0, [990, 10], False
        while t < 200:
            rate, level = (0.2 * beta, 10) if on else (beta, 50)

            def crossing(_, y, level=level):
                return y[1] - level

            def slopes(_, y, rate=rate):
                return [-rate * y[0] * y[1] / 1000, (rate * y[0] / 1000 - 0.1) * y[1]]

            crossing.terminal = True
            run = solve_ivp(slopes, (t, 200), y, "DOP853", events=crossing, rtol=1e-10, atol=1e-10)
            t, y, on = run.t[-1], run.y[:, -1], not on
        return 990 - y[0]

    np.testing.assert_allclose(found["cases"], [cases(each) for each in found.draws["beta"]], 1e-5)
    np.testing.assert_allclose(found["peak"], 50, rtol=1e-6)
    np.testing.assert_allclose(found["reproduction"], 10 * found.draws["beta"])


def test_each_draw_has_its_own_events_on_the_state():
    tail = '[events]; refill = { when = "I < 50", set = { I = "100" } }'
    saw = model('out = "I -> : k * I"', "I = 100", "k = 0.1", tail=tail).scenario()
    k = np.array([0.03, 0.1, 0.22])
    found = measure_runs(varied(saw, k=k), T, I)
    np.testing.assert_allclose(found.curves, 100 * np.exp(-(k[:, None] * T % math.log(2))), 1e-5)


def test_one_groups_entry_is_drawn_and_bands_add_up_groups_and_stages(alone):
    scenario = parse_model(AGES).scenario().with_intervention("delta", 40, factor=2)
    ranges = Uncertainty((Range("delta[old]", 0, 0.5), Range("initial.I[adult]", 1, 20)))
    found = spread(scenario, 200, ranges, 11, series="E[old]")
    assert not alone["run"]
    drawn = [
        scenario.replace({"delta[old]": delta}, {"I[adult]": cases})
        for delta, cases in found.draws.values.tolist()
    ]
    curves = [simulate(each, found.t)["E[old]"] for each in drawn]
    bands = np.quantile(curves, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    # While a chain of stages fills, its far end is held to a size that it is about to reach.
    np.testing.assert_allclose(dataclasses.astuple(found.bands), bands, rtol=1e-4, atol=1e-7)


@pytest.mark.slow
def test_a_large_model_agrees_with_single_runs_and_heeds_its_time_budget(alone):
    scenario = Ages(16, 3, 2).scenario
    variants = varied(scenario, beta=np.linspace(0.04, 0.06, 2000))
    t, few = times_for(300, scenario), variants.part(np.arange(0, 2000, 100))
    found = measure_runs(few, t, expression_of(scenario.model, ["I"]))
    assert system_of(scenario.model).size == 128
    assert not alone["run"]
    assert_as_one_by_one(few, t, found, ["I"], [0, 19])
    with pytest.raises(OutOfTimeError), time_budget(0.01):
        measure_runs(variants, t)
