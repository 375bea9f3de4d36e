"""The chance of meeting the policy goal against effort."""

import numpy as np
from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.goal import CONTROL, QUESTION, aim, goal_arguments, has_controls, read_goal
from components.state.options import Number
from components.state.ranges import sampling_arguments, uncertainty_of
from components.ui import palette
from components.ui.chart import (
    Axis,
    Chart,
    Mark,
    band,
    current_point,
    decoration,
    exported,
    line,
    points,
)
from components.ui.controls import button, row
from components.ui.labels import chance_with_interval, input_symbol, input_value
from components.ui.statistical_charts import BLUE, LEGEND
from components.ui.text import exact, named, percent, rounded, symbol_of, with_subscripts, with_unit
from components.views.uncertainty.range_notice import placeholder_caution, without_range_notes
from qcore.analysis.uncertainty.assurance import Assurance, assurance
from qcore.analysis.uncertainty.draws import Uncertainty
from qcore.errors import QcoreError
from qcore.model import Scenario

LEVEL = Number("assurance.level", "Chance wanted (%)", 95, (1, 99.99))

_MOST_NAMED = 8
_CHANCE = "Chance of meeting the goal"


def _goal(context: Context) -> Answer:
    """Say what the Policy view's goal is, since its controls are there."""
    change = button("Change the goal", {"view": "policy", "policy.ask": "need"})
    try:
        control = named(context.model.quantity(context[CONTROL]))
        words = f"to {aim(context.scenario, read_goal(context))}, by changing {control}."
    except QcoreError as error:
        words = str(error)
    goal = row(html.B("Goal"), html.Span(with_subscripts(words)), change)
    return Answer(blocks=[html.Div(goal, className="invitation")])


def _draw(context: Context) -> Answer:
    scenario, model, uncertainty = context.scenario, context.model, uncertainty_of(context)
    name, level = context[CONTROL], context[LEVEL] / 100
    asked = goal_arguments(context) | sampling_arguments(context)
    found = context.cached(
        assurance, scenario, name, level=level, progress=context.progress, **asked
    )
    quantity = model.quantity(name)
    failed = f"up to {max(found.failed):,}" if any(found.failed) else "none"
    source = (
        f"{_uncertain(scenario, uncertainty, name)} The same {found.draws:,} draws at every "
        f"effort, {failed} failed, seed {found.seed}."
    )
    caption = _caption(found, symbol_of(quantity), aim(scenario, found.goal))
    summary = f"{caption} {placeholder_caution(context, name)}".strip()
    return Answer(assurance_chart(found), summary, [source], without_range_notes(found.notes))


def _caption(found: Assurance, symbol: str, aim: str) -> str:
    level = percent(found.level)
    chance = chance_with_interval(found.current_chance)
    now = "one value for all groups, their mean of" if found.uneven else "the current"
    current = f"At {now} {rounded(found.current)} the chance is {chance}."
    if found.value is not None:
        side = "above" if found.met_above else "below"
        text = (
            f"To be {level} sure to {aim}, {symbol} must be {side} {exact(found.advised)}. At "
            f"that value the chance is {chance_with_interval(found.advised_chance)}."
        )
        if found.certain_advised is not None:
            text += f" Without uncertainty the limit would be {exact(found.certain_advised)}."
        return f"{text} {current}"
    if found.current_chance.value >= found.level:
        return f"Every value of {symbol} tried is {level} sure to {aim}. {current}"
    effort, best = found.advised, found.advised_chance
    at_best = f"The best chance is {percent(best.value)}, at {symbol} = {exact(effort)}."
    if not best.value:
        return f"{symbol} alone cannot {aim} in any draw, at any value tried."
    return f"{symbol} alone cannot be {level} sure to {aim}. {at_best} {current}"


def _uncertain(scenario: Scenario, uncertainty: Uncertainty, control: str) -> str:
    parts = [
        f"{input_symbol(scenario, each.name)} from {low} to {high}"
        for each in uncertainty.ranges
        if each.name != control
        for low, high in [[input_value(scenario, each.name, x) for x in (each.low, each.high)]]
    ]
    if uncertainty.joint:
        symbols = (input_symbol(scenario, name) for name in uncertainty.joint.names)
        parts.insert(0, f"the fit's {' and '.join(symbols)}")
    listed = ", ".join(parts[:_MOST_NAMED]) + (", and more" if len(parts) > _MOST_NAMED else "")
    return f"Uncertain: {listed or 'nothing but the control itself'}."


def assurance_chart(found: Assurance) -> Chart:
    """Return the chance of meeting the goal against the control."""
    quantity = found.scenario.model.quantity(found.parameter)
    x, level = found.values, 100 * found.level
    chance, low, high = 100 * np.array([(c.value, c.low, c.high) for c in found.chances]).T
    name = "The groups' mean" if found.uneven else "Current"
    current = current_point([found.current], [100 * found.current_chance.value], name, hollow=True)
    traces = [
        *band("95 % interval of the sampling", x, low, high, palette.faded(BLUE, 0.2)),
        exported(line(_CHANCE, x, chance, BLUE, width=2.6), f"{_CHANCE} (%)"),
        decoration(current),
    ]
    if any(found.failed):
        failed = 100 * np.array(found.failed) / found.draws
        curve = line("Failed draws", x, failed, palette.PERSISTS, dash="dot")
        traces.append(exported(curve, "Failed draws (%)"))
    marks = [Mark("", level, axis="y", dash="dash")]
    if found.value is not None:
        dot = points(
            f"{percent(found.level)} sure",
            [found.advised],
            [100 * found.advised_chance.value],
            palette.DIES_OUT,
            symbol="diamond",
        )
        traces.append(decoration(dot))
    if found.certain_value is not None:
        marks.append(Mark("with no uncertainty", found.certain_value))
    window = _window(found)
    bottom = Axis(
        with_unit(named(quantity), quantity.unit), quantity.logarithmic and window[0] > 0, window
    )
    side = Axis(f"{_CHANCE} (%)", range=(-3, 104))
    return Chart(traces, bottom, side, marks=marks, layout=LEGEND)


def _window(found: Assurance) -> tuple[float, float]:
    """Return the efforts over which the chance changes, with the current one and a little room."""
    x = found.values
    changes = np.flatnonzero(np.abs(np.diff([each.value for each in found.chances])) > 0.01)
    if not len(changes):
        return float(x[0]), float(x[-1])
    shown = [x[changes[0]], x[changes[-1] + 1], found.current, found.value or found.current]
    room = 0.2 * (max(shown) - min(shown))
    return float(max(min(shown) - room, x[0])), float(min(max(shown) + room, x[-1]))


GOAL = Panel(
    "goal", "The goal", _goal, plot=False, width="strip", reads=QUESTION, applies=has_controls
)
ASSURANCE = Panel(
    "assurance", "How much is needed, to be sure?", _draw, "long",
    options=[LEVEL], reads=QUESTION, applies=has_controls, button="Find the assured effort",
    about="The inputs are uncertain, so just enough may fall short. This tries many draws from "
    "their ranges, to find the effort that meets the goal with the chance that you want.",
)  # fmt: skip
