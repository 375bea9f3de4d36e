"""Bring long tables, wide tables and line lists into one shape: rows with times and counts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.io.cases.columns import Columns
from qcore.io.cases.parts import time_cells
from qcore.io.cases.result import CaseOptions, Layout
from qcore.io.cases.table import Table
from qcore.io.cases.timeline import Timeline, read_timeline
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import Row, clean
from qcore.io.tables.spellings import decimal_mark, is_missing, is_number, spelling, to_number

MAX_LABELS = 5_000

Where = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Records:
    """The rows of data. `days` has shape (rows, 1), or (rows, dates) for a wide table.

    A day is NaN where a row has no time. The other tuples are columns of the table.
    """

    table: Table
    layout: Layout
    timeline: Timeline
    rows: list[Row]
    days: Floats
    time: tuple[int, ...]
    value: tuple[int, ...]
    labels: tuple[int, ...]
    time_candidates: tuple[int, ...] = ()
    value_candidates: tuple[int, ...] = ()
    statuses: tuple[int, ...] = ()

    def only(self, keep: list[bool]) -> "Records":
        """Return the rows for which `keep` is true."""
        rows = [row for row, kept in zip(self.rows, keep, strict=True) if kept]
        return replace(self, rows=rows, days=self.days[np.array(keep, dtype=bool)])

    def names(self, columns: tuple[int, ...]) -> tuple[str, ...]:
        """Return the names of some columns."""
        return tuple(self.table.names[column] for column in columns)


def find_records(table: Table, options: CaseOptions, notes: list[str]) -> Records:
    """Return the rows of a table that hold data, with their times."""
    records = (_wide if table.time_columns else _long)(table, options, notes)
    table.check_width(records.rows)
    kept = {row.number for row in records.rows}
    if skipped := [row.number for row in table.rows if row.number not in kept]:
        notes.append(f"Rows of notes or totals were left out: {words.listed(skipped)}.")
        first, last = min(kept, default=0), max(kept, default=0)
        inside = (row for row in table.rows if first < row.number < last and row.number not in kept)
        if title := next((row for row in inside if sum(map(bool, row.cells)) == 1), None):
            notes.append(
                f"The rows below {words.quoted(''.join(title.cells))} were read as the same "
                "series as those above it."
            )
    return records


def _wide(table: Table, options: CaseOptions, notes: list[str]) -> Records:
    if options.get("date") or options.get("value"):
        raise InputError(
            "This table has a column for each date, so it has no date or value column to choose. "
            "Choose among its rows instead."
        )
    columns = table.time_columns
    cells = [table.header.cell(column) for column in columns]
    timeline = read_timeline(cells, "the header", options, notes)
    for cell in cells:
        if cell not in timeline.days:
            raise _bad_time(table.header, cell, timeline)
    days = np.array([timeline.days[cell] for cell in cells])
    if len(set(days)) < len(days):
        twice = next(day for day in days if (days == day).sum() > 1)
        raise InputError(f"Two columns are for {timeline.label(twice)}. Keep one of them.")
    rows = [row for row in table.rows if any(is_number(row.cell(c)) for c in columns)]
    labels = tuple(sorted(set(range(len(table.names))) - set(columns)))
    every_row = np.broadcast_to(days, (len(rows), len(days)))
    return Records(table, "wide", timeline, rows, every_row, (), columns, labels)


def _long(table: Table, options: CaseOptions, notes: list[str]) -> Records:
    columns = Columns(table)
    time = columns.choose_time(options)
    cells, season_start = time_cells(table, time, options, notes)
    name = " ".join(table.names[column] for column in time)
    timeline = read_timeline(cells, name, options, notes)
    timeline = replace(timeline, season_start=timeline.season_start or season_start)
    dated = [i for i, cell in enumerate(cells) if cell in timeline.days]
    if not dated:
        first = next((i for i, cell in enumerate(cells) if spelling(cell) or is_number(cell)), 0)
        raise _bad_time(table.rows[first], cells[first], timeline)
    repeat = len({timeline.days[cells[i]] for i in dated}) < len(dated)
    value = columns.choose_counts(time, repeat, options, notes)

    rows, days, untimed = [], [], []
    for i, (row, cell) in enumerate(zip(table.rows, cells, strict=True)):
        if cell not in timeline.days:
            if _is_remark(row, cell, value, inside=dated[0] < i < dated[-1]):
                if (
                    cell
                    and not words.means_total(cell)
                    and any(is_number(row.cell(c)) for c in value)
                ):
                    untimed.append(words.quoted(cell))
                continue
            if not is_missing(cell):
                raise _bad_time(row, cell, timeline)
        rows.append(row)
        days.append(timeline.days.get(cell, np.nan))
    if untimed:
        notes.append(f"The counts beside {words.listed(untimed)} were left out: that is no time.")

    counts = columns.counts(time)
    # A number that is not plainly a count, such as a region's code, may tell rows apart.
    taken = {*time, *value, *(c for c in columns.numeric if _is_measure(columns, c, counts))}
    return Records(
        table,
        "long" if value else "line-list",
        timeline,
        rows,
        np.array(days)[:, None],
        time,
        value,
        labels=tuple(column for column in range(len(table.names)) if column not in taken),
        time_candidates=tuple(sorted({*time, *columns.dated, *sum(columns.times(), ())})),
        value_candidates=tuple(sorted({*value, *counts})),
        statuses=tuple(columns.statuses()),
    )


def _is_measure(columns: Columns, column: int, counts: list[int]) -> bool:
    name = columns.table.names[column]
    if any(words.mentions(name, place) for place in words.PLACES):
        return False
    return column in counts or words.only_says(name, words.TIME)


def _is_remark(row: Row, time: str, value: tuple[int, ...], *, inside: bool) -> bool:
    """Tell notes, units and totals from data whose time is missing or mistyped."""
    if is_missing(time):
        if not inside and any(map(words.means_total, row.cells)):
            return True
        if value:
            return not any(is_number(row.cell(column)) for column in value)
        return len(row.cells) > 1 and sum(map(bool, row.cells)) < 2 and not inside
    if words.means_total(time) or time.startswith("#"):
        return True
    if spelling(time) or re.fullmatch(r"\d[\d\W]{4,}", time):
        return False
    has_data = any(is_number(row.cell(c)) for c in value) if value else bool(re.search(r"\d", time))
    return not (has_data and (inside or re.match(r"\d\S", time) or _has_month(time)))


def _has_month(text: str) -> bool:
    return len(text) < 20 and bool(re.search(r"\d", text)) and spelling(text + " 2000") is not None


def _bad_time(row: Row, cell: str, timeline: Timeline) -> InputError:
    if not timeline.calendar:
        wanted = f"a {timeline.unit} number"
    else:
        day = "a range of dates" if timeline.lengths else "a date"
        week = "a CDC week" if timeline.weeks == "cdc" else "an ISO week"
        wanted = {"day": day, "week": week}.get(timeline.unit, f"a {timeline.unit}")
    order = {"dmy": " with the day first", "mdy": " with the month first"}.get(timeline.order or "")
    return InputError(f"Row {row.number}: {words.quoted(cell)} is not {wanted}{order or ''}.")


def read_counts(records: Records, options: CaseOptions, notes: list[str]) -> tuple[Floats, str]:
    """Return the counts, shaped like `records.days` with NaN for missing, and the decimal mark."""
    table = records.table
    if records.layout == "line-list":
        statuses = {table.names[c]: labels_in(records, c).values() for c in records.statuses}
        notes.extend(
            f"Rows count whatever their {words.quoted(name)}: {words.listed(filter(None, labels))}."
            for name, labels in statuses.items()
            if len(labels) > 1
        )
        return np.ones(records.days.shape), "."
    cells = dict.fromkeys(row.cell(column) for row in records.rows for column in records.value)
    decimal = options.get("decimal") or decimal_mark(
        cells, table.some_cells(), table.separator, notes, whole=True
    )
    numbers = {cell: np.nan if is_missing(cell) else to_number(cell, decimal) for cell in cells}
    if hidden := [words.quoted(c) for c in cells if c.startswith(("<", "≤")) and is_missing(c)]:
        notes.append(f"Suppressed counts ({words.listed(hidden)}) were read as missing.")
    if odd := next((cell for cell, n in numbers.items() if n and n % 1 > 0), None):
        notes.append(
            f"Some counts are not whole: {words.quoted(odd)} was read as {numbers[odd]:g}."
        )

    counts = np.empty((len(records.rows), len(records.value)))
    for i, row in enumerate(records.rows):
        found = [numbers[row.cell(column)] for column in records.value]
        if None in found:
            column = records.value[found.index(None)]
            cell = row.cell(column)
            mark = f" with '{decimal}' as its decimal mark" if is_number(cell) else ""
            raise InputError(
                f"Row {row.number}, column {words.quoted(table.names[column])}: "
                f"{words.quoted(cell)} is not a count{mark}. Correct it, or leave the cell empty."
            )
        counts[i] = found
    if records.layout == "wide":
        return counts, decimal
    total = counts.sum(axis=1, keepdims=True)
    if len(records.value) > 2 and np.nansum(total) > 0:
        for name, part in zip(records.names(records.value), counts.T, strict=True):
            if np.count_nonzero(counts.any(axis=0)) > 2 and np.allclose(2 * part, total[:, 0]):
                notes.append(
                    f"{words.quoted(name)} is the sum of the others, so cases count twice."
                )
    return total, decimal


def label_key(label: str) -> str:
    """Return what is the same in "New_Zealand" and "new zealand", or in "01" and "1.0"."""
    if number := re.fullmatch(r"(\d+)(\.0+)?", label):
        return number[1].lstrip("0") or "0"
    return label.replace("_", " ").casefold().rstrip(".")


def labels_in(records: Records, column: int) -> dict[str, str]:
    """Return the first spelling of each label in a column, by its key."""
    labels: dict[str, str] = {}
    for cell in dict.fromkeys(row.cell(column) for row in records.rows):
        labels.setdefault(label_key(cell), cell)
    return labels


def filters(records: Records) -> Where:
    """Return the labels that each column offers to filter on."""
    found = {}
    for column in records.labels[:100]:
        if 1 < len(labels := labels_in(records, column)) <= MAX_LABELS:
            found[records.table.names[column]] = tuple(labels[key] for key in sorted(labels))
    return found


def _column_with(records: Records, label: str) -> dict[str, object]:
    """Return the condition that a label alone stands for."""
    key = label_key(clean(label))
    every = {column: labels_in(records, column) for column in records.labels[:100]}
    holding: dict[tuple[bool, ...], str] = {}
    for column in (column for column, labels in every.items() if key in labels):
        rows = tuple(label_key(row.cell(column)) == key for row in records.rows)
        holding.setdefault(rows, records.table.names[column])
    if not holding:
        known = (each for labels in every.values() for each in labels.values())
        raise unknown("label", label, [each for each in known if each and not is_number(each)])
    if len(holding) > 1:
        choices = [Choice(name, "where", {name: label}) for name in holding.values()]
        raise AmbiguityError(f"In which column is {words.quoted(label)} meant?", choices)
    return dict.fromkeys(holding.values(), label)


def select(records: Records, where: Mapping[str, object] | str) -> tuple[Records, Where]:
    """Return the rows that meet every condition, and the conditions in the file's spelling."""
    columns: dict[int, dict[str, str]] = {}
    for name, wanted in (_column_with(records, where) if isinstance(where, str) else where).items():
        column = records.table.find(name)
        labels = labels_in(records, column)
        columns[column] = {}
        for each in wanted if isinstance(wanted, list | tuple | set | frozenset) else [wanted]:
            key = label_key("" if each is None else clean(str(each)))
            if key not in labels:
                raise unknown(records.table.names[column], each, filter(None, labels.values()))
            columns[column][key] = labels[key]
    for column, labels in columns.items():
        keys = {cell: label_key(cell) for cell in {row.cell(column) for row in records.rows}}
        records = records.only([keys[row.cell(column)] in labels for row in records.rows])
    chosen = {records.table.names[c]: tuple(labels.values()) for c, labels in columns.items()}
    if not records.rows:
        conditions = [f"{n} = {' or '.join(map(words.quoted, ls))}" for n, ls in chosen.items()]
        raise InputError(f"No row has {' and '.join(conditions) or 'a count'}.")
    return records, chosen
