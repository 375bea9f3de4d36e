"""The fit: what it found in a few sentences, its estimates, and its projection."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.comparison import names_of, plan_of
from components.state.context import Context
from components.state.counts import FILES, required_sources
from components.ui.chart import Chart
from components.ui.controls import menu, row
from components.ui.table import Cell, Shown, Table
from components.ui.text import change_of, exact, moment, paragraph, rounded, symbol_of
from components.views.fit.chart import baselines_of, file_time, fit_chart, short_time
from components.views.fit.hand_over import IGNORED, hand_overs
from components.views.fit.plan import BASELINE, LIKELIHOOD, LOG, SETTINGS, free_labels, keywords
from components.views.fit.plots import count_time
from qcore.analysis.fitting import Estimate, Fit, fit
from qcore.analysis.fitting.result import FittedSeries
from qcore.errors import InputError
from qcore.io.cases import AmbiguityError
from qcore.model.inputs import intervention_of, is_timing
from qcore.wording import counted, enumerated

_MOST_TOLD = 2  # estimated times in the caption


def _run(context: Context) -> Answer:
    try:
        sources = required_sources(context)
    except AmbiguityError as asked:
        raise InputError(f"First answer the question above. {asked.question}") from None
    plan, sample = plan_of(context, sources), sources[0].sample
    given = {name: x for name, x in keywords(context, plan).items() if x is not None}
    found = fit(context.scenario, plan.cases, **given, progress=context.progress)
    notes = [
        *_method(context, found),
        *_by_name(found, found.notes),
        "The intervals take the model, and every value held fixed, as exact.",
    ]
    if sample:
        symbol = symbol_of(context.model.parameters[sample.parameter])
        notes.append(
            f"The true {symbol} is {exact(sample.truth)}. While cases are few, chance "
            "shifts the whole curve. The intervals do not allow for that, and can miss the truth."
        )
    baselines = baselines_of(found)
    choice = [row(menu(BASELINE, "Baseline", baselines))] if len(baselines) > 1 else []
    blocks = [*choice, _estimates(found), hand_overs(context, plan, found), *_ahead(found)]
    hints = [paragraph(note, "hint") for note in notes]
    blocks.append(html.Div(hints, className=f"rows-{len(plan.series)}"))  # sizes the plot
    *variants, (_, chart) = _charts(found, "Simulated counts" if sample else "Counts")
    return Answer(
        chart, " ".join(_summary(found)), blocks, _by_name(found, found.warnings), variants=variants
    )


def _charts(found: Fit, dots: str) -> Iterator[tuple[Mapping[str, str], Chart]]:
    """Yield the chart for each axis and baseline, with its keys. The usual one comes last."""
    for baseline in (*list(baselines_of(found))[1:], None):
        keys = {BASELINE: baseline} if baseline else {}
        yield keys | {LOG.key: "1"}, fit_chart(found, True, dots, baseline)
        yield keys, fit_chart(found, False, dots, baseline)


def _named(found: Fit) -> list[tuple[str, FittedSeries]]:
    every = list(found.series.values())
    return list(zip(names_of([each.cases for each in every]), every, strict=True))


def _by_name(found: Fit, sentences: Sequence[str]) -> list[str]:
    """The core opens a sentence with what a series observes, and the page with its name."""
    names = {each.observations.observe: name for name, each in _named(found)}
    parts = (sentence.partition(": ") for sentence in sentences)
    return [names.get(head, head) + colon + rest for head, colon, rest in parts]


def _summary(found: Fit) -> Iterator[str]:
    scenario, every = found.scenario, _named(found)
    fitted = sum(len(each.expected) for _, each in every)
    timings = [name for name in found.intervals if is_timing(name)]
    if not timings:
        yield f"The model is fitted to {counted(fitted, 'counts')}."
    for name in timings[:_MOST_TOLD]:
        edge = name.rpartition(".")[2]
        change = change_of(scenario.model, intervention_of(scenario, name), 3)
        estimate = found.intervals[name]
        when = moment(scenario, estimate.value)
        if (own := file_time(found, estimate.value)) and not when.endswith(own):
            when += f" of the model, which is {own} of the counts"
        if estimate.low_open or estimate.high_open:
            when += ", but the counts do not settle that"
        yield f"The best fit has {change} {'starting' if edge == 'start' else 'ending'} {when}."
    ahead = [(name, each.projection) for name, each in every if each.projection]
    if ahead:
        yield "The dashed curve is a projection under the model's assumptions."
    caught = [
        f"{x.caught:,} of {x.held:,}" + f" for {name.lower()}" * (len(every) > 1)
        for name, x in ahead
        if x.held and x.band is not None
    ]
    if caught:
        yield f"Of the counts that the fit did not see, its band caught {enumerated(caught)}."
    if found.warnings:
        yield "Read the warnings before using these numbers."


def _method(context: Context, found: Fit) -> Iterator[str]:
    """Yield the likelihood and the AIC, and each series' scatter and weekly pattern."""
    every = _named(found)
    fitted = sum(len(each.expected) for _, each in every)
    how = LIKELIHOOD.among(context.model)[found.likelihood]
    sizes = "".join(
        f", {_scatter(each)}" + f" for {name.lower()}" * (len(every) > 1)
        for name, each in every
        if each.size is not None
    )
    yield f"{how} fit to {counted(fitted, 'counts')}: AIC {found.aic:,.1f}{sizes}."
    for name, each in every:
        if each.weekdays is not None:
            factors = ", ".join(f"{factor:.2f}" for factor in each.weekdays)
            days = "from Monday to Sunday" if each.cases.dates else "over each seven days"
            yield f"{name} are reported at these multiples of their trend, {days}: {factors}."


def _scatter(series: FittedSeries) -> str:
    size = series.size or 0
    poisson = size > min(1e5, 100 * series.expected.max())
    return "no more scatter than Poisson" if poisson else f"size {rounded(size, 3)}"


def _estimates(found: Fit) -> Table:
    scenario, symbol = found.scenario, found.scenario.model.reproduction_symbol
    labels = free_labels(scenario, {name: each.cases for name, each in found.series.items()})
    rows = [
        (labels[name], *(_times(found, each) if is_timing(name) else _numbers(each)))
        for name, each in found.intervals.items()
    ]
    if found.reproduction:
        label = f"{symbol} without interventions" if scenario.interventions else symbol
        rows.append((label, *_numbers(found.reproduction)))
    rows += [
        (f"{symbol} with the rates of {name.replace('.', ' ')}", *_numbers(estimate))
        for name, estimate in found.reproduction_during.items()
    ]
    return Table("Estimates", ["Quantity", "Estimate", "95 % from", "95 % to"], rows, digits=5)


def _with_limits(estimate: Estimate) -> list[tuple[float, str]]:
    """Show an open end as the place where the search stopped, and not as a finding."""
    stopped = " (no limit found)"
    return [
        (estimate.value, ""),
        (estimate.low, stopped * estimate.low_open),
        (estimate.high, stopped * estimate.high_open),
    ]


def _numbers(estimate: Estimate) -> list[Cell]:
    return [Shown(rounded(x) + note, x) if note else x for x, note in _with_limits(estimate)]


def _times(found: Fit, estimate: Estimate) -> list[Cell]:
    scenario = found.scenario
    return [
        Shown(short_time(scenario, x) + note, link.time_text(scenario, x))
        for x, note in _with_limits(estimate)
    ]


def _roughly(count: float) -> str:
    return rounded(float(f"{count:.3g}"), 3)


def _ahead(found: Fit) -> Iterator[Any]:
    """Yield what the projection and its baselines come to, with a column for each series."""
    courses = {"": "Projection", **baselines_of(found)}
    spans, columns, earlier = {}, [], []
    for name, each in _named(found):
        if not (ahead := each.projection):
            continue
        adds = each.observations.is_change
        curves = (ahead.baselines.get(key, ahead.expected) for key in courses)
        sizes = (float(curve.sum() if adds else curve[-1]) for curve in curves)
        columns.append([Shown(_roughly(size), size) for size in sizes])
        first, last = (count_time(each.cases, float(time)) for time in ahead.times[[0, -1]])
        spans[name] = f"{first} to {last}" if adds else last
        if adds and ahead.without_before is not None:
            without, fitted = (_roughly(x.sum()) for x in (ahead.without_before, each.expected))
            earlier.append(f"{without} {name.lower()} in place of {fitted}")
    if not columns:
        return
    span, *others = set(spans.values())
    heads = [f"{name}, {own}" if others else name for name, own in spans.items()]
    rows = list(zip(courses.values(), *columns, strict=True))
    yield Table("Projected counts", ["Course" if others else span, *heads], rows)
    if earlier:  # or an outbreak that is over by then would look the better for it
        told = f"Before then, no intervention at all would give {enumerated(earlier)}."
        yield paragraph(told, "hint")


RESULTS = Panel(
    "fit-result", "The fit", _run, "long",
    width="two-thirds", reads=SETTINGS, attachments=FILES, ignores=(*IGNORED, BASELINE),
    button="Run the fit",
    about="This finds the values with which the model best matches the counts.",
)  # fmt: skip
