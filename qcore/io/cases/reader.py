"""The steps from a file to case counts."""

import datetime as dt
import os
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from qcore.errors import InputError
from qcore.io.cases.kinds import choose_kind, find_gaps, find_intervals, with_empty_intervals
from qcore.io.cases.records import Records, filters, find_records, read_counts, select
from qcore.io.cases.repeats import Series, combine
from qcore.io.cases.result import CaseOptions, Cases, Kind, Reading, checked
from qcore.io.cases.table import find_table
from qcore.io.tables.frame import frame_grid, is_frame
from qcore.io.tables.source import MAX_BYTES, Grid, check_size, decode, text_grid
from qcore.io.tables.words import listed, quoted
from qcore.io.tables.workbook import is_workbook, workbook_grid

if TYPE_CHECKING:
    import pandas as pd


def read_cases(
    path: "str | os.PathLike[str] | pd.DataFrame | pd.Series", **options: Unpack[CaseOptions]
) -> Cases:
    """Read case counts from a CSV, TSV or Excel file, or from a pandas data frame or series.

    Args:
        path: The file, or the frame. Its times may be in a column or in the index.
        options: `date` and `value` name columns, and a list of value columns is added up. `where`
            is a label such as "Spain", or maps columns to the labels to keep. `kind` says whether
            the counts are "new", "cumulative" or "prevalent". These and the other `CaseOptions`
            answer an `AmbiguityError`, or correct what the notes say was assumed.

    Returns:
        `.counts` and `.times` of shape (n,), and the list of `.dates`. Whatever was assumed or left
        out is in `.notes`.

    Example:
        >>> import qcore
        >>> from pathlib import Path
        >>> _ = Path("cases.csv").write_text("date,new cases\\n2020-03-01,3\\n2020-03-02,1")
        >>> qcore.read_cases("cases.csv").counts
        array([3., 1.])
    """
    if is_frame(path):
        return _from_grid(frame_grid(path), "", {"header_row": 1, **checked(options)}, [])
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", None) or "it is not a path or a data frame"
        raise InputError(f"The file {quoted(path)} cannot be opened: {reason}.") from None
    return parse_cases(content, Path(path).name, **options)


def parse_cases(content: bytes | str, name: str = "", **options: Unpack[CaseOptions]) -> Cases:
    """Read an upload's bytes or pasted text, as `read_cases` does. No file is opened or written."""
    options = checked(options)
    notes: list[str] = []
    return _from_grid(_grid(content, options, notes), name, options, notes)


def _from_grid(grid: Grid, name: str, options: CaseOptions, notes: list[str]) -> Cases:
    table = find_table(grid, options, notes)
    whole = find_records(table, options, notes)
    records, where = select(whole, options.get("where") or {})
    records = _with_times(records, notes)
    counts, decimal = read_counts(records, options, notes)
    series = combine(records, counts, where, options.get("repeats"), notes)
    if np.isnan(series.counts).all():
        raise InputError("Every count is missing in the rows and columns that were chosen.")
    if records.layout == "line-list":
        notes.append("Each row was counted as one case, and a time with no row as zero cases.")
        series = with_empty_intervals(series, records.timeline)
        if records.timeline.unit == "day" and not records.timeline.lengths:
            options["interval"] = 1
    kind = choose_kind(records, whole, series.counts, decimal, options, notes)
    reading = Reading(
        name=name,
        sheet=grid.sheet,
        sheets=grid.sheets,
        encoding=grid.encoding,
        separator=grid.separator,
        header_row=table.header.number,
        layout=records.layout,
        columns=table.names,
        date=records.names(records.time),
        date_columns=records.names(records.time_candidates),
        date_order=records.timeline.order,
        time_unit=records.timeline.unit,
        unit_known=records.timeline.unit_known,
        weeks=records.timeline.weeks,
        season_start=records.timeline.season_start,
        century=records.timeline.century,
        ranges=bool(records.timeline.lengths),
        value=records.names(records.value) if records.layout == "long" else (),
        value_columns=records.names(records.value_candidates),
        decimal=decimal,
        where=where,
        filters=filters(whole),
    )
    return _cases(series, records, kind, reading, options, notes)


def _grid(content: bytes | str, options: CaseOptions, notes: list[str]) -> Grid:
    if not isinstance(content, bytes | str):
        raise InputError("A case file's content must be bytes or text.")
    check_size(len(content))
    if isinstance(content, str):
        return text_grid(content, options.get("separator"), None)
    if is_workbook(content):
        return workbook_grid(content, options.get("sheet"), "the cases")
    text, encoding = decode(content, options.get("encoding"), notes)
    return text_grid(text, options.get("separator"), encoding)


def _with_times(records: Records, notes: list[str]) -> Records:
    timed = ~np.isnan(records.days[:, 0])
    if not timed.any():
        raise InputError("None of the rows that were chosen has a date.")
    if timed.all():
        return records
    numbers = [records.rows[i].number for i in np.where(~timed)[0]]
    notes.append(f"Rows with no date were left out: {listed(numbers)}.")
    return records.only(timed.tolist())


def _cases(
    series: Series,
    records: Records,
    kind: Kind,
    reading: Reading,
    options: CaseOptions,
    notes: list[str],
) -> Cases:
    timeline = records.timeline
    known = ~np.isnan(series.counts)
    if series.partial.any():
        partial = listed(map(timeline.label, series.days[series.partial]))
        # Tables of new cases often omit zeros, but a total that loses a group would seem to fall.
        outcome = "the others were added" if kind == "new" else "the sum counts as missing"
        notes.append(f"Some groups have no row for {partial}, so {outcome}.")
        known &= (kind == "new") | ~series.partial
    if not known.any():
        raise InputError("No time has a count for every group that was chosen.")
    if (empty := np.isnan(series.counts)).any():
        missing = listed(map(timeline.label, series.days[empty]))
        notes.append(f"Counts are missing, not zero, for {missing}.")

    intervals = find_intervals(series.days, timeline, " ".join(reading.date), kind, options, notes)
    gaps = [
        (timeline.label(before), timeline.label(after))
        for before, after in find_gaps(series.days, intervals, known)
    ]
    days, counts = series.days[known], series.counts[known]
    starts, ends = intervals.starts[known], intervals.ends[known]
    if kind == "cumulative":
        counts = np.diff(counts, prepend=0)
        starts[1:] = ends[:-1]
    if gaps:
        between = listed((f"{before} and {after}" for before, after in gaps), 3)
        outcome = "The next count covers the gap" if kind == "cumulative" else "A gap is not zero"
        notes.append(f"Nothing is reported between {between}. {outcome}.")

    labels = [timeline.label(day) for day in days]
    if falls := [f"{counts[i]:,.10g} on {labels[i]}" for i in np.where(counts < 0)[0]]:
        if kind == "prevalent":
            raise InputError(f"The number of people ill cannot be negative: {listed(falls)}.")
        notes.append(f"Downward revisions were kept: {listed(falls)}.")
    return Cases(
        dates=[dt.date.fromordinal(int(day)) for day in days] if timeline.calendar else [],
        labels=labels,
        origin=float(days[0]),
        counts=counts,
        times=days - days[0],
        starts=starts - days[0],
        ends=ends - days[0],
        kind=kind,
        marks=intervals.marks,
        gaps=tuple(gaps),
        notes=tuple(notes),
        reading=reading,
    )
