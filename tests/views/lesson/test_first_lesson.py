"""Each sentence of the beginners' lesson, against SciPy and closed forms."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from components.state import link
from components.views.lesson import facts
from components.views.lesson.lesson import OURS, lessons_for
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model

MODEL = parse_model(starter_text("seir-quarantine"))
STEPS = {step.source.path[-1]: step for step in lessons_for(MODEL).lessons[OURS].steps}
DAYS = np.linspace(0, 365, 36501)


def solved(q, begins=0):
    """Return S and I on each of DAYS, with quarantine from the day it `begins`."""

    def slopes(t, state):
        S, E, I = state
        new = 0.3 * S * I / 10_000
        return [-new, new - (0.2 + q * (t >= begins)) * E, 0.2 * E - 0.1 * I]

    S, _, I = solve_ivp(slopes, (0, 365), [9990, 0, 10], "DOP853", DAYS, rtol=1e-11, atol=1e-13).y
    return S, I


def said(name):
    """Return the numbers of a step's explanation, as the reader sees them."""
    text = facts.filled(STEPS[name].explanation, link.read(MODEL, STEPS[name].query))
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def expected(name):
    return facts.value_of(STEPS[name].expected.formula, link.read(MODEL, STEPS[name].query))


def test_the_lesson_goes_with_the_starter_that_released_links_carry():
    released = parse_model(MODEL.text[: MODEL.text.index("quarantined = ")])
    assert released.key[:16] == "c7bfd09766b8f5cd"
    assert len(lessons_for(released).lessons[OURS].steps) == len(STEPS)
    assert not lessons_for(parse_model(MODEL.text.replace("0.3", "0.4"))).lessons


def test_no_number_is_typed_out_but_the_threshold_and_a_setting():
    for step in STEPS.values():
        text = re.sub(r"\{.*?\}", "", " ".join((step.question, *step.choices, step.explanation)))
        assert set(re.findall(r"\d+(?:\.\d+)?", text)) <= {
            "1",
            *step.query.get("do.1", "").split(":"),
        }


def test_without_quarantine_one_wave_leaves_the_final_size_unharmed():
    _, I = solved(0)
    assert said("outbreak") == [round(I.max()), round(DAYS[I.argmax()])]
    escaped = -lambertw(-3 * 0.999 * math.exp(-3)).real / 3 * 10_000
    assert said("groups") == [9990, round(escaped), round(10_000 - escaped)]
    assert said("reproduction")[:3] == [0.3, 10, 3]
    assert expected("reproduction") == pytest.approx(3)


def test_finding_half_of_the_exposed_makes_the_wave_lower_and_later():
    (_, free), (S, I) = solved(0), solved(0.2)
    assert said("quarantine")[:2] == [round(I.max()), 1.5]
    assert I.max() < free.max() / 5
    assert I.argmax() > 1.5 * free.argmax()
    assert expected("peak") == pytest.approx(DAYS[I.argmax()], abs=0.01)
    assert said("peak") == [round(DAYS[I.argmax()]), round(S[-1])]


def test_past_the_threshold_the_curve_only_falls():
    assert expected("threshold") == pytest.approx(0.2 * (3 - 1))
    S, I = solved(0.5)
    R, found = round(3 * 0.2 / 0.7, 2), round(100 * 0.5 / 0.7)
    assert said("threshold") == [0.4, 0.5, R, 10, round(9990 - S[-1]), found]
    assert (np.diff(I) < 0).all()


def test_the_same_quarantine_begun_late_lets_thousands_catch_it():
    S, I = solved(0.5, begins=50)
    assert said("late") == [round(9990 - S[-1])]
    assert 9990 - S[-1] > 2000
    assert 50 < DAYS[I.argmax()] < 54
