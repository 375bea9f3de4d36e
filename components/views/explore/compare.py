"""The current outcomes beside those of the pinned baselines."""

from collections.abc import Iterator, Sequence

from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.baselines import PINS, SLOTS, Baseline, baselines, packed
from components.state.context import Context
from components.state.interventions import replacement
from components.ui.controls import box, button, row
from components.ui.labels import measure_labels
from components.ui.table import Cell, Shown, Table
from components.ui.text import change_of, duration, exact, named, symbol_of
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.outcomes import outcomes
from qcore.errors import QcoreError
from qcore.model import Scenario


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
    for key, label in measure_labels(context.model).items():
        if any(column.get(key) is not None for column in columns):
            rows.append([label, *(column.get(key) for column in columns)])
    rows += _differences(scenarios)
    span = duration(context.model, exact(context.days))
    table = Table(f"Outcomes over {span}", ["Quantity", *names], rows)
    handles = [_handles(context, each) for each in pinned]
    return Answer(blocks=[_pin_button(context, pinned), *handles, table], notes=notes)


def _pin_button(context: Context, pinned: list[Baseline]) -> html.Div:
    free = [slot for slot in SLOTS if all(each.slot != slot for each in pinned)]
    if not free:
        return row(html.Span("Three baselines are pinned. Remove one to pin another."))
    changes = {free[0].scenario.key: packed(context.settings)}
    hint = html.Span("It stays as a faint curve while you move on.", className="hint")
    return row(button("Pin as a baseline", changes, primary=True), hint)


def _handles(context: Context, baseline: Baseline) -> html.Div:
    slot, settings = baseline.slot, baseline.settings
    ranges = replacement(
        context.query, context.scenario.interventions, baseline.scenario.interventions
    )
    restored = {**link.write(settings.scenario, settings.preset, settings.days), **ranges}
    removed = dict.fromkeys([slot.scenario.key, slot.name.key])
    return row(
        box(slot.name.key, f"Name of baseline {slot.number}", slot.default_name, numeric=False),
        button("Restore", restored, fresh=True, name=f"Restore {baseline.name}"),
        button("Remove", removed, name=f"Remove {baseline.name}"),
    )


def _differences(scenarios: list[Scenario]) -> Iterator[list[Cell]]:
    model = scenarios[0].model
    listed = [
        (named(quantity), [each.parameters[name] for each in scenarios])
        for name, quantity in model.parameters.items()
    ] + [
        (f"Initial {symbol_of(quantity)}", [each.initial[name] for each in scenarios])
        for name, quantity in model.compartments.items()
    ]
    for label, values in listed:
        if len(set(values)) > 1:
            yield [label, *(Shown(exact(value), value) for value in values)]
    if len({each.interventions for each in scenarios}) > 1:
        yield ["Interventions", *map(_interventions, scenarios)]


def _interventions(scenario: Scenario) -> str:
    described = [
        change_of(scenario.model, each)
        + f" from {each.start:g} to {each.end:g}".removesuffix(" to inf")
        for each in scenario.interventions
    ]
    return "; ".join(described) or "none"


def _outcomes(scenario: Scenario, days: float) -> tuple[dict[str, float | None], list[str]]:
    """Return what can be computed, and why the rest cannot."""
    found: dict[str, float | None] = {}
    failures = []
    try:
        found["reproduction"] = reproduction_number(scenario).value
    except QcoreError as error:
        failures.append(str(error))
    try:
        found |= vars(outcomes(scenario, days)) if scenario.model.infected else {}
    except QcoreError as error:
        failures.append(str(error))
    return found, failures


COMPARE = Panel("compare", "Compare", _compare, plot=False, width="full", reads=PINS)
