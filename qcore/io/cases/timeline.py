"""Read a whole column of times, so that each cell is understood in the light of the others."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from qcore.errors import InputError
from qcore.io.cases.coded_dates import YEARS, decoded
from qcore.io.cases.result import CaseOptions, DateOrder, Marks, TimeUnit, Weeks
from qcore.io.cases.weeks import (
    WEEKS_IN_YEAR,
    choose_weeks,
    first_day,
    season_or_year,
    start_after_gap,
    start_in_order,
    week_label,
)
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.spellings import Spelling, season_of, spelling, to_number

_LATEST_YEAR = 2039  # for two digits. It is fixed, so that a file's meaning does not drift.
_ORDERS: dict[DateOrder, str] = {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}
_UNIT_WORDS: dict[TimeUnit, frozenset[str]] = {
    "day": words.DAY,
    "week": words.WEEK,
    "month": words.MONTH,
    "year": words.YEAR | words.SEASON,
}
_UNITS: dict[str, TimeUnit] = {"week": "week", "month": "month", "year": "year"}
_NEEDS_YEAR = "A date needs its year, as in 2020-03-01."


@dataclass(frozen=True)
class Timeline:
    """The day that each readable cell stands for: the first, if it is a longer time.

    Days are ordinals of the calendar if `calendar`, and otherwise the file's own numbers.
    `lengths` holds the days in each range of dates, by its first.
    """

    days: dict[str, float]
    unit: TimeUnit
    calendar: bool
    order: DateOrder | None = None
    unit_known: bool = True
    weeks: Weeks | None = None
    century: int | None = None
    season_start: int | None = None
    marks: Marks | None = None
    lengths: dict[float, int] = field(default_factory=dict)

    def label(self, day: float) -> str:
        """Return a time as it is shown to the user."""
        if not self.calendar:
            return f"week {day / 7:g}" if self.unit == "week" else f"day {day:g}"
        date = dt.date.fromordinal(int(day))
        if self.weeks:
            return week_label(date, self.weeks)
        return date.isoformat()[: {"day": 10, "month": 7, "year": 4}[self.unit]]


def read_timeline(
    cells: Iterable[str], name: str, options: CaseOptions, notes: list[str]
) -> Timeline:
    """Understand the cells of the column `name`. Those that are no times are left out."""
    distinct = list(dict.fromkeys(cells))
    named = next((unit for unit, said in _UNIT_WORDS.items() if words.mentions(name, said)), None)
    unit = options.get("time_unit") or named
    spelled = {cell: found for cell in distinct if (found := spelling(cell))}
    spelled |= _seasons(distinct, spelled, unit, notes)
    numbers = {
        cell: n for cell in distinct if cell not in spelled and (n := _number(cell)) is not None
    }
    if len(numbers) > len(spelled):
        if dates := decoded(numbers, name, unit, notes):
            timeline = _from_spellings(dates.spelled, name, unit, options, notes)
            return replace(timeline, marks=dates.marks)
        return _from_numbers(numbers, name, unit, options, notes)
    if not spelled:
        example = next((f", such as {words.quoted(cell)}," for cell in distinct if cell), "")
        raise InputError(
            f"The cells of {words.quoted(name)}{example} are not dates, weeks, months or day "
            f"numbers. {_NEEDS_YEAR}"
        )
    return _from_spellings(spelled, name, unit, options, notes)


def _number(cell: str) -> float | None:
    if re.fullmatch(r"[0-9]{16,19}", cell):  # too long for a count, but not for a Unix time
        return float(cell)
    number = to_number(cell, ".")
    return to_number(cell, ",") if number is None else number


def _seasons(
    cells: list[str], spelled: dict[str, Spelling], unit: TimeUnit | None, notes: list[str]
) -> dict[str, Spelling]:
    """Return the years of a column of seasons, in which 2019/20 is no week."""
    years = {cell: year for cell in cells if (year := season_of(cell))}
    if not years or unit not in (None, "year") or not years.keys() >= spelled.keys():
        return {}
    cell, year = next(iter(years.items()))
    notes.append(f"Each season was read as the year in which it begins: {cell} is {year}.")
    return {cell: Spelling("year", (year,)) for cell, year in years.items()}


def _from_numbers(
    numbers: dict[str, float],
    name: str,
    unit: TimeUnit | None,
    options: CaseOptions,
    notes: list[str],
) -> Timeline:
    if unit in ("month", "year"):
        raise InputError(f"{words.quoted(name)} needs the year of each {unit}, as in 2020-03.")
    if any(abs(n) >= 100_000 or re.fullmatch(r"0\d{5}", cell) for cell, n in numbers.items()):
        raise InputError(
            f"The numbers in {words.quoted(name)} are too large to be days. "
            "Write dates as in 2020-03-01."
        )
    if unit is None:
        if words.mentions(name, words.DATE) and any(re.search(r"\.\d*[1-9]", c) for c in numbers):
            raise InputError(f"The dates in {words.quoted(name)} need a year, as in 2020-03-01.")
        notes.append(f"The numbers in {words.quoted(name)} were read as days.")
    return replace(_numbered(numbers, unit or "day", options, notes), unit_known=unit is not None)


def _numbered(
    numbers: dict[str, float], unit: TimeUnit, options: CaseOptions, notes: list[str]
) -> Timeline:
    """Return day or week numbers, counted on through the turn of a year."""
    scale, year = (7, WEEKS_IN_YEAR) if unit == "week" else (1, 365)
    order = list(numbers.values())
    falls = [after for before, after in pairwise(order) if after < before]
    start = options.get("season_start") or start_in_order(order, year)
    if not start and unit == "week" and (after := start_after_gap(order)):
        raise season_or_year(after)
    if start and start > 1 and min(order) < start <= max(order):
        year = max(year, int(max(order)))
        numbers = {cell: n + year * (n < start) for cell, n in numbers.items()}
        notes.append(
            f"The {unit}s were read as one season from {unit} {start}, so {unit} 1 of the next "
            f"year is shown as {unit} {year + 1}."
        )
    elif not start and len(falls) == 1 and len(order) > 2 and order[-1] < order[0]:
        notes.append(
            f"The rows go from {unit} {max(order):g} back to {min(order):g}, and were sorted. "
            "If the numbers start again there, give dates instead."
        )
    days = {cell: scale * number for cell, number in numbers.items()}
    return Timeline(days, unit, calendar=False, season_start=start)


def _from_spellings(
    spelled: dict[str, Spelling],
    name: str,
    unit: TimeUnit | None,
    options: CaseOptions,
    notes: list[str],
) -> Timeline:
    parts = {cell: each for cell, each in spelled.items() if each.form == "year-part"}
    weekly = unit == "week" or (unit != "month" and any(p.numbers[1] > 12 for p in parts.values()))
    if parts and unit not in ("week", "month"):
        example = words.quoted(next(iter(parts)))
        notes.append(f"Times such as {example} were read as {'weeks' if weekly else 'months'}.")
    spelled = spelled | {
        c: p._replace(form="week" if weekly else "month") for c, p in parts.items()
    }

    # A stray cell of another sort, such as a month among dates, is left unread.
    sorts = ["date" if each.form == "unordered" else each.form for each in spelled.values()]
    sort = max(dict.fromkeys(sorts), key=sorts.count)
    kept = {c: each for (c, each), s in zip(spelled.items(), sorts, strict=True) if s == sort}
    if sort in ("day-number", "week-number"):
        numbers = {cell: float(each.numbers[0]) for cell, each in kept.items()}
        return _numbered(numbers, "week" if sort == "week-number" else "day", options, notes)
    if sort == "week":
        weeks = {each.numbers for each in kept.values()}
        system = options.get("weeks") or choose_weeks(weeks, name, notes)
        found = {c: first_day(each.numbers[0], each.numbers[1], system) for c, each in kept.items()}
        days = {cell: float(day.toordinal()) for cell, day in found.items() if day}
        return Timeline(days, "week", calendar=True, weeks=system)
    return _from_dates(kept, name, _UNITS.get(sort, "day"), options, notes)


def _from_dates(
    spelled: dict[str, Spelling], name: str, unit: TimeUnit, options: CaseOptions, notes: list[str]
) -> Timeline:
    lasts = {cell: each.last for cell, each in spelled.items() if each.last}
    every = [*spelled.items(), *lasts.items()]
    unordered = {each: cell for cell, each in reversed(every) if each.form == "unordered"}
    order = (options.get("date_order") or _date_order(unordered)) if unordered else None
    found, earliest = _days([each for _, each in every], order, options.get("century"))
    days = {cell: found[each] for cell, each in spelled.items() if each in found}
    if earliest and unit == "month" and options.get("time_unit") != "month":
        _check_months(days, name)
    if earliest and not options.get("century"):
        notes.append(f"The years have two digits. The earliest was read as {earliest}.")
    century = earliest and earliest // 100 * 100
    lengths = _lengths(days, {cell: found.get(last) for cell, last in lasts.items()})
    if lasts:
        days = {c: day for c, day in days.items() if c in lasts and found.get(lasts[c], 0) >= day}
    return Timeline(days, unit, calendar=True, order=order, century=century, lengths=lengths)


def _check_months(days: dict[str, float], name: str) -> None:
    """Refuse Mar-01, Mar-02 and so on, which are days without a year and not years apart."""
    steps = sorted(b - a for a, b in pairwise(sorted(set(days.values()))))
    if steps and steps[len(steps) // 2] > 100:
        example = words.quoted(next(iter(days)))
        raise InputError(
            f"The cells of {words.quoted(name)}, such as {example}, look like days. {_NEEDS_YEAR}"
        )


def _lengths(firsts: dict[str, float], lasts: dict[str, float | None]) -> dict[float, int]:
    """Return the days in each range. Its last date is in it, unless the next range begins then."""
    ranges = {
        (firsts[c], last) for c, last in lasts.items() if last and last >= firsts.get(c, last + 1)
    }
    begin = {first for first, _ in ranges}
    if len(begin) < len(ranges):
        raise InputError("The ranges of dates overlap: several begin on the same day.")
    shared = all(first < last for first, last in ranges) and any(b in begin for _, b in ranges)
    return {first: int(last - first) + (not shared) for first, last in ranges}


def _days(
    spelled: Collection[Spelling], order: DateOrder | None, century: int | None = None
) -> tuple[dict[Spelling, float], int | None]:
    """Return the day of each true date, and the earliest of the years that have two digits."""
    parts = {}
    for each in spelled:
        named = dict(zip(order or "", each.numbers, strict=False))
        numbers = [named[k] for k in "ymd"] if each.form == "unordered" else each.numbers
        parts[each] = (*numbers, 1, 1)[:3]
    short = _full_years({year for year, *_ in parts.values() if year < 100}, century)
    days = {}
    for each, (year, month, day) in parts.items():
        try:
            date = dt.date(short.get(year, year), month, day)
        except ValueError:
            continue
        if date.year in YEARS:
            days[each] = float(date.toordinal())
    return days, min(short.values(), default=None)


def _full_years(short: set[int], century: int | None) -> dict[int, int]:
    """Give two-digit years the centuries that keep them together. `century` is the first's."""
    if not short:
        return {}
    first = min(short, key=lambda start: (max((year - start) % 100 for year in short), start))
    since = {year: first + (year - first) % 100 for year in short}
    century = century or (_LATEST_YEAR - max(since.values())) // 100 * 100
    return {year: century + elapsed for year, elapsed in since.items()}


def _date_order(cells: dict[Spelling, str]) -> DateOrder:
    """Return the only order that makes dates of the cells, or ask."""
    readings = {order: _days(cells, order)[0] for order in _ORDERS}
    most = max(map(len, readings.values()))
    possible = {order: days for order, days in readings.items() if len(days) == most}
    # Nearly any date with a two-digit year can be read year first, so that reading counts only
    # if it brings the dates closer together.
    if len(possible) > 1 and "ymd" in possible:
        spans = {
            o: max(d.values(), default=0) - min(d.values(), default=0) for o, d in possible.items()
        }
        if spans.pop("ymd") >= min(spans.values()):
            del possible["ymd"]
    first, *others = possible
    for each, day in reversed(possible[first].items()):
        if all(each in possible[o] for o in others) and any(
            possible[o][each] != day for o in others
        ):
            dates = {o: dt.date.fromordinal(int(days[each])) for o, days in possible.items()}
            raise AmbiguityError(
                f"Which comes first in dates such as {words.quoted(cells[each])}, the "
                + " or the ".join(_ORDERS[order].split()[0].lower() for order in possible)
                + "?",
                [
                    Choice(f"{_ORDERS[o]}: {d.day} {d:%B %Y}", "date_order", o)
                    for o, d in dates.items()
                ],
            )
    return first
