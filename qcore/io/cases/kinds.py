"""Decide whether counts are new cases, a running total, or the people ill at the time."""

import numpy as np

from qcore.arrays import Floats
from qcore.errors import InputError
from qcore.io.cases import words
from qcore.io.cases.numerals import to_number
from qcore.io.cases.records import Records
from qcore.io.cases.result import AmbiguityError, CaseOptions, Choice, Kind

# New counts early in an outbreak may rise some days in a row, but hardly this often.
_RISES_TO_ASK = 14
_RISES_TO_NOTE = 3
_ROWS_TO_BE_SURE = 5
_MEANINGS: dict[Kind, str] = {
    "new": "new cases in each interval",
    "cumulative": "a running total",
    "prevalent": "the people ill at each time",
}


def choose_kind(
    records: Records, whole: Records, counts: Floats, options: CaseOptions, notes: list[str]
) -> Kind:
    """Return the kind of `counts`, taken from `records`, which are some rows of `whole`."""
    given = "cumulative" if options.get("cumulative") else options.get("kind")
    if records.layout == "line-list":
        if given not in (None, "new"):
            raise InputError(f"A line list gives new cases, so its counts cannot be {given}.")
        return "new"
    known = counts[~np.isnan(counts)]
    if given:
        if given == "cumulative" and known[-1] < known.max() / 2:
            notes.append("The counts end far below their peak, which a running total should not.")
        return given

    rises = _steady_rises(known)
    may_accumulate = options.get("cumulative") is None
    names = records.names(records.value) if records.layout == "long" else ()
    said = {_kind_named(name, rises > 0) for name in names}
    if len(said) > 1 and "cumulative" in said:
        raise _question("Only some of the columns are named like running totals.")
    named = said.pop() if len(said) == 1 else None
    if named == "cumulative" and may_accumulate and not rises and np.ptp(known) > 0:
        raise _question("The column is named like a running total, but its counts often fall.")
    if named == "prevalent" or (named == "cumulative" and may_accumulate):
        notes.append(f"Going by its name, {words.quoted(names[0])} holds {_MEANINGS[named]}.")
        return named
    if named == "new" or not may_accumulate:
        return "new"
    if whole.layout == "wide" and _rows_accumulate(whole):
        notes.append(
            "The rows of this table hardly ever fall, so they were read as running totals."
        )
        return "cumulative"
    if rises >= _RISES_TO_ASK or (rises >= _RISES_TO_NOTE and _levels_off(known)):
        raise _question("The counts hardly ever fall.")
    if rises >= _RISES_TO_NOTE:
        notes.append("The counts were read as new cases, but they could be a running total.")
    return "new"


def _kind_named(name: str, rising: bool) -> Kind | None:
    if words.mentions(name, words.CUMULATIVE):
        return "cumulative"
    if words.mentions(name, words.NEW):
        return "new"
    if words.mentions(name, words.PREVALENT):
        return "prevalent"
    # "Total" alone is as often a sum over groups; "total cases" that only rise are one over time.
    total = words.mentions(name, words.TOTAL) and words.mentions(name, words.COUNTS - words.TOTAL)
    return "cumulative" if total and rising else None


def _steady_rises(counts: Floats) -> int:
    """Return how often the counts rise, or 0 if they fall more than revisions would explain."""
    steps = np.diff(counts)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    steady = len(falls) <= max(1, len(rises) / 10) and falls.sum() <= rises.sum() / 4
    return len(rises) if steady else 0


def _levels_off(counts: Floats) -> bool:
    """Return whether the counts end on a plateau at their peak, as a finished total does."""
    return len(counts) >= 10 and bool((counts[-3:] == counts.max()).all())


def _rows_accumulate(records: Records) -> bool:
    order = np.argsort(records.days[0])
    verdicts = []
    for row in records.rows[:: max(1, len(records.rows) // 50)]:
        numbers = [to_number(row.cell(records.value[i]), ".") for i in order]
        counts = np.array([number for number in numbers if number is not None])
        if len(set(counts)) > _RISES_TO_ASK:
            verdicts.append(_steady_rises(counts) > 0)
    return len(verdicts) >= _ROWS_TO_BE_SURE and sum(verdicts) >= 0.9 * len(verdicts)


def _question(fact: str) -> AmbiguityError:
    choices = [Choice(meaning.capitalize(), "kind", kind) for kind, meaning in _MEANINGS.items()]
    return AmbiguityError(f"{fact} What do the numbers count?", choices)
