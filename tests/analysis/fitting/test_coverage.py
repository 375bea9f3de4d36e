import numpy as np
import pytest

from qcore import fit
from tests.helpers.outbreaks import SIR, as_cases, incidence


@pytest.mark.slow
def test_95_percent_intervals_cover_the_truth_in_200_outbreaks():
    rng = np.random.default_rng(2020)
    covered, warned = [], []
    for outbreak in range(200):
        gamma, R = rng.uniform(0.15, 0.35), rng.uniform(1.6, 3)
        mean = incidence(beta=R * gamma, gamma=gamma)
        likelihood, counts = [
            ("negative-binomial", rng.negative_binomial(10, 10 / (10 + mean))),
            ("poisson", rng.poisson(mean)),
            ("least-squares", rng.normal(mean, 15)),
        ][outbreak % 3]
        found = fit(
            SIR.scenario(), as_cases(counts), "infection", ["beta", "gamma"], likelihood, draws=0
        )
        estimates = zip(
            [*found.intervals.values(), found.reproduction], [R * gamma, gamma, R], strict=True
        )
        covered.append([each.low <= truth <= each.high for each, truth in estimates])
        warned.append(bool(found.warnings))
    shares = np.mean(covered, axis=0)
    print(f"Covered: beta, gamma, R = {shares}. Warned: {np.mean(warned)}")
    assert ((shares >= 0.90) & (shares <= 0.99)).all()
    assert np.mean(warned) < 0.05
