"""A plan as a page shows it: above its epidemic, with what follows it, and ready to apply."""

from collections.abc import Iterator, Mapping
from typing import Any

from components.state import link
from components.state.context import Context
from components.state.cost import effort_unit
from components.state.goal import control_symbol
from components.state.interventions import removal
from components.ui import palette
from components.ui.axes import curve_axis, time_axis
from components.ui.chart import Chart, Mark, Trace, exported, line
from components.ui.controls import button
from components.ui.interventions import all_infected, watched_quantities
from components.ui.labels import ALL_INFECTED
from components.ui.text import duration, exact, headcount, percent, rounded, symbol_of, time_name
from components.views.policy.effect import SHOW
from qcore.analysis.control.plans import Plan
from qcore.analysis.control.problem import Control, Measure, Problem
from qcore.analysis.control.rebound import Rebound
from qcore.analysis.groups import mean_value
from qcore.analysis.long_run.course import WHOLE_PEOPLE
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import simulate
from qcore.arrays import Floats
from qcore.model import Model
from qcore.model.groups import split
from qcore.model.scale import scale_of
from qcore.wording import enumerated

NOTHING = "Doing nothing"
_LOOKS = (
    (palette.ACCENT, "solid", 2.6),
    (palette.OSCILLATES, "dot", 2),
    (palette.MUTED, "dash", 2),
)
_FURTHEST = 3  # horizons, up to which a plot shows what follows
_GAP = 0.05  # between the plots, as a share of their height


def plans_chart(plans: Mapping[str, Plan], watched: str, rebound: Rebound | None) -> Chart:
    """Return each control above the epidemic, for a schedule, a constant and doing nothing."""
    problem = next(iter(plans.values())).problem
    model, count, end = problem.scenario.model, len(problem.controls), problem.horizon
    if rebound:
        end = max(min(1.15 * rebound.peak_day, _FURTHEST * end), 1.25 * end)
    curve = ALL_INFECTED if watched == all_infected(model) else watched
    traces: list[Trace] = []
    for (title, plan), (colour, dash, width) in zip(plans.items(), _LOOKS, strict=True):
        run = simulate(plan.scenario, times_to_draw(plan.scenario, end))
        look: dict[str, Any] = {"dash": dash, "width": width, "legendgroup": title}
        heights = run.infected if curve == ALL_INFECTED else run[curve]
        traces.append(line(title, run.t, heights, colour, **look))
        for k, control in enumerate(problem.controls):
            steps = line(title, *_steps(plan, control.name, end), colour, **look)
            steps |= {"yaxis": f"y{k + 2}", "showlegend": False}
            steps["line"]["shape"] = "hv"
            traces.append(exported(steps, f"{title}: {control_symbol(model, control.name)}"))

    marks = [
        Mark(
            f"capacity: {level_words(problem, each, level)}",
            level,
            None,
            palette.PERSISTS,
            "y",
            "solid",
        )
        for each, level in problem.limits
        if each.kind == "peak" and each.name == watched
    ]
    if end > problem.horizon:
        marks.append(Mark("not counted", problem.horizon, end, palette.WASH))
    if problem.after:
        marks.append(Mark("schedule ends", problem.days))
    share = min(0.2 + 0.13 * count, 0.6) / count
    layout = {
        f"yaxis{k + 2}": {
            "domain": [1 - (k + 1) * share + _GAP, 1 - k * share],
            "title": {"text": symbol_of(model.quantity(control.name))},
            "anchor": "x",
            "nticks": 4,
            "zeroline": False,
        }
        | _range_if_unused(control, [each[control.name] for each in plans.values()])
        for k, control in enumerate(problem.controls)
    }
    lower = {"domain": [0, 1 - count * share]}
    y = curve_axis(problem.scenario, curve, from_zero=True, more=lower)
    x = time_axis(problem.scenario, 0, end)
    return Chart(traces[::-1], x, y, marks=marks, layout=layout)  # the schedule is drawn on top


def _range_if_unused(control: Control, values: list[Floats]) -> dict[str, list[float]]:
    """Show a control that stays lax within its bounds: a flat line has no range of its own."""
    low, high = sorted([control.lax, control.strict])
    unused = all((each == control.lax).all() for each in values)
    return {"range": [low - 0.1 * (high - low), high + 0.1 * (high - low)]} if unused else {}


def _steps(plan: Plan, name: str, end: float) -> tuple[list[float], list[float]]:
    """Return when a control changes and to what, with its own value where no schedule acts."""
    days, otherwise = plan.problem.days, mean_value(plan.problem.scenario, name)
    t, values = plan.t.tolist(), plan[name].tolist()
    if not t or end > days:
        t, values = [*t, days if t else 0.0], [*values, otherwise]
    return [*t, end], [*values, values[-1]]


def quantity_words(model: Model, name: str) -> str:
    """Return what has a capacity, as it stands inside a sentence."""
    if name == "hospital":
        return "hospital use"
    if name == all_infected(model):
        return "the number infected"
    if split(name)[0] in model.outline.compartments:
        return symbol_of(model.quantity(name))
    return f"“{watched_quantities(model, by_group=True).get(name, name)}”"


def level_words(problem: Problem, measure: Measure, level: float) -> str:
    """Return a capacity or a budget as its box holds it."""
    return rounded(measure.scale(problem.scenario) * level, 6)


def cost_words(plan: Plan) -> str:
    """Return what a plan has of its aim."""
    return headcount(plan.scenario.with_scale(plan.problem.cost_scale), plan.cost)


def effort_words(model: Model, effort: float, digits: int = 3) -> str:
    """Return '13.1 days at full strength', or its like."""
    return f"{duration(model, rounded(effort, digits))} at full strength"


def effort_title(model: Model) -> str:
    """Return the effort's name with its unit."""
    return f"Effort ({effort_unit(model)})"


def terms(problem: Problem) -> str:
    """Return what the controls may do, which also tells what effort means."""
    model = problem.scenario.model
    spans = [
        f"{control_symbol(model, each.name)} runs from {rounded(each.lax)} (no effort) to "
        f"{rounded(each.strict)} (full strength)"
        for each in problem.controls
    ]
    every = duration(model, rounded(problem.every, 6))
    end = time_name(problem.scenario, problem.days)
    return f"{enumerated(spans)}, changing every {every} up to {end}."


def postponement(problem: Problem, rebound: Rebound) -> str:
    """Return the warning that an outbreak is only pushed past the horizon."""
    scenario, end = problem.scenario, time_name(problem.scenario, problem.horizon)
    heights = {name: scale_of(scenario, name) * x for name, (_, x) in rebound.broken.items()}
    effects = [
        f"{quantity_words(scenario.model, x)} reaches {rounded(heights[x])}" for x in heights
    ]
    if rebound.postponed:
        share = "all" if rebound.postponed > 0.995 else f"{percent(rebound.postponed, 2)} of"
        effects.append(f"{share} the cases that it averted still occur")
    warning = (
        "The schedule pushes the outbreak past" if rebound.postponed else "That holds only up to"
    )
    text = f"{warning} the horizon: after {end}, {enumerated(effects)}."
    population = scenario.scale * sum(scenario.initial.values())
    if scenario.scale * rebound.lowest < 1 and population >= WHOLE_PEOPLE:
        text += " That needs less than one infected person to restart it, so it might not happen."
    return text


def apply_button(context: Context, plan: Plan, watched: str) -> Iterator[Any]:
    """Yield the button that makes a plan the scenario's intervention, or why there is none."""
    problem, scenario = plan.problem, context.scenario
    texts = [*map(link.intervention_text, plan.scenario.interventions[-len(problem.controls) :])]
    if max(map(len, texts)) > link.MAX_VALUE_LENGTH:
        yield "This schedule has too many steps for a link to hold. Change less often to apply it."
        return
    keys = zip(
        link.valid_keys(context.query, context.settings), scenario.interventions, strict=True
    )
    replaced = [key for key, each in keys if each not in problem.scenario.interventions]
    changes = removal(context.model, context.query, replaced) if replaced else {}
    changes |= link.addition(context.query, *texts) | {"policy.ask": "effect"}
    if (shown := f"only:{watched}") in SHOW.among(context.model):
        changes[SHOW.key] = shown
    if problem.horizon > context.days:
        changes["days"] = exact(problem.horizon)
    yield button("Apply this schedule", changes, primary=True)
