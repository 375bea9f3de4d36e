"""Case counts, and an account of how their file was understood."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from qcore.arrays import Floats
from qcore.io.cases.options import DateOrder, Kind, Layout, Marks, TimeUnit


@dataclass(frozen=True)
class Reading:
    """What was taken from a file. A field that shares its name with an option reports it."""

    name: str
    sheet: str | None
    sheets: tuple[str, ...]
    encoding: str | None
    separator: str | None
    header_row: int
    layout: Layout
    columns: tuple[str, ...]
    date: tuple[str, ...]
    date_columns: tuple[str, ...]
    date_order: DateOrder | None
    time_unit: TimeUnit
    value: tuple[str, ...]
    value_columns: tuple[str, ...]
    decimal: str
    where: dict[str, tuple[str, ...]]
    filters: dict[str, tuple[str, ...]] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Cases:
    """Counts in order of time. A missing count has no entry, and shows in `gaps`.

    `times`, `starts` and `ends` are in days from the first observation, and a whole number is
    the close of that day. `counts[i]` fell between `starts[i]` and `ends[i]`, or, if prevalent,
    was present at `ends[i]`. A file of day or week numbers has no `dates`.
    """

    dates: list[dt.date]
    labels: list[str]
    origin: float  # the first observation's day number, or its date's ordinal
    counts: Floats
    times: Floats
    starts: Floats
    ends: Floats
    kind: Kind
    marks: Marks
    gaps: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]
    reading: Reading

    @property
    def lengths(self) -> Floats:
        """The length of each reporting interval, in days."""
        return self.ends - self.starts

    @property
    def open_start(self) -> bool:
        """Whether the first count also holds every case from before its interval."""
        return self.kind == "cumulative"

    @property
    def total(self) -> float | None:
        """The number of cases. Prevalent counts have none: they count a person many times."""
        return None if self.kind == "prevalent" else float(self.counts.sum())

    @property
    def revisions(self) -> tuple[tuple[str, float], ...]:
        """The label and count of each downward revision."""
        return tuple((self.labels[i], float(self.counts[i])) for i in np.where(self.counts < 0)[0])

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        size = f"peak {self.counts.max():,.10g}" if self.total is None else f"{self.total:,.10g}"
        span = f"{self.labels[0]} to {self.labels[-1]}"
        head = (
            f"<Cases: {len(self)} {self.kind} counts, {span}, {size}{' in all' * bool(self.total)}"
        )
        return "\n  ".join([head, *self.notes]) + ">"
