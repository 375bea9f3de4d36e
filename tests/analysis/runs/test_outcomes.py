import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qcore import QcoreError, load_model, simulate
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.runs.sampling import peak
from qcore.io.model_file.reader import parse_model
from tests.helpers.own_models import siqs_at_equilibrium

SIR = """
name = "SIR"
infected = ["I"]
[compartments]
S = 990
I = 10
R = 0
D = 5
[parameters]
beta = 0.3
gamma = 0.1
[flows]
infection = "S -> I: beta * S * I / 1000"
recovery = "I -> R: 0.9 * gamma * I"
death = "I -> D: 0.1 * gamma * I"
[outputs]
cases = "infection"
deaths = "D"
"""
RIPPLE = """
name = "Ripple"
infected = ["I"]
period = "3"
[compartments]
S = 1
I = 1
[flows]
infection = "-> I: (cos(2 * pi * t / 3) + 1 + 1e-4 - 2e-7 * t) * I"
recovery = "I -> : I"
"""


@pytest.mark.parametrize("days", [40, 100, 3650, 1e5])
def test_the_sir_peak_is_the_closed_form_whatever_the_time_span(days):
    def slopes(_, x):
        return [-0.3 * x[0] * x[1] / 1000, 0.3 * x[0] * x[1] / 1000 - 0.1 * x[1]]

    threshold = 1000 / 3
    exact = solve_ivp(
        slopes, (0, 40), [990, 10], events=lambda _, x: x[0] - threshold, rtol=1e-11, atol=1e-11
    )
    result = outcomes(parse_model(SIR).scenario(), days)
    assert result.peak == pytest.approx(1000 - threshold * (1 + math.log(990 / threshold)), 1e-8)
    assert result.peak_day == pytest.approx(exact.t_events[0][0], abs=1e-4)


def test_deaths_given_as_a_compartment_count_those_who_die_during_the_run():
    result = outcomes(parse_model(SIR).scenario(), 1000)
    assert result.deaths == pytest.approx(0.1 * (result.cases + 10))
    assert result.peak_hospital is None
    assert result.quarantine_days is None


def test_the_highest_of_hundreds_of_ripples_is_found():
    t = np.linspace(450, 550, 2_000_001)
    exact = np.exp(3 / (2 * np.pi) * np.sin(2 * np.pi * t / 3) + 1e-4 * t - 1e-7 * t**2)
    day, height = peak(parse_model(RIPPLE).scenario(), 1000, "I")
    assert day == pytest.approx(t[exact.argmax()], abs=1e-3)
    assert height == pytest.approx(exact.max(), rel=1e-6)


def test_a_pulse_of_a_thousandth_of_a_day_has_its_peak():
    pulse = siqs_at_equilibrium().with_intervention("lambda", 500, 500.001, factor=3)
    assert peak(pulse, 1000, "cases") == pytest.approx((500, 3 * 25.6))


def test_a_rate_that_peaks_just_before_a_switch_is_seen_from_the_left():
    stopped = parse_model(SIR).scenario().with_intervention("beta", 10, value=0)
    before = simulate(stopped.without_interventions(), [10])["cases"][0]
    assert peak(stopped, 100, "cases") == pytest.approx((10, before))


def test_a_peak_made_by_an_event_is_the_height_just_after_it():
    text = SIR + '[events]\narrival = { at = "20", set = { I = "I + 500", S = "0" } }'
    before = simulate(parse_model(SIR).scenario(), [20])["I"][0]
    assert peak(parse_model(text).scenario(), 100, "I") == pytest.approx((20, before + 500))


def test_prevalence_is_not_taken_for_incidence():
    run, result = simulate(siqs_at_equilibrium(), [10]), outcomes(siqs_at_equilibrium(), 10)
    assert (run["I"][0], run["cases"][0], result.cases) == pytest.approx((32, 25.6, 256))
    assert result.quarantine_days == pytest.approx(640)


def test_a_flat_curve_peaks_at_the_start_and_one_that_levels_off_at_the_end():
    assert peak(siqs_at_equilibrium(), 100, ["I", "Q"]) == pytest.approx((0, 96))
    assert peak(load_model("siqs").scenario("fig-5-2"), 2000, "Q") == pytest.approx((2000, 64))


@pytest.mark.parametrize("days", [0, -1, math.nan, math.inf, "long", True])
def test_a_bad_time_span_is_named(days):
    with pytest.raises(QcoreError, match="time span"):
        outcomes(siqs_at_equilibrium(), days)


def test_an_unknown_curve_is_named():
    with pytest.raises(QcoreError, match="Did you mean 'cases'"):
        peak(siqs_at_equilibrium(), 10, "case")
