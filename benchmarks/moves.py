"""One move of a slider: the server's work, and the time from a key press to paint."""

import os
import shutil
from collections.abc import Iterator
from statistics import median

from playwright.sync_api import Page, sync_playwright

from benchmarks.serving import Client, panels_in, serving
from benchmarks.table import Row, at_most
from qcore.io.library import BUILT_IN, built_in_model

_EMPTY = "the empty callback"
_TIME_TO_PAINT = """(ids) => {
    const plots = ids.map((id) => document.querySelector(`#${id} .js-plotly-plot`)).filter(Boolean);
    const drawn = plots.map((plot) => new Promise((done) => plot.once("plotly_afterplot", done)));
    const pressed = new Promise((done) => addEventListener("keydown", done, true));
    window.painted = Promise.all([pressed, ...drawn]).then(([key]) => new Promise((done) =>
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - key.timeStamp)))));
}"""


def measure() -> Iterator[Row]:
    with serving("benchmarks.replaying:server", workers=1) as server:
        client = Client(server)
        for page in BUILT_IN:
            work = f"Server, `{page}`: one move"
            yield _server_work(client, page, "live", work, 10)
            if panels_in("slow", page):
                yield _server_work(client, page, "slow", f"Server, `{page}`: the diagram", 75)
        with sync_playwright() as playwright:
            program = os.environ.get("QLAB_CHROMIUM") or shutil.which("chromium")
            browser = playwright.chromium.launch(executable_path=program)
            tab = browser.new_page(viewport={"width": 1440, "height": 900})
            for page in BUILT_IN:
                tab.goto(f"http://127.0.0.1:{server.port}/{page}")
                yield _paint(tab, page)


def _moved(page: str) -> str:
    """The second slider. The first is the diagram's own parameter, and finds the diagram cached."""
    return built_in_model(page).lead[1]


def _server_work(client: Client, page: str, lane: str, work: str, factor: float) -> Row:
    low, high = built_in_model(page).parameters[_moved(page)].slider
    pairs = []
    for k in range(31 if lane == "live" else 11):
        query = {_moved(page): repr(low + (high - low) * (0.05 + 0.618 * k % 0.9))}
        (computed, good), (replayed, _) = (client.ask(page, query, lane) for _ in range(2))
        if not good:
            raise SystemExit(f"/{page} failed at {query}.")
        pairs.append((computed, replayed))
    computed, replayed = map(median, zip(*pairs[1:], strict=True))
    return at_most(work, computed, _EMPTY, replayed, factor)


def _paint(tab: Page, page: str) -> Row:
    def press(key: str) -> float:
        tab.wait_for_selector("body[data-busy=false]")
        tab.wait_for_timeout(120)  # for the last plot to be drawn
        tab.evaluate(_TIME_TO_PAINT, panels_in("live", page))
        tab.keyboard.press(key)
        return float(tab.evaluate("window.painted")) / 1000

    tab.wait_for_selector("#bifurcation .scatterlayer .trace", state="attached")
    tab.focus(f'[data-parameter="{_moved(page)}"] [role=slider]')
    press("ArrowRight")
    # Going right finds new values, and coming back finds replies that the server has kept.
    computed = [press("ArrowRight") for _ in range(9)]
    replayed = [press("ArrowLeft") for _ in range(9)]
    return at_most(f"Key press to paint, `{page}`", median(computed), _EMPTY, median(replayed), 1.5)
