"""Read case counts from the tables that people already have."""

from qcore.io.cases.reader import parse_cases, read_cases
from qcore.io.cases.result import AmbiguityError, CaseOptions, Cases, Choice, Reading
from qcore.io.cases.source import MAX_BYTES

__all__ = [
    "MAX_BYTES",
    "AmbiguityError",
    "CaseOptions",
    "Cases",
    "Choice",
    "Reading",
    "parse_cases",
    "read_cases",
]
