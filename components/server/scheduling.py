"""Let a worker's requests compute one at a time, sliders first.

Threads that compute together pass the GIL back and forth at every kernel call, which makes each
request cost half as much again just when the server is busiest.
"""

import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """A queue in which nobody waits for long work: a turn lapses after `length` seconds."""

    def __init__(self, length: float = 0.1, head_start: float = 0.5) -> None:
        self._length, self._head_start = length, head_start
        self._changed = threading.Condition()
        self._numbers = itertools.count()
        self._waiting: set[tuple[float, int]] = set()
        self._holder: tuple[float, int] | None = None
        self._lapses = 0.0

    @property
    def crowded(self) -> bool:
        """Whether anyone is waiting for a turn."""
        return bool(self._waiting)

    @contextmanager
    def take(self, *, urgent: bool) -> Iterator[None]:
        """Wait for a turn. Urgent work passes other work that came up to `head_start` earlier."""
        with self._changed:
            ticket = time.monotonic() - urgent * self._head_start, next(self._numbers)
            self._waiting.add(ticket)
            try:
                while (left := self._lapses - time.monotonic()) > 0 or ticket != min(self._waiting):
                    self._changed.wait(left if left > 0 else self._length)
            finally:
                self._waiting.remove(ticket)
            self._holder, self._lapses = ticket, time.monotonic() + self._length
        try:
            yield
        finally:
            with self._changed:
                if self._holder == ticket:
                    self._lapses = 0.0
                    self._changed.notify_all()
