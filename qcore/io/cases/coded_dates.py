"""Dates that are written as one number: spreadsheet serials, Unix times and decimal years."""

import calendar
import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from qcore.io.cases.result import Marks, TimeUnit
from qcore.io.tables.spellings import Spelling, spelling
from qcore.io.tables.words import quoted

YEARS = range(1500, 2200)
_LIKELY_YEARS = range(1800, 2100)
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()
_EXCEL_SERIALS = range(20_000, 70_000)  # 1954 to 2091
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_UNIX_SECONDS = (3e8, 4e9)  # 1979 to 2096
_HOUR, _DAY = 3600, 86_400


class Decoded(NamedTuple):
    """The time in each cell, and which end of its interval it marks, if the code tells."""

    spelled: dict[str, Spelling]
    marks: Marks | None = None


def decoded(
    numbers: dict[str, float], name: str, unit: TimeUnit | None, notes: list[str]
) -> Decoded | None:
    """Return the dates that the numbers in a column stand for, or None if they are plain."""
    if found := _years_and_parts(numbers, unit) or _stamps(numbers):
        return Decoded(found)
    whole = all(number.is_integer() for number in numbers.values())
    span = YEARS if unit == "year" else _LIKELY_YEARS
    marks: Marks | None = None
    if unit != "day" and all(int(number) in span for number in numbers.values()):
        if unit in ("week", "month") and whole:
            return None
        if whole:
            if unit is None:
                notes.append(f"The numbers in {quoted(name)} were read as years.")
            return Decoded({cell: Spelling("year", (int(n),)) for cell, n in numbers.items()})
        code, marks, found = "decimal years", "start", _decimal_years(numbers)
    elif all(int(n) in _EXCEL_SERIALS and cell[0] != "0" for cell, n in numbers.items()):
        code = "spreadsheet dates"
        found = {cell: _date(_EXCEL_EPOCH + number) for cell, number in numbers.items()}
    elif found := _unix_times(numbers):
        code = "Unix times"
    else:
        return None
    cell, first = next(iter(found.items()))
    meant = "-".join(f"{number:02}" for number in first.numbers)
    notes.append(f"The numbers in {quoted(name)} were read as {code}: {cell} is {meant}.")
    return Decoded(found, marks)


def _date(ordinal: float) -> Spelling:
    return Spelling("date", dt.date.fromordinal(int(ordinal)).timetuple()[:3])


def _years_and_parts(numbers: dict[str, float], unit: TimeUnit | None) -> dict[str, Spelling]:
    """Read 202011 and 2020.11 as a year with its week or month."""
    if unit in ("week", "month") and all(re.fullmatch(r"(19|20)\d{4}", cell) for cell in numbers):
        return {cell: Spelling("year-part", divmod(int(n), 100)) for cell, n in numbers.items()}
    if unit == "day" or not all(re.fullmatch(r"(19|20)\d\d[.,]\d\d?", cell) for cell in numbers):
        return {}
    # A spreadsheet shortens 2020.10 to 2020.1. Decimal years do not rise in steps of one.
    written = {cell: 100 * int(cell[:4]) + int(cell[5:]) for cell in numbers}
    for codes in (written, {cell: round(100 * number) for cell, number in numbers.items()}):
        steps = np.diff(sorted(codes.values()))
        possible = steps.all() and all(1 <= code % 100 <= 53 for code in codes.values())
        if possible and np.count_nonzero(steps == 1) > 0.6 * len(steps):
            return {cell: Spelling("year-part", divmod(code, 100)) for cell, code in codes.items()}
    return {}


def _stamps(numbers: dict[str, float]) -> dict[str, Spelling]:
    """Read 2020030112 as a date and an hour, which would pass for a Unix time in 2034."""
    stamp = r"(19|20)\d\d(0\d|1[0-2])[0-3]\d[0-2]\d([0-5]\d){0,2}"
    dates = {cell: re.fullmatch(stamp, cell) and spelling(cell[:8]) for cell in numbers}
    return {cell: date for cell, date in dates.items() if date} if all(dates.values()) else {}


def _unix_times(numbers: dict[str, float]) -> dict[str, Spelling]:
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = np.round(np.array(list(numbers.values())) / per_second)
        if _UNIX_SECONDS[0] <= seconds.min() and seconds.max() <= _UNIX_SECONDS[1]:
            # Midnight in Europe is late on the day before, in UTC.
            if np.isin(-seconds % _DAY, _HOUR * np.arange(4)).all():
                seconds += 3 * _HOUR
            return dict(zip(numbers, map(_date, _UNIX_EPOCH + seconds // _DAY), strict=True))
    return {}


def _decimal_years(numbers: dict[str, float]) -> dict[str, Spelling]:
    """Read 1950.0 as the start of 1950, and undo the rounding of months and weeks."""
    years = np.array(list(numbers.values()))
    for months in (12 * years, 12 * years - 0.5):  # their starts, or their middles
        whole = np.round(months).astype(int)
        steps = np.diff(np.unique(whole))
        if np.abs(months - whole).max() < 0.07 and len(steps) + 1 == len(np.unique(years)):
            monthly = 1 in steps
            return {
                cell: Spelling("month", (k // 12, k % 12 + 1))
                if monthly
                else Spelling("date", (k // 12, k % 12 + 1, 1))
                for cell, k in zip(numbers, whole.tolist(), strict=True)
            }
    days = np.array([_ordinal(year) for year in years.tolist()])
    if len(steps := np.diff(np.unique(days))) and (step := 7 * round(np.median(steps) / 7)):
        regular = days.min() + step * np.round((days - days.min()) / step)
        if np.abs(regular - days).max() <= 3 and len(np.unique(regular)) > len(steps):
            days = regular
    return dict(zip(numbers, map(_date, days), strict=True))


def _ordinal(year: float) -> int:
    # A quarter of a day allows for rounding, whether a day is given by its start or its middle.
    elapsed = year % 1 * (365 + calendar.isleap(int(year))) + 0.25
    return dt.date(int(year), 1, 1).toordinal() + int(elapsed)
