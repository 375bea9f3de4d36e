"""The fields and questions that correct how a file of counts is read."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from dash import html

from components.state.context import Context
from components.state.counts import Slot
from components.ui.controls import box, button, menu, row
from qcore.io.cases import AmbiguityError, Cases, Choice
from qcore.io.cases.result import as_names

_MOST_BUTTONS = 8
_MOST_FILTERS = 8
_KINDS = {"new": "New cases", "cumulative": "A running total", "prevalent": "People ill then"}
_ORDERS = {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}
_LAYOUTS = {"long": "A count", "wide": "A series of counts", "line-list": "One case"}
_MARKS = {"end": "The interval's end", "start": "The interval's start"}
_REPEATS = {"sum": "Add them", "first": "Keep the first", "last": "Keep the last"}
_UNITS = {"day": "Days", "week": "Weeks", "month": "Months", "year": "Years"}
_WEEKS = {"iso": "ISO, from Monday", "cdc": "CDC, from Sunday"}
_CENTURIES = {1800: "The 1800s", 1900: "The 1900s", 2000: "The 2000s"}
_SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"}


def question(context: Context, slot: Slot, asked: AmbiguityError) -> list[Any]:
    """Return a question with a button for each answer, or a menu if they are many."""
    answers: dict[str, dict[str, str]] = {}
    for choice in asked.choices:
        key, value = _change(slot, choice)
        answers.setdefault(key, {})[value] = choice.label
    fields: list[Any] = []
    for key, labels in answers.items():
        if len(labels) > _MOST_BUTTONS:
            fields.append(menu(key, "Answer", {"": "Choose…", **labels}, bare=True))
        else:
            fields += [button(label, {key: value}) for value, label in labels.items()]
    asking = html.Div([html.P(html.Strong(asked.question)), row(*fields)], className="asking")
    return [asking, *_undo(context, slot)]


def _change(slot: Slot, choice: Choice) -> tuple[str, str]:
    if choice.option == "where":
        *_, (column, label) = choice.answer.items()  # the others are chosen already
        return slot.filter_key(column), json.dumps(label)
    answer = as_names(choice.answer) if choice.option in ("date", "value") else choice.answer
    return slot.correction_key(choice.option), json.dumps(answer)


def remedies(context: Context, slot: Slot) -> list[Any]:
    """Return the fields that may help with a file that cannot be read."""
    return [row(*_format_fields(context, slot, None)), *_undo(context, slot)]


def fields_for(context: Context, slot: Slot, cases: Cases) -> list[Any]:
    """Return what was understood, each part in a field that changes it."""
    reading = cases.reading
    main = []
    if len(reading.sheets) > 1:
        main.append(_pick(context, slot, "sheet", "Sheet", reading.sheet, _same(reading.sheets)))
    if reading.date:
        columns = [reading.date, *((name,) for name in reading.columns)]
        main.append(_pick(context, slot, "date", "Times", reading.date, _joined(columns, ", ")))
    if reading.value:
        counts = _joined(_sums(reading.value, reading.value_columns), " + ")
        main.append(_pick(context, slot, "value", "Counts", reading.value, counts))
    if reading.layout != "line-list":
        main.append(_pick(context, slot, "kind", "They are", cases.kind, _KINDS))
    filters = [
        (name in reading.where, _filter(context, slot, name, labels, reading.where.get(name)))
        for name, labels in reading.filters.items()
    ]
    main += [field for chosen, field in filters if chosen]
    main += _time_fields(context, slot, cases)

    more = [field for chosen, field in filters if not chosen][:_MOST_FILTERS]
    more.append(_pick(context, slot, "layout", "A row is", reading.layout, _LAYOUTS))
    more.append(_pick(context, slot, "repeats", "Rows for one time", None, _REPEATS))
    if cases.dates:
        more.append(_pick(context, slot, "time_unit", "Times are", reading.time_unit, _UNITS))
    if reading.century:
        more.append(_pick(context, slot, "century", "Years begin in", reading.century, _CENTURIES))
    if reading.time_unit == "day" and not reading.ranges:
        more.append(box(slot.correction_key("interval"), "Days in a count", placeholder="auto"))
        more.append(_pick(context, slot, "marks", "A date marks", cases.marks, _MARKS))
    more += _format_fields(context, slot, cases)
    folded = html.Details([html.Summary("More corrections"), html.Div(more, className="fields")])
    return [html.Div(main, className="fields"), folded, *_undo(context, slot)]


def _time_fields(context: Context, slot: Slot, cases: Cases) -> Iterator[Any]:
    """Yield a field for whatever the file's way of writing times leaves open."""
    reading = cases.reading
    if not cases.dates:
        unit = reading.time_unit if reading.unit_known else None
        yield _pick(context, slot, "time_unit", "Times are", unit, _UNITS)
    if reading.date_order:
        yield _pick(context, slot, "date_order", "Dates", reading.date_order, _ORDERS)
    if reading.weeks:
        yield _pick(context, slot, "weeks", "Weeks are", reading.weeks, _WEEKS)
    if start := reading.season_start:
        label = f"A season's first {reading.time_unit}"
        yield box(slot.correction_key("season_start"), label, placeholder=str(start))


def _format_fields(context: Context, slot: Slot, cases: Cases | None) -> list[Any]:
    separator, decimal = (cases.reading.separator, cases.reading.decimal) if cases else (None, None)
    header = str(cases.reading.header_row) if cases else "auto"
    return [
        box(slot.correction_key("header_row"), "Header row", placeholder=header),
        _pick(context, slot, "separator", "Separator", separator, _SEPARATORS),
        _pick(context, slot, "decimal", "Decimal mark", decimal, {".": "Point", ",": "Comma"}),
        box(slot.correction_key("encoding"), "Encoding", placeholder="auto", numeric=False),
    ]


def _pick(
    context: Context, slot: Slot, option: str, label: str, now: Any, choices: dict[Any, str]
) -> Any:
    """Return a menu that shows how the file was read, until the user says otherwise."""
    key = slot.correction_key(option)
    labels = {json.dumps(answer): text for answer, text in choices.items()}
    if now is None:
        return menu(key, label, {"": "Automatic", **labels})
    return menu(key, label, labels, "" if key in context.query else json.dumps(now))


def _filter(
    context: Context, slot: Slot, column: str, labels: Iterable[str], kept: tuple[str, ...] | None
) -> Any:
    key = slot.filter_key(column)
    choices = {json.dumps(label): label or "(blank)" for label in labels}
    if kept and key not in context.query:  # taken over from the file's first series
        return menu(key, column, choices, json.dumps(kept[0]))
    return menu(key, column, {"": "All rows", **choices})


def _sums(chosen: tuple[str, ...], every: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Yield each column alone, and each way of adding one more to those chosen."""
    yield from ((name,) for name in every)
    yield chosen
    yield from ((*chosen, name) for name in every[:50] if name not in chosen)


def _same(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


def _joined(groups: Iterable[tuple[str, ...]], by: str) -> dict[tuple[str, ...], str]:
    return {names: by.join(names) for names in groups}


def _undo(context: Context, slot: Slot) -> list[Any]:
    keys = slot.correction_keys(context.query)
    return [button("Undo my corrections", dict.fromkeys(keys))] if keys else []
