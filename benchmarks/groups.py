"""Models with many groups and stages: the limits, a run, and the page."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from playwright.sync_api import Page, sync_playwright
from scipy.integrate import solve_ivp

from benchmarks.ages import Ages
from benchmarks.serving import serving
from benchmarks.table import Row, at_most, best_times, duration, faster
from qcore import QcoreError, reproduction_number, simulate
from qcore.arrays import Floats
from qcore.io.model_file.reader import parse_model
from qcore.wording import counted

_TIMES = np.linspace(0, 300, 301)
_TOLERANCES = np.logspace(-5, -13, 17).tolist()
_USUAL = Ages(16, 3, 2)
_MOVES = 7

# Resolves to the seconds from the next key or `start` until R and the curves have both changed.
_WATCH = """(start) => {
    const R = () => document.querySelector("#reproduction-number")?.textContent;
    const curves = () => document.querySelector("#time-series .js-line")?.getAttribute("d");
    const before = [R(), curves()], { clearRect } = CanvasRenderingContext2D.prototype;
    let started = performance.now(), painted = false;
    const begin = () => { started = performance.now(); };
    addEventListener("keydown", begin, { capture: true, once: true });
    CanvasRenderingContext2D.prototype.clearRect = function (...area) {
        painted ||= !!this.canvas.closest("#time-series-panel");
        clearRect.apply(this, area);
    };
    window.changed = new Promise(function look(resolve) {
        const drawn = painted || (curves() && curves() !== before[1]);
        if (!(drawn && Number(R()) && R() !== before[0])) return setTimeout(look, 2, resolve);
        CanvasRenderingContext2D.prototype.clearRect = clearRect;
        resolve((performance.now() - started) / 1000);
    });
    if (start) qlab.useModel(start);
}"""


def measure() -> Iterator[Row]:
    yield from _limits()
    yield _against_numpy(_USUAL)
    for stages in (4, 15, 40):
        groups = 3 if stages < 20 else 1  # within the limit on compartments
        few, many = (Ages(groups, count, 1).scenario for count in (stages, 10 * stages))
        ours, theirs = best_times(partial(simulate, many, _TIMES), partial(simulate, few, _TIMES))
        work = f"`simulate`, {counted(groups, 'groups')}, {10 * stages} stages"
        yield at_most(work, ours, f"{stages}", theirs, 15)
    yield from _page()


def _limits() -> Iterator[Row]:
    model, started = Ages(20, 12, 10), time.perf_counter()
    simulate(model.scenario, _TIMES)
    right = abs(reproduction_number(model.scenario).value / model.reproduction() - 1) < 1e-9
    took, size = duration(time.perf_counter() - started), len(model.scenario.initial)
    work = "Read and run a model with a 20 × 20 matrix, and find R"
    yield Row(work, took, "", f"{size} compartments", "≥ 500", right and size >= 500)

    text, started, refused = Ages(20, 50, 50).text, time.perf_counter(), True
    with suppress(QcoreError):
        refused = not parse_model(text)
    seconds = time.perf_counter() - started
    yield Row(
        "Refuse 2,060 compartments", duration(seconds), "", "", "< 1 s", refused and seconds < 1
    )


def _against_numpy(model: Ages) -> Row:
    def peer(method: Any, tolerance: float) -> Floats:
        span, options = (0, _TIMES[-1]), {"rtol": tolerance, "atol": tolerance}
        found = solve_ivp(model.slopes, span, model.start, method, _TIMES, **options)  # type: ignore[call-overload]
        return model.in_model_order(found.y.T)

    exact = peer("DOP853", 3e-14)

    def error(states: Floats) -> float:
        return float((np.abs(states - exact).max(axis=0) / exact.max(axis=0).clip(1e-300)).max())

    reached = error(simulate(model.scenario, _TIMES).states)
    peers = [
        partial(peer, method, next(t for t in _TOLERANCES if error(peer(method, t)) <= reached))
        for method in ("RK45", "DOP853", "LSODA")
    ]
    ours, *theirs = best_times(partial(simulate, model.scenario, _TIMES), *peers)
    work = f"`simulate`, 16 groups × 8 compartments (error {reached:.0e})"
    return faster(work, ours, "NumPy in `solve_ivp`", min(theirs), 5)


def _page() -> Iterator[Row]:
    with serving() as server, sync_playwright() as playwright:
        program = os.environ.get("QLAB_CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        tab.goto(f"http://127.0.0.1:{server.port}/custom")
        tab.wait_for_selector("#bifurcation .scatterlayer .trace", state="attached")
        tab.locator("#editor-fold > summary").click()  # brings the plots into view
        _rest(tab)
        tab.evaluate(_WATCH, _USUAL.text)
        applied = tab.evaluate("changed")
        # Sliders take turns, so that a move never finds its track ready.
        names = [("beta", "gamma")[k % 2] for k in range(_MOVES)]
        slid = median(_move(tab, name) for name in names)
        typed = median(_move(tab, name, 0.06 + 0.011 * k) for k, name in enumerate(names))
    yield Row("Apply that model on the page", duration(applied), "", "", "< 3 s", applied < 3)
    for work, wait in (("a slider's move", slid), ("a typed value", typed)):
        yield Row(f"Its curve and R after {work}", duration(wait), "", "", "≤ 100 ms", wait <= 0.1)


def _move(tab: Page, name: str, value: float | None = None) -> float:
    """Return the wait after a slider's step, or after a value is entered in its box."""
    _rest(tab)
    control = tab.locator(f'[data-parameter="{name}"] input')
    if value is None:
        control.and_(tab.locator("[type=range]")).focus()
    else:
        control.and_(tab.locator(":not([type=range])")).fill(f"{value:.3f}")
    tab.evaluate(_WATCH, None)
    tab.keyboard.press("ArrowRight" if value is None else "Enter")
    return float(tab.evaluate("changed"))


def _rest(tab: Page) -> None:
    tab.wait_for_timeout(400)
    tab.wait_for_selector("body:not([data-busy=true])", timeout=60_000)
