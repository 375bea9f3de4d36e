"""With a scale, chance acts on single people, and the results stay in the model's units."""

import numpy as np
import pytest

import qcore

PEOPLE = 1024  # a power of two, so that shares lose no digit and a seed gives the same runs
TEXT = """
infected = ["I"]
compartments = {{ S = {S}, I = {I}, R = 0 }}
parameters = {{ beta = 0.3, gamma = 0.1 }}
definitions = {{ force = "beta * I / {size}" }}
flows = {{ infection = "S -> I: force * S", recovery = "I -> R: gamma * I" }}
"""


def outbreak(scale, more=""):
    text = TEXT.format(S=1021 / scale, I=3 / scale, size=PEOPLE / scale) + more
    return qcore.load_model(text=text).scenario().with_scale(scale)


def test_runs_with_rules_and_events_are_those_of_the_model_in_people():
    def runs(scale):
        doses = f'[events.doses]\nwhen = "I > {20 / scale}"\nset = {{ S = "S - {64 / scale}" }}'
        ruled = outbreak(scale, doses).with_intervention(
            "beta", f"infection > {8 / scale}", f"I < {10 / scale}", factor=0.2
        )
        return qcore.simulate_stochastic(ruled, [0, 20, 40, 80], runs=30)

    people, shares = runs(1), runs(PEOPLE)
    assert people.states[:, -1].sum(axis=1).min() < PEOPLE
    assert shares.notes == people.notes == ()
    np.testing.assert_array_equal(PEOPLE * shares.states, people.states)
    np.testing.assert_allclose(PEOPLE * shares["infection"], people["infection"])
    np.testing.assert_allclose(PEOPLE * shares.total("I"), people.total("I"))
    np.testing.assert_array_equal(PEOPLE * shares.total("recovery"), people.total("recovery"))


@pytest.mark.slow
def test_a_first_case_is_one_person():
    found = qcore.extinction_probability(outbreak(PEOPLE), 200, runs=500)
    assert found.scenario == outbreak(PEOPLE)
    assert found.from_cases[1].branching.value == pytest.approx(1 / 3, abs=0.002)  # 1 / R
    assert found.current.branching.value == pytest.approx(1 / 27, abs=0.002)
    assert found.from_cases[1].simulated.low < 1 / 3 < found.from_cases[1].simulated.high
