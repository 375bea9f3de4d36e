"""Turn the bytes of a text file into rows of clean cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from qcore.errors import InputError
from qcore.io.tables.spellings import is_number, spelling

MAX_BYTES = 20_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 20_000

# A comma comes after those that let it stand in numbers. The empty one keeps lines whole.
SEPARATORS = ("\t", ";", "|", ",", "", " ")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Superscripts mark footnotes, and normalising would make digits of them.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\x1a\ufeff\u200b\u200e\u200f¹²³⁰⁴-⁹\ud800-\udfff]")


class Row(NamedTuple):
    """A row that is not empty, with the number that an editor or spreadsheet shows for it."""

    number: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        """Return a cell, or an empty one if the row is short."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or of one sheet."""

    rows: list[Row]
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sheets: tuple[str, ...] = ()


def check_size(size: int, subject: str = "The file") -> None:
    """Refuse more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{subject} is over the limit of {MAX_BYTES // 10**6} MB. "
            "Keep only the rows and columns that you need."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse more than `MAX_ROWS` or `MAX_COLUMNS`."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"The table is over the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns."
        )


def clean(cell: str) -> str:
    """Remove padding and invisible characters, and give each letter one spelling."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def clean_rows(raw: Iterator[tuple[int, list[str]]]) -> list[Row]:
    """Clean numbered rows and drop the empty ones."""
    rows: list[Row] = []
    cleaned: dict[str, str] = {}  # Equal cells share one string, which saves most of the memory.
    for number, cells in raw:
        check_shape(len(rows) + 1, len(cells))
        row = tuple([cleaned.get(c) or cleaned.setdefault(c, clean(c)) for c in cells])
        if any(row):
            rows.append(Row(number, row))
    return rows


def decode(content: bytes, encoding: str | None, notes: list[str]) -> tuple[str, str]:
    """Return a file's text and the name of its encoding."""
    if content.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"%PDF", b"\x89PNG", b"\xff\xd8")):
        raise InputError("The file is an archive, a PDF or a picture. Use CSV, TSV or Excel.")
    if known := encoding or _wide_encoding(content):
        try:
            return content.decode(known), known
        except (LookupError, ValueError):
            raise InputError(f"The file cannot be read as '{known[:40]}' text.") from None
    try:
        return content.decode("utf-8"), "utf-8"
    except UnicodeDecodeError:
        notes.append("The file is not UTF-8, so it was read as Western European (Latin-1) text.")
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), "cp1252"


def _wide_encoding(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    head = content[:200]
    even, odd = (4 * head[side::2].count(0) > len(head) for side in (0, 1))
    return None if even == odd else "utf-16-be" if even else "utf-16-le"


def text_grid(text: str, separator: str | None, encoding: str | None) -> Grid:
    """Split text into cells, working out the separator unless it is given."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    if text.lstrip()[:1] in ("{", "<") or re.match(r"\s*\[\s*[\[{]", text):
        raise InputError("The file looks like JSON, XML or a web page. Use CSV, TSV or Excel.")
    if declared := re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if separator is None:
        separator = max(SEPARATORS, key=lambda each: _merit(text[:200_000], each))
    return Grid(clean_rows(_without_open_quotes(text, separator)), separator or None, encoding)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines,
        delimiter=separator or "\x1f",
        skipinitialspace=True,
    )
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {number} has a huge cell, or an unclosed quotation mark.") from None


def _merit(text: str, separator: str) -> tuple[bool, bool, bool]:
    """Return whether the separator brings out dates, brings out numbers, and splits rows."""
    try:
        raw = (cells for _, cells in _split(text, separator) if re.search(r"\d", "".join(cells)))
        # Cleaning would join "1 March" and the count after its tab into one date.
        whole = ([cell for cell in cells[:30] if "\t" not in cell.strip()] for cells in raw)
        rows = [list(map(clean, cells)) for cells in islice(whole, 60)]
    except InputError:
        rows = []
    dated = sum(any(map(spelling, row)) for row in rows)
    numeric = sum(any(map(is_number, row)) for row in rows)
    split = sum(len(row) > 1 for row in rows) if separator != " " else 0
    return 3 * dated > len(rows), 3 * numeric > len(rows), 2 * split > len(rows)


def _without_open_quotes(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows, unless a stray quotation mark has swallowed some into one cell."""
    width = 1
    for number, cells in _split(text, separator):
        for cell in cells if "\n" in "".join(cells) else ():
            for line in cell.split("\n")[1:20]:
                parts = [clean(part) for part in line.split(separator or "\x1f")]
                if len(parts) >= width and any(spelling(p) or is_number(p) for p in parts):
                    raise InputError(f"Row {number} has an unclosed quotation mark.")
        width = len(cells) or width
        yield number, cells
