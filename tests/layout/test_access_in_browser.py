"""Themes, the keyboard, screen readers and phones."""

import json

import pytest
from axe_playwright_python.sync_playwright import Axe

from components.layout import registry
from tests.helpers.browsing import PAGES


def faults(lab, **options):
    if not lab.page.evaluate("() => 'axe' in window"):
        lab.page.evaluate(Axe().axe_script)
    # As text, and without the checks that passed: handing those over takes longer than the audit.
    audit = """async (options) => JSON.stringify(
        (await axe.run({resultTypes: ["violations"], ...options})).violations)"""
    found = json.loads(lab.page.evaluate(audit, options))
    return [
        (each["id"], [node["html"][:200] for node in each["nodes"][:3]])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def faults_in_both_themes(lab):
    first = faults(lab)
    of_colour = ["color-contrast", "link-in-text-block"]  # a theme changes nothing else
    return first + faults(lab.press("Dark"), runOnly=of_colour)


@pytest.mark.parametrize(
    "page", ["", "no-such-page", "custom", "compare", "manual/glossary", *PAGES]
)
def test_axe_finds_no_serious_fault_on_a_page(lab, page):
    lab.open(page)
    folds = "[...document.querySelectorAll('.sidebar details')].slice(0, 2)"
    lab.page.evaluate(f"() => {folds}.forEach((each) => each.toggleAttribute('open'))")
    assert faults_in_both_themes(lab.settle()) == []


def test_every_view_passes_axe_describes_its_plots_and_fits_a_phone(lab):
    lab.open("mass-quarantine?preset=backward")
    titles, captions = lab.page.locator(".tabs button").all_inner_texts(), []
    assert len(titles) == len(registry.all_views())
    for title in titles:
        lab.page.set_viewport_size({"width": 1440, "height": 900})
        lab.page.locator(".tabs").get_by_role("button", name=title).click()
        assert faults_in_both_themes(lab.settle()) == [], title
        captions += lab.page.locator("[data-state=plotted] > .caption").all_inner_texts()
        for question in lab.page.locator(".questions button").all_inner_texts()[1:]:
            assert faults(lab.ask(question)) == [], question
            captions += lab.page.locator("[data-state=plotted] > .caption").all_inner_texts()
        assert all(captions), title
        lab.page.set_viewport_size({"width": 375, "height": 667})
        lab.page.wait_for_function(
            "() => document.documentElement.scrollWidth <= 375", timeout=20_000
        )
    assert len(captions) > len(titles)


def test_the_theme_and_projector_mode_reach_the_plots_and_last(lab):
    def look():
        return lab.page.locator("#time-series .js-plotly-plot").evaluate(
            "p => [p._fullLayout.paper_bgcolor, p._fullLayout.font.size, p._fullData[0].line.width]"
        )

    lab.open("siqs")
    paper, size, width = look()
    lab.press("Dark").press("Projector").open("siqr")
    assert look()[0] != paper
    assert look()[1] > 1.3 * size
    assert look()[2] > 1.5 * width


def test_the_keyboard_reaches_presets_sliders_tabs_and_downloads(lab):
    lab.open("siqs")
    reached = []
    while "Pin as a baseline" not in reached and len(reached) < 80:
        lab.page.keyboard.press("Tab")
        reached.append(
            lab.page.evaluate(
                "() => document.activeElement.ariaLabel ?? document.activeElement.innerText"
            )
        )
    for name in (
        "Fading (Fig. 5.1)",
        "Quarantine rate, φ",
        "Initial state",
        "Explore",
        "Export",
        "Time series as CSV",
    ):
        assert name in reached
    lab.page.keyboard.press("Enter")
    assert "Baseline 1" in lab.settle().traces("time-series")
    assert lab.page.evaluate("() => !!document.activeElement.closest('#compare-panel')")


def test_on_a_phone_the_slider_being_moved_and_its_plot_are_both_in_view(new_lab):
    lab = new_lab(width=375, height=667, is_mobile=True, has_touch=True).open("siqs")
    track = lab.slider("phi")
    track.tap(position={"x": 150, "y": 15})
    assert "dies out" in lab.settle().text("#verdict")
    plot, thumb = lab.page.locator("#time-series").bounding_box(), lab.slider("phi").bounding_box()
    sheet = lab.page.locator(".sidebar").bounding_box()
    assert 0 <= plot["y"] < plot["y"] + plot["height"] <= sheet["y"] < thumb["y"] < 667 - 20
    assert plot["height"] > 250
    assert thumb["width"] >= 24

    link, finger = lab.link(), lab.page.context.new_cdp_session(lab.page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 4, "touchEnd"]):
        points = [{"x": 30, "y": thumb["y"] + 12 - 15 * step}] if kind != "touchEnd" else []
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert lab.settle().link() == link, "scrolling the sheet must not move a slider"
    assert lab.page.locator(".sliders").evaluate("sheet => sheet.scrollTop") > 0

    lab.page.get_by_text("More", exact=True).tap()
    menu = lab.page.locator(".dropdown[open] > div").bounding_box()
    assert 0 <= menu["x"] < menu["x"] + menu["width"] <= 375

    lab.page.get_by_role("button", name="Flows").tap()
    assert 0 < lab.settle().page.locator("#view-flows").bounding_box()["y"] < sheet["y"] / 2
