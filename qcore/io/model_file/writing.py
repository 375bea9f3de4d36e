"""Write model files: a new one from its entries, or an old one with some entries changed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from qcore.errors import ModelError
from qcore.model import Scenario

_SHORTHANDS = {"compartments": "initial", "parameters": "value"}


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
    document = _editable(model.text)
    document.pop("presets", None)
    for section, quantities, values in (
        ("compartments", model.compartments, scenario.initial),
        ("parameters", model.parameters, scenario.parameters),
    ):
        for name, value in values.items():
            if name in scenario.following or (
                value == quantities[name].value and name not in model.initial_formulas
            ):
                continue
            if isinstance(document[section][name], Mapping):
                document[section][name][_SHORTHANDS[section]] = _tidy(value)
            else:
                document[section][name] = _tidy(value)
    for name in model.parameters:
        if needs_limits(scenario, name):
            if not isinstance(document["parameters"][name], Mapping):
                document["parameters"][name] = tomlkit.inline_table()
            document["parameters"][name].update(
                value=_tidy(scenario.parameters[name]), limits=[-math.inf, math.inf]
            )
    if days is not None and days != model.days:
        document["days"] = _tidy(days)
    added = []
    if scenario.interventions != model.interventions:
        document.pop("interventions", None)
        if scenario.interventions:
            added = ["", "[interventions]", *_lines(intervention_entries(scenario))]
    return "\n".join([tomlkit.dumps(document).rstrip(), *added, ""])


def needs_limits(scenario: Scenario, name: str) -> bool:
    """Whether a parameter may be negative only because of a value that the scenario replaces."""
    quantity = scenario.model.parameters[name]
    unlimited = quantity.limits == (-math.inf, math.inf)
    return unlimited and quantity.value < 0 <= scenario.parameters[name]


def intervention_entries(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return the scenario's interventions as the entries of a model file's table."""
    return {
        f"intervention_{number}": {
            key: getattr(each, key)
            for key in ("parameter", "value", "factor", "start", "end")
            if getattr(each, key) not in (None, math.inf)
        }
        for number, each in enumerate(scenario.interventions, start=1)
    }


def with_infected(text: str, names: Sequence[str]) -> str:
    """Return a model file with another list of infected compartments, and all else as it was."""
    document = _editable(text)
    document["infected"] = list(names)
    return tomlkit.dumps(document)


def _editable(text: str) -> Any:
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
    item: Any = _tidy(value) if isinstance(value, float) else value
    return str(tomlkit.item(item).as_string())


def _tidy(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else float(number)
