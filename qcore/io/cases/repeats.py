"""Bring several rows for one time down to one count, without counting anyone twice."""

from dataclasses import dataclass

import numpy as np

from qcore.arrays import Bools, Floats, Ints
from qcore.io.cases.records import MAX_LABELS, Records, Where, label_key
from qcore.io.cases.result import Repeats
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.spellings import mostly_numbers

# Published totals are often a little off the sum of their parts.
_TOTAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Series:
    """One count, or NaN, for each day in ascending order.

    `partial` marks the sums that lack a row for a group that has reported before.
    """

    days: Floats
    counts: Floats
    partial: Bools


@dataclass(frozen=True)
class _Grouping:
    """A column that tells rows of one time apart; `member` indexes `labels` for each count."""

    name: str
    labels: list[str]
    member: Ints


def combine(
    records: Records, counts: Floats, where: Where, repeats: Repeats | None, notes: list[str]
) -> Series:
    """Return one count for each time, or ask what to do with the rows that share one."""
    days, first, slot = np.unique(records.days.ravel(), return_index=True, return_inverse=True)
    values = counts.ravel()
    complete = np.zeros(len(days), dtype=bool)
    if len(days) == len(values) or records.layout == "line-list":
        return Series(days, np.bincount(slot, values).astype(float), complete)
    if repeats in ("first", "last"):
        last = len(slot) - 1 - np.unique(slot[::-1], return_index=True)[1]
        notes.append(f"Of several rows for one time, the {repeats} in the file was kept.")
        return Series(days, values[first if repeats == "first" else last], complete)

    groupings = _groupings(records, slot)
    listed = [each for each in groupings if len(where.get(each.name, ())) > 1]
    for grouping in groupings:
        if (total := _total_label(grouping, slot, values)) is not None:
            warning = (
                f"{words.quoted(total)} in {words.quoted(grouping.name)} looks like the total "
                "of the other rows, so adding them counts cases twice."
            )
            if not any(grouping is each for each in listed):
                raise AmbiguityError(
                    f"{warning} Which do you want?", _picks(grouping, where, total)
                )
            notes.append(warning)
    if repeats is None and not any(
        _tells_apart(enough, slot) for enough in (listed, _subdivisions(groupings, where))
    ):
        example = records.timeline.label(days[np.bincount(slot).argmax()])
        raise _question(groupings, where, f"There are {np.bincount(slot).max()} rows for {example}")

    by = f", which differ in {words.quoted(groupings[0].name)}" if groupings else ""
    notes.append(f"Up to {np.bincount(slot).max()} rows for each time were added{by}.")
    return Series(days, np.bincount(slot, values).astype(float), _partial(groupings, slot))


def _distinct(slot: Ints, groupings: list[_Grouping]) -> Ints:
    """Number the different combinations of time and labels."""
    for grouping in groupings:
        slot = np.unique(slot * len(grouping.labels) + grouping.member, return_inverse=True)[1]
    return slot


def _tells_apart(groupings: list[_Grouping], slot: Ints) -> bool:
    return bool(_distinct(slot, groupings).max() + 1 == len(slot))


def _groupings(records: Records, slot: Ints) -> list[_Grouping]:
    """Return the columns that differ within a time, the best to ask about first."""
    found = []
    for column in records.labels[:30]:
        cells = [row.cell(column) for row in records.rows]
        keys = {cell: label_key(cell) for cell in dict.fromkeys(cells)}
        labels = {key: cell for cell, key in reversed(keys.items())}
        index = {key: i for i, key in enumerate(sorted(labels))}
        member = np.repeat([index[keys[cell]] for cell in cells], records.days.shape[1])
        grouping = _Grouping(records.table.names[column], [labels[key] for key in index], member)
        if len(labels) > 1 and _distinct(slot, [grouping]).max() > slot.max():
            found.append(grouping)

    def awkwardness(grouping: _Grouping) -> tuple[bool, bool, float]:
        level = _place_level(grouping.name)
        return mostly_numbers(grouping.labels[:50]), "" in grouping.labels, level or np.inf

    return sorted(found, key=awkwardness)


def _total_label(grouping: _Grouping, slot: Ints, values: Floats) -> str | None:
    """Return the label that is called a total, or whose counts are the sum of all the others."""
    if named := [label for label in grouping.labels if words.means_total(label)]:
        return named[0]
    known = np.nan_to_num(values)
    sizes = np.bincount(grouping.member, known)
    largest = int(sizes.argmax())
    own = np.bincount(slot, known * (grouping.member == largest))
    mismatch = np.abs(np.bincount(slot, known) - 2 * own).sum()
    if np.count_nonzero(sizes) > 2 and mismatch <= _TOTAL_TOLERANCE * sizes[largest]:
        return grouping.labels[largest]
    return None


def _place_level(name: str) -> int | None:
    return next((i for i, said in enumerate(words.PLACES) if words.mentions(name, said)), None)


def _subdivisions(groupings: list[_Grouping], where: Where) -> list[_Grouping]:
    """Return the columns that name parts of the place chosen, such as a country's provinces."""
    chosen = [level for name in where if (level := _place_level(name)) is not None]
    places = {label_key(label) for labels in where.values() for label in labels}
    return [
        grouping
        for grouping in groupings
        if chosen
        and (_place_level(grouping.name) or 0) > max(chosen)
        # A part with no name, or with the name of the whole, may be the whole.
        and {"", *places}.isdisjoint(map(label_key, grouping.labels))
    ]


def _picks(grouping: _Grouping, where: Where, first: str | None = None) -> list[Choice]:
    kept = {name: labels[0] if len(labels) == 1 else list(labels) for name, labels in where.items()}
    labels = sorted(grouping.labels, key=lambda label: label != first)[:MAX_LABELS]
    return [Choice(label or "(blank)", "where", kept | {grouping.name: label}) for label in labels]


def _question(groupings: list[_Grouping], where: Where, fact: str) -> AmbiguityError:
    add = Choice("Add them: no case is in two rows", "repeats", "sum")
    if open_ones := [grouping for grouping in groupings if grouping.name not in where]:
        return AmbiguityError(
            f"{fact}, which differ in {words.quoted(open_ones[0].name)}. Which do you want?",
            [*_picks(open_ones[0], where), add],
        )
    keep = [Choice(f"Keep the {end} in the file", "repeats", end) for end in ("first", "last")]
    return AmbiguityError(f"{fact}. Should they be added, or is one of them right?", [add, *keep])


def _partial(groupings: list[_Grouping], slot: Ints) -> Bools:
    times = int(slot.max()) + 1
    # Columns beyond those that tell rows apart, such as remarks, would split a group in two.
    needed = next(
        (groupings[:n] for n in range(len(groupings)) if _tells_apart(groupings[:n], slot)),
        groupings,
    )
    group = _distinct(np.zeros_like(slot), needed)
    begins = np.full(group.max() + 1, times)
    np.minimum.at(begins, group, slot)
    expected = np.bincount(begins, minlength=times).cumsum()
    return np.asarray(np.bincount(slot) < expected)
