import numpy as np
import pytest
from scipy.integrate import odeint

from qcore import QcoreError, fit, load_model
from qcore.analysis.fitting import problem
from qcore.io.model_file.reader import parse_model
from tests.helpers.outbreaks import SIR, SIR_TEXT, as_cases, incidence, solve

BOTH = ["beta", "gamma"]


def warnings_of(counts, free=BOTH, likelihood="poisson", scenario=None, **options):
    scenario = scenario or SIR.scenario()
    found = fit(scenario, as_cases(counts), "infection", free, likelihood, draws=0, **options)
    return " ".join(found.warnings)


def noisy(mean):
    return np.random.default_rng(1).poisson(mean)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.02])
def test_gamma_and_delta_fitted_to_the_infectious_alone_give_only_their_sum(noise):
    def slopes(state, t):
        S, I = state
        new = 0.65 * S * I / ((1 + 0.05 * S) * (1 + 0.015 * I))
        return 1.2 - 0.3 * S - new, new - 0.53 * I

    ill = odeint(slopes, [3.8, 0.2], np.arange(41), rtol=1e-10, atol=1e-12)[1:, 1]
    cases = as_cases(ill + np.random.default_rng(0).normal(0, noise, 40), kind="prevalent")
    scenario = load_model("siqr").scenario("example-8-2", {"gamma": 0.3, "delta": 0.5})
    found = fit(scenario, cases, "I", ["gamma", "delta"], "least-squares")
    assert "cannot tell γ and δ apart: only their sum is determined (0.22" in found.warnings[0]
    assert found.intervals["gamma"].low == 0
    assert found.intervals["gamma"].high == pytest.approx(0.22, abs=0.005)
    # R depends on the sum alone, so it is known all the same.
    assert (found.reproduction.low, found.reproduction.high) == pytest.approx(
        (4.088,) * 2, abs=0.02
    )
    assert found.draws["gamma"] + found.draws["delta"] == pytest.approx(0.22, abs=0.005)
    assert np.ptp(found.draws["gamma"]) > 0.15
    handed_on = found.joint.values(np.random.default_rng(0).normal(size=(100, 2)))
    assert handed_on.sum(axis=1) == pytest.approx(0.22, abs=0.005)


def test_two_factors_of_one_rate_give_only_their_product():
    model = parse_model(
        SIR_TEXT.replace("beta *", "c * beta *").replace("gamma =", "c = 2\ngamma =")
    )
    said = warnings_of(
        incidence(), ["beta", "c"], scenario=model.scenario(parameters={"gamma": 0.2})
    )
    assert "only their product is determined (0.5)" in said


def test_early_growth_alone_cannot_separate_transmission_from_recovery():
    assert "hardly tell β and γ apart" in warnings_of(noisy(incidence(10)))


def test_a_parameter_without_effect_is_named():
    model = parse_model(SIR_TEXT.replace("gamma =", "idle = 2\ngamma ="))
    assert "do not depend on idle" in warnings_of(
        incidence(), [*BOTH, "idle"], scenario=model.scenario()
    )


def test_an_estimate_on_a_bound_is_flagged():
    said = warnings_of(noisy(incidence()), bounds={"gamma": (0.25, 1)})
    assert "γ sits on a bound, 0.25" in said


def test_a_second_wave_is_pointed_out_even_by_the_negative_binomial():
    mean = incidence(90) + np.concatenate([np.zeros(65), 60 * np.hanning(25)])
    said = warnings_of(noisy(mean), likelihood="negative-binomial")
    assert "residuals show a pattern" in said


def test_a_weekend_dip_is_pointed_out():
    mean = incidence(56) * np.resize([1, 1.2, 1, 1.2, 1, 1.2, 0.4], 56)
    assert "each week" in warnings_of(noisy(mean), likelihood="negative-binomial")


def test_a_likelihood_that_understates_the_scatter_is_pointed_out():
    counts = np.random.default_rng(1).negative_binomial(8, 8 / (8 + incidence()))
    assert "as much as Poisson" in warnings_of(counts)
    assert "Large counts scatter more" in warnings_of(counts, likelihood="least-squares")


def test_an_optimiser_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(problem, "_MAX_STEPS", 1)
    assert "optimiser failed" in warnings_of(noisy(incidence()))


def test_new_cases_compared_with_a_compartment_get_a_note():
    found = fit(SIR.scenario(), as_cases(solve(np.arange(41))[1, 1:]), "I", BOTH, draws=0)
    assert "observe a flow instead" in found.notes[0]


def test_a_model_that_cannot_be_solved_gives_no_fit():
    model = parse_model(SIR_TEXT.replace("gamma * I", "gamma * I / R"))
    with pytest.raises(QcoreError, match="cannot be solved at any start"):
        warnings_of(incidence(), scenario=model.scenario())


def test_a_wave_after_the_fitted_range_is_pointed_out():
    counts = np.concatenate([noisy(incidence()), np.full(20, 50)])
    assert "day 61 to day 80 they add up to 1,000" in warnings_of(counts, between=(None, "day 60"))
    assert warnings_of(counts[:60], between=(None, "day 40")) == ""


def test_a_population_smaller_than_the_counts_is_pointed_out():
    village = SIR.scenario(initial={"S": 490})
    assert "only 500 people" in warnings_of(noisy(incidence()), ["beta"], scenario=village)
