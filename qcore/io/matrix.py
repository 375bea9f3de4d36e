"""Read a matrix between groups, such as one of contacts, as people save it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np

from qcore.arrays import Floats
from qcore.errors import InputError
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import SEPARATORS, Grid, Row, decode, text_grid
from qcore.io.tables.spellings import decimal_mark, is_missing, is_number, to_number
from qcore.io.tables.words import listed, means_total, mentions, quoted, words
from qcore.io.tables.workbook import is_workbook, workbook_grid
from qcore.wording import counted

MAX_BYTES = 2_000_000
_MAX_CELLS = 50_000
_WIDEST_LIST = 12  # columns

Labels = tuple[str, ...]

# What R, pandas and spreadsheets call a row or a column that has no name.
_PLACEHOLDER = re.compile(r"(?:[VX]|col(?:umn)?|row|\.\.\.)? ?\[?,?(\d+),?\]?", re.IGNORECASE)
_INTERVAL = re.compile(r"\[ ?(\d+) ?, ?(\d*|Inf) ?([)\]])", re.IGNORECASE)
_FILLERS = frozenset(["x", "age", "ages", "aged", "group", "to", "y", "yr", "yrs", "years", "plus"])
_RULE = re.compile(r"[-:=+| ]*[-=]{3}[-:=+| ]*")
_ASKED = frozenset(["part", "participant", "respondent", "contactor", "from", "row"])
_MET = frozenset(["cnt", "contact", "contacted", "contactee", "to", "col", "column"])


@dataclass(frozen=True, eq=False)
class Matrix:
    """A square table of numbers, with the labels that its file gave, if any."""

    values: Floats
    rows: Labels = ()
    columns: Labels = ()
    notes: tuple[str, ...] = ()  # whatever was assumed or left out


class OtherGroupsError(InputError):
    """A matrix is sound, but is not between the groups that were expected."""


def parse_matrix(
    content: bytes | str,
    groups: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    value: str | None = None,
) -> Matrix:
    """Read a square table, or a list of pairs with their numbers, from text or a workbook.

    `groups` only help to tell labels from numbers. The keywords answer an `AmbiguityError`.
    """
    if len(content) > MAX_BYTES:
        raise InputError(f"The file is over {MAX_BYTES // 10**6} MB. Keep only the matrix.")
    notes: list[str] = []
    failures = []
    for grid in _grids(content, sheet, notes):
        if sum(len(row.cells) for row in grid.rows) > _MAX_CELLS:
            raise InputError(f"The table has over {_MAX_CELLS:,} cells. Keep only the matrix.")
        rows = _without_margins(grid.rows)
        try:
            cells = _listed_pairs(rows, value) or _square(rows, groups)
        except AmbiguityError:
            raise
        except InputError as error:
            failures.append((_digits_in(rows), error))
            continue
        values = _numbers(cells.numbers, decimal, grid.separator, notes)
        return Matrix(values, cells.rows, cells.columns, (*notes, *cells.notes))
    raise max(failures, key=lambda each: each[0])[1]


def arranged(matrix: Matrix, groups: Sequence[str]) -> Matrix:
    """Return the matrix with its rows and columns in the order of `groups`."""
    groups, size = tuple(groups), len(matrix.values)
    notes = list(matrix.notes)
    sides = [_named(side, groups) for side in (matrix.rows, matrix.columns)]
    if size != len(groups):
        labels = f" ({listed(sides[0] or sides[1])})" if any(sides) else ""
        raise OtherGroupsError(
            f"This matrix is between {counted(size, 'groups')}{labels}, "
            f"but the model has {len(groups)} ({listed(groups)})."
        )
    places = [_places(side, groups) for side in sides]
    known = [[k for k in each if k is not None] for each in places if each and None not in each]
    renamed: dict[str, str] = {}
    if not any(sides):
        notes.append(f"It has no labels, so it is taken in the model's order: {listed(groups)}.")
    for side, found in zip(sides, places, strict=True):
        if None not in found:
            continue
        # Labels that only differ in part, as when a spreadsheet has made a date of 5-9.
        order = known[0] if known else range(size)
        if any(each not in (None, k) for each, k in zip(found, order, strict=True)):
            strange = [quoted(side[k]) for k, each in enumerate(found) if each is None]
            raise OtherGroupsError(
                f"The model has no group {listed(strange)}, and the other labels are not in the "
                f"model's order: {listed(groups)}."
            )
        for label, place, k in zip(side, found, order, strict=True):
            if place is None:
                renamed.setdefault(label, f"{quoted(label)} as {groups[k]}")
    if renamed:
        notes.append(f"Other labels were taken by their place: {listed(renamed.values())}.")
    if not known:
        return Matrix(_with_columns_as_rows(matrix), groups, groups, tuple(notes))
    down, across = np.argsort(known[0]), np.argsort(known[-1])
    if any(each != sorted(each) for each in known):
        alike = "" if len(known) == 2 else ", taking rows and columns to be in the same order"
        notes.append(f"It was put into the model's order by its labels{alike}.")
    return Matrix(matrix.values[np.ix_(down, across)], groups, groups, tuple(notes))


def with_own_groups(matrix: Matrix) -> Matrix:
    """Return the matrix between its own groups, with labels that a model file can hold."""
    sides = [_named(side, ()) for side in (matrix.rows, matrix.columns)]
    labels = [
        " ".join(re.sub(r"[][,:;\"'\\]|->", " ", _as_range(label)).split())
        for label in sides[0] or sides[1]
    ]
    if not all(labels) or len(set(labels)) < len(matrix.values):
        labels = [f"group {k}" for k in range(1, len(matrix.values) + 1)]
    return Matrix(_with_columns_as_rows(matrix), tuple(labels), tuple(labels), matrix.notes)


def _with_columns_as_rows(matrix: Matrix) -> Floats:
    """Return the values, with the columns in the rows' order if they have the same labels."""
    places = _places(matrix.rows, matrix.columns)
    if not places or None in places:
        return matrix.values
    return matrix.values[:, np.array(places)]


def _as_range(label: str) -> str:
    """Return R's [0,5) as 0-4."""
    if not (found := _INTERVAL.fullmatch(label)):
        return label
    low, high, bracket = found.groups()
    return f"{low}-{int(high) - (bracket == ')')}" if high.isdecimal() else f"{low}+"


@lru_cache(maxsize=4096)
def _key(label: str) -> tuple[str, ...]:
    """Return what stays the same between 0-4, X0.4, [0,5) and "00 to 04 years"."""
    parts = words(_as_range(label))
    kept = [part.lstrip("0") or "0" for part in parts if part not in _FILLERS]
    return tuple(kept or parts or [label])


def _places(labels: Sequence[str], groups: Sequence[str]) -> list[int | None]:
    """Return each label's place among the groups."""
    if set(labels) == set(groups):
        return [groups.index(label) for label in labels]
    keys, own = [_key(group) for group in groups], [_key(label) for label in labels]
    return [keys.index(key) if keys.count(key) == own.count(key) == 1 else None for key in own]


def _named(labels: Labels, groups: Sequence[str]) -> Labels:
    """Return labels, or none if they only count the rows."""
    counts = [int(found[1]) if (found := _PLACEHOLDER.fullmatch(each)) else -1 for each in labels]
    counting = counts[:1] in ([0], [1]) and all(b - a == 1 for a, b in pairwise(counts))
    return () if counting and None in _places(labels, groups) else labels


@dataclass(frozen=True)
class _Cells:
    """A square of cells that each hold a number."""

    numbers: list[Row]
    rows: Labels
    columns: Labels
    notes: list[str]


def _grids(content: bytes | str, sheet: str | None, notes: list[str]) -> list[Grid]:
    """Return the ways to split a file into cells, the likeliest first."""
    if isinstance(content, bytes) and is_workbook(content):
        return [workbook_grid(content, sheet, "the matrix")]
    text = content if isinstance(content, str) else decode(content, None, notes)[0]
    if nested := re.fullmatch(r"[^[]{0,80}\[\s*\[([^a-df-zA-DF-Z]*)\][\s,]*\][\s)}]*", text):
        text = "\n".join(" ".join(row.split()) for row in re.split(r"\][\s,]*\[", nested[1]))
    grids, failures = [], []
    for separator in filter(None, SEPARATORS):
        spaced = text.expandtabs() if separator == " " else text
        try:
            grids.append(text_grid(spaced, separator, None))
        except InputError as error:
            failures.append(error)
    if not grids:
        raise failures[0]
    return grids


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop ruled lines, the empty columns at the left, and the empty cells at each row's end."""
    rows = [row for row in rows if not _RULE.fullmatch("".join(row.cells))]
    filled = [[k for k, cell in enumerate(row.cells) if cell] for row in rows]
    left = min((each[0] for each in filled), default=0)
    return [
        Row(row.number, row.cells[left : each[-1] + 1])
        for row, each in zip(rows, filled, strict=True)
    ]


def _digits_in(rows: list[Row]) -> int:
    """Return how much of a table a way of splitting it makes into numbers."""
    split = (cell for row in rows if len(row.cells) > 1 for cell in row.cells if is_number(cell))
    return sum(map(str.isdigit, "".join(split)))


def _listed_pairs(rows: list[Row], value: str | None) -> _Cells | None:
    """Read a list with a row for each pair of groups, or return None if the table is not one."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0
    both = combinations(range(width) if 3 <= width <= _WIDEST_LIST else (), 2)
    lists = ((each, paired) for each in both if (paired := _paired(rows, *each)))
    pair, body = next(lists, ((0, 1), []))
    above = [row for row in rows if body and row.number < body[0].number and row.cells[1:]]
    columns = [[row.cell(k) for row in body] for k in range(width)]
    # A square of few different numbers may look like a list, but has no header.
    squarish = body and width >= len(body) and is_number(columns[pair[0]][0])
    if not body or (squarish and not above):
        return None
    groups = {_key(cell) for cell in columns[pair[0]]}
    for row in rows:
        strange = [row.cell(k) for k in pair if _key(row.cell(k)) not in groups]
        if len(strange) == 1 and not means_total(strange[0]):
            raise InputError(
                f"Row {row.number} names {quoted(strange[0])}, which is not in both columns of "
                "groups. Check its spelling."
            )
    header = ("",) * width + (above[-1].cells if above else ())
    names = [name or f"Column {k}" for k, name in enumerate(header[-width:], start=1)]
    amounts = [
        k
        for k in range(width)
        if k not in pair
        and any(map(is_number, columns[k]))
        and (k > pair[0] or _named(tuple(columns[k]), ()))
    ]
    if not amounts or (squarish and len(amounts) > 1):
        return None
    if len(amounts) > 1 and value not in [names[k] for k in amounts]:
        choices = [Choice(names[k], "value", names[k]) for k in amounts]
        raise AmbiguityError("Which column holds the matrix?", choices)
    amount = next((k for k in amounts if names[k] == value), amounts[0])
    down, across = sorted(pair, key=lambda k: mentions(names[k], _MET) - mentions(names[k], _ASKED))
    labels: dict[tuple[str, ...], str] = {}
    found: dict[tuple[str, ...], Row] = {}
    for row in body:
        if len(row.cells) > width:
            raise _not_square(body)
        _check_numbers(Row(row.number, (row.cell(amount),)))
        ends = tuple(labels.setdefault(_key(row.cell(k)), row.cell(k)) for k in (down, across))
        if (first := found.setdefault(ends, row)) is not row:
            raise InputError(
                f"Rows {first.number} and {row.number} are both for {quoted(ends[0])} with "
                f"{quoted(ends[1])}. Keep one row for each pair, such as those of one setting."
            )
    order = tuple(dict.fromkeys(a for a, _ in found))
    used = [quoted(names[k]) for k in (down, across, amount)]
    notes = ["It lists pairs: {} gave the rows, {} the columns, and {} the numbers.".format(*used)]
    if absent := [f"{a} with {b}" for a in order for b in order if (a, b) not in found]:
        notes.append(f"Pairs that are not listed were taken as 0: {listed(absent)}.")
    if others := sorted({row.number for row in rows} - {row.number for row in body + above[-1:]}):
        notes.append(f"Rows outside the list were left out: {listed(others)}.")
    numbers = [
        Row(0, tuple(found[a, b].cell(amount) if (a, b) in found else "0" for b in order))
        for a in order
    ]
    return _Cells(numbers, order, order, notes)


def _paired(rows: list[Row], first: int, second: int) -> list[Row]:
    """Return the rows in which two columns name the same groups, if they are most of a list."""
    ends = [(_key(row.cell(first)), _key(row.cell(second))) for row in rows]
    groups = ({a for a, _ in ends} & {b for _, b in ends}) - {_key("")}
    body = [row for row, each in zip(rows, ends, strict=True) if groups.issuperset(each)]
    pairs = {each for each in ends if groups.issuperset(each)}
    numbered = all(is_number(row.cells[first]) for row in body)
    least = len(groups) ** 2 if numbered else len(groups) + 1
    return body if len(groups) > 1 and len(pairs) >= least and 2 * len(body) > len(rows) else []


def _square(rows: list[Row], groups: Sequence[str]) -> _Cells:
    """Find the square of numbers among titles, labels, totals and footnotes."""
    counts = [sum(map(is_number, row.cells)) for row in rows]
    most = max(counts, default=0)
    if most < min(2, len(groups) or 2):
        raise InputError(
            "No table of numbers was found. It needs a row and a column for each group, or a row "
            "for each pair, with a number and two columns that name the same groups."
        )
    numeric = [k for k, count in enumerate(counts) if 2 * count > most]
    first, last = numeric[0], numeric[-1]
    # The first or last row may be mostly gaps, which must be named and not left out.
    while last + 1 < len(rows) and counts[last + 1] and _as_wide(rows[last + 1], rows[last]):
        last += 1
    above, body, below = rows[:first], rows[first : last + 1], rows[last + 1 :]
    if between := [row for row in body if not any(map(is_number, row.cells))]:
        raise InputError(
            f"Row {between[0].number} has no numbers, but rows above and below it have. "
            "If the file holds several matrices, give one at a time."
        )
    above, body, notes = _without_totals(above, body)
    above, body = _with_words_first(above, body)
    width = max(len(row.cells) for row in body)
    top = Row(body[0].number, ("",) * (width - len(body[0].cells)) + body[0].cells)
    is_header = not is_number(top.cells[0]) and _are_labels(top.cells[1:], groups)
    for down, left in ((0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 2)):
        labels = tuple(row.cell(left - 1) for row in body[down:]) if left else ()
        labels = labels if any(labels) else ()
        if (
            len(body) - down == width - left > 0
            and (not down or _are_labels(top.cells[left:], groups))
            and (not left or _are_labels(labels, groups))
            and (left or any(is_number(row.cell(0)) for row in body[down:]))
            and (left < 2 or not any(is_number(row.cell(0)) for row in body))
            and (down or left or not is_header)
        ):
            break
    else:
        raise _not_square(body)
    numbers = [Row(row.number, tuple(map(row.cell, range(left, width)))) for row in body[down:]]
    for row in numbers:
        _check_numbers(row)
    header = top if down else _header(above, width, len(numbers), labels or groups)
    columns = header.cells[-len(numbers) :] if header else ()
    for side in labels, columns:
        if twice := [label for label, count in Counter(side).items() if count > 1]:
            raise InputError(f"The label {quoted(twice[0])} stands twice. Give each group its own.")
    if others := [row.number for row in (*above, *below) if row is not header]:
        notes.append(f"Rows outside the matrix were left out: {listed(others)}.")
    return _Cells(numbers, labels, columns, notes)


def _as_wide(one: Row, other: Row) -> bool:
    return len(one.cells) == len(other.cells)


def _without_totals(above: list[Row], body: list[Row]) -> tuple[list[Row], list[Row], list[str]]:
    notes = []
    if len(body) > 1 and means_total(body[-1].cells[0]):
        notes.append(f"The row {quoted(body[-1].cells[0])} was left out.")
        body = body[:-1]
    heads = [row for row in (*above[-1:], body[0]) if len(row.cells) > 2]
    if head := next((row for row in heads if means_total(row.cells[-1])), None):
        notes.append(f"The column {quoted(head.cells[-1])} was left out.")
        above = [Row(row.number, row.cells[:-1]) if row is head else row for row in above]
        body = [Row(row.number, row.cells[:-1]) for row in body]
    return above, body, notes


def _with_words_first(above: list[Row], body: list[Row]) -> tuple[list[Row], list[Row]]:
    """Move labels from the right of the numbers to their left. Beside labels, drop remarks."""
    width = max(len(row.cells) for row in body)
    last = [row.cell(width - 1) for row in body]
    if any(map(is_number, last)) or all(map(is_missing, last)):
        return above, body
    labelled = not all(is_number(row.cells[0]) for row in body)

    def moved(row: Row) -> Row:
        label = () if labelled else (row.cell(width - 1),)
        return Row(row.number, (*label, *row.cells[: width - 1]))

    return [moved(row) if len(row.cells) == width else row for row in above], list(map(moved, body))


def _are_labels(cells: Sequence[str], groups: Sequence[str]) -> bool:
    """Whether cells name groups. Those that are numbers must be whole, and rise."""
    if groups and None not in _places(cells, groups):
        return True
    numbers = [cell for cell in cells if is_number(cell)]
    return (
        not any(is_missing(cell) and not re.search(r"\d", cell) for cell in cells)
        and all(each.isdecimal() for each in numbers)
        and all(int(a) < int(b) for a, b in pairwise(numbers))
    )


def _header(above: list[Row], width: int, size: int, groups: Sequence[str]) -> Row | None:
    """Return the row that labels the columns. Their labels are its last cells."""
    for row in above[:-4:-1]:
        places = _places(row.cells, groups)
        known = len(places) - places.count(None)
        if size <= len(row.cells) and all(row.cells[-size:]) and set(places[:-size]) <= {None}:
            if known or len(row.cells) <= width + 1:
                return row
        elif known > 1:
            raise InputError(
                f"Row {row.number} seems to label the columns, but its labels do not line up with "
                f"the {counted(size, 'columns')} of numbers."
            )
    return None


def _not_square(body: list[Row]) -> InputError:
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    if odd := next((row for row in body if len(row.cells) != width), None):
        return InputError(
            f"Row {odd.number} has {counted(len(odd.cells), 'cells')}, but others have {width}. "
            "Fill each cell, with 0 for none."
        )
    columns = sum(any(is_number(row.cells[k]) for row in body) for k in range(width))
    return InputError(
        f"The table has {counted(len(body), 'rows')} and {counted(columns, 'columns')} of "
        "numbers. It needs one row and one column for each group, with nothing between them."
    )


def _check_numbers(row: Row) -> None:
    for cell in row.cells:
        if not is_number(cell):
            fault = f"{quoted(cell)} in place of a number" if cell else "an empty cell"
            raise InputError(f"Row {row.number} has {fault}. Fill each cell, with 0 for none.")


def _numbers(
    rows: list[Row], decimal: str | None, separator: str | None, notes: list[str]
) -> Floats:
    cells = [cell for row in rows for cell in row.cells]
    # Whoever parts cells with commas writes decimal points, unless a cell shows otherwise.
    habit = ["0.5"] if separator == "," else []
    mark = decimal if decimal in (".", ",") else decimal_mark(cells, habit, separator, notes)
    if odd := next((cell for cell in cells if to_number(cell, mark) is None), None):
        raise InputError(
            f"{quoted(odd)} is not a number with '{mark}' as its decimal mark, which others have."
        )
    return np.array([[to_number(cell, mark) for cell in row.cells] for row in rows], dtype=float)
