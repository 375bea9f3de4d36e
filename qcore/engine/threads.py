"""Share independent pieces of work among threads, with results that do not depend on how many."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from qcore.engine.time_budget import check_time_budget

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Progress = Callable[[float], None] | None

_MOST_BY_DEFAULT = 4  # a server has other requests to answer


def in_threads(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    threads: int | None = None,
    progress: Progress = None,
) -> list[Result]:
    """Return `work(piece)` for each piece, in order. The first error in that order is raised.

    `progress` is called from the caller's thread, and may raise to cancel.
    """
    count = min(threads or min(os.cpu_count() or 1, _MOST_BY_DEFAULT), len(pieces))
    pool = ThreadPoolExecutor(count) if count > 1 else None
    callers = copy_context()  # holds the time_budget, which a new thread would not inherit

    def do(piece: Piece) -> Result:
        return callers.copy().run(work, piece)

    results = []
    try:
        for result in pool.map(do, pieces) if pool else map(work, pieces):
            check_time_budget()
            results.append(result)
            if progress:
                progress(len(results) / len(pieces))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return the progress callback for one stage, which fills the span from `start` to `end`."""
    return None if progress is None else lambda share: progress(start + share * (end - start))
