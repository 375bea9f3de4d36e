"""What is in sight without scrolling, on a phone, a laptop and a projector."""

import pytest

from qcore.io.library import STARTERS, starter_text
from tests.helpers.browsing import PAGES

# Returns what is wrong with the screen. `plots` must be whole in view, above any sheet of sliders.
FAULTS = """(plots) => {
    const [faults, $] = [[], (selector) => document.querySelector(selector)];
    const box = (node) => node.getBoundingClientRect();
    const isSheet = getComputedStyle($(".sidebar")).position === "fixed";
    const floor = isSheet ? box($(".sidebar")).top : innerHeight;
    const within = (inner, { top = 0, left = 0, right = innerWidth, bottom }) =>
        inner.width > 0 && inner.top >= top - 1 && inner.bottom <= bottom + 1
        && inner.left >= left - 1 && inner.right <= right + 1;
    const check = (name, holds) => holds || faults.push(name);

    check("the page is scrolled", !scrollY && document.documentElement.scrollWidth <= innerWidth);
    check("verdict", within(box($("#verdict")), { bottom: floor }));
    check("the verdict is cut", $("#verdict").scrollHeight <= $("#verdict").clientHeight + 1);
    check("slider", within(box($(".sidebar input[type=range]")), { bottom: innerHeight }));
    for (const row of document.querySelectorAll(".top, .top nav, .heading, .tabs, .gauge .key"))
        check(`${row.className} is cut`, row.scrollWidth <= row.clientWidth + 1);
    for (const input of document.querySelectorAll(".parameter input[type=text]"))
        check(`${input.value} is cut`, input.scrollWidth <= input.clientWidth);
    for (const id of plots) {
        const plot = box($(`#${id}`));
        check(`${id} is off the screen`, within(plot, { bottom: floor }));
        check(`${id} is small`, plot.height >= 200 && box($(`#${id} .nsewdrag`)).height >= 125);
        for (const title of $(`#${id}`).querySelectorAll(".xtitle, .ytitle"))
            check(`${title.textContent} is cut`, within(box(title), plot));
    }
    return faults;
}"""
PHONE = {"width": 375, "height": 667, "is_mobile": True, "has_touch": True}
BOTH = ["time-series", "bifurcation"]


def presets(lab):
    """Choose each preset in turn, and yield its label."""
    for button in lab.page.locator(".presets button").all():
        button.click()
        lab.settle()
        yield button.inner_text()


@pytest.mark.parametrize("page", PAGES)
def test_a_phone_opens_every_preset_on_its_verdict_its_curve_and_a_slider(new_lab, page):
    lab, tops = new_lab(**PHONE).open(page), set()
    for label in presets(lab):
        assert lab.page.evaluate(FAULTS, ["time-series"]) == [], label
        tops.add(lab.page.locator("#time-series").bounding_box()["y"])
    assert len(tops) == 1, "a longer verdict must not move the plot"


def test_a_phone_opens_every_starter_the_same_way_and_its_menu_reaches_every_page(new_lab):
    lab = new_lab(**PHONE).open("custom")
    for name in STARTERS:
        lab.page.evaluate("text => qlab.useModel(text)", starter_text(name))
        assert lab.settle().page.evaluate(FAULTS, ["time-series"]) == [], name
    lab.page.get_by_role("button", name="Your model").tap()
    links = [each.bounding_box() for each in lab.page.locator(".top nav a").all()]
    assert all(each["y"] + each["height"] <= 667 for each in links)
    lab.page.get_by_role("link", name="SIQS").tap()
    lab.page.wait_for_selector("#page-siqs #verdict")
    assert not lab.page.locator(".top nav").is_visible()


@pytest.mark.parametrize("link", ["mass-quarantine?preset=oscillating", "seasonal", "sars"])
def test_both_plots_are_whole_on_a_laptop_and_on_a_projector(new_lab, link):
    lab = new_lab(width=1280, height=720).open(link)
    assert lab.page.evaluate(FAULTS, BOTH) == []
    assert lab.press("Projector").page.evaluate(FAULTS, BOTH) == []
    lab.page.set_viewport_size({"width": 1024, "height": 768})
    assert lab.open(link).page.evaluate(FAULTS, BOTH) == []


def test_finer_figures_come_on_request_and_a_wide_table_shows_that_it_goes_on(new_lab):
    lab = new_lab(**PHONE).open("siqs?b=47000000&pin.1=phi:1&pin.2=phi:2&pin.3=phi:3")
    assert lab.box("b").input_value() == "47000000"
    lab.page.get_by_text("Births and deaths").click()
    assert lab.box("b").evaluate("box => box.clientWidth > 0 && box.scrollWidth <= box.clientWidth")
    # R tends to λ / (α (γ + φ + d)) as the population grows.
    assert lab.text("#reproduction-rounded") == "1.50"
    assert not lab.page.locator("#reproduction-number").is_visible()
    lab.page.get_by_text("Details").tap()
    assert lab.page.locator("#reproduction-number:has-text('1.5000')").is_visible()

    table = lab.page.locator("#compare-panel .scrolls")
    assert table.evaluate("table => table.scrollWidth > table.clientWidth")
    shaded = table.screenshot()
    table.evaluate("table => table.style.setProperty('--shade', 'transparent')")
    assert table.screenshot() != shaded


def test_a_preset_brings_its_view_unless_the_link_says_otherwise(lab):
    def y_axis():
        return lab.page.locator("#time-series .js-plotly-plot").evaluate(
            "plot => [plot._fullLayout.yaxis.type, plot._fullLayout.yaxis.range]"
        )

    log = lab.open("seasonal").page.get_by_label("Log axis")
    assert (log.is_checked(), y_axis()[0]) == (True, "log")
    log.uncheck()
    assert "series.log=0" in lab.settle().link()
    assert y_axis()[0] == "linear"
    lab.open("seasonal?plots.locked=1&lock.time-series=u7a7aa2d2:0:800:0:5000000")  # as released
    assert y_axis() == ["linear", [0, 5e6]]
