"""The SARS page's bifurcation plot: the share never infected, from a small and a large seed."""

from dataclasses import replace

import numpy as np

from components.panels.diagram import (
    AXIS,
    FROM,
    PARAMETER,
    TO,
    Rail,
    chosen_axis,
    marker_preview,
    reproduction_axis,
    x_axes,
)
from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, current_mark, line, parameter_axis
from components.ui.text import percent, rounded, symbol_of
from qcore.analysis.reproduction.number import reproduction_number
from qcore.papers.hsu_hsieh import regimes as sars

_AXIS = replace(AXIS, choices=lambda model: {"beta-tilde": "β̃", **x_axes(model)})
_MOST_BETA = 1e6
_MEANINGS = {"L": "on one side of L, some always escape", "A2": "S runs out beyond A2"}


def _draw(context: Context) -> Answer:
    scenario, sweep = context.scenario.without_interventions(), chosen_axis(context)
    axis = context[_AXIS]
    if (sweep.name, axis, context[TO]) == ("beta", "beta-tilde", None):
        # A public response shrinks β̃, and the slider's range would end far short of the thresholds.
        shrinkage = sars.beta_tilde(scenario.replace({"beta": 1, "c": 1}))
        sweep = replace(sweep, high=min(sweep.high / shrinkage, _MOST_BETA))
    curve = context.cached(
        sars.escape_curve, sweep.neutral(scenario), sweep.name, sweep.low, sweep.high
    )

    if axis == "beta-tilde" and np.ptp(curve.beta_tilde) > 0:
        symbol, x, current = "β̃", curve.beta_tilde, sars.beta_tilde(scenario)
        bottom = Axis("β̃ = βc / (1 + aN) (1/day)", range=(x.min(), x.max()))
        at = {k: sars.beta_tilde(scenario.replace({sweep.name: v})) for k, v in curve.marks.items()}
    elif axis == "R":
        symbol, x, current = "R_Q", curve.reproduction, reproduction_number(scenario).value
        bottom = reproduction_axis(context.model, sweep)
        at = {
            label: reproduction_number(scenario.replace({sweep.name: value})).value
            for label, value in curve.marks.items()
        }
    else:  # also where the parameter leaves β̃ unchanged
        symbol, x, current, at = (
            symbol_of(scenario.model.parameters[sweep.name]),
            curve.values,
            scenario.parameters[sweep.name],
            dict(curve.marks),
        )
        bottom = parameter_axis(scenario.model, sweep)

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
    chart = Chart(traces, bottom, side, marks=[*marks, current_mark(current)])
    preview = marker_preview(sweep, [Rail(0, curve.values)], direct=x is curve.values)
    return Answer(chart, _caption(curve, symbol, at), notes=curve.notes, preview=preview)


def _caption(curve: sars.EscapeCurve, symbol: str, at: dict[str, float]) -> str:
    places = " and ".join(f"{label} at {symbol} = {rounded(value)}" for label, value in at.items())
    if len(at) == 2 and len(set(map(rounded, at.values()))) == 1:
        return f"{places}. They coincide, so no range is left in which the start decides."
    if len(at) == 2:
        return f"{places}. Between them, the start decides whether anybody escapes."
    if at:
        return f"{places}: {_MEANINGS[next(iter(at))]}."
    first, last = (percent(share) for share in curve.small_seed[[0, -1]])
    return f"Across this range, the share that escapes a small seed goes from {first} to {last}."


ESCAPE_DIAGRAM = Panel(
    "bifurcation", "Who escapes?", _draw, options=(PARAMETER, _AXIS), finer=(FROM, TO)
)
