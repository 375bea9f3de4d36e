"""Recognise one cell as a number, a date, a week or a month, as people write them."""

import datetime as dt
import math
import re
import warnings
from collections.abc import Iterable
from functools import cache
from typing import Literal, NamedTuple

from dateutil import parser

from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.words import quoted

_LARGEST = 1e15  # Beyond this a float no longer holds every whole number.
_MISSING = re.compile(
    r"[-–—.?*:x/]{0,3}|n[./]? ?[ad]\.?|nan|nat|null|none|missing|unknown|unbekannt|k\.a\."
    r"|not (available|reported|known)|no data|#[\w/]+[!?]?|[<≤]=? ?\d+",
    re.IGNORECASE,
)


class Spelling(NamedTuple):
    """The numbers in a time cell, and what is known of their meaning.

    "date" is (year, month, day); "unordered" is three numbers as written; "week", "month" and
    "year-part", which may be either, are (year, number); the rest are a number alone. A year may
    have two digits. `last` is the end of a range of dates.
    """

    form: Literal[
        "date", "unordered", "week", "month", "year", "year-part", "day-number", "week-number"
    ]
    numbers: tuple[int, ...]
    last: "Spelling | None" = None


_ZONE = r"(?:Z|UTC|GMT)?(?:[-+][\d:]{2,5})?"
_CLOCK = r"(?:(?:T|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?" + _ZONE + ")?"
_YEAR = r"(?P<a>(?:1[5-9]|2[01])\d\d)"
_WEEK = r"(?:[kc]?w|wk|week|woche|se?)[-. ]?"
_FORMS = [
    (form, re.compile(pattern, re.IGNORECASE | re.ASCII))
    for form, pattern in [
        (
            "date",
            r"X?(?P<a>\d{4})[-/._年년] ?(?P<b>\d\d?)[-/._月월] ?(?P<c>\d\d?)[.日일]?" + _CLOCK,
        ),
        ("date", _YEAR + r"(?P<b>0[1-9]|1[0-2])(?P<c>0[1-9]|[12]\d|3[01])" + _CLOCK),
        ("unordered", r"X?(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)\.?" + _CLOCK),
        ("week", _YEAR + r"[-/_ ]?" + _WEEK + r"(?P<b>\d\d?)(?:-1)?"),
        ("week", _WEEK + r"(?P<b>\d\d?),?[-/ ]" + _YEAR),
        ("month", _YEAR + r"(?:[- ]?M|年)(?P<b>\d\d?)月?"),
        ("year-part", _YEAR + r"[-/_](?P<b>\d\d?)"),
        ("year-part", r"(?P<b>\d\d?)[-/]" + _YEAR),
        ("day-number", r"(?:day|tag|jour|dia)[_ ]?(?P<a>-?\d{1,5})"),
        ("week-number", _WEEK.replace("|se?", "") + r"(?P<a>\d{1,4})"),
    ]
]

_MONTH_NAMES = (
    "jan january januar janner janvier janv enero ene gennaio gen janeiro januari",
    "feb february februar fevrier fevr fev febrero febbraio fevereiro februari",
    "mar march marz mrz mars marzo marco maart mrt",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "jun june juni juin junio giugno giu junho",
    "jul july juli juillet juil julio luglio lug julho",
    "aug august aout agosto ago augustus",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october oktober okt octobre octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december dezember dez decembre diciembre dic dicembre dezembro",
)
MONTH_NUMBERS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}


def spelling(cell: str) -> Spelling | None:
    """Return how a cell spells a time, or None if it does not. A bare number does not."""
    text = cell.rstrip("*†‡ ").replace("–", "-")
    if not 2 <= len(text) <= 50:
        return None
    named = re.search(r"[^\W\d]{3}", text)
    return _in_digits(text) or _range(text) or (_with_month_name(text) if named else None)


def season_of(cell: str) -> int | None:
    """Return the first year of a season such as 2019/20, or None if the cell is not one."""
    found = re.fullmatch(_YEAR + r" ?[-/–_] ?(?:\d\d)?(\d\d)", cell, re.ASCII)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def _range(text: str) -> Spelling | None:
    """Read "2020-03-01 - 2020-03-07", or "1-7 March 2020" and "1 Mar to 7 Mar 2020"."""
    if sum(map(str.isdigit, text)) < 6:
        return None
    text = re.sub(r"^(\D+ )(\d\d?) ?- ?(?=\d\d?,? \d{4}$)", r"\1\2 - \1", text)  # March 1-7, 2020
    for joint in re.finditer(r" (?:to|bis|au|al?|through) | ?(?:--?|—|/|~|\.\.) ?", text):
        left, right = text[: joint.start()], text[joint.end() :]
        if len(right) < 6 or not (last := _one_date(right)):
            continue
        if first := _one_date(left):
            return first._replace(last=last)
        if last.form == "date" and last.numbers[0] >= 100 and re.search(r"[^\W\d]{3}", right):
            year, month, day = last.numbers
            if re.fullmatch(r"[0-9]{1,2}\.?", left) and int(left.rstrip(".")) <= day:
                return Spelling("date", (year, month, int(left.rstrip("."))), last)
            if (first := _with_month_name(f"{left} {year}")) and first.form == "date":
                earlier = first.numbers > last.numbers
                return Spelling("date", (year - earlier, *first.numbers[1:]), last)
    return None


def _one_date(text: str) -> Spelling | None:
    found = _in_digits(text) or _with_month_name(text)
    return found if found and found.form in ("date", "unordered") else None


def _in_digits(text: str) -> Spelling | None:
    for form, pattern in _FORMS:
        if match := pattern.fullmatch(text):
            numbers = tuple(int(number) for _, number in sorted(match.groupdict().items()))
            return Spelling(form, numbers)  # type: ignore[arg-type]
    return None


def _with_month_name(text: str) -> Spelling | None:
    parts = words.words(re.sub(_CLOCK + "$", "", text, flags=re.IGNORECASE))
    months = [MONTH_NUMBERS[part] for part in parts if part in MONTH_NUMBERS]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    if len(months) != 1 or not digits:
        return None
    if len(parts) == 2:
        is_year = len(digits[0]) == 4 or re.fullmatch(r"[^\W\d]+\.?[-/ '’]{1,2}\d\d", text)
        return Spelling("month", (int(digits[0]), months[0])) if is_year else None
    # In "1 March,14" the last number is the next cell, not a year.
    if len(digits) != 2 or (max(map(len, digits)) < 4 and re.search(r"[,;|]\s*\d+$", text)):
        return None
    english = [_MONTH_NAMES[months[0] - 1][:3] if p in MONTH_NUMBERS else p for p in parts]
    try:
        with warnings.catch_warnings(action="ignore"):
            day = _parser().parse(" ".join(english), default=dt.datetime(1, 1, 1))
    except (ValueError, OverflowError):
        return None
    # dateutil places a two-digit year by today's date, so a file's meaning would drift.
    year = day.year if any(len(number) == 4 for number in digits) else day.year % 100
    return Spelling("date", (year, day.month, day.day)) if day.year > 1 else None


@cache
def _parser() -> parser.parser:
    class Vocabulary(parser.parserinfo):
        JUMP = [*parser.parserinfo.JUMP, "de", "del", "er"]  # noqa: RUF012

    return parser.parser(Vocabulary())


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two are for lakhs and crores.
    whole = rf"[1-9]\d{{0,2}}(?:(?:[{group} '’]\d{{3}})+|(?:,\d\d)+,\d{{3}})|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Return whether a cell that should hold a number or a date says that there is none."""
    return _MISSING.fullmatch(cell) is not None


def to_number(cell: str, decimal: str) -> float | None:
    """Return the number in a cell, or None if it is not one with this decimal mark."""
    if len(cell) > 40:
        return None
    text = cell.rstrip("*†‡ ").replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", ".")
    number = float(digits) if digits.count(".") < 2 else math.inf
    return number if abs(number) < _LARGEST else None


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Return whether there are numbers, and they make up at least half of what is not missing."""
    present = [is_number(cell) for cell in cells if not is_missing(cell)]
    return any(present) and 2 * sum(present) >= len(present)


def decimal_mark(
    cells: Iterable[str],
    neighbours: Iterable[str],
    separator: str | None,
    notes: list[str],
    *,
    whole: bool = False,
) -> str:
    """Return the decimal mark of `cells`, on their own evidence or that of the rest of the file.

    If the numbers should be `whole`, the rest of the file cannot make fractions of them unasked.
    """
    distinct = list(dict.fromkeys(cells))
    if proven := _proven_marks(distinct):
        return proven[0]
    doubtful = next((c for c in distinct if to_number(c, ".") != to_number(c, ",")), None)
    if doubtful is None:
        return "."
    mark, other = (",", ".") if "," in doubtful else (".", ",")
    proven = _proven_marks(neighbours)
    if proven == [other] or (proven == [mark] and not whole):
        return proven[0]
    # Beside 987, 1.234 is hardly a fraction; and a comma-separated file has no decimal commas.
    hundreds = any(re.fullmatch(r"[1-9]\d\d", cell) for cell in distinct)
    if proven != [mark] and (mark == separator or hundreds):
        notes.append(f"{quoted(doubtful)} was read as {to_number(doubtful, other):.0f}.")
        return other
    raise AmbiguityError(
        f"Does the '{mark}' in {quoted(doubtful)} separate thousands or decimals?",
        [
            Choice(f"Thousands: {to_number(doubtful, other):.0f}", "decimal", other),
            Choice(f"Decimals: about {to_number(doubtful, mark):.1f}", "decimal", mark),
        ],
    )


def _proven_marks(cells: Iterable[str]) -> list[str]:
    """Return the marks that some cell cannot do without, the more often needed first."""
    needed = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            possible = [mark for mark in needed if to_number(cell, mark) is not None]
            if len(possible) == 1:
                needed[possible[0]] += 1
    return sorted((mark for mark in needed if needed[mark]), key=lambda mark: -needed[mark])
