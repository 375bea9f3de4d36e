import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qcore import QcoreError, load_model, simulate
from qcore.analysis.policy.interventions import delay_cost, intervention_effect
from qcore.analysis.reproduction.effective import effective_reproduction, first_fall
from qcore.io.model_file.reader import parse_model
from tests.helpers.files import REFERENCE
from tests.helpers.own_models import siqs_at_equilibrium

PRESETS = REFERENCE["presets"]
SIQR = """
name = "SIR with isolation"
infected = ["I", "Q"]
[compartments]
S = 9990
I = 10
Q = 0
R = 0
[parameters]
beta = 0.4
gamma = 0.1
delta = 0.05
[flows]
infection = "S -> I: beta * S * I / (S + I + Q + R)"
isolation = "I -> Q: delta * I"
recovery = "I -> R: gamma * I"
release = "Q -> R: 0.09 * Q"
death = "Q -> R: 0.01 * Q"
[outputs]
cases = "infection"
deaths = "death"
quarantined = "Q"
"""


def by_scipy(start, end, delta, days):
    """Return the cases, deaths and person-days in quarantine, with `delta` from start to end."""

    def slopes(_, x, delta):
        new = 0.4 * x[0] * x[1] / 1e4
        return [-new, new - (0.1 + delta) * x[1], delta * x[1] - 0.1 * x[2], x[2]]

    x = [9990, 10, 0, 0]
    for span, rate in (((0, start), 0.05), ((start, end), delta), ((end, days), 0.05)):
        x = solve_ivp(slopes, span, x, "DOP853", args=(rate,), rtol=1e-11, atol=1e-11).y[:, -1]
    return np.array([9990 - x[0], 0.01 * x[3], x[3]])


def test_the_solver_does_not_step_over_a_pulse():
    run = simulate(
        siqs_at_equilibrium().with_intervention("phi", 500, 500.5, value=5), [500.5, 1000]
    )
    assert 3.2 < run["I"][0] < 4.0


def test_overlapping_factors_multiply():
    scenario = (
        parse_model(SIQR)
        .scenario()
        .with_intervention("beta", 10, 30, factor=0.6)
        .with_intervention("beta", 20, 40, factor=0.4)
    )
    run = simulate(scenario, [5, 15, 25, 35, 45])
    factors = run["infection"] / (0.4 * run["S"] * run["I"] / 1e4)
    assert factors == pytest.approx([1, 0.6, 0.24, 0.4, 1])


@pytest.mark.parametrize("name", PRESETS)
def test_a_factor_of_1_makes_no_difference_from_an_edited_start(name):
    model = load_model(name)
    scenario = model.scenario(initial={"I": 7}).with_intervention(model.lead[0], 3, 17, factor=1)
    result = intervention_effect(scenario, 100)
    assert (result.cases_averted, result.deaths_averted, result.added_quarantine_days) == (0, 0, 0)
    assert result.nothing == result.intervened


def test_what_is_averted_agrees_with_scipy():
    scenario = parse_model(SIQR).scenario().with_intervention("delta", 20, 60, value=0.5)
    result = intervention_effect(scenario, 90)
    averted = by_scipy(20, 60, 0.05, 90) - by_scipy(20, 60, 0.5, 90)
    found = (result.cases_averted, result.deaths_averted, -result.added_quarantine_days)
    assert found == pytest.approx(averted)


def test_quarantine_that_does_harm_averts_a_negative_number():
    none = load_model("sars").scenario("adverse", parameters={"q_1": 0})
    assert intervention_effect(none.with_intervention("q_1", value=0.1), 1500).cases_averted < -900


def test_the_cost_of_delay_agrees_with_scipy():
    scenario = parse_model(SIQR).scenario().with_intervention("delta", 10, 50, value=0.5)
    cost = delay_cost(scenario, 90)
    for delay in (1, 12, 30):
        added = by_scipy(10 + delay, 50 + delay, 0.5, 90) - by_scipy(10, 50, 0.5, 90)
        assert cost.delays[delay] == delay
        assert (cost.added_cases[delay], cost.added_deaths[delay]) == pytest.approx(added[:2])


def test_an_outbreak_that_is_only_postponed_is_pointed_out():
    pause = parse_model(SIQR).scenario().with_intervention("beta", 0, 60, value=0.15)
    assert "postponed" in intervention_effect(pause, 90).notes[0]
    assert intervention_effect(pause, 500).notes == ()


def test_an_intervention_after_the_run_is_pointed_out():
    late = siqs_at_equilibrium().with_intervention("phi", 70, 80, factor=2)
    assert "no effect" in intervention_effect(late, 60).notes[0]
    with pytest.raises(QcoreError, match="nothing to delay"):
        delay_cost(late, 60)


def test_the_effective_R_of_sir_is_R0_times_the_share_susceptible():
    scenario = parse_model(SIQR).scenario().with_intervention("delta", 20, 60, value=0.5)
    t = np.arange(100.0)
    expected = 0.4 * simulate(scenario, t)["S"] / 1e4 / np.where((t >= 20) & (t < 60), 0.6, 0.15)
    assert effective_reproduction(scenario, t).values == pytest.approx(expected)


@pytest.mark.parametrize("name", ["mass-quarantine", "siqs", "siqr"])
def test_the_effective_R_is_1_at_every_endemic_equilibrium(name):
    assert any(reference["endemic_equilibria"] for reference in PRESETS[name].values())
    for preset, reference in PRESETS[name].items():
        for endemic in reference["endemic_equilibria"]:
            scenario = load_model(name).scenario(preset, initial=endemic["state"])
            assert effective_reproduction(scenario, [0]).values == pytest.approx([1])


def test_the_effective_R_starts_at_R_when_nobody_is_infected():
    scenario = load_model("sars").scenario("taiwan", initial={"I": 0})
    expected = PRESETS["sars"]["taiwan"]["reproduction_number"]
    assert effective_reproduction(scenario, [0]).values == pytest.approx([expected])


def test_the_effective_R_falls_below_1_when_the_infectious_peak():
    scenario, t = parse_model(SIQR).scenario(), np.arange(100.0)
    day = first_fall(scenario, effective_reproduction(scenario, t))
    assert simulate(scenario, [day])["S"][0] == pytest.approx(1e4 * 0.15 / 0.4, rel=1e-5)
    assert (
        first_fall(siqs_at_equilibrium(), effective_reproduction(siqs_at_equilibrium(), t)) is None
    )


def test_the_effective_R_has_a_gap_while_nobody_recovers():
    scenario = parse_model(SIQR).scenario(parameters={"delta": 0})
    result = effective_reproduction(scenario.with_intervention("gamma", 1, 2, value=0), [0, 1, 2])
    assert np.isnan(result.values).tolist() == [False, True, False]
    assert "gaps" in result.notes[0]
