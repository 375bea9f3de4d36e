"""Case counts, an account of how their file was understood, and the keywords that correct it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, TypedDict, cast, get_args

import numpy as np

from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.results import Columns, Facts, Result

Kind = Literal["new", "cumulative", "prevalent"]
Layout = Literal["long", "wide", "line-list"]
Marks = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Repeats = Literal["sum", "first", "last"]
TimeUnit = Literal["day", "week", "month", "year"]
Weeks = Literal["iso", "cdc"]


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
    unit_known: bool  # false if days are only assumed, as for a column "t"
    weeks: Weeks | None
    season_start: int | None
    century: int | None
    ranges: bool  # whether each time is a range of dates
    value: tuple[str, ...]
    value_columns: tuple[str, ...]
    decimal: str
    where: dict[str, tuple[str, ...]]
    filters: dict[str, tuple[str, ...]] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Cases(Result):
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

    def _facts(self) -> Facts:
        span = f"{self.labels[0]} to {self.labels[-1]}"
        return {"kind": self.kind, "span": span, "counts": self.counts, "total": self.total}

    def _columns(self) -> Columns:
        when = (
            {"date": np.array(self.dates, "datetime64[D]")}
            if self.dates
            else {"label": self.labels}
        )
        return {**when, "time": self.times, "length": self.lengths, "count": self.counts}


class CaseOptions(TypedDict, total=False):
    """The keywords of `read_cases`. None, like leaving one out, means "work it out"."""

    date: str | Sequence[str] | None
    value: str | Sequence[str] | None
    where: Mapping[str, object] | str | None
    cumulative: bool | None
    kind: Kind | None
    repeats: Repeats | None
    layout: Layout | None
    date_order: DateOrder | None
    time_unit: TimeUnit | None
    weeks: Weeks | None
    season_start: int | None
    century: int | None
    interval: float | Literal["irregular"] | None
    marks: Marks | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    header_row: int | None


_ANSWERS: dict[str, tuple[object, ...]] = {
    "cumulative": (True, False),
    "kind": get_args(Kind),
    "repeats": get_args(Repeats),
    "layout": get_args(Layout),
    "date_order": get_args(DateOrder),
    "time_unit": get_args(TimeUnit),
    "weeks": get_args(Weeks),
    "century": (1800, 1900, 2000),
    "marks": get_args(Marks),
    "decimal": (".", ","),
}


def checked(options: Mapping[str, Any]) -> CaseOptions:
    """Return the options that are set, or raise for one that makes no sense."""
    given = {name: answer for name, answer in options.items() if answer is not None}
    for name, answer in given.items():
        if name not in CaseOptions.__annotations__:
            raise unknown("option", name, CaseOptions.__annotations__)
        if expected := _expected(name, answer):
            raise InputError(f"The option {name} must be {expected}, not {repr(answer)[:80]}.")
    if {"kind", "cumulative"} <= given.keys() and (
        (given["kind"] == "cumulative") != given["cumulative"]
    ):
        raise InputError("The options kind and cumulative contradict each other. Give only one.")
    return cast(CaseOptions, given)


def _expected(name: str, answer: object) -> str | None:
    """Return what the option should have been, or None if `answer` will do."""
    if name in _ANSWERS:
        valid = isinstance(answer, str | int | np.bool_) and answer in _ANSWERS[name]
        wanted = " or ".join(map(repr, _ANSWERS[name]))
    elif name in ("date", "value"):
        names = answer if isinstance(answer, list | tuple) else [answer]
        valid = bool(names) and all(isinstance(each, str) for each in names)
        wanted = "a column's name or a list of names"
    elif name == "where":
        valid = isinstance(answer, Mapping | str)
        wanted = "a label, or a mapping such as {'region': 'North'}"
    elif name == "season_start":
        valid = isinstance(answer, int) and 1 <= answer <= 366
        wanted = "the number of a week, a month or a day"
    elif name == "interval":
        valid = (isinstance(answer, Real) and not answer < 1e-3 and answer < 1e5) or (
            isinstance(answer, str) and answer == "irregular"
        )
        wanted = "a positive number of days or 'irregular'"
    elif name == "header_row":
        valid, wanted = isinstance(answer, int) and answer >= 0, "a row's number, or 0 for none"
    elif name == "separator":
        valid = isinstance(answer, str) and len(answer) == 1 and answer not in '"\r\n'
        wanted = "one character"
    else:
        valid, wanted = isinstance(answer, str), "a name"
    return None if valid else wanted


def as_names(answer: str | Sequence[str]) -> list[str]:
    """Return the one or several column names that an option holds."""
    return [answer] if isinstance(answer, str) else list(answer)
