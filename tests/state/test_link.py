"""A link holds the whole state, and every released one still opens."""

import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import plotly.graph_objects as go
import pytest

import qcore
from components.layout import registry
from components.state import link
from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers, shown
from tests.helpers.files import released_links


@pytest.mark.slow
@pytest.mark.parametrize(("address", "R"), released_links())
def test_a_released_link_opens_whole(address, R):
    parts = urlsplit(address)
    query = dict(parse_qsl(parts.query))
    reply = answers(parts.path[1:], query)
    assert reply["problems"] == {}
    assert [panel["error"] for panel in reply["panels"].values() if "error" in panel] == []
    assert float(shown(reply, "reproduction-number")) == pytest.approx(float(R), rel=1e-4)
    # Unknown keys are ignored, so a renamed option would otherwise go unnoticed.
    own = {
        key for key in query if "." in key and not re.match(r"(initial|p|do|plots|ranges?)\.", key)
    }
    assert own <= registry.option_keys()
    for panel in reply["panels"].values():
        if panel["figure"]:
            go.Figure(panel["figure"])  # raises on any setting that Plotly does not know


def test_a_comma_that_could_mean_two_things_is_queried():
    settings = link.read(qcore.load_model("siqs"), {"initial.I": "30,000", "phi": "1"})
    assert "could mean 30000 or 30.000" in settings.problems["initial.I"]
    assert settings.scenario.parameters["phi"] == 1


def test_an_initial_value_that_its_formula_makes_negative_is_one_of_the_problems():
    model = parse_model(
        'infected = ["I"]\n[compartments]\nS = "N - I"\nI = 10\n[parameters]\nN = 100\n'
        '[flows]\ninfection = "S -> I: S * I / N"'
    )
    assert link.read(model, {"N": "50"}).scenario.initial["S"] == 40
    assert "Initial S must be" in link.read(model, {"N": "5"}).problems["initial"]


def test_any_scenario_comes_back_from_its_link_bit_for_bit():
    model, random = qcore.load_model("siqs"), np.random.default_rng(4)
    for _ in range(100):
        a, b, c, d = 10 ** random.uniform(-30, 6, 4)
        scenario = model.scenario("fig-5-1", {"lambda": a}, {"Q": b})
        scenario = scenario.with_intervention("phi", c, factor=d).with_intervention(
            "b", 0, c, value=a
        )
        settings = link.read(model, link.write(scenario, model.preset("fig-5-1"), d))
        assert (settings.scenario, settings.days, settings.problems) == (scenario, d, {})
