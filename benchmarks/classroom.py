"""A class of students, each of whom moves a slider twice a second."""

import math
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from typing import NamedTuple

import numpy as np

from benchmarks.serving import Client, Server, panels_in, serving
from benchmarks.table import Row, duration
from qcore.io.library import BUILT_IN, built_in_model

_INTERVAL = 0.5  # seconds between a student's moves
_TARGET = 0.25
_TRIAL_SECONDS, _TRIALS = 5, 4


class Lesson(NamedTuple):
    p95: float
    errors: int

    @property
    def holds(self) -> bool:
        return self.p95 < _TARGET and not self.errors


def measure() -> Iterator[Row]:
    with serving() as server:
        for page in BUILT_IN:
            _lesson(server, page, 4, 1)  # each worker's first request loads the views
        lesson = _lesson(server, "mass-quarantine", 30, 60)
        result, target = f"{lesson.errors} errors", "p95 < 250 ms, no errors"
        work = "30 students for a minute, `mass-quarantine`"
        yield Row(work, f"p95 {duration(lesson.p95)}", "", result, target, lesson.holds)
        for page in BUILT_IN:
            yield _largest_class(server, page)


def _largest_class(server: Server, page: str) -> Row:
    holds, fails, p95 = 5.0, 320.0, None
    for _ in range(_TRIALS):
        size = round(math.sqrt(holds * fails))
        lesson = _lesson(server, page, size, _TRIAL_SECONDS)
        if lesson.holds:
            holds, p95 = size, lesson.p95
        else:
            fails = size
    work = f"Largest class, `{page}`"
    if p95 is None:
        return Row(work, "", "", f"fewer than {fails:g}", "", None)
    return Row(
        work,
        f"p95 {duration(p95)}",
        "",
        f"{holds:g} hold; {fails:g} do not" if fails < 320 else f"at least {holds:g}",
        "",
        None,
    )


def _lesson(server: Server, page: str, size: int, seconds: float) -> Lesson:
    start = time.perf_counter() + 0.2
    students = [_Student(server, page, f"{k} of {size}", start, seconds) for k in range(size)]
    with ThreadPoolExecutor(2 * size) as pool:
        live = [pool.submit(each.follow_moves) for each in students]
        slow = [pool.submit(each.follow_rests) for each in students if panels_in("slow", page)]
    for lane in slow:
        lane.result()
    waits = [wait for lane in live for wait in lane.result()]
    return Lesson(float(np.percentile(waits, 95)), sum(len(each.failed) for each in students))


class _Student:
    """One tab, whose two lanes are kept up to date as in assets/05-panels.js."""

    def __init__(self, server: Server, page: str, seed: str, start: float, seconds: float) -> None:
        rng, model = random.Random(seed), built_in_model(page)
        name = rng.choice(model.lead[:4])
        self.server, self.page = server, page
        self.moments = start + rng.uniform(0, _INTERVAL) + np.arange(0, seconds, _INTERVAL)
        slider = model.parameters[name].slider
        self.queries = [{name: repr(rng.uniform(*slider))} for _ in self.moments]
        self.clients = {lane: Client(server) for lane in ("live", "slow")}
        self.failed: list[str] = []
        self.latency = 0.0

    def follow_moves(self) -> list[float]:
        """Return each move's wait. Moves made during a request are all answered by the next."""
        waits: list[float] = []
        while len(waits) < len(self.moments):
            _sleep_until(self.moments[len(waits)])
            made, asked = max(len(waits) + 1, self._moves_made()), time.perf_counter()
            self._ask("live", made)
            self.latency = time.perf_counter() - asked
            waits += (time.perf_counter() - self.moments[len(waits) : made]).tolist()
        return waits

    def follow_rests(self) -> None:
        """Ask for the slow panels whenever the slider has been still for long enough."""
        shown = 0
        while shown < len(self.moments):
            made = max(shown + 1, self._moves_made())
            due = self.moments[made - 1] + min(max(5 * self.latency, 0.12), 1.0)
            if time.perf_counter() < due:
                _sleep_until(due)
            else:
                self._ask("slow", made)
                shown = made

    def _moves_made(self) -> int:
        return int(self.moments.searchsorted(time.perf_counter()))

    def _ask(self, lane: str, made: int) -> None:
        try:
            if not self.clients[lane].ask(self.page, self.queries[made - 1], lane)[1]:
                self.failed.append(lane)
        except (OSError, HTTPException):
            self.failed.append(lane)
            self.clients[lane] = Client(self.server)


def _sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.perf_counter()))
