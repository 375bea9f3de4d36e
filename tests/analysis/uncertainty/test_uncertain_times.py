"""An intervention's start and end as uncertain inputs."""

import numpy as np
import pytest

from components.server.answers import respond
from components.state.interventions import removal
from components.state.ranges import read_joint, write_joint
from qcore import QcoreError, assurance, load_model, uncertainty_bands
from qcore.analysis.uncertainty.distributions import joint_of
from tests.helpers.small_models import model

START, END, FACTOR = "intervention.1.start", "intervention.1.end", "intervention.1"
# I grows at 0.2 a day, and at 0.3 f - 0.1 under a factor f.
LINEAR = model(
    'infection = "S -> I: beta * I"; recovery = "I -> R: gamma * I"',
    "S = 1e9; I = 10; R = 0",
    "beta = 0.3; gamma = 0.1",
)
FREE = LINEAR.scenario().with_start_date("2020-03-01")
LOCKED = FREE.with_intervention("beta", factor=0.1, start=12, end=35)


def test_each_draw_peaks_on_its_own_date():
    ranges = {START: ("2020-03-09", "2020-03-17")}
    found = uncertainty_bands(LOCKED, ranges, days=30, draws=20)
    starts = found.draws[START]
    assert (np.floor((np.sort(starts) - 8) / 0.4) == np.arange(20)).all()
    assert found["peak_day"] == pytest.approx(starts, abs=1e-9)
    assert found["peak"] == pytest.approx(10 * np.exp(0.2 * starts), rel=1e-5)


def test_a_joint_distribution_moves_times_and_strength_together():
    covariance = [[1, -0.009, 0], [-0.009, 1e-4, 0], [0, 0, 1]]
    joint = joint_of([START, FACTOR, END], [12, 0.1, 35], covariance)
    found = uncertainty_bands(LOCKED, joint=joint, days=60, draws=30)
    start, factor, end = found.draws.values.T
    assert np.corrcoef(start, factor)[0, 1] < -0.7
    exponent = 0.2 * 60 - 0.3 * (1 - factor) * (end - start)
    assert found["peak"] == pytest.approx(10 * np.exp(exponent), rel=1e-5)


def test_a_baseline_a_week_earlier_has_every_draw_a_week_earlier():
    earlier = FREE.with_intervention("beta", factor=0.1, start=5, end=35)
    ranges = {START: (10, 14), FACTOR: (0.05, 0.15)}
    found = uncertainty_bands(LOCKED, ranges, baseline=earlier, days=30, draws=10)
    assert found.differences["peak_day"] == pytest.approx(7)
    assert (found.baseline.draws[FACTOR] == found.draws[FACTOR]).all()
    assert "2020-03-06 in place of 2020-03-13, so its draws are shifted" in " ".join(found.notes)


def test_a_goal_for_r_sets_the_draws_of_interventions_aside():
    ranges = {"beta": (0.2, 0.4), START: (10, 14), FACTOR: (0.05, 0.15)}
    found = assurance(LOCKED, "gamma", ranges, level=0.95, draws=100)
    assert found.value == pytest.approx(0.39, abs=0.002)


def test_a_reversed_range_of_dates_is_named_in_dates():
    with pytest.raises(
        QcoreError, match=r"from 2020-03-17 to 2020-03-09\. The first must be the e"
    ):
        uncertainty_bands(LOCKED, {START: ("2020-03-17", "2020-03-09")}, days=30)


def test_the_page_shows_dates_and_keeps_them_with_their_intervention():
    joint = write_joint(joint_of(["intervention.2.start"], [13.5], [[1]]))
    query = {
        "view": "uncertainty",
        "calendar.start": "2020-03-01",
        "do.1": "phi:times:2:1:2",
        "do.2": "theta:times:0.5:2020-03-14T12:00:2020-04-01",
        "ranges.joint": joint,
        "range.intervention.2.end": "2020-03-28T06:00:2020-04-05",
    }
    reply = respond({"kind": "panels", "page": "siqs", "query": query, "names": ["ranges"]})
    shown = str(reply["panels"]["ranges"]["blocks"])
    assert "failure" not in shown
    for words in ("Start of intervention 2", "12 March 2020", "16 March 2020", "1 April 2020"):
        assert words in shown
    changes = removal(load_model("siqs"), query, ["do.1"])
    assert changes["range.intervention.1.end"] == query["range.intervention.2.end"]
    assert read_joint(changes["ranges.joint"]).names == (START,)
