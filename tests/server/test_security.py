"""What `harden` adds to any Dash app."""

import base64
import gzip
import hashlib
import re

import dash
import pytest
from dash import Input, Output, State, _get_app, _get_paths, _pages, html

from components.server.security import harden
from components.server.settings import path_prefix

UPDATE = "/epi/_dash-update-component"


def body(text="abc", **changes):
    return {
        "output": "out.children",
        "outputs": {"id": "out", "property": "children"},
        "inputs": [{"id": "in", "property": "title", "value": text}],
        "state": [{"id": "box", "property": "title", "value": 1}],
        "changedPropIds": ["in.title"],
    } | changes


def small_app():
    app = dash.Dash("small", url_base_pathname="/epi/", compress=True)
    app.layout = html.Div([html.Div(id="in"), html.Div(id="out")])
    app.index_string = app.index_string.replace("<head>", "<head><script>var a;</script>")
    dependencies = Output("out", "children"), Input("in", "title"), State("box", "title")
    app.callback(*dependencies)(lambda text, _: len(text))
    app.clientside_callback("x => x", Output("out", "title"), Input("in", "title"))
    harden(app)
    return app


@pytest.fixture(scope="module")
def client():
    # Dash keeps these for the whole process, and the real app must find them as they were.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dash._callback, "GLOBAL_CALLBACK_MAP", {})
        patch.setattr(dash._callback, "GLOBAL_CALLBACK_LIST", [])
        patch.setattr(dash._callback, "GLOBAL_INLINE_SCRIPTS", [])
        for module, name in ((_get_paths, "CONFIG"), (_pages, "CONFIG"), (_get_app, "APP")):
            patch.setattr(module, name, getattr(module, name))
        yield small_app().server.test_client()


@pytest.mark.parametrize(("given", "prefix"), [("", "/"), ("epi", "/epi/"), ("/a/b/", "/a/b/")])
def test_the_prefix_has_a_slash_at_each_end(given, prefix, monkeypatch):
    monkeypatch.setenv("QLAB_PATH_PREFIX", given)
    assert path_prefix() == prefix


def test_a_prefix_that_is_no_plain_path_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("QLAB_PATH_PREFIX", "https://example.org/epi")
    with pytest.raises(SystemExit, match="QLAB_PATH_PREFIX"):
        path_prefix()


def test_the_health_check_answers_with_and_without_the_prefix(client):
    assert client.get("/healthz").text == client.get("/epi/healthz").text == "OK"


def test_the_policy_allows_the_page_s_own_inline_scripts_and_no_others(client):
    page = client.get("/epi/")
    scripts = re.findall(
        r"<script(?![^>]*(?:src=|/json))[^>]*>(.*?)</script>", page.text, re.DOTALL
    )
    hashes = {base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts}
    allowed = page.headers["Content-Security-Policy"].partition("script-src ")[2].split()
    assert "var a;" in scripts
    assert set(allowed) == {"'self'", *(f"'sha256-{each}'" for each in hashes)}
    assert page.headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize(
    ("sites", "ancestors", "older"),
    [
        ("", ["'self'"], "SAMEORIGIN"),
        ("https://a.edu", ["'self' https://a.edu"], None),
        ("*", [], None),
    ],
)
@pytest.mark.usefixtures("client")
def test_only_the_listed_sites_may_frame_the_app(sites, ancestors, older, monkeypatch):
    monkeypatch.setenv("QLAB_FRAME_ANCESTORS", sites)
    headers = small_app().server.test_client().get("/epi/").headers
    assert re.findall("frame-ancestors ([^;]*)", headers["Content-Security-Policy"]) == ancestors
    assert headers.get("X-Frame-Options") == older


def test_a_script_is_the_same_compressed_or_not(client):
    script = re.search(r'src="([^"]*dash_renderer[^"]*)"', client.get("/epi/").text)[1]
    packed = client.get(script, headers={"Accept-Encoding": "gzip"})
    assert gzip.decompress(packed.data) == client.get(script).data
    assert client.get("/epi/_dash-component-suites/os/path.js").status_code == 404


def test_an_upload_of_ten_megabytes_passes_and_a_far_larger_one_is_refused(client):
    upload = base64.b64encode(bytes(10 * 2**20)).decode()
    assert client.post(UPDATE, json=body(upload)).json["response"]["out"]["children"] == len(upload)
    refusal = client.post(UPDATE, json=body(upload * 2))
    assert (refusal.status_code, refusal.text) == (413, "The request is larger than 16 MB.")


@pytest.mark.parametrize(
    "changes",
    [
        {"output": "out.title"},
        {"output": ["out.children"]},
        {"outputs": []},
        {"inputs": []},
        {"inputs": [{"id": "out", "property": "title"}]},
        {"state": [{"id": {"box": "a"}, "property": "title"}]},
        {"state": [[{"id": "box", "property": "title"}]]},
        {"changedPropIds": [1]},
        {"streamCancel": 1},
    ],
    ids=str,
)
def test_a_body_that_does_not_fit_the_callback_is_refused(client, changes, caplog):
    assert client.post(UPDATE, json=body(**changes)).status_code == 400
    assert not caplog.records


@pytest.mark.parametrize(
    "data", [b"", b"[]", b"{", b"\xff", b"[" * 100_000, b'{"a":' + b"9" * 9999 + b"}"], ids=len
)
def test_a_body_that_is_no_json_object_is_refused(client, data):
    assert client.post(UPDATE, data=data, content_type="application/json").status_code == 400


def test_a_fault_in_a_callback_is_logged_and_not_shown(client, caplog):
    answer = client.post(UPDATE, json=body(None))
    assert answer.status_code == 500
    assert "TypeError" in caplog.text
    assert "TypeError" not in answer.text
