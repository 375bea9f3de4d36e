"""A limit on the processor time of a whole analysis, which may be thousands of runs.

The solvers call `check_time_budget` between steps of their work. That is also where a server may
pause an analysis or call it off: see `supervised`.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qcore.errors import SolverError


class OutOfTimeError(SolverError):
    """An analysis has used up its `time_budget`."""


class Interruption(BaseException):
    """Not a QcoreError: an analysis would take that for a gap, and its result would be cached."""


class _Budget:
    """Seconds left to the thread that made it, and to the threads that this one starts."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds
        self._lock = threading.Lock()
        self._thread = threading.local()
        self._thread.charged = time.thread_time()

    def charge(self) -> None:
        now = time.thread_time()  # a new thread's clock starts at 0
        with self._lock:
            self.left -= now - getattr(self._thread, "charged", 0.0)
        self._thread.charged = now
        if self.left <= 0:
            raise Interruption(self)


_budgets: ContextVar[tuple[_Budget, ...]] = ContextVar("budgets", default=())
_supervisor: ContextVar[Callable[[], None] | None] = ContextVar("supervisor", default=None)


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    """Raise an OutOfTimeError once the block has computed for `seconds`.

    Waiting is free, and so is the work of other requests. An enclosing budget still holds.
    """
    budget = _Budget(seconds)
    token = _budgets.set((*_budgets.get(), budget))
    try:
        yield
    except Interruption as interruption:
        if budget not in interruption.args:
            raise
        raise OutOfTimeError(
            f"This would take more than {seconds:g} seconds to compute. Shorten the time span, ask "
            "for fewer draws or runs, or bring any extreme rate nearer to its slider's range."
        ) from None
    finally:
        _budgets.reset(token)


@contextmanager
def supervised(checkpoint: Callable[[], None]) -> Iterator[None]:
    """Call `checkpoint` at every check within the block. It may wait, or raise an Interruption."""
    token = _supervisor.set(checkpoint)
    try:
        yield
    finally:
        _supervisor.reset(token)


def check_time_budget() -> None:
    """Leave the enclosing `time_budget` block if its time is spent."""
    for budget in _budgets.get():
        budget.charge()
    if checkpoint := _supervisor.get():
        checkpoint()


def seconds_left() -> float:
    """Return what the tightest enclosing budget had left at the last check."""
    return min((budget.left for budget in _budgets.get()), default=math.inf)
