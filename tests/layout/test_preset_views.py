"""Each preset opens on a plot that shows its point, in plain words."""

import json
import re

import numpy as np
import pytest

from components.layout import registry
from components.layout.summary import reading_of, reproduction_text
from components.panels.time_series import SERIES
from components.papers.hsu_hsieh.escape import ESCAPE_DIAGRAM
from components.state import link
from components.state.context import Context
from qcore.papers.paper import papers
from tests.helpers.asking import answers, shown

PRESETS = [(name, preset) for name, paper in papers().items() for preset in paper.model.presets]


def drawn(panel, page, **query):
    answer = panel.compute(Context(link.read(papers()[page].model, query), query))
    return answer.chart, {trace["name"]: trace for trace in answer.chart.traces}


def test_every_view_names_a_preset_and_options_that_exist():
    for paper in papers().values():
        assert paper.views.keys() <= paper.model.presets.keys()
        assert {key for view in paper.views.values() for key in view} <= registry.option_keys()


@pytest.mark.parametrize(("page", "preset"), PRESETS)
def test_an_infection_that_lasts_is_seen_to_last(page, preset):
    chart, curves = drawn(SERIES, page, preset=preset)
    infected = curves["All infected"]["y"]
    low, high = np.log(chart.y.range) if chart.y.log else (0, infected.max())
    height = ((np.log(infected[-1]) if chart.y.log else infected[-1]) - low) / (high - low)
    verdict = shown(answers(page, {"preset": preset}, ["summary"]), "verdict")
    assert height > 0.05 or "persists" not in verdict


@pytest.mark.parametrize("preset", papers()["sars"].model.presets)
def test_the_papers_symbols_wait_until_they_are_asked_for(preset):
    reply = answers("sars", {"preset": preset}, ["summary", "bifurcation"])
    diagram = reply["panels"]["bifurcation"]
    seen = [shown(reply, "verdict"), diagram["summary"], diagram["figure"]["layout"]]
    assert not re.search(r"β̃|\bA2\b|\bL\b", json.dumps(seen, ensure_ascii=False))


def test_the_papers_axis_names_its_bounds():
    chart, _ = drawn(ESCAPE_DIAGRAM, "sars", **{"diagram.x": "beta-tilde"})
    marks = {mark.label: mark.start for mark in chart.marks}
    A2 = (0.2 + 0.2) * 0.4 * 0.3 / (0.2 * 0.4 + 0.1 * 0.2 * 0.3)
    assert (marks["L"], marks["A2"]) == pytest.approx((0.3, A2))


def test_harmful_quarantine_is_shown_beside_none():
    _, curves = drawn(ESCAPE_DIAGRAM, "sars", preset="adverse")
    # Without quarantine a few cases fade while β is below σ₁ + ρ₁ + γ₃ = 0.7.
    bare, few = curves["Few, without quarantine"], curves["Few first cases (0.01 %)"]
    assert np.interp([0.5, 0.75], bare["x"], bare["y"]) == pytest.approx([100, 0], abs=0.1)
    assert np.interp(0.5, few["x"], few["y"]) == 0


def test_taiwan_fills_its_plot_and_its_gauge_agrees_with_its_verdict():
    model = papers()["sars"].model
    reading = reading_of(model.scenario("taiwan"), 365)
    assert [zone.outcome for zone in reading.zones] == ["dies-out", "depends"]
    assert reading.reproduction > 1
    assert reading.outcome == "depends"

    _, curves = drawn(ESCAPE_DIAGRAM, "sars", preset="taiwan")
    size, curve = curves["Current"]["y"][0], curves["From this start"]
    assert f"{size:.0f} people" in reading.verdict  # which counts infections, not the removed
    assert np.interp(0.429, curve["x"], curve["y"]) == pytest.approx(size, rel=0.03)
    assert size > 0.05 * curve["y"].max()


@pytest.mark.parametrize(
    ("R", "text"), [(2.0503, "2.05"), (0.9996, "0.99960"), (1.00004, "1.00004"), (1234.5, "1234")]
)
def test_a_rounded_R_stays_on_its_side_of_one(R, text):
    assert reproduction_text(R, 3) == text
