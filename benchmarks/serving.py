"""Start a server on loopback, and ask it what a browser would."""

import gzip
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from components.layout import registry
from qcore.engine.kernels.jit import kernel_folder
from qcore.io.library import built_in_model

ROOT = Path(__file__).resolve().parent.parent


class Server(NamedTuple):
    port: int
    pid: int


@contextmanager
def serving(application: str = "app:server", workers: int = 2) -> Iterator[Server]:
    """Run gunicorn with the app's own settings and an empty cache. Requests wait until it is up."""
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as socket_:
        socket_.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # before the first client
        outside = {
            name: value for name, value in os.environ.items() if not name.startswith("QLAB_")
        }
        options = [f"--bind=fd://{socket_.fileno()}", f"--workers={workers}", "--log-level=error"]
        with subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options, application],
            cwd=ROOT,
            env=outside | {"QLAB_CACHE_DIR": folder, "QLAB_KERNEL_DIR": str(kernel_folder())},
            stdout=subprocess.DEVNULL,
            pass_fds=[socket_.fileno()],
        ) as process:
            try:
                yield Server(socket_.getsockname()[1], process.pid)
            finally:
                process.terminate()


def panels_in(lane: str, page: str) -> list[str]:
    """Return the keys of the main panels that a page computes in a lane."""
    panels = registry.all_views()[registry.FIRST_VIEW].panels_for(built_in_model(page))
    main = [each.key for each in panels if each.lane == lane and each.key != "compare"]
    return ["summary", *main] if lane == "live" else main


class Client:
    """One connection to a server."""

    def __init__(self, server: Server) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
        self._used = 0.0

    def ask(self, page: str, query: Mapping[str, str], lane: str) -> tuple[float, bool]:
        """Return how long a lane's panels took, and whether all came without an error."""
        seconds, reply = self.post(page, query, panels_in(lane, page), hurried=lane == "live")
        return seconds, "panels" in reply and not any(
            "error" in p for p in reply["panels"].values()
        )

    def post(
        self, page: str, query: Mapping[str, str], names: Sequence[str], *, hurried: bool
    ) -> tuple[float, Any]:
        request = {
            "kind": "panels",
            "page": page,
            "names": names,
            "query": query,
            "hurried": hurried,
        }
        headers = {"Content-Type": "application/json", "Accept-Encoding": "gzip"}
        if time.perf_counter() > self._used + 4:  # the server closes an idle connection
            self._connection.close()
        started = time.perf_counter()
        self._connection.request("POST", "/_answer", json.dumps(request).encode(), headers)
        response = self._connection.getresponse()
        content = response.read()
        self._used = time.perf_counter()
        if response.status != 200:
            return self._used - started, {}
        text = gzip.decompress(content) if response.getheader("Content-Encoding") else content
        return self._used - started, json.loads(text)
