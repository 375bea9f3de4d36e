"""Every number of a scenario by one name, for whatever varies them: draws, fits and ranges.

An input is a parameter's name, "initial.I", or "intervention.1" for the factor or value of the
scenario's first intervention. A schedule has no one value, and is no input. "intervention.1.start"
and "intervention.1.end" are its times, which vary only where they are asked for by name.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from qcore import limits
from qcore.errors import InputError
from qcore.model.calendar import date_of
from qcore.model.interventions import Intervention
from qcore.model.model import Preset, Quantity
from qcore.model.scenario import Scenario

INITIAL, INTERVENTION = "initial.", "intervention."


def inputs_of(scenario: Scenario) -> dict[str, float]:
    """Return every input with its value."""
    strengths = {
        f"{INTERVENTION}{number}": each.factor if each.value is None else each.value
        for number, each in enumerate(scenario.interventions, start=1)
    }
    return {
        **scenario.parameters,
        **{INITIAL + name: value for name, value in scenario.initial.items()},
        **{name: value for name, value in strengths.items() if value is not None},
    }


def timings_of(scenario: Scenario) -> dict[str, float]:
    """Return the starts and ends that the clock alone decides. An end may be infinite."""
    found = {}
    for number, each in enumerate(scenario.interventions, start=1):
        if not (each.steps or each.start_when):
            found[f"{INTERVENTION}{number}.start"] = each.start
        if not (each.steps or each.is_rule):
            found[f"{INTERVENTION}{number}.end"] = each.end
    return found


def values_of(scenario: Scenario) -> dict[str, float]:
    """Return all that can be given a range: the inputs, and the times that are finite."""
    times = {name: time for name, time in timings_of(scenario).items() if math.isfinite(time)}
    return inputs_of(scenario) | times


def intervention_of(scenario: Scenario, name: str) -> Intervention:
    """Return the intervention whose strength, start or end an input is."""
    return scenario.interventions[int(name.split(".")[1]) - 1]


def is_timing(name: str) -> bool:
    """Whether an input is an intervention's start or end."""
    return name.startswith(INTERVENTION) and name.endswith((".start", ".end"))


def told(scenario: Scenario, time: float) -> str:
    """Return a time as 2020-03-14, or without a calendar as 't = 13.5'."""
    return str(date_of(time, scenario.start_date, scenario.model.time_unit) or f"t = {time:g}")


def quantity_of(scenario: Scenario, name: str) -> Quantity:
    """Return an input's description and limits, or raise an error that suggests a name."""
    model = scenario.model
    if isinstance(name, str) and name.startswith(INITIAL):
        size = model.compartment(name.removeprefix(INITIAL))
        label, symbol = size.label or size.name, size.symbol or size.name
        return replace(size, name=name, label=f"{label} at the start", symbol=f"Initial {symbol}")
    if isinstance(name, str) and name.startswith(INTERVENTION):
        if name not in (timings_of if is_timing(name) else inputs_of)(scenario):
            raise InputError(f"The scenario has no intervention that '{name[:80]}' could mean.")
        _, number, *edge = name.split(".")
        each = intervention_of(scenario, name)
        if edge:
            symbol = f"{edge[0].capitalize()} of intervention {number}"
            return Quantity(name, 1.0, symbol=symbol, limits=(0.0, limits.MAX_TIME))
        kind = "Factor on" if each.value is None else "Value of"
        changed = model.quantity(each.parameter)
        when = (
            f"when {each.start_when}" if each.start_when else f"from {told(scenario, each.start)}"
        )
        label, symbol = f"{kind} {changed.written} {when}", f"Intervention {number}"
        limited = Quantity(name, 1.0) if each.value is None else changed
        return replace(limited, name=name, label=label, symbol=symbol)
    return model.parameter(name)


def with_inputs(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """Return the scenario with some of its inputs changed. Initial formulas follow them."""
    sizes = {n.removeprefix(INITIAL): value for n, value in values.items() if n.startswith(INITIAL)}
    result = scenario.without_interventions().replace(
        {name: value for name, value in values.items() if name in scenario.parameters}, sizes
    )
    interventions = list(scenario.interventions)
    for place, each in enumerate(interventions):
        name, changes = f"{INTERVENTION}{place + 1}", {}
        if name in values and not each.steps:
            kind = "factor" if each.value is None else "value"
            checked = result.checked_strength(each.parameter, **{kind: values[name]})
            changes["value"], changes["factor"] = checked
        if f"{name}.start" in values or f"{name}.end" in values:
            start, end = (
                _checked_time(scenario, key, values[key]) if key in values else time
                for key, time in ((f"{name}.start", each.start), (f"{name}.end", each.end))
            )
            # Where the two times pass each other, it lasts no time at all.
            changes |= {"start": start, "end": max(end, math.nextafter(start, math.inf))}
        interventions[place] = replace(each, **changes)  # type: ignore[arg-type]
    return result.with_interventions(interventions) if interventions else result


def _checked_time(scenario: Scenario, name: str, time: float) -> float:
    plain = isinstance(time, float) and 0 <= time <= limits.MAX_TIME  # as a fit's thousands are
    return (
        time
        if plain and name in timings_of(scenario)
        else quantity_of(scenario, name).checked(time)
    )


def changes_from(scenario: Scenario, preset: Preset) -> tuple[dict[str, float], dict[str, float]]:
    """Return the parameters and the initial values that turn a preset into a scenario."""
    return (
        {name: x for name, x in scenario.parameters.items() if x != preset.parameters[name]},
        {
            name: x
            for name, x in scenario.initial.items()
            if name not in scenario.following
            and (x != preset.initial[name] or name in preset.computed)
        },
    )
