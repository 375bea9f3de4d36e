"""Start a server on loopback, and ask it what a browser would."""

import asyncio
import gzip
import json
import os
import re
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
HOST = "127.0.0.1"
_HEAD = (
    b"POST /_answer HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n"
    b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n"
)


class Server(NamedTuple):
    port: int
    pid: int


@contextmanager
def serving(workers: int = 2) -> Iterator[Server]:
    """Run gunicorn with the app's own settings and an empty cache. Requests wait until it is up."""
    with tempfile.TemporaryDirectory() as folder, socket.create_server((HOST, 0)) as socket_:
        socket_.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # before the first client
        outside = {
            name: value for name, value in os.environ.items() if not name.startswith("QLAB_")
        }
        options = [f"--bind=fd://{socket_.fileno()}", f"--workers={workers}", "--log-level=error"]
        with subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options, "app:server"],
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


class Reply(NamedTuple):
    seconds: float
    busy: bool
    failed: bool  # as a whole
    panels: dict[str, Any]

    @property
    def good(self) -> bool:
        return not (self.busy or self.failed) and not any(
            "error" in each for each in self.panels.values()
        )


class Client:
    """A browser's connections. They are plain streams, to leave the processors to the server."""

    def __init__(self, server: Server) -> None:
        self._port = server.port
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def ask(
        self,
        page: str,
        query: Mapping[str, str],
        names: Sequence[str],
        priority: str,
        kind: str = "panels",
    ) -> Reply:
        request = {"kind": kind, "page": page, "names": names, "query": query}
        allow_partial = priority in ("slider", "frame")
        body = json.dumps(request | {"priority": priority, "allow_partial": allow_partial}).encode()
        started = time.perf_counter()
        head, content = await self._post(body)
        seconds = time.perf_counter() - started
        status = int(head.split()[1])
        if status != 200:
            return Reply(seconds, status == 503, status != 503, {})
        text = gzip.decompress(content) if b"content-encoding: gzip" in head else content
        reply = json.loads(text)
        return Reply(seconds, False, "error" in reply, reply.get("panels", {}))

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[1].close()

    async def _post(self, body: bytes) -> tuple[bytes, bytes]:
        while True:
            reused = bool(self._idle)
            reader, writer = (
                self._idle.pop() if reused else await asyncio.open_connection(HOST, self._port)
            )
            try:
                writer.write(_HEAD % len(body) + body)
                head = (await reader.readuntil(b"\r\n\r\n")).lower()
                (length,) = re.findall(rb"content-length: (\d+)", head)
                content = await reader.readexactly(int(length))
            except BaseException as error:
                writer.close()
                # The server closes idle connections, and a browser then opens another.
                if not (reused and isinstance(error, OSError | EOFError)):
                    raise
            else:
                self._idle.append((reader, writer))
                return head, content


async def warm_up(server: Server, pages: Sequence[str]) -> None:
    """Wait for the server, and make the first requests of each worker, which load more code."""
    client = Client(server)
    for page in pages:
        names = panels_in("live", page) + panels_in("slow", page)
        await asyncio.gather(*(client.ask(page, {}, names, "card") for _ in range(8)))
    client.close()
