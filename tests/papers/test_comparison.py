"""The page that compares the models, against the papers' closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import qcore
from qcore.io.model_file.reader import parse_model
from qcore.papers.comparison import SHARES, quarantine_curve
from qcore.papers.paper import papers
from tests.helpers.browsing import PAGES


def curve_of(name):
    paper = papers()[name]
    entry, curve = paper.comparison, quarantine_curve(paper, paper.comparison)
    return curve, [paper.model.scenario(entry.preset, {entry.rate: rate}) for rate in curve.rates]


@pytest.mark.parametrize("name", [each for each in PAGES if each != "seasonal"])
def test_R_is_the_papers_closed_form_at_every_share(name):
    (curve, scenarios), paper = curve_of(name), papers()[name]
    expected = [paper.values(each)[paper.reproduction[0]] for each in scenarios]
    assert curve.reproduction == pytest.approx(expected, rel=1e-9)


def test_the_seasonal_R_is_that_of_Wang_and_Zhao_and_without_seasons_the_closed_form():
    (curve, scenarios), paper = curve_of("seasonal"), papers()["seasonal"]
    solved = [qcore.reproduction_number(each).value for each in scenarios[3::13]]
    assert curve.reproduction[3::13] == pytest.approx(solved, rel=1e-5)

    old = "amplitude = { value = 1,"
    assert old in paper.model.text
    steady = parse_model(paper.model.text.replace(old, "amplitude = { value = 0,"))
    expected = [paper.values(each)["R_mean"] for each in scenarios]
    found = quarantine_curve(replace(paper, model=steady), paper.comparison)
    assert found.reproduction == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", PAGES)
def test_the_axis_is_the_share_that_the_models_own_flows_put_in_quarantine(name):
    scenario = curve_of(name)[1][30]
    flows = scenario.model.flows
    if name == "mass-quarantine":
        healthy = qcore.reproduction_number(scenario).disease_free
        assert healthy["Sq"] / (healthy["S"] + healthy["Sq"]) == pytest.approx(0.3)
        return
    run = qcore.simulate(scenario, [5.0])
    (source,) = flows["quarantine"].sources
    leaving = sum(run[each][0] for each, flow in flows.items() if flow.change(source) < 0)
    assert run["quarantine"][0] / leaving == pytest.approx(0.3)


def test_R_falls_in_proportion_where_nobody_transmits_in_quarantine():
    curves = {name: curve_of(name)[0] for name in PAGES}
    assert [name for name, each in curves.items() if each.proportional] == ["siqs", "siqr", "sars"]
    without = 0.6 * 10 / ((10 * 0.5 + 0.1) * (0.3 + 0.1))  # λ b / ((b α + d) (γ + d))
    assert curves["siqs"].enough == SHARES[np.searchsorted(SHARES, 1 - 1 / without)]
    assert curves["seasonal"].enough is None


def test_the_slider_reads_out_each_R_with_no_request_and_its_link_opens_the_model_there(lab):
    page = lab.open("compare?share=20").page
    page.wait_for_selector("[data-aligned]")
    row, asked = page.locator("[data-model=SIQS]"), []
    without = 0.6 * 10 / ((10 * 0.5 + 0.1) * (0.3 + 0.1))
    assert float(row.locator(".R").inner_text()) == pytest.approx(0.8 * without, abs=0.005)
    assert page.locator(".facts tbody tr").count() == len(PAGES)

    page.on("request", lambda request: asked.append(request.url))
    axes, slider = page.locator(".nsewdrag").bounding_box(), page.get_by_role("slider")
    level = slider.bounding_box()["y"] + 15
    page.mouse.move(axes["x"] + axes["width"] * 20 / 95, level)
    page.mouse.down()
    page.mouse.move(axes["x"] + axes["width"] * 75 / 95, level, steps=5)
    assert float(row.locator(".R").inner_text()) == pytest.approx(0.25 * without, abs=0.0005)
    page.mouse.up()
    assert asked == []
    assert lab.link().endswith("compare?share=75")

    dot = page.locator(".cursor span").nth(1).bounding_box()
    drawn = page.locator(".js-plotly-plot").evaluate(
        "(plot, R) => plot._fullLayout.yaxis.d2p(R)", 0.25 * without
    )
    assert dot["y"] + dot["height"] / 2 == pytest.approx(axes["y"] + drawn, abs=1.5)
    assert dot["x"] + dot["width"] / 2 == pytest.approx(
        axes["x"] + axes["width"] * 75 / 95, abs=1.5
    )

    row.get_by_role("link").click()
    page.wait_for_selector("[data-workbench]")
    assert lab.settle().box("phi").input_value() == "1.2"
    shown = float(page.locator("#reproduction-number").text_content())
    assert shown == pytest.approx(0.25 * without, rel=1e-4)
    page.go_back()
    assert slider.input_value() == "75"

    lab.open("compare?share=much")
    assert slider.input_value() == "50"
    assert "0 to 95" in lab.text("#notice")
