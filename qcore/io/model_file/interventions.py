"""Read and write the interventions of a model file."""

import math
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from qcore.io.model_file.toml_table import Table
from qcore.model import Intervention, Model, Scenario


def with_interventions(model: Model, table: Table) -> Model:
    """Return the model with its file's interventions, which must be valid in every preset."""
    if not table.entries:
        return model
    scenario = model.scenario()
    for name in table.entries:
        scenario = _with_entry(scenario, table, name)
    own = scenario.interventions
    presets = {name: replace(each, interventions=own) for name, each in model.presets.items()}
    model = replace(model, interventions=own, presets=MappingProxyType(presets))
    for name in presets:
        with Table(table.text, ("presets",), {}).about(name):
            model.scenario(name)
    return model


def intervention_entries(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return the scenario's interventions as the entries of a model file's table."""
    return {
        f"intervention_{number}": _entry(each)
        for number, each in enumerate(scenario.interventions, start=1)
    }


def _with_entry(scenario: Scenario, table: Table, name: str) -> Scenario:
    entry = table.table(name)
    if {"times", "values"} & entry.entries.keys():
        entry.allow_only(("parameter", "times", "values", "end"))
        parameter, end = entry.string("parameter", None), _moment(entry, "end", math.inf)
        times, values = (entry.entries.get(key, ()) for key in ("times", "values"))
        with table.about(name):
            return scenario.with_schedule(parameter, times, values, end)
    amounts = ("value", "factor", "duration")
    entry.allow_only(("parameter", "start", "end", *amounts))
    parameter = entry.string("parameter", None)
    start, end = _moment(entry, "start", 0), _moment(entry, "end", math.inf)
    given = {key: entry.number(key) for key in amounts if key in entry.entries}
    with table.about(name):
        return scenario.with_intervention(parameter, start, end, **given)


def _moment(entry: Table, key: str, default: float) -> float | str:
    """Return a time, or the text of a condition."""
    given = entry.entries.get(key, default)
    return given if isinstance(given, str) or given == default != 0 else entry.number(key, default)


def _entry(each: Intervention) -> dict[str, Any]:
    entries: dict[str, Any] = {"parameter": each.parameter}
    if each.steps:
        entries["times"], entries["values"] = map(list, zip(*each.steps, strict=True))
    else:
        entries |= {"value": each.value, "factor": each.factor}
        entries |= {"start": each.start_when or each.start, "duration": each.duration}
    entries["end"] = each.end_when or each.end
    return {key: value for key, value in entries.items() if value not in (None, math.inf)}
