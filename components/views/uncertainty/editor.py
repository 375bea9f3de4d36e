"""The table in which ranges are added, changed and removed."""

from collections.abc import Iterator
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state import ranges
from components.state.context import Context
from components.state.link import time_text
from components.state.options import Choice, parameter_choices, start_choices
from components.state.ranges import DEFAULTS_KEY, JOINT_KEY, OFF, Entry
from components.ui import controls
from components.ui.labels import input_symbol, input_value
from components.ui.table import Cell, Shown, Table
from components.ui.text import named, parse_number, with_subscripts
from components.views.uncertainty.range_notice import range_notice
from qcore.analysis.uncertainty.distributions import DISTRIBUTIONS, Joint
from qcore.errors import InputError
from qcore.model.inputs import INITIAL, INTERVENTION, is_timing, quantity_of, values_of

# The choices depend on the scenario, so the panel draws this menu itself.
_ADD = Choice("ranges.add", "Another input", parameter_choices)


def _draw(context: Context) -> Answer:
    entries, problems, joint = ranges.entries(context), [], None
    for entry in entries:
        try:
            entry.read(context)
        except InputError as error:
            problems.append(str(error))
    try:
        joint = ranges.joint_in(context)
        if joint or entries:
            ranges.uncertainty_of(context).check(context.scenario)
    except InputError as error:
        problems.append(str(error))

    blocks: list[Any] = []
    if problems:
        messages = [html.P(each) for each in dict.fromkeys(problems)]
        blocks.append(html.Div(messages, className="failure", role="alert"))
    if joint:
        blocks.append(_joint_table(context, joint))
    if entries:
        columns = ["Input", "Current", "From", "To", "Distribution", ""]
        defaults = ranges.defaults(context)
        rows = [_row(context, entry, has_default=entry.name in defaults) for entry in entries]
        blocks.append(Table("Ranges", columns, rows))
    taken = {entry.name for entry in entries} | set(joint.names if joint else ())
    blocks.append(controls.row(*_adding(context, taken), *_clearing(context, entries)))
    if any("normal" in entry.distribution for entry in entries):
        blocks.append(
            html.P("A normal or log-normal range holds the middle 95 %.", className="hint")
        )
    return Answer(summary=_caption(context, entries, joint), blocks=blocks)


def _row(context: Context, entry: Entry, *, has_default: bool) -> list[Cell]:
    current, key = values_of(context.scenario).get(entry.name), entry.key
    label = _label(context, entry.name)
    numeric = not (is_timing(entry.name) and context.scenario.start_date)
    ends = [
        Shown(
            controls.box(key, f"{entry.name} {word}", text, part=k, numeric=numeric, bare=True),
            _exported(text),
        )
        for k, (word, text) in enumerate((("from", entry.low), ("to", entry.high)))
    ]
    shapes = {each: each for each in DISTRIBUTIONS}
    menu = controls.menu(
        key, f"{entry.name} distribution", shapes, entry.distribution, part=2, bare=True
    )
    gone = OFF if has_default else None
    remove = controls.button("×", {key: gone}, name=f"Remove the range of {entry.name}")
    now = None if current is None else _value(context, entry.name, current)
    return [label, now, *ends, Shown(menu, entry.distribution), Shown(remove)]


def _value(context: Context, name: str, value: float) -> Cell:
    scenario = context.scenario
    if is_timing(name) and scenario.start_date:
        return Shown(input_value(scenario, name, value), time_text(scenario, value))
    return value


def _exported(text: str) -> str | float:
    try:
        number = parse_number(text, "")
    except InputError:
        return text
    return text if number is None else number


def _label(context: Context, name: str) -> str:
    known = name in values_of(context.scenario)
    return named(quantity_of(context.scenario, name)) if known else name[:80]


def _joint_table(context: Context, joint: Joint) -> Table:
    rows: list[list[Cell]] = [
        [_label(context, name), *(_value(context, name, x) for x in (centre, low, high))]
        for name, centre, (low, high) in zip(
            joint.names, joint.centre, joint.intervals, strict=True
        )
    ]
    return Table("From a fit, drawn together", ["Input", "Estimate", "2.5 %", "97.5 %"], rows)


def _adding(context: Context, taken: set[str]) -> Iterator[Any]:
    scenario = context.scenario
    theirs = sorted(name for name in values_of(scenario) if name.startswith(INTERVENTION))
    names = sorted(
        [*_ADD.among(context.model), *start_choices(context.model), *theirs],
        key=lambda name: name.startswith(INITIAL),
    )
    if free := {name: _label(context, name) for name in names if name not in taken}:
        chosen = context.query.get(_ADD.key, "")
        entry = ranges.suggested(context, chosen if chosen in free else next(iter(free)))
        yield controls.menu(_ADD.key, _ADD.label, free, bare=True)
        yield controls.button(
            with_subscripts(f"Add {input_symbol(scenario, entry.name)}"),
            {entry.key: entry.text, _ADD.key: None},
            name=f"Add a range for {entry.name}",
        )


def _clearing(context: Context, entries: list[Entry]) -> Iterator[Any]:
    typed: dict[str, str | None] = dict.fromkeys(
        key for key in context.query if key.startswith(ranges.RANGE_PREFIX)
    )
    if entries:
        yield controls.button("Remove all", typed | {DEFAULTS_KEY: "0"})
    if JOINT_KEY in context.query:
        yield controls.button("Drop the fit", {JOINT_KEY: None})
    elif typed or DEFAULTS_KEY in context.query:
        yield controls.button("Default ranges", typed | {DEFAULTS_KEY: None})


def _caption(context: Context, entries: list[Entry], joint: Joint | None) -> str:
    if joint:
        return "The fit's estimates vary together, as the data allow. Other inputs can be added."
    if not entries:
        return "Nothing is uncertain yet. Choose an input, and add its range."
    if any(ranges.is_placeholder(context, entry) for entry in entries):
        week = ", or a week for a time" * any(is_timing(entry.name) for entry in entries)
        return (
            f"A range starts as the current value give or take a fifth{week}: a placeholder, not "
            "an estimate. Put in what you know."
        )
    return "Each input is drawn from its range, independently of the others."


def _notice(context: Context) -> Answer:
    return Answer(blocks=range_notice(context))


NOTICE = Panel("range-notice", "Check the ranges", _notice, "live", plot=False, width="strip")
EDITOR = Panel("ranges", "What is uncertain?", _draw, "live", plot=False, reads=(_ADD,))
