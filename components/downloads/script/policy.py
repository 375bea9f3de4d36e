"""The calls of the questions of Policy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import DAYS, SCENARIO, Name, call, drawn, plot, result
from components.downloads.script.scenarios import making
from components.state import goal
from components.state.baselines import baselines
from components.state.context import Context
from components.views.policy import (
    effect,
    length,
    lifting,
    need,
    pair,
    schedule,
    schedule_question,
    schedule_tradeoff,
    strategies,
    whom,
)
from qcore.analysis.lifting.measure import chosen_measure
from qcore.analysis.policy.strategies import effort_among

_NONE_YET = 'print("The scenario has no intervention. Add one with scenario.with_intervention.")'

has_no_numbers(lifting.MEASURE, whom.FOR_WHOM[-1])


def goal_of(context: Context) -> dict[str, Any]:
    """Return the goal's keywords. Only that of a run has a limit and a time span."""
    given = goal.goal_arguments(context)
    return given | {"days": DAYS} if given["days"] else {"goal": given["goal"]}


@reproduces(need.NEED)
def _need(context: Context) -> Iterator[str]:
    yield from drawn("need", "needed_effort", SCENARIO, context[goal.CONTROL], **goal_of(context))


@reproduces(pair.PAIR)
def _pair(context: Context) -> Iterator[str]:
    a, b, c, d = (context[each] for each in pair.ENDS)
    controls = [
        name if ends == [None, None] else (name, *ends)
        for name, *ends in ((context[goal.FIRST], a, b), (context[goal.SECOND], c, d))
    ]
    yield from drawn("pairs", "needed_combinations", SCENARIO, *controls, **goal_of(context))


@reproduces(whom.WHOM)
def _whom(context: Context) -> Iterator[str]:
    control = context[whom.CONTROL]
    yield from drawn("needs", "needed_effort_by_group", SCENARIO, control, **goal_of(context))


@reproduces(length.LENGTH)
def _length(context: Context) -> Iterator[str]:
    yield from drawn("length", "quarantine_length", SCENARIO, **length.asked(context))


@reproduces(effect.EFFECT)
def _effect(context: Context) -> Iterator[str]:
    if not context.scenario.interventions:
        yield _NONE_YET
        return
    yield from result("effect", "intervention_effect", SCENARIO, DAYS)
    yield 'print("Doing nothing:", effect.nothing)'
    yield 'print("Intervening:", effect.intervened)'
    yield plot("effect", show=context[effect.SHOW], log=context[effect.LOG])


@reproduces(effect.DELAY)
def _delay(context: Context) -> Iterator[str]:
    if not context.scenario.interventions:
        yield _NONE_YET
        return
    yield call("delay = qcore.delay_cost", SCENARIO, DAYS)
    added = f"added_{context[effect.COST]}"
    yield f'print("delay", "{added}", sep=",")'
    yield f"for row in zip(delay.delays, delay.{added}):"
    yield '    print(*row, sep=",")'
    yield plot("delay", show=context[effect.COST])


@reproduces(effect.EFFECTIVE_R)
def _effective(context: Context) -> Iterator[str]:
    yield "times = np.linspace(0, days, 2001)"
    yield from drawn("effective", "effective_reproduction", SCENARIO, Name("times"))
    yield 'print("It first falls below 1 at t =", effective.first_below_one)'
    if context.scenario.interventions:
        yield "nothing = qcore.effective_reproduction(scenario.without_interventions(), times)"
        yield 'print("Doing nothing:", nothing)'


@reproduces(lifting.CHANCE)
def _chance(context: Context) -> Iterator[str]:
    number, risk = lifting.chosen_number(context), context[lifting.ACCEPTED] / 100
    if number is None:
        yield "# With no intervention to lift, this supposes a lockdown."
    yield from drawn("chance", "when_to_lift", SCENARIO, DAYS, intervention=number, risk=risk)


@reproduces(lifting.SIZE)
def _size(context: Context) -> Iterator[str]:
    number = lifting.chosen_number(context)
    yield from result("rebound", "rebound_size", SCENARIO, DAYS, intervention=number)
    yield plot("rebound", show=context[lifting.COUNT])
    if number and (day := chosen_measure(context.scenario, number, context.days).planned):
        yield from result(
            "planned", "rebound_size", SCENARIO, DAYS, intervention=number, times=[day]
        )


@reproduces(schedule.SCHEDULE)
def _schedule(context: Context) -> Iterator[str]:
    changes = schedule_question.read_changes(context)
    aim = schedule_question.read_aim(context, changes)
    given = changes._asdict() | {name: each or None for name, each in aim.items()}
    yield from drawn("plan", "optimal_schedule", SCENARIO, **given, nearest=True)
    yield call("print", "t", *changes.controls, sep=",")
    yield f"for row in zip(plan.t, {', '.join(f'plan[{x!r}]' for x in changes.controls)}):"
    yield '    print(*row, sep=",")'


@reproduces(schedule_tradeoff.TRADE_OFF)
def _trade_off(context: Context) -> Iterator[str]:
    given = schedule_question.read_changes(context)._asdict()
    fewest, after = context[schedule_question.COUNTED], context[schedule_question.AFTER]
    yield call("trade_off = qcore.trade_off", SCENARIO, **given, fewest=fewest, after=after or None)
    yield f'print("effort", "{fewest}", sep=",")'
    yield "for plan in trade_off.plans:"
    yield '    print(plan.effort, plan.cost, sep=",")'
    yield plot("trade_off")


@reproduces(schedule_tradeoff.PICKED)
def _picked(context: Context) -> Iterator[str]:
    if (text := context[schedule_tradeoff.PICK]) and (
        plan := schedule_tradeoff.picked(context, text)
    ):
        yield from making("picked", replace(context.settings, scenario=plan.scenario, texts=()))
        yield from result("outcomes", "outcomes", Name("picked"), plan.problem.horizon)


@reproduces(strategies.STRATEGIES)
def _strategies(context: Context) -> Iterator[str]:
    pinned = baselines(context)
    if not (listed := strategies.strategies_of(context, pinned)):
        yield 'print("There is only one strategy. Pin others on the page, to compare them.")'
        return
    settings = {each.scenario: each.settings for each in pinned}
    variables = {}
    for k, (name, scenario) in enumerate(listed.items()):
        variables[name] = Name(f"strategy_{k}" if k else "reference")
        if scenario == context.scenario:
            variables[name] = SCENARIO
        else:
            unpinned = replace(context.settings, scenario=scenario, texts=())
            yield from making(variables[name], settings.get(scenario, unpinned))
    first, *rest = listed.values()
    cost = strategies.PRICE.chosen(context, effort=effort_among(first, rest))
    (title, reference), *others = variables.items()
    yield from drawn(
        "compared", "compare_strategies", reference, dict(others),
        cost=cost.formula, effect=context[strategies.EFFECT], days=DAYS, reference=title,
    )  # fmt: skip
