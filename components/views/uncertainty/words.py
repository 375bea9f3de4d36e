"""Names of inputs and results, and intervals in words."""

from collections import Counter
from collections.abc import Iterable

from components.options import Choice
from components.text import named, per_time, percent, symbol_of, time_units, with_unit
from qcore.analysis.influence import JOINT
from qcore.analysis.measures import measure_names
from qcore.analysis.ranges import quantity_of
from qcore.analysis.samples import Estimate
from qcore.model import Model
from qcore.scenario import Scenario

ALL_INFECTED = "(infected)"  # no compartment can have this name

_LONGEST_LABEL = 36


def measure_labels(model: Model) -> dict[str, str]:
    """Return the results that a model has, for a menu or a table."""
    labels = {
        "reproduction": model.reproduction_symbol,
        "peak": "Peak infected",
        "peak_day": "Day of the peak" if time_units(model) == "days" else "Time of the peak",
        "peak_hospital": "Peak in hospital",
        "cases": "Total cases",
        "deaths": "Total deaths",
        "quarantine_days": f"Person-{time_units(model) or 'time'} in quarantine",
    }
    return {name: labels[name] for name in measure_names(model)}


def in_sentence(model: Model, measure: str) -> str:
    """Return a result's name as it stands inside a sentence."""
    label = measure_labels(model)[measure]
    return label if measure == "reproduction" else f"the {label[0].lower()}{label[1:]}"


def series_choice(key: str) -> Choice:
    """Return a menu of the curves that a model has."""

    def choices(model: Model) -> dict[str, str]:
        return (
            ({ALL_INFECTED: "All infected"} if model.infected else {})
            | {name: output.label or name for name, output in model.outputs.items()}
            | {name: named(each) for name, each in model.compartments.items()}
        )

    return Choice(key, "Show", choices)


def series_title(model: Model, name: str) -> str:
    """Return the axis title of a curve."""
    unit = next(iter(model.compartments.values())).unit
    if name in model.compartments:
        return with_unit(model.compartments[name].label or name, model.compartments[name].unit)
    if output := model.outputs.get(name):
        rate = f"{unit} {per_time(model)}".strip()
        return with_unit(output.label or name, rate if output.of_flows else unit)
    return with_unit("All infected", unit)


def input_symbol(scenario: Scenario, name: str) -> str:
    return "the fitted inputs" if name == JOINT else symbol_of(quantity_of(scenario, name))


def input_labels(scenario: Scenario, names: Iterable[str]) -> dict[str, str]:
    """Return a different short label for each input, to stand beside its bar."""
    labels = {}
    for name in names:
        label = "Fitted inputs together" if name == JOINT else named(quantity_of(scenario, name))
        labels[name] = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"
    counts = Counter(labels.values())
    return {name: label if counts[label] == 1 else name for name, label in labels.items()}


def chance_text(share: float) -> str:
    """Return a chance as a percentage, sparing the reader one of 1e-35 %."""
    return "under 0.001 %" if 0 < share < 1e-5 else percent(share)


def chance_with_interval(chance: Estimate) -> str:
    """Return a sampled chance and its 95 % interval."""
    return f"{percent(chance.value)} ({100 * chance.low:.1f} to {100 * chance.high:.1f} %)"
