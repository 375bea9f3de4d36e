"""The Paper, Flows and Lesson views, in a browser."""

import re
import xml.etree.ElementTree as ET
from urllib.parse import parse_qsl

import pytest

from components.layout import registry
from components.state import link
from qcore import load_model
from qcore.papers.paper import papers
from tests.helpers.browsing import PAGES

USERS_MODEL = r"""
name = "<b>Mine</b>"
infected = ["I", "感染"]
[compartments]
S = { initial = 99, symbol = '\href{x}{y}', label = "<img src=x>" }
I = { initial = 1, symbol = "$$ [a](b)" }
"感染" = 0
_x__ = 0
[parameters]
beta = 0.3
"β" = 0.1
[flows]
infection = "S -> I: beta * S * I / (S + I) * (1 + (t < 3))"
onset = "I -> 感染: max(β, 1e-7) * I"
leaving = "感染 -> _x__: 感染 * abs(β)^2 / sqrt(1 + S)"
"""


def wait_for_formulas(lab):
    lab.page.locator("#paper-matrices-blocks mjx-container").first.wait_for()
    lab.page.locator(".formulas:not(:has(mjx-container svg))").first.wait_for(state="detached")
    assert lab.page.locator(".formulas").count() >= 3
    # MathJax marks bad syntax as merror, and draws an unknown command in red.
    assert lab.page.locator('.formulas :is([data-mml-node="merror"], [fill="red"])').count() == 0
    assert lab.page.locator('[data-state="failed"]').count() == 0


def open_users_model(lab, view):
    lab.page.goto(f"{lab.address}custom?view={view}")
    lab.page.wait_for_selector("[data-workbench]")
    assert not lab.settle().page.evaluate("(text) => qlab.useModel(text)", USERS_MODEL)
    lab.page.get_by_role("heading", name="<b>Mine</b>").wait_for()
    return lab.settle()


@pytest.mark.parametrize(
    ("page", "applies", "R", "row", "computed"),
    [
        ("mass-quarantine", "Theorem 2 (i)", "2.050286", "S (6), upper equilibrium", 70136.1495),
        ("siqs", "Theorem 5.1", "1.470588", "I*, Fig. 5.2", 32),
        ("siqr", "Theorems 6.2 and 7.2", "4.08805", "R_0, Example 8.1", 0.147783251),
        ("seasonal", "Theorem 3", "8.530401", "R_0 at β_0 = 0.08, Fig. 2", 0.682432079),
        ("sars", "Theorem 4.8, case 3", "0.8958333", "A_2, Figs. 5.1–5.3", 0.558139535),
    ],
)
def test_each_paper_is_typeset_and_checked(lab, page, applies, R, row, computed):
    wait_for_formulas(lab.open(f"{page}?view=paper"))
    assert papers()[page].title in lab.text("#paper-about-blocks")
    assert applies in " ".join(lab.page.locator(".theorems .applies").all_inner_texts())
    assert R in lab.page.locator("#paper-reproduction-blocks").text_content()
    table = {cells[0]: cells for cells in lab.csv("Values")}
    assert float(table[row][2]) == pytest.approx(computed)
    assert lab.page.locator(".misprints dd").count() >= 2
    example = papers()[page].examples[1]
    lab.page.locator("#paper-checks-blocks .row button").nth(1).click()
    assert example.link in lab.settle().link()
    assert lab.traces("time-series")


@pytest.mark.parametrize("page", PAGES)
def test_every_examples_link_is_valid(page):
    model = load_model(page)
    assert papers()[page].examples
    for example in papers()[page].examples:
        query = dict(parse_qsl(example.link))
        assert not link.read(model, query).problems
        assert query.get("view", "explore") in registry.views_for(model)


def test_the_case_of_theorem_2_follows_the_sliders(lab):
    lab.open("mass-quarantine?preset=backward&view=paper")
    assert lab.text(".conclusion").startswith("Case (iii)")
    assert lab.type("beta", 1.2).text(".conclusion").startswith("Case (iv)")
    lab.page.locator("#paper-reproduction-blocks", has_text="0.6278292").wait_for()
    wait_for_formulas(lab)


def test_a_users_model_is_typeset_and_drawn_with_its_names_as_text(lab):
    wait_for_formulas(open_users_model(lab, "paper"))
    assert [cells[:2] for cells in lab.csv("Flows of the infected")[1:3]] == [
        ["infection", "yes: in F"],
        ["onset", "no: in V"],
    ]
    assert lab.page.locator("#view-body :is(a, img)").count() == 0
    lab.press("Flows")
    assert "<img src=x>" in lab.page.locator(".flow-diagram").text_content()
    assert lab.page.locator("#view-body :is(a, img)").count() == 0


def test_an_arrow_gives_its_rate_on_hover_and_on_focus_and_the_diagram_can_be_kept(lab):
    lab.open("siqs?view=flows&initial.S=4&initial.I=32&initial.Q=64&flows.time=10")
    lab.page.locator('[data-flows="quarantine"] text').hover()
    assert "φ·I = 12.8 per unit time" in lab.text(".flow-tip")
    lab.page.locator('[data-flows="birth"]').focus()
    lab.page.keyboard.press("Tab")
    assert "= 25.6 per unit time" in lab.text(".flow-tip")
    saved = ET.fromstring(lab.download("Download as SVG"))
    assert "Infection: λ·S·I/(1 + α·S) = 25.6" in "".join(saved.itertext())
    assert 'data-flows="release"' in lab.download("Report (HTML)").decode()


def test_eight_compartments_fit_a_phone(new_lab):
    lab = new_lab(width=375, height=700).open("mass-quarantine?view=flows")
    picture = lab.page.locator(".flow-diagram svg").bounding_box()
    assert picture["x"] + picture["width"] <= 375
    assert lab.page.locator(".flow-box rect").first.bounding_box()["width"] > 70


def test_the_mass_quarantine_lesson_can_be_walked(lab, new_lab):
    # The prediction made, R, the number of endemic equilibria, and whether the disease persists.
    steps = [
        ("The outbreak dies out", 0.889425, 2, False),
        ("The outbreak dies out", 0.889425, 2, False),
        ("It dies out, a little later", 0.889425, 2, True),
        ("Yes", 0.889425 * 1.3 / 1.7, 2, True),
        ("The disease stays", 0.889425, 2, True),
        ("Yes, it dies out", 0.889425 * 1.1 / 1.7, 0, False),
        ("It disappears", 0.592947, 0, False),
    ]
    lab.open("mass-quarantine?view=lesson").press("Start: When R below 1 is not enough")
    for number, (guess, R, count, persists) in enumerate(steps, start=1):
        assert f"step {number} of 7" in lab.text("#lesson-blocks")
        assert lab.text("#lesson-blocks .explanation") == ""
        lab.press(guess).press("Set the sliders and see")
        assert lab.number("#reproduction-number") == pytest.approx(R, abs=1e-4)
        assert lab.number("#endemic-count") == count
        assert (lab.traces("time-series")["All infected"]["y"][-1] > 1e5) == persists
        explanation = lab.text("#lesson-blocks .explanation")
        assert ("In fact" if number == 3 else "As you predicted") in explanation
        if number == 4:
            assert re.search(r"fold at β = 1\.24, where Rq is 0\.6488", explanation)
            assert new_lab().open(lab.link()).text("#lesson-blocks .explanation") == explanation
            assert "have moved" in lab.type("beta", 1.2).text("#lesson-blocks")
        lab.press("Next step" if number < 7 else "Finish")
    assert "lesson.step" not in lab.link()


def test_a_lecturers_file_opens_from_the_page_and_its_text_stays_text(lab):
    text = """format = 1
model = "siqs"
title = "<b>Mine</b>"
[steps.one]
title = "[a](http://lab.example)"
question = "<img src=x> Will it last?"
link = "phy=1"
explanation = "R is {R}."
"""
    lab.open("siqs?view=lesson")
    for content, expected in (
        (text, "mine.toml: Line 7"),
        (text.replace("phy", "phi"), "<b>Mine</b>"),
    ):
        file = {"name": "mine.toml", "mimeType": "text/plain", "buffer": content.encode()}
        lab.page.locator('input[name="lesson"]').set_input_files(file)
        lab.page.get_by_text(expected).wait_for()
    lab.press("Start: <b>Mine</b>").press("Set the sliders and see")
    assert "R is 0.8403." in lab.text("#lesson-blocks")
    assert lab.page.locator("#lesson-blocks :is(a, b, img, input)").count() == 0
