"""Tables, on the page and as CSV."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from dash import html

from components.ui.chart import Chart, Trace
from components.ui.controls import action, attributes
from components.ui.text import exact, rounded, with_subscripts


@dataclass(frozen=True)
class Shown:
    """A cell that shows `content`, such as a control, and exports `value`."""

    content: Any
    value: str | float | None = None


Cell = str | float | Shown | None


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers. The page rounds them to `digits`, and the CSV does not."""

    title: str
    columns: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    digits: int = 4


def table_html(table: Table, number: int) -> html.Div:
    """Return the table as the page shows it, with a button for its CSV."""

    def cell(kind: Any, value: Cell, **more: Any) -> Any:
        content = value.content if isinstance(value, Shown) else value
        if content is None or _is_number(content):
            whole = isinstance(content, int | np.integer)
            text = f"{content:,}" if whole else rounded(content, table.digits)  # type: ignore[arg-type]
            return kind(text, className="number", **more)
        numeric = isinstance(value, Shown) and _is_number(value.value)
        return kind(
            with_subscripts(content) if isinstance(content, str) else content,
            className="number" if numeric else None,
            **more,
        )

    def is_numeric(column: int) -> bool:
        return any(
            _is_number(getattr(row[column], "value", row[column]))
            for row in table.rows
            if column < len(row)
        )

    head = [
        html.Th(
            title.content if isinstance(title, Shown) else with_subscripts(str(title)),
            scope="col",
            className="number" if is_numeric(column) else None,
        )
        for column, title in enumerate(table.columns)
    ]
    body = [
        html.Tr([cell(html.Th, row[0], scope="row"), *(cell(html.Td, each) for each in row[1:])])
        for row in table.rows
    ]
    download = action("CSV", "csv", value=str(number), title=f"{table.title} as CSV")
    scrolling = html.Div(
        html.Table([html.Thead(html.Tr(head)), html.Tbody(body)]),
        className="scrolls",
        role="group",
        tabIndex=0,
        **attributes(aria_label=table.title),
    )
    heading = html.Div([html.H3(table.title), html.Div(download, className="saves")])
    return html.Div([heading, scrolling], className="table")


def table_csv(table: Table) -> str:
    """Return the table at full precision, with text that no spreadsheet takes for a formula."""
    out = io.StringIO()
    csv.writer(out).writerows(
        [_field(cell) for cell in row] for row in (table.columns, *table.rows)
    )
    return out.getvalue()


def chart_table(chart: Chart) -> Table:
    """Return a chart's data: a column for each curve if they share their x, else a row a point."""
    traces = [trace for trace in chart.traces if not trace.get("meta", {}).get("decoration")]
    flat = traces and all("z" not in each and "x" in each and "y" in each for each in traces)
    if flat and all(np.array_equal(each["x"], traces[0]["x"]) for each in traces):
        names = [chart.x.title, *(each.get("name") or chart.y.title for each in traces)]
        return Table("", names, list(zip(traces[0]["x"], *(t["y"] for t in traces), strict=True)))
    columns = ["Series", chart.x.title, chart.y.title]
    if any("z" in trace for trace in traces):
        columns.append(chart.z.title if chart.z else "Value")
    rows = [(each.get("name", ""), *row) for each in traces for row in _points(each)]
    return Table("", columns, rows)


def _points(trace: Trace) -> Iterator[tuple[Any, ...]]:
    if "z" in trace and np.ndim(trace["z"]) == 2:
        for y, values in zip(trace["y"], trace["z"], strict=False):
            yield from ((x, y, z) for x, z in zip(trace["x"], values, strict=False))
        return
    length = max(len(trace.get(axis, ())) for axis in "xy")
    columns = [trace.get(axis, [None] * length) for axis in "xyz" if axis in trace or axis != "z"]
    # A row of NaNs is only a gap in the line.
    yield from (row for row in zip(*columns, strict=True) if any(map(_field, row)))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _field(cell: Any) -> str:
    value: Any = cell.value if isinstance(cell, Shown) else cell
    if value is None or _is_number(value):
        return "" if value is None or math.isnan(value) else exact(value)
    text = str(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def cell(text: str) -> Shown:
    """Return text as a table's cell."""
    return Shown(with_subscripts(text), text)
