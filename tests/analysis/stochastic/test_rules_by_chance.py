"""Rules and events in stochastic runs, against a master equation and closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from qcore import QcoreError, simulate, simulate_stochastic
from qcore.analysis.stochastic.extinction import early_extinction
from tests.helpers.small_models import SIR, model

pytestmark = pytest.mark.slow


def arrivals(rate, tail=""):
    flows = 'arrival = "-> I: b"; tick = "-> C: c"'
    return model(flows, "I = 0; C = 0", f"b = {rate}; c = 0", tail=tail).scenario()


def assert_mean(sample, expected):
    assert sample.mean() == pytest.approx(expected, abs=4 * stats.sem(sample))


def test_each_run_switches_by_its_own_state():
    size, runs = 12, 20_000
    states = [(s, i, on) for s in range(size + 1) for i in range(size + 1 - s) for on in (0, 1)]
    generator = np.zeros((len(states), len(states)))
    rates = np.array([(0.12 if on else 0.6) * s * i / size for s, i, on in states])
    for k, (s, i, on) in enumerate(states):
        for rate, (left, ill) in ((rates[k], (s - 1, i + 1)), (0.1 * i, (s, i - 1))):
            if rate:
                to = states.index((left, ill, ill >= 2 if on else ill > 3))
                generator[k, [k, to]] += -rate, rate
    chances = expm(15 * generator)[states.index((10, 2, 0))]
    expected = runs * np.bincount([s for s, _, _ in states], chances)[:11]

    scenario = SIR.scenario(parameters={"beta": 0.6}, initial={"S": 10, "I": 2})
    scenario = scenario.with_intervention("beta", "I > 3", "I < 2", factor=0.2)
    found = simulate_stochastic(scenario, [15], runs=runs)

    seen = np.bincount(found["S"][:, 0].astype(int), minlength=11)
    assert stats.chisquare(seen, expected).pvalue > 1e-3
    assert_mean(found["cases"][:, 0], chances @ rates)


def test_leaps_do_not_overshoot_a_threshold():
    scenario = arrivals(1e6).with_intervention("b", "I >= 2345678", value=0)
    found = simulate_stochastic(scenario, [9], runs=200)
    assert not found.exact
    assert np.mean(found["I"] == 2345678) > 0.95
    assert found.steps < 200 * 2000


def test_a_large_outbreak_under_a_rule_follows_the_equations():
    scenario = SIR.scenario(initial={"S": 9.9e7, "I": 1e6})
    scenario = scenario.with_intervention("beta", "I > 5e6", "I < 1e6", factor=0.2)
    found = simulate_stochastic(scenario, [200], runs=16)
    assert found["S"].mean() == pytest.approx(450.9233e5, rel=1e-3)
    assert found.total("I").mean() == pytest.approx(simulate(scenario, [200]).total("I")[0], 2e-3)


@pytest.mark.parametrize(
    ("timing", "expected"),
    [
        ({"start": "I >= 1", "end": "I >= 3"}, 2),
        ({"start": "I == 1", "duration": 2}, 2 / (1 - math.exp(-2))),
        ({"start": 0, "end": "t > 2.5"}, 2.5),
        ({"start": 0, "end": "I > 0 or 2 * t > 1 + I"}, 1 - math.exp(-0.5)),
    ],
)
def test_a_rule_stays_on_for_as_long_as_a_poisson_process_says(timing, expected):
    scenario = arrivals(1).with_intervention("c", value=10, **timing)
    assert_mean(simulate_stochastic(scenario, [30], runs=3000)["C"][:, 0], 10 * expected)


def test_events_move_whole_people_and_count_in_the_totals():
    pulse = '[events]; pulse = { at = 2, set = { S = "0.75 * S", I = "I + 0.25 * S" } }'
    scenario = model('none = "S -> I: 0"', "S = 10; I = 0", tail=pulse).scenario()
    found = simulate_stochastic(scenario, [1, 2, 5], runs=1000)
    assert (found.states.sum(axis=2) == 10).all()
    assert (set(found["I"][:, 0]), set(found["I"][:, 1])) == ({0}, {2, 3})
    assert_mean(found["I"][:, 1], 2.5)
    np.testing.assert_allclose(found.total("I")[:, 2], 3 * found["I"][:, 2])

    reset = '[events]; reset = { when = "I >= 3", set = { I = 0, C = "C + 3" } }'
    found = simulate_stochastic(arrivals(2, reset), [10], runs=1000)
    assert found["I"].max() == 2
    assert (found["I"] + found["C"] == found.total("arrival")).all()


def test_what_cannot_be_followed_is_named():
    rule = SIR.scenario().with_intervention("beta", "I > 50", "I < 10", factor=0.2)
    found = early_extinction(rule, 50, runs=8)
    assert found.branching is None
    assert "cannot follow a rule" in found.notes[0]
    for timing in (
        {"start": "cases > 5", "end": "cases < 4"},
        {"start": "I > 5", "duration": 1e-9},
    ):
        with pytest.raises(QcoreError, match=r"rule on β.*chatters"):
            simulate_stochastic(
                SIR.scenario().with_intervention("beta", factor=0.2, **timing), [50]
            )
    late = model('a = "-> I: (t > day)"', "I = 0", "day = 5").scenario()
    with pytest.raises(QcoreError, match="depends on day"):
        simulate_stochastic(late.with_intervention("day", "I > 1", value=9), [20])
