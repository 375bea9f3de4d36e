"""The gradients that the search is given, against differences of the numbers themselves."""

import numpy as np
import pytest

from qcore import load_model
from qcore.analysis.control.plans import plan_of
from qcore.analysis.control.problem import problem_of
from qcore.analysis.control.transcription import Transcription
from qcore.analysis.runs.cost import total_cost
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES
from tests.helpers.isolation import DELTA, ISOLATION, isolation

EVENTS = """
arrival = "-> I: 2 * (t > 12) * (t < 31)"
[events]
campaign = { at = 20, set = { S = "S * (1 - delta)", R = "R + S * delta" } }
seeding = { at = 33.3, set = { I = "I + S / 100" } }
"""


def plain():
    below = {"I": 60, "infection + isolation": 9}
    both = DELTA | {"beta": (0.1, 0.3)}
    return problem_of(isolation(), both, 65, 10, "I + 200 * delta^2", below, budget={"Q": 900})


def events_and_imports():
    scenario = isolation(EVENTS).with_intervention("delta", 15, 42, factor=0.5)
    scenario = scenario.with_intervention("beta", 5, 27, value=0.2)
    return problem_of(scenario, DELTA, 50, 10, below={"I": 60}, fewest="R", after=15)


def periodic():
    scenario, controls = load_model("seasonal").scenario(), {"beta_0": (0.1, 0.8)}
    return problem_of(scenario, controls, 40, 10, "cases + 5 * deaths", {"hospital": 50})


def grouped():
    controls = {"delta[old]": (0.1, 0.6), "sigma": (0.1, 0.2)}
    below = {"I": 100, "I[old]": 10}
    return problem_of(parse_model(AGES).scenario(), controls, 60, 20, below=below, fewest="cases")


def stiff():
    text = ISOLATION.replace("gamma * Q", "1e5 * Q")
    return problem_of(parse_model(text).scenario(), DELTA, 30, 10, "I + delta^2", {"I": 60})


@pytest.mark.parametrize(
    "make",
    [plain, events_and_imports, periodic, grouped, pytest.param(stiff, marks=pytest.mark.slow)],
)
def test_gradients_agree_with_differences_and_values_with_a_fresh_run(make):
    problem = make()
    evaluate = Transcription(problem)
    at = np.random.default_rng(1).uniform(0.2, 0.6, np.prod(evaluate.shape)).round(2)
    found = evaluate(at)

    def numbers(strengths):
        values = evaluate(strengths)
        return np.append(values.aim, values.rows)

    steps = 1e-4 * np.eye(len(at))
    differences = np.transpose([(numbers(at + h) - numbers(at - h)) / 2e-4 for h in steps])
    sizes = np.abs(numbers(at))[:, None] + 1e-9
    exact = np.vstack([found.gradient, found.jacobian])
    assert exact / sizes == pytest.approx(differences / sizes, rel=1e-4, abs=2e-5)
    assert np.abs(found.gradient).min() > 0

    plan = plan_of(problem, at)
    highest = [found.rows[evaluate.owners == k].max() for k in range(len(problem.limits))]
    assert [found.aim, *highest] == pytest.approx([plan.cost, *plan.reached], rel=1e-6)


def test_a_cost_counts_a_short_pulse_and_the_values_in_force():
    scenario = isolation().replace(initial={"I": 0}).with_intervention("delta", 3, 7, value=0.25)
    assert total_cost(scenario, "(t > 500) * (t < 500.01) + delta", 900) == pytest.approx(1.01)
    ruled = isolation().with_intervention("delta", "t > 4", "t > 10", value=0.5)
    assert total_cost(ruled, "delta * (t < 8)", 20) == pytest.approx(2)
