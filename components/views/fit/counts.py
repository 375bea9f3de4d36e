"""The counts as they were understood, with the fields that correct the reading."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui import palette
from components.ui.chart import Chart, line
from components.ui.controls import box, button, menu, row
from components.ui.text import exact, rounded, symbol_of
from components.views.fit import plots
from components.views.fit.plan import (
    COMPARISON,
    FILE,
    LOG,
    Source,
    correction_key,
    correction_keys,
    filter_key,
    plan_of,
    source_of,
)
from qcore.analysis.fitting.diagnostics import too_few_people
from qcore.analysis.fitting.sample import Sample
from qcore.errors import QcoreError
from qcore.io.cases import AmbiguityError, Cases, Choice
from qcore.io.cases.result import as_names
from qcore.io.tables.words import listed
from qcore.wording import counted

_INVITATION = (
    "Give a table with a time and a count in each row, a column for each date, or a row for each "
    "case. You will see how it was read before anything is fitted."
)
_MOST_BUTTONS = 8
_MOST_FILTERS = 8
_KINDS = {"new": "New cases", "cumulative": "A running total", "prevalent": "People ill then"}
_ORDERS = {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}
_LAYOUTS = {"long": "A count", "wide": "A series of counts", "line-list": "One case"}
_MARKS = {"end": "The interval's end", "start": "The interval's start"}
_REPEATS = {"sum": "Add them", "first": "Keep the first", "last": "Keep the last"}
_UNITS = {"day": "Days", "week": "Weeks", "month": "Months", "year": "Years"}
_SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"}


def _show(context: Context) -> Answer:
    try:
        source = source_of(context)
    except AmbiguityError as asked:
        return Answer(blocks=_question(context, asked))
    except QcoreError as error:
        if not context.attachments.get(FILE):
            raise
        failure = html.P(str(error), className="failure", role="alert")
        return Answer(blocks=[failure, *_remedies(context)])
    if source is None:
        return Answer(blocks=[_INVITATION])

    cases = source.cases
    blocks: list[Any] = [html.P(_account(cases), id="case-account")]
    if source.sample:
        blocks += _about_sample(context, source.sample)
    else:
        blocks += _fields(context, cases)
    chart, summary, notes = _over_the_model(context, source)
    return Answer(chart, summary, blocks, [*(() if source.sample else cases.notes), *notes])


def _account(cases: Cases) -> list[Any]:
    top = int(cases.counts.argmax())
    peak = f"{_count(cases.counts[top])} ({cases.labels[top]})"
    total = cases.total
    size = f"peak {peak}" if total is None else f"{counted(_count(total), 'cases')} in all"
    name = f"{cases.reading.name}: " if cases.reading.name else ""
    span = f"{counted(len(cases), 'counts')} from {cases.labels[0]} to {cases.labels[-1]}"
    columns = cases.reading.value
    added = f" They are the sum of {listed(columns)}." if len(columns) > 1 else ""
    return [name, html.Strong(f"{span}, {size}."), added]


def _count(number: float) -> str:
    return f"{number:,.0f}" if number.is_integer() else rounded(number)


def _about_sample(context: Context, sample: Sample) -> list[str]:
    label = context.settings.preset.label
    symbol = symbol_of(context.model.parameters[sample.parameter])
    paragraphs = [
        "These counts are simulated, not real: a typical stochastic run of "
        + (f"the preset “{label}”" if label else "this model")
        + f" with {symbol} = {exact(sample.truth)}, and some noise in the reporting. "
        + "See whether the fit finds that value."
    ]
    if sample.scale != 1:
        paragraphs.append(
            f"The model's population is tiny, so each of its units stands for "
            f"{sample.scale:,.0f} people."
        )
    return paragraphs


def _over_the_model(context: Context, source: Source) -> tuple[Chart, str, list[str]]:
    """Draw the counts even where the model cannot be set against them."""
    cases, log = source.cases, context[LOG]
    name = "Simulated counts" if source.sample else "Counts"
    try:
        plan = plan_of(context, source)
        data = plan.observations(context.model)
        expected = data.expected(context.scenario, plan.reporting)
    except QcoreError as error:
        chart = plots.cases_chart(cases, log, name)
        return chart, "The counts alone.", [f"The model is not drawn. {error}"]
    x = plots.on_axis(cases, cases.times[data.rows])
    curve = line("Model at the sliders' values", x, expected, palette.ACCENT, width=2.4)
    chart = Chart(
        [curve, *plots.count_traces(cases, data.rows, name)],
        plots.time_axis(cases),
        plots.count_axis(cases, expected, log=log),
        layout=plots.intervention_marks(context.scenario, plan),
    )
    summary = (
        f"At the sliders' values the model peaks at {rounded(expected.max(), 3)}, and the counts "
        f"at {_count(data.counts.max())}."
    )
    # The sample comes from this population, whose people may be infected many times over.
    notes = [] if source.sample else list(too_few_people(context.scenario, data, expected))
    return chart, summary, notes


COUNTS = Panel(
    "case-counts", "Case counts", _show,
    width="full", options=[LOG], reads=COMPARISON, attachments=[FILE],
)  # fmt: skip


def _question(context: Context, asked: AmbiguityError) -> list[Any]:
    """Return a question with a button for each answer, or a menu if they are many."""
    answers: dict[str, dict[str, str]] = {}
    for choice in asked.choices:
        key, value = _change(choice)
        answers.setdefault(key, {})[value] = choice.label
    fields: list[Any] = []
    for key, labels in answers.items():
        if len(labels) > _MOST_BUTTONS:
            fields.append(menu(key, "Answer", {"": "Choose…", **labels}, bare=True))
        else:
            fields += [button(label, {key: value}) for value, label in labels.items()]
    asking = html.Div([html.P(html.Strong(asked.question)), row(*fields)], className="asking")
    return [asking, *_undo(context)]


def _change(choice: Choice) -> tuple[str, str]:
    if choice.option == "where":
        *_, (column, label) = choice.answer.items()  # the others are chosen already
        return filter_key(column), json.dumps(label)
    answer = as_names(choice.answer) if choice.option in ("date", "value") else choice.answer
    return correction_key(choice.option), json.dumps(answer)


def _remedies(context: Context) -> list[Any]:
    """Return the fields that may help with a file that cannot be read."""
    return [row(*_format_fields(context, None)), *_undo(context)]


def _fields(context: Context, cases: Cases) -> list[Any]:
    """Return what was understood, each part in a field that changes it."""
    reading = cases.reading
    main = []
    if len(reading.sheets) > 1:
        main.append(_pick(context, "sheet", "Sheet", reading.sheet, _same(reading.sheets)))
    if reading.date:
        columns = [reading.date, *((name,) for name in reading.columns)]
        main.append(_pick(context, "date", "Times", reading.date, _joined(columns, ", ")))
    if reading.value:
        counts = _joined(_sums(reading.value, reading.value_columns), " + ")
        main.append(_pick(context, "value", "Counts", reading.value, counts))
    if reading.layout != "line-list":
        main.append(_pick(context, "kind", "They are", cases.kind, _KINDS))
    filters = [
        (name in reading.where, _filter(name, labels)) for name, labels in reading.filters.items()
    ]
    main += [field for chosen, field in filters if chosen]
    if reading.date_order:
        main.append(_pick(context, "date_order", "Dates", reading.date_order, _ORDERS))

    more = [field for chosen, field in filters if not chosen][:_MOST_FILTERS]
    more.append(_pick(context, "layout", "A row is", reading.layout, _LAYOUTS))
    more.append(_pick(context, "repeats", "Rows for one time", None, _REPEATS))
    more.append(_pick(context, "time_unit", "Times are", reading.time_unit, _UNITS))
    if reading.time_unit == "day":
        more.append(box(correction_key("interval"), "Days in a count", placeholder="auto"))
        more.append(_pick(context, "marks", "A date marks", cases.marks, _MARKS))
    more += _format_fields(context, cases)
    folded = html.Details([html.Summary("More corrections"), html.Div(more, className="fields")])
    return [html.Div(main, className="fields"), folded, *_undo(context)]


def _format_fields(context: Context, cases: Cases | None) -> list[Any]:
    separator, decimal = (cases.reading.separator, cases.reading.decimal) if cases else (None, None)
    header = str(cases.reading.header_row) if cases else "auto"
    return [
        box(correction_key("header_row"), "Header row", placeholder=header),
        _pick(context, "separator", "Separator", separator, _SEPARATORS),
        _pick(context, "decimal", "Decimal mark", decimal, {".": "Point", ",": "Comma"}),
        box(correction_key("encoding"), "Encoding", placeholder="auto", numeric=False),
    ]


def _pick(context: Context, option: str, label: str, now: Any, choices: dict[Any, str]) -> Any:
    """Return a menu that shows how the file was read, until the user says otherwise."""
    key = correction_key(option)
    labels = {json.dumps(answer): text for answer, text in choices.items()}
    if now is None:
        return menu(key, label, {"": "Automatic", **labels})
    return menu(key, label, labels, "" if key in context.query else json.dumps(now))


def _filter(column: str, labels: Iterable[str]) -> Any:
    choices = {json.dumps(label): label or "(blank)" for label in labels}
    return menu(filter_key(column), column, {"": "All rows", **choices})


def _sums(chosen: tuple[str, ...], every: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Yield each column alone, and each way of adding one more to those chosen."""
    yield from ((name,) for name in every)
    yield chosen
    yield from ((*chosen, name) for name in every[:50] if name not in chosen)


def _same(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


def _joined(groups: Iterable[tuple[str, ...]], by: str) -> dict[tuple[str, ...], str]:
    return {names: by.join(names) for names in groups}


def _undo(context: Context) -> list[Any]:
    keys = correction_keys(context)
    return [button("Undo my corrections", dict.fromkeys(keys))] if keys else []
