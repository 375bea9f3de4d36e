"""The outcome across two parameters."""

from collections.abc import Iterator

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import parameter_key
from components.state.options import Choice, parameter_choices
from components.ui import palette
from components.ui.chart import Chart, Trace, decoration, line, parameter_axis, points
from components.ui.text import paragraph, percent
from qcore.analysis.axis import axis_around
from qcore.analysis.long_run.outcome_map import OUTCOMES, UNDEFINED, OutcomeMap, outcome_map
from qcore.arrays import Floats

_COLOURS = [
    palette.faded(colour, opacity)
    for colour, opacity in (
        (palette.DIES_OUT, 0.3),
        (palette.DEPENDS, 0.45),
        (palette.PERSISTS, 0.62),
        (palette.OSCILLATES, 0.8),
    )
]


# Green only where little happens, as in the verdict.
_BY_SIZE = [
    [0, _COLOURS[0]],
    [0.1, palette.faded(palette.DEPENDS, 0.35)],
    [1, palette.faded(palette.PERSISTS, 0.85)],
]

_MEANING = "Each point is the outcome for one pair of values, with all the others as they are now."
_INVITATION = "Click anywhere to set both parameters."

ACROSS = Choice("map.x", "Across", parameter_choices)
UP = Choice("map.y", "Up", parameter_choices, lambda model: list(parameter_choices(model))[1])


def _draw(context: Context) -> Answer:
    scenario, model = context.scenario.without_interventions(), context.model
    x, y = axis_around(scenario, context[ACROSS]), axis_around(scenario, context[UP])
    # The map is the same wherever on it the current point lies, so a click finds it cached.
    found = context.cached(outcome_map, x.neutral(y.neutral(scenario)), x, y)
    names = list(found.names)
    shares = [float((found.outcomes == k).mean()) for k in range(len(OUTCOMES))]
    listed = ", ".join(f"{names[k]} {percent(share)}" for k, share in enumerate(shares) if share)
    summary, notes = f"Shares of the map: {listed or 'none'}.", list(found.notes)
    if (rates := found.attack_rates) is None:
        traces = [_cells(found, names)]
        traces += [_swatch(names[k], _COLOURS[k]) for k, share in enumerate(shares) if share]
    else:
        traces = [_shading(found, rates), *_borders(found)]
        shading = "The shading is the share of people ever infected, from the current start."
        summary = f"{shading} {summary}" if len(traces) > 1 else shading
        if np.isnan(rates).any():
            notes.append("In the blank cells the outbreak is too slow to follow to its end.")
    for name, curve, colour, width in (
        (f"{model.reproduction_symbol} = 1", found.threshold, palette.INK, 2.6),
        ("Fold", found.fold, palette.MUTED, 1.4),
    ):
        if len(curve):
            traces.append(
                line(name, curve[:, 0], curve[:, 1], colour, width=width, hoverinfo="skip")
            )
    current = [[scenario.parameters[span.name]] for span in (x, y)]
    dot = points("Current", current[0], current[1], palette.ACCENT, size=12)
    dot["marker"]["line"]["color"] = palette.PAPER
    chart = Chart(
        [*traces, decoration(dot)],
        parameter_axis(model, x),
        parameter_axis(model, y),
        click=(parameter_key(x.name), parameter_key(y.name)),
        layout={"showlegend": True},
    )
    return Answer(chart, summary, [_MEANING, paragraph(_INVITATION, "invitation")], notes)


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


def _shading(found: OutcomeMap, rates: Floats) -> Trace:
    return {
        "type": "heatmap",
        "name": "Ever infected (%)",
        "x": found.x,
        "y": found.y,
        "z": 100 * rates,
        "zmin": 0,
        "zmax": 100,
        "colorscale": _BY_SIZE,
        "colorbar": {"ticksuffix": " %", "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{x:.3g}, %{y:.3g}: about %{z:.0f} %<extra></extra>",
    }


def _borders(found: OutcomeMap) -> Iterator[Trace]:
    names = "A large start infects everyone", "Any start infects everyone"
    for name, curve, colour in zip(
        names, found.borders, (palette.ACCENT, palette.OSCILLATES), strict=True
    ):
        if len(curve):
            yield line(name, curve[:, 0], curve[:, 1], colour, width=1.8, hoverinfo="skip")


def _swatch(name: str, colour: str) -> Trace:
    """Return a legend entry, which a heat map does not have."""
    swatch = points(name.capitalize(), [np.nan], [np.nan], colour, symbol="square", size=14)
    swatch["marker"]["line"]["width"] = 0
    return decoration(swatch)


OUTCOME_MAP = Panel(
    "outcome-map", "Map of outcomes", _draw, width="full", options=[ACROSS, UP],
    applies=lambda model: bool(model.infected) and len(model.parameters) > 1,
)  # fmt: skip
