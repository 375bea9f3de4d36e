"""Interventions in words: when each is on, and what a rule did in a run."""

import math
from collections.abc import Iterator, Mapping, Sequence

from components.ui.text import (
    change_of,
    duration,
    per_time,
    rounded,
    span_name,
    symbol_of,
    time_name,
)
from qcore.analysis.runs.simulation import spans_of
from qcore.io.links.query import comparison_in
from qcore.model import Intervention, Model, Scenario
from qcore.model.groups import indexed
from qcore.model.scale import scale_of

Spells = Sequence[tuple[float, float]]  # each from on to off

_TIMES, _MOST_LISTED = {1: "once", 2: "twice"}, 2
_STATES = {"hospital": "are in hospital", "quarantined": "are in quarantine"}
_EVENTS = {"cases": "new cases", "deaths": "deaths"}


def all_infected(model: Model) -> str:
    """Return the formula for everybody who is infected."""
    return " + ".join(model.declared(model.infected))


def watched_quantities(model: Model, *, by_group: bool = False) -> dict[str, str]:
    """Return what a rule can watch, as formulas with their labels."""
    several = len(model.declared(model.infected)) > 1
    choices = {all_infected(model): "All infected"} if several else {}
    for name, output in model.outputs.items():
        choices[name] = f"{output.label} {per_time(model)}" if output.of_flows else output.label
    for name in model.declared(model.compartments):
        each = model.quantity(name)
        choices[name] = f"{each.label} ({symbol_of(each)})" if each.label else symbol_of(each)
    return choices | (dict(_by_group(model, choices)) if by_group else {})


def _by_group(model: Model, wholes: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    places = {**model.layout.compartments.of, **model.layout.flows.of}
    for name, label in wholes.items():
        parts = model.outputs[name].parts if name in model.outputs else None
        parts = model.layout.compartments.members(name) if parts is None else parts
        for group in dict.fromkeys(x for part in parts for x in places[part].groups):
            yield indexed(name, [group]), f"{label}, {group}"


def described(scenario: Scenario, each: Intervention) -> str:
    """Return 'β × 0.2 when more than 50 are in hospital, until fewer than 10', or its like."""
    model = scenario.model
    since = f"from {time_name(scenario, each.start)}"
    if each.start_when:
        again = each.end_when or math.isfinite(each.duration)
        since = f"{'when' if again else 'once'} {_in_words(scenario, each.start_when)}"
    if each.end_when:
        until = f", until {_in_words(scenario, each.end_when, each.start_when)}"
    elif math.isfinite(each.duration):
        until = f", for {duration(model, rounded(each.duration, 6))}"
    elif math.isinf(each.end):
        until = "" if each.start_when else " on"
    elif each.start_when:
        until = f", until {time_name(scenario, each.end)}"
    else:
        since, until = span_name(scenario, each.start, each.end, 6), ""
    if each.steps:
        low, high = (rounded(end(value for _, value in each.steps), 3) for end in (min, max))
        values = f"at {low}" if low == high else f"between {low} and {high}"
        return f"{change_of(model, each)} {values}, {since}{until}"
    return f"{change_of(model, each)} {since}{until}"


def how_often(spells: Spells, days: float) -> str:
    """Return in two or three words what a rule did."""
    count = sum(start <= days for start, _ in spells)
    return "never on" if not count else f"on {_TIMES.get(count, f'{count:,} times')}"


def history(scenario: Scenario, spells: Spells, days: float) -> str:
    """Return 'was on once, from day 8.467 to 43.39', or its like."""
    spells = [(start, end) for start, end in spells if start <= days and start < end]
    if not spells:
        return f"never came on by {time_name(scenario, days)}"
    listed = [
        span_name(scenario, start, end) if end <= days else f"from {time_name(scenario, start)} on"
        for start, end in spells[:_MOST_LISTED]
    ]
    if len(spells) == 1:
        return f"was on once, {listed[0]}"
    total = duration(scenario.model, rounded(sum(min(end, days) - start for start, end in spells)))
    listed += ["so on"] * (len(spells) > _MOST_LISTED)
    when = f"{', '.join(listed[:-1])}, and {listed[-1]}"
    return f"was {how_often(spells, days)}, for {total} in all: {when}"


def histories(scenario: Scenario, days: float) -> list[str]:
    """Return a sentence for each rule, on when it was in force."""
    spells, model = spans_of(scenario, days), scenario.model
    return [
        f"The rule {change_of(model, each)} {history(scenario, spells[place], days)}."
        for place, each in scenario.rules.items()
    ]


def _in_words(scenario: Scenario, condition: str, earlier: str = "") -> str:
    """Return a condition in words, more briefly if the `earlier` one watches the same."""
    name, sign, right = comparison_in(condition) or ("", "", "")
    model, scale = scenario.model, scale_of(scenario, name)
    try:
        level = rounded(float(right) * scale, 6)
    except ValueError:
        return condition
    labels = watched_quantities(model, by_group=True)
    again = (comparison_in(earlier) or [""])[0] == name
    if name not in labels:
        return condition
    amount = f"{'more' if sign == '>' else 'fewer'} than {level}"
    of_flows = name in model.outputs and model.outputs[name].of_flows
    if name in _EVENTS and of_flows:
        return amount if again else f"there are {amount} {_EVENTS[name]} {per_time(model)}"
    states = _STATES if name in model.outputs and not of_flows else {}
    if state := {**states, all_infected(model): "are infected"}.get(name):
        return amount if again else f"{amount} {state}"
    return f"{'it' if again else labels[name]} is {'above' if sign == '>' else 'below'} {level}"
