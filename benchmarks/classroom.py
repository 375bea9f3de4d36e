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
from qcore.io.model_file import BUILT_IN, built_in_model

_INTERVAL = 0.5  # seconds between a student's moves
_REST = 0.12  # the page asks for its slow panels this long after a move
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


def _lesson(server: Server, page: str, students: int, seconds: float) -> Lesson:
    start = time.perf_counter() + 0.2
    lanes = [lane for lane in ("live", "slow") if panels_in(lane, page)]
    with ThreadPoolExecutor(students * len(lanes)) as pool:
        tabs = [
            (lane, pool.submit(_student, server, page, lane, f"{k} of {students}", start, seconds))
            for k in range(students)
            for lane in lanes
        ]
    waits = [wait for lane, tab in tabs if lane == "live" for wait in tab.result()[0]]
    return Lesson(float(np.percentile(waits, 95)), sum(tab.result()[1] for _, tab in tabs))


def _student(
    server: Server, page: str, lane: str, seed: str, start: float, seconds: float
) -> tuple[list[float], int]:
    """Keep one lane up to date as the page does. Return each move's wait, and the errors."""
    rng, model, client = random.Random(seed), built_in_model(page), Client(server)
    name = rng.choice(model.lead[:4])
    low, high = model.parameters[name].slider
    first = start + rng.uniform(0, _INTERVAL) + (_REST if lane == "slow" else 0)
    moments = first + np.arange(0, seconds, _INTERVAL)
    values = [rng.uniform(low, high) for _ in moments]
    waits: list[float] = []
    errors = 0
    while len(waits) < len(moments):
        time.sleep(max(0, moments[len(waits)] - time.perf_counter()))
        # Moves made during a request are all answered by the next one.
        made = max(len(waits) + 1, int(moments.searchsorted(time.perf_counter())))
        try:
            errors += not client.ask(page, {name: repr(values[made - 1])}, lane)[1]
        except (OSError, HTTPException):
            errors, client = errors + 1, Client(server)
        waits += (time.perf_counter() - moments[len(waits) : made]).tolist()
    return waits, errors
