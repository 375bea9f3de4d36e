"""Turn a pandas data frame or series into rows of clean cells, without importing pandas."""

import datetime as dt
from typing import Any

from qcore.io.tables.source import Grid, check_shape, clean_rows
from qcore.io.tables.workbook_process import cell_text

_MISSING = frozenset({"nan", "NaT", "<NA>", "None"})


def is_frame(table: object) -> bool:
    """Return whether something is like a data frame or a series."""
    return all(hasattr(table, name) for name in ("index", "items", "iloc"))


def frame_grid(table: Any) -> Grid:
    """Return the table as a file would hold it, with the header in row 1."""
    frame = table if hasattr(table, "columns") else table.to_frame(table.name or "value")
    check_shape(*frame.shape)
    columns = [(_name(name), column) for name, column in frame.items()]
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    # Unnamed whole numbers only count the rows, unless nothing else could be the time.
    alone = len(columns) == 1 and columns[0][1].dtype.kind in "iuf"
    index = [
        (_name(level.name) or ("t" if level.dtype.kind in "iuf" else ""), level)
        for level in levels
        if level.name is not None or level.dtype.kind not in "iu" or alone
    ]
    cells = [
        [f"{name} (days)" if values.dtype.kind == "m" else name, *map(_text, values.tolist())]
        for name, values in index + columns
    ]
    return Grid(clean_rows(enumerate(map(list, zip(*cells, strict=True)), 1)))


def _name(name: object) -> str:
    text = " ".join(map(_text, name)) if isinstance(name, tuple) else _text(name)
    return "" if text.startswith("Unnamed: ") else text


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if str(value) in _MISSING:
        return ""
    if isinstance(value, dt.timedelta):
        return cell_text(value / dt.timedelta(days=1))
    if hasattr(value, "start_time"):  # a period
        first, last = cell_text(value.start_time), cell_text(value.end_time)
        if str(value) == first[:7]:
            return first[:7].replace("-", "M")
        return first if first == last else f"{first} to {last}"
    return cell_text(value)
