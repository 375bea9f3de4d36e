"""Read case counts from the tables that people already have."""

from qcore.io.cases.reader import parse_cases, read_cases
from qcore.io.cases.result import CaseOptions, Cases, Reading
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import MAX_BYTES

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
