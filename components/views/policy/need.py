"""How much is needed: the answer to the sentence, and the curve behind it."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from decimal import Context as Precision
from typing import Any

import numpy as np

from components import link, palette
from components.chart import Axis, Chart, Mark, decoration, line, points
from components.controls import button, row
from components.panel import Answer, Context, Panel
from components.table import Cell, Shown, Table
from components.text import exact, named, percent, rounded, symbol_of, time_units, with_unit
from components.views.policy.editor import addition, usual_start
from components.views.policy.question import (
    CONTROL,
    QUESTION,
    measure_name,
    measure_title,
    read_goal,
)
from components.views.policy.wording import answer_text, remarks
from qcore.analysis.critical import Requirement, requirement
from qcore.analysis.practical import practical_terms
from qcore.model import Model
from qcore.scenario import Scenario

_LOG_ABOVE = 30  # times the limit: a linear axis would flatten the crossing


def _draw(context: Context) -> Answer:
    scenario, model = context.scenario, context.model
    name, goal = context[CONTROL], read_goal(context)
    need = context.cached(
        "requirement",
        lambda: requirement(scenario, name, goal),
        *(name, goal.kind, goal.limit, goal.days),
    )
    blocks = [
        *remarks(scenario, need, context.days),
        _table(scenario, need),
        *_buttons(context, need),
    ]
    return Answer(_chart(model, need), answer_text(scenario, need), blocks, need.notes)


def _chart(model: Model, need: Requirement) -> Chart:
    quantity, limit = model.parameters[need.parameter], need.goal.limit
    low, high = need.window
    shown = (need.values >= low) & (need.values <= high)
    x, y = need.values[shown], need.measures[shown]
    log_x = quantity.logarithmic and low > 0
    traces = [
        line(measure_name(model, need.goal), x, y, showlegend=False),
        decoration(points("Today", [need.today], [need.measure_today], hollow=True)),
    ]
    if need.value is not None:
        dot = points("Just enough", [need.value], [limit], palette.DIES_OUT, symbol="diamond")
        traces.append(decoration(dot))
    green = palette.faded(palette.DIES_OUT, 0.13)
    marks = [
        Mark("goal met" if min(b, high) - max(a, low) > 0.1 * (high - low) else "", *ends, green)
        for a, b in need.sufficient
        if (ends := (max(a, low), min(b, high)))[0] < ends[1]
    ]
    marks.append(Mark(f"limit: {rounded(limit, 6)}", limit, axis="y", dash="dash"))

    top, positive = max(np.nanmax(y), limit), y[y > 0]
    log_y = bool(top > _LOG_ABOVE * limit and len(positive))
    bottom = max(min(positive.min(), limit) / 2, limit / 1e3) if log_y else 0
    return Chart(
        traces,
        Axis(with_unit(named(quantity), quantity.unit), log_x, (low, high)),
        Axis(measure_title(model, need.goal), log_y, (bottom, top * (2 if log_y else 1.15))),
        marks=marks,
        layout={"showlegend": True},
    )


def _table(scenario: Scenario, need: Requirement) -> Table:
    model, name = scenario.model, need.parameter
    quantity = model.parameters[name]
    cases = {"Today": (need.today, need.measure_today)}
    if need.value is not None:
        cases["Just enough"] = (need.value, need.goal.limit)
    elif not need.met_today and need.best_value != need.today and not need.best_is_open:
        cases["At best"] = (need.best_value, need.best_measure)
    plain = scenario.without_interventions()
    terms = [practical_terms(plain.replace({name: value}), name) for value, _ in cases.values()]
    rows: list[list[Cell]] = [
        [with_unit(symbol_of(quantity), quantity.unit), *(value for value, _ in cases.values())],
        [measure_title(model, need.goal), *(measured for _, measured in cases.values())],
    ]
    if terms[0].flow is not None:
        (source,) = model.flows[terms[0].flow].sources
        source, step = symbol_of(model.compartments[source]), terms[0].flow.replace("_", " ")
        wait = with_unit(f"Mean time to {step} at this rate", time_units(model))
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
    return Table("In practical terms", ["Quantity", *cases], rows)


def _buttons(context: Context, need: Requirement) -> list[Any]:
    if need.value is None or need.met_today:
        return []
    # Rounded to the side on which the goal is met.
    digits = Precision(4, ROUND_CEILING if need.met_above else ROUND_FLOOR)
    enough = float(digits.create_decimal(need.value * (1 + (1e-9 if need.met_above else -1e-9))))
    if not any(low <= enough <= high for low, high in need.sufficient):
        enough = need.value
    start = usual_start(context.days)
    timed = addition(context.query, f"{need.parameter}:to:{exact(enough)}:{exact(start)}:")
    return [
        row(
            button("Use this value", {link.parameter_key(need.parameter): exact(enough)}),
            button("Try it as an intervention", timed),
        )
    ]


NEED = Panel("need", "How much is needed?", _draw, width="full", options=QUESTION)
