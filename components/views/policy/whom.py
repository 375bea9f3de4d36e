"""For whom: in which group does a control do the most, and where is it enough alone?"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.goal import (
    GOAL,
    LIMIT,
    Blank,
    against_limit,
    aim,
    goal_arguments,
    grouped_controls,
    held_limit,
    interventions_note,
    limit_mark,
    measure_name,
    measure_shown,
    measured,
    setting,
)
from components.state.options import Choice
from components.ui import palette
from components.ui.chart import Axis, Chart, current_point, decoration, line
from components.ui.controls import button, row
from components.ui.table import Cell, Shown, Table
from components.ui.text import named, paragraph, rounded, symbol_of, with_unit
from components.views.policy.need import bound_text, current_text, measure_axis
from qcore.analysis.policy.critical import Requirement, RequirementsByGroup, needed_effort_by_group
from qcore.model import Model, Scenario
from qcore.model.groups import split
from qcore.wording import enumerated

_ALL = "All alike"
_MOST_AT_ONCE = 5  # groups, beyond which the search is a job
_MOST_NAMED = 3
_SAME = 1e-4  # measures this close, relatively, are not told apart
_FURTHEST = 4  # widths of the slider, beyond which an answer is left off the plot

CONTROL = Blank[str]("In which group can", Choice("whom.control", "Control", grouped_controls))


def _draw(context: Context) -> Answer:
    scenario, model, name, asked = (
        context.scenario,
        context.model,
        context[CONTROL],
        goal_arguments(context),
    )
    found = context.cached(
        needed_effort_by_group, scenario, name, **asked, progress=context.progress
    )
    needs, goal = found.groups, found.everyone.goal
    blocks = [
        *interventions_note(scenario, goal),
        _table(scenario, [*needs.items(), (_ALL, found.everyone)]),
        paragraph(f"The best is for {_span(model, found.everyone)}, as on its slider.", "hint"),
    ]
    summary = _answer(model, needs, found.everyone)
    return Answer(whom_chart(found), summary, blocks, found.notes[:_MOST_NAMED])


def _is_quick(model: Model) -> bool:
    sizes = (len(model.members(name, "parameter")) for name in grouped_controls(model))
    return not model.periodic and max(sizes, default=0) <= _MOST_AT_ONCE


def _without_a_control(context: Context) -> Answer:
    grouping = next(iter(context.model.layout.groups))
    text = (
        "No parameter has a value for each group, so no control can aim at one. To let one do so, "
        f'edit the model and add by = "{grouping}" to it. Tracing can aim at a group as it is.'
    )
    return Answer(summary=text, blocks=[row(button("Trace one group", {"policy.ask": "length"}))])


WHOM = Panel(
    "whom",
    "For whom?",
    _draw,
    width="full",
    options=[CONTROL, replace(GOAL, words="alone"), LIMIT],
    applies=lambda model: bool(grouped_controls(model)) and _is_quick(model),
)
FOR_WHOM = (
    WHOM,
    replace(
        WHOM,
        key="whom-job",
        lane="long",
        applies=lambda model: bool(grouped_controls(model)) and not _is_quick(model),
        button="Try each group",
        about="Varies the control in one group at a time, to see where it does the most.",
    ),
    Panel(
        "whom-none",
        WHOM.title,
        _without_a_control,
        plot=False,
        width="full",
        applies=lambda model: bool(model.layout.groups) and not grouped_controls(model),
    ),
)


def _some(labels: list[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return enumerated([*labels[:_MOST_NAMED], f"{more} more"] if more > 1 else labels)


def _span(model: Model, need: Requirement) -> str:
    quantity = model.quantity(split(need.parameter)[0])
    return f"{symbol_of(quantity)} from {' to '.join(map(rounded, quantity.slider))}"


def _answer(model: Model, needs: Mapping[str, Requirement], every: Requirement) -> str:
    symbol, goal = symbol_of(model.quantity(every.parameter)), aim(every.scenario, every.goal)
    name, now = measured(model, every.goal), every.current_measure
    least = min(need.best_on_slider for need in needs.values())
    leaders = [label for label, need in needs.items() if need.best_on_slider <= least * (1 + _SAME)]
    before, after = (against_limit(every.scenario, every.goal, x) for x in (now, least))
    most = (
        f"It does the most in {_some(leaders)}, where it can lower {name} from {before} to {after}."
    )
    if least >= now * (1 - _SAME):
        most = f"In no single group does it lower {name} noticeably from {before}."
    elif len(leaders) == len(needs):
        most = f"In any one group it can lower {name} from {before} to {after}."
    if every.already_met:
        return f"The current values are enough to {goal}. {most.replace(' it ', f' {symbol} ', 1)}"
    enough = {label: need for label, need in needs.items() if need.advice}
    alike = f"In all groups alike, it must be {bound_text(every)}." if every.advice else ""
    if not enough:
        alike = alike or "Nor is one value for all groups enough."
        return f"In no group alone can {symbol} {goal}. {most} {alike}"
    label = min(enough, key=lambda x: abs((enough[x].value or 0) - enough[x].current))
    where = f"only in {label}, where it must be"
    if len(enough) > 1:
        where = f"in any one of {_some(list(enough))}. The least change is in {label}, to"
    return (
        f"To {goal}, it is enough to change {symbol} {where} {bound_text(enough[label])}. {alike}"
    )


def _table(scenario: Scenario, needs: list[tuple[str, Requirement]]) -> Table:
    model, goal = scenario.model, needs[0][1].goal
    rows: list[list[Cell]] = []
    for label, need in needs:
        enough: Cell = "any value" if need.sufficient else "none"
        if need.advice:
            changes = setting(model, need.parameter, need.advice.value) | held_limit(scenario, goal)
            use = button(bound_text(need), changes, name=f"{label}: set it {bound_text(need)}")
            enough = Shown(use, need.advice.value)
        else:
            enough = Shown(enough, np.nan)
        now = Shown(current_text(scenario, need), np.nan if need.uneven else need.current)
        best = measure_shown(scenario, goal, need.best_on_slider)
        rows.append([label, now, enough, best])
    columns = ["Group", "Current", "Enough", f"{measure_name(model, goal)}, at best"]
    return Table("One group at a time", columns, rows)


def whom_chart(found: RequirementsByGroup) -> Chart:
    """Return the goal's measure against the control, for each group and for all alike."""
    model, needs, every = found.everyone.scenario.model, found.groups, found.everyone
    quantity, goal = model.quantity(every.parameter), every.goal
    reach = _FURTHEST * (quantity.slider[1] - quantity.slider[0])
    curves = [*zip(needs.items(), cycle(palette.SERIES)), ((_ALL, every), palette.INK)]
    near = [x.window for (_, x), _ in curves if x.advice and np.ptp(x.window) <= reach]
    ends = [*np.ravel(near or [quantity.slider]), *(need.current for need in needs.values())]
    low, high = float(min(ends)), float(max(ends))
    traces, heights = [], []
    for ((label, need), colour), marker in zip(curves, cycle(palette.SYMBOLS)):
        # One sample beyond each end carries the curve to the edge.
        first, last = need.values.searchsorted([low, high])
        x, y = (each[max(first - 1, 0) : last + 1] for each in (need.values, need.measures))
        style = {"dash": "dash"} if need is every else {"marker": marker}
        traces.append(line(label, x, y, colour, **style))  # type: ignore[arg-type]
        heights.append(y)
    currents = [need.current for need in needs.values()]
    now = current_point(currents, [every.current_measure] * len(currents), hollow=True)
    return Chart(
        [*traces, decoration(now)],
        Axis(
            with_unit(named(quantity), quantity.unit), quantity.logarithmic and low > 0, (low, high)
        ),
        measure_axis(every.scenario, goal, np.concatenate(heights)),
        marks=[limit_mark(every.scenario, goal)],
    )
