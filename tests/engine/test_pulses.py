"""Short events in a long run."""

import numpy as np
import pytest

from qcore import simulate
from tests.helpers.own_models import scenario_of


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 500) / 5)^2)", 5 * np.sqrt(np.pi)),
        ("exp(-((t - 500) / 0.05)^2)", 0.05 * np.sqrt(np.pi)),
        ("1 / (1 + exp(500 - t)) - 1 / (1 + exp(510 - t))", 10),
    ],
)
def test_a_smooth_pulse_after_a_long_rest_is_not_stepped_over(pulse, area):
    scenario = scenario_of({"I": 10}, {}, [f"-> I: {pulse}"])
    assert simulate(scenario, [1000])["I"] == pytest.approx(10 + area, rel=1e-7)
