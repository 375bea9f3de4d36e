"""Read case counts from the tables that people already have."""

from qcore.io.cases.options import AmbiguityError, CaseOptions, Choice
from qcore.io.cases.reader import parse_cases, read_cases
from qcore.io.cases.result import Cases, Reading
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
