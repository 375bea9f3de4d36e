import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qcore import QcoreError, load_model, reproduction_number
from qcore.analysis.periodic.seasons import periodic_rates, radius_curve, reproduction_curve
from tests.helpers.files import REFERENCE
from tests.helpers.forced_models import seasonal_matrices, seasonal_radius, sis
from tests.helpers.small_models import model_of

SEASONAL = load_model("seasonal")
SPECIAL = REFERENCE["special"]["seasonal/fig-2"]


@pytest.mark.parametrize(("preset", "entry"), REFERENCE["presets"]["seasonal"].items())
def test_a_preset_has_the_reference_ratio_and_its_time_averaged_value(preset, entry):
    R = reproduction_number(SEASONAL.scenario(preset))
    assert R.method == "floquet"
    assert R.value == pytest.approx(entry["reproduction_number"], rel=1e-8)
    assert R.time_averaged == pytest.approx(entry["time_averaged_reproduction_number"], rel=1e-8)


def test_a_period_of_a_year_has_the_reference_ratio():
    R = reproduction_number(SEASONAL.scenario("fig-2", {"period": 365}))
    assert R.value == pytest.approx(SPECIAL["reproduction_number_with_period_365"], rel=1e-7)


@pytest.mark.parametrize("period", [0.01, 12, 365, 36_500])
def test_a_forced_sis_has_R_of_3_whatever_the_period(period):
    R = reproduction_number(sis().scenario(None, {"omega": period}))
    assert R.value == pytest.approx(3, rel=1e-8)


def test_without_a_season_the_ratio_is_the_next_generation_value():
    scenario = SEASONAL.scenario("fig-2", {"amplitude": 0})
    F, V = seasonal_matrices(scenario.parameters, 0.0)
    expected = np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()
    assert reproduction_number(scenario).value == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_scipy_finds_a_radius_of_1_within_1e_7_of_the_ratio(seed):
    rng = np.random.default_rng(seed)
    values = {
        name: quantity.value * rng.uniform(0.3, 1.2)
        if quantity.value
        else rng.uniform(*quantity.slider)
        for name, quantity in SEASONAL.parameters.items()
    }
    values |= {"amplitude": rng.uniform(0, 1.1), "period": np.exp(rng.uniform(0, np.log(400)))}
    R = reproduction_number(SEASONAL.scenario(None, values)).value
    assert seasonal_radius(values, R * (1 + 1e-7)) < 1 < seasonal_radius(values, R * (1 - 1e-7))


def test_a_short_pulse_of_transmission_is_not_stepped_over():
    # The pulse holds for a share arccos(0.9999) / π of the period.
    R = reproduction_number(sis("100 * (sin(2 * pi * t / omega) > 0.9999)").scenario())
    expected = 300 * np.arccos(0.9999) / np.pi
    assert (R.value, R.time_averaged) == pytest.approx((expected, expected), rel=1e-7)


@pytest.mark.parametrize("mu", [1e-4, 0.02, 2])
def test_seasonal_births_give_a_disease_free_state_that_is_periodic(mu):
    flows = [
        "-> S: mu * (1 + 0.9 * cos(w * t))",
        "S -> I: 0.5 * (1 + 0.7 * sin(w * t)) * S * I",
        "I -> : 0.1 * I",
        "S -> : mu * S",
    ]
    w = 2 * np.pi / 365
    model = model_of(["I"], "2 * pi / w", {"S": 5, "I": 1}, {"mu": mu, "w": w}, flows)
    R = reproduction_number(model.scenario())
    # S = 1 + a cos(wt) + b sin(wt), and with one infected class R is the ratio of the means.
    a, b = 0.9 * mu * np.array([mu, w]) / (mu**2 + w**2)
    assert R.disease_free["S"] == pytest.approx(1 + a, rel=1e-8)
    assert R.value == pytest.approx(5 * (1 + 0.7 * b / 2), rel=1e-8)
    assert "varies" in R.notes[0]


def test_a_periodic_disease_free_state_keeps_a_closed_population_whole():
    flows = ["S -> I: 0.3 * S * I", "I -> S: 0.1 * I", "V -> S: 0.01 * (1 + sin(t)) * V"]
    flows.append("S -> V: 0.03 * (1 + sin(t)) * S")
    model = model_of(["I"], "2 * pi", {"S": 1.9, "V": 0, "I": 0.1}, {}, flows)
    assert reproduction_number(model.scenario()).value == pytest.approx(3 * 2 / 4, rel=1e-8)


def test_a_long_chain_of_stages_agrees_with_scipy():
    stages = [f"I{k}" for k in range(12)]
    flows = ["S -> I0: 2 * (1 + 0.9 * sin(t / 3)) * S * I11", "I11 -> S: I11"]
    flows += [f"I{k} -> I{k + 1}: I{k}" for k in range(11)]
    model = model_of(stages, "6 * pi", {"S": 1} | dict.fromkeys(stages, 0), {}, flows)
    ratio = reproduction_number(model.scenario()).value

    def slope(t, w):
        A = np.eye(12, k=-1) - np.eye(12)
        A[0, 11] = 2 * (1 + 0.9 * np.sin(t / 3)) / ratio
        return (A @ w.reshape(12, 12)).ravel()

    run = solve_ivp(slope, (0, 6 * np.pi), np.eye(12).ravel(), "DOP853", rtol=1e-11, atol=1e-14)
    radius = np.abs(np.linalg.eigvals(run.y[:, -1].reshape(12, 12))).max()
    assert radius == pytest.approx(1, abs=1e-8)


def test_no_transmission_gives_0():
    assert reproduction_number(SEASONAL.scenario(None, {"beta_0": 0})).value == 0


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (SEASONAL.scenario(None, {"mu": 0}), "grows without limit"),
        (SEASONAL.scenario(None, {"Pi": 0}), "empty"),
        (sis().scenario(None, {"gamma": 0}), "never recover"),
        (sis().scenario(None, {"omega": 0}), "period must be above 0"),
        (sis("1 + 0.5 * sin(t)").scenario(), "'flow_0' does not repeat"),
        (sis(more_flows=["-> S: 1 + sin(2 * pi * t / omega)"]).scenario(), "does not settle"),
    ],
)
def test_an_undefined_ratio_is_refused_with_its_cause(scenario, cause):
    with pytest.raises(QcoreError, match=cause):
        reproduction_number(scenario)


def test_the_radius_curve_agrees_with_scipy_and_crosses_1_at_R():
    scenario = SEASONAL.scenario("fig-2")
    curve = radius_curve(scenario)
    expected = [seasonal_radius(scenario.parameters, ratio) for ratio in curve.ratios[::6]]
    assert curve.radii[::6] == pytest.approx(expected, rel=1e-8)
    assert np.interp(-1, -curve.radii, curve.ratios) == pytest.approx(0.682432079)
    assert np.exp(curve.log_growth) == pytest.approx(seasonal_radius(scenario.parameters, 1))


def test_R_against_the_period_reaches_the_reference_values():
    curve = reproduction_curve(SEASONAL.scenario("fig-2"), "period", 12, 365)
    assert curve.reproduction[[0, -1]] == pytest.approx([0.682432079, 0.67555356])
    assert curve.time_averaged == pytest.approx(0.692688988)


def test_each_periodic_rate_has_its_own_amplitude_and_phase():
    rates = periodic_rates(SEASONAL.scenario("fig-2", {"phi_amplitude": 0.5, "phi_phase": 1}))
    angle = 2 * np.pi * (rates.t + 1) / 12
    assert [name for name in rates.values if rates.varies(name)] == ["beta_t", "phi_t"]
    assert rates.values["phi_t"] == pytest.approx(0.20619 * (1 + 0.5 * np.sin(angle + 1)))
    assert rates.mean("beta_t") == pytest.approx(0.088)


def test_forcing_written_inside_a_flow_is_shown_relative_to_its_mean():
    rates = periodic_rates(sis().scenario())
    assert list(rates.values) == ["flow_0"]
    assert rates.values["flow_0"] == pytest.approx(1 + 0.8 * np.sin(2 * np.pi * rates.t / 365))
