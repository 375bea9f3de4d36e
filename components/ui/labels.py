"""The one set of names for results, curves and inputs."""

from collections import Counter
from collections.abc import Iterable

from components.ui.text import (
    named,
    per_time,
    percent,
    person_time,
    symbol_of,
    time_units,
    with_unit,
)
from qcore.analysis.statistics import Estimate
from qcore.analysis.uncertainty.global_sensitivity import JOINT
from qcore.analysis.uncertainty.monte_carlo import measure_names
from qcore.model import Model, Scenario
from qcore.model.inputs import quantity_of

ALL_INFECTED = "(infected)"  # no compartment can have this name


def measure_labels(model: Model) -> dict[str, str]:
    """Return the results that a model has, for a menu or a table."""
    labels = {
        "reproduction": model.reproduction_symbol,
        "peak": "Most infected at once",
        "peak_day": "Day of the peak" if time_units(model) == "days" else "Time of the peak",
        "peak_hospital": "Most in hospital at once",
        "cases": "Total cases",
        "deaths": "Deaths from the disease",
        "quarantine_days": f"{person_time(model).capitalize()} in quarantine",
    }
    return {name: labels[name] for name in measure_names(model)}


def in_sentence(model: Model, measure: str) -> str:
    """Return a result's name as it stands inside a sentence."""
    label = measure_labels(model)[measure]
    return label if measure == "reproduction" else f"the {label[0].lower()}{label[1:]}"


def curve_labels(model: Model, prefix: str = "", infected: str = ALL_INFECTED) -> dict[str, str]:
    """Return the curves that a model has, for a menu."""
    return (
        ({infected: "All infected"} if model.infected else {})
        | {prefix + name: output.label for name, output in model.outputs.items()}
        | {prefix + name: named(each) for name, each in model.compartments.items()}
    )


def described(model: Model, name: str) -> tuple[str, str]:
    """Return a curve's label and its unit."""
    unit = next(iter(model.compartments.values())).unit
    if name in model.compartments:
        return model.compartments[name].label or name, model.compartments[name].unit
    if (output := model.outputs.get(name)) and (output.unit or not output.parts):
        return output.label, output.unit or (per_time(model) if output.of_flows else "")
    if output:
        return output.label, f"{unit} {per_time(model)}".strip() if output.of_flows else unit
    return "All infected" if model.infected else "Everyone", unit


def series_title(model: Model, name: str) -> str:
    """Return the axis title of a curve."""
    return with_unit(*described(model, name))


def input_symbol(scenario: Scenario, name: str) -> str:
    return "the fitted inputs" if name == JOINT else symbol_of(quantity_of(scenario, name))


def input_labels(scenario: Scenario, names: Iterable[str]) -> dict[str, str]:
    """Return a different label for each input."""
    labels = {
        name: "Fitted inputs together" if name == JOINT else named(quantity_of(scenario, name))
        for name in names
    }
    counts = Counter(labels.values())
    return {name: label if counts[label] == 1 else name for name, label in labels.items()}


def chance_with_interval(chance: Estimate) -> str:
    """Return a sampled chance and its 95 % interval."""
    return f"{percent(chance.value)} ({100 * chance.low:.1f} to {100 * chance.high:.1f} %)"
