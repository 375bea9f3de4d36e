"""The fit: its curve and residuals, and its estimates."""

from collections.abc import Iterator
from contextlib import suppress

from dash import html

from components.panels.panel import Answer, Panel
from components.state.comparison import COMPARISON, Plan, Series, plan_of
from components.state.context import Context
from components.state.counts import FILES, SLOTS, required_sources
from components.state.interventions import FREE
from components.ui import palette
from components.ui.chart import Chart, Trace, band, line, points
from components.ui.table import Cell, Shown, Table
from components.ui.text import exact, rounded, symbol_of, with_subscripts
from components.views.fit import plots
from components.views.fit.hand_over import hand_overs
from components.views.fit.plan import LIKELIHOOD, LOG, free_labels, free_names
from qcore.analysis.fitting import Estimate, Fit, fit
from qcore.errors import InputError, QcoreError
from qcore.io.cases import AmbiguityError

_BAND = palette.faded(palette.SERIES[0], 0.2)


def _run(context: Context) -> Answer:
    try:
        sources = required_sources(context)
    except AmbiguityError as asked:
        raise InputError(f"First answer the question above. {asked.question}") from None
    source, plan = sources[0], plan_of(context, sources)
    first = plan.series[0]
    found = fit(
        context.scenario, first.cases, first.observe, free_names(context), context[LIKELIHOOD],
        plan.start, reporting=first.reporting, scale=plan.scale, between=plan.between,
        progress=context.progress,
    )  # fmt: skip
    notes = [*found.notes, "The intervals take the model, and every value held fixed, as exact."]
    if source.sample:
        symbol = symbol_of(context.model.parameters[source.sample.parameter])
        notes.append(
            f"The true {symbol} is {exact(source.sample.truth)}. While cases are few, chance "
            "shifts the whole curve. The intervals do not allow for that, and can miss the truth."
        )
    blocks = [_table(context, found), hand_overs(context, plan, found)]
    blocks += [html.P(with_subscripts(note), className="hint") for note in notes]
    chart = fit_chart(found, context[LOG], "Simulated counts" if source.sample else "Counts")
    return Answer(chart, _summary(context, found), blocks, found.warnings)


def fit_chart(found: Fit, log: bool = False, name: str = "Counts") -> Chart:
    """Return the fitted curve and its band among the counts, above the residuals."""
    cases, data, rows = found.cases, found.observations, found.observations.rows
    between = data.labels[0], data.labels[-1]
    plan = Plan(
        (Series(SLOTS[0], cases, data.observe, found.reporting, 0, False),),
        data.start,
        between,
        data.scale,
    )
    x = plots.on_axis(cases, cases.times[rows])
    edges = found.band
    traces = [
        *([] if edges is None else band("95 % of counts", x, edges[0], edges[1], _BAND)),
        line("Fitted model", x, found.expected, width=2.4),
        *_continuation(found, plan),
        *plots.count_traces(cases, rows, name),
        points("Residual", x, found.residuals, palette.MUTED, size=3, yaxis="y2", showlegend=False),
    ]
    layout = plots.intervention_marks(found.scenario, plan)
    usual = {"xref": "paper", "x0": 0, "x1": 1, "yref": "y2", "y0": -2, "y1": 2, "layer": "below"}
    layout["shapes"].append(usual | {"type": "rect", "fillcolor": _BAND, "line": {"width": 0}})
    reach = 1.15 * max(3, float(abs(found.residuals).max()))
    layout["yaxis2"] = {
        "domain": [0, 0.22],
        "range": [-reach, reach],
        "title": {"text": "Residual"},
    }
    y = plots.count_axis(
        cases, found.expected if edges is None else edges[1], log=log, domain=[0.28, 1]
    )
    return Chart(traces, plots.time_axis(cases, anchor="y2"), y, layout=layout)


def _continuation(found: Fit, plan: Plan) -> Iterator[Trace]:
    """Yield the fitted model over the counts after the range, which it was not shown."""
    with suppress(QcoreError):
        (whole,) = plan.observations(found.scenario, to_the_end=True).values()
        later = whole.rows >= found.observations.rows[-1]
        if later.sum() > 1:
            x = plots.on_axis(found.cases, found.cases.times[whole.rows[later]])
            expected = whole.expected(found.scenario, found.reporting)[later]
            yield line("Carried on", x, expected, dash="dash")


def _summary(context: Context, found: Fit) -> str:
    how = (
        f"{LIKELIHOOD.among(context.model)[found.likelihood]} fit to {len(found.expected):,} counts"
    )
    size = "" if found.size is None else f", size {rounded(found.size, 3)}"
    if found.size is not None and found.size > min(1e5, 100 * found.expected.max()):
        size = ", no more scatter than Poisson"
    doubt = " Read the warnings before using these numbers." if found.warnings else ""
    return f"{how}: AIC {found.aic:,.1f}{size}.{doubt}"


def _table(context: Context, found: Fit) -> Table:
    labels, symbol = free_labels(context.scenario), context.model.reproduction_symbol
    rows = [(labels[name], estimate) for name, estimate in found.intervals.items()]
    if found.reproduction:
        rows.append(
            (
                f"{symbol} without interventions" if context.scenario.interventions else symbol,
                found.reproduction,
            )
        )
    rows += [
        (f"{symbol} with the rates of {name.replace('.', ' ')}", estimate)
        for name, estimate in found.reproduction_during.items()
    ]
    columns = ["Quantity", "Estimate", "95 % from", "95 % to"]
    return Table("Estimates", columns, [(label, e.value, *_ends(e)) for label, e in rows], digits=5)


def _ends(estimate: Estimate) -> tuple[Cell, Cell]:
    """Show an open end as the place where the search stopped, and not as a finding."""
    low, high = estimate.low, estimate.high
    return (
        Shown(f"{rounded(low)} (no limit found)", low) if estimate.low_open else low,
        Shown(f"{rounded(high)} (no limit found)", high) if estimate.high_open else high,
    )


RESULTS = Panel(
    "fit-result", "The fit", _run, "long",
    width="two-thirds", reads=[*COMPARISON, FREE, LIKELIHOOD, LOG], attachments=FILES,
    button="Run the fit",
    about="This finds the values with which the model best matches the counts.",
)  # fmt: skip
