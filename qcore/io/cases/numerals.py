"""Numbers as people write them: either decimal mark, grouped thousands, and missing values."""

import math
import re
from collections.abc import Iterable

from qcore.io.cases.result import AmbiguityError, Choice
from qcore.io.cases.words import quoted

_LARGEST = 1e15  # Beyond this a float no longer holds every whole number.
_MISSING = re.compile(
    r"[-–—.?*:x/]{0,3}|n[./]? ?[ad]\.?|nan|nat|null|none|missing|unknown|unbekannt|k\.a\."
    r"|not (available|reported|known)|no data|#[\w/]+[!?]?|[<≤]=? ?\d+",
    re.IGNORECASE,
)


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
