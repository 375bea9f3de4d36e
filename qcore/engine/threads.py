"""Share independent pieces of work among threads, with results that do not depend on how many."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from qcore.cores import default_parallelism
from qcore.engine.time_budget import check_time_budget

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Progress = Callable[[float], None] | None


def in_threads(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    threads: int | None = None,
    progress: Progress = None,
) -> list[Result]:
    """Return `work(piece)` for each piece, in order. The first error in that order is raised.

    `progress` is called from the caller's thread, and may raise to cancel.
    """
    count = min(threads or default_parallelism(), len(pieces))
    pool = ThreadPoolExecutor(count) if count > 1 else None
    callers = copy_context()  # holds the time_budget, which a new thread would not inherit

    def charged(piece: Piece) -> Result:
        result = work(piece)
        check_time_budget()  # only the thread itself can read its clock
        return result

    def do(piece: Piece) -> Result:
        return callers.copy().run(charged, piece)

    results = []
    try:
        for result in pool.map(do, pieces) if pool else map(charged, pieces):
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
