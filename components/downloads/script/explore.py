"""The calls of the verdict, of Explore and a lesson's step, and of Flows."""

from collections.abc import Iterator

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import DAYS, SCENARIO, Name, call, literal, plot, result
from components.downloads.script.scenarios import making
from components.layout.summary import SUMMARY
from components.panels import diagram, time_series
from components.panels.interventions import INTERVENTIONS
from components.state.baselines import baselines
from components.state.context import Context
from components.state.options import Text
from components.views import flows, lesson
from components.views.explore import compare, groups
from qcore.analysis.equilibria.support import is_closed
from qcore.analysis.groups import by_group
from qcore.analysis.runs.outcomes import infected_groupings
from qcore.model.groups import indexed, split

has_no_numbers(INTERVENTIONS, lesson.CARD)


@reproduces(SUMMARY)
def _verdict(context: Context) -> Iterator[str]:
    yield "print(qcore.outlook(scenario))"


@reproduces(time_series.SERIES)
def _series(context: Context) -> Iterator[str]:
    model, (how, _, shown) = context.model, context[time_series.SHOW].partition(":")
    names = [*model.outline.compartments, *filter(None, [shown])]
    if grouping := context[time_series.SPLIT]:
        for whole in [shown] if shown else model.declared(model.infected):
            shares = by_group(model, [whole], grouping)
            name, labels = split(whole)
            names += [indexed(name, [x]) for x, own in shares.items() if own and not labels]
    names = list(dict.fromkeys(names))
    yield "run = qcore.simulate(scenario, np.linspace(0, days, 1001))"
    yield f"names = {literal(names, 8)}"
    yield "curves = {name: run[name] for name in names}"
    if how == "total":
        yield f"curves[{literal(f'total {shown}')}] = run.total({literal(shown)})"
    yield 'print("t", *curves, sep=",")'
    yield "for row in np.column_stack([run.t, *curves.values()])[::100]:"
    yield '    print(*row, sep=",")'
    yield plot("run", show=context[time_series.SHOW], by=grouping, log=context[time_series.LOG])


@reproduces(*diagram.DIAGRAMS)
def _diagram(context: Context) -> Iterator[str]:
    axis = diagram.chosen_axis(context)
    span = SCENARIO, axis.name, axis.low, axis.high
    # A paper's own diagram has further axes, and so the choice is not checked.
    against_R = context[Text(diagram.AXIS.key)] == "R"
    show = context[diagram.HEIGHT].partition(":")[2]
    if diagram.shows_final_size(context):
        yield from result("curve", "final_size_curve", *span)
        yield "print(qcore.final_state(scenario.without_interventions()))"
        yield plot("curve", show=show, against_R=against_R)
    else:
        cycles = None if context.model.periodic else True
        yield from result("diagram", "bifurcation_diagram", *span, cycles=cycles)
        yield plot("diagram", show=show or "infected", against_R=against_R)


@reproduces(groups.BY_GROUP)
def _by_group(context: Context) -> Iterator[str]:
    for grouping in infected_groupings(context.model):
        yield call("by_group = qcore.outcomes_by_group", SCENARIO, DAYS, grouping)
        yield 'for label, group in [*by_group.groups.items(), ("Everyone", by_group.everyone)]:'
        yield "    print(label, group)"


@reproduces(compare.COMPARE)
def _compare(context: Context) -> Iterator[str]:
    yield from result("outcomes", "outcomes", SCENARIO, DAYS)
    for each in baselines(context):
        name = Name(f"baseline_{each.slot.number}")
        yield from making(name, each.settings)
        yield call("print", each.name, Name(f"qcore.outcomes({name}, days)"))
        yield f"print(qcore.reproduction_number({name}))"


def run_and_end(context: Context) -> Iterator[str]:
    """Yield what can be said of any scenario."""
    yield from result("outcomes", "outcomes", SCENARIO, DAYS)
    model = context.model
    end = (
        "periodic_orbit" if model.periodic else "final_state" if is_closed(model) else "equilibria"
    )
    yield from result("long_run", end, SCENARIO)


@reproduces(*flows.VIEW.panels)
def _flows(context: Context) -> Iterator[str]:
    if (time := flows.chosen_time(context)) is None and context.model.infected:
        yield "time = qcore.outcomes(scenario, days).peak_day"
    else:
        yield f"time = {literal(time or 0.0)}"
    yield "run = qcore.simulate(scenario, [time])"
    yield f"flows = {literal(list(context.model.outline.flows), 8)}"
    yield 'print("flow", f"rate at t = {time:g}", "total until then", sep=",")'
    yield "for name in flows:"
    yield '    print(name, run[name][0], run.total(name)[0], sep=",")'
