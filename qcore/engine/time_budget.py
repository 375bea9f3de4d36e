"""A limit on the processor time of a whole analysis, which may be thousands of runs."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qcore.errors import SolverError

_deadline = ContextVar("deadline", default=math.inf)


class _Spent(BaseException):
    """Not a QcoreError: an analysis would take that for a gap, and its result would be cached."""


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    """Raise a SolverError once the process has computed for `seconds` within the block."""
    token = _deadline.set(time.process_time() + seconds)
    try:
        yield
    except _Spent:
        raise SolverError(
            f"This would take more than {seconds:g} seconds to compute. Shorten the time span, ask "
            "for fewer draws or runs, or bring any extreme rate nearer to its slider's range."
        ) from None
    finally:
        _deadline.reset(token)


def check_time_budget() -> None:
    """Leave the enclosing `time_budget` block if its time is spent."""
    deadline = _deadline.get()
    if deadline < math.inf and time.process_time() > deadline:
        raise _Spent
