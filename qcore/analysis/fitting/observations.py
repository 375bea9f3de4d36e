"""Case counts on the model's clock, and what the model expects of each."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from qcore.analysis.runs.simulation import Run, checked_times, simulate
from qcore.arrays import Bools, Floats, Ints
from qcore.errors import InputError
from qcore.io.cases import Cases
from qcore.io.tables.words import listed
from qcore.model import Model, Scenario

Moment = dt.date | str | float
MAX_COUNTS = 10_000


@dataclass(frozen=True, eq=False)
class Observations:
    """The counts that are compared with the model. `rows` are their places in the `Cases`."""

    observe: str
    is_flow: bool
    is_change: bool  # what is added during each interval, and not what is there at its end
    start: float
    scale: float  # people for each one of the model's
    rows: Ints
    labels: tuple[str, ...]
    counts: Floats
    starts: Floats
    ends: Floats
    notes: tuple[str, ...]

    @cached_property
    def _edges(self) -> tuple[Floats, Ints]:
        edges = [self.starts, self.ends] if self.is_change else [self.ends]
        times, places = np.unique(np.concatenate(edges), return_inverse=True)
        return checked_times(times), places.reshape(len(edges), -1)

    def expected(self, scenario: Scenario, reporting: float = 1.0) -> Floats:
        """Return the model's value for each count."""
        times, places = self._edges
        if self.is_flow:
            # A total comes from a solve of its own, so the states need not be solved for first.
            level = Run(scenario, times, np.empty((0, 0))).total(self.observe)[places]
        else:
            level = simulate(scenario, times)[self.observe][places]
        return reporting * self.scale * (level[1] - level[0] if self.is_change else level[0])  # type: ignore[no-any-return]


def observations_of(
    model: Model,
    cases: Cases,
    observe: str,
    start: float | None = None,
    between: tuple[Moment | None, Moment | None] = (None, None),
    *,
    scale: float = 1.0,
    keep_negative: bool = True,
) -> Observations:
    """Choose the counts to compare. By default t = 0 is the start of the first one's interval."""
    if not isinstance(cases, Cases):
        raise InputError("The cases must be what read_cases returns.")
    if not (isinstance(scale, Real) and 0 < scale < math.inf):
        raise InputError(f"The scale must be a number above 0, not {scale}.")
    flow = model.is_rate(observe)
    if flow and cases.kind == "prevalent":
        raise InputError(
            f"The counts are of people ill at each time, but {observe} counts new events. "
            "Observe a compartment, or correct what the counts mean."
        )
    change = flow or cases.kind == "cumulative"
    used = _within(cases, between)
    if start is None:
        start = float(cases.starts[used][0])
    elif not (isinstance(start, Real) and math.isfinite(start)):
        raise InputError("The start must be a number of days from the first observation.")

    notes = []
    if cases.open_start and used[0]:
        used[0] = False
        notes.append("The first total holds every earlier case too, so it was left out.")
    if (early := used & ((cases.starts if change else cases.ends) < start)).any():
        used &= ~early
        notes.append(f"Counts from before t = 0 were left out: {_named(cases, early)}.")
    if (falls := used & (cases.counts < 0)).any():
        used &= keep_negative | ~falls
        notes.append(
            f"Downward revisions are used as they are: {_named(cases, falls)}."
            if keep_negative
            else f"A count likelihood cannot use downward revisions, so it leaves out "
            f"{_named(cases, falls)}. The earlier counts that they corrected stay too high."
        )
    rows = np.flatnonzero(used)
    if not 0 < len(rows) <= MAX_COUNTS:
        raise InputError(
            f"{len(rows):,} counts lie in the range and after t = 0. Choose a range and a start "
            f"that leave between 1 and {MAX_COUNTS:,}."
        )
    return Observations(
        observe,
        flow,
        change,
        float(start),
        float(scale),
        rows,
        tuple(cases.labels[row] for row in rows),
        cases.counts[rows],
        cases.starts[rows] - start,
        cases.ends[rows] - start,
        tuple(notes),
    )


def _named(cases: Cases, chosen: Bools) -> str:
    return listed(cases.labels[row] for row in np.flatnonzero(chosen))


def _within(cases: Cases, between: tuple[Moment | None, Moment | None]) -> Bools:
    if not isinstance(between, tuple | list) or len(between) != 2:
        raise InputError("The range must be a pair: its first and its last date, or None.")
    first, last = (
        limit if moment is None else _days_in(cases, moment)
        for moment, limit in zip(between, (-math.inf, math.inf), strict=True)
    )
    used = (first <= cases.times) & (cases.times <= last)
    if not used.any():
        raise InputError(
            f"No count lies in the range. They run from {cases.labels[0]} to {cases.labels[-1]}."
        )
    return used


def _days_in(cases: Cases, moment: Moment) -> float:
    """Return a date, a count's label or a number of days, as days from the first observation."""
    if isinstance(moment, Real):
        return float(moment)
    if isinstance(moment, str) and moment in cases.labels:
        return float(cases.times[cases.labels.index(moment)])
    try:
        return dt.date.fromisoformat(str(moment)[:10]).toordinal() - cases.dates[0].toordinal()
    except (ValueError, IndexError):
        raise InputError(
            f"The range needs times like '{cases.labels[0]}', not '{str(moment)[:40]}'."
        ) from None
