"""The time to start, and a worker's memory. It reads Linux's /proc."""

import asyncio
import random
import re
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.serving import Client, Server, panels_in, serving
from benchmarks.table import Row, duration
from qcore.io.library import BUILT_IN, built_in_model
from scripts.check_server import page_layout

_MOVES = 10_000
# The seasonal page takes longest, so it has fewer of the moves.
_PAGES = [*(page for page in BUILT_IN if page != "seasonal")] * 5 + ["seasonal"]


def measure() -> Iterator[Row]:
    started = time.perf_counter()
    with serving(workers=1) as server, asyncio.Runner() as loop:
        client, rng = Client(server), random.Random(1)

        def ask(page: str, query: dict[str, str], lane: str) -> None:
            priority = "slider" if lane == "live" else "card"
            loop.run(client.ask(page, query, panels_in(lane, page), priority))

        page_layout(f"http://127.0.0.1:{server.port}/", "mass-quarantine")
        ask("mass-quarantine", {}, "live")
        seconds = time.perf_counter() - started
        work = "From the start to a first page with its plots, kernels cached"
        yield Row(work, duration(seconds), "", "", "≤ 5 s", seconds <= 5)

        for move in range(_MOVES):
            page = _PAGES[move % len(_PAGES)]
            model = built_in_model(page)
            name = rng.choice(model.lead[:4])
            query = {name: repr(rng.uniform(*model.parameters[name].slider))}
            ask(page, query, "live")
            if move % 100 == 0 and panels_in("slow", page):
                ask(page, query, "slow")
            if move == _MOVES // 10:
                early = _megabytes(server)
        late = _megabytes(server)
        client.close()
    against = f"after {_MOVES // 10:,} moves: {early:.0f} MB"
    met = late < 400 and late < 1.05 * early
    work = f"A worker's memory after {_MOVES:,} moves"
    yield Row(work, f"{late:.0f} MB", against, f"{late / early - 1:+.1%}", "< 400 MB, flat", met)


def _megabytes(server: Server) -> float:
    """The worker's resident memory, including what it shares with other processes."""
    (worker,) = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
    (kilobytes,) = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{worker}/status").read_text())
    return int(kilobytes) * 1024 / 1e6
