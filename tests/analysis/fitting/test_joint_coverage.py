import os

import numpy as np
import pytest

from qcore import fit
from tests.helpers.lockdowns import SIRD, daily, dated

LOCKDOWN = ["intervention.1", "intervention.1.start"]
LONG = pytest.mark.skipif("QLAB_TEST_LONG" not in os.environ, reason="takes about seven minutes")


@pytest.mark.slow
@pytest.mark.parametrize("rates", [["beta"], pytest.param(["beta", "gamma", "mu"], marks=LONG)])
def test_intervals_and_the_band_ahead_cover_the_truth_in_200_outbreaks_with_deaths(rates):
    rng = np.random.default_rng(2020)
    covered, caught = [], []
    for _ in range(200):
        gamma, R = rng.uniform(0.12, 0.25), rng.uniform(1.9, 2.7)
        truth = {"beta": R * gamma, "gamma": gamma, "mu": rng.uniform(0.003, 0.008)}
        factor, start = rng.uniform(0.2, 0.4), rng.uniform(18, 28)
        means = daily(63, **truth, factor=factor, start=start)
        series = {
            name: dated(rng.negative_binomial(size, size / (size + mean)))
            for name, size, mean in zip(("cases", "deaths"), (15, 30), means, strict=True)
        }
        known = {name: value for name, value in truth.items() if name not in rates}
        guess = SIRD.scenario(parameters=known).with_intervention("beta", 10, factor=0.7)
        found = fit(guess, series, free=rates + LOCKDOWN, hold_back=14)
        values = [*(truth[name] for name in rates), factor, start]
        pairs = zip(found.intervals.values(), values, strict=True)
        covered.append([each.low <= value <= each.high for each, value in pairs])
        caught.append([x.projection.caught / x.projection.held for x in found.series.values()])
    shares = np.mean(np.hstack([covered, caught]), axis=0)
    print(dict(zip([*rates, *LOCKDOWN, "cases", "deaths"], shares.round(3).tolist(), strict=True)))
    assert ((shares >= 0.90) & (shares <= 0.99)).all()
