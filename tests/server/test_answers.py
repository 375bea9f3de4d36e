"""The server's side of a page, without a browser."""

import re

import pytest

import qcore
from tests.helpers.asking import answers, shown
from tests.helpers.browsing import PAGES


@pytest.mark.parametrize("page", PAGES)
def test_any_value_at_zero_gives_a_result_or_a_named_reason(page):
    model = qcore.load_model(page)
    nobody = {f"initial.{name}": "0" for name in model.compartments}
    rates = [name for name in model.parameters if not name.endswith(("_amplitude", "_phase"))]
    for query in [nobody, *({name: "0"} for name in rates)]:
        for panel in answers(page, query, ["summary", "time-series"])["panels"].values():
            assert len(panel.get("error", "")) > 20 or panel["figure"] or panel["blocks"], query
            assert not re.search(r"\bnan\b", str(panel.get("summary")) + str(panel.get("blocks")))


def test_too_much_quarantine_leaves_no_endemic_equilibrium():
    reply = answers("siqs", {"phi": "1"}, ["summary"])
    assert [shown(reply, "reproduction-number"), shown(reply, "endemic-count")] == ["0.84034", "0"]


def test_r_is_never_rounded_onto_the_wrong_side_of_one():
    reply = answers("siqs", {"lambda": "0.40800004"}, ["summary"])  # the threshold is 0.408
    assert float(shown(reply, "reproduction-number")) > 1


def test_floquet_results_come_from_the_cache_the_second_time(monkeypatch):
    first = answers("seasonal", {"beta_0": "0.3"}, ["summary", "bifurcation"])
    monkeypatch.delattr("qcore.analysis.long_run.outlook.find_orbits")
    monkeypatch.delattr("qcore.analysis.bifurcation.diagram.orbit_diagram")
    assert answers("seasonal", {"beta_0": "0.3"}, ["summary", "bifurcation"]) == first


def test_a_panel_that_takes_too_long_is_refused_and_the_next_request_is_answered(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("components.server.answers.MAX_SECONDS", 0)
        refused = answers("siqs", {"phi": "0.123"}, ["time-series"])["panels"]["time-series"]
    assert "more than 0 seconds" in refused["error"]
    assert "figure" not in refused
    assert shown(answers("siqs", {"phi": "1"}), "reproduction-number") == "0.84034"
