"""Read a link's query, which is the whole state of a page. See docs/links.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from components.ui.text import exact, parse_number
from qcore import limits
from qcore.errors import InputError, QcoreError
from qcore.model import Intervention, Model, Preset, Quantity, Scenario
from qcore.model.inputs import changes_from

Query = Mapping[str, str]

# Every other key of the page's own has a dot, so no later key can clash with a parameter.
RESERVED = ("days", "preset", "view")
REMOVED = "none"  # as do.1, takes away the first intervention of the model's own file
DAYS = Quantity("days", 100, "Time span", limits=(0, limits.MAX_TIME), positive=True)


@dataclass(frozen=True)
class Settings:
    """What a link says of the scenario. A bad value is left out, and named in `problems`."""

    preset: Preset
    scenario: Scenario
    days: float
    problems: Mapping[str, str]  # key -> message


def flatten(query: Mapping[str, Any]) -> dict[str, str]:
    """Keep the last value of a repeated key, as the browser's side does."""
    return {
        key: str(value[-1] if isinstance(value, list) else value) for key, value in query.items()
    }


def parameter_key(name: str) -> str:
    """Return a parameter's key in a link."""
    return f"p.{name}" if name in RESERVED else name


def initial_key(name: str) -> str:
    """Return the key of a compartment's initial value."""
    return f"initial.{name}"


def read_number(text: str, quantity: Quantity) -> float:
    """Return a typed value, or raise an error that names the field and its limits."""
    number = parse_number(text, quantity.title)
    return quantity.checked(text if number is None else number)


def read(model: Model, query: Query) -> Settings:
    """Return the scenario that a query describes. Unknown keys are ignored."""
    problems: dict[str, str] = {}
    try:
        preset = model.preset(query.get("preset") or None)
    except QcoreError as error:
        preset = model.preset()
        problems["preset"] = str(error)

    def value(key: str, quantity: Quantity, default: float, prefix: str = "") -> float:
        try:
            return read_number(query[key], quantity) if key in query else default
        except InputError as error:
            problems[key] = f"{prefix}{error} Meanwhile the results use {exact(default)}."
            return default

    parameters = {
        name: value(f"p.{name}" if f"p.{name}" in query else parameter_key(name), quantity, default)
        for name, quantity in model.parameters.items()
        for default in [preset.parameters[name]]
    }
    initial = {
        name: value(initial_key(name), quantity, preset.initial[name], "Initial ")
        for name, quantity in model.compartments.items()
        if initial_key(name) in query  # the others may follow a formula
    }
    start, query = model.scenario(preset.name or None).without_interventions(), whole(model, query)
    try:
        scenario = start.replace(parameters, initial)
    except InputError as error:
        problems["initial"] = f"{error} Meanwhile no initial value follows its formula."
        scenario = start.replace(parameters, {**preset.initial, **initial})
    for key in intervention_keys(query):
        try:
            scenario = _with_intervention(scenario, query[key])
        except QcoreError as error:
            problems[key] = f"Intervention {key.removeprefix('do.')} is left out. {error}"
    return Settings(preset, scenario, value("days", DAYS, preset.days), problems)


def write(scenario: Scenario, preset: Preset, days: float) -> dict[str, str]:
    """Return the shortest query for a scenario: a preset, and what differs from it."""
    query = {"preset": preset.name} if preset.name else {}
    for values, key in zip(
        changes_from(scenario, preset), (parameter_key, initial_key), strict=True
    ):
        query |= {key(name): exact(value) for name, value in values.items()}
    if days != preset.days:
        query["days"] = exact(days)
    own = by_key(preset.interventions)
    wanted = dict.fromkeys(own, REMOVED) | by_key(scenario.interventions)
    return query | {key: text for key, text in wanted.items() if text != own.get(key)}


def by_key(interventions: Sequence[Intervention]) -> dict[str, str]:
    """Return interventions as the keys do.1, do.2, ... of a link."""
    return {f"do.{k}": intervention_text(each) for k, each in enumerate(interventions, start=1)}


def whole(model: Model, query: Query) -> Query:
    """Return the query with the model's own interventions, where it does not overrule them."""
    return {**by_key(model.interventions), **query}


def intervention_keys(query: Query) -> list[str]:
    """Return the keys do.1, do.2, ... of the interventions that a query holds, in order."""
    return [key for key in _numbered_keys(query) if query[key] != REMOVED]


def _numbered_keys(query: Query) -> list[str]:
    numbers = [key[3:] for key in query if key.startswith("do.") and key[3:].isdecimal()]
    return [f"do.{number}" for number in sorted(numbers, key=lambda text: (len(text), text))]


def intervention_text(each: Intervention) -> str:
    """Return an intervention as name:times:factor:start:end, or as name:to:value:start:end."""
    how, amount = ("times", each.factor) if each.value is None else ("to", each.value)
    end = exact(each.end) if math.isfinite(each.end) else ""
    return f"{each.parameter}:{how}:{exact(amount or 0)}:{exact(each.start)}:{end}"


def _with_intervention(scenario: Scenario, text: str) -> Scenario:
    name, how, amount, start, end = [*text.split(":", 4), "", "", "", ""][:5]
    if how not in ("times", "to"):
        raise InputError("Write it as beta:times:0.6:10:20 or as beta:to:0.1:10:20.")
    quantity = scenario.model.parameter(name)
    since = read_number(start or "0", Quantity("Its start", 0))
    until = read_number(end, Quantity("Its end", 0)) if end.strip() else math.inf
    if how == "to":
        return scenario.with_intervention(name, since, until, value=read_number(amount, quantity))
    factor = read_number(amount, Quantity("Its factor", 1))
    return scenario.with_intervention(name, since, until, factor=factor)


def addition(query: Query, text: str) -> dict[str, str | None]:
    """Return the change to a link that adds an intervention after all the others."""
    numbers = [int(key[3:]) for key in _numbered_keys(query) if len(key) < 20]
    return {f"do.{max(numbers, default=0) + 1}": text}


def usual_start(days: float) -> float:
    """Return a round time early in a run."""
    return float(f"{days / 15:.1g}")


def valid_keys(query: Query, settings: Settings) -> list[str]:
    """Return the link's key for each of the scenario's interventions."""
    keys = intervention_keys(query)
    return [key for key in keys if key not in settings.problems]
