"""What matters most: the sensitivity indices of R, ranked."""

from components import palette
from components.cache import cached
from components.chart import Axis, Chart
from components.panel import Answer, Context, Panel
from components.text import rounded
from components.views.uncertainty.charts import BLUE, LEGEND, ORANGE, bars, ranked_axis
from components.views.uncertainty.inputs import impatient
from components.views.uncertainty.words import input_labels, input_symbol
from qcore.analysis.sensitivity import sensitivity_indices
from qcore.scenario import Scenario

_MOST_BARS, _MOST_NAMED = 12, 12


def _draw(context: Context) -> Answer:
    scenario, R = context.scenario.without_interventions(), context.model.reproduction_symbol
    progress = impatient("The model has too many parameters for differences of a periodic R.")
    found = cached("sensitivity", [scenario.key], lambda: sensitivity_indices(scenario, progress))
    ranked = [(name, index) for name, index in found.ranked if index]
    if not ranked:
        return Answer(summary=f"No parameter changes {R}.", notes=found.notes)
    labels, shown = input_labels(scenario, found), ranked[:_MOST_BARS]
    traces = []
    for verb, sign, colour in (("Raises", 1, ORANGE), ("Lowers", -1, BLUE)):
        if values := {labels[name]: index for name, index in shown if sign * index > 0}:
            text = [f"{index:+.3g}".replace("-", "−") for index in values.values()]
            beside = {"textposition": "outside", "textfont": {"color": palette.INK}}
            traces.append(
                bars(f"{verb} {R}", values, colour, text=text, cliponaxis=False, **beside)
            )
    if rest := {labels[name]: index for name, index in found.ranked[len(shown) :]}:
        traces.append(bars("Not drawn", rest, palette.MUTED, visible=False))  # for the CSV
    low, high = min(0, *found.values()), max(0, *found.values())
    room = 0.33 * (high - low)
    x = Axis(f"Change in {R} (%) for 1 % more", range=(low - room * (low < 0), high + room))
    y = ranked_axis([labels[name] for name, _ in shown])
    chart = Chart(traces, x, y, layout=LEGEND | {"barmode": "overlay"})
    summary = [_strongest(scenario, ranked, 1), _strongest(scenario, ranked, -1)]
    idle = [name for name, index in found.items() if not index and scenario.parameters[name]]
    summary += [
        _listed(scenario, "Smaller effects", [name for name, _ in ranked[_MOST_BARS:]]),
        _listed(scenario, "No effect", idle),
    ]
    return Answer(chart, " ".join(filter(None, summary)), notes=found.notes)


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


MATTERS = Panel("sensitivity", "What matters most", _draw)
