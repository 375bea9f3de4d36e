"""Where no infection can last, the bifurcation plot is flat: show the outbreak's end instead."""

import numpy as np

from components import palette
from components.cache import cached
from components.chart import Axis, Chart, Mark, line, points
from components.panel import Answer
from components.text import rounded, with_unit
from components.views.explore import sweep as shared
from qcore.analysis.diagram import Diagram
from qcore.analysis.equilibria import survey
from qcore.analysis.final_sizes import final_sizes
from qcore.analysis.final_state import final_state
from qcore.analysis.reproduction import reproduction_number
from qcore.errors import QcoreError
from qcore.scenario import Scenario

_POINTS = 61


def final_size_plot(
    scenario: Scenario, sweep: shared.Sweep, diagram: Diagram, chosen: str | None, *, by_R: bool
) -> Answer | None:
    """Plot a compartment's final size, by default the susceptible. None if there is no such end."""
    model = scenario.model
    parts = (chosen,) if chosen else model.susceptible
    if not parts or any(branch.endemic for branch in diagram.branches):
        return None
    try:
        if survey(scenario).can_persist:
            return None
        ended = final_state(scenario)
        today = reproduction_number(scenario).value if by_R else sweep.today
    except QcoreError:
        return None

    spread = np.geomspace if sweep.axis().log else np.linspace
    values = np.union1d(spread(sweep.low, sweep.high, _POINTS), [p.value for p in diagram.points])
    key = (sweep.neutral(scenario).key, sweep.name, *values)
    curve = cached("final sizes", key, lambda: final_sizes(scenario, sweep.name, values))
    y = curve.states[:, [name in parts for name in model.compartments]].sum(axis=1)
    left = sum(ended[name] for name in parts)

    first = model.compartments[parts[0]]
    title = f"{first.label or parts[0] if len(parts) == 1 else 'Susceptible'} at the end"
    traces = [
        line(title, curve.reproduction if by_R else values, y, palette.DIES_OUT, width=2.8),
        points("Today", [today], [left], palette.ACCENT, showlegend=False),
    ]
    threshold = f"{model.reproduction_symbol} = 1"
    marks = [Mark(threshold, 1.0 if by_R else each.value, row=2) for each in diagram.points]
    chart = Chart(
        traces,
        Axis(shared.reproduction_title(model, sweep)) if by_R else sweep.axis(),
        Axis(with_unit(title, first.unit), from_zero=True),
        marks=[*marks, shared.today_mark(today)],
    )
    caption = [
        "No infection can last here, so the plot shows where the outbreak ends.",
        f"{title}: {rounded(left)} today.",
        *(f"Threshold at {sweep.symbol} = {rounded(each.value)}." for each in diagram.points[:6]),
    ]
    gaps = ["The curve has gaps where the outbreak's end could not be found."]
    return Answer(chart, " ".join(caption), notes=gaps if np.isnan(y).any() else [])
