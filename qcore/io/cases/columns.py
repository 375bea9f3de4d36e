"""Decide which columns hold the times and which hold the counts."""

import re
from itertools import pairwise

from qcore.errors import InputError
from qcore.io.cases.result import CaseOptions, as_names
from qcore.io.cases.table import Table
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import Row
from qcore.io.tables.spellings import (
    MONTH_NUMBERS,
    is_missing,
    is_number,
    mostly_numbers,
    spelling,
    to_number,
)

_FILLERS = frozenset({"of", "no", "nr", "number", "iso", "epi", "mmwr", "report", "reported"})
_PEOPLE = frozenset({"case", "patient", "person"})
_PARTS = {"year": words.YEAR, "month": words.MONTH, "week": words.WEEK, "day": words.DAY}
_COUNT_ROWS = Choice("None: each row is one case", "layout", "line-list")


class Columns:
    """The columns of a table with a time in each row, sorted by what they seem to hold."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.dated: list[int] = []
        self.numeric: list[int] = []
        for column in range(len(table.names)):
            cells = [cell for cell in table.sample(column) if not is_missing(cell)]
            dates = sum(spelling(cell) is not None for cell in cells)
            if dates and 2 * dates >= len(cells) - 1 and not self._says(column, words.CASES):
                self.dated.append(column)
            elif mostly_numbers(cells):
                self.numeric.append(column)

    def _says(self, column: int, vocabulary: frozenset[str]) -> bool:
        name = self.table.names[column]
        return words.mentions(name, vocabulary) and words.only_says(name, vocabulary | _FILLERS)

    def _names_a_time(self, column: int) -> bool:
        name = self.table.names[column]
        return words.mentions(name, words.TIME) and not words.mentions(
            name, words.COUNTS - {"number"}
        )

    def times(self) -> list[tuple[int, ...]]:
        """Return each column, or set of columns, that could give the time."""
        if self.dated:
            # A date of birth, or a week beside the date, is not in doubt.
            likely = [c for c in self.dated if not re.search("(?i)birth|dob", self.table.names[c])]
            daily = [c for c in likely if self._holds_days(c)]
            return [(column,) for column in daily or likely or self.dated]
        every = range(len(self.table.names))
        part = {p: c for c in reversed(every) for p, said in _PARTS.items() if self._says(c, said)}
        for parts in (("year", "month", "day"), ("year", "week"), ("year", "month")):
            if all(each in part for each in parts):
                return [tuple(part[each] for each in parts)]
        named = [c for c in self.numeric if self._names_a_time(c)]
        named = named or [c for c in every if self._says(c, words.TIME)]
        return [(column,) for column in named or filter(self._counts_up, self.numeric[:1])]

    def _holds_days(self, column: int) -> bool:
        found = filter(None, map(spelling, self.table.sample(column)))
        return next(found).form in ("date", "unordered")

    def _counts_up(self, column: int) -> bool:
        cells = [row.cell(column) for row in self.table.rows[:200]]
        numbers = [n for cell in cells if (n := to_number(cell, ".")) is not None]
        rising = all(a < b for a, b in pairwise(numbers))
        return rising and len(self.numeric) > 1 and not self._says(column, words.COUNTS)

    def choose_time(self, options: CaseOptions) -> tuple[int, ...]:
        """Return the column that gives the time, or the columns of year, month or week, and day."""
        if given := options.get("date"):
            return tuple(self.table.find(name) for name in as_names(given))
        candidates = self.times()
        if not candidates:
            raise InputError(
                "No column of dates, weeks, months or day numbers was found among "
                f"{words.listed(map(words.quoted, self.table.names), 8)}. "
                "A date needs its year, as in 2020-03-01."
            )
        if len(candidates) > 1:
            names = [self.table.names[column] for column, *_ in candidates]
            choices = [Choice(name, "date", name) for name in names]
            raise AmbiguityError("Which column gives the time of each count?", choices)
        return candidates[0]

    def counts(self, time: tuple[int, ...]) -> list[int]:
        """Return the columns that could hold counts."""
        return [
            column
            for column, name in enumerate(self.table.names)
            if column not in time
            # A column called "cases" is one even if unreadable: its fault has to be reported.
            and (self._is_plain_count(column) or column in self.numeric)
            and not self._says(column, words.TIME)
            and not self._is_identifier(column)
            and (words.mentions(name, words.CASES) or not words.mentions(name, words.NOT_COUNTS))
        ]

    def _is_plain_count(self, column: int) -> bool:
        name = self.table.names[column]
        plain = words.CASES | words.NEW | _FILLERS | {"confirmed", "case"}
        return words.mentions(name, words.CASES) and words.only_says(name, plain)

    def _is_identifier(self, column: int) -> bool:
        unnamed_index = self.table.header.number > 0 and not self.table.header.cell(column)
        return (unnamed_index and column == 0) or self._says(column, _PEOPLE)

    def choose_counts(
        self, time: tuple[int, ...], times_repeat: bool, options: CaseOptions, notes: list[str]
    ) -> tuple[int, ...]:
        """Return the columns to add up, or none if each row is one case."""
        names = self.table.names
        if options.get("layout") == "line-list":
            if options.get("value"):
                raise InputError("A line list is counted by its rows, so it has no value column.")
            return ()
        if given := options.get("value"):
            chosen = tuple(dict.fromkeys(self.table.find(name) for name in as_names(given)))
            if not set(chosen).isdisjoint(time):
                raise InputError("The same column cannot give both the times and the counts.")
            return chosen

        candidates = self.counts(time)
        count_words = words.COUNTS | words.NEW | words.CUMULATIVE | words.PREVALENT
        named = any(words.mentions(names[column], count_words) for column in candidates)
        maybe_people = not named and options.get("layout") is None
        if not candidates:
            if maybe_people and (times_repeat or self._describes_people() or "date" in options):
                return ()
            raise AmbiguityError("No column holds counts. Is each row one case?", [_COUNT_ROWS])
        in_doubt = maybe_people and times_repeat and self._describes_people()
        if in_doubt and self._numbers_people():
            return ()
        if len(candidates) == 1 and not in_doubt:
            return (candidates[0],)
        if len(plain := [c for c in candidates if self._is_plain_count(c)]) == 1:
            others = [words.quoted(names[column]) for column in candidates if column != plain[0]]
            notes.append(
                f"The counts are from {words.quoted(names[plain[0]])}, not {words.listed(others)}."
            )
            return (plain[0],)
        choices = [Choice(names[column], "value", names[column]) for column in candidates]
        if 1 < len(candidates) <= 30:
            choices.append(Choice("All of them, added", "value", [c.answer for c in choices]))
        if times_repeat:
            choices.append(_COUNT_ROWS)
        raise AmbiguityError("Which column holds the counts?", choices)

    def _numbers_people(self) -> bool:
        """Return whether a column such as "case_id" is different in every row."""
        rows = self.table.rows
        return any(
            words.mentions(name, _PEOPLE) and len({row.cell(column) for row in rows}) == len(rows)
            for column, name in enumerate(self.table.names)
            if words.only_says(name, _PEOPLE | _FILLERS | {"id"})
        )

    def _describes_people(self) -> bool:
        return any(words.mentions(name, words.PERSON) for name in self.table.names)


def time_cells(table: Table, time: tuple[int, ...]) -> list[str]:
    """Return each row's time as one text, joining year, month or week, and day if need be."""
    if len(time) == 1:
        return [row.cell(time[0]) for row in table.rows]
    if len(time) > 3:
        raise InputError("Give one date column, or those of year, month or week, and day.")
    weekly = words.mentions(table.names[time[1]], words.WEEK)

    def joined(row: Row) -> str:
        parts = [row.cell(column).removesuffix(".0") for column in time]
        if any(map(is_missing, parts)) or not is_number(parts[0]):
            return parts[0] if not is_number(parts[0]) else ""
        parts[1] = str(MONTH_NUMBERS.get("".join(words.words(parts[1])), parts[1]))
        return ("-W" if weekly and parts[1].isdigit() else "-").join(parts)

    return [joined(row) for row in table.rows]
