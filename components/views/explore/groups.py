"""Who falls ill, and who dies: the outcomes for each group."""

from collections.abc import Mapping

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui.labels import measure_labels
from components.ui.table import Cell, Table, measure_cell, people_cell
from components.ui.text import duration, exact, percent, rounded
from qcore.analysis.runs.outcomes import GroupOutcomes, infected_groupings, outcomes_by_group

_MEASURES = ("peak", "peak_day", "peak_hospital", "deaths")


def _draw(context: Context) -> Answer:
    model, tables, said = context.model, [], []
    labels, span = measure_labels(context.scenario), duration(model, exact(context.days))
    for grouping in infected_groupings(model):
        found = outcomes_by_group(context.scenario, context.days, grouping)
        groups, everyone = found.groups, found.everyone
        measures = [x for x in _MEASURES if any(getattr(g, x) is not None for g in groups.values())]
        rows: list[list[Cell]] = [
            [
                label,
                people_cell(context.scenario, each.people),
                people_cell(context.scenario, each.cases),
                None if each.attack_rate is None else 100 * each.attack_rate,
                *(measure_cell(context.scenario, name, getattr(each, name)) for name in measures),
            ]
            for label, each in (*groups.items(), ("Everyone", everyone))
        ]
        columns = ["Group", "At the start", "Cases", "Attack rate (%)", *map(labels.get, measures)]
        tables.append(Table(f"Outcomes by {grouping} over {span}", columns, rows))
        said += [_cases(groups, grouping), _deaths(groups, everyone)]
    return Answer(summary=" ".join(filter(None, said)), blocks=tables)


def _cases(groups: Mapping[str, GroupOutcomes], grouping: str) -> str:
    rates = {label: x.attack_rate for label, x in groups.items() if x.attack_rate is not None}
    if not any(rates.values()):
        return ""
    high, low = max(rates, key=rates.__getitem__), min(rates, key=rates.__getitem__)
    most, least = (rounded(100 * rates[label], 3) for label in (high, low))
    if most == least:
        return f"By {grouping}, each group has {most} cases for every 100 people at the start."
    return (
        f"By {grouping}, the attack rate is highest for {high}, with {most} cases for every 100 "
        f"people at the start, and lowest for {low}, with {least}."
    )


def _deaths(groups: Mapping[str, GroupOutcomes], everyone: GroupOutcomes) -> str:
    tolls = {label: x.deaths for label, x in groups.items() if x.deaths}
    if not (tolls and everyone.deaths and everyone.people):
        return ""
    worst = max(tolls, key=tolls.__getitem__)
    return (
        f"The group {worst} has {percent(groups[worst].people / everyone.people, 2)} of the people "
        f"and {percent(min(tolls[worst] / everyone.deaths, 1), 2)} of the deaths."
    )


BY_GROUP = Panel(
    "by-group", "For whom?", _draw, plot=False, width="full",
    applies=lambda model: bool(infected_groupings(model)),
)  # fmt: skip
