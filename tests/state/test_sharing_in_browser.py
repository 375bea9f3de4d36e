"""Links, baselines, steady plots and downloads."""

import os
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from urllib.parse import quote

import pytest

from tests.helpers.files import ROOT
from tests.helpers.servers import serving

MARKUP = '<a href="/x">=1+1</a><img src=x>'


def axis_of(lab, name="yaxis"):
    plot = lab.page.locator("#time-series .js-plotly-plot")
    return plot.evaluate(
        f"plot => [plot._fullLayout.{name}.type, ...plot._fullLayout.{name}.range]"
    )


def test_a_link_keeps_value_baseline_and_axis_through_sharing_reload_and_back(new_lab):
    lecturer = new_lab(permissions=["clipboard-read", "clipboard-write"]).open("siqs")
    lecturer.press("Pin as a baseline").type("pin.1.name", "As printed").type("phi", 0.5)
    lecturer.page.get_by_label("Log axis").check()
    lecturer.press("Share")
    lecturer.page.get_by_alt_text("The link as a QR code").wait_for()
    link = lecturer.page.evaluate("() => navigator.clipboard.readText()")
    query = "pin.1=preset:fig-5-2&pin.1.name=As%20printed&phi=0.5&series.log=1"
    assert link == f"{lecturer.address}siqs?{query}"

    def is_whole(lab):
        lab.page.wait_for_selector("#page-siqs #verdict")
        assert lab.settle().box("phi").input_value() == "0.5"
        assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / 0.9, rel=1e-4)
        assert lab.traces("time-series")["As printed"]["y"][-1] == pytest.approx(95.95, rel=1e-3)
        assert axis_of(lab)[0] == "log"

    student = new_lab().open(f"{link}&utm_source=mail")
    is_whole(student)
    student.type("days", 60)
    student.page.get_by_role("link", name="SIQR").click()
    student.page.wait_for_selector("#page-siqr #verdict")
    assert student.settle().link() == f"{student.address}siqr"
    student.page.go_back()
    is_whole(student)
    student.page.reload()
    is_whole(student)


def test_a_change_made_just_before_leaving_survives_back(lab):
    lab.open("siqs")
    lab.page.evaluate("() => { qlab.set({phi: 1}); document.querySelector('.brand').click(); }")
    lab.page.wait_for_selector(".home")
    lab.page.go_back()
    lab.page.wait_for_selector("#verdict")
    assert lab.settle().number("#reproduction-number") == pytest.approx(0.840336, rel=1e-4)


def test_back_undoes_a_preset_a_tab_and_the_link_to_the_same_page(lab):
    lab.open("siqs").type("phi", 0.5).press("Fading (Fig. 5.1)").press("Flows")
    lab.page.get_by_role("link", name="SIQS").click()
    for query in ("preset=fig-5-1&view=flows", "preset=fig-5-1", "phi=0.5"):
        lab.settle().page.go_back()
        assert lab.settle().link() == f"{lab.address}siqs?{query}"
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / 0.9, rel=1e-4)
    assert lab.traces("time-series")["All infected"]


def test_a_button_pressed_straight_after_typing_acts_on_what_was_typed(lab):
    def type_then_press(text, name, hold):
        lab.box("phi").click(click_count=3)
        lab.page.keyboard.type(text)
        lab.page.get_by_role("button", name=name, exact=True).click(delay=hold)
        return lab.settle().link()

    lab.open("siqs")
    assert "pin.1=preset:fig-5-2,phi:0.5" in type_then_press("0.5", "Pin as a baseline", 0)
    # The message about a bad value pushes the tabs down.
    assert "view=paper" in type_then_press("much", "Paper", 400)
    assert lab.page.evaluate("() => document.querySelector('.tabs').getBoundingClientRect().y") > 0


def test_two_users_at_once_do_not_affect_each_other(new_lab):
    one, other = new_lab().open("siqs"), new_lab().open("siqs")
    for _ in range(5):
        one.slider("phi").press("ArrowRight")
        other.slider("phi").press("ArrowLeft")
    one.settle().press("Pin as a baseline")
    for lab, phi in ((one, 0.5), (other, 0.3)):
        R = lab.settle().number("#reproduction-number")
        assert pytest.approx(60 / 51 / (0.4 + phi), rel=1e-4) == R
    assert "Baseline 1" in one.traces("time-series")
    assert "Baseline 1" not in other.traces("time-series")


def test_zoom_hidden_curves_locked_axes_and_pause_hold_through_a_move(lab, new_lab):
    lab.open("siqs")
    lab.page.locator("#time-series .legendtoggle").nth(1).click()
    lab.page.wait_for_function("() => document.querySelector('.js-plotly-plot').data[1].visible")
    area = lab.page.locator("#time-series .nsewdrag").bounding_box()
    lab.page.mouse.move(area["x"] + 40, area["y"] + 40)
    lab.page.mouse.down()
    lab.page.mouse.move(area["x"] + 200, area["y"] + 150, steps=4)
    lab.page.mouse.up()
    zoomed = axis_of(lab.settle(), "xaxis")
    assert 0 < zoomed[1] < zoomed[2] < 60
    lab.type("phi", 0.5).type("phi", 0.45)
    assert axis_of(lab, "xaxis") == zoomed
    assert lab.traces("time-series")["I infectious"]["visible"] == "legendonly"
    lab.type("days", 250).page.locator("#time-series .nsewdrag").dblclick(force=True, delay=30)
    lab.page.wait_for_function(
        "() => document.querySelector('.js-plotly-plot')._fullLayout.xaxis.range[1] === 250"
    )

    lab.open("siqs").page.get_by_label("Lock axes").check()
    locked = axis_of(lab.settle())[1:]
    assert axis_of(lab.type("b", 30))[1:] == pytest.approx(locked, rel=1e-4)
    assert axis_of(new_lab().open(lab.link()))[1:] == pytest.approx(locked, rel=1e-4)
    lab.page.get_by_label("Lock axes").uncheck()
    assert axis_of(lab.settle())[2] > 2 * locked[1]

    lab.page.get_by_label("Pause").check()
    assert "persists" in lab.type("phi", 2).text("#verdict")
    assert "stale" in lab.page.locator("#time-series-panel").get_attribute("class")
    assert "Name of baseline 1" in lab.press("Pin as a baseline").text("#compare-panel")
    assert "persists" in lab.text("#verdict")
    lab.page.get_by_label("Pause").uncheck()
    assert "dies out" in lab.settle().text("#verdict")


def test_each_download_holds_the_numbers_and_keeps_a_name_as_text(lab, tmp_path):
    name = f"={MARKUP}"
    at_rest = "days=200&initial.S=4&initial.I=32&initial.Q=64"
    lab.open(f"siqs?{at_rest}&pin.1=phi:1&pin.1.name={quote(name, safe='')}")
    assert lab.page.locator(".results a, .results img").count() == 0
    assert name in lab.page.locator("#time-series .legend").text_content()

    header, *rows = lab.csv("Time series")
    assert header == ["Time", "All infected", "I infectious", "Q in quarantine", f"'{name}"]
    assert [float(cell) for cell in rows[-1][:4]] == pytest.approx([200, 96, 32, 64], rel=1e-9)
    (threshold,) = [row for row in lab.csv("Bifurcation diagram") if row[0] == "Threshold"]
    assert float(threshold[1]) == pytest.approx(0.408, rel=1e-9)
    table = {row[0]: row[1:] for row in lab.csv("Outcomes over 200 units of time")}
    assert table["φ · Quarantine rate"] == ["0.4", "1"]
    assert [float(R) for R in table["R_q"]] == pytest.approx([25 / 17, 100 / 119], rel=1e-12)
    assert float(table["Total cases"][0]) == pytest.approx(25.6 * 200)
    assert float(table["Person-time in quarantine"][0]) == pytest.approx(64 * 200)

    drawing = ET.fromstring(lab.download("Time series as SVG"))
    assert {"All infected", name} <= set(drawing.itertext())
    png = lab.download("Bifurcation diagram as PNG")
    assert (png[1:4], int.from_bytes(png[16:20])) == (b"PNG", 1800)
    latex = lab.download("Equations (LaTeX)").decode()
    assert all(part in latex for part in (r"\begin{document}", r"\lambda", r"\theta"))

    script = tmp_path / "script.py"
    script.write_bytes(lab.download("Python script"))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, script], env=environment, text=True)
    assert float(re.search("R = (.*)", printed)[1]) == float(table["R_q"][0])
    last = re.search(r"^200\.0,.*", printed, re.MULTILINE)[0].split(",")
    assert [float(cell) for cell in last[2:]] == pytest.approx([float(c) for c in rows[-1][2:4]])

    link, report = lab.link(), tmp_path / "report.html"
    report.write_bytes(lab.download("Report (HTML)"))
    fetched = []
    lab.page.on("request", lambda request: fetched.append(request.url))
    lab.page.goto(report.as_uri())
    assert [url for url in fetched if not url.startswith("data:")] == [report.as_uri()]
    assert all(
        each in lab.text("body") for each in ("1.4706", "persists", "Quarantine Lab 0.", name)
    )
    assert lab.page.get_by_role("link").get_attribute("href") == link
    assert lab.page.get_by_role("row", name="lambda").inner_text().endswith("0.6")
    assert lab.page.evaluate("() => [...document.images].map((i) => i.naturalWidth)") == [900, 900]


def test_a_report_made_from_a_view_without_plots_has_the_main_ones(lab):
    report = lab.open("siqs?view=flows").download("Report (HTML)").decode()
    assert all(f'alt="{title}"' in report for title in ("Time series", "Bifurcation diagram"))
    assert lab.link().endswith("?view=flows")
    assert "<td>phi</td><td>Quarantine rate</td><td>1/time</td><td>0.4</td>" in report
    assert not any(words in report for words in (">More<", "It stays as a faint curve"))


def test_a_lost_connection_is_announced_and_the_page_recovers(lab):
    lab.open("siqs").page.context.set_offline(True)
    lab.box("phi").fill("1")
    lab.box("phi").press("Enter")
    notice = lab.page.get_by_role("alert").filter(has_text="connection to the server is lost")
    notice.wait_for()
    lab.page.context.set_offline(False)
    assert lab.settle().number("#reproduction-number") == pytest.approx(0.840336, rel=1e-4)
    assert notice.count() == 0


def test_an_unknown_address_offers_the_pages(lab):
    lab.open("sir")
    assert lab.text("h1") == "There is no page at this address"
    lab.page.locator("main").get_by_role("link", name="SIQS").click()
    assert "persists" in lab.text("#verdict")


def test_links_reload_equations_and_downloads_work_under_a_prefix(new_lab, tmp_path):
    with serving(tmp_path, QLAB_PATH_PREFIX="/epi/") as address:
        lab, requested = new_lab(address), []
        lab.page.on("request", lambda request: requested.append(request.url))
        lab.open("").page.get_by_role("link", name="See a disease settle in").click()
        lab.type("phi", 1)
        assert address.endswith("/epi/")
        assert lab.link() == f"{address}siqs?preset=fig-5-2&phi=1"
        lab.page.reload()
        assert lab.number("#reproduction-number") == pytest.approx(0.840336, rel=1e-4)
        assert float(lab.settle().csv("Time series")[-1][0]) == 60
        lab.press("Paper").page.locator("mjx-container svg").first.wait_for()
        report = lab.download("Report (HTML)").decode()
        assert all(part in report for part in ("<mjx-container", 'alt="Time series"'))
        assert requested
        assert all(url.startswith((address, "data:", "blob:")) for url in requested)
