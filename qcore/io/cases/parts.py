"""Join the columns of a year or a season, a month or a week, and a day into one time."""

import calendar
import datetime as dt
import re

from qcore.errors import InputError
from qcore.io.cases.coded_dates import YEARS
from qcore.io.cases.result import CaseOptions
from qcore.io.cases.table import Table
from qcore.io.cases.weeks import WEEKS_IN_YEAR, season_or_year, start_in_order, start_of_seasons
from qcore.io.tables import words
from qcore.io.tables.spellings import MONTH_NUMBERS, is_missing, is_number, season_of, to_number

Parts = tuple[str, ...]


def time_cells(
    table: Table, time: tuple[int, ...], options: CaseOptions, notes: list[str]
) -> tuple[list[str], int | None]:
    """Return each row's time as one text, and the week or month in which a season begins."""
    if len(time) == 1:
        return [row.cell(time[0]) for row in table.rows], None
    if len(time) > 3:
        raise InputError("Give one date column, or those of year, month or week, and day.")
    second = table.names[time[1]]
    unit = "week" if words.mentions(second, words.WEEK) else "month"
    if len(time) == 2 and unit == "month" and words.mentions(second, words.DAY):
        unit = "day"
    rows = [tuple(row.cell(column) for column in time) for row in table.rows]
    plain = {parts: tuple(map(_number, parts)) for parts in dict.fromkeys(rows)}
    if unit == "day":
        notes.append(f"The numbers in {words.quoted(second)} were read as days of the year.")
    start = None if unit == "day" else _season_start(list(plain.values()), unit, options, notes)
    joined = {parts: _joined(each, unit, start or 1) for parts, each in plain.items()}
    return [joined[parts] for parts in rows], start


def _number(cell: str) -> str:
    """Return "Mar", "W3", "week 3" and "3.0" as "3"."""
    if not cell.isdecimal() and (number := to_number(cell, ".")) and number.is_integer():
        return f"{number:.0f}"
    if labelled := re.fullmatch(r"(?:[kc]?w|wk|week|m)[-. ]?(\d\d?)", cell, re.IGNORECASE):
        return labelled[1]
    return str(MONTH_NUMBERS.get("".join(words.words(cell)), cell))


def _is_small(cell: str) -> bool:
    return re.fullmatch(r"[0-9]{1,4}", cell) is not None


def _season_start(
    rows: list[Parts], unit: str, options: CaseOptions, notes: list[str]
) -> int | None:
    if given := options.get("season_start"):
        return given
    years: dict[str, list[int]] = {}
    for year, number, *_ in rows:
        if _is_small(number):
            years.setdefault(year, []).append(int(number))
    length = WEEKS_IN_YEAR if unit == "week" else 12
    if seasons := [numbers for year, numbers in years.items() if season_of(year)]:
        start = start_of_seasons(seasons, length, unit)
        notes.append(f"{unit.capitalize()}s before {start} were put in a season's second year.")
        return start
    # A column called "year" may hold the year in which each season began.
    if starts := [s for each in years.values() if (s := start_in_order(each, length))]:
        raise season_or_year(min(starts), unit)
    return None


def _joined(parts: Parts, unit: str, season_start: int) -> str:
    year, number, *day = parts
    year = str(season_of(year) or year)
    if not is_number(year):
        return year
    if any(map(is_missing, parts)):
        return ""
    if not (_is_small(year) and _is_small(number)):
        return "-".join([year, number, *day])
    year = f"{int(year) + (0 < int(number) < season_start):0{len(year)}}"
    if unit == "day":
        if int(year) in YEARS and 0 < int(number) <= 365 + calendar.isleap(int(year)):
            return str(dt.date(int(year), 1, 1) + dt.timedelta(int(number) - 1))
        return f"{year}-{int(number):03}"
    if len(year) == 2 and unit == "month":
        # With the month's name, the short year cannot be taken for a day.
        name = next((k for k, n in MONTH_NUMBERS.items() if n == int(number)), number)
        return "-".join([*day, name, year])
    return "-".join([year, "W" * (unit == "week") + number, *day])
