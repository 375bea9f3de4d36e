"""The server's answer to one slider: when it is idle, and while slow cards compute."""

import asyncio
from collections.abc import Iterator
from itertools import count
from statistics import median

from benchmarks.serving import Client, Server, panels_in, serving, warm_up
from benchmarks.table import Row, at_most, duration
from qcore.io.library import BUILT_IN, built_in_model

_CARDS, _MOVES, _PAUSE = 16, 21, 0.05
_numbers = count()


def measure() -> Iterator[Row]:
    with serving() as server:
        asyncio.run(warm_up(server, BUILT_IN))
        for page in BUILT_IN:
            idle = asyncio.run(_median_wait(server, page, panels_in("live", page), "slider"))
            crowded = asyncio.run(_among_cards(server, page))
            yield at_most(f"A slider among {_CARDS} cards, `{page}`", crowded, "idle", idle, 5)
        for page in BUILT_IN:
            priority = "frame" if "bifurcation" in panels_in("live", page) else "card"
            wait = asyncio.run(_median_wait(server, page, ["bifurcation"], priority))
            yield Row(f"The diagram alone, idle, `{page}`", duration(wait), "", "", "", None)


def _new_value(page: str) -> dict[str, str]:
    """Move the second slider. The first is the diagram's own, and finds the diagram cached."""
    model = built_in_model(page)
    low, high = model.parameters[model.lead[1]].slider
    return {model.lead[1]: repr(low + (high - low) * (0.05 + 0.618034 * next(_numbers) % 0.9))}


async def _median_wait(server: Server, page: str, names: list[str], priority: str) -> float:
    waits: list[float] = []
    while len(waits) < _MOVES:
        await asyncio.sleep(_PAUSE)
        client = Client(server)  # a new connection each time, so that both workers are met
        reply = await client.ask(page, _new_value(page), names, priority)
        client.close()
        if reply.good:
            waits.append(reply.seconds)
        elif priority == "slider" or not reply.busy:
            raise SystemExit(f"/{page} failed: {reply.panels}")
    return median(waits)


async def _among_cards(server: Server, page: str) -> float:
    async def keep_one_computing() -> None:
        client = Client(server)
        try:
            while True:
                query = _new_value("seasonal") | {"view": "uncertainty"}
                reply = await client.ask("seasonal", query, ["bands"], "card")
                if not (reply.good or reply.busy):
                    raise SystemExit(f"The slow card failed: {reply.panels}")
        finally:
            client.close()

    cards = [asyncio.create_task(keep_one_computing()) for _ in range(_CARDS)]
    await asyncio.sleep(0.5)
    wait = await _median_wait(server, page, panels_in("live", page), "slider")
    for card in cards:
        card.cancel()
    await asyncio.sleep(1)  # for the server to see that they have left
    return wait
