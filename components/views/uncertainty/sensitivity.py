"""What matters most: the sensitivity indices of R, PRCC, and Sobol indices."""

from collections.abc import Iterator, Mapping

from components.panels.panel import Answer, Panel, has_infection
from components.state.context import Context
from components.state.goal import has_controls
from components.state.options import Choice
from components.state.ranges import sampling_arguments
from components.ui import palette
from components.ui import statistical_charts as charts
from components.ui.chart import Axis, Chart, Trace
from components.ui.labels import in_sentence, input_labels, input_symbol, measure_labels
from components.ui.statistical_charts import BLUE, GREY, LEGEND, ORANGE, bars, ranked_axis
from components.ui.table import Cell, Shown, Table
from components.ui.text import percent, rounded
from components.views.uncertainty.range_notice import placeholder_caution, without_range_notes
from components.views.uncertainty.results import source_of
from qcore.analysis.reproduction.sensitivity import SensitivityIndices, sensitivity_indices
from qcore.analysis.statistics import Estimate
from qcore.analysis.uncertainty.global_sensitivity import (
    RankCorrelations,
    SobolIndices,
    prcc,
    sobol_indices,
)
from qcore.errors import NotApplicableError
from qcore.model import Model, Scenario

_MOST_BARS, _MOST_NAMED = 12, 12
PRCC_OF = Choice("prcc.result", "Result", measure_labels)
SOBOL_OF = Choice("sobol.result", "Result", measure_labels)

_MOST_RANGES = 12
_MOST_ENTRIES = 3


def _by_size(found: SensitivityIndices) -> dict[str, float]:
    indices = {name: found[name] for name in _compared(found.scenario.model)}
    return dict(sorted(indices.items(), key=lambda each: -abs(each[1])))


def sensitivity_chart(found: SensitivityIndices) -> Chart:
    """Return a bar for each of the parameters that matter most."""
    scenario, R, indices = found.scenario, found.scenario.model.reproduction_symbol, _by_size(found)
    if not (ranked := [(name, index) for name, index in indices.items() if index]):
        raise NotApplicableError(f"No parameter changes {R}.")
    labels, shown = input_labels(scenario, {**indices, **found}), ranked[:_MOST_BARS]
    traces = []
    for verb, sign, colour in (("Raises", 1, ORANGE), ("Lowers", -1, BLUE)):
        if values := {name: index for name, index in shown if sign * index > 0}:
            text = [f"{index:+.3g}".replace("-", "−") for index in values.values()]
            beside = {"textposition": "outside", "textfont": {"color": palette.INK}}
            traces.append(
                bars(f"{verb} {R}", values, labels, colour, text=text, cliponaxis=False, **beside)
            )
    if rest := {
        name: x for name, x in (*indices.items(), *found.ranked) if name not in dict(shown)
    }:
        traces.append(bars("Not drawn", rest, labels, palette.MUTED, visible=False))  # for the CSV
    low, high = min(0, *indices.values()), max(0, *indices.values())
    room = 0.33 * (high - low)
    x = Axis(f"Change in {R} (%) for 1 % more", range=(low - room * (low < 0), high + room))
    y = ranked_axis([name for name, _ in shown], labels)
    return Chart(traces, x, y, layout=LEGEND | {"barmode": "overlay"})


def _draw(context: Context) -> Answer:
    scenario = context.scenario.without_interventions()
    found = context.cached(sensitivity_indices, scenario)
    try:
        chart, indices = sensitivity_chart(found), _by_size(found)
    except NotApplicableError as reason:
        return Answer(summary=str(reason), notes=found.notes)
    ranked = [(name, index) for name, index in indices.items() if index]
    summary = [_strongest(scenario, ranked, 1), _strongest(scenario, ranked, -1)]
    in_use = [x for x in indices if any(map(scenario.parameters.get, context.model.members(x)))]
    idle = [name for name in in_use if not indices[name]]
    summary += [
        _listed(scenario, "Smaller effects", [name for name, _ in ranked[_MOST_BARS:]]),
        _listed(scenario, "No effect", idle),
    ]
    return Answer(chart, " ".join(filter(None, summary)), notes=found.notes)


def _compared(model: Model) -> Iterator[str]:
    """Yield the parameters. One with many entries stands as a whole."""
    for whole, entries in model.layout.parameters.wholes.items():
        yield from entries if len(entries) <= _MOST_ENTRIES else [whole]


def _strongest(scenario: Scenario, ranked: list[tuple[str, float]], sign: int) -> str:
    for name, index in ranked:
        if sign * index > 0:
            return (
                f"1 % more {input_symbol(scenario, name)} {'raises' if sign > 0 else 'lowers'} "
                f"{scenario.model.reproduction_symbol} by {rounded(abs(index), 3)} %."
            )
    return ""


def _listed(scenario: Scenario, heading: str, names: list[str]) -> str:
    symbols = ", ".join(input_symbol(scenario, name) for name in names[:_MOST_NAMED])
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{heading}: {symbols}{more}." if names else ""


MATTERS = Panel(
    "sensitivity", "What matters most: a small change", _draw, width="full", applies=has_controls
)


def prcc_chart(found: RankCorrelations) -> Chart:
    """Return a bar with its interval for each input."""
    scenario, indices, ranked = found.scenario, found.indices, found.ranked
    labels, shown = input_labels(scenario, ranked), ranked[:_MOST_RANGES]
    groups = (("Raises it", 1, ORANGE), ("Lowers it", -1, BLUE), ("Within noise", 0, GREY))
    traces = [
        trace
        for title, sign, colour in groups
        for chosen in [{each: indices[each] for each in ranked if _sign(indices[each]) == sign}]
        for trace in _bars(title, chosen, shown, labels, colour)
    ]
    x = Axis("Partial rank correlation", range=(-1.05, 1.05))
    return Chart(traces, x, ranked_axis(shown, labels), layout=LEGEND | {"barmode": "overlay"})


def _prcc(context: Context) -> Answer:
    scenario, name, asked = context.scenario, context[PRCC_OF], sampling_arguments(context)
    found = context.cached(prcc, scenario, result=name, days=context.days, **asked)
    result, indices, ranked = in_sentence(scenario, name), found.indices, found.ranked
    labels = input_labels(scenario, ranked)
    summary = f"No range has an effect on {result} that stands out from noise."
    if _sign(top := indices[ranked[0]]):
        summary = (
            f"With the other inputs allowed for, {result} follows "
            f"{input_symbol(scenario, ranked[0])} most closely ({rounded(top.value, 3)})."
        )
    rows = [[labels[each], *_cells(indices[each])] for each in ranked]
    table = Table("PRCC with intervals", ["Input", *_columns("PRCC")], rows, 3)
    source = source_of(placeholder_caution(context), found.draws, found.failed, found.seed)
    return Answer(
        prcc_chart(found), f"{summary} {source}", [table], without_range_notes(found.notes)
    )


def sobol_chart(found: SobolIndices) -> Chart:
    """Return two bars with their intervals for each input."""
    scenario = found.scenario
    ranked = found.ranked
    labels, shown = input_labels(scenario, ranked), ranked[:_MOST_RANGES]
    traces = [
        trace
        for title, indices, colour in (
            ("Alone (first order)", found.first_order, BLUE),
            ("With its interactions (total)", found.total, ORANGE),
        )
        for trace in _bars(title, {each: indices[each] for each in ranked}, shown, labels, colour)
    ]
    right = max(1.0, *(each.high for each in (*found.total.values(), *found.first_order.values())))
    x = Axis("Share of the variance", range=(-0.05, 1.03 * right))
    return Chart(traces, x, ranked_axis(shown, labels), layout=LEGEND)


def _sobol(context: Context) -> Answer:
    scenario, name, asked = context.scenario, context[SOBOL_OF], sampling_arguments(context)
    found = context.cached(
        sobol_indices, scenario, result=name, days=context.days, progress=context.progress, **asked
    )
    chart, ranked, labels = sobol_chart(found), found.ranked, input_labels(scenario, found.ranked)
    result, share = in_sentence(scenario, name), found.first_order[ranked[0]]
    summary = f"No range on its own explains the spread of {result} beyond noise."
    if _sign(share) > 0:
        summary = (
            f"Knowing {input_symbol(scenario, ranked[0])} exactly would remove about "
            f"{percent(round(min(share.value, 1), 2))} of the variance of {result}."
        )
    rows = [[labels[n], *_cells(found.first_order[n]), *_cells(found.total[n])] for n in ranked]
    columns = ["Input", *_columns("First order"), *_columns("Total")]
    source = source_of(placeholder_caution(context), found.evaluations, found.failed, found.seed)
    table = Table("Sobol indices with intervals", columns, rows, 2)
    return Answer(chart, f"{summary} {source}", [table], found.notes)


def _sign(estimate: Estimate) -> int:
    """Return 0 unless the whole interval lies on one side of 0."""
    return (estimate.low > 0) - (estimate.high < 0)


def _columns(name: str) -> list[Cell]:
    return [name, Shown("95 % from", f"{name}, 95 % from"), Shown("to", f"{name}, 95 % to")]


def _cells(estimate: Estimate) -> list[Cell]:
    return [estimate.value, estimate.low, estimate.high]


def _bars(
    title: str,
    estimates: Mapping[str, Estimate],
    shown: list[str],
    labels: Mapping[str, str],
    colour: str,
) -> Iterator[Trace]:
    """Yield the bars of the inputs that are `shown`, and hidden ones of the rest for the CSV."""
    for visible in (True, False):
        if part := {name: x for name, x in estimates.items() if (name in shown) == visible}:
            values = {name: each.value for name, each in part.items()}
            trace = bars(title, values, labels, colour, visible=visible)
            yield charts.with_intervals(trace, "x", list(part.values()))


PRCC = Panel("prcc", "What matters most: PRCC", _prcc, options=(PRCC_OF,), applies=has_infection)
SOBOL = Panel(
    "sobol", "What matters most: Sobol", _sobol, "long",
    options=(SOBOL_OF,), applies=has_infection, button="Compute Sobol indices",
    about="This divides the spread of a result among the uncertain inputs, to show which would be "
    "most worth measuring. It takes thousands of runs.",
)  # fmt: skip
