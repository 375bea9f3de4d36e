"""The runs and the branching process answer one question: does it end before it takes off?"""

import numpy as np
import pytest
from scipy.special import gammaln

from qcore import load_model
from qcore.analysis.stochastic.branching import minor_outbreak_chance
from qcore.analysis.stochastic.extinction import CHANCES_DIFFER, early_extinction
from tests.helpers.small_models import SIR


def fewer_than(cases, R, first):
    """The ballot theorem: a walk from `first` reaches 0 after n steps up and n + first down."""
    n, up = np.arange(cases), R / (1 + R)
    ways = gammaln(2 * n + first + 1) - gammaln(n + 1) - gammaln(n + first + 1)
    chances = np.exp(ways + n * np.log(up) + (n + first) * np.log(1 - up))
    return (first / (2 * n + first) * chances).sum()


@pytest.mark.parametrize(
    ("R", "first", "cases"),
    [(3, 1, 10), (0.8, 3, 10), (1, 1, 41), (1, 2, 42), (1.1, 5, 300),
     (0.9, 200, 2000), (0.5, 60_000, 10**6)],
)  # fmt: skip
def test_the_chance_of_a_minor_outbreak_is_the_ballot_theorems(R, first, cases):
    scenario = SIR.scenario(parameters={"beta": 0.1 * R}, initial={"S": 1e9, "I": first})
    found = minor_outbreak_chance(scenario, 20_000, cases)
    assert found == pytest.approx(fewer_than(cases, R, first), abs=2e-5)


def test_an_ending_after_the_time_span_does_not_count():
    scenario = SIR.scenario(parameters={"beta": 0}, initial={"I": 2})
    assert minor_outbreak_chance(scenario, 10, 50) == pytest.approx((1 - np.exp(-1)) ** 2, abs=2e-5)


@pytest.mark.parametrize("first", [1, 10])
def test_an_outbreak_that_a_fitted_intervention_ends_has_not_died_out_early(first):
    scenario = load_model("sars").scenario(None, {"beta": 2.58298}, {"S": 47e6, "I": first})
    found = early_extinction(scenario.with_intervention("beta", 19, factor=0.17384), 365, 8000)
    assert found.branching.value > 0.999  # every outbreak ends in the end
    assert found.cases < 1000
    error = np.sqrt(found.predicted * (1 - found.predicted) / 8000)
    assert found.simulated.value == pytest.approx(found.predicted, abs=4 * error + 1 / 8000)
    assert found.predicted < 0.25**first + 1e-5
    assert CHANCES_DIFFER not in found.notes
