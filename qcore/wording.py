"""Counts and symbols as a sentence writes them."""

import re
from collections.abc import Sequence

ONE = "1", "under 1"  # the amounts that take a singular

_SINGULAR = {"people": "person", "are": "is"}
_LOW_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def counted(amount: int | str, plural: str) -> str:
    """Return "2 people are" or "1 person is". An amount that is text is one already rounded."""
    written = amount if isinstance(amount, str) else f"{amount:,}"
    if written in ONE:
        plural = re.sub(r"\w+", lambda word: _singular(word[0]), plural)
    return f"{written} {plural}".strip()


def _singular(word: str) -> str:
    return _SINGULAR.get(word, word.removesuffix("s"))


def enumerated(items: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def low_digits(text: str) -> str:
    """Return text with each digit as a subscript."""
    return text.translate(_LOW_DIGITS)
