"""A drag in Chromium: how many frames a second show a new value, beside a page that only echoes."""

import asyncio
import os
import shutil
import time
from collections.abc import AsyncIterator, Iterator
from statistics import median

from playwright.async_api import Browser, Page, async_playwright

from benchmarks.serving import serving
from benchmarks.table import Row
from qcore.io.library import BUILT_IN, built_in_model

_SECONDS, _RUNS = 3.0, 3
# A second. Chromium merges a real mouse's moves to one for each frame, but not those sent to it.
_MOVES = 66
_CROSSING = 1.0  # seconds from one end of the sweep to the other: a new notch in every frame
_SLOWED = {1: 0.9, 4: 0.5}  # the share of the echo's rate to reach, by the processor's slowing
_DIAGRAM_RATE = 10
_ECHO = """<input type="range" min="0" max="1" step="0.01" value="0.1" style="width: 200px"
    oninput="document.querySelector('output').textContent = this.value"><output></output>"""

# A frame counts if the curves were painted anew in it, and R or the echo is that of the slider.
_COUNT = """(slider) => {
    const counts = window.counts = { updates: 0, diagrams: 0, start: performance.now() };
    let value = slider.value, frame;
    const count = (follows) => {
        counts.updates += slider.value !== value && follows;
        value = slider.value;
    };
    // The count is made within the frame: on a busy page, a later task may wait for several.
    const { clearRect } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.clearRect = function (...area) {
        const R = "#reproduction-number[data-follows=true], #summary-panel:not(.stale)";
        if (this.canvas.closest("#time-series-panel"))
            queueMicrotask(() => count(!!document.querySelector(R)));
        counts.diagrams += !!this.canvas.closest("#bifurcation-panel");
        clearRect.apply(this, area);
    };
    const echo = document.querySelector("output");
    const watch = () => {
        count(echo.textContent === slider.value);
        frame = requestAnimationFrame(watch);
    };
    if (echo && !window.qlab) watch();
    counts.stop = () => {
        cancelAnimationFrame(frame);
        CanvasRenderingContext2D.prototype.clearRect = clearRect;
        const seconds = (performance.now() - counts.start) / 1000;
        return [counts.updates / seconds, counts.diagrams / seconds];
    };
}"""


def measure() -> Iterator[Row]:
    async def rows(port: int) -> list[Row]:
        async with async_playwright() as playwright:
            program = os.environ.get("QLAB_CHROMIUM") or shutil.which("chromium")
            browser = await playwright.chromium.launch(executable_path=program)
            pages = (*BUILT_IN, "custom")
            return [row for page in pages async for row in _rows(browser, port, page)]

    with serving() as server:
        yield from asyncio.run(rows(server.port))


async def _rows(browser: Browser, port: int, page: str) -> AsyncIterator[Row]:
    # The second slider, so that the diagram changes too. The SIR starter's is its recovery rate.
    name = "gamma" if page == "custom" else built_in_model(page).lead[1]
    title = "the SIR starter" if page == "custom" else f"`{page}`"
    for slowing, share in _SLOWED.items():
        async with await browser.new_page(viewport={"width": 1440, "height": 900}) as tab:
            await tab.set_content(_ECHO)
            echo, _ = await _rates(tab, "input", slowing)
            await tab.goto(f"http://127.0.0.1:{port}/{page}")
            await tab.wait_for_selector("#bifurcation .scatterlayer .trace", state="attached")
            if page == "custom":
                await tab.locator("#editor-fold > summary").click()  # brings the plots into view
            await tab.wait_for_function(
                "() => !document.querySelector('.sliders > * > * .track[data-state=stale]')"
            )
            slider = f'[data-parameter="{name}"] input[type=range]'
            ours, diagrams = await _rates(tab, slider, slowing)
        work = f"Updates in a drag, {title}" + f", processor slowed {slowing}×" * (slowing > 1)
        rate, against, ratio = f"{ours:.0f} a second", f"an echo: {echo:.0f}", ours / echo
        yield Row(work, rate, against, f"{ratio:.2f}", f"≥ {share}", ratio >= share)
        if slowing == 1 and page in ("mass-quarantine", "siqs", "siqr"):
            work, rate = f"The diagram in that drag, {title}", f"{diagrams:.0f} a second"
            yield Row(work, rate, "", "", f"≥ {_DIAGRAM_RATE}", diagrams >= _DIAGRAM_RATE)


async def _rates(tab: Page, slider: str, slowing: float) -> tuple[float, float]:
    """Return the updates and the diagrams a second, as medians over a few drags."""
    session = await tab.context.new_cdp_session(tab)
    await session.send("Emulation.setCPUThrottlingRate", {"rate": slowing})
    runs = [await _drag(tab, slider) for _ in range(_RUNS)]
    await session.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    updates, diagrams = map(median, zip(*runs, strict=True))
    return updates, diagrams


async def _drag(tab: Page, slider: str) -> tuple[float, float]:
    """Sweep a slider back and forth by the clock. Like a hand, the mouse waits for no frame."""
    box = await tab.locator(slider).bounding_box()
    assert box is not None
    # Playwright's own mouse runs two scripts in the page for each move, to look for drag and drop.
    session = await tab.context.new_cdp_session(tab)

    async def mouse(event: str, seconds: float) -> None:
        share = 0.08 + 0.84 * abs(seconds / _CROSSING % 2 - 1)
        place = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        press = {"button": "left", "clickCount": int(event != "mouseMoved")}
        await session.send("Input.dispatchMouseEvent", {"type": event, **press, **place})

    await mouse("mousePressed", 0)
    await tab.locator(slider).evaluate(_COUNT)
    start = time.perf_counter()
    async with asyncio.TaskGroup() as moves:
        while (elapsed := time.perf_counter() - start) < _SECONDS:
            moves.create_task(mouse("mouseMoved", elapsed))
            await asyncio.sleep(1 / _MOVES - elapsed % (1 / _MOVES))
        updates, diagrams = await tab.evaluate("counts.stop()")
    await mouse("mouseReleased", elapsed)
    await tab.wait_for_selector("body:not([data-busy=true])")
    await tab.wait_for_timeout(200)  # for the last plot to be drawn
    return updates, diagrams
