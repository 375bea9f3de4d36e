"""Cases against effort, and the schedule that a click on that curve picks."""

from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.options import Text
from components.ui import palette
from components.ui.axes import people_axis
from components.ui.chart import Axis, Chart, clickable, line
from components.ui.controls import button, choice_button, row
from components.ui.interventions import all_infected
from components.ui.text import exact, paragraph, parse_number, percent, rounded, time_name
from components.views.policy import schedule_question as question
from components.views.policy.schedule_shown import (
    NOTHING,
    apply_button,
    cost_words,
    effort_title,
    effort_words,
    plans_chart,
    postponement,
    terms,
)
from qcore.analysis.control.plans import Plan, levelled, plan_of, plan_with
from qcore.analysis.control.problem import problem_of
from qcore.analysis.control.rebound import Rebound, rebound_of
from qcore.analysis.control.tradeoff import TradeOff, trade_off
from qcore.wording import counted

PICK = Text("schedule.pick")  # each control with its values: delta:0,0.1,0.2;beta:0.3,0.3,0.2
_SHARED = (*question.CHANGES, question.COUNTED)


def _draw_curve(context: Context) -> Answer:
    name, after = context[question.COUNTED], context[question.AFTER] or 0.0
    changes = question.read_changes(context)
    found = context.cached(
        trade_off, context.scenario, *changes, name, after=after, progress=context.progress
    )
    problem = found.plans[0].problem
    by = time_name(problem.scenario, problem.horizon)
    small_print = paragraph(terms(problem), "terms")
    if len(found.plans) < 2:
        text = f"There is no trade-off: no constant effort averts any {name} by {by}."
        return Answer(summary=text, blocks=[small_print])
    chart = trade_off_chart(found)
    picks = [_pick(each) for each in found.plans]
    blocks: list[Any] = [small_print]
    if max(map(len, picks)) <= link.MAX_VALUE_LENGTH:
        best, constant = chart.traces
        chart = replace(chart, traces=[clickable(best, [PICK.key], [[x] for x in picks]), constant])
        buttons = [
            choice_button(rounded(plan.effort, 3), PICK.key, pick)
            for plan, pick in zip(found.plans[1:], picks[1:], strict=True)
        ]
        blocks.insert(0, row(html.Span("Pick an effort:", className="invitation"), *buttons))
    return Answer(chart, _answer(found, name, by), blocks, found.notes)


def trade_off_chart(found: TradeOff) -> Chart:
    """Return the count against the effort, for the best schedules and the best constants."""
    problem = found.plans[0].problem
    model, name = problem.scenario.model, problem.aim.name
    by = time_name(problem.scenario, problem.horizon)
    dots = {"mode": "lines+markers", "marker": {"size": 11, "color": palette.ACCENT}}
    best = line("Best schedule", *_points(found.plans), width=2.6, cliponaxis=False) | dots
    return Chart(
        [best, line("Best constant", *_points(found.constants), palette.OSCILLATES, dash="dot")],
        Axis(effort_title(model), from_zero=True),
        people_axis(problem.scenario, f"{name.capitalize()} by {by}", from_zero=True),
    )


def _points(plans: tuple[Plan, ...]) -> tuple[list[float], list[float]]:
    return [each.effort for each in plans], [each.cost for each in plans]


def _answer(found: TradeOff, name: str, by: str) -> str:
    first, *_, last = plans = found.plans
    model, averted = first.scenario.model, first.cost - last.cost
    text = (
        f"{effort_words(model, last.effort)} can lower the {name} by {by} from "
        f"{cost_words(first)} to {cost_words(last)}."
    )
    half = next(each for each in plans if first.cost - each.cost >= averted / 2)
    if half is last:
        return text
    share = percent((first.cost - half.cost) / averted, 2)
    return f"{text} An effort of {rounded(half.effort, 3)} gives {share} of that fall."


def _pick(plan: Plan) -> str:
    names = [each.name for each in plan.problem.controls]
    return ";".join(f"{name}:{','.join(map(exact, plan[name]))}" for name in names)


def plan_chart(plan: Plan) -> Chart:
    """Return any plan, beside the same effort spread evenly and doing nothing."""
    nothing = plan_of(plan.problem, None)
    if not len(plan.t):
        return _beside(plan, nothing, nothing, None)
    return _beside(plan, levelled(plan), nothing, rebound_of(plan))


def _beside(plan: Plan, constant: Plan, nothing: Plan, rebound: Rebound | None) -> Chart:
    plans = {"This schedule": plan, "Spread evenly": constant, NOTHING: nothing}
    return plans_chart(plans, all_infected(plan.scenario.model), rebound)


def picked(context: Context, text: str) -> Plan | None:
    """Return the schedule that a pick holds, or None if it answers another question."""
    name, after = context[question.COUNTED], context[question.AFTER] or 0.0
    changes = question.read_changes(context)
    problem = problem_of(context.scenario, *changes, fewest=name, after=after)
    values = {
        control: np.array([parse_number(each, control) for each in listed.split(",")], dtype=float)
        for control, _, listed in (part.partition(":") for part in text.split(";"))
    }
    return plan_with(problem, values)


def _draw_picked(context: Context) -> Answer:
    if not (text := context[PICK]):
        words = "Draw the trade-off, and click a point on it to see its schedule here."
        return Answer(blocks=[html.P(words, className="invitation")])
    if (plan := picked(context, text)) is None:
        return Answer(summary="The schedule that was picked has other controls, bounds or steps.")
    model, name, problem = context.model, context[question.COUNTED], plan.problem
    constant, nothing, rebound = levelled(plan), plan_of(problem, None), rebound_of(plan)
    by = time_name(problem.scenario, problem.horizon)
    summary = (
        f"For {effort_words(model, plan.effort)}, this schedule gives "
        f"{counted(cost_words(plan), name)} by {by}, against "
        f"{cost_words(nothing)} for doing nothing and {cost_words(constant)} for the same "
        "effort spread evenly."
    )
    watched = all_infected(model)
    buttons = list(apply_button(context, plan, watched))
    if rebound:
        summary += f" {postponement(problem, rebound)}"
        buttons.append(button("Count what follows", {question.AFTER.key: exact(rebound.after)}))
    return Answer(_beside(plan, constant, nothing, rebound), summary, [row(*buttons)])


TRADE_OFF = Panel(
    "trade-off",
    "What more effort buys",
    _draw_curve,
    lane="long",
    options=_SHARED,
    finer=[question.AFTER],
    button="Draw the trade-off",
    about="Finds the best schedule for each of eight budgets of effort.",
)
PICKED = Panel(
    "picked", "The schedule picked", _draw_picked, reads=[*_SHARED, question.AFTER, PICK]
)
