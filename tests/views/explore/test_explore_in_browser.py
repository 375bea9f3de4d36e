"""The five model pages, used as a student would."""

import math

import pytest

from tests.helpers.browsing import PAGES
from tests.helpers.files import REFERENCE

PRESETS = REFERENCE["presets"]
TRANSMISSION = dict(zip(PAGES, ["beta", "lambda", "beta", "beta_0", "beta"], strict=True))
PHRASES = ["dies out", "depends on the start", "persists", "runs out"]
# From models.md: the count, and the verdict, of every preset.
EXPECTED = {
    "sars-like": (1, "persists"),
    "backward": (2, "depends on the start"),
    "perfect-quarantine": (0, "dies out"),
    "oscillating": (1, "persists"),
    "siqs/fig-5-2": (1, "persists"),
    "siqs/fig-5-1": (0, "dies out"),
    "example-8-2": (1, "persists"),
    "example-8-1": (0, "dies out"),
    "fig-3": (1, "persists"),
    "fig-2": (0, "dies out"),
    "fig-5": (1, "persists"),
    "sars/fig-5-2": (1, "depends on the start"),
    "sars/fig-5-1": (1, "depends on the start"),
    "taiwan": (0, "grows, then dies out"),
    "adverse": (1, "runs out"),
}


@pytest.mark.parametrize("page", PAGES)
def test_each_preset_shows_its_numbers_and_a_slider_moves_them(lab, page):
    requested = []
    lab.page.on("request", lambda request: requested.append(request.url))
    lab.open(page)
    for name, reference in reversed(PRESETS[page].items()):
        lab.page.locator(".presets button").nth(list(PRESETS[page]).index(name)).click()
        lab.settle()
        count, phrase = EXPECTED.get(name) or EXPECTED[f"{page}/{name}"]
        verdict = lab.text("#verdict")
        R = reference["reproduction_number"]
        assert lab.number("#reproduction-number") == pytest.approx(R, rel=1e-4)
        assert lab.number("#endemic-count") == count
        assert phrase in verdict
        assert sum(each in verdict for each in PHRASES) == 1
        assert lab.traces("bifurcation")

    parameter, before = TRANSMISSION[page], lab.traces("time-series")["All infected"]
    for _ in range(3):
        lab.slider(parameter).press("ArrowRight")
    lab.settle()
    growth = float(lab.box(parameter).input_value()) / reference["parameters"][parameter]
    assert growth > 1
    # In all five models R is proportional to the transmission rate.
    assert lab.number("#reproduction-number") == pytest.approx(R * growth, rel=1e-4)
    assert max(lab.traces("time-series")["All infected"]["y"]) > max(before["y"])
    assert requested
    assert all(url.startswith((lab.address, "data:", "blob:")) for url in requested)


def test_thirty_thousand_cases_fade_where_sixty_thousand_persist(lab):
    lab.open("").page.set_viewport_size({"width": 1280, "height": 640})
    lab.page.get_by_role("link", name="See an epidemic last with R below 1").click()
    lab.page.wait_for_selector("#verdict")
    assert lab.settle().traces("time-series")["All infected"]["y"][-1] > 1e6
    area = lab.page.locator("#time-series .nsewdrag").bounding_box()
    assert area["height"] > 150, "on a small laptop, the legend must leave room for the curves"
    lab.type("initial.I", 30000)
    assert lab.traces("time-series")["All infected"]["y"][-1] < 1000
    assert "depends on the start" in lab.text("#verdict")

    drawn = lab.traces("bifurcation")
    assert drawn["Fold"]["x"] == pytest.approx([1.24003165])
    assert drawn["Threshold"]["x"] == pytest.approx([1.91134772])
    lab.choose("diagram.x", "R")
    assert lab.traces("bifurcation")["Fold"]["x"] == pytest.approx([0.648773448])
    lab.press("Reset")
    assert lab.box("initial.I").input_value() == "60000"


def test_a_typed_number_reaches_solver_link_and_export_unchanged(lab):
    lab.open("siqs")
    for typed, value in [
        ("0.0000351", 3.51e-5),
        ("3.51e-5", 3.51e-5),
        ("0.156986", 0.156986),
        ("0,5", 0.5),
        ("5000", 5000),
    ]:
        lab.type("lambda", typed)
        # R = λ S / ((1 + α S) (γ + φ + d)), with S = b / d = 100.
        assert lab.number("#reproduction-number") == pytest.approx(value * 100 / 51 / 0.8, rel=1e-4)
        assert float(lab.link().partition("lambda=")[2]) == value
        assert f"'lambda': {float(value)!r}" in lab.download("Python script").decode()


def test_a_bad_value_is_named_and_the_other_settings_stay(lab):
    lab.open("mass-quarantine?preset=backward&r=1.5&gamma=0.2")
    alert = lab.page.get_by_role("alert").filter(has_text="must be")
    assert alert.inner_text().startswith("Risk of infection left in quarantine (r) must be")
    assert "between 0 and 1" in alert.inner_text()
    assert [lab.box(name).input_value() for name in ("r", "gamma")] == ["1.5", "0.2"]
    lab.type("r", 0.3).type("initial.I", "many")
    assert "Initial I" in alert.inner_text()
    assert lab.box("initial.I").get_attribute("aria-invalid") == "true"
    lab.type("initial.I", 10)
    assert alert.count() == 0
    assert "gamma=0.2" in lab.link()


def test_a_failed_solve_leaves_no_old_result_standing(lab):
    lab.open("siqs").type("d", 0)  # births, and no deaths
    assert lab.text("#reproduction-number") == "–"
    assert not any(phrase in lab.text("#verdict") for phrase in PHRASES)
    lab.type("diagram.from", 2).type("diagram.to", 1)
    assert "must end above its start" in lab.text("#bifurcation-panel .failure")
    assert not lab.page.locator("#bifurcation").is_visible()


def test_quick_key_presses_draw_the_last_value_with_one_request_in_flight(lab):
    lab.open("siqs")
    lab.page.evaluate(
        """() => {
            const send = window.fetch;
            window.calls = {flying: 0, most: 0, all: 0, shown: []};
            qlab.on("answer", (panel) => panel.id === "summary-panel"
                && calls.shown.push(+new Map(JSON.parse(panel.inputs)[1]).get("phi")));
            window.fetch = async (url, options) => {
                if (!options?.body?.includes('"summary"')) return send(url, options);
                calls.all++;
                calls.most = Math.max(calls.most, ++calls.flying);
                await window.held;
                try { return await send(url, options); } finally { calls.flying--; }
            };
            window.held = new Promise((done) => window.release = done);
        }"""
    )
    lab.slider("phi").press("ArrowRight")
    lab.page.wait_for_function("() => calls.all")  # it is asked for once the slider rests
    for _ in range(15):
        lab.page.keyboard.press("ArrowRight")
    lab.page.wait_for_function("() => qlab.get('phi') === '0.72'")
    lab.page.evaluate("() => release()")
    calls = lab.settle().page.evaluate("() => calls")
    assert (calls["most"], calls["all"], calls["shown"][-1]) == (1, 2, 0.72)
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / 1.12, rel=1e-4)


def test_the_exact_answer_comes_when_the_hand_rests_without_letting_go(lab):
    lab.open("siqs")
    track = lab.slider("phi").bounding_box()
    lab.page.mouse.move(track["x"] + 50, track["y"] + 8)
    lab.page.mouse.down()
    lab.page.mouse.move(track["x"] + 150, track["y"] + 8, steps=8)
    assert "dies out" in lab.settle().text("#verdict")
    lab.page.mouse.up()


def test_a_log_axis_over_ten_years_has_nothing_negative_or_missing(lab):
    lab.open("siqs?preset=fig-5-1&days=3650&series.log=1&series.show=all")
    drawn = [y for trace in lab.traces("time-series").values() for y in trace["y"]]
    exported = [float(cell) for row in lab.csv("Time series")[1:] for cell in row]
    for values in (drawn, exported):
        assert len(values) > 1000
        assert all(math.isfinite(value) and value >= 0 for value in values)


def test_the_peak_is_the_same_in_text_hover_and_export_on_any_grid(lab):
    lab.open("sars?days=100")
    captions = set()
    for days in (100, 3333):
        lab.type("days", days)
        _, *rows = lab.csv("Time series")
        day, height = map(float, max(rows, key=lambda row: float(row[1]))[:2])
        assert float(rows[-1][0]) == days
        caption = lab.text("#time-series-panel .caption")
        assert f"a peak of {height:.4g} on day {day:.4g}" in caption
        captions.add(caption.partition(", and")[0])
        dot = lab.page.locator("#time-series .scatterlayer .trace").last.locator(".point")
        dot.hover(force=True)
        hover = lab.page.locator("#time-series .hovertext").text_content()
        assert f"{day:.4g}" in hover
        assert f"{height:.4g}" in hover
    assert len(captions) == 1


def test_a_click_on_a_branch_starts_the_run_there(lab):
    lab.open("siqs")
    x, y = lab.page.locator("#bifurcation .js-plotly-plot").evaluate(
        """plot => {
            const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
            const {x, y} = plot._fullData.find((trace) => trace.name === "Endemic, stable");
            const k = x.findIndex((value) => value > 0.9 && value < 1.3);
            return [box.left + xaxis._offset + xaxis.d2p(x[k]),
                    box.top + yaxis._offset + yaxis.d2p(y[k])];
        }"""
    )
    lab.page.mouse.move(x, y)
    lab.page.locator("#bifurcation .hovertext").wait_for()
    lab.page.mouse.click(x, y)
    infected = lab.settle().traces("time-series")["All infected"]["y"]
    rate = float(lab.box("lambda").input_value())
    assert 0.85 < rate < 1.35
    # With no deaths from the disease N = 100, and S = 0.8 / (λ - 0.8 α).
    assert infected == pytest.approx([100 - 0.8 / (rate - 0.4)] * len(infected), rel=1e-4)
