"""How much is needed: the answer in sentences, and the curve behind it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.goal import (
    CONTROL,
    FIRST,
    QUESTION,
    SECOND,
    against_limit,
    aim,
    control_symbol,
    goal_arguments,
    held_limit,
    in_people,
    interventions_note,
    limit_mark,
    measure_name,
    measure_shown,
    measure_title,
    measured,
    partner,
    setting,
)
from components.state.interventions import addition
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, current_point, decoration, line, points
from components.ui.controls import button, row
from components.ui.table import Cell, Shown, Table
from components.ui.text import (
    exact,
    headcount,
    named,
    percent,
    rounded,
    symbol_of,
    time_name,
    time_units,
    with_unit,
)
from components.ui.verdict import beyond_reproduction
from components.views.policy.stages import staging_advice
from qcore.analysis.groups import values_in_groups
from qcore.analysis.long_run.course import course
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.policy.critical import Requirement, needed_effort, rounded_towards
from qcore.analysis.policy.goals import Goal, measure, measure_in_the_end
from qcore.analysis.policy.interventions import usual_start
from qcore.analysis.policy.practical import practical_terms, quarantine_control
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.errors import QcoreError
from qcore.model import Model, Scenario
from qcore.model.groups import split

_LOG_ABOVE = 30  # times the limit: a linear axis would flatten the crossing
_SAME = 1e-6


def _draw(context: Context) -> Answer:
    scenario = context.scenario
    need = context.cached(needed_effort, scenario, context[CONTROL], **goal_arguments(context))
    blocks = [
        *remarks(scenario, need, context.days),
        *_buttons(context, need),
        *_in_practice(scenario, need),
    ]
    summary = " ".join([answer_text(scenario, need), *_cautions(scenario, need, context.days)])
    return Answer(need_chart(need), summary, blocks, need.notes)


def need_chart(need: Requirement) -> Chart:
    """Return the goal's measure against the control."""
    model = need.scenario.model
    quantity = model.quantity(need.parameter)
    low, high = need.window
    shown = (need.values >= low) & (need.values <= high)
    x, y = need.values[shown], need.measures[shown]
    log_x = quantity.logarithmic and low > 0
    traces = [
        line(measure_name(model, need.goal), x, y, showlegend=False),
    ]
    if not need.uneven:
        now = current_point([need.current], [need.current_measure], hollow=True)
        traces.append(decoration(now))
    if need.advice:
        dot = points(
            "Just enough",
            [need.advice.value],
            [need.advice.measure],
            palette.DIES_OUT,
            symbol="diamond",
        )
        traces.append(decoration(dot))
    green = palette.faded(palette.DIES_OUT, 0.13)
    marks = [
        Mark("goal met" if min(b, high) - max(a, low) > 0.1 * (high - low) else "", *ends, green)
        for a, b in need.sufficient
        if (ends := (max(a, low), min(b, high)))[0] < ends[1]
    ]
    marks.append(limit_mark(need.scenario, need.goal))
    return Chart(
        traces,
        Axis(with_unit(named(quantity), quantity.unit), log_x, (low, high)),
        measure_axis(need.scenario, need.goal, y),
        marks=marks,
        layout={"showlegend": True},
    )


def measure_axis(scenario: Scenario, goal: Goal, y: Floats) -> Axis:
    """Return an axis on which the crossing of a goal's limit can be seen."""
    top, positive = max(np.nanmax(y), goal.limit), y[y > 0]
    log = bool(top > _LOG_ABOVE * goal.limit and len(positive))
    bottom = max(min(positive.min(), goal.limit) / 2, goal.limit / 1e3) if log else 0
    span = bottom, top * (2 if log else 1.15)
    return Axis(measure_title(scenario, goal), log, span, scale=in_people(scenario, goal, 1))


def _in_practice(scenario: Scenario, need: Requirement) -> Iterator[Any]:
    model, name = scenario.model, need.parameter
    quantity = model.quantity(name)
    cases = {"Current": (need.current, need.current_measure)}
    if need.advice:
        cases["Just enough"] = need.advice[:2]
    elif not need.already_met and need.best_value != need.current and not need.best_is_open:
        cases["At best"] = (need.best_value, need.best_measure)
    plain = scenario.without_interventions()
    others = [plain.replace({name: value}) for value, _ in list(cases.values())[1:]]
    terms = [practical_terms(each, name) for each in (plain, *others)]
    now = Shown(current_text(scenario, need), None if need.uneven else need.current)
    rows: list[list[Cell]] = [
        [
            with_unit(symbol_of(quantity), quantity.unit),
            now,
            *(
                Shown(_whole(x) if k == "Just enough" else rounded(x), x)
                for k, (x, _) in list(cases.items())[1:]
            ),
        ],
        [
            measure_title(scenario, need.goal),
            *(measure_shown(scenario, need.goal, y) for _, y in cases.values()),
        ],
    ]
    flow, start, stages = terms[0].flow, terms[0].source, terms[0].stages
    if flow and start:
        source, step = symbol_of(model.quantity(start)), flow.replace("_", " ")
        pace = "at this rate" if stages == 1 else f"from {source}, in {stages} stages"
        wait = with_unit(f"Mean time to {step} {pace}", time_units(model))
        rows.append([wait, *(each.mean_wait for each in terms)])
        for title, shares in (
            (
                f"Share of those in {source} who leave by {step}",
                [each.share_taking for each in terms],
            ),
            ("Share of everybody in quarantine", [each.share_quarantined for each in terms]),
        ):
            if any(share is not None for share in shares):
                rows.append([title, *(None if s is None else Shown(percent(s), s) for s in shares)])
    yield Table("In practical terms", ["Quantity", *cases], rows)
    if flow and start and stages == 1 and any(each.mean_wait for each in terms):
        caution = "That mean is of an exponential wait, not a fixed one."
        # A compartment has one clock, which another wait already sets.
        free = model.layout.stage_count(start) == 1
        yield staging_advice(model, caution, [flow]) if free else caution


def _buttons(context: Context, need: Requirement) -> list[Any]:
    sure = button("How much, to be sure?", {"view": "uncertainty", "uncertainty.ask": "sure"})
    if need.already_met:
        return [row(sure)]
    if need.advice is None:
        return [row(*_second_control(context.model, need.parameter), sure)]
    scenario, enough = context.scenario, exact(need.advice.value)
    start, held = (
        link.time_text(scenario, usual_start(context.days)),
        held_limit(scenario, need.goal),
    )
    value = setting(context.model, need.parameter, need.advice.value)
    timed = addition(context.query, f"{need.parameter}:to:{enough}:{start}:")
    return [
        row(
            button("Use this value", value | held),
            button("Try it as an intervention", timed | held | {"policy.ask": "effect"}),
            sure,
        )
    ]


def _second_control(model: Model, name: str) -> list[Any]:
    other = partner(model, name)
    asked = {"policy.ask": "pair", FIRST.key: name, SECOND.key: other}
    return [button("Add a second control", asked)] if other else []


NEED = Panel("need", "How much is needed?", _draw, width="full", options=QUESTION)


def current_text(scenario: Scenario, need: Requirement) -> str:
    """Return a control's value, or the range of its values in the groups."""
    values = values_in_groups(scenario, need.parameter)
    return (
        f"{rounded(min(values))} to {rounded(max(values))}"
        if need.uneven
        else rounded(need.current)
    )


def bound_text(need: Requirement) -> str:
    """Return 'above 0.267', or nothing if no value just meets the goal."""
    if need.advice is None:
        return ""
    side = "above" if need.met_above else "below"
    # The goal may be met at the very end of the valid values alone, as when nobody ever falls ill.
    last = need.advice.value == need.values[-1 if need.met_above else 0]
    return f"{'at' if last else side} {_whole(need.advice.value)}"


def answer_text(scenario: Scenario, need: Requirement) -> str:
    """Return the answer to the user's question."""
    model = scenario.model
    symbol, goal = control_symbol(model, need.parameter), aim(scenario, need.goal)
    if need.advice is None:
        if need.already_met and not need.sufficient:
            return f"The current values are enough to {goal}, but no one value of {symbol} is."
        if need.already_met:
            return (
                f"The current values are enough to {goal}, and so is every value of {symbol} tried."
            )
        return f"{symbol} alone cannot {goal}. {_best(model, need)}"
    bound, now = bound_text(need), current_text(scenario, need)
    if need.already_met and need.uneven:
        return f"The current values are enough to {goal}. So is any one value of {symbol} {bound}."
    if need.already_met:
        return (
            f"The current values are enough to {goal}, for as long as {symbol} stays {bound}. "
            f"It is {now} now."
        )
    there = f", where {measured(model, need.goal)} is {_measure(need, need.advice.measure)}"
    gives = there if need.goal.needs_run else ""
    return f"To {goal}, {symbol} must be {bound}{gives}. It is {now} now{_change(need)}."


def _cautions(scenario: Scenario, need: Requirement, days: float) -> Iterator[str]:
    """Yield what belongs with the answer itself: a tipping point, or a goal met only in name."""
    model, goal, name = scenario.model, need.goal, measured(scenario.model, need.goal)
    if need.advice and need.advice.jump:
        value, jumped = need.advice.jump
        across = control_symbol(model, need.parameter, _figure(value))
        yield (
            f"That is at a tipping point: with {across}, {name} jumps to {_height(need, jumped)}. "
            "Leave a margin."
        )
    if not (need.advice or need.already_met):
        return
    advised = _advised(scenario, need)
    with suppress(QcoreError):
        if not goal.needs_run:
            plain = advised.without_interventions()
            found = course(plain, days, outlook(plain))
            if caution := beyond_reproduction(found, reproduction_number(plain).value):
                yield caution
        elif later := measure_in_the_end(advised, goal):
            yield f"That holds for a while only: later, {name} reaches {_measure(need, later)}."


def _advised(scenario: Scenario, need: Requirement) -> Scenario:
    if need.already_met or need.advice is None:
        return scenario
    return scenario.replace({need.parameter: need.advice.value})


def remarks(scenario: Scenario, need: Requirement, days: float) -> Iterator[str]:
    """Yield what a reader needs in order not to misread the answer."""
    model = scenario.model
    quantity = model.quantity(need.parameter)
    symbol = symbol_of(quantity)
    tried = need.values[np.isfinite(need.measures)]
    if any(low > tried[0] and high < tried[-1] for low, high in need.sufficient) or (
        len(need.sufficient) > 1
    ):
        ranges = ", and ".join(
            f"above {_figure(start)}"
            if high == tried[-1]
            else f"from {start:.4g} to {_figure(end)}"
            for low, high in need.sufficient
            for start, end in [(rounded_towards(low, True, 4), rounded_towards(high, False, 4))]
        )
        yield f"More is not always better: the goal is met only for {symbol} {ranges}."
    elif split(need.parameter)[0] == quarantine_control(model) and _rises(need):
        yield f"Quarantine does harm here: a little more of it raises {measured(model, need.goal)}."
    if need.value is None and max(abs(tried[[0, -1]])) > 1e6 * max(map(abs, quantity.slider)):
        yield f"The search took {symbol} over a million times as far as its slider goes."
    elif need.value is None:
        yield f"The search covered {symbol} from {rounded(tried[0])} to {rounded(tried[-1])}."
    if need.goal.kind == "reproduction" and (need.already_met or need.value is not None):
        yield from _short_of_ending(scenario, need, days)
    yield from interventions_note(scenario, need.goal)


def _short_of_ending(scenario: Scenario, need: Requirement, days: float) -> Iterator[str]:
    """Warn where R below 1 does less than a reader would expect."""
    model = scenario.model
    reached = _advised(scenario, need).without_interventions()
    # A periodic model is spared the search for its orbits.
    with suppress(QcoreError):
        if not model.periodic and measure(reached, Goal("elimination")) > 1 + _SAME:
            yield (
                "That stops a small outbreak only. An established epidemic would go on: choose "
                "the goal of ending it."
            )
            return
    with suppress(QcoreError):
        cases = measure(reached, Goal("cases", days=days))
        susceptible = sum(scenario.initial[name] for name in model.susceptible)
        if cases > susceptible / 2 > 0:
            yield (
                "R describes a small outbreak, and this one is not small: the cases still reach "
                f"{headcount(scenario, cases)} by {time_name(scenario, days)}, from "
                f"{headcount(scenario, susceptible)} susceptible at the start."
            )


def _best(model: Model, need: Requirement) -> str:
    symbol, name = control_symbol(model, need.parameter), measured(model, need.goal)
    if need.uneven and need.best_measure > need.current_measure * (1 + _SAME):
        now = _height(need, need.current_measure)
        return f"No one value does as well as the current ones, where {name} is {now}."
    if np.nanmax(need.measures) - need.best_measure <= _SAME * need.best_measure:
        return f"It has no effect on {name}, which stays at {_height(need, need.current_measure)}."
    if need.best_value == need.current and not need.uneven:
        return f"No other value does better, and {name} is at {_height(need, need.best_measure)}."
    where = f"with {control_symbol(model, need.parameter, rounded(need.best_value))}"
    if need.best_is_open:
        far = need.best_value > need.current
        where = f"with {symbol} as {'large' if far else 'small'} as {rounded(need.best_value)}"
    best, current = _height(need, need.best_measure), _height(need, need.current_measure)
    if best == current:
        return f"No other value does noticeably better, and {name} stays at {current}."
    return f"At best, {where}, it lowers {name} from {current} to {best}."


def _rises(need: Requirement) -> bool:
    """Whether a little more of the control makes things worse."""
    further = need.measures[need.values > 1.01 * need.current]
    (here,) = need.measures[need.values == need.current]
    return len(further) > 0 and bool(further[0] > here * (1 + _SAME))


def _change(need: Requirement) -> str:
    if need.advice is None or need.uneven or need.current <= 0 or need.advice.value < 0:
        return ""
    ratio = need.advice.value / need.current
    if ratio >= 2:
        return f", so it takes {rounded(rounded_towards(ratio, True, 3), 3)} times as much"
    change = min(rounded_towards(abs(ratio - 1), True, 3), 1)
    return f", so it takes a {'rise' if ratio > 1 else 'cut'} of {percent(change)}"


def _figure(value: float) -> str:
    """Return four significant digits, keeping zeros at the end: 1.240 is not 1.24."""
    return f"{value:#.4g}" if 1e-4 <= abs(value) < 999.9 else rounded(value)


def _whole(value: float) -> str:
    """Return advice with all of its digits, since rounding could carry it to the wrong side."""
    short = _figure(value)
    return short if float(short.replace(",", "")) == value else f"{value:.9g}"


def _measure(need: Requirement, value: float) -> str:
    return against_limit(need.scenario, need.goal, value)


def _height(need: Requirement, value: float) -> str:
    return _figure(in_people(need.scenario, need.goal, value))
