"""Numbers as people type them, and as a link holds them."""

import re

from qcore.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,4})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def parse_number(text: str, field: str) -> float | None:
    """Read a number as people type it, or return None. A lone comma is a decimal comma."""
    typed = re.sub(r"(?<=\d)\s(?=\d{3}(\D|$))", "", text.strip().replace("−", "-"))
    if _GROUPED.fullmatch(typed):
        if typed.count(",") == 1 and "." not in typed:
            raise InputError(
                f"{field}: '{typed}' could mean {typed.replace(',', '')} or "
                f"{typed.replace(',', '.')}. Type the one that you mean."
            )
        return float(typed.replace(",", ""))
    return float(typed.replace(",", ".")) if _NUMBER.fullmatch(typed) else None


def exact(value: float) -> str:
    """Return the shortest text that reads back as the same number."""
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(float(value)).removesuffix(".0"))
