"""The series of counts as they were understood, against the model at the sliders' values."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from dash import html

from components.panels.panel import Answer, Panel
from components.state.comparison import COMPARISON, column_name, names_of, plan_of
from components.state.context import Context
from components.state.counts import (
    FILE,
    FILES,
    MOST_BYTES,
    OWN_FILE,
    SAME_FILE,
    SLOTS,
    Slot,
    Source,
    shares_file,
    slots_in_use,
    source_of,
)
from components.ui.chart import Chart, line
from components.ui.controls import action, row, upload
from components.ui.text import exact, rounded, symbol_of
from components.views.fit import plots, reading
from components.views.fit.plan import LOG
from qcore.analysis.fitting.diagnostics import too_few_people
from qcore.analysis.fitting.sample import Sample
from qcore.errors import QcoreError
from qcore.io.cases import AmbiguityError, Cases
from qcore.io.tables.words import listed
from qcore.wording import counted

_INVITATION = (
    "Give a table with a time and a count in each row, a column for each date, or a row for each "
    "case. You will see how it was read before anything is fitted."
)
_AROUND = 0.25  # of a range's length, shown before it and after it
_MOST_OFFERED = 2  # columns with a button; the rest are in the new series' own menu


def _show(context: Context) -> Answer:
    slots = slots_in_use(context)
    if not slots:
        return Answer(blocks=[_INVITATION])
    first = _read(context, SLOTS[0])
    if not isinstance(first, Source):
        return Answer(blocks=first)
    read = {SLOTS[0]: first} | {slot: _read(context, slot) for slot in slots[1:]}
    sources = [each for each in read.values() if isinstance(each, Source)]
    names = names_of([each.cases for each in sources])
    name_in = {each.slot: name for each, name in zip(sources, names, strict=True)}

    blocks: list[Any] = [html.P(_account(first.cases, names[0]), id="case-account")]
    if first.sample:
        blocks += _about_sample(context, first.sample)
    else:
        blocks += reading.fields_for(context, first.slot, first.cases)
        blocks += [
            _further(context, first, slot, read[slot], name_in.get(slot)) for slot in slots[1:]
        ]
        offers = list(_offers(context, slots, sources))
        blocks.append(html.Div(offers, className=f"rows-{len(sources)}"))  # sizes the plot
    chart, summary, notes = _over_the_model(context, sources, names)
    own = [] if first.sample else _notes(sources, names)
    return Answer(chart, summary, blocks, [*notes, *own])


def _read(context: Context, slot: Slot) -> Source | list[Any]:
    """Return a series, or else the fields that lead to it."""
    try:
        return source_of(context, slot) or []
    except AmbiguityError as asked:
        return reading.question(context, slot, asked)
    except QcoreError as error:
        if not context.attachments.get(FILE):
            raise
        failure = html.P(str(error), className="failure", role="alert")
        return [failure, *reading.remedies(context, slot)]


def _notes(sources: Sequence[Source], names: Sequence[str]) -> list[str]:
    """Return the readers' notes. One that is not true of every series names its own."""
    return [
        note if all(note in other.cases.notes for other in sources) else f"{name}. {note}"
        for each, name in zip(sources, names, strict=True)
        for note in each.cases.notes
    ]


def _account(cases: Cases, name: str, *, with_file: bool = True) -> list[Any]:
    top = int(cases.counts.argmax())
    peak = f"{_count(cases.counts[top])} ({cases.labels[top]})"
    total, things = cases.total, name.partition(" (")[0].lower()
    size = f"peak {peak}" if total is None else f"{counted(_count(total), things)} in all"
    file = f"{cases.reading.name}: " if cases.reading.name and with_file else ""
    span = f"{counted(len(cases), 'counts')} from {cases.labels[0]} to {cases.labels[-1]}"
    columns = cases.reading.value
    added = f" They are the sum of {listed(columns)}." if len(columns) > 1 else ""
    return [file, html.Strong(f"{span}, {size}."), added]


def _count(number: float) -> str:
    return f"{number:,.0f}" if number.is_integer() else rounded(number)


def _further(
    context: Context, first: Source, slot: Slot, read: Source | list[Any], name: str | None
) -> Any:
    """Return a series after the first, with its fields folded away once it has been read."""
    name, shared = name or f"Series {slot.number}", shares_file(context, slot)
    head = html.Div([html.H3(name), _series_button(context, "×", slot, {}, f"Remove {name}")])
    body: list[Any] = (
        [] if shared else [upload(slot.file, f"File of series {slot.number}", "", MOST_BYTES)]
    )
    if isinstance(read, Source):
        fields = reading.fields_for(context, slot, read.cases)
        repeats = read.cases.reading == first.cases.reading  # its own rows are still to be chosen
        account = html.P(_account(read.cases, name, with_file=not shared))
        body += [
            account,
            html.Details([html.Summary("How it was read"), *fields], open=repeats or None),
        ]
    else:
        body += read
    return html.Div([head, *body], className="series", key=str(slot.number))


def _offers(context: Context, slots: Sequence[Slot], sources: Sequence[Source]) -> Iterator[Any]:
    """Yield the buttons that add a series: another column or other rows, or another file."""
    slot = next((each for each in SLOTS if each not in slots), None)
    if slot is None:
        return
    read = sources[0].cases.reading
    alike = [each for each in sources if each is sources[0] or shares_file(context, each.slot)]
    used = {column for each in alike for column in each.cases.reading.value}
    columns = [column for column in read.value_columns if column not in used]
    # Only a name that fits on a button is offered, as the others are mostly rates and codes.
    offered = {column_name(x): [x] for x in columns if not column_name(x).endswith("…")}
    if columns and not offered:
        offered = {"another column": columns[:1]}
    elif read.where and not columns:
        offered = {"other rows": list(read.value)}
    buttons = []
    for label, value in list(offered.items())[:_MOST_OFFERED]:
        chosen = {slot.correction_key("value"): json.dumps(value)} if value else {}
        changes = {slot.origin.key: SAME_FILE, **chosen}
        buttons.append(_series_button(context, f"Add {label}", slot, changes))
    other = _series_button(context, "Add another file", slot, {slot.origin.key: OWN_FILE})
    yield row(*buttons, other)


def _series_button(
    context: Context, label: str, slot: Slot, changes: Mapping[str, str], title: str | None = None
) -> Any:
    """Return a button that empties a slot of its file and its settings, and then sets `changes`."""
    keys = [*(option.key for option in slot.options), *slot.correction_keys(context.query)]
    value = {"file": slot.file, "changes": {**dict.fromkeys(keys), **changes}}
    return action(label, "series", value=json.dumps(value), title=title)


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


def _over_the_model(
    context: Context, sources: Sequence[Source], names: Sequence[str]
) -> tuple[Chart, str, list[str]]:
    """Draw the counts even where the model cannot be set against them."""
    scenario, log, sample = context.scenario, context[LOG], sources[0].sample
    dots, alone = "Simulated counts" if sample else "Counts", len(sources) == 1
    try:
        plan = plan_of(context, sources)
        every = list(plan.observations(scenario).values())
        curves = [
            data.expected(scenario, each.reporting, each.delay)
            for data, each in zip(every, plan.series, strict=True)
        ]
    except QcoreError as error:
        chart = plots.counts_alone([each.cases for each in sources], log, dots)
        return chart, "The counts alone.", [f"The model is not drawn. {error}"]

    timeline, rows, peaks = plots.Timeline(sources[0].cases), [], []
    notes: list[str] = []
    # A chosen range fills most of the plot, with enough on each side to judge its ends by.
    ends = timeline.of_counts(timeline.first, every[0].times[[0, -1]])
    low, high = ends + _AROUND * (ends[1] - ends[0] or 1) * np.array([-1, 1])
    places: list[float] = []
    for k, (name, data, expected) in enumerate(zip(names, every, curves, strict=True)):
        cases = sources[k].cases
        x, colour = timeline.of_counts(cases, cases.times), plots.colour_of(k, len(sources))
        near = ((low <= x) & (x <= high)) | np.isin(np.arange(len(x)), data.rows)
        places += x[near][[0, -1]].tolist()
        curve = line("Model at the sliders' values", x[data.rows], expected, colour, width=2.4)
        title = plots.count_title(cases, name, alone=alone)
        y = plots.count_axis(title, cases.counts[near], expected, log=log)
        rows.append(plots.Row(name, [curve, *plots.count_traces(x, cases, data.rows, dots)], y))
        peaks.append(
            f"{'' if alone else f'{name}: '}the model peaks at {rounded(expected.max(), 3)}, and "
            f"the counts at {_count(data.counts.max())}."
        )
        # The sample comes from this population, whose people may be infected many times over.
        notes += [] if sample else too_few_people(scenario, data, expected)
    first, last = every[0].times[[0, -1]]
    last = min(last + _AROUND * (last - first), timeline.first.times[-1])
    marks = plots.shading(scenario, timeline, every[0], last)
    summary = f"At the sliders' values {peaks[0]}" if alone else " ".join(peaks)
    return plots.stacked(rows, timeline.axis(*places), marks), summary, notes[:1]


COUNTS = Panel(
    "case-counts", "Case counts", _show,
    width="full", options=[LOG], reads=COMPARISON, attachments=FILES,
)  # fmt: skip
