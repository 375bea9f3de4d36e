"""A plot's framing in a link, the network address in Share, and a plot on another site."""

import base64
import io
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import segno

from qcore.io.library import starter_text
from tests.helpers.servers import ONE_WORKER, Process

# The server stays on loopback, and takes that for every interface of a machine in a classroom.
IN_A_CLASSROOM = """
import socket, types, psutil, command
from components.server import network
network._EVERY_INTERFACE = ["127.0.0.1"]
psutil.net_if_stats = lambda: {"wlan0": types.SimpleNamespace(isup=True)}
psutil.net_if_addrs = lambda: {
    "wlan0": [types.SimpleNamespace(family=socket.AF_INET, address="192.0.2.7")]
}
command.main()
"""


@pytest.fixture
def course():
    """Another site, which serves whatever is put in its `html`."""

    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(site.html.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Page) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        site.origin = f"http://localhost:{site.server_port}"
        yield site
        site.shutdown()


def share(lab):
    lab.press("Share").page.get_by_alt_text("The link as a QR code").wait_for()
    lab.page.get_by_text("Embed a plot").click()
    return lab.page.locator("#share")


def seen(lab, panel):
    return lab.page.locator(f"#{panel} .js-plotly-plot").evaluate(
        """({_fullLayout: {xaxis, yaxis, scene}, _fullData}) => ({
            ranges: scene ? Object.values(scene._scene.getCamera().eye)
                : [...xaxis.range, ...yaxis.range],
            hidden: _fullData.filter(({visible}) => visible === "legendonly").map(({name}) => name),
        })"""
    )


def pull(lab, selector):
    area = lab.page.locator(selector).first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    lab.page.mouse.move(box["x"] + 100, box["y"] + 60)
    lab.page.mouse.down()
    lab.page.mouse.move(box["x"] + 200, box["y"] + 120, steps=4)
    lab.page.mouse.up()


def test_a_link_and_undo_hold_the_zoom_the_hidden_curves_and_the_camera(lab, new_lab):
    whole = seen(lab.open("siqs"), "time-series")
    lab.page.locator("#time-series .legendtoggle").nth(1).click()
    lab.page.wait_for_function("() => qlab.get('plots.hidden.time-series')")
    pull(lab, "#time-series .nsewdrag")
    framed = seen(lab.settle(), "time-series")
    assert len(framed["hidden"]) == 1
    assert 0 < framed["ranges"][0] < framed["ranges"][1] < whole["ranges"][1]
    reader = new_lab().open(lab.link())
    assert seen(reader, "time-series") == framed
    assert seen(lab.press("Undo").press("Undo"), "time-series") == whole
    assert seen(lab.press("Redo").press("Redo"), "time-series") == framed

    usual = seen(lab.open("siqs?view=dynamics&portrait.z=Q"), "phase-portrait")["ranges"]
    pull(lab, "#phase-portrait canvas")
    lab.page.wait_for_function("() => qlab.get('plots.camera.phase-portrait')")
    turned = seen(lab, "phase-portrait")["ranges"]
    assert turned != pytest.approx(usual, abs=0.1)
    assert seen(reader.open(lab.link()), "phase-portrait")["ranges"] == pytest.approx(
        turned, abs=0.01
    )
    assert seen(lab.press("Undo"), "phase-portrait")["ranges"] == pytest.approx(usual, abs=0.01)


def test_by_default_no_site_may_frame_a_plot_and_share_says_so(lab, course):
    dialog = share(lab.open("siqs?phi=1"))
    assert "No other site may frame" in dialog.inner_text()
    assert "--host 0.0.0.0" in dialog.inner_text()
    dialog.get_by_label("Plot", exact=False).select_option("bifurcation")
    course.html = dialog.get_by_label("The iframe").input_value()
    alone = dialog.get_by_role("link", name="Open the plot alone").get_attribute("href")
    with lab.page.expect_console_message(lambda message: "frame-ancestors" in message.text):
        lab.page.goto(course.origin)
    lab.open(alone)
    assert lab.page.locator(".js-plotly-plot").count() == 1
    assert lab.traces("bifurcation")
    assert lab.number("#reproduction-number") == pytest.approx(60 / 51 / 1.4, rel=1e-4)
    assert lab.open("embed/siqs?embed.plot=phase-portrait").traces("phase-portrait")


@pytest.mark.service
def test_a_class_gets_the_network_address_and_a_listed_site_a_live_plot(new_lab, course, tmp_path):
    command = [sys.executable, "-c", IN_A_CLASSROOM, *ONE_WORKER, "--no-browser"]
    settings = {"QLAB_FRAME_ANCESTORS": course.origin, "QLAB_PATH_PREFIX": "epi"}
    with Process(command, tmp_path, **settings) as server:
        lab = new_lab(server.address)
        outside = server.address.replace("127.0.0.1", "192.0.2.7")
        assert f"On the network it is at {outside}" in server.log

        name = '"><b>Ours'
        model = starter_text("sir").replace('name = "', 'name = "\\"><b>Ours ', 1)
        lab.open("custom").page.locator("#model-text").fill(model)
        lab.press("Apply").page.wait_for_selector("body[data-editing=false]")
        link = lab.type("beta", 0.5).link().replace(server.address, outside)
        dialog = share(lab)
        assert dialog.get_by_label("The link", exact=True).input_value() == link
        code = io.BytesIO()
        segno.make_qr(link).save(code, kind="svg", scale=8, light="white", xmldecl=False)
        drawn = dialog.locator(".qr img").get_attribute("src").partition(",")[2]
        assert base64.b64decode(drawn) == code.getvalue()

        dialog.get_by_label("Address").select_option(index=1)
        course.html = dialog.get_by_label("The iframe").input_value()
        assert "192.0.2.7" not in course.html
        lab.page.goto(course.origin)
        assert lab.page.locator("iframe").get_attribute("title").startswith(name)
        frame = lab.page.frame_locator("iframe")
        R = frame.locator("#reproduction-number")
        frame.locator("#time-series .scatterlayer path").first.wait_for(state="attached")
        assert float(R.inner_text()) == 5
        rail = frame.get_by_role("slider").bounding_box()  # there is only one
        lab.page.mouse.move(rail["x"] + 0.2 * rail["width"], rail["y"] + rail["height"] / 2)
        lab.page.mouse.down()
        frame.locator("[data-covered] canvas").wait_for()
        lab.page.mouse.up()
        frame.locator("body[data-busy=false]").wait_for()
        beta = float(frame.locator("input[name=beta]").input_value())
        assert beta != 0.5
        assert float(R.inner_text()) == pytest.approx(beta / 0.1, rel=1e-4)
        whole = frame.get_by_role("link", name="Open in").get_attribute("href")
        assert whole.startswith(f"{server.address}custom?beta={beta}")
        frame.get_by_role("button", name="Reset", exact=True).click()
        R.filter(has_text="5.0000").wait_for(state="attached")
