"""Who is in which group, and the totals over groups and stages."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import mean

from qcore.model import Model, Scenario
from qcore.model.groups import indexed, split


def briefly(model: Model, names: Iterable[str]) -> list[str]:
    """Return the fewest names that stand for some expanded compartments: I for all its entries."""
    places, given = model.layout.compartments, dict.fromkeys(names)
    covers = (
        next(
            each
            for each in (place.whole, indexed(place.whole, place.groups), name)
            if given.keys() >= set(places.members(each))
        )
        for name in given
        for place in [places.of[name]]
    )
    return list(dict.fromkeys(covers))


def group_of(model: Model, name: str, grouping: str) -> str | None:
    """Return the group of an expanded compartment, or of those whom a flow moves."""
    layout, flow = model.layout, model.flows.get(name)
    sides = (*flow.sources, *flow.targets) if flow else (name,)
    for place in (*map(layout.compartments.of.get, sides), layout.flows.of.get(name)):
        if place and grouping in place.by:
            return place.groups[place.by.index(grouping)]
    return None


def by_group(model: Model, names: Iterable[str], grouping: str) -> dict[str, tuple[str, ...]]:
    """Return, for each group, what makes up its share of some compartments, flows or outputs."""
    found: dict[str, list[str]] = {label: [] for label in model.layout.groups[grouping]}
    for name in names:
        whole, given = split(name)
        if (output := model.outputs.get(whole)) and output.formula is not None:
            for label in found if grouping in output.formula.by else ():
                found[label] += [indexed(whole, [label])] if given in ((), (label,)) else []
            continue
        for part in model.parts(name):
            if group := group_of(model, part, grouping):
                found[group].append(part)
    return {label: tuple(parts) for label, parts in found.items()}


def group_sizes(scenario: Scenario, grouping: str) -> dict[str, float]:
    """Return the number of people in each group at the start."""
    members = by_group(scenario.model, scenario.initial, grouping)
    return {label: sum(scenario.initial[x] for x in names) for label, names in members.items()}


def without_stages(model: Model, names: Iterable[str]) -> list[str]:
    """Return expanded compartments without their stages, once each: E[old] for E[old,stage 2]."""
    places = map(model.layout.compartments.of.__getitem__, names)
    return list(dict.fromkeys(indexed(place.whole, place.groups) for place in places))


def values_in_groups(scenario: Scenario, name: str) -> list[float]:
    """Return a parameter's value in each of the entries that `name` stands for."""
    return [scenario.parameters[each] for each in scenario.entries_of(name)]


def mean_value(scenario: Scenario, name: str) -> float:
    """Return a parameter's value, or its mean over the groups. Equal values give that exactly."""
    return mean(values_in_groups(scenario, name))


def common_value(scenario: Scenario, name: str) -> float | None:
    """Return a parameter's value, or None if the groups that it stands for differ in it."""
    values = set(values_in_groups(scenario, name))
    return values.pop() if len(values) == 1 else None


def total_of(scenario: Scenario, name: str) -> float:
    """Return a compartment's initial size, in all the groups and stages that `name` stands for."""
    return sum(scenario.initial[each] for each in scenario.model.members(name, "compartment"))


def with_totals(scenario: Scenario, totals: Mapping[str, float]) -> Scenario:
    """Return a scenario with other initial sizes, each shared out as that compartment is now.

    An empty one is shared out by the size of its groups, into their first stages.
    """
    model, sizes = scenario.model, dict[str, float]()
    places = model.layout.compartments.of
    for name, total in totals.items():
        shares = {each: scenario.initial[each] for each in model.members(name, "compartment")}
        if not any(shares.values()):
            people = defaultdict[tuple[str, ...], float](float)
            for each, size in scenario.initial.items():
                people[places[each].groups] += size
            first = min(places[each].stage for each in shares)
            shares = {
                x: people[places[x].groups] or 1e-9 for x in shares if places[x].stage == first
            }
        whole = sum(shares.values())
        sizes |= {each: total * (share / whole) for each, share in shares.items()}
    return scenario.replace(initial=sizes)
