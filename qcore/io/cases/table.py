"""Find the table among titles and footnotes, and name its columns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from qcore.errors import InputError, unknown
from qcore.io.cases.result import CaseOptions
from qcore.io.tables import words
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import Grid, Row, clean
from qcore.io.tables.spellings import is_missing, is_number, mostly_numbers, spelling, to_number

_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 300


@dataclass(frozen=True)
class Table:
    """Named columns over rows. In a wide table, the names of `time_columns` are times."""

    header: Row
    names: tuple[str, ...]
    rows: list[Row]
    time_columns: tuple[int, ...]
    separator: str | None

    def find(self, name: object) -> int:
        """Return the column with this name, forgiving case, accents and punctuation."""
        text = clean(str(name))
        if text in self.names:
            return self.names.index(text)
        key = "".join(words.words(text))
        close = [i for i, each in enumerate(self.names) if "".join(words.words(each)) == key]
        if len(close) != 1:
            raise unknown("column", name, self.names)
        return close[0]

    def sample(self, column: int) -> list[str]:
        """Return up to some hundreds of a column's filled cells, from all over the table."""
        if column >= _SAMPLE_COLUMNS:
            return [cell for row in self.rows[:20] if (cell := row.cell(column))]
        filled = [cell for row in self.rows if (cell := row.cell(column))]
        return filled[:: max(1, len(filled) // _SAMPLE_ROWS)]

    def some_cells(self) -> Iterator[str]:
        """Yield enough cells to show the file's habits."""
        for row in self.rows[:: max(1, len(self.rows) // _SAMPLE_ROWS)]:
            yield from row.cells[:_SAMPLE_COLUMNS]

    def check_width(self, rows: list[Row]) -> None:
        """Refuse rows that are longer than the header, as their cells may have shifted."""
        width = len(self.header.cells)
        for row in rows if self.header.number else ():
            if any(row.cells[width:]):
                raise InputError(
                    f"Row {row.number} has {len(row.cells)} cells, but the header has {width}. "
                    f"Put quotation marks around any value that contains {self.separator!r}."
                )


def find_table(grid: Grid, options: CaseOptions, notes: list[str]) -> Table:
    """Return the table in a grid."""
    if not grid.rows:
        raise InputError("The file is empty.")
    header = _header(grid.rows, options)
    rows = [row for row in grid.rows if row.number > header.number and row.cells != header.cells]
    if header.number:
        rows = _first_table(grid.rows, header, rows, options, notes)
        header = _with_row_names(header, rows, grid.separator, notes)
    if not header.number and options.get("header_row") is None:
        notes.append("No header was found, so the columns are numbered.")
    elif above := [row.number for row in grid.rows[:_SAMPLE_ROWS] if row.number < header.number]:
        notes.append(f"Rows above the header were left out: {words.listed(above)}.")
    if not rows:
        raise InputError("The file has a header but no rows of data.")

    layout = options.get("layout")
    times = _times_across(header, rows, layout == "wide") if layout in (None, "wide") else ()
    if layout == "wide" and not times:
        raise InputError("A wide table needs dates as its column names, with counts below them.")
    return Table(header, _names(header, rows, notes), rows, times, grid.separator)


def _first_table(
    every: list[Row], header: Row, rows: list[Row], options: CaseOptions, notes: list[str]
) -> list[Row]:
    """Return the rows as far as the next table's header, or ask which table is meant."""
    wide = _times_across(header, rows, numbers_too=False)
    # A row of units may stand between the header and the first record.
    begins = next((row.number for row in rows if _data_in(row)), header.number)
    headers = {header.number: header} | {
        row.number: row
        for row, below in pairwise(every)
        if not header.number <= row.number <= begins and _heads_a_table(row, below, header, wide)
    }
    names = {n: words.listed(filter(None, row.cells), 4) for n, row in sorted(headers.items())}
    if len(headers) > 1 and options.get("header_row") is None:
        choices = [Choice(f"Row {n}: {text}", "header_row", n) for n, text in names.items()]
        raise AmbiguityError("The file holds several tables. Which do you want?", choices[:50])
    if end := min((number for number in headers if number > header.number), default=0):
        notes.append(f"Another table begins in row {end} ({names[end]}), and was left out.")
        return [row for row in rows if row.number < end]
    return rows


def _heads_a_table(row: Row, below: Row, header: Row, wide: tuple[int, ...]) -> bool:
    """Return whether a row is a header of its own, and not a remark or this header again."""
    if wide:
        times = [cell for cell in row.cells[wide[0] : wide[0] + 3] if spelling(cell)]
        if len(times) < 2:
            return False
    elif any(map(str.isdecimal, row.cells)) or _data_in(row):  # the quick test first
        return False
    names, own = ([words.words(c) for c in each.cells if c] for each in (row, header))
    if len(names) < 2 or names == own or row.cells[0].startswith("#"):
        return False
    if any(map(is_missing, filter(None, row.cells))):
        return False
    timed = any(words.mentions(cell, words.TIME) and len(cell) < 30 for cell in row.cells)
    shared = any(name in own for name in names)
    if row.number > header.number and (shared or (timed and any(map(spelling, below.cells)))):
        return _data_in(below) > 0
    return bool(wide or timed or shared or len(names) == len(own)) and _data_in(below) > 1


def _data_in(row: Row) -> int:
    return sum(bool(is_number(cell) or spelling(cell)) for cell in row.cells[:30])


def _with_row_names(header: Row, rows: list[Row], separator: str | None, notes: list[str]) -> Row:
    """Return the header moved to the right, if it has no name for R's names of the rows."""
    rows = [row for row in rows[:_SAMPLE_ROWS] if _data_in(row)]
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return header
    first, second = ([row.cell(k) for row in rows] for k in (0, 1))
    if len(set(first)) < len(rows) or not any(row.cells[-1] for row in rows):
        return header
    if all(map(spelling, first)):
        moved = not any(words.mentions(name, words.TIME) for name in header.cells)
    elif not all(map(str.isdecimal, first)):
        moved = spelling(header.cell(0)) is not None or all(map(spelling, second))
    elif mostly_numbers(second) and not all(map(spelling, second)):
        # A comma may as well have split each count in two.
        times = [to_number(cell, ".") or 0 for cell in second]
        timed = words.mentions(header.cell(0), words.TIME)
        moved = separator != "," and (not timed or times in (sorted(times), sorted(times)[::-1]))
    else:
        moved = True
    if not moved:
        return header
    notes.append("The header is one cell short, so the first column was taken to name the rows.")
    return Row(header.number, ("", *header.cells))


def _names(header: Row, rows: list[Row], notes: list[str]) -> tuple[str, ...]:
    width = len(header.cells) or max(len(row.cells) for row in rows)
    while width > 1 and not header.cell(width - 1):
        if any(row.cell(width - 1) for row in rows[:_SAMPLE_ROWS]):
            break
        width -= 1
    seen: Counter[str] = Counter()
    names = []
    for column in range(width):
        name = header.cell(column) or f"Column {column + 1}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    if repeated := [words.quoted(name) for name, count in seen.items() if count > 1]:
        notes.append(f"Several columns have the same name: {words.listed(repeated)}.")
    return tuple(names)


def _header(rows: list[Row], options: CaseOptions) -> Row:
    """Return the header, or an empty row 0 if there is none."""
    if (number := options.get("header_row")) is not None:
        found = next((row for row in rows if row.number == number), Row(0, ()))
        if found.number != number:
            raise InputError(f"Row {number} is empty, so it cannot be the header.")
        return found
    top = rows[:_SAMPLE_ROWS]
    if len(top) == 1 and sum(spelling(cell) is not None for cell in top[0].cells) > 2:
        return top[0]
    if options.get("layout") in (None, "wide"):
        for i, row in enumerate(top[:30]):
            # Bare numbers are data, unless nothing above them could be a header.
            first = all(2 * sum(map(bool, above.cells)) < len(row.cells) for above in top[:i])
            if _times_across(row, top[i + 1 :], first and options.get("layout") == "wide"):
                return row
    return _header_above_records(top)


def _times_across(header: Row, below: list[Row], numbers_too: bool) -> tuple[int, ...]:
    """Return the columns that have a time for a name, if the table is a wide one."""
    times = [i for i, c in enumerate(header.cells) if spelling(c) or (numbers_too and is_number(c))]
    if len(times) < 2 or any(spelling(row.cell(times[0])) for row in below[:20]):
        return ()
    counts = [row.cell(i) for row in below[:20] for i in times[-_SAMPLE_COLUMNS:]]
    # "From 2020-01-01, to 2020-03-01" may stand above a long table.
    adjacent = any(right - left == 1 for left, right in pairwise(times))
    dated_rows = sum(any(map(spelling, row.cells[:5])) for row in below[:20])
    if len(times) == 2 and dated_rows:
        return ()
    return tuple(times) if adjacent and mostly_numbers(counts) else ()


def _header_above_records(top: list[Row]) -> Row:
    dated: dict[int, list[Row]] = {}
    numeric: dict[int, list[Row]] = {}
    for row in top:
        for column, cell in enumerate(row.cells[:_SAMPLE_COLUMNS]):
            if spelling(cell):
                dated.setdefault(column, []).append(row)
            elif is_number(cell):
                numeric.setdefault(column, []).append(row)
    # The records are the rows that fill the best column, and dates are the surer sign.
    columns = [(2 * len(rows), column, rows) for column, rows in dated.items()]
    columns += [(len(rows), column, rows) for column, rows in numeric.items()]
    if not columns:
        if len(top) == 1:
            return top[0]
        raise InputError("No dates or counts were found. A date needs its year, as in 2020-03-01.")
    _, anchor, records = max(columns, key=lambda each: each[0])
    middle = records[len(records) // 2]
    used = {i for row in records[len(records) // 2 :] for i, cell in enumerate(row.cells) if cell}
    numbers = {row.number for row in records}

    def merit(row: Row) -> tuple[int, int, bool, int]:
        names = {c for i in used if not is_missing(c := row.cell(i)) and not is_number(c)}
        names = {name for name in names if not spelling(name) and name[0] not in "(["}
        familiar = sum(words.only_says(name, words.TIME | words.COUNTS) for name in names)
        # One familiar name outweighs a blank one, such as that of an index column.
        return len(names) + min(familiar, 2), familiar, row.number < records[0].number, row.number

    candidates = [row for row in top if row.number < middle.number and row.number not in numbers]
    best = max(candidates, key=merit, default=None)
    if best is None or 2 * merit(best)[0] + (not best.cell(anchor)) <= len(used):
        return Row(0, ())
    return next(row for row in candidates if row.cells == best.cells)
