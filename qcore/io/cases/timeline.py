"""Read a whole column of times, so that each cell is understood in the light of the others."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass

from qcore.errors import InputError
from qcore.io.cases.result import CaseOptions, DateOrder, TimeUnit
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.spellings import Spelling, full_year, spelling, to_number

_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()
_EXCEL_SERIALS = range(20_000, 70_000)  # 1954 to 2091
_YEARS = range(1500, 2200)
_ORDERS: dict[DateOrder, str] = {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}
_UNIT_WORDS: dict[TimeUnit, frozenset[str]] = {
    "day": words.DAY - {"t", "time"},
    "week": words.WEEK,
    "month": words.MONTH,
    "year": words.YEAR,
}


@dataclass(frozen=True)
class Timeline:
    """The day that each readable cell stands for: the first, if it is a week, month or year.

    Days are ordinals of the calendar if `calendar`, and otherwise the file's own numbers.
    """

    days: dict[str, float]
    unit: TimeUnit
    calendar: bool
    order: DateOrder | None = None
    unit_known: bool = True

    def label(self, day: float) -> str:
        """Return a time as it is shown to the user."""
        if not self.calendar:
            return f"week {day / 7:g}" if self.unit == "week" else f"day {day:g}"
        date = dt.date.fromordinal(int(day))
        if self.unit == "week":
            return "{}-W{:02}".format(*date.isocalendar())
        return date.isoformat()[: {"day": 10, "month": 7, "year": 4}[self.unit]]


def read_timeline(
    cells: Iterable[str], name: str, options: CaseOptions, notes: list[str]
) -> Timeline:
    """Understand the cells of the column `name`. Those that are no times are left out."""
    distinct = list(dict.fromkeys(cells))
    named = next((unit for unit, said in _UNIT_WORDS.items() if words.mentions(name, said)), None)
    hint = options.get("time_unit") or named
    spelled = {cell: found for cell in distinct if (found := spelling(cell))}
    numbers = {
        cell: n for cell in distinct if cell not in spelled and (n := _number(cell)) is not None
    }
    if len(numbers) > len(spelled):
        return _from_numbers(numbers, name, hint, notes)
    if not spelled:
        example = next((f", such as {words.quoted(cell)}," for cell in distinct if cell), "")
        raise InputError(
            f"The cells of {words.quoted(name)}{example} are not dates, weeks, months or day "
            "numbers. A date needs its year, as in 2020-03-01."
        )
    return _from_spellings(spelled, hint, options.get("date_order"), notes)


def _number(cell: str) -> float | None:
    number = to_number(cell, ".")
    return to_number(cell, ",") if number is None else number


def _from_numbers(
    numbers: dict[str, float], name: str, hint: TimeUnit | None, notes: list[str]
) -> Timeline:
    if hint in ("week", "month") and all(re.fullmatch(r"(19|20)\d{4}", cell) for cell in numbers):
        spelled = {c: Spelling("year-part", divmod(int(n), 100)) for c, n in numbers.items()}
        return _from_spellings(spelled, hint, None, notes)
    if hint == "year" and all(n.is_integer() and int(n) in _YEARS for n in numbers.values()):
        days = {c: float(dt.date(int(n), 1, 1).toordinal()) for c, n in numbers.items()}
        return Timeline(days, "year", calendar=True)
    if hint in ("month", "year"):
        raise InputError(f"{words.quoted(name)} needs the year of each {hint}, as in 2020-03.")
    if all(int(number) in _EXCEL_SERIALS for number in numbers.values()):
        notes.append(f"The numbers in {words.quoted(name)} were read as spreadsheet dates.")
        days = {cell: float(_EXCEL_EPOCH + int(number)) for cell, number in numbers.items()}
        return Timeline(days, "day", calendar=True)
    if any(abs(number) >= 100_000 for number in numbers.values()):
        raise InputError(
            f"The numbers in {words.quoted(name)} are too large to be days. "
            "Write dates as in 2020-03-01."
        )
    if hint is None:
        if words.mentions(name, words.DATE) and any(re.search(r"\.\d*[1-9]", c) for c in numbers):
            raise InputError(f"The dates in {words.quoted(name)} need a year, as in 2020-03-01.")
        notes.append(f"The numbers in {words.quoted(name)} were read as days.")
    scale = 7 if hint == "week" else 1
    days = {cell: scale * number for cell, number in numbers.items()}
    return Timeline(days, hint or "day", calendar=False, unit_known=hint is not None)


def _from_spellings(
    spelled: dict[str, Spelling], hint: TimeUnit | None, order: DateOrder | None, notes: list[str]
) -> Timeline:
    parts = {cell: each for cell, each in spelled.items() if each.form == "year-part"}
    weekly = hint == "week" or (hint != "month" and any(p.numbers[1] > 12 for p in parts.values()))
    if parts and hint not in ("week", "month"):
        example = words.quoted(next(iter(parts)))
        notes.append(f"Times such as {example} were read as {'ISO weeks' if weekly else 'months'}.")
    spelled = spelled | {
        c: p._replace(form="week" if weekly else "month") for c, p in parts.items()
    }

    # A stray cell of another sort, such as a month among dates, is left unread.
    sorts = ["date" if each.form == "unordered" else each.form for each in spelled.values()]
    sort = max(dict.fromkeys(sorts), key=sorts.count)
    kept = {c: each for (c, each), s in zip(spelled.items(), sorts, strict=True) if s == sort}
    if sort in ("day-number", "week-number"):
        scale = 7.0 if sort == "week-number" else 1.0
        days = {cell: scale * each.numbers[0] for cell, each in kept.items()}
        return Timeline(days, "week" if scale > 1 else "day", calendar=False)
    unordered = {cell: each for cell, each in kept.items() if each.form == "unordered"}
    order = (order or _date_order(unordered)) if unordered else None
    unit: TimeUnit = "week" if sort == "week" else "month" if sort == "month" else "day"
    return Timeline(_days(kept, order), unit, calendar=True, order=order)


def _days(spelled: dict[str, Spelling], order: DateOrder | None) -> dict[str, float]:
    days = {}
    for cell, (form, numbers) in spelled.items():
        try:
            if form == "unordered":
                part = dict(zip(order or "", numbers, strict=True))
                date = dt.date(full_year(part["y"]), part["m"], part["d"])
            elif form == "week":
                date = dt.date.fromisocalendar(numbers[0], numbers[1], 1)
            else:
                date = dt.date(*(*numbers, 1)[:3])
        except ValueError:
            continue
        if date.year in _YEARS:
            days[cell] = float(date.toordinal())
    return days


def _date_order(spelled: dict[str, Spelling]) -> DateOrder:
    """Return the only order that makes dates of the cells, or ask."""
    readings = {order: _days(spelled, order) for order in _ORDERS}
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
    for cell, day in possible[first].items():
        if all(cell in possible[o] for o in others) and any(
            possible[o][cell] != day for o in others
        ):
            dates = {o: dt.date.fromordinal(int(days[cell])) for o, days in possible.items()}
            raise AmbiguityError(
                f"Which comes first in dates such as {words.quoted(cell)}, the "
                + " or the ".join(_ORDERS[order].split()[0].lower() for order in possible)
                + "?",
                [
                    Choice(f"{_ORDERS[o]}: {d.day} {d:%B %Y}", "date_order", o)
                    for o, d in dates.items()
                ],
            )
    return first
