"""Drags with real mouse, touch and key events, read before letting go."""

import pytest

import qcore
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model

# Whether the canvas that covers a plot has paint within two pixels of each point.
PAINTED = """async ([key, points]) => {
    const { drawnAxes, plotOf } = await import("/assets/js/adapter.mjs");
    const { stateOf } = await import("/assets/js/state/store.mjs");
    const panel = document.getElementById(`${key}-panel`), axes = drawnAxes(plotOf(panel));
    const canvas = panel.querySelector("[data-covered] > canvas"), scale = devicePixelRatio;
    const pixel = (name, value) => {
        const { range, log, offset, length } = axes[name];
        const [low, high] = stateOf(panel).held?.[name] ?? range;
        const share = ((log ? Math.log10(value) : value) - low) / (high - low);
        return scale * (offset + length * (name === "x" ? share : 1 - share) - 2);
    };
    const grid = getComputedStyle(panel).borderTopColor.match(/\\d+/g).map(Number);
    return points.map(([x, y]) => {
        const { data } = canvas.getContext("2d")
            .getImageData(pixel("x", x), pixel("y", y), 5 * scale, 5 * scale);
        return data.some((alpha, k) => k % 4 === 3 && alpha > 100 && data[k - 3] < grid[0] - 9);
    });
}"""


@pytest.fixture
def lab(new_lab):
    return new_lab(tracks=True)


class Server:
    """Stands between a page and its server. It holds back the exact answers, or refuses frames."""

    def __init__(self, lab):
        self.lab, self.held, self.busy, self.asked = lab, [], False, []
        lab.page.wait_for_function(
            "() => !document.querySelector('.sliders > * > * .track[data-state=stale]')"
        )
        lab.page.route("**/_answer*", self.handle)

    def handle(self, route):
        priority = route.request.post_data_json.get("priority")
        self.asked.append(priority)
        if self.busy and priority in ("frame", "background"):
            route.fulfill(status=503, json={"busy": True})
        elif priority in ("slider", "card") and self.held is not None:
            self.held.append(route)
        else:
            route.continue_()

    def release(self):
        held, self.held = self.held, None
        for route in held:
            route.continue_()
        return self.lab.settle()


def place(lab, name, share=None):
    """Return the point so far along a slider, or else that of its thumb."""
    box = lab.slider(name).bounding_box()
    if share is None:
        share = lab.slider(name).evaluate("(s) => (s.value - s.min) / (s.max - s.min)")
    return box["x"] + 10 + share * (box["width"] - 20), box["y"] + box["height"] / 2


def drag(lab, name, share):
    """Drag with the mouse, do not let go, and return the value."""
    lab.page.mouse.move(*place(lab, name))
    lab.page.mouse.down()
    lab.page.mouse.move(*place(lab, name, share), steps=6)
    return value_of(lab, name)


def value_of(lab, name):
    lab.page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return float(lab.box(name).input_value())


def painted(lab, plot, *points):
    return lab.page.evaluate(PAINTED, [plot, [list(map(float, each)) for each in points]])


def follows(lab, scenario, days, shares=(0.1, 0.3, 0.8)):
    run = qcore.simulate(scenario, [days * share for share in shares])
    return all(painted(lab, "time-series", *zip(run.t, run.infected, strict=True)))


def status(lab, panel):
    return lab.page.locator(f"#{panel}-panel .status").get_attribute("data-text")


def test_everything_follows_the_mouse_and_the_exact_answer_takes_over_in_place(lab):
    lab.open("siqs?pin.1=preset:fig-5-2&do.1=phi:times:3:20:40&diagram.vary=phi")
    lab.page.locator("#time-series .legendtoggle").nth(1).click()
    lab.page.wait_for_function("() => document.querySelector('.js-plotly-plot').data[1].visible")
    server, start = Server(lab), qcore.load_model("siqs").scenario()
    days, top = start.model.preset().days, lab.page.locator("#time-series").bounding_box()["y"]

    phi = drag(lab, "phi", 0.6)
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / (0.4 + phi), rel=1e-4)
    assert (lab.text("#endemic-count"), "dies out" in lab.text("#verdict")) == ("0", True)
    lab.page.mouse.move(*place(lab, "phi", 0.1), steps=6)
    phi = value_of(lab, "phi")
    R = 60 / 51 / (0.4 + phi)
    assert lab.number("#reproduction-number") == pytest.approx(R, rel=1e-4)
    assert (lab.text("#endemic-count"), "persists" in lab.text("#verdict")) == ("1", True)
    needle = lab.page.locator(".needle").evaluate("(needle) => parseFloat(needle.style.left)")
    assert needle == pytest.approx(100 * R / (1 + R), abs=0.01)

    scenario = start.replace({"phi": phi})
    run = qcore.simulate(scenario.with_intervention("phi", 20, 40, factor=3), [35])
    assert follows(lab, run.scenario, days)
    assert painted(lab, "time-series", (run.t[0], run["I"][0])) == [False], "I stays hidden"
    endemic = next(each for each in qcore.equilibria(scenario) if each.endemic)
    height = endemic.state["I"] + endemic.state["Q"]
    marker = painted(lab, "bifurcation", (phi, height / 2), (0.4, height / 8))
    assert marker == [True, False]
    assert (status(lab, "time-series"), status(lab, "compare")) == ("Preview", "Out of date")
    assert "frame" not in server.asked, "the page needed no server for any of this"

    held = lab.page.evaluate(
        """async () => (await import("/assets/js/state/store.mjs"))
            .stateOf(document.getElementById("time-series-panel")).held.y"""
    )
    lab.page.mouse.up()
    server.release()
    assert not lab.page.locator("[data-covered], .stale").count()
    plot = lab.page.locator("#time-series .js-plotly-plot")
    assert plot.evaluate("(plot) => plot.layout.yaxis.range") == pytest.approx(held)
    assert plot.bounding_box()["y"] >= top
    assert lab.traces("time-series")["I infectious"]["visible"] == "legendonly"
    assert f"phi={phi}" in lab.link()


@pytest.mark.parametrize(
    ("link", "name"),
    [
        ("seasonal?series.log=1", "beta_0"),
        ("sars", "q_1"),
        ("siqr?view=lesson", "delta"),
        ("custom", "beta"),
    ],
)
def test_the_curve_and_R_follow_with_the_network_down_and_the_rest_says_so(lab, link, name):
    page = link.partition("?")[0]
    subject = parse_model(starter_text("sir")) if page == "custom" else qcore.load_model(page)
    lab.open(link).page.wait_for_selector(f'[data-parameter="{name}"] .track[data-state=current]')
    lab.settle().slider(name).scroll_into_view_if_needed()
    lab.page.context.set_offline(True)
    scenario = subject.scenario(None, {name: drag(lab, name, 0.7)})
    R = qcore.reproduction_number(scenario).value
    assert lab.number("#reproduction-number") == pytest.approx(R, rel=1e-4)
    assert follows(lab, scenario, subject.preset().days)
    lab.page.mouse.up()
    lab.page.get_by_text("The connection to the server is lost").wait_for()
    lab.page.wait_for_function(
        "() => getComputedStyle(document.querySelector('#time-series-panel .caption')).opacity < 1"
    )
    assert follows(lab, scenario, subject.preset().days)
    lab.page.context.set_offline(False)
    assert lab.settle().number("#reproduction-number") == pytest.approx(R, rel=1e-4)
    assert not lab.text("#notice")


def test_a_finger_and_the_keys_are_followed_too(new_lab):
    lab = new_lab(width=375, height=667, is_mobile=True, has_touch=True, tracks=True).open("siqs")
    lab.slider("phi").scroll_into_view_if_needed()
    lab.page.wait_for_selector('[data-parameter="phi"] .track[data-state=current]')
    lab.page.route("**/_answer?live", lambda route: None)  # no exact answer ever comes
    finger, start = lab.page.context.new_cdp_session(lab.page), qcore.load_model("siqs").scenario()
    for kind, share in (("touchStart", None), *(("touchMove", k / 10) for k in range(3, 8))):
        x, y = place(lab, "phi", share)
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    phi = value_of(lab, "phi")
    assert phi == pytest.approx(1.4, abs=0.1)
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / (0.4 + phi), rel=1e-4)
    assert follows(lab, start.replace({"phi": phi}), start.model.preset().days)
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    lab.slider("phi").press("Home")
    assert value_of(lab, "phi") == 0
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / 0.4, rel=1e-4)
    assert follows(lab, start.replace({"phi": 0}), start.model.preset().days)


def test_play_reshapes_the_diagram_and_a_busy_server_skips_only_the_frames(lab):
    lab.open("mass-quarantine?preset=backward&r=0")
    server, caption = Server(lab), lab.page.locator("#bifurcation-panel .caption")
    assert "Fold" not in caption.inner_text()
    play = lab.page.locator('[data-parameter="r"] .play')
    play.click()
    caption.get_by_text("Fold").wait_for()
    assert lab.page.locator("#bifurcation-panel [data-covered] > canvas").is_visible()
    assert "slider" not in server.asked

    server.busy = True
    lab.page.wait_for_selector("#bifurcation-panel .status[data-text='Out of date']")
    assert status(lab, "time-series") == "Preview"
    lab.page.wait_for_function("() => Number(qlab.get('r')) > 0.9")
    lab.page.wait_for_function("() => Number(qlab.get('r')) < 0.8")  # on its way back
    lab.page.keyboard.press("Escape")
    assert play.get_attribute("aria-pressed") == "false"
    r = value_of(lab, "r")
    server.release()
    scenario = qcore.load_model("mass-quarantine").scenario("backward", {"r": r})
    R = qcore.reproduction_number(scenario).value  # proportional to β, which is 1.7
    assert lab.traces("bifurcation")["Threshold"]["x"] == pytest.approx([1.7 / R], rel=1e-5)
    assert not lab.page.locator("[data-covered], .stale").count()


def test_a_stiff_run_is_drawn_from_the_servers_frames(lab):
    lab.open("siqs?gamma=100000&lambda=200000")
    Server(lab)
    lab.page.locator('[data-parameter="phi"] .play').click()
    lab.page.wait_for_selector("#time-series-panel[data-following=frames] [data-covered] > canvas")


def test_a_tab_opened_during_a_pause_brings_the_verdict_up_to_date(lab):
    lab.open("siqs").page.get_by_label("Pause").check()
    assert "persists" in lab.type("phi", 2).text("#verdict")
    assert "dies out" in lab.press("Flows").text("#verdict")  # R = (60 / 51) / 2.4
    assert not lab.page.locator(".stale").count()
    assert "dies out" in lab.type("phi", 0.1).text("#verdict"), "the pause goes on"
    assert status(lab, "summary") == "Paused: out of date"
