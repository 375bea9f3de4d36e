"""Write model files: a new one from its entries, or an old one with some entries changed."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from qcore.errors import ModelError
from qcore.io.model_file.interventions import intervention_entries
from qcore.io.remarks import OPENINGS, remarks_on
from qcore.model import Model, Scenario

_SHORTHANDS = {"compartments": "initial", "parameters": "value"}
_OLD_REMARKS = re.compile(rf"\A(# ({'|'.join(OPENINGS)}) .*\n)+")


def written(
    comments: Sequence[str], settings: Mapping[str, Any], sections: Mapping[str, Mapping[str, Any]]
) -> str:
    """Return a new file, with one line for each entry of each section."""
    lines = [*(f"# {comment}" for comment in comments), *_lines(settings)]
    for section, entries in sections.items():
        key = _SHORTHANDS.get(section)
        short = {name: e[key] if key and list(e) == [key] else e for name, e in entries.items()}
        if entries:
            lines += ["", f"[{section}]", *_lines(short)]
    return "\n".join(lines) + "\n"


def with_values(scenario: Scenario, days: float | None = None) -> str:
    """Return the model's file with the scenario in place of its own values and of its presets."""
    model = scenario.model
    remarks = [f"# {each}" for each in remarks_on(scenario)]
    document = editable(_OLD_REMARKS.sub("", model.text) if remarks else model.text)
    document.pop("presets", None)
    places = model.layout.compartments
    for whole in places.wholes:
        _set(document["compartments"], whole, "initial", _initial(scenario, whole, document))
    for whole, names in model.layout.parameters.wholes.items():
        values = [scenario.parameters[name] for name in names]
        if values != [model.parameters[name].value for name in names]:
            _set(document["parameters"], whole, "value", _nested(model, whole, values))
        if any(needs_limits(scenario, name) for name in names):
            if not isinstance(document["parameters"][whole], Mapping):
                document["parameters"][whole] = tomlkit.inline_table()
                document["parameters"][whole]["value"] = tidy(values[0])
            document["parameters"][whole]["limits"] = [-math.inf, math.inf]
    if days is not None and days != model.days:
        document["days"] = tidy(days)
    added = []
    if any(size and places.of[name].stage > 1 for name, size in scenario.initial.items()):
        # Only a preset can start people part-way through a wait.
        state = {name: size for name, size in scenario.initial.items() if size}
        added = ["", "[presets.saved]", *_lines({"label": "As saved", "initial": state})]
    if scenario.interventions != model.interventions:
        document.pop("interventions", None)
        if scenario.interventions:
            added += ["", "[interventions]", *_lines(intervention_entries(scenario))]
    return "\n".join([*remarks, tomlkit.dumps(document).rstrip(), *added, ""])


def _initial(scenario: Scenario, whole: str, document: Any) -> Any:
    """Return a compartment's new `initial`, or None if the file's still holds."""
    model = scenario.model
    places, entry = model.layout.compartments, document["compartments"][whole]
    given = entry.get("initial", 0) if isinstance(entry, Mapping) else entry
    before = places.spread(whole, given.unwrap() if hasattr(given, "unwrap") else given)
    firsts = [name for name in places.wholes[whole] if places.of[name].stage <= 1]
    after = [before[x] if x in scenario.following else scenario.initial[x] for x in firsts]
    return None if after == [before[name] for name in firsts] else _nested(model, whole, after)


def _nested(model: Model, whole: str, values: list[Any]) -> Any:
    """Return the values of a name's groups as a file lists them: one, a list, or a matrix."""
    nested: list[Any] = [each if isinstance(each, str) else tidy(each) for each in values]
    if len(set(nested)) == 1:
        return nested[0]
    layout = model.layout
    for grouping in reversed(layout.compartments.by(whole) or layout.parameters.by(whole)):
        size = len(layout.groups[grouping])
        nested = [nested[k : k + size] for k in range(0, len(nested), size)]
    return nested[0]


def _set(section: Any, name: str, key: str, value: Any) -> None:
    if value is None:
        return
    if isinstance(section[name], Mapping):
        section[name][key] = value
    else:
        section[name] = value


def needs_limits(scenario: Scenario, name: str) -> bool:
    """Whether a parameter may be negative only because of a value that the scenario replaces."""
    quantity = scenario.model.parameters[name]
    unlimited = quantity.limits == (-math.inf, math.inf)
    return unlimited and quantity.value < 0 <= scenario.parameters[name]


def with_infected(text: str, names: Sequence[str]) -> str:
    """Return a model file with another list of infected compartments, and all else as it was."""
    document = editable(text)
    document["infected"] = list(names)
    return tomlkit.dumps(document)


def editable(text: str) -> Any:
    try:
        return tomlkit.parse(text)
    except (TOMLKitError, RecursionError) as error:
        raise ModelError(f"The model's text cannot be rewritten: {error}.") from None


def _lines(entries: Mapping[str, Any]) -> list[str]:
    return [
        f"{tomlkit.key(name).as_string()} = {_inline(value)}" for name, value in entries.items()
    ]


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_lines(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    item: Any = tidy(value) if isinstance(value, float) else value
    return str(tomlkit.item(item).as_string())


def tidy(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else float(number)
