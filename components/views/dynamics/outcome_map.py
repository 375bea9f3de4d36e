"""The outcome across two parameters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import parameter_key
from components.state.options import Choice, parameter_choices
from components.ui import palette
from components.ui.chart import current_point, decoration
from components.ui.labels import in_sentence, measure_labels
from components.ui.map_charts import POINTS, map_chart
from components.ui.table import Table
from components.ui.text import duration, paragraph, percent, rounded, symbol_of
from qcore.analysis.axis import axis_around
from qcore.analysis.bifurcation.curves import BifurcationCurves
from qcore.analysis.long_run.contours import Contours, contour_map, contour_measures
from qcore.analysis.long_run.regions import RegionMap, outcome_map
from qcore.model import Model

_MOST_AT_ONCE = 64  # compartments
_MEANING = "Each point is the outcome for one pair of values, with all the others as they are now."
_RESTLESS = (
    "Where it fades or oscillates, R is below 1 and no endemic equilibrium is stable: a few cases "
    "fade, and a large outbreak may go on in waves or end after one."
)
_INVITATION = "Click anywhere to set both parameters."
_HOPF = {
    (True, False): "It is supercritical: a cycle grows gradually out of the equilibrium.",
    (False, True): "It is subcritical: the cycle born there is unstable, so the change is abrupt.",
    (
        True,
        True,
    ): "A cycle grows gradually where it is supercritical; elsewhere the change is abrupt.",
    (False, False): "",
}


def _measures(model: Model) -> dict[str, str]:
    return {"none": "None"} | {
        name: measure_labels(model)[name] for name in contour_measures(model)
    }


ACROSS = Choice("map.x", "Across", parameter_choices)
UP = Choice("map.y", "Up", parameter_choices, lambda model: list(parameter_choices(model))[1])
CONTOURS = Choice("map.contours", "Contours", _measures)


def _draw(context: Context) -> Answer:
    scenario, measure = context.scenario.without_interventions(), context[CONTOURS]
    x, y = axis_around(scenario, context[ACROSS]), axis_around(scenario, context[UP])
    # The map is the same wherever on it the current point lies, so a click finds it cached.
    plane = x.neutral(y.neutral(scenario)), (x.name, x.low, x.high), (y.name, y.low, y.high)
    found, lines = context.cached(outcome_map, *plane), None
    blocks, notes = [" ".join([_MEANING, *_curves_in_words(found.curves)])], list(found.notes)
    if any(region.outcome == "fades or oscillates" for region in found.regions):
        blocks.append(_RESTLESS)
    if measure != "none":
        days = None if measure == "reproduction" else context.days
        lines = context.cached(contour_map, *plane, measure, days=days)
        blocks.append(_contours_in_words(context, lines))
        notes += lines.notes
    if (rates := found.cells.attack_rates) is not None and np.isnan(rates).any():
        notes.append("In the blank cells the outbreak is too slow to follow to its end.")

    current = [[scenario.parameters[span.name]] for span in (x, y)]
    dot = current_point(current[0], current[1], colour=palette.ACCENT, size=12)
    dot["marker"]["line"]["color"] = palette.PAPER
    chart = map_chart(found, lines)
    keys = parameter_key(x.name), parameter_key(y.name)
    chart = replace(chart, traces=[*chart.traces, decoration(dot)], click=keys)
    shown = [*blocks, *_points_table(found.curves), paragraph(_INVITATION, "invitation")]
    return Answer(chart, _summary(found), shown, notes)


def _summary(found: RegionMap) -> str:
    cells, shares = found.cells, found.shares
    listed = ", ".join(f"{name} {percent(share)}" for name, share in shares.items() if share > 1e-4)
    summary = f"Shares of the map: {listed or 'none'}."
    if cells.attack_rates is None:
        return summary
    shading = "The shading is the share of people ever infected, from the current start."
    return f"{shading} {summary}" if any(found.borders) else shading


def _curves_in_words(found: BifurcationCurves) -> Iterator[str]:
    if any(curve.kind == "fold" for curve in found.curves):
        yield "On a fold, two endemic equilibria meet and vanish."
    if hopf := [curve.lyapunov for curve in found.curves if curve.lyapunov is not None]:
        signs = np.concatenate(hopf)
        way = _HOPF[bool((signs < 0).any()), bool((signs > 0).any())]
        yield f"On a Hopf curve, waves begin or end. {way}".strip()


def _contours_in_words(context: Context, lines: Contours) -> str:
    subject = in_sentence(context.model, lines.measure)
    if lines.measure != "reproduction":
        subject += f" within {duration(context.model, rounded(context.days))} of the current start"
        subject += ", without interventions" * bool(context.scenario.interventions)
    if not lines.lines:
        level = rounded(lines.scale * lines.least, 3)
        return f"There are no contours of {subject}: it is about {level} throughout."
    return f"The thin, numbered lines give {subject}."


def _points_table(found: BifurcationCurves) -> list[Table]:
    rows = [(POINTS[x.kind][0], x.x, x.y) for x in (*found.points, *found.direction_changes)]
    model = found.scenario.model
    symbols = [symbol_of(model.parameters[axis.name]) for axis in (found.x, found.y)]
    return [Table("Special points", ["Point", *symbols], rows, digits=6)] if rows else []


def _has_map(model: Model) -> bool:
    return bool(model.infected) and len(model.parameters) > 1


OUTCOME_MAP = Panel(
    "outcome-map", "Map of outcomes", _draw, width="full", options=[ACROSS, UP, CONTOURS],
    applies=lambda model: _has_map(model) and len(model.compartments) <= _MOST_AT_ONCE,
)  # fmt: skip
MAP_AS_JOB = replace(
    OUTCOME_MAP,
    key="outcome-map-job",
    lane="long",
    applies=lambda model: _has_map(model) and len(model.compartments) > _MOST_AT_ONCE,
    button="Draw the map",
    about="Shows the outcome for each pair of values of two parameters.",
)
