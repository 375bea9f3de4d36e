"""Start the service's processes on loopback, and talk to them as the page does."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from scripts.check_server import fetch
from tests.helpers.files import ROOT

COMMAND = [sys.executable, str(ROOT / "command.py")]
ONE_WORKER = ["--port", "0", "--workers", "1"]
SEASONAL_R = 8.53040099  # at beta_0 = 1, and proportional to it

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")


class Process:
    """A process of ours, with its output in a file."""

    def __init__(self, command, folder, cwd=ROOT, **settings):
        folder.mkdir(exist_ok=True)
        self.cache, self._log = folder / "cache", folder / "log"
        environment = os.environ | {"QLAB_CACHE_DIR": str(self.cache)} | settings
        with self._log.open("w") as out:
            self.popen = subprocess.Popen(
                command, cwd=cwd, env=environment, stdout=out, stderr=out, start_new_session=True
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.terminate()
        try:
            self.popen.wait(30)
        finally:
            self.popen.kill()

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        def found():
            assert self.popen.poll() is None, self.log
            return re.search(pattern, self.log)

        return eventually(found)[0]

    @property
    def address(self):
        return self.wait_for(r"http://\S+").rstrip("/") + "/"


@contextlib.contextmanager
def serving(folder, **settings):
    """Run the app under its own command, and yield its address."""
    with Process([*COMMAND, *ONE_WORKER, "--no-browser"], folder, **settings) as server:
        yield server.address


def eventually(condition):
    """Return the first true value of `condition`. A first start may have to compile."""
    for _ in range(6000):
        if value := condition():
            return value
        time.sleep(0.05)
    raise AssertionError("It never happened.")


def children(pid):
    """The processes that a process of ours has started, and that still run."""
    found = []
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            found += map(int, file.read_text().split())
    return [child for child in found if is_running(child)]


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def panel(address, page, name, **query):
    request = {"kind": "panels", "page": page, "names": [name], "query": query}
    return json.loads(fetch(address + "_answer", request))["panels"][name]


def job(address, page, name, query):
    """Yield the lines of a job. Closing the generator closes the connection."""
    body = json.dumps({"kind": "panels", "page": page, "names": [name], "query": query})
    request = Request(address + "_jobs", body.encode(), {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
        yield from map(json.loads, response)
