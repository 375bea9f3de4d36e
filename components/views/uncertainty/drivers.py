"""Which ranges drive the uncertainty of a result: PRCC, and Sobol indices."""

from collections.abc import Mapping

from components.chart import Axis, Chart, Trace
from components.options import Choice
from components.panel import Answer, Context, Panel
from components.table import Cell, Table
from components.text import percent, rounded
from components.views.uncertainty import charts
from components.views.uncertainty.charts import BLUE, GREY, LEGEND, ORANGE
from components.views.uncertainty.inputs import draws_of, seed_of, uncertainty_of
from components.views.uncertainty.sampled import READS, sampled
from components.views.uncertainty.words import (
    in_sentence,
    input_labels,
    input_symbol,
    measure_labels,
)
from qcore.analysis.influence import prcc, sobol_indices
from qcore.analysis.samples import Estimate

PRCC_OF = Choice("prcc.result", "Result", measure_labels)
SOBOL_OF = Choice("sobol.result", "Result", measure_labels)

_MOST_BARS = 12
_INTERVAL = ["95 % from", "to"]


def _prcc(context: Context) -> Answer:
    scenario, name, found = context.scenario, context[PRCC_OF], sampled(context)
    result = in_sentence(context.model, name)
    if name not in found.spread.measures:
        return Answer(summary=f"There is no {result} here.", notes=found.spread.notes)
    indices = prcc(found.spread.draws, found.spread[name], name)
    ranked = sorted(indices, key=lambda each: -abs(indices[each].value))
    labels, shown = input_labels(scenario, ranked), ranked[:_MOST_BARS]
    groups = (("Raises it", 1, ORANGE), ("Lowers it", -1, BLUE), ("Within noise", 0, GREY))
    traces = [
        _bars(title, chosen, colour)
        for title, sign, colour in groups
        if (chosen := {labels[n]: indices[n] for n in shown if _sign(indices[n]) == sign})
    ]
    x = Axis("Partial rank correlation", range=(-1.05, 1.05))
    y = charts.ranked_axis([labels[each] for each in shown])
    summary = f"No range has an effect on {result} that stands out from noise."
    if _sign(top := indices[ranked[0]]):
        summary = (
            f"With the other inputs allowed for, {result} follows "
            f"{input_symbol(scenario, ranked[0])} most closely ({rounded(top.value, 3)})."
        )
    rows = [[labels[each], *_cells(indices[each])] for each in ranked]
    table = Table("PRCC with intervals", ["Input", "PRCC", *_INTERVAL], rows, 3)
    chart = Chart(traces, x, y, layout=LEGEND | {"barmode": "overlay"})
    return Answer(chart, f"{summary} {found.source}", [table])


def _sobol(context: Context) -> Answer:
    scenario, name, uncertainty = context.scenario, context[SOBOL_OF], uncertainty_of(context)
    size, seed = draws_of(context, 1024 if context.model.period is None else 256), seed_of(context)
    found = context.cached(
        "sobol",
        lambda: sobol_indices(
            scenario, context.days, uncertainty, name, size, seed, progress=context.progress
        ),
        context.days, repr(uncertainty), name, size, seed,
    )  # fmt: skip
    ranked = sorted(found.total, key=lambda each: -found.total[each].value)
    labels, shown = input_labels(scenario, ranked), ranked[:_MOST_BARS]
    traces = [
        _bars(title, {labels[each]: indices[each] for each in shown}, colour)
        for title, indices, colour in (
            ("Alone (first order)", found.first_order, BLUE),
            ("With its interactions (total)", found.total, ORANGE),
        )
    ]
    right = max(1.0, *(each.high for each in (*found.total.values(), *found.first_order.values())))
    x = Axis("Share of the variance", range=(-0.05, 1.03 * right))
    chart = Chart(traces, x, charts.ranked_axis([labels[each] for each in shown]), layout=LEGEND)
    result, share = in_sentence(context.model, name), found.first_order[ranked[0]]
    summary = f"No range on its own explains the spread of {result} beyond noise."
    if _sign(share) > 0:
        summary = (
            f"Knowing {input_symbol(scenario, ranked[0])} exactly would remove about "
            f"{percent(round(min(share.value, 1), 2))} of the variance of {result}."
        )
    rows = [[labels[n], *_cells(found.first_order[n]), *_cells(found.total[n])] for n in ranked]
    columns = ["Input", "First order", *_INTERVAL, "Total", *_INTERVAL]
    source = f"{found.evaluations:,} draws, {found.failed or 'none'} failed, seed {found.seed}."
    table = Table("Sobol indices with intervals", columns, rows, 2)
    return Answer(chart, f"{summary} {source}", [table], found.notes)


def _sign(estimate: Estimate) -> int:
    """Return 0 unless the whole interval lies on one side of 0."""
    return (estimate.low > 0) - (estimate.high < 0)


def _cells(estimate: Estimate) -> list[Cell]:
    return [estimate.value, estimate.low, estimate.high]


def _bars(title: str, estimates: Mapping[str, Estimate], colour: str) -> Trace:
    values = {label: each.value for label, each in estimates.items()}
    return charts.bars(title, values, colour, error_x=charts.error_bars(list(estimates.values())))


PRCC = Panel(
    "prcc", "Which way does each range push? (PRCC)", _prcc, options=(PRCC_OF,), reads=READS
)
SOBOL = Panel(
    "sobol", "Which range explains the spread? (Sobol)", _sobol, "long",
    options=(SOBOL_OF,), button="Compute Sobol indices",
)  # fmt: skip
