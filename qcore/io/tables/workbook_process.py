"""A script that reads a workbook from standard input and prints its visible sheets as JSON."""

import contextlib
import datetime as dt
import io
import json
import re
import sys

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MAX_MEMORY = 2**30
_MAX_CELLS = 5_000_000
_MAX_OUTPUT = 60_000_000


def cell_text(cell: object) -> str:
    """Return a date or a number as text that can be read in only one way."""
    if isinstance(cell, dt.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A fourth decimal keeps a true 1.234 from looking like grouped thousands.
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return str(cell)


def _rows(sheet: CalamineSheet) -> list[list[str]]:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > _MAX_CELLS:
        sys.exit("The sheet has too many cells.")
    rows = [[cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    # A label merged down a column belongs to each of its rows; a merged count does not.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if top < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            if not re.fullmatch(r"[-\d.]*", label) or re.fullmatch(r"\d{4}-\d\d-\d\d", label):
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = label
    return rows


def _main() -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY, _MAX_MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {
        sheet.name: _rows(book.get_sheet_by_name(sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    }
    output = json.dumps(sheets)
    if len(output) > _MAX_OUTPUT:
        sys.exit("The workbook holds too much text.")
    sys.stdout.write(output)


if __name__ == "__main__":
    _main()
