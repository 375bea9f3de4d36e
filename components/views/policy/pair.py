"""Two controls together: the combinations that meet a goal."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.goal import (
    FIRST,
    GOAL,
    LIMIT,
    SECOND,
    against_limit,
    aim,
    control_choices,
    control_symbol,
    goal_arguments,
    held_limit,
    interventions_note,
    measure_shown,
    measure_title,
    measured,
    setting,
    typed_limit,
)
from components.state.options import OptionalNumber
from components.ui import palette
from components.ui.chart import (
    Chart,
    Trace,
    clickable,
    current_point,
    decoration,
    line,
    parameter_axis,
    points,
    with_gaps,
)
from components.ui.controls import button, row
from components.ui.table import Cell, Shown, Table
from components.ui.text import exact, rounded
from qcore.analysis.policy.pairs import Combination, Combinations, needed_combinations
from qcore.model import Model

_LATTICE = 31  # places to click on each axis, where a control stands for several keys
_MOST_AT_ONCE = 40  # compartments, beyond which the search is a job

ENDS = [
    OptionalNumber(f"pair.{axis}.{end}", f"{which} control {end}", (-math.inf, math.inf))
    for axis, which in (("x", "First"), ("y", "Second"))
    for end in ("from", "to")
]


def _draw(context: Context) -> Answer:
    scenario, model, asked = context.scenario, context.model, goal_arguments(context)
    a, b, c, d = (context[each] for each in ENDS)
    x, y = (context[FIRST], a, b), (context[SECOND], c, d)
    found = context.cached(needed_combinations, scenario, x, y, **asked, progress=context.progress)
    goal = found.goal
    blocks: list[object] = [*interventions_note(scenario, goal)]
    if found.nearest and not found.already_met:
        changes = _settings(model, found, found.nearest) | held_limit(scenario, goal)
        blocks.append(row(button("Use these values", changes), "or click on the plot."))
    if found.examples:
        blocks.append(_table(model, found))
    return Answer(pair_chart(found), _answer(model, found), blocks, found.notes)


def _is_quick(model: Model) -> bool:
    return not model.periodic and len(model.compartments) <= _MOST_AT_ONCE


PAIR = Panel(
    "pair",
    "Two controls together",
    _draw,
    width="full",
    options=[FIRST, SECOND, replace(GOAL, words="are needed to"), LIMIT],
    finer=ENDS,
    applies=lambda model: len(control_choices(model)) > 1 and _is_quick(model),
)
PAIR_AS_JOB = replace(
    PAIR,
    key="pair-job",
    lane="long",
    applies=lambda model: len(control_choices(model)) > 1 and not _is_quick(model),
    button="Find the combinations",
    about="Shows which values of two controls meet the goal together, from a few hundred trials.",
)


def _settings(model: Model, found: Combinations, chosen: Combination) -> dict[str, str]:
    return setting(model, found.x.name, chosen.x) | setting(model, found.y.name, chosen.y)


def _answer(model: Model, found: Combinations) -> str:
    x, y = (control_symbol(model, axis.name) for axis in (found.x, found.y))
    goal, name = aim(found.scenario, found.goal), measured(model, found.goal)

    def at(each: Combination, digits: int = 6) -> str:
        values = (
            control_symbol(model, axis.name, rounded(value, digits))
            for axis, value in ((found.x, each.x), (found.y, each.y))
        )
        there = against_limit(found.scenario, found.goal, each.measure)
        return f"{' with '.join(values)}, where {name} is {there}"

    if found.already_met:
        others = (
            "So is every shaded combination" if found.region else "None of these combinations is"
        )
        return f"The current values are enough to {goal}. {others}."
    if not found.region:
        best = at(found.best, 4)
        return f"Within these ranges, no combination can {goal}. The best tried is {best}."
    enough = [symbol for symbol, alone in zip((x, y), found.alone, strict=True) if alone]
    start = [
        f"Within these ranges, neither {x} nor {y} alone can {goal}, but together they can.",
        f"Within these ranges, only {''.join(enough)} can {goal} alone.",
        f"Either {x} or {y} alone can {goal}.",
    ][len(enough)]
    return f"{start} The nearest combination is {at(found.nearest)}." if found.nearest else start


def _table(model: Model, found: Combinations) -> Table:
    rows: list[list[Cell]] = [
        [
            *(Shown(exact(value), value) for value in each[:2]),
            measure_shown(found.scenario, found.goal, each.measure),
        ]
        for each in found.examples
    ]
    symbols = [control_symbol(model, axis.name) for axis in (found.x, found.y)]
    columns = [*symbols, measure_title(found.scenario, found.goal)]
    return Table("Others that are just enough", columns, rows)


def pair_chart(found: Combinations) -> Chart:
    """Return the region in which the goal is met."""
    model = found.scenario.model
    keys = [list(setting(model, axis.name, 0)) for axis in (found.x, found.y)]
    held, limit = held_limit(found.scenario, found.goal), typed_limit(found.scenario, found.goal)

    def choices(name: str, values: list[tuple[float, float]], **style: object) -> Trace:
        x, y = np.transpose(values)
        sets = [[a] * len(keys[0]) + [b] * len(keys[1]) + [limit] * len(held) for a, b in values]
        trace = points(name, x, y, palette.DIES_OUT) | style
        return decoration(clickable(trace, [*keys[0], *keys[1], *held], sets))

    traces = []
    if found.region:
        shade = {"fill": "toself", "fillcolor": palette.faded(palette.DIES_OUT, 0.18)}
        area = line("Goal met", *with_gaps(found.region, 2).T, width=0, hoverinfo="skip")
        traces.append(decoration(area | shade))
    if found.boundary:
        x, y = with_gaps(found.boundary, 2).T
        traces.append(line("Just enough", x, y, palette.DIES_OUT, width=2.6))
    single = len(keys[0]) == len(keys[1]) == 1
    if not single:
        xs, ys = ([float(f"{v:.3g}") for v in a.spaced(_LATTICE)] for a in (found.x, found.y))
        traces.append(choices("Choose", [*product(xs, ys)], opacity=0, showlegend=False))
    if found.nearest:
        marker = {"symbol": "diamond", "size": 12, "color": palette.DIES_OUT}
        traces.append(choices("Nearest", [found.nearest[:2]], marker=marker))
    if None not in found.current:
        now = current_point(*np.array([found.current]).T, hollow=True)
        traces.append(now if not found.boundary else decoration(now))
    if not traces:
        traces.append(points("Best tried", [found.best.x], [found.best.y]))
    return Chart(
        traces,
        parameter_axis(model, found.x),
        parameter_axis(model, found.y),
        click=(keys[0][0], keys[1][0]) if single else None,
        click_also=held,
        layout={"showlegend": True, "hovermode": "closest"},
    )
