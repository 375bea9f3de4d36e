"""PRCC and Sobol indices against closed forms."""

import numpy as np
import pytest
from scipy import stats

from qcore import load_model
from qcore.analysis.uncertainty.distributions import Range, joint_of
from qcore.analysis.uncertainty.draws import Draws, Uncertainty, draw
from qcore.analysis.uncertainty.global_sensitivity import JOINT, rank_correlations, variance_shares
from tests.helpers.small_models import SIR, model

A = load_model("siqs").scenario("fig-5-2")
THETA = Range("theta", 0.05, 0.5)
PRODUCT = model(
    'infection = "S -> I: a * b * c * S * I"; recovery = "I -> S: I"; count = "-> C: a * b * c"',
    "S = 1; I = 0; C = 0",
    "a = 1; b = 1; c = 1",
    tail='[outputs]; cases = "count"',
).scenario()


def test_sobol_indices_of_a_product_of_uniform_factors_match_their_closed_form():
    ranges = (Range("a", 0, 2), Range("b", 1, 3), Range("c", 4, 5))
    relative = np.array([(r.high - r.low) ** 2 / 3 / (r.high + r.low) ** 2 for r in ranges])
    whole = np.prod(1 + relative)
    first_order, total = relative / (whole - 1), relative / (1 + relative) * whole / (whole - 1)

    found = variance_shares(PRODUCT, 1, Uncertainty(ranges), "cases")

    for indices, expected in ((found.first_order, first_order), (found.total, total)):
        assert [each.value for each in indices.values()] == pytest.approx(expected, abs=0.005)
        for each, value in zip(indices.values(), expected, strict=True):
            assert each.low <= value <= each.high < each.low + 0.25


def test_sobol_indices_of_r_are_scipys_and_repeat_with_their_seed():
    ranges = Uncertainty((Range("beta", 0.1, 0.5), Range("gamma", 0.05, 0.2)))
    expected = stats.sobol_indices(
        func=lambda x: x[0] / x[1],
        n=2**14,
        dists=[stats.uniform(0.1, 0.4), stats.uniform(0.05, 0.15)],
        rng=1,
    )
    found = variance_shares(SIR.scenario(), 1, ranges)
    assert [e.value for e in found.total.values()] == pytest.approx(expected.total_order, abs=0.005)
    assert found == variance_shares(SIR.scenario(), 1, ranges)


@pytest.mark.parametrize("others", [(), (Range("lambda", 0.5, 0.7), Range("phi", 0.2, 0.6))])
def test_the_sobol_index_of_r_for_theta_is_zero_within_its_interval(others):
    found = variance_shares(A, 60, Uncertainty((THETA, *others)), size=256)
    for index in (found.first_order["theta"], found.total["theta"]):
        assert index.low <= index.value == 0 <= index.high


def test_correlated_inputs_share_one_sobol_index():
    joint = joint_of(["a", "b"], [1, 1], [[0.01, -0.01], [-0.01, 0.01]], ["a", "b"])
    found = variance_shares(PRODUCT, 1, Uncertainty((Range("c", 1, 2),), joint), "cases", 128)
    assert found.total[JOINT].value == 0
    assert found.total["c"].value == pytest.approx(1, abs=0.05)


def test_sobol_indices_count_failed_draws():
    fragile = model(
        'infection = "S -> I: sqrt(k - 1) * I"; out = "I -> : I"', "S = 1; I = 0", "k = 2"
    )
    found = variance_shares(fragile.scenario(), 1, Uncertainty((Range("k", 0, 4),)), size=128)
    assert (found.failed, found.evaluations) == (96, 384)
    assert "96 of 384 draws failed" in found.notes[0]


def test_prcc_is_the_partial_correlation_of_spearmans_coefficients():
    x = np.random.default_rng(1).normal(size=(400, 2)) @ [[1, 0.6], [0, 1]]
    y = np.exp(x[:, 0] - 0.5 * x[:, 1] + np.random.default_rng(2).normal(size=400))
    (_, ab, ay), (_, _, by), _ = stats.spearmanr(x, y).statistic
    found = rank_correlations(Draws(("a", "b"), x, 1), y)
    assert found["a"].value == pytest.approx((ay - ab * by) / np.sqrt((1 - ab**2) * (1 - by**2)))
    assert found["b"].low < found["b"].value < found["b"].high < 0


@pytest.mark.slow
def test_the_prcc_interval_of_an_input_without_effect_covers_zero_19_times_in_20():
    ranges = Uncertainty((THETA, Range("lambda", 0.5, 0.7), Range("phi", 0.2, 0.6)))
    samples = [draw(A, ranges, 100, seed) for seed in range(300)]
    found = [
        rank_correlations(each, each["lambda"] / (0.4 + each["phi"]))["theta"] for each in samples
    ]
    assert 0.92 <= np.mean([each.low <= 0 <= each.high for each in found]) <= 0.99


def test_prcc_does_not_rank_rounding_errors():
    draws = draw(A, Uncertainty((THETA, Range("phi", 0.2, 0.6))), 100)
    assert rank_correlations(draws, 1 + 1e-15 * draws["theta"])["theta"].value == 0
    alone = rank_correlations(draws, 1 / draws["phi"])
    assert (alone["theta"].value, alone["phi"].value) == pytest.approx((0, -1))
