"""What a model makes of a matrix between groups: who meets whom, and whether that adds up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from qcore.analysis.groups import by_group, group_of, group_sizes, values_in_groups
from qcore.arrays import Floats
from qcore.formulas.evaluation import evaluate, evaluate_at_start
from qcore.model import Model, Scenario

_FAR = 0.2  # the share of contacts that only one side reports


def matrices(model: Model) -> dict[str, str]:
    """Return the parameters with a row and a column for each group, and their grouping."""
    places = model.layout.parameters
    return {name: by[0] for name in places.wholes if (by := places.by(name))[1:] == by[:1] != ()}


def values_of(scenario: Scenario, matrix: str) -> Floats:
    """Return a matrix's current values."""
    values = values_in_groups(scenario, matrix)
    return np.reshape(values, (math.isqrt(len(values)), -1))


def moves_people(model: Model, matrix: str) -> bool:
    """Whether a matrix's entry is a rate of moving from its row's group to its column's."""
    grouping, entry = matrices(model)[matrix], model.members(matrix, "parameter")[:2][-1]
    routes = {
        tuple(group_of(model, name, grouping) for name in (*flow.sources, *flow.targets))
        for flow in model.flows.values()
        if any(symbol.name == entry for symbol in flow.rate.free_symbols)
    }
    return routes == {model.layout.parameters.of[entry].groups}


@dataclass(frozen=True)
class Mixing:
    """How a model's infections read a contact matrix."""

    at_risk: Literal["row", "column"]  # the side of an entry that it infects
    per_person: bool  # an entry counts one person's contacts, and not those of one pair


@lru_cache(maxsize=64)
def mixing_of(model: Model, matrix: str) -> Mixing | None:
    """Return how infections use a matrix, or None if its entries do not infect one side."""
    grouping = matrices(model)[matrix]
    labels, entries = model.layout.groups[grouping], model.members(matrix, "parameter")
    if len(labels) < 2:
        return None
    flows = by_group(model, model.new_infections, grouping)
    # Values of which none is 0 or 1, so that no term drops out.
    values = {name: each.value or 0.3 for name, each in model.parameters.items()}
    values |= dict.fromkeys(entries, 1.0) | dict.fromkeys(model.compartments, 1.0)

    def effects(changes: Mapping[str, float]) -> list[float]:
        """Return what the entry in row 1 and column 2 adds to each of these groups' infections."""
        rates = [
            [sum(evaluate(model.flows[name].rate, known) for name in flows[x]) for x in labels[:2]]
            for entry in (1.0, 2.0)
            for given in [{**values, **changes, entries[1]: entry}]
            for known in [evaluate_at_start(model.definitions, given)]
        ]
        return [after - before for before, after in zip(*rates, strict=True)]

    usual = effects({})
    if [each > 0 for each in usual].count(True) != 1:
        return None
    side = int(usual[1] > 0)
    # Twice as many people in the group that is met leave a person's contacts as they were.
    met = labels[1 - side]
    larger = dict.fromkeys(by_group(model, model.compartments, grouping)[met], 2.0)
    size = group_sizes(model.scenario(), grouping)[met]
    for name, place in model.layout.parameters.of.items():
        if place.groups == (met,) and math.isclose(values[name], size, rel_tol=0.05):
            larger[name] = 2 * values[name]  # the group's size, given as a parameter
    per_person = math.isclose(effects(larger)[side], usual[side], rel_tol=1e-6)
    return Mixing("column" if side else "row", per_person)


@dataclass(frozen=True)
class Reciprocity:
    """How far two groups disagree on the number of contacts between them."""

    unmatched: float  # the share of all contacts between groups that the other side lacks
    if_transposed: float
    worst: tuple[str, str]  # the group that has too many contacts with the other
    totals: tuple[float, float]  # each one's contacts with the other

    @property
    def is_far(self) -> bool:
        return self.unmatched > _FAR

    @property
    def transposing_helps(self) -> bool:
        return self.if_transposed <= _FAR < self.unmatched


def reciprocity(values: Floats, sizes: Mapping[str, float], mixing: Mixing) -> Reciprocity:
    """Compare each group's contacts with another against the other's with it."""
    people, labels = np.array(list(sizes.values())), list(sizes)
    weights = people[:, None] * (people > 0 if mixing.per_person else people)
    own = values if mixing.at_risk == "row" else values.T
    totals = weights * own
    a, b = np.unravel_index(np.argmax(totals - totals.T), totals.shape)
    return Reciprocity(
        _unmatched(totals),
        _unmatched(weights * own.T),
        (labels[a], labels[b]),
        (float(totals[a, b]), float(totals[b, a])),
    )


def _unmatched(totals: Floats) -> float:
    between = np.triu(np.maximum(totals, totals.T), 1).sum()
    return float(np.triu(abs(totals - totals.T), 1).sum() / between) if between > 0 else 0.0
