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
    "year-part", which may be either, are (year, number); the rest are a number alone.
    """

    form: Literal["date", "unordered", "week", "month", "year-part", "day-number", "week-number"]
    numbers: tuple[int, ...]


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


def full_year(year: int) -> int:
    """Expand a two-digit year as POSIX does: 69 is 1969, and 68 is 2068."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def spelling(cell: str) -> Spelling | None:
    """Return how a cell spells a time, or None if it does not. A bare number does not."""
    text = cell.rstrip("*†‡ ").replace("–", "-")
    if not 2 <= len(text) <= 50:
        return None
    for form, pattern in _FORMS:
        if match := pattern.fullmatch(text):
            numbers = tuple(int(number) for _, number in sorted(match.groupdict().items()))
            return Spelling(form, numbers)  # type: ignore[arg-type]
    return _with_month_name(text) if re.search(r"[^\W\d]{3}", text) else None


def _with_month_name(text: str) -> Spelling | None:
    parts = words.words(re.sub(_CLOCK + "$", "", text, flags=re.IGNORECASE))
    months = [MONTH_NUMBERS[part] for part in parts if part in MONTH_NUMBERS]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    if len(months) != 1 or not digits:
        return None
    if len(parts) == 2:
        return Spelling("month", (int(digits[0]), months[0])) if len(digits[0]) == 4 else None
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
    year = day.year if any(len(number) == 4 for number in digits) else full_year(day.year % 100)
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
    cells: Iterable[str], neighbours: Iterable[str], separator: str | None, notes: list[str]
) -> str:
    """Return the decimal mark of `cells`, on their own evidence or that of the rest of the file."""
    distinct = list(dict.fromkeys(cells))
    if proven := _proven_marks(distinct):
        return proven[0]
    doubtful = next((c for c in distinct if to_number(c, ".") != to_number(c, ",")), None)
    if doubtful is None:
        return "."
    if len(proven := _proven_marks(neighbours)) == 1:
        return proven[0]
    mark, other = (",", ".") if "," in doubtful else (".", ",")
    # Beside 987, 1.234 is hardly a fraction; and a comma-separated file has no decimal commas.
    if mark == separator or any(re.fullmatch(r"[1-9]\d\d", cell) for cell in distinct):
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
