"""The counts as they were understood, with the fields that correct the reading."""

from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.comparison import COMPARISON, plan_of
from components.state.context import Context
from components.state.counts import FILE, FILES, SLOTS, Source, source_of
from components.ui import palette
from components.ui.chart import Chart, line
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


def _show(context: Context) -> Answer:
    try:
        source = source_of(context)
    except AmbiguityError as asked:
        return Answer(blocks=reading.question(context, SLOTS[0], asked))
    except QcoreError as error:
        if not context.attachments.get(FILE):
            raise
        failure = html.P(str(error), className="failure", role="alert")
        return Answer(blocks=[failure, *reading.remedies(context, SLOTS[0])])
    if source is None:
        return Answer(blocks=[_INVITATION])

    cases = source.cases
    blocks: list[Any] = [html.P(_account(cases), id="case-account")]
    if source.sample:
        blocks += _about_sample(context, source.sample)
    else:
        blocks += reading.fields_for(context, SLOTS[0], cases)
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
        plan = plan_of(context, [source])
        (data,) = plan.observations(context.scenario).values()
        expected = data.expected(context.scenario, plan.series[0].reporting)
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
    width="full", options=[LOG], reads=COMPARISON, attachments=FILES,
)  # fmt: skip
