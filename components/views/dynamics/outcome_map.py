"""The outcome across two parameters."""

import numpy as np

from components import palette
from components.cache import cached
from components.chart import Chart, Trace, decoration, line, points
from components.link import parameter_key
from components.options import Choice, parameter_choices
from components.panel import Answer, Context, Panel
from components.text import percent
from components.views.dynamics.ranges import axis_of, span_of
from qcore.analysis.outcome_map import OUTCOMES, UNDEFINED, OutcomeMap, outcome_map
from qcore.model import Model
from qcore.papers.sars_map import regime_map

_COLOURS = [
    palette.faded(colour, opacity)
    for colour, opacity in (
        (palette.DIES_OUT, 0.3),
        (palette.DEPENDS, 0.45),
        (palette.PERSISTS, 0.62),
        (palette.OSCILLATES, 0.8),
    )
]


def _second(model: Model) -> str:
    return "r" if model.id == "mass-quarantine" else list(parameter_choices(model))[1]


ACROSS = Choice("map.x", "Across", parameter_choices)
UP = Choice("map.y", "Up", parameter_choices, _second)


def _draw(context: Context) -> Answer:
    scenario, model = context.scenario.without_interventions(), context.model
    x, y = span_of(scenario, context[ACROSS]), span_of(scenario, context[UP])
    # The map is the same wherever on it today's point lies, so a click finds it cached.
    key = [scenario.replace({x.name: x.high, y.name: y.high}).key, repr((x, y))]
    compute = regime_map if model.id == "sars" else outcome_map
    found = cached("outcome map", key, lambda: compute(scenario, x, y))

    names = [
        name.replace("persists", "runs out") if model.id == "sars" else name for name in OUTCOMES
    ]
    shares = [float((found.outcomes == k).mean()) for k in range(len(OUTCOMES))]
    traces = [_cells(found, names)]
    traces += [_swatch(names[k], _COLOURS[k]) for k, share in enumerate(shares) if share]
    for name, curve, colour, width in (
        (f"{model.reproduction_symbol} = 1", found.threshold, palette.INK, 2.6),
        ("Fold", found.fold, palette.MUTED, 1.4),
    ):
        if len(curve):
            traces.append(
                line(name, curve[:, 0], curve[:, 1], colour, width=width, hoverinfo="skip")
            )
    today = [[scenario.parameters[span.name]] for span in (x, y)]
    dot = points("Today", today[0], today[1], palette.ACCENT, size=12)
    dot["marker"]["line"]["color"] = palette.PAPER
    chart = Chart(
        [*traces, decoration(dot)],
        axis_of(model, x),
        axis_of(model, y),
        click=(parameter_key(x.name), parameter_key(y.name)),
        layout={"showlegend": True},
    )
    listed = ", ".join(f"{names[k]} {percent(share)}" for k, share in enumerate(shares) if share)
    summary = f"Shares of the map: {listed or 'none'}. Click anywhere to set both parameters."
    return Answer(chart, summary, notes=found.notes)


def _cells(found: OutcomeMap, names: list[str]) -> Trace:
    count = len(_COLOURS)
    codes = ", ".join(f"{k} {name}" for k, name in enumerate(names))
    return {
        "type": "heatmap",
        "name": f"Outcome ({codes})",
        "x": found.x,
        "y": found.y,
        "z": np.where(found.outcomes == UNDEFINED, np.nan, found.outcomes),
        "zmin": -0.5,
        "zmax": count - 0.5,
        "colorscale": [[(k + end) / count, _COLOURS[k]] for k in range(count) for end in (0, 1)],
        "showscale": False,
        "hovertemplate": "%{x:.3g}, %{y:.3g}<extra></extra>",
    }


def _swatch(name: str, colour: str) -> Trace:
    """Return a legend entry, which a heat map does not have."""
    swatch = points(name.capitalize(), [np.nan], [np.nan], colour, symbol="square", size=14)
    swatch["marker"]["line"]["width"] = 0
    return decoration(swatch)


OUTCOME_MAP = Panel(
    "outcome-map", "Map of outcomes", _draw, options=[ACROSS, UP],
    applies=lambda model: bool(model.infected) and len(model.parameters) > 1,
)  # fmt: skip
