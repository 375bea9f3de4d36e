"""The final state where the infection does not simply burn out."""

import pytest

from qcore import QcoreError, final_state
from tests.helpers.own_models import scenario_of


def test_the_final_state_of_an_infection_that_never_ends():
    flows = ["S -> I: 0.3 * S * I / (S + I + R)", "I -> R: 0.1 * I", "R -> S: 0.01 * R"]
    start = {"S": 990, "I": 10, "R": 0, "D": 0}
    deadly = final_state(scenario_of(start, {}, [*flows, "I -> D: 0.01 * I"]))
    assert dict(deadly.state) == pytest.approx({"S": 0, "I": 0, "R": 0, "D": 1000})
    with pytest.raises(QcoreError, match="count in D goes on rising"):
        final_state(scenario_of(start, {}, [*flows, "I -> I + D: I"]))
