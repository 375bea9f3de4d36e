"""The server's side of a page, without a browser."""

import csv
import json
import re
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import plotly.graph_objects as go
import pytest
from plotly.io.json import to_json_plotly

import qcore
from components.layout import registry
from components.layout.workbench import chosen_view
from components.server.answers import respond
from components.state import link
from components.ui.table import Table, table_csv
from components.ui.text import exact, parse_number, percent
from qcore.analysis.runs.sampling import times_to_draw
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from qcore.papers.paper import papers
from tests.helpers.browsing import PAGES

LINKS = [
    line.split()
    for line in Path(__file__).with_name("links.txt").read_text().splitlines()
    if not line.startswith("#")
]


def answers(page, query, names=None):
    model = qcore.load_model(page)
    panels = chosen_view(model, query).panels_for(model)
    names = names or ["summary", *(panel.key for panel in panels if panel.lane != "long")]
    reply = respond({"kind": "panels", "page": page, "query": query, "names": names})
    return json.loads(to_json_plotly(reply))


def shown(reply, element):
    text = json.dumps(reply["panels"]["summary"], ensure_ascii=False)
    return re.search(f'"children": "([^"]*)", "id": "{element}"', text)[1]


@pytest.mark.parametrize(("address", "R"), LINKS)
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


def test_the_home_page_shows_the_harm_of_quarantine_against_a_run_without_it():
    entry = papers()["sars"].card
    reply = answers("sars", dict(parse_qsl(f"preset={entry.preset}{entry.baseline}")))
    drawn = reply["panels"]["time-series"]["figure"]["data"]
    assert "No quarantine" in [trace["name"] for trace in drawn]
    assert reply["panels"]["compare"]["notes"] == []


def test_a_large_value_is_spelled_out_on_hover():
    figure = answers("mass-quarantine", {"preset": "backward"})["panels"]["bifurcation"]["figure"]
    assert figure["layout"]["yaxis"]["hoverformat"] == ",.6~g"  # about 400,000 people
    assert "hoverformat" not in figure["layout"]["xaxis"]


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


def test_the_drawn_cycle_peaks_where_a_long_run_does():
    request = {"kind": "csv", "page": "mass-quarantine", "names": ["bifurcation"]}
    query = {"preset": "oscillating", "diagram.vary": "eta_h", "diagram.to": "0.001"}
    rows = csv.reader(respond(request | {"query": query})["csv"][0].splitlines())
    drawn = max(float(y) for name, _, y in rows if name == "Cycle, stable: greatest")
    scenario = qcore.load_model("mass-quarantine").scenario("oscillating")
    run = qcore.simulate(scenario, 4e5 + np.linspace(0, 200, 2001))
    assert drawn == pytest.approx(run.infected.max(), rel=1e-4)


def test_r_is_never_rounded_onto_the_wrong_side_of_one():
    reply = answers("siqs", {"lambda": "0.40800004"}, ["summary"])  # the threshold is 0.408
    assert float(shown(reply, "reproduction-number")) > 1


def test_floquet_results_come_from_the_cache_the_second_time(monkeypatch, tmp_path):
    monkeypatch.setenv("QLAB_CACHE_DIR", str(tmp_path))
    first = answers("seasonal", {"beta_0": "0.3"}, ["summary", "bifurcation"])
    monkeypatch.delattr("qcore.analysis.long_run.outlook.find_orbits")
    monkeypatch.delattr("qcore.analysis.bifurcation.diagram.orbit_diagram")
    assert answers("seasonal", {"beta_0": "0.3"}, ["summary", "bifurcation"]) == first


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0,5", 0.5),
        ("0,125", 0.125),
        (" 3.51E-5 ", 3.51e-5),
        ("1,250,000", 1.25e6),
        ("60 000", 6e4),
        ("−2", -2),
        ("nan", None),
        ("inf", None),
        ("1_0", None),
        ("", None),
    ],
)
def test_numbers_are_read_as_people_type_them(text, number):
    assert parse_number(text, "x") == number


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


def test_a_spreadsheet_gets_exact_numbers_and_no_formulas():
    table = Table("", ["=a", "b"], [["@SUM(1)", -0.1 - 0.2], [" +1", float("nan")]])
    assert table_csv(table).splitlines() == ["'=a,b", "'@SUM(1),-0.30000000000000004", "' +1,"]
    assert [exact(1e-5), exact(1e22), percent(0.9999835)] == ["1e-5", "1e22", "99.99835 %"]


def test_a_thinned_run_keeps_the_crests_of_a_fast_cycle():
    scenario = qcore.load_model("seasonal").scenario(
        "fig-3", {"beta_0": 0.5}, {"S": 30_000, "I": 700}
    )
    fine = qcore.simulate(scenario, np.linspace(0, 12_000, 240_001))
    thin = qcore.simulate(scenario, times_to_draw(scenario, 12_000))
    assert len(thin.t) < 1_300
    for start in range(600, 12_000, 600):
        ours, theirs = (run["I"][abs(run.t - start) < 60] for run in (thin, fine))
        assert ours.max() == pytest.approx(theirs.max(), rel=0.05)
        assert ours.min() == pytest.approx(theirs.min(), rel=0.05)


def test_a_panel_that_takes_too_long_is_refused_and_the_next_request_is_answered(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("components.server.answers.MAX_SECONDS", 0)
        refused = answers("siqs", {"phi": "0.123"}, ["time-series"])["panels"]["time-series"]
    assert "more than 0 seconds" in refused["error"]
    assert "figure" not in refused
    assert shown(answers("siqs", {"phi": "1"}), "reproduction-number") == "0.84034"


def test_a_closed_outbreak_is_plotted_by_its_final_size():
    request = {
        "page": "custom",
        "names": ["bifurcation"],
        "attachments": {"model": starter_text("sir")},
    }
    rows = list(csv.DictReader(respond({"kind": "csv", **request})["csv"][0].splitlines()))
    beta, S = np.array([[*row.values()][1:] for row in rows], dtype=float).T
    assert len(S) > 60
    assert pytest.approx(990 * np.exp(-beta / 0.1 * (1 - S / 1000)), rel=1e-6) == S


def test_the_endemic_state_is_listed_where_there_is_no_disease_free_one():
    query = {"view": "dynamics", "d": "0", "d_1": "0.2"}
    panels = answers("siqs", query, ["equilibria", "eigenvalues"])["panels"]
    assert panels["equilibria"]["summary"].startswith("There is no disease-free state, and the one")
    assert panels["eigenvalues"]["figure"]["data"][0]["name"] == "Endemic, stable"
    reply = respond({"kind": "csv", "page": "siqs", "query": query, "names": ["equilibria"]})
    _, _, *sizes = (row[1] for row in csv.reader(reply["csv"][1].splitlines()))
    # λS / (1 + αS) = φ + γ + d_1; deaths d_1 (I + Q) balance b; and Q = φI / (θ + d_1).
    assert [*map(float, sizes)] == pytest.approx([6, 150 / 7, 200 / 7], rel=1e-9)


@pytest.mark.parametrize(("count", "offered"), [(99, True), (100, False)])
def test_the_fit_offers_another_intervention_only_below_the_limit(count, offered):
    query = {f"do.{k + 1}": "phi:times:1:1:2" for k in range(count)}
    reply = answers("siqs", query | {"view": "fit", "fit.sample": "1"}, ["fit-setup"])
    assert "error" not in reply["panels"]["fit-setup"]
    assert ("Add an intervention to fit" in json.dumps(reply)) == offered
