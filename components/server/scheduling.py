"""Let a worker's requests compute one at a time, the most urgent first.

Threads that compute together pass the GIL back and forth at every kernel call, which makes each
request cost half as much again just when the server is busiest. So a request stops at the solvers'
next checkpoint when a more urgent one arrives, and goes on when that is done.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial

from qcore.engine.time_budget import Interruption, supervised

LONG = 0.25  # seconds of computing, after which a request makes way for quicker ones


@dataclass(frozen=True)
class Priority:
    """How a kind of request is treated. Lower ranks go first."""

    rank: int
    places: float  # it is refused if this many of its kind are here already
    patience: float  # seconds without a turn after which it is refused after all
    demoted_after: float = math.inf  # seconds of computing after which it drops one rank
    rotation: float = math.inf  # seconds after which the others of its rank have a turn
    optional: bool = False  # whether a busy worker refuses it at once


SLIDER = Priority(0, places=math.inf, patience=math.inf, demoted_after=1, rotation=LONG)
PRIORITIES = {
    "slider": SLIDER,
    # Cards do not rotate, or all would end as late as the last. The page waits 30 s for one.
    "card": Priority(1, places=24, patience=10, demoted_after=LONG),
    "frame": Priority(3, places=4, patience=2, rotation=0.05, optional=True),
    "background": Priority(4, places=2, patience=10, optional=True),
}
_REVIEW = 0.05  # seconds between looks at a request's rank, and at whether its client is there
# Seconds without a checkpoint after which the next request goes ahead, if it is a slider or not.
_LAPSE_FOR_SLIDERS, _LAPSE = 0.1, 1.0
_CROWD = 3  # requests in a worker at which it takes no optional work
_HEAVY_LOAD, _LOAD_MEMORY = 0.25, 2.0  # the sliders' share of the time, over about so many seconds

_aside: ContextVar[Callable[[], None]] = ContextVar("aside", default=lambda: None)


class Refusal(Interruption):
    """The worker is too busy for this request, or its client has left."""


@dataclass(eq=False)
class _Ticket:
    priority: Priority
    number: int
    has_left: Callable[[], bool]
    called: threading.Condition
    seen: float  # at a checkpoint, or on getting the turn
    reviewed: float
    used: float = 0.0  # seconds for which it has had the turn
    queued: bool = True  # False from a lapse or a wait until its next checkpoint
    refused: bool = False

    def order(self) -> tuple[int, float, int]:
        if self.used >= self.priority.demoted_after:
            return self.priority.rank + 1, 0, self.number
        return self.priority.rank, self.used // self.priority.rotation, self.number


class Turns:
    """One worker's queue."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._tickets: list[_Ticket] = []
        self._holder: _Ticket | None = None
        self._next: _Ticket | None = None  # it watches for the holder's lapse
        self._since = clock()
        self._load = 0.0

    def __len__(self) -> int:
        return len(self._tickets)

    @contextmanager
    def take(
        self, priority: Priority, has_left: Callable[[], bool] = lambda: False
    ) -> Iterator[None]:
        """Run the block in its turns. A Refusal may come at the start, or at any checkpoint."""
        ticket = self._admit(priority, has_left)
        token = _aside.set(partial(self._step_aside, ticket))
        try:
            self._check(ticket)
            with supervised(partial(self._check, ticket)):
                yield
        finally:
            _aside.reset(token)
            with self._lock:
                self._tickets.remove(ticket)
                self._choose()

    def _admit(self, priority: Priority, has_left: Callable[[], bool]) -> _Ticket:
        with self._lock:
            self._choose()
            alike = sum(each.priority is priority for each in self._tickets)
            if alike >= priority.places or (priority.optional and self._is_busy()):
                raise Refusal
            now, called = self._clock(), threading.Condition(self._lock)
            ticket = _Ticket(priority, next(self._numbers), has_left, called, now, now)
            self._tickets.append(ticket)
            self._choose()
            return ticket

    def _is_busy(self) -> bool:
        needed = [each for each in self._tickets if not each.priority.optional]
        long = any(each.used >= LONG for each in needed)
        return long or len(needed) >= _CROWD or self._load > _HEAVY_LOAD

    def _check(self, ticket: _Ticket) -> None:
        """Return when it is this ticket's turn."""
        ticket.seen = arrived = self._clock()
        if self._holder is ticket and arrived < ticket.reviewed + _REVIEW and not ticket.refused:
            return
        lapse = _LAPSE_FOR_SLIDERS if ticket.priority is SLIDER else _LAPSE
        with self._lock:
            while not (ticket.refused or ticket.has_left()):
                ticket.queued, ticket.reviewed = True, self._clock()
                if self._holder and ticket.reviewed > self._holder.seen + lapse:
                    self._holder.queued = self._holder is ticket
                self._choose()
                if self._holder is ticket:
                    return
                if ticket.reviewed > arrived + ticket.priority.patience:
                    break
                ticket.called.wait(lapse if self._next is ticket else _LAPSE)
            ticket.refused = True  # for its other threads
            ticket.called.notify_all()
        raise Refusal

    def _step_aside(self, ticket: _Ticket) -> None:
        with self._lock:
            ticket.queued = False
            self._choose()

    def _choose(self) -> None:
        """Charge the holder for its time, and give the turn to the first in the queue."""
        now, holder = self._clock(), self._holder
        elapsed, self._since = now - self._since, now
        sliding = holder is not None and holder.priority is SLIDER
        self._load = sliding + (self._load - sliding) * math.exp(-elapsed / _LOAD_MEMORY)
        if holder:
            if holder.used % holder.priority.rotation + elapsed >= holder.priority.rotation:
                holder.number = next(self._numbers)
            holder.used += elapsed
        queue = sorted((each for each in self._tickets if each.queued), key=_Ticket.order)
        first, second, *_ = *queue, None, None
        if first and first is not holder:
            first.seen = now
            first.called.notify_all()
        if second and second is not self._next:
            second.called.notify_all()
        self._holder, self._next = first, second


def step_aside() -> None:
    """Give the turn up until the next checkpoint, so as to wait for another request's work."""
    _aside.get()()
