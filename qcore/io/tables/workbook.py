"""Turn a spreadsheet into rows of clean cells."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

from qcore.errors import InputError, unknown
from qcore.io.tables.ambiguity import AmbiguityError, Choice
from qcore.io.tables.source import Grid, check_size, clean_rows
from qcore.io.tables.spellings import is_number, spelling

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TIMEOUT_SECONDS = 30
_UNREADABLE = (
    "The file cannot be read as a workbook: it is damaged, protected by a password, too large, "
    "or another sort of file. Save the table as CSV."
)


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its content, since downloads often have the wrong extension."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(content: bytes, sheet: str | None, subject: str) -> Grid:
    """Return the named sheet, or the only one that holds a table."""
    sheets = {name: clean_rows(enumerate(rows, 1)) for name, rows in _load_sheets(content).items()}
    if sheet is None:
        tables = [
            name
            for name, rows in sheets.items()
            if sum(any(spelling(c) or is_number(c) for c in row.cells) for row in rows[:200]) > 1
        ]
        if len(tables) > 1:
            choices = [Choice(name, "sheet", name) for name in tables]
            raise AmbiguityError(f"Which sheet holds {subject}?", choices)
        sheet = tables[0] if tables else max(sheets, key=lambda n: len(sheets[n]), default="")
    for name, rows in sheets.items():
        if name.strip().casefold() == sheet.strip().casefold():
            return Grid(rows, sheet=name, sheets=tuple(sheets))
    raise unknown("sheet", sheet, sheets)


def _load_sheets(content: bytes) -> dict[str, list[list[str]]]:
    if content.startswith(_ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError(_UNREADABLE) from None
        check_size(unpacked, "Unpacked, the workbook")
    # calamine aborts its process when it cannot allocate a sheet, and one stray cell in the far
    # corner is enough for that. So it gets a process of its own.
    command = [sys.executable, str(Path(__file__).with_name("workbook_process.py"))]
    try:
        done = subprocess.run(
            command, input=content, capture_output=True, timeout=_TIMEOUT_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise InputError(_UNREADABLE) from error
    sheets: dict[str, list[list[str]]] = json.loads(done.stdout)
    if not sheets:
        raise InputError("The workbook has no visible sheet.")
    return sheets
