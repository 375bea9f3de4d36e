"""What changes as one input of a scenario steps through a list of values, as a slider does?

An input is named as in `qcore.model.inputs`. Places are indices into the values, which ascend.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from qcore.analysis.bifurcation.branches import Diagram
from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state, initial_states
from qcore.engine.system import system_of
from qcore.errors import QcoreError
from qcore.model import Scenario
from qcore.model.inputs import quantity_of, with_inputs

Result = TypeVar("Result")

_FIRST_SAMPLES, _NEIGHBOURS = 7, 6
_MANY_COMPARTMENTS = 150
_INTERPOLATED = 1e-5  # the relative error that the last but one round of samples may leave


def reproduction_along(scenario: Scenario, name: str, values: Sequence[float]) -> Floats:
    """Return R at each value, or NaN where it is undefined or the value is not valid."""
    system, quantity = system_of(scenario.model), quantity_of(scenario, name)
    scenario, x = scenario.without_interventions(), np.array(values)
    if not scenario.model.new_infections:
        return np.full(len(x), np.nan)
    costly = scenario.model.periodic or system.size > _MANY_COMPARTMENTS
    if costly or system.varies_in_time or name not in scenario.parameters:

        def at(place: int) -> float:
            try:
                return reproduction_number(with_inputs(scenario, {name: values[place]})).value
            except QcoreError:
                return math.nan

        return _interpolated(at, np.log(x + x[1] * (x == 0) / 2) if quantity.logarithmic else x)

    p = np.tile(system.vector(scenario.parameters, imports=False), (len(x), 1))
    p[:, system.index_of(name)] = x
    starts, (low, high) = initial_states(scenario, p), quantity.limits
    valid = (x >= low) & (x <= high) & ((x > 0) | (not quantity.positive))
    valid &= np.isfinite(starts).all(axis=1)
    starts[~valid] = initial_state(scenario)
    return np.where(valid, reproduction_numbers(system, p, starts), np.nan)


def _interpolated(function: Callable[[int], float], x: Floats) -> Floats:
    """Return a costly function at every place. It is sampled until polynomials predict it."""
    known = {place: function(place) for place in evenly(len(x), _FIRST_SAMPLES)}

    def predicted(place: int) -> float:
        near = sorted(known, key=lambda other: abs(other - place))[:_NEIGHBOURS]
        at = x.tolist()
        return sum(
            known[i] * math.prod((at[place] - at[j]) / (at[i] - at[j]) for j in near if j != i)
            for i in near
        )

    result, gaps = np.full(len(x), np.nan), list(pairwise(known))
    while gaps:
        low, high = gaps.pop(0)
        if high - low < 2:
            continue
        middle = (low + high) // 2
        guess = predicted(middle)
        known[middle] = function(middle)
        if math.isclose(guess, known[middle], rel_tol=_INTERPOLATED):
            result[low:high] = [predicted(place) for place in range(low, high)]
        elif not all(math.isnan(known[place]) for place in (low, middle, high)):
            gaps += [(low, middle), (middle, high)]
    result[list(known)] = list(known.values())
    return result


def evenly(places: int, count: int) -> list[int]:
    """Return up to `count` places, evenly spaced from the first to the last."""
    return sorted({round(k * (places - 1) / (count - 1)) for k in range(count)})


def crossings(reproduction: Floats) -> list[int]:
    """Return each place after which R passes 1."""
    defined, above = np.isfinite(reproduction), reproduction > 1
    return [int(k) for k in np.flatnonzero(np.diff(above) & defined[1:] & defined[:-1])]


def special_places(diagram: Diagram, values: Sequence[float]) -> list[int]:
    """Return the last place before each of a diagram's special points."""
    after = np.searchsorted(values, [point.value for point in diagram.points])
    return [int(place) - 1 for place in after if 0 < place < len(values)]


def sampled_at_changes(
    function: Callable[[int], Result],
    first: Iterable[int],
    aspects: Sequence[tuple[Callable[[Result], Hashable], int]],
) -> dict[int, Result]:
    """Return a function's results by place: at `first`, and on both sides of each change.

    A change is one in an aspect of the result, and is found by bisection. Each aspect comes with
    the most samples that may be spent on it.
    """
    found = {place: function(place) for place in sorted(set(first))}
    for aspect, most in aspects:
        for _ in range(most):
            gaps = [
                (high - low, low)
                for low, high in pairwise(sorted(found))
                if high - low > 1 and aspect(found[low]) != aspect(found[high])
            ]
            if not gaps:
                break
            width, low = max(gaps)
            found[low + width // 2] = function(low + width // 2)
    return dict(sorted(found.items()))
