"""The server's side of a page, without a browser."""

import re

import pytest

import qcore
from tests.helpers.asking import answers, shown
from tests.helpers.browsing import PAGES

UNBORN, EMPTY, UNBOUNDED = "Nobody is born", "population is empty", "S grows without limit"
# With no births nobody is left, with no deaths S has no bound, and QA has only the one way out.
WHY_NO_R = {
    "mass-quarantine": {"Pi": UNBORN, "mu": UNBOUNDED},
    "siqs": {"b": UNBORN, "d": UNBOUNDED},
    "siqr": {"A": UNBORN, "d": UNBOUNDED},
    "seasonal": {"Pi": UNBORN, "mu": UNBOUNDED},
    "sars": {"nobody": EMPTY, "gamma_1": "QA does not empty"},
}


@pytest.mark.parametrize("page", PAGES)
def test_any_value_at_zero_gives_a_result_or_a_named_reason(page):
    model = qcore.load_model(page)
    rates = [name for name in model.parameters if not name.endswith(("_amplitude", "_phase"))]
    queries = {name: {name: "0"} for name in rates}
    queries["nobody"] = {f"initial.{name}": "0" for name in model.compartments}
    assert WHY_NO_R[page].keys() <= queries.keys()
    for name, query in queries.items():
        reply = answers(page, query, ["summary", "time-series"])
        summary, series = reply["panels"].values()
        assert [summary.get("error"), series.get("error")] == [None, None], name
        assert series["figure"]["data"], name
        assert not re.search(r"\bnan\b", f"{summary} {series['summary']} {series['blocks']}"), name
        R, verdict = shown(reply, "reproduction-number"), shown(reply, "verdict")
        if name in WHY_NO_R[page]:
            assert R == "–", name
            assert WHY_NO_R[page][name] in " ".join([verdict, shown(reply, "cautions")]), name
        else:
            assert float(R) >= 0, name
            assert "No verdict" not in verdict, name
        if name == "period":
            assert "Length of a cycle (ω) must be a number above 0" in reply["problems"][name]
        else:
            assert reply["problems"] == {}, name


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
