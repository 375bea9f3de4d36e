"""What the page changes in a model's text: a matrix, the groups, or the stages of a wait."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np
import tomlkit

from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.io.model_file.writing import editable, tidy
from qcore.model import Model
from qcore.model.groups import split

Entries = MutableMapping[str, Any]

USUAL_STAGES = 4


def with_matrix(text: str, name: str, values: Floats, preset: str = "") -> str:
    """Return a model file with other values for a matrix: in `preset`, if that has its own."""
    document = editable(text)
    own = document.get("presets", {}).get(preset, {}).get("parameters", {})
    overruling = [key for key in own if split(key)[0] == name]
    for key in overruling:
        del own[key]
    table, key = (own, name) if overruling else (document["parameters"][name], "value")
    table[key] = _written(values)
    return tomlkit.dumps(document)


def with_groups(model: Model, grouping: str, labels: Sequence[str], sizes: Sequence[float]) -> str:
    """Return a model's file with other groups, which are all alike.

    People are shared out evenly, and a parameter gets its mean over the present groups' `sizes`.
    """
    document = editable(model.text)
    document["groups"][grouping] = list(labels)
    if "lead" in document:
        document["lead"] = list(dict.fromkeys(split(name)[0] for name in document["lead"]))
    for table, key, by, counts_people in _values_by(model, document, grouping):
        try:
            given = np.array(table[key], dtype=float)
        except ValueError:
            continue  # formulas
        values = np.broadcast_to(given, [len(model.layout.groups[each]) for each in by])
        is_size = counts_people or (by == (grouping,) and np.allclose(values, sizes, rtol=0.05))
        for axis in (k for k, each in enumerate(by) if each == grouping):
            # Along a matrix's row, the total is kept as well.
            if is_size or axis != by.index(grouping):
                mean = values.sum(axis, keepdims=True) / len(labels)
            else:
                mean = np.average(values, axis, sizes if any(sizes) else None, keepdims=True)
            values = mean.repeat(len(labels), axis)
        values = np.vectorize(lambda value: float(f"{value:.6g}"))(values)
        table[key] = _written(values) if np.ptp(values) else tidy(values.flat[0])
    return tomlkit.dumps(document)


def _values_by(
    model: Model, document: Entries, grouping: str
) -> Iterator[tuple[Entries, str, tuple[str, ...], bool]]:
    """Yield where a file gives values by a grouping, their groupings, and if they are people."""
    for section, key, setting, places in (
        ("compartments", "initial", "initial", model.layout.compartments),
        ("parameters", "value", "parameters", model.layout.parameters),
    ):
        for name in places.wholes:
            if grouping in (by := places.by(name)):
                found = [
                    (each.get(setting, {}), name) for each in document.get("presets", {}).values()
                ]
                for table, entry in [(document[section][name], key), *found]:
                    if entry in table:
                        yield table, entry, by, section == "compartments"


def _written(values: Floats) -> Any:
    """Return an array for a file, with a line for each row."""
    rows = np.vectorize(tidy, otypes=[object])(values).tolist()
    array = tomlkit.array()
    array.extend(rows)
    return array.multiline(values.ndim > 1)


def waits(model: Model) -> dict[str, str]:
    """Return the flows that can end a wait in stages, each with the compartment that it leaves."""
    found, infections = {}, model.declared(model.new_infections)
    for name, flow in model.outline.flows.items():
        left = [each for each in flow.sources if flow.change(each) < 0]
        if len(left) == 1 and flow.change(left[0]) == -1 and name not in infections:
            found[name] = split(left[0])[0]
    return found


def staging_line(model: Model, flow: str) -> str:
    """Return the entry of `[stages]` that makes the wait for a declared flow Erlang."""
    return f'{_wait_name(model, flow)} = {{ flows = ["{flow}"], count = {USUAL_STAGES} }}'


def with_stages(model: Model, flow: str, count: int) -> str:
    """Return a model's file in which the wait for a flow has `count` stages."""
    ending = waits(model)
    if flow not in ending:
        raise unknown("flow that ends a wait", flow, ending)
    document = editable(model.text)
    stages: Mapping[str, Any] = document.get("stages", {})
    # A compartment has one clock, so an entry for another flow out of it is extended.
    for entry in stages.values():
        if any(ending.get(each) == ending[flow] for each in entry["flows"]):
            entry["flows"] = list(dict.fromkeys([*entry["flows"], flow]))
            entry["count"] = count
            return tomlkit.dumps(document)
    if count == 1:
        raise InputError("The wait has one stage already. Choose 2 or more.")
    entry = tomlkit.inline_table()
    entry.update(flows=[flow], count=count)
    document.setdefault("stages", tomlkit.table())[_wait_name(model, flow)] = entry
    return tomlkit.dumps(document)


def _wait_name(model: Model, flow: str) -> str:
    name = f"wait_for_{flow}"
    while name in model.layout.stages:
        name += "_"
    return name
