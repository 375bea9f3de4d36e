"""The app under both of its servers, with many clients, large uploads and clients that leave."""

import http.client
import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from command import GUNICORN_SETTINGS
from components.server import routes, settings
from components.server.scheduling import SLIDER, Turns
from scripts.check_server import fetch, router_body
from tests.helpers.asking import shown
from tests.helpers.files import ROOT
from tests.helpers.servers import ONE_WORKER, Process

MOVE = {
    "kind": "panels",
    "page": "siqs",
    "names": ["summary", "time-series"],
    "allow_partial": True,
}
JSON = {"Content-Type": "application/json"}

# The real command and route on a machine with wrong file types, with a card that never ends.
SERVER = """
import mimetypes, sys, tempfile, time
for extension in (".js", ".mjs", ".css"):
    mimetypes.add_type("text/plain", extension)
import command
from components.server import routes
from qcore.engine.time_budget import check_time_budget

def respond(body):
    if not body.get("endless"):
        return {"length": len(body.get("text", ""))}
    print("the card starts", flush=True)
    try:
        while True:
            time.sleep(0.01)
            check_time_budget()
    finally:
        print("the card stops", flush=True)

routes.respond, command.prepare = respond, lambda: None
if sys.argv.pop(1) == "waitress":
    import app
    command._serve_with_gunicorn, tempfile.TemporaryFile = command._serve_with_waitress, None
command.main()
"""


@pytest.fixture(scope="module", params=["waitress", *["gunicorn"] * (os.name != "nt")])
def service(request, tmp_path_factory):
    command = [sys.executable, "-c", SERVER, request.param, *ONE_WORKER, "--no-browser"]
    with Process(command, tmp_path_factory.mktemp("service")) as server:
        yield server
    assert "Traceback" not in server.log


def connect(service):
    return closing(http.client.HTTPConnection(urlsplit(service.address).netloc, timeout=60))


def test_a_card_holds_no_slider_up_and_stops_when_its_client_leaves(service):
    with connect(service) as client:
        client.request("POST", "/_answer", json.dumps({"endless": True}), JSON)
        service.wait_for("the card starts")
        assert json.loads(fetch(service.address + "_answer", MOVE)) == {"length": 0}
        assert "the card stops" not in service.log
    service.wait_for("the card stops")


def test_a_class_keeps_its_connections_open_and_an_upload_needs_no_file(service):
    with ExitStack() as room:
        for _ in range(150):
            client = room.enter_context(connect(service))
            client.request("GET", "/healthz")
            assert client.getresponse().read() == b"OK"
        reply = fetch(service.address + "_answer", {"text": "x" * 14_000_000})
    assert json.loads(reply) == {"length": 14_000_000}
    assert "connection limit" not in service.log


def test_the_log_holds_no_link_and_the_images_server_keeps_no_access_log(service):
    fetch(service.address + "siqs?phi=0.123456")
    assert "0.123456" not in service.log
    (started,) = re.findall(r"^CMD (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert "access" not in started
    assert "accesslog" not in GUNICORN_SETTINGS


def test_scripts_and_styles_have_their_types_whatever_the_machine_says(service):
    types = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css"}
    files = {file.suffix: file for file in (ROOT / "assets").rglob("*") if file.suffix in types}
    assert len(files) >= 2
    for suffix, file in files.items():
        with connect(service) as client:
            client.request("GET", "/" + file.relative_to(ROOT).as_posix())
            assert client.getresponse().getheader("Content-Type").startswith(types[suffix])


@pytest.fixture
def client():
    from app import server

    return server.test_client()


def test_a_busy_server_says_so_and_still_answers_a_slider(client, monkeypatch):
    monkeypatch.setattr(routes, "_turns", Turns())
    monkeypatch.setattr("components.server.scheduling._HEAVY_LOAD", -1)
    for priority in ("frame", "background"):
        answer = client.post("/_answer", json=MOVE | {"priority": priority})
        assert (answer.status_code, answer.json) == (503, {"busy": True})
    assert routes._priority(MOVE) is SLIDER
    assert client.post("/_answer", json=MOVE).json["panels"]["time-series"]["figure"]
    assert client.post("/_answer", json=MOVE | {"priority": "first"}).status_code == 400


def test_the_curve_and_r_do_not_wait_for_a_costly_verdict(client, monkeypatch):
    monkeypatch.setattr("components.server.answers.STAND_IN_SECONDS", 0)
    move = MOVE | {"query": {"phi": "1"}}
    first, later = (
        client.post("/_answer", json=move | {"allow_partial": x}).json for x in (True, False)
    )
    assert first["panels"]["time-series"] == later["panels"]["time-series"]
    assert [each["panels"]["summary"]["unfinished"] for each in (first, later)] == [True, False]
    assert shown(first, "reproduction-number") == "0.84034"
    assert [shown(each, "endemic-count") for each in (first, later)] == ["–", "0"]


def test_a_key_that_a_later_dash_adds_to_its_requests_does_no_harm(client):
    body = router_body("/siqs") | {"rendererVersion": "9"}
    assert "_pages_content" in client.post("/_dash-update-component", json=body).json["response"]


def test_web_concurrency_sets_the_number_of_workers(monkeypatch):
    monkeypatch.setenv("WEB_CONCURRENCY", "7")
    script = "import runpy; print(runpy.run_path('gunicorn.conf.py')['workers'])"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "7\n"
    monkeypatch.setenv("WEB_CONCURRENCY", "many")
    with pytest.raises(SystemExit, match="WEB_CONCURRENCY"):
        settings.check()
