"""The cost of each day of delay."""

from components import palette
from components.chart import Axis, Chart, line
from components.panel import Answer, Context, Panel
from components.text import moment, rounded, time_units, with_unit
from components.views.policy.question import people
from qcore.analysis.interventions import delay_cost


def _draw(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    if not scenario.interventions:
        return Answer(summary="Add an intervention to see what it costs to put it off.")
    cost = context.cached("delay-cost", lambda: delay_cost(scenario, days), days)
    curves = {
        "Cases": (cost.added_cases, palette.ACCENT, "circle"),
        "Deaths": (cost.added_deaths, palette.PERSISTS, "square"),
        "Most infected at once": (cost.added_peak, palette.MUTED, "diamond"),
    }
    traces = [
        line(name, cost.delays, added, colour, marker=marker)
        for name, (added, colour, marker) in curves.items()
        if added is not None
    ]
    chart = Chart(
        traces,
        Axis(with_unit("Delay of every intervention", time_units(model))),
        Axis(with_unit("Added by the delay", people(model)), from_zero=True),
        layout={"showlegend": True},
    )
    added, noun = cost.added_cases, "cases"
    if added is None:
        added, noun = cost.added_peak, "infected at the peak"

    def change(k: int) -> str:
        delay = float(cost.delays[k])
        unit = model.time_unit if delay == 1 else time_units(model)
        amount = f"{rounded(abs(added[k]))} {'fewer' if added[k] < 0 else 'more'} {noun}"
        return f"of {rounded(delay)} {unit}".strip() + f" means {amount}"

    until = moment(model, days).split(" ", 1)[1]
    text = f"By {until}, a delay {change(1)}"
    text += f", and one {change(-1)}." if len(added) > 2 else "."
    notes = list(cost.notes)
    if added.min() < 0:
        notes.append(
            "Later can be better: an intervention that ends too early lets the outbreak rebound, "
            "and one that does harm does it for less long."
        )
    return Answer(chart, text, notes=notes)


DELAY = Panel("delay", "The cost of delay", _draw)
