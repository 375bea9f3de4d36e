"""Write model files: a new one from its entries, or an old one with some entries changed."""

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
    """Return the model's file with the scenario's values in place of its own and of its presets."""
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
    if days is not None and days != model.days:
        document["days"] = _tidy(days)
    return tomlkit.dumps(document).rstrip() + "\n"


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
