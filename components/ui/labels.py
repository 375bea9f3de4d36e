"""The one set of names for results, curves and inputs."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from components.ui.text import (
    named,
    per_time,
    percent,
    person_time,
    rounded,
    symbol_of,
    time_name,
    time_units,
)
from qcore.analysis.groups import by_group, without_stages
from qcore.analysis.statistics import Estimate
from qcore.analysis.uncertainty.global_sensitivity import JOINT
from qcore.analysis.uncertainty.monte_carlo import measure_names
from qcore.model import Model, Quantity, Scenario
from qcore.model.calendar import date_of
from qcore.model.groups import indexed, split
from qcore.model.inputs import is_timing, quantity_of

ALL_INFECTED = "(infected)"  # no compartment can have this name
ORDINALS = {2: "second", 4: "fourth"}  # of the periods after which an orbit repeats


def measure_labels(scenario: Scenario | Model) -> dict[str, str]:
    """Return the results that a model has, for a menu or a table."""
    model = scenario if isinstance(scenario, Model) else scenario.model
    when = "Day" if time_units(model) == "days" else "Time"
    if isinstance(scenario, Scenario) and date_of(0, scenario.start_date, model.time_unit):
        when = "Date"
    labels = {
        "reproduction": model.reproduction_symbol,
        "peak": "Most infected at once",
        "peak_day": f"{when} of the peak",
        "peak_hospital": "Most in hospital at once",
        "cases": "Total cases",
        "deaths": "Deaths from the disease",
        "quarantine_days": f"{person_time(model).capitalize()} in quarantine",
    }
    return {name: labels[name] for name in measure_names(model)}


def in_sentence(scenario: Scenario | Model, measure: str) -> str:
    """Return a result's name as it stands inside a sentence."""
    label = measure_labels(scenario)[measure]
    return label if measure == "reproduction" else f"the {label[0].lower()}{label[1:]}"


def orbit_label(repeats: int, usual: str = "Orbit") -> str:
    """Return the name of an orbit that spans so many of a model's periods."""
    return usual if repeats == 1 else f"Orbit of {repeats} periods"


def curve_labels(model: Model, prefix: str = "", infected: str = ALL_INFECTED) -> dict[str, str]:
    """Return the curves that a model has, for a menu."""
    return (
        ({infected: "All infected"} if model.infected else {})
        | {prefix + name: output.label for name, output in model.outputs.items()}
        | {prefix + name: named(each) for name, each in model.outline.compartments.items()}
        | {prefix + name: label for name, label in group_curves(model).items()}
    )


def compartment_labels(model: Model) -> dict[str, str]:
    """Return the compartments for a menu: each as a whole, and then in each of its groups."""
    names = (*model.outline.compartments, *without_stages(model, model.compartments))
    return {name: named(model.quantity(name)) for name in names}


def swing_labels(model: Model) -> dict[str, str]:
    """Return the compartments whose range along a branch of orbits is known: sums have none."""
    return {x: label for x, label in compartment_labels(model).items() if not model.members(x)[1:]}


def group_curves(model: Model) -> dict[str, str]:
    """Return each output and compartment in each of its groups, for the end of a menu."""
    outputs = {
        indexed(name, [label]): f"{output.label}, {label}"
        for name, output in model.outputs.items()
        for grouping in model.layout.groups
        for label, parts in by_group(model, [name], grouping).items()
        if parts
    }
    sizes = compartment_labels(model).items()
    return outputs | {name: label for name, label in sizes if split(name)[1]}


def described(model: Model, name: str) -> tuple[str, str]:
    """Return a curve's label and its unit."""
    unit, (whole, labels) = next(iter(model.compartments.values())).unit, split(name)
    if whole in model.outline.compartments:
        return model.quantity(name).label or name, model.quantity(name).unit
    if output := model.outputs.get(whole):
        label = ", ".join([output.label, *labels])
        if output.unit or not output.parts:
            return label, output.unit or (per_time(model) if output.of_flows else "")
        return label, f"{unit} {per_time(model)}".strip() if output.of_flows else unit
    return "All infected" if model.infected else "Everyone", unit


def _input(scenario: Scenario, name: str) -> Quantity:
    """Return the description of an input, or of a parameter in all its groups."""
    if name in scenario.parameters or name not in scenario.model.outline.parameters:
        return quantity_of(scenario, name)
    whole = scenario.model.quantity(name)
    return replace(whole, label=", ".join(filter(None, [whole.label, "all groups"])))


def input_symbol(scenario: Scenario, name: str) -> str:
    return "the fitted inputs" if name == JOINT else symbol_of(_input(scenario, name))


def input_value(scenario: Scenario, name: str, value: float) -> str:
    """Return an input's value, which for an intervention's start or end may be a date."""
    return time_name(scenario, value) if is_timing(name) else rounded(value)


def input_labels(scenario: Scenario, names: Iterable[str]) -> dict[str, str]:
    """Return a different label for each input."""
    labels = {
        name: "Fitted inputs together" if name == JOINT else named(_input(scenario, name))
        for name in names
    }
    counts = Counter(labels.values())
    return {name: label if counts[label] == 1 else name for name, label in labels.items()}


def chance_with_interval(chance: Estimate) -> str:
    """Return a sampled chance and its 95 % interval."""
    return f"{percent(chance.value)} ({100 * chance.low:.1f} to {100 * chance.high:.1f} %)"
