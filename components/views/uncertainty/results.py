"""What the ranges do to the time series, to R and to the outcomes."""

from dataclasses import dataclass
from typing import Any

from components.panels.counts import EXTRACT, counts_beside
from components.panels.panel import Answer, Panel, has_infection
from components.state.baselines import PINS, SLOTS, baselines
from components.state.context import Context
from components.state.options import Choice, Option, Toggle
from components.state.ranges import sampling_arguments
from components.ui import controls, palette
from components.ui.axes import people_axis, shown_values, time_axis
from components.ui.chart import Axis, Chart, Mark, band, exported, line
from components.ui.labels import ALL_INFECTED, curve_labels, in_sentence, measure_labels
from components.ui.measures import change_cell, measure_text
from components.ui.statistical_charts import BLUE, EDGES_95, GREY, LEGEND, band_traces, height_axis
from components.ui.table import Cell, Table, measure_cell, time_cell
from components.ui.text import dated, headcount, moment, percent
from components.views.uncertainty.range_notice import placeholder_caution, without_range_notes
from qcore.analysis.statistics import Bands, histograms
from qcore.analysis.uncertainty.propagation import Spread, uncertainty_bands
from qcore.errors import NotApplicableError
from qcore.model import Scenario
from qcore.model.inputs import is_timing
from qcore.model.scale import scale_of

AGAINST = Choice(
    "random.against",
    "Compare with",
    {"auto": "Whatever is pinned, or no action", "none": "Nothing", "inaction": "No action"}
    | {str(slot.number): slot.default_name for slot in SLOTS},
)
READS: tuple[Option[object], ...] = (AGAINST, *PINS)
SHOW = Choice("bands.show", "Show", curve_labels)
LOG = Toggle("bands.log", "Log axis")
RESULT = Choice("random.result", "Result", measure_labels)

_QUANTILES = ["Median", "2.5 %", "25 %", "75 %", "97.5 %"]
_MOST_FAILURES = 10
_DECADES = 9


@dataclass(frozen=True)
class Sampled:
    """The current scenario over the draws, and perhaps a baseline over the same ones."""

    spread: Spread
    caution: str  # of placeholder ranges
    baseline_name: str = ""
    baseline_cautions: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        """Where the numbers come from, for a caption."""
        draws = self.spread.draws
        return source_of(self.caution, len(draws), len(self.spread.failures), draws.seed)

    @property
    def notes(self) -> list[str]:
        own = without_range_notes(self.spread.notes)
        if not self.spread.baseline:
            return own
        theirs = [
            each for each in without_range_notes(self.spread.baseline.notes) if each not in own
        ]
        return [
            *own,
            *(f"{self.baseline_name}: {each}" for each in theirs),
            *self.baseline_cautions,
        ]


def source_of(caution: str, draws: int, failed: int, seed: int) -> str:
    """Return where sampled numbers come from, for a caption."""
    failures = f"{failed:,}" if failed else "none"
    return f"{caution} {draws:,} draws, {failures} failed, seed {seed}.".strip()


def sampled(context: Context, series: str = ALL_INFECTED) -> Sampled:
    """Return the draws' results, which are computed once for all the panels."""
    asked, curve = sampling_arguments(context), None if series == ALL_INFECTED else series
    name, baseline = chosen_baseline(context) or ("", None)
    found = context.cached(
        uncertainty_bands,
        context.scenario,
        series=curve,
        baseline=baseline,
        days=context.days,
        **asked,
    )
    pinned = (each for each in baselines(context) if (each.name, each.scenario) == (name, baseline))
    cautions = tuple(text for each in pinned for text in each.cautions(context))
    return Sampled(found, placeholder_caution(context), name, cautions)


def chosen_baseline(context: Context) -> tuple[str, Scenario] | None:
    """Return the name and the scenario with which the current one is compared, if any."""
    choice, scenario = context[AGAINST], context.scenario
    for pinned in baselines(context):
        if choice in ("auto", str(pinned.slot.number)):
            return pinned.name, pinned.scenario
    if choice.isdecimal():
        raise NotApplicableError(f"Baseline {choice} is not pinned. Pin it in the Explore view.")
    if choice == "inaction" or (choice == "auto" and scenario.interventions):
        return "No action", scenario.without_interventions()
    return None


def spread_chart(found: Spread, result: str | None = None, log: bool = False) -> Chart:
    """Return the bands or, for one `result`, its histogram."""
    if result is None:
        return _bands_chart(found, "Baseline", log)
    return _histogram(found, result, "Baseline")


def _bands_chart(found: Spread, name: str, log: bool) -> Chart:
    scenario, t, bands = found.scenario, found.t, found.bands
    traces, highest = band_traces(t, bands), bands.highest.max()
    if found.baseline:
        other = found.baseline.bands
        grey = palette.faded(GREY, 0.2)
        behind = band(f"{name}, 95 %", t, other.lowest, other.highest, grey, EDGES_95)
        traces = [*behind, *traces, line(f"{name}, median", t, other.median, GREY, dash="dash")]
        highest = max(highest, other.highest.max())
    least = max(bands.lowest[bands.lowest > 0].min(initial=highest) / 2, highest / 10**_DECADES)
    y = height_axis(scenario, found.series or ALL_INFECTED, highest, least, log=log)
    return Chart(traces, time_axis(scenario, 0, t[-1]), y, layout=LEGEND)


def _bands(context: Context) -> Answer:
    scenario, found = context.scenario, sampled(context, context[SHOW])
    t, bands = found.spread.t, found.spread.bands
    chart = _bands_chart(found.spread, found.baseline_name, context[LOG])
    k = int((bands.highest - bands.lowest).argmax())
    counted = scenario.with_scale(scale_of(scenario, context[SHOW]))
    low, high = (headcount(counted, edge[k], 3) for edge in (bands.lowest, bands.highest))
    summary = (
        f"The band is widest {moment(scenario, t[k])}, where 95 % of draws lie between "
        f"{low} and {high}. {found.source}"
    )
    counts = counts_beside(context, [context[SHOW]])
    return Answer(counts.onto(chart), summary + counts.words, notes=found.notes)


def _histogram(spread: Spread, name: str, baseline: str) -> Chart:
    labels = measure_labels(spread.scenario)
    samples = {"Current scenario": (spread[name], BLUE)}
    if spread.baseline and spread.differs(name):
        samples[baseline] = (spread.baseline[name], GREY)
    middles, shares = histograms([values for values, _ in samples.values()])
    traces = [
        {"type": "bar", "name": label, "x": middles, "y": 100 * share}
        | {"marker": {"color": palette.faded(colour, 0.75 if len(samples) == 1 else 0.55)}}
        for (label, (_, colour)), share in zip(samples.items(), shares, strict=True)
    ]
    half = (middles[1] - middles[0]) / 2
    x = _result_axis(spread.scenario, name, middles[-1] + half)
    edges = {"Bin from": middles - half, "Bin to": middles + half}
    bins = {title: shown_values(x, edge) for title, edge in edges.items()}
    traces = [exported(trace, columns=bins) for trace in traces]
    marks = [Mark("median", float(spread.summary(name).median), colour=palette.INK)]
    if name == "reproduction" and middles[0] < 1 < middles[-1]:
        marks = [Mark(f"{labels[name]} = 1", 1, colour=palette.INK, dash="solid")]
    layout = {"barmode": "overlay", "bargap": 0.05, "showlegend": len(samples) > 1}
    return Chart(traces, x, Axis("Draws (%)"), marks=marks, layout=layout)


def _result_axis(scenario: Scenario, name: str, greatest: float) -> Axis:
    label = measure_labels(scenario.model)[name]
    if name == "peak_day":
        return time_axis(scenario, None, greatest, (label, measure_labels(scenario)[name]))
    return Axis(label) if name == "reproduction" else people_axis(scenario, label)


def _distribution(context: Context) -> Answer:
    scenario, found, name = context.scenario, sampled(context), context[RESULT]
    spread, labels = found.spread, measure_labels(context.scenario)
    if name not in spread.measures:
        return Answer(summary=f"{labels[name]} is undefined here.", notes=found.notes)
    middle = spread.summary(name)
    low, high = (measure_text(scenario, name, float(x), 3) for x in (middle.lowest, middle.highest))
    summary = f"In 95 % of draws, {in_sentence(scenario, name)} is between {low} and {high}."
    if name == "reproduction":
        below = spread.share_below(name, 1).value
        summary += f" It is below 1 in {percent(below) if below else 'none'} of them."
        if context.scenario.interventions:
            summary += " It leaves the interventions aside."
    chart = _histogram(spread, name, f"Baseline: {found.baseline_name}")
    return Answer(chart, f"{summary} {found.source}", notes=found.notes)


def _tables(context: Context) -> Answer:
    found, labels = sampled(context), measure_labels(context.scenario)
    spread = found.spread
    rows = [
        [
            labels[name],
            *(measure_cell(spread.scenario, name, x) for x in _quantiles(spread.summary(name))),
        ]
        for name in spread.measures
    ]
    blocks: list[Any] = [Table("Results over the draws", ["Result", *_QUANTILES], rows, 3)]
    if spread.baseline:
        blocks.append(_differences(found, labels))
    if spread.failures:
        blocks.append(_failures(spread))
    blocks.append(controls.row(controls.action("Every draw as CSV", "download", value="draws")))
    return Answer(summary=found.source, blocks=blocks)


def _quantiles(bands: Bands) -> list[float]:
    ordered = bands.median, bands.lowest, bands.lower, bands.upper, bands.highest
    return [float(each) for each in ordered]


def _differences(found: Sampled, labels: dict[str, str]) -> Table:
    spread = found.spread
    rows: list[list[Cell]] = [
        [
            labels[name],
            *(
                change_cell(spread.scenario, name, x, 3)
                for x in _quantiles(spread.difference(name))
            ),
            100 * spread.share_lower(name).value,
        ]
        for name in spread.differences
    ]
    columns = ["Difference", *_QUANTILES, "Lower in (% of draws)"]
    return Table(f"Change from {found.baseline_name}, draw by draw", columns, rows, 3)


def draw_cells(spread: Spread, k: int) -> list[Cell]:
    """Return the inputs of one draw, for a table."""
    inputs = zip(spread.draws.names, spread.draws.values[k].tolist(), strict=True)
    return [time_cell(spread.scenario, x) if is_timing(name) else x for name, x in inputs]


def _failures(spread: Spread) -> Table:
    first = list(spread.failures.items())[:_MOST_FAILURES]
    rows: list[list[Cell]] = [
        [k + 1, *draw_cells(spread, k), dated(spread.scenario, why)] for k, why in first
    ]
    title = "Failed draws" if len(first) == len(spread.failures) else "The first failed draws"
    return Table(title, ["Draw", *spread.draws.names, "Why"], rows)


BANDS = Panel(
    "bands", "How far could the outbreak differ?", _bands,
    options=(SHOW, LOG), finer=(AGAINST,), reads=READS, attachments=[EXTRACT],
)  # fmt: skip
DISTRIBUTION = Panel(
    "distribution",
    "How far could a result differ?",
    _distribution,
    options=(RESULT,),
    reads=READS,
    applies=has_infection,
)
SUMMARY = Panel(
    "spread", "All results", _tables, plot=False, width="full", reads=READS, applies=has_infection
)
