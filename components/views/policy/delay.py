"""The cost of each day of delay."""

import numpy as np

from components import palette
from components.chart import Axis, Chart, line
from components.options import Choice
from components.panel import Answer, Context, Panel
from components.text import rounded, time_units, with_unit
from components.views.policy.question import people, time_name
from qcore.analysis.interventions import delay_cost
from qcore.model import Model

_NOUNS = {"cases": "cases", "deaths": "deaths", "peak": "infected at the peak"}


def _costs(model: Model) -> dict[str, str]:
    return {key: noun for key, noun in _NOUNS.items() if key in ("peak", *model.outputs)}


COST = Choice("policy.cost", "Counted in", _costs)


def _draw(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    counted = context[COST]
    if not scenario.interventions:
        return Answer(summary="Add an intervention to see what it costs to put it off.")
    cost = context.cached("delay-cost", lambda: delay_cost(scenario, days), days)
    added, noun = getattr(cost, f"added_{counted}"), _NOUNS[counted]
    step = _duration(model, cost.delays[1])
    each = {
        "type": "bar",
        "name": f"By the last {step.removeprefix('1 ') if model.time_unit else 'step'} alone",
        "x": cost.delays,
        "y": np.diff(added, prepend=0),
        "marker": {"color": palette.DEPENDS},
    }
    chart = Chart(
        [line("By the whole delay", cost.delays, added, width=2.6), each],
        Axis(with_unit("Delay of every intervention", time_units(model))),
        Axis(with_unit(f"Added {noun}", people(model)), from_zero=True),
    )

    def change(k: int) -> str:
        amount = f"{rounded(abs(added[k]))} {'fewer' if added[k] < 0 else 'more'} {noun}"
        return f"of {_duration(model, cost.delays[k])} means {amount}"

    text = f"By {time_name(model, days)}, a delay {change(1)}"
    text += f", and one {change(-1)}." if len(added) > 2 else "."
    if not added.any():
        text = f"A delay of up to {_duration(model, cost.delays[-1])} makes no difference."
    notes = list(cost.notes)
    if added.min() < 0:
        notes.append(
            "Later can be better: an intervention that ends too early lets the outbreak rebound, "
            "and one that does harm has less of the run in which to do it."
        )
    return Answer(chart, text, notes=notes)


def _duration(model: Model, length: float) -> str:
    return f"{rounded(length)} {model.time_unit if length == 1 else time_units(model)}".strip()


DELAY = Panel("delay", "The cost of delay", _draw, options=[COST])
