"""The times at which a run is drawn."""

import numpy as np
import pytest

import qcore
from qcore.analysis.runs.sampling import times_to_draw


def test_a_thinned_run_keeps_the_crests_of_a_fast_cycle():
    scenario = qcore.load_model("seasonal").scenario(
        "fig-3", {"beta_0": 0.5}, {"S": 30_000, "I": 700}
    )
    fine = qcore.simulate(scenario, np.linspace(0, 12_000, 240_001))
    thin = qcore.simulate(scenario, times_to_draw(scenario, 12_000))
    assert len(thin.t) < 1_300
    for start in range(600, 12_000, 600):
        ours, theirs = (run["I"][abs(run.t - start) < 60] for run in (thin, fine))
        assert ours.max() == pytest.approx(theirs.max(), rel=0.05)
        assert ours.min() == pytest.approx(theirs.min(), rel=0.05)
