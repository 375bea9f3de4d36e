"""The best schedule for an aim, beside the best constant effort and doing nothing."""

import json
from collections.abc import Iterator
from typing import Any

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui.chart import Chart
from components.ui.controls import action, row
from components.ui.interventions import all_infected, watched_quantities
from components.ui.labels import measure_labels
from components.ui.table import Cell, Table, people_cell
from components.ui.text import exact, paragraph, person_time, rounded, rounded_apart, time_name
from components.views.policy import schedule_question as question
from components.views.policy.schedule_shown import (
    NOTHING,
    apply_button,
    cost_words,
    effort_title,
    effort_words,
    level_words,
    plans_chart,
    postponement,
    quantity_words,
    terms,
)
from qcore.analysis.control.plans import Plan
from qcore.analysis.control.problem import Measure, Problem
from qcore.analysis.control.schedule import Schedule, optimal_schedule
from qcore.analysis.runs.outcomes import outcomes
from qcore.model.scale import scale_of
from qcore.wording import counted, enumerated

_SAME, _NOISE = 1e-3, 1e-7


def _plans(plan: Schedule) -> dict[str, Plan]:
    return {
        "Best schedule" if plan.feasible else "Nearest schedule": plan,
        "Best constant" if plan.constant.feasible else "Nearest constant": plan.constant,
        NOTHING: plan.nothing,
    }


def _watched(plan: Schedule) -> str:
    """Return the first thing with a capacity, unless that is a formula which has no curve."""
    model = plan.scenario.model
    curves = watched_quantities(model, by_group=True)
    return next((name for name in plan.peaks if name in curves), all_infected(model))


def schedule_chart(plan: Schedule) -> Chart:
    """Return the schedule above its epidemic, beside the best constant and doing nothing."""
    return plans_chart(_plans(plan), _watched(plan), plan.rebound)


def _draw(context: Context) -> Answer:
    changes = question.read_changes(context)
    aim = question.read_aim(context, changes)
    plan = context.cached(
        optimal_schedule, context.scenario, *changes, **aim, nearest=True, progress=context.progress
    )
    watched, plans = _watched(plan), _plans(plan)
    summary = _answer(plan) if plan.feasible or not _is_needed(plan) else _shortfall(plan)
    buttons = list(apply_button(context, plan, watched)) if _is_needed(plan) else []
    if plan.rebound:
        summary += f" {postponement(plan.problem, plan.rebound)}"
        counting = json.dumps({question.AFTER.key: exact(plan.rebound.after)})
        buttons.append(action("Count what follows", "run", value=counting))
    blocks = [row(*buttons), _table(plans), paragraph(" ".join(_small_print(plan)), "terms")]
    units = question.COST.cautions(context) if "cost" in aim else []
    return Answer(schedule_chart(plan), summary, blocks, [*plan.cautions, *units])


SCHEDULE = Panel(
    "schedule",
    "The best schedule",
    _draw,
    lane="long",
    width="full",
    options=[*question.CHANGES, *question.AIMS],
    finer=[question.ALSO, question.ALSO_UNDER, question.AFTER, question.STARTS],
    reads=[question.COST.typed],
    button="Find the schedule",
    eager=True,
)


def _is_needed(plan: Schedule) -> bool:
    nothing = plan.nothing
    return not (nothing.feasible and nothing.cost <= plan.cost + _NOISE * abs(plan.cost))


def _answer(plan: Schedule) -> str:
    problem, constant, nothing = plan.problem, plan.constant, plan.nothing
    model, aim = problem.scenario.model, problem.aim
    by = time_name(problem.scenario, problem.horizon)
    capacities = enumerated(
        [
            f"{quantity_words(model, each.name)} under {level_words(problem, each, level)}"
            for each, level in problem.limits
            if each.kind == "peak"
        ]
        or [""]
    )
    if not _is_needed(plan) and aim.kind == "effort":
        return f"No effort is needed: doing nothing keeps {capacities} up to {by}."
    if not _is_needed(plan):
        what = f"{cost_words(nothing)} {aim.name if aim.kind == 'count' else 'in total cost'}"
        return f"No schedule was found to beat doing nothing: {what} by {by}."
    if aim.kind == "effort":
        text = f"Keeping {capacities} up to {by} takes {effort_words(model, plan.effort)}."
        if not constant.feasible:
            return f"{text} No constant effort was found to do it."
        if constant.cost <= (1 + _SAME) * plan.cost:
            return f"{text} A constant effort does as well."
        return f"{text} A constant effort takes {rounded(constant.effort, 3)}."

    keeping = capacities and f", with {capacities},"
    if aim.kind == "count":
        each, level = problem.limits[-1]
        fewest = counted(cost_words(plan), aim.name)
        budget = _budget(problem, each, level)
        text = f"For {budget}{keeping or ','} the best found is {fewest} by {by}"
    else:
        text = f"The least total cost up to {by}{keeping} is {cost_words(plan)}"
    text += f", against {cost_words(nothing)} for doing nothing"
    if constant.feasible:
        return f"{text} and {cost_words(constant)} for the best constant effort."
    return f"{text}. No constant effort was found to keep to the limits."


def _shortfall(plan: Schedule) -> str:
    model, problem = plan.scenario.model, plan.problem
    aims, bests = [], []
    for each, level, reached in plan.broken:
        scale = each.scale(problem.scenario)
        shown = rounded_apart(scale * reached, scale * level, 4)
        if each.kind == "peak":
            aims.append(
                f"{quantity_words(model, each.name)} under {level_words(problem, each, level)}"
            )
            bests.append(f"peaks at {shown}")
        else:
            aims.append(f"within {_budget(problem, each, level)}")
            bests.append(f"needs {shown}")
    return (
        f"No schedule within these bounds was found to keep {enumerated(aims)}. The nearest "
        f"{enumerated(bests)}. Widen the bounds, add a control, or raise the limit."
    )


def _budget(problem: Problem, measure: Measure, amount: float) -> str:
    model = problem.scenario.model
    if measure.kind == "effort":
        return effort_words(model, amount, 6)
    return f"{counted(level_words(problem, measure, amount), person_time(model))} in quarantine"


def _table(plans: dict[str, Plan]) -> Table:
    problem = next(iter(plans.values())).problem
    scenario, model = problem.scenario, problem.scenario.model
    labels, watchable = measure_labels(model), watched_quantities(model, by_group=True)
    rows: dict[str, list[Any]] = {effort_title(model): [each.effort for each in plans.values()]}
    if problem.aim.kind != "effort":
        counts = problem.aim.kind == "count"
        title = labels.get(problem.aim.name, "Total cases") if counts else "Total cost"
        rows[title] = [people_cell(scenario, x.cost) if counts else x.cost for x in plans.values()]
    for name in next(iter(plans.values())).peaks:
        peaks = [scale_of(scenario, name) * each.peaks[name] for each in plans.values()]
        rows[f"{watchable[name]}, at the peak"] = peaks
    results = [outcomes(each.scenario, problem.horizon) for each in plans.values()]
    for field in ("cases", "deaths", "quarantine_days"):
        if getattr(results[0], field) is not None:
            rows.setdefault(
                labels[field], [people_cell(scenario, getattr(x, field)) for x in results]
            )
    cells: list[list[Cell]] = [[title, *values] for title, values in rows.items()]
    columns = ["Outcome", *(title.split()[-1].capitalize() for title in plans)]
    return Table(f"Up to {time_name(scenario, problem.horizon)}", columns, cells)


def _small_print(plan: Schedule) -> Iterator[str]:
    yield terms(plan.problem)
    if plan.problem.aim.kind == "integral":
        yield f"The cost adds up {plan.problem.aim.name} over time."
    agreed = plan.starts_agree and len(plan.start_costs) > 1
    starts = f"All {len(plan.start_costs)} starts of the search agree, and a" if agreed else "A"
    yield f"{starts} fresh run gave these numbers."
