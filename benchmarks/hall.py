"""A lecture hall, in which each student drags a slider for one second in every five."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.serving import Client, Reply, Server, panels_in, serving, warm_up
from benchmarks.table import Row, duration
from components.state.link import parameter_key
from qcore.io.library import built_in_model

HALLS = ((200, ("mass-quarantine", "siqs", "siqr")), (60, ("seasonal", "sars")))
_CYCLE, _DRAG, _CYCLES = 5.0, 1.0, 6  # seconds, seconds, and how many of them
_TARGET = 0.5
# The page's own pace, in seconds. After "busy" it waits for between one and two times as long.
_BETWEEN_FRAMES, _AFTER_BUSY = 0.065, 0.4
_BEFORE = {"card": 0.12, "background": 0.4}


@dataclass
class Lecture:
    waits: list[float] = field(default_factory=list)  # from letting go to the exact answer
    replies: Counter[tuple[str, str]] = field(default_factory=Counter)  # by priority and outcome

    @property
    def errors(self) -> int:
        failed = sum(count for (_, outcome), count in self.replies.items() if outcome == "failed")
        return failed + self.replies["slider", "busy"]


def measure() -> Iterator[Row]:
    for size, pages in HALLS:
        with serving() as server:
            asyncio.run(warm_up(server, pages))
            found = asyncio.run(lecture(server, pages, size))
        median, p95 = np.percentile(found.waits, [50, 95])
        served = [
            f"{found.replies[priority, 'answered']:,} {name}"
            for priority, name in (("frame", "frames"), ("card", "cards"), ("background", "tracks"))
        ]
        yield Row(
            f"{size} students on {', '.join(f'`{page}`' for page in pages)}",
            f"p95 {duration(p95)}",
            f"median: {duration(median)}",
            f"{len(found.waits):,} answers, {', '.join(served)}; {found.errors} errors",
            f"p95 < {duration(_TARGET)}",
            p95 < _TARGET and not found.errors,
        )


async def lecture(
    server: Server, pages: Sequence[str], size: int, cycles: int = _CYCLES
) -> Lecture:
    """Spread `size` students over the pages, and let each drag `cycles` times."""
    found = Lecture()
    students = [_Student(server, pages[k % len(pages)], k, found) for k in range(size)]
    await asyncio.gather(*(student.attend(cycles) for student in students))
    return found


class _Student:
    """One tab, with one request in flight for each priority."""

    def __init__(self, server: Server, page: str, seed: int, found: Lecture) -> None:
        self.page, self.found, self.rng = page, found, random.Random(seed)
        self.model, self.client = built_in_model(page), Client(server)
        self.live, self.slow = panels_in("live", page), panels_in("slow", page)
        self.query: dict[str, str] = {}
        self.lanes: list[asyncio.Task[None]] = []
        self.jitter = random.Random(-seed)  # apart, so that the drags are the same in every run

    async def attend(self, cycles: int) -> None:
        # Students keep no common beat, so each drag falls anywhere within its five seconds.
        start = time.perf_counter() + self.rng.uniform(0, _CYCLE)
        for cycle in range(cycles):
            begins = start + cycle * _CYCLE + self.rng.uniform(0, _CYCLE - 2 * _DRAG)
            await _sleep_until(begins)
            await self._drag(begins + _DRAG)
        await _sleep_until(start + cycles * _CYCLE)
        for lane in self.lanes:
            lane.cancel()
        self.client.close()

    async def _drag(self, ends: float) -> None:
        for lane in self.lanes:  # what the drag outdates is called off
            lane.cancel()
        name, other = self.rng.sample(self.model.lead[:4], 2)
        parameter = self.model.parameters[name]
        first = float(self.query.get(name, parameter.value))
        last = self.rng.uniform(*parameter.slider)

        async def send_frames() -> None:
            while (left := ends - (sent := time.perf_counter())) > 0:
                query = self.query | {name: repr(last + (first - last) * min(left / _DRAG, 1))}
                reply = await self._ask("frame", ["bifurcation"], query)
                await _sleep_until(sent + (self._back_off() if reply.busy else _BETWEEN_FRAMES))

        # Along the diagram's own parameter, only the marker moves.
        frames = "bifurcation" in self.live and name != self.model.lead[0]
        self.lanes = [asyncio.create_task(send_frames())] if frames else []
        await _sleep_until(ends)
        self.query = self.query | {name: repr(last)}
        reply = await self._ask("slider", self.live, self.query)
        unfinished = [key for key, panel in reply.panels.items() if panel.get("unfinished")]
        if "summary" in unfinished:  # a stand-in is not the exact answer
            await self._until_answered("card", ["summary"])
            unfinished.remove("summary")
        self.found.waits.append(time.perf_counter() - ends)
        self.lanes.append(asyncio.create_task(self._follow_up(unfinished + self.slow, other)))

    async def _follow_up(self, cards: Sequence[str], slider: str) -> None:
        await self._until_answered("card", cards)
        await self._until_answered("background", [parameter_key(slider)])

    async def _until_answered(self, priority: str, names: Sequence[str]) -> None:
        await asyncio.sleep(_BEFORE[priority])
        for name in names:
            refusals = 0
            while (await self._ask(priority, [name], self.query)).busy:
                await asyncio.sleep(self._back_off() * 2**refusals)
                refusals += 1

    def _back_off(self) -> float:
        return _AFTER_BUSY * (1 + self.jitter.random())

    async def _ask(self, priority: str, names: Sequence[str], query: dict[str, str]) -> Reply:
        kind = "track" if priority == "background" else "panels"
        reply = await self.client.ask(self.page, query, names, priority, kind)
        outcome = "busy" if reply.busy else "failed" if reply.failed else "answered"
        self.found.replies[priority, outcome] += 1
        return reply


async def _sleep_until(moment: float) -> None:
    await asyncio.sleep(max(0, moment - time.perf_counter()))
