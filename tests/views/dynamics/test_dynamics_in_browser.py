"""The Dynamics view, as a student uses it."""

from urllib.parse import parse_qs, urlsplit

import pytest


def click_at(lab, plot, x, y):
    """Click the place in a flat plot that stands for (x, y)."""
    drawn = lab.page.locator(f"#{plot} .js-plotly-plot")
    area = drawn.locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    left, top = drawn.evaluate(
        "(plot, [x, y]) => [plot._fullLayout.xaxis.d2p(x), plot._fullLayout.yaxis.d2p(y)]", [x, y]
    )
    box = area.bounding_box()
    lab.page.mouse.move(box["x"] + left, box["y"] + top, steps=2)
    lab.page.mouse.click(box["x"] + left, box["y"] + top)
    lab.page.wait_for_timeout(100)
    query = parse_qs(urlsplit(lab.settle().link()).query)
    return {key: values[0] for key, values in query.items()}


def card(lab, panel):
    return lab.text(f'[data-panel="{panel}"]')


def assert_no_panel_failed(lab):
    assert lab.page.locator('[data-panel][data-state="failed"]').count() == 0


def test_mass_quarantine_shows_both_equilibria_the_tipping_point_and_the_direction(lab):
    lab.open("mass-quarantine?preset=backward&view=dynamics")
    assert_no_panel_failed(lab)
    rows = {row[0]: row[1:] for row in lab.csv("States at rest")}
    assert rows["Stability"] == ["stable", "unstable", "stable"]
    sizes = [float(size) for size in rows["I · Infectious"]]
    assert sizes == pytest.approx([0, 21175.6646, 215912.697], rel=1e-8)
    assert_no_panel_failed(lab.ask("Is that stable?"))
    exported = [row for row in lab.csv("Eigenvalues") if row[0] == "Endemic 1 eigenvalues"]
    assert float(exported[0][1]) == pytest.approx(0.0193598499, rel=1e-8)
    assert "I(0) = 44,783" in card(lab.ask("Does the start matter?"), "tipping-point")
    assert "backward (a > 0)" in card(lab.ask("What happens at R = 1?"), "direction")
    assert "r = 0.0153883" in card(lab, "direction")
    lab.ask("What if rates change?")
    assert {"Fold", "Depends on the start"} <= lab.traces("outcome-map").keys()

    query = click_at(lab, "outcome-map", 0.5, 0.8)
    assert (float(query["beta"]), float(query["r"])) == pytest.approx((0.5, 0.8), abs=0.02)
    assert "dies out" in lab.text("#verdict")
    assert "no tipping point" in card(lab.ask("Does the start matter?"), "tipping-point")
    assert not lab.page.locator("#tipping-point").is_visible()
    lab.ask("What if rates change?")

    link, area = lab.link(), lab.page.locator("#outcome-map .nsewdrag")
    area.click(button="right", force=True)
    corners = {"source_position": {"x": 40, "y": 40}, "target_position": {"x": 150, "y": 150}}
    area.drag_to(area, force=True, steps=3, **corners)
    lab.page.wait_for_timeout(400)
    area.dblclick(force=True, delay=30)
    assert lab.settle().link() == link, "only a plain click sets the sliders"


def test_a_click_on_the_siqs_portrait_starts_the_time_series_there(lab):
    lab.open("siqs?view=dynamics&series.show=all")
    assert_no_panel_failed(lab)
    equilibrium = lab.traces("phase-portrait")["Stable equilibrium"]
    assert equilibrium["x"] + equilibrium["y"] == pytest.approx([4, 32])
    assert "forward (a < 0)" in card(lab.ask("What happens at R = 1?"), "direction")
    query = click_at(lab.ask("Where does it end up?"), "phase-portrait", 70, 15)
    start = float(query["initial.S"]), float(query["initial.I"])
    assert start == pytest.approx((70, 15), abs=0.5)
    lab.page.get_by_text("Explore", exact=True).click()
    series = lab.settle().traces("time-series")
    assert (series["S susceptible"]["y"][0], series["I infectious"]["y"][0]) == pytest.approx(start)


def test_the_siqr_portrait_turns_three_dimensional_and_refuses_a_repeated_axis(lab):
    lab.open("siqr?view=dynamics&portrait.z=Q")
    assert_no_panel_failed(lab)
    *_, end = (row for row in lab.csv("Phase portrait") if row[0] == "Current start")
    assert [float(size) for size in end[1:4]] == pytest.approx([0.87359, 1.769666, 0.589889], 1e-5)

    box, mouse = lab.page.locator("#phase-portrait").bounding_box(), lab.page.mouse
    for x in range(int(box["width"] / 3), int(box["width"]), 12):  # until a curve is under it
        mouse.move(box["x"] + x, box["y"] + box["height"] / 2)
        lab.page.wait_for_timeout(150)
        if lab.page.locator("#phase-portrait .hovertext").count():
            break
    mouse.down()
    mouse.up()
    lab.page.wait_for_url(lambda url: "initial.Q=" in url)

    lab.choose("portrait.x", "I")
    assert "different compartments" in card(lab, "phase-portrait")


def test_the_seasonal_portrait_marks_the_orbit(lab):
    lab.open("seasonal?preset=fig-5&view=dynamics")
    assert_no_panel_failed(lab)
    orbit = lab.traces("phase-portrait")["Stable orbit"]["y"]
    assert (min(orbit), max(orbit)) == pytest.approx((623.33371, 851.507008), rel=1e-3)
    lab.ask("What if rates change?")
    assert {"Dies out", "Persists"} <= lab.traces("outcome-map").keys()


def test_the_sars_tipping_point_can_be_crossed_with_a_button(lab):
    lab.open("sars?preset=fig-5-1&view=dynamics")
    assert_no_panel_failed(lab)
    lab.ask("Does the start matter?")
    assert "S(0) = 3.352." in card(lab, "tipping-point")
    lab.press("Start at 3.52")
    assert "The current start is 3.52." in card(lab, "tipping-point")
