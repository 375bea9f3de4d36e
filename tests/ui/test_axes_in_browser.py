"""Dates and people, in a browser that is far from UTC and whose clocks change during the run."""

import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

import qcore
from tests.preview.test_drag_in_browser import drag, painted

BOTH = "calendar.start=2020-03-01&people.scale=1000"


def area_of(lab, plot):
    area = lab.page.locator(f"#{plot} .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return lambda x, y: (box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"])


def range_of(lab, plot, axis="xaxis"):
    return lab.page.locator(f"#{plot} .js-plotly-plot").evaluate(f"p => p.layout.{axis}.range")


def query_of(lab):
    return dict(parse_qsl(urlsplit(lab.link()).query))


def test_drags_hovers_zooms_clicks_and_figures_keep_to_dates_and_people(new_lab):
    lab = new_lab(timezone_id="Pacific/Auckland")
    mouse = lab.page.mouse
    pin = "pin.1=calendar.start:2020-03-21,people.scale:2000"
    lab.open(f"sars?{BOTH}&days=100&series.show=only:I&{pin}")
    x, y, _ = next(iter(lab.traces("time-series").values())).values()
    assert (x[0][:16], x[-1][:16], y[0]) == ("2020-03-01T00:00", "2020-06-09T00:00", 10_000)
    mouse.move(*area_of(lab, "time-series")(0.995, 0.02))
    assert re.search(r"[89] Jun 2020", lab.page.locator("#time-series .hovertext").text_content())

    scenario = qcore.load_model("sars").scenario()
    lab.page.route("**/_answer*", lambda _: None)  # so that the preview stays
    run = qcore.simulate(scenario.replace({"beta": drag(lab, "beta", 0.6)}), [5, 15, 30])
    pinned = 35, 2000 * qcore.simulate(scenario, [15])["I"][0]
    assert all(painted(lab, "time-series", *zip(run.t, 1000 * run["I"], strict=True), pinned))
    mouse.up()
    lab.page.unroute("**/_answer*")
    lab.settle()

    at = area_of(lab, "time-series")
    mouse.move(*at(0.2, 0.9))
    mouse.down()
    mouse.move(*at(0.6, 0.1), steps=4)
    mouse.up()
    zoom = query_of(lab)["plots.zoom.time-series"].split(",")[1].split("~")[1:]
    assert list(map(float, zoom)) == pytest.approx([20, 60], abs=0.5)
    lab.open(lab.link())
    assert re.fullmatch(
        r"2020-03-2[01]T.*2020-04-(29|30)T.*", "".join(range_of(lab, "time-series"))
    )
    assert b"Apr" in lab.download("Time series as SVG")

    lab.open(f"sars?{BOTH}&view=dynamics")
    low, high = range_of(lab, "phase-portrait")
    mouse.click(*area_of(lab, "phase-portrait")(0.5, 0.5))
    assert float(query_of(lab)["initial.S"]) == pytest.approx((low + high) / 2000, rel=0.02)

    lab.open(f"sars?{BOTH}&view=policy&policy.ask=lift&do.1=beta:times:0.5:2020-03-14")
    times = lab.traces("lift-size")["Lifting it"]["x"]
    mouse.click(*area_of(lab, "lift-size")(0.5, 0.5))
    lifted = query_of(lab)["do.1"].removeprefix("beta:times:0.5:2020-03-14:")
    middle = np.datetime64(times[0]) + (np.datetime64(times[-1]) - np.datetime64(times[0])) / 2
    assert abs(np.datetime64(lifted, "D") - middle) <= np.timedelta64(1, "D")
