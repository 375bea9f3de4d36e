import csv

import numpy as np
import pytest

import qcore
from benchmarks.ages import Ages
from components.layout.tabs import chosen_view
from components.server.answers import respond
from components.state import link
from components.state.context import Context
from components.views.dynamics import VIEW
from tests.helpers.asking import answers, request_for, shown
from tests.helpers.files import FAULTS
from tests.helpers.forced_models import forced_seir


def card(lab, panel):
    return lab.page.locator(f'[data-panel="{panel}"]')


def test_the_seasonal_panels_show_the_reference_threshold_orbit_and_ratio(lab):
    lab.open("seasonal?view=dynamics&preset=fig-2&beta_0=0.15")
    assert "from 610.7 to 892.1" in card(lab, "orbit").inner_text()
    assert "0.891946" in card(lab.ask("Is that stable?"), "multipliers").inner_text()
    assert "0.117228" in card(lab.ask("How big are the waves?"), "poincare").inner_text()
    assert "between 608.7 and 888.7" in card(lab, "orbit-range").inner_text()
    least = lab.traces("orbit-range")["Least, stable"]
    assert (least["x"][0], least["x"][-1]) == pytest.approx((0.117227783, 0.5))

    lab.ask("Where does it end up?").type("beta_0", 0.08)
    assert "No endemic orbit" in card(lab, "orbit").inner_text()
    by_amplitude = lab.ask("Do seasons alter R?").traces("reproduction-by-amplitude")
    assert "λ = 0.682432" in card(lab.ask("How R is found"), "radius").inner_text()
    lab.ask("By their length")
    assert "Averaging the rates gives 0.6927" in card(lab, "reproduction-by-period").inner_text()
    assert [each["y"][0] for each in by_amplitude.values()] == pytest.approx([0.692688988] * 2)

    box = card(lab.ask("What is seasonal?"), "rate-table").get_by_label("Amplitude of κ(t)")
    box.fill("0.5")
    box.press("Enter")
    kappa = lab.settle().traces("rates")["κ(t)"]["y"]
    assert (min(kappa), max(kappa)) == pytest.approx(0.156986 * np.array([0.5, 1.5]), rel=1e-4)
    assert lab.box("kappa_amplitude").input_value() == "0.5"


def test_the_sars_panels_show_the_regime_the_saddle_and_harmful_quarantine(lab):
    lab.open("sars?view=dynamics&preset=fig-5-1").ask("What is the theory?")
    assert (
        "L = 0.3, A2 = 0.5581 and β̃ = 0.5, the outcome depends" in card(lab, "regimes").inner_text()
    )
    assert "falling" in card(lab.ask("Its ratios and saddle"), "ratios").inner_text()
    assert "a saddle, as the paper conjectures" in card(lab, "saddle").inner_text()
    assert "part at S/I = 3.352" in card(lab, "saddle").inner_text()
    assert "harm" not in card(lab.ask("Does quarantine help?"), "without-quarantine").inner_text()

    lab.press("Harmful quarantine")
    assert "Quarantine does harm" in card(lab, "without-quarantine").inner_text()
    assert "Runs tend to Ẽ12" in card(lab.ask("What is the theory?"), "regimes").inner_text()
    assert (
        "no saddle at these values" in card(lab.ask("Its ratios and saddle"), "saddle").inner_text()
    )

    lab.ask("Its three regimes").press("Taiwan 2003")
    assert "does not apply, because cases are imported" in card(lab, "regimes").inner_text()
    lab.press("Return to the theorem's case")
    assert "A2 = 0.3706" in card(lab, "regimes").inner_text()  # q̃ (μ + q1) / μ


def test_the_periodic_panels_serve_a_model_of_ones_own():
    model, query = forced_seir(), {"orbits.vary": "beta_1", "orbits.to": "0.06"}
    context = Context(link.read(model, query), query | {"season.vary": "beta_1"})
    asked = "rates", "poincare", "reproduction-by-amplitude"
    said = {x.key: x.compute(context).summary for x in VIEW.panels_for(model) if x.key in asked}
    assert "between 0.97 and 1.03 times its mean" in said["rates"]
    assert "a period doubling at β_1 = 0.054" in said["poincare"]
    # β σ / ((σ + μ)(γ + μ))
    assert "17.99" in said["reproduction-by-amplitude"]


@pytest.mark.slow
def test_the_biennial_cycle_is_in_the_verdict_the_count_and_the_plots():
    model, query = forced_seir(), {"view": "dynamics", "beta_1": "0.1"}
    query |= {"orbits.vary": "beta_1", "orbits.to": "0.07"}
    reply = answers(model, query, ["summary", "orbit", "poincare"])
    assert shown(reply, "endemic-count") == "2"
    assert "persists" in shown(reply, "verdict")
    assert "every second cycle" in shown(reply, "verdict")
    assert "only every second period" in reply["panels"]["orbit"]["summary"]
    names = [trace["name"] for trace in reply["panels"]["poincare"]["figure"]["data"]]
    assert names.count("Orbit of 2 periods, stable") == 2


@pytest.mark.slow
def test_the_map_and_the_diagram_give_the_direction_of_hopf_points():
    model = qcore.load_model(FAULTS / "two-close-hopf-points.toml")
    query = {"view": "dynamics", "map.contours": "reproduction"}
    drawn = answers(model, query, ["outcome-map"])["panels"]["outcome-map"]["figure"]
    expected = {"Oscillates", "Hopf, supercritical", "Hopf, subcritical", "Bautin"}
    assert expected <= {trace["name"] for trace in drawn["data"]}
    labels = {each["text"]: each["x"] for each in drawn["layout"]["annotations"]}
    assert [labels["2"], labels["5"]] == pytest.approx([2, 5], rel=1e-3)  # R is β
    query = {"e": "0.005", "diagram.from": "1.01", "diagram.to": "1.3"}
    reply = respond(request_for(model, query, ["bifurcation"]) | {"allow_partial": True})
    assert "(subcritical Hopf point" in reply["panels"]["bifurcation"]["summary"]


def test_the_endemic_state_is_listed_where_there_is_no_disease_free_one():
    query = {"view": "dynamics", "d": "0", "d_1": "0.2"}
    panels = answers("siqs", query, ["equilibria", "eigenvalues"])["panels"]
    assert panels["equilibria"]["summary"].startswith("There is no disease-free state, and the one")
    assert panels["eigenvalues"]["figure"]["data"][0]["name"] == "Endemic, stable"
    reply = respond({"kind": "csv", "page": "siqs", "query": query, "names": ["equilibria"]})
    _, _, *sizes = (row[1] for row in csv.reader(reply["csv"][1].splitlines()))
    # λS / (1 + αS) = φ + γ + d_1; deaths d_1 (I + Q) balance b; and Q = φI / (θ + d_1).
    assert [*map(float, sizes)] == pytest.approx([6, 150 / 7, 200 / 7], rel=1e-9)


def test_the_map_of_a_large_model_is_a_job():
    asked = {"view": "dynamics", "dynamics.ask": "map"}
    for groups, lane in ((2, "slow"), (9, "long")):
        model = Ages(groups, 3, 2).scenario.model
        panels = chosen_view(model, asked).shown(model, asked)
        assert [each.lane for each in panels if each.key.startswith("outcome-map")] == [lane]
