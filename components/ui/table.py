"""Tables, on the page and as CSV."""

import csv
import datetime as dt
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
from dash import html

from components.ui.axes import at_scale, date_texts
from components.ui.chart import EXPORTED, Chart, Trace
from components.ui.controls import action, attributes
from components.ui.text import exact, headcount, rounded, time_name, with_subscripts
from qcore.model import Scenario
from qcore.model.calendar import instant_of

# Where a spreadsheet may start a cell that it would run. One that splits on semicolons or tabs
# ignores the quotes around our field, so a cell can also start within it.
_BREAKS = r";\t\n\r\v\f\x85\u2028\u2029"
_SIGNS = r"\-+=@\uff0d\uff0b\uff1d\uff20"  # with their full-width forms
_BEFORE_A_FORMULA = re.compile(rf'(?<![^{_BREAKS}])(?=(?:[^\S{_BREAKS}]|")*[{_SIGNS}])|^(?=[\t\r])')


@dataclass(frozen=True)
class Shown:
    """A cell that shows `content`, such as a control, and exports `value`."""

    content: Any
    value: str | float | dt.datetime | None = None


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
        numeric = isinstance(value, Shown) and isinstance(value.value, Real | dt.datetime)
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
    """Return a chart's data as it is shown. Dates stand before the model's own times."""
    table, calendar = _numbers_of(at_scale(chart)), chart.x.calendar
    if not calendar:
        return table
    k = table.columns.index(chart.x.title)
    dates = date_texts(calendar, np.array([row[k] for row in table.rows], dtype=float))
    rows = [[*row[:k], date, *row[k:]] for row, date in zip(table.rows, dates, strict=True)]
    return Table("", [*table.columns[:k], calendar.title, *table.columns[k:]], rows)


def _numbers_of(chart: Chart) -> Table:
    """Return a column for each curve if they share their x, and otherwise a row for each point."""
    traces = [
        trace | trace.get(EXPORTED, {})
        for trace in chart.traces
        if not trace.get("meta", {}).get("decoration")
    ]
    if traces and all(_is_curve_over(traces[0].get("x", ()), each) for each in traces):
        names = [chart.x.title, *(each.get("name") or chart.y.title for each in traces)]
        return Table("", names, list(zip(traces[0]["x"], *(t["y"] for t in traces), strict=True)))
    axes = {"x": chart.x.title, "y": chart.y.title}
    if any("z" in trace for trace in traces):
        axes["z"] = chart.z.title if chart.z else "Value"
    more = list(dict.fromkeys(title for each in traces for title in each.get("columns", ())))
    rows: list[list[Cell]] = []
    lines: Counter[str] = Counter()
    for trace in traces:
        name, points = trace.get("name", ""), _points(trace, list(axes), more)
        # Lines that share a name are numbered, or a reader of the file would join them.
        numbered = "lines" in trace.get("mode", "") and not trace.get("columns")
        for gap, piece in groupby(points, lambda row: not any(map(_field, row[: len(axes)]))):
            if not gap:
                lines[name] += numbered
                rows += [[name, *row, lines[name] if numbered else None] for row in piece]
    columns = ["Series", *axes.values(), *more]
    if max(lines.values(), default=0) > 1:
        return Table("", [*columns, "Line"], rows)
    return Table("", columns, [row[:-1] for row in rows])


def _is_curve_over(x: Any, trace: Trace) -> bool:
    """Whether a trace has one number for each of `x`, and nothing more."""
    plain = "z" not in trace and not trace.get("columns") and trace.get("orientation") != "h"
    return plain and "x" in trace and "y" in trace and np.array_equal(trace["x"], x)


def _points(trace: Trace, axes: list[str], more: list[str]) -> Iterator[tuple[Any, ...]]:
    if "z" in trace and np.ndim(trace["z"]) == 2:
        for y, values in zip(trace["y"], trace["z"], strict=False):
            yield from (
                (x, y, z, *[None] * len(more)) for x, z in zip(trace["x"], values, strict=False)
            )
        return
    empty = [None] * max(len(trace.get(axis, ())) for axis in "xy")
    own = [trace.get("columns", {}).get(title, empty) for title in more]
    yield from zip(*(trace.get(axis, empty) for axis in axes), *own, strict=True)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _field(cell: Any) -> str:
    value: Any = cell.value if isinstance(cell, Shown) else cell
    if value is None or _is_number(value):
        return "" if value is None or math.isnan(value) else exact(value)
    return _BEFORE_A_FORMULA.sub("'", str(value))


def cell(text: str) -> Shown:
    """Return text as a table's cell."""
    return Shown(with_subscripts(text), text)


def people_cell(scenario: Scenario, amount: float | None) -> Cell:
    """Return an amount in the model's units as a cell that counts people."""
    if amount is None or scenario.scale == 1:
        return amount
    return Shown(headcount(scenario, amount), amount * scenario.scale)


def time_cell(scenario: Scenario, time: float | None) -> Cell:
    """Return a time as a cell, which is a date if the scenario has a calendar."""
    if time is None:
        return None
    instant = instant_of(time, scenario.start_date, scenario.model.time_unit)
    if not instant:
        return time
    return Shown(html.Span(time_name(scenario, time), className="may-wrap"), instant)


def measure_cell(scenario: Scenario, measure: str, value: float | None) -> Cell:
    """Return one of the results that `measure_labels` names as a cell."""
    if measure == "reproduction":
        return value
    return (time_cell if measure == "peak_day" else people_cell)(scenario, value)
