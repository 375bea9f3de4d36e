"""The ways to start the app, each run as a user would run it."""

import os
import signal
import socket
import subprocess
import sys

import pytest

import qcore
from scripts.check_server import check
from tests.helpers.files import ROOT
from tests.helpers.servers import COMMAND, ONE_WORKER, Process, eventually

pytestmark = pytest.mark.service

ALL_PAGES = {"/", "/mass-quarantine", "/siqs", "/siqr", "/seasonal", "/sars"}


def run(*arguments, **settings):
    return subprocess.run(
        [*COMMAND, *arguments], env=os.environ | settings, capture_output=True, text=True,
        timeout=120, check=False,
    )  # fmt: skip


@pytest.fixture
def browser_stand_in(tmp_path):
    """A program to use as BROWSER, and the file in which it notes the address that it gets."""
    program, note = tmp_path / "browser", tmp_path / "opened"
    program.write_text(f'#!/bin/sh\necho "$1" > "{note}.part" && mv "{note}.part" "{note}"\n')
    program.chmod(0o755)
    return str(program), note


def test_version_is_the_core_s():
    assert run("--version").stdout == f"quarantine-lab {qcore.__version__}\n"


@pytest.mark.parametrize(
    ("option", "value"),
    [("--port", "65536"), ("--port", "-1"), ("--port", "x"), ("--workers", "0"), ("--host", "")],
)
def test_a_bad_option_is_refused_by_name(option, value):
    result = run(option, value)
    assert result.returncode == 2
    assert option in result.stderr.splitlines()[-1]


def test_a_busy_port_gets_one_line_that_says_what_to_do():
    with socket.create_server(("127.0.0.1", 0)) as other_program:
        port = other_program.getsockname()[1]
        result = run("--port", str(port), "--no-browser")
    [message] = result.stderr.splitlines()
    assert result.returncode == 1
    assert f"Port {port} is already in use" in message
    assert "--port" in message


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("QLAB_JOBS", "0"),
        ("QLAB_CACHE_MB", "lots"),
        ("QLAB_REDIS_URL", "localhost"),
        ("QLAB_FRAME_ANCESTORS", "example.edu"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    result = run("--port", "0", "--no-browser", **{name: value})
    [message] = result.stderr.splitlines()
    assert result.returncode == 1
    assert name in message


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_app_py_serves_on_loopback_under_a_prefix_opens_a_browser_and_stops_on_ctrl_c(
    tmp_path, browser_stand_in
):
    browser, note = browser_stand_in
    command = [sys.executable, str(ROOT / "app.py"), *ONE_WORKER]
    with Process(command, tmp_path, tmp_path, BROWSER=browser, QLAB_PATH_PREFIX="epi") as server:
        assert server.address.startswith("http://127.0.0.1:")
        assert server.address.endswith("/epi/")
        assert set(check(server.address)) >= ALL_PAGES
        eventually(note.exists)
        assert note.read_text().strip() == server.address
        os.killpg(server.popen.pid, signal.SIGINT)
        assert server.popen.wait(60) == 0
    assert "Listening at: http://127.0.0.1:" in server.log
    assert "Traceback" not in server.log


def test_waitress_serves_every_page_as_it_does_on_windows(tmp_path, browser_stand_in):
    browser, note = browser_stand_in
    script = "import command as c; c._serve_with_gunicorn = c._serve_with_waitress; c.main()"
    command = [sys.executable, "-c", script, *ONE_WORKER, "--no-browser"]
    with Process(command, tmp_path, BROWSER=browser) as server:
        assert set(check(server.address)) >= ALL_PAGES
    assert not note.exists()
