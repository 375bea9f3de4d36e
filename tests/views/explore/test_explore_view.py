"""The Explore view's answers, without a browser."""

import csv
from urllib.parse import parse_qsl

import numpy as np
import pytest

import qcore
from components.server.answers import respond
from qcore.io.library import starter_text
from qcore.papers.paper import papers
from tests.helpers.asking import answers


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


def test_the_drawn_cycle_peaks_where_a_long_run_does():
    request = {"kind": "csv", "page": "mass-quarantine", "names": ["bifurcation"]}
    query = {"preset": "oscillating", "diagram.vary": "eta_h", "diagram.to": "0.001"}
    rows = csv.reader(respond(request | {"query": query})["csv"][0].splitlines())
    drawn = max(float(y) for name, _, y in rows if name == "Cycle, stable: greatest")
    scenario = qcore.load_model("mass-quarantine").scenario("oscillating")
    run = qcore.simulate(scenario, 4e5 + np.linspace(0, 200, 2001))
    assert drawn == pytest.approx(run.infected.max(), rel=1e-4)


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
