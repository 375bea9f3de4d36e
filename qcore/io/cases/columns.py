"""Decide which columns hold the times and which hold the counts."""

import re
from itertools import pairwise

from qcore.errors import InputError
from qcore.io.cases.result import CaseOptions, as_names
from qcore.io.cases.table import Table
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.spellings import is_missing, mostly_numbers, season_of, spelling, to_number

_FILLERS = frozenset(
    {"of", "no", "nr", "num", "number", "report", "reported", "calendar", "flu", "influenza"}
    | {"iso", "epi", "mmwr", "cdc", "epidemiological", "epidemiologica"}
)
_PEOPLE = frozenset({"case", "patient", "person"})
_PARTS = {"year": words.YEAR, "month": words.MONTH, "week": words.WEEK, "day": words.DAY}
_PARTS |= {"date": words.DATE}
_STATUS = words.CASES | {"case", "status", "classification", "result", "definition"}
_COUNT_ROWS = Choice("None: each row is one case", "layout", "line-list")


class Columns:
    """The columns of a table with a time in each row, sorted by what they seem to hold."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.dated: list[int] = []
        self.numeric: list[int] = []
        self.seasons: list[int] = []
        self.worded: list[int] = []
        for column in range(len(table.names)):
            cells = [cell for cell in table.sample(column) if not is_missing(cell)]
            dates = sum(spelling(cell) is not None for cell in cells)
            seasons = sum(season_of(cell) is not None for cell in cells)
            if 2 * seasons > max(dates, len(cells)) and not self._names_part_of_year(column):
                self.seasons.append(column)
            elif dates and 2 * dates >= len(cells) - 1 and not self._says(column, words.CASES):
                self.dated.append(column)
            elif mostly_numbers(cells):
                self.numeric.append(column)
            elif cells and not re.search(r"\d", "".join(cells)):
                self.worded.append(column)

    def _names_part_of_year(self, column: int) -> bool:
        return words.mentions(self.table.names[column], words.MONTH | words.WEEK)

    def _says(self, column: int, vocabulary: frozenset[str]) -> bool:
        name = self.table.names[column]
        return words.mentions(name, vocabulary) and words.only_says(name, vocabulary | _FILLERS)

    def _names_a_time(self, column: int) -> bool:
        name = self.table.names[column]
        return words.mentions(name, words.TIME) and not words.mentions(
            name, (words.COUNTS - {"number"}) | words.DERIVED
        )

    def times(self) -> list[tuple[int, ...]]:
        """Return each column, or set of columns, that could give the time."""
        every = range(len(self.table.names))
        part = {p: c for c in reversed(every) for p, said in _PARTS.items() if self._says(c, said)}
        for column in self.seasons + [c for c in self.numeric if self._names_years(c)]:
            part.setdefault("year", column)
        # "Week 3" is a time of its own only if no column gives its year.
        if dated := [c for c in self.dated if "year" not in part or self._form(c) != "week-number"]:
            # A date of birth, or a week beside the date, is not in doubt.
            likely = [c for c in dated if not re.search("(?i)birth|dob", self.table.names[c])]
            daily = [c for c in likely if self._form(c) in ("date", "unordered")]
            return [(column,) for column in daily or likely or dated]
        for day in ("day", "date"):
            if {"month", day} <= part.keys() and self._at_most(part[day], 31):
                if "year" in part:
                    return [(part["year"], part["month"], part[day])]
                if len(set(self.table.sample(part["month"]))) > 1:
                    return []
        if "year" in part:
            from_one = "day" in part and "0" not in self.table.sample(part["day"])
            if from_one and "week" not in part and self._at_most(part["day"], 366):
                return [(part["year"], part["day"])]
            if within := [part[each] for each in ("week", "month") if each in part]:
                return [(part["year"], within[0])]
        named = [c for c in self.numeric if self._names_a_time(c)] + self.seasons
        named = named or [c for c in every if self._says(c, words.TIME)]
        return [(column,) for column in named or filter(self._counts_up, self.numeric[:1])]

    def _names_years(self, column: int) -> bool:
        """Return whether a column gives each season as one of its years."""
        return self._says(column, words.SEASON) and not self._at_most(column, 100)

    def _at_most(self, column: int, most: int) -> bool:
        """Return whether a column holds whole numbers from 1 to `most`, mistakes aside."""
        cells = [cell for cell in self.table.sample(column) if not is_missing(cell)]
        fitting = sum(to_number(cell, ".") in range(1, most + 1) for cell in cells)
        return 2 * fitting >= max(len(cells), 1)

    def _form(self, column: int) -> str:
        return next(filter(None, map(spelling, self.table.sample(column)))).form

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
            and column not in self.worded
            and not self._says(column, words.TIME)
            and not self._is_identifier(column)
            and (words.mentions(name, words.CASES) or not words.mentions(name, words.NOT_COUNTS))
        ]

    def _is_plain_count(self, column: int) -> bool:
        name = self.table.names[column]
        plain = words.CASES | words.NEW | words.PERIODIC | _FILLERS | {"confirmed", "case"}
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
        count_words = words.COUNTS | words.NEW | words.PERIODIC | words.CUMULATIVE | words.PREVALENT
        named = any(words.mentions(names[column], count_words) for column in candidates)
        maybe_people = not named and options.get("layout") is None
        if not candidates:
            # Words under "cases" are each one's status, or else counts that were spelled out.
            repeats = times_repeat and not any(map(self._is_plain_count, self.worded))
            if maybe_people and (repeats or self._describes_people() or "date" in options):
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

    def statuses(self) -> list[int]:
        """Return the columns that may say whether a row of a line list is a case at all."""
        return [c for c in self.worded if words.mentions(self.table.names[c], _STATUS)]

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
