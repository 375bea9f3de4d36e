"""The current outcomes beside those of the pinned baselines."""

import math
from collections.abc import Iterator, Sequence
from itertools import repeat

from components.panels.panel import Answer, Panel
from components.panels.pins import pin_controls
from components.state.baselines import PINS, baselines
from components.state.context import Context
from components.state.goal import has_controls
from components.state.link import PEOPLE
from components.ui.controls import button, row
from components.ui.interventions import described
from components.ui.labels import measure_labels
from components.ui.table import Cell, Shown, Table, measure_cell, time_cell
from components.ui.text import duration, exact, named, symbol_of
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.outcomes import outcomes
from qcore.errors import QcoreError
from qcore.model import Scenario

_MOST_ENTRIES = 6  # of one grouped name, that get a row each


def _compare(context: Context) -> Answer:
    pinned = baselines(context)
    scenarios = [context.scenario, *(each.scenario for each in pinned)]
    names = ["Current", *(each.name for each in pinned)]
    notes = [f"{each.name}: {text}" for each in pinned for text in each.settings.problems.values()]
    columns = []
    for name, scenario in zip(names, scenarios, strict=True):
        found, failures = _outcomes(scenario, context.days)
        columns.append(found)
        notes += [f"{name}: {failure}" for failure in failures] if pinned else []
    rows: list[Sequence[Cell]] = []
    for key, label in measure_labels(context.scenario).items():
        values = [column.get(key) for column in columns]
        if any(value is not None for value in values):
            rows.append([label, *map(measure_cell, scenarios, repeat(key), values)])
    rows += _differences(scenarios)
    span = duration(context.model, exact(context.days))
    table = Table(f"Outcomes over {span}", ["Quantity", *names], rows)
    controls = pin_controls(context, pinned, "It stays as a faint curve while you move on.")
    if pinned and has_controls(context.model):
        controls.append(
            row(button("Weigh cost against effect", {"view": "policy", "policy.ask": "strategies"}))
        )
    return Answer(blocks=[*controls, table], notes=notes)


def _differences(scenarios: list[Scenario]) -> Iterator[list[Cell]]:
    model = scenarios[0].model
    for kind, places in (
        ("parameters", model.layout.parameters),
        ("initial", model.layout.compartments),
    ):
        values = [getattr(each, kind) for each in scenarios]
        for whole, members in places.wholes.items():
            differing = [name for name in members if len({each[name] for each in values}) > 1]
            many = len(differing) > _MOST_ENTRIES
            for name in [whole] if many else differing:
                quantity = model.quantity(name)
                label = f"Initial {symbol_of(quantity)}" if kind == "initial" else named(quantity)
                if many:
                    sums = [math.fsum(each[x] for x in members) for each in values]
                    yield [f"{label}: {len(differing)} entries differ, and all add up to", *sums]
                else:
                    yield [label, *(Shown(exact(each[name]), each[name]) for each in values)]
    if len({each.start_date for each in scenarios}) > 1:
        yield ["Start date", *(time_cell(x, 0) if x.start_date else None for x in scenarios)]
    if len({each.scale for each in scenarios}) > 1:
        yield [PEOPLE.label, *(each.scale for each in scenarios)]
    if len({each.interventions for each in scenarios}) > 1:
        yield ["Interventions", *map(_interventions, scenarios)]


def _interventions(scenario: Scenario) -> str:
    return "; ".join(described(scenario, each) for each in scenario.interventions) or "none"


def _outcomes(scenario: Scenario, days: float) -> tuple[dict[str, float | None], list[str]]:
    """Return what can be computed, and why the rest cannot."""
    found: dict[str, float | None] = {}
    failures = []
    try:
        found["reproduction"] = reproduction_number(scenario).value
    except QcoreError as error:
        failures.append(str(error))
    try:
        found |= outcomes(scenario, days).measures if scenario.model.infected else {}
    except QcoreError as error:
        failures.append(str(error))
    return found, failures


COMPARE = Panel("compare", "Compare", _compare, plot=False, width="full", reads=PINS)
