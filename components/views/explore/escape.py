"""The SARS page's bifurcation plot: the share never infected, from a small and a large seed."""

from dataclasses import replace

import numpy as np

from components import palette
from components.cache import cached
from components.chart import Axis, Chart, Mark, line
from components.panel import Answer, Context, Panel
from components.text import percent, rounded
from components.views.explore import sweep as shared
from qcore.analysis.reproduction import reproduction_number
from qcore.papers import sars

_MOST_BETA = 1e6
_MEANINGS = {"L": "any outbreak is contained on one side of L", "A2": "S runs out beyond A2"}


def _draw(context: Context) -> Answer:
    scenario, sweep = context.scenario.without_interventions(), shared.sweep_of(context)
    axis = context[shared.AXIS]
    if (sweep.name, axis, context[shared.TO]) == ("beta", "beta-tilde", None):
        # A public response shrinks β̃, and the slider's range would end far short of the thresholds.
        shrinkage = sars.beta_tilde(scenario.replace({"beta": 1, "c": 1}))
        sweep = replace(sweep, high=min(sweep.high / shrinkage, _MOST_BETA))
    span = sweep.name, sweep.low, sweep.high
    key = (sweep.neutral(scenario).key, *span)
    curve = cached("escape curve", key, lambda: sars.escape_curve(scenario, *span))

    if axis == "beta-tilde" and np.ptp(curve.beta_tilde) > 0:
        symbol, x, today = "β̃", curve.beta_tilde, sars.beta_tilde(scenario)
        bottom = Axis("β̃ = βc / (1 + aN) (1/day)", range=(x.min(), x.max()))
        at = {k: sars.beta_tilde(scenario.replace({sweep.name: v})) for k, v in curve.marks.items()}
    elif axis == "R":
        symbol, x, today = "R_Q", curve.reproduction, reproduction_number(scenario).value
        bottom = Axis(shared.reproduction_title(context.model, sweep))
        at = {
            label: reproduction_number(scenario.replace({sweep.name: value})).value
            for label, value in curve.marks.items()
        }
    else:  # also where the parameter leaves β̃ unchanged
        symbol, x, today, at = sweep.symbol, curve.values, sweep.today, dict(curve.marks)
        bottom = sweep.axis()

    marks = [Mark(label, value, row=5) for label, value in at.items()]
    if len(at) == 2:
        marks.append(
            Mark("", min(at.values()), max(at.values()), palette.faded(palette.DEPENDS, 0.2))
        )
    small, large = (f"{percent(share)} infectious" for share in (sars.SMALL_SEED, sars.LARGE_SEED))
    traces = [
        line(f"Small seed: {small}", x, 100 * curve.small_seed, palette.SERIES[0], width=2.8),
        line(f"Large seed: {large}", x, 100 * curve.large_seed, palette.SERIES[1], marker="square"),
    ]
    side = Axis("Never infected (% of people)", range=(-3, 103))
    chart = Chart(traces, bottom, side, marks=[*marks, shared.today_mark(today)])
    return Answer(chart, _caption(curve, symbol, at), notes=curve.notes)


def _caption(curve: sars.EscapeCurve, symbol: str, at: dict[str, float]) -> str:
    places = " and ".join(f"{label} at {symbol} = {rounded(value)}" for label, value in at.items())
    if len(at) == 2:
        return f"{places}. Between them, a small outbreak is contained and a large one is not."
    if at:
        return f"{places}: {_MEANINGS[next(iter(at))]}."
    first, last = (percent(share) for share in curve.small_seed[[0, -1]])
    return f"Across this range, the share that escapes a small seed goes from {first} to {last}."


ESCAPE_DIAGRAM = Panel(
    "bifurcation", "Who escapes?", _draw,
    options=(shared.PARAMETER, shared.AXIS), finer=(shared.FROM, shared.TO),
    applies=lambda model: model.id == "sars",
)  # fmt: skip
