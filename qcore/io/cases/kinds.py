"""Decide what each count is: the time that it covers, and new, cumulative or prevalent."""

import calendar
import datetime as dt
from dataclasses import dataclass

import numpy as np

from qcore.arrays import Bools, Floats
from qcore.errors import InputError
from qcore.io.cases.records import Records
from qcore.io.cases.repeats import Series
from qcore.io.cases.result import CaseOptions, Kind, Marks
from qcore.io.cases.timeline import Timeline
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.spellings import to_number

# New counts early in an outbreak may rise some days in a row, but hardly this often.
_RISES_TO_ASK = 14
_RISES_TO_NOTE = 3
_ROWS_TO_BE_SURE = 5
_MEANINGS: dict[Kind, str] = {
    "new": "new cases in each interval",
    "cumulative": "a running total",
    "prevalent": "the people ill at each time",
}
_KNOWN = words.NEW | words.PERIODIC | words.COUNTS | words.EVENTS | words.PREVALENT | {"of"}
_MAX_INTERVALS = 40_000
_ROUNDING = 1e-6


def choose_kind(
    records: Records,
    whole: Records,
    counts: Floats,
    decimal: str,
    options: CaseOptions,
    notes: list[str],
) -> Kind:
    """Return the kind of `counts`, taken from `records`, which are some rows of `whole`."""
    given = "cumulative" if options.get("cumulative") else options.get("kind")
    if records.layout == "line-list":
        if given not in (None, "new"):
            raise InputError(f"A line list gives new cases, so its counts cannot be {given}.")
        return "new"
    known = counts[~np.isnan(counts)]
    names = records.names(records.value) if records.layout == "long" else ()
    if derived := [name for name in names if words.mentions(name, words.DERIVED)]:
        notes.append(f"{words.quoted(derived[0])} is named like a rate or an average, not a count.")
    if given:
        if given == "cumulative" and known[-1] < known.max() / 2:
            notes.append("The counts end far below their peak, which a running total should not.")
        return given

    rises = _steady_rises(known)
    may_accumulate = options.get("cumulative") is None
    said = {_kind_named(name, rises > 0) for name in names}
    if len(said) > 1 and "cumulative" in said:
        raise _question("Only some of the columns are named like running totals.")
    named = said.pop() if len(said) == 1 else None
    if named == "cumulative" and may_accumulate and not rises and np.ptp(known) > 0:
        raise _question("The column is named like a running total, but its counts often fall.")
    if named == "prevalent" or (named == "cumulative" and may_accumulate):
        notes.append(f"Going by its name, {words.quoted(names[0])} holds {_MEANINGS[named]}.")
        return named
    if named == "new":
        return "new"
    if not may_accumulate:
        rises = 0
    elif whole.layout == "wide" and _rows_accumulate(whole, decimal):
        notes.append(
            "The rows of this table hardly ever fall, so they were read as running totals."
        )
        return "cumulative"
    if rises >= _RISES_TO_ASK or (rises >= _RISES_TO_NOTE and _levels_off(known)):
        raise _question("The counts hardly ever fall.")
    if rises >= _RISES_TO_NOTE:
        notes.append("The counts were read as new cases, but they could be a running total.")
    else:
        notes.append("The counts were read as new in each interval, not as people ill at the time.")
    return "new"


def _kind_named(name: str, rising: bool) -> Kind | None:
    if words.mentions(name, words.CUMULATIVE):
        return "cumulative"
    # "New York" says nothing of the kind.
    if words.mentions(name, words.NEW) and words.only_says(name, _KNOWN):
        return "new"
    if words.mentions(name, words.PREVALENT):
        return None if words.mentions(name, words.NEW | words.EVENTS) else "prevalent"
    if words.mentions(name, words.PERIODIC) and words.only_says(name, _KNOWN - words.TOTAL):
        return "new"
    # "Total" alone is as often a sum over groups; "total cases" that only rise are one over time.
    total = words.mentions(name, words.TOTAL) and words.mentions(name, words.COUNTS - words.TOTAL)
    return "cumulative" if total and rising else None


def _steady_rises(counts: Floats) -> int:
    """Return how often the counts rise, or 0 if they fall more than revisions would explain."""
    steps = np.diff(counts)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    steady = len(falls) <= max(1, len(rises) / 10) and falls.sum() <= rises.sum() / 4
    return len(rises) if steady else 0


def _levels_off(counts: Floats) -> bool:
    """Return whether the counts end on a plateau at their peak, as a finished total does."""
    return len(counts) >= 10 and bool((counts[-3:] == counts.max()).all())


def _rows_accumulate(records: Records, decimal: str) -> bool:
    order = np.argsort(records.days[0])
    verdicts = []
    for row in records.rows[:: max(1, len(records.rows) // 50)]:
        numbers = [to_number(row.cell(records.value[i]), decimal) for i in order]
        counts = np.array([number for number in numbers if number is not None])
        if len(set(counts)) > _RISES_TO_ASK:
            verdicts.append(_steady_rises(counts) > 0)
    return len(verdicts) >= _ROWS_TO_BE_SURE and sum(verdicts) >= 0.9 * len(verdicts)


def _question(fact: str) -> AmbiguityError:
    choices = [Choice(meaning.capitalize(), "kind", kind) for kind, meaning in _MEANINGS.items()]
    return AmbiguityError(f"{fact} What do the numbers count?", choices)


@dataclass(frozen=True)
class Intervals:
    """Edges on the timeline, where a whole number is the close of that day."""

    starts: Floats
    ends: Floats
    marks: Marks


def with_empty_intervals(series: Series, timeline: Timeline) -> Series:
    """Add the times at which a line list has no case. Those are true zeros."""
    days = [series.days[0]]
    while days[-1] < series.days[-1]:
        days.append(days[-1] + _period(days[-1], timeline))
        if len(days) > _MAX_INTERVALS:
            first, last = (timeline.label(day) for day in series.days[[0, -1]])
            raise InputError(f"The cases run from {first} to {last}. Is one of those mistyped?")
    if not np.isin(series.days, days).all():
        raise InputError("A line list needs whole day or week numbers.")
    counts = np.zeros(len(days))
    counts[np.searchsorted(days, series.days)] = series.counts
    return Series(np.array(days), counts, np.zeros(len(days), dtype=bool))


def _period(day: float, timeline: Timeline) -> int:
    if timeline.lengths:
        return timeline.lengths.get(day) or next(iter(timeline.lengths.values()))
    if timeline.unit == "month":
        return _month_length(day)
    if timeline.unit == "year":
        return 365 + calendar.isleap(dt.date.fromordinal(int(day)).year)
    return 7 if timeline.unit == "week" else 1


def _month_length(day: float) -> int:
    date = dt.date.fromordinal(int(day))
    return calendar.monthrange(date.year, date.month)[1]


def find_intervals(
    days: Floats, timeline: Timeline, name: str, kind: Kind, options: CaseOptions, notes: list[str]
) -> Intervals:
    """Return the interval of each row, whether or not its count is missing."""
    interval = options.get("interval")
    if timeline.unit != "day" or timeline.lengths:
        if interval or options.get("marks") == "end":
            period = "range of dates" if timeline.lengths else timeline.unit
            raise InputError(f"Each count covers its {period}: interval and marks are fixed.")
        periods = np.array([_period(day, timeline) for day in days], dtype=float)
        if (np.diff(days) < periods[:-1] - _ROUNDING).any():
            raise InputError("The intervals overlap: one begins before the last has ended.")
        return Intervals(days - 1, days - 1 + periods, "start")

    lengths, marks = _calendar_months(days) if timeline.calendar and not interval else (None, None)
    if lengths is None and (step := _step(days) if interval is None else interval) != "irregular":
        lengths = np.full(len(days), float(step))
    if kind != "new":
        marks = "end"  # A total or a head count is as of its date.
    elif words.mentions(name, words.ENDING):
        marks = "end"
    elif words.mentions(name, words.STARTING - {"of"}) or words.words(name) == ["week", "of"]:
        marks = "start"
    marks = options.get("marks") or marks or timeline.marks or "end"

    if lengths is None:
        steps = np.diff(days) if len(days) > 1 else np.ones(1)
        usual = [np.median(steps)]
        lengths = np.concatenate([usual, steps] if marks == "end" else [steps, usual])[: len(days)]
        span = "since the date before" if marks == "end" else "until the next date"
        message = f"The dates are unevenly spaced. Each count was taken to cover the time {span}."
    else:
        span = f"{lengths[0]:g} days" if np.ptp(lengths) == 0 else "the month"
        message = f"Each count was taken to cover {span} {marks}ing on its date."
    if kind == "new" and (lengths != 1).any():
        notes.append(message)
    starts = days - lengths if marks == "end" else days - np.minimum(lengths, 1)
    ends = starts + lengths
    if (starts[1:] < ends[:-1] - _ROUNDING).any():
        raise InputError("The intervals overlap: some dates are closer together than that.")
    return Intervals(starts, ends, marks)


def _calendar_months(days: Floats) -> tuple[Floats | None, Marks | None]:
    """Recognise months that are written as their first or their last day."""
    if len(days) > 1:
        of_month = np.array([dt.date.fromordinal(int(day)).day for day in days])
        lengths = np.array([_month_length(day) for day in days], dtype=float)
        if np.diff(days).min() <= 31:
            if (of_month == 1).all():
                return lengths, "start"
            if (of_month == lengths).all():
                return lengths, "end"
    return None, None


def _step(days: Floats) -> float | str:
    """Return the usual spacing of the days, if the longer ones can be gaps in it."""
    steps = np.diff(days)
    if not len(steps):
        return 1.0
    shortest = float(steps.min())
    regular = np.allclose(steps / shortest, np.round(steps / shortest), rtol=0, atol=_ROUNDING)
    # One early report does not make a weekly series a daily one.
    weekly = np.median(steps) == 7 and shortest < 7 and len(steps) > 3
    return shortest if regular and not weekly else "irregular"


def find_gaps(days: Floats, intervals: Intervals, known: Bools) -> list[tuple[float, float]]:
    """Return the days on either side of each stretch without a report."""
    days, starts, ends = days[known], intervals.starts[known], intervals.ends[known]
    return [(days[i], days[i + 1]) for i in np.where(starts[1:] > ends[:-1] + _ROUNDING)[0]]
