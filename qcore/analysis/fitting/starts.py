"""Where a search begins: near the user's guess, and at values that the counts suggest."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import brentq

from qcore.analysis.fitting.observations import Observations
from qcore.analysis.fitting.problem import Problem
from qcore.analysis.runs.simulation import vectors_by_the_clock
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.errors import QcoreError
from qcore.model import Scenario
from qcore.model.inputs import INITIAL

_TRIALS_EACH = 8  # for each free quantity, near the guess and again from the counts
_DECADES = 10.0 ** np.arange(-18, 10)
_MOST_INFECTED = 60  # beyond which a growth rate costs more than a solve


def first_stretch(series: Sequence[Observations]) -> tuple[int, slice, float]:
    """Return the largest series, its counts until they near their peak, and their growth rate."""
    place = max(range(len(series)), key=lambda i: series[i].counts.sum())
    data = series[place]
    rates = data.counts.clip(0) / (data.ends - data.starts if data.is_change else 1)
    smooth = uniform_filter1d(rates, min(7, 1 + len(rates) // 5), mode="nearest")
    rising = int(np.argmax(smooth >= smooth.max() / 2)) + 1
    early = slice(0, min(max(rising, len(rates) // 8, 4), len(rates)))
    t, seen = data.ends[early], rates[early]
    if (seen > 0).sum() < 2:
        return place, early, 0.0
    # Small counts say less, but large ones scatter by a like share.
    weights = np.sqrt(np.minimum(seen, 30 * seen[seen > 0].min()))[seen > 0]
    return place, early, float(np.polyfit(t[seen > 0], np.log(seen[seen > 0]), 1, w=weights)[0])


def natural_values(
    scenario: Scenario, names: Sequence[str], series: Sequence[Observations]
) -> dict[str, float]:
    """Return the power of ten at which each parameter acts about as fast as the counts change.

    That is near 0.1 for a rate of recovery, and near 0.1 / N for the β of β S I.
    """
    span = max(each.ends[-1] for each in series) or 1
    pace = max(abs(first_stretch(series)[2]), 5 / span)
    system, found = system_of(scenario.model), {}
    x, p = initial_state(scenario), system.vector(scenario.parameters)

    def distance(name: str, value: float) -> float:
        jacobians, changed = [], p.copy()
        for changed[system.index_of(name)] in (value / 2, value):
            jacobians.append(system.jacobian(0.0, x, changed))
        with np.errstate(all="ignore"):
            speed = 2 * np.abs(jacobians[1] - jacobians[0]).max()
        return abs(math.log10(speed / pace)) if 0 < speed < math.inf else math.inf

    for name in filter(scenario.parameters.__contains__, names):
        valid = _DECADES[scenario.model.parameters[name].admits(_DECADES)].tolist()
        nearest, value = min(((distance(name, v), v) for v in valid), default=(math.inf, 0))
        if nearest < 1:
            found[name] = value
    return found


def trials(problem: Problem, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield positions near the guess, and others that grow as the counts do, from their level."""
    unknowns = problem.unknowns
    yield from _latin_hypercube(unknowns.near_the_guess, rng)
    place, early, growth = first_stretch(problem.comparison.series)
    for position in (unknowns.first, *_latin_hypercube(unknowns.near_the_counts, rng)):
        yield _at_the_level(problem, _growing(problem, position, growth), place, early)


def _latin_hypercube(box: Floats, rng: np.random.Generator) -> Floats:
    low, high = box
    count = _TRIALS_EACH * len(low)
    strata = rng.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    return low + (high - low) * (strata + rng.random(strata.shape)) / count  # type: ignore[no-any-return]


def _growing(problem: Problem, position: Floats, growth: float) -> Floats:
    """Return the position with one parameter changed, so that infection starts at that rate."""
    unknowns, system = problem.unknowns, system_of(problem.unknowns.scenario.model)
    if not 0 < len(system.infected) <= _MOST_INFECTED:
        return position
    moved = position.copy()

    def excess(coordinate: float, i: int) -> float:
        moved[i] = coordinate
        scenario = unknowns.scenario_at(moved)
        p = vectors_by_the_clock(scenario, np.zeros(1))[0]
        block = system.jacobian(0.0, initial_state(scenario), p)[system.infected]
        return math.asinh(np.linalg.eigvals(block[:, system.infected]).real.max() - growth)

    # A rate of transmission can give any growth, so it is tried before a rate of removal.
    for direction in (1, -1):
        for i, name in enumerate(unknowns.names):
            if name in unknowns.scenario.parameters:
                low, high = unknowns.low[i], unknowns.high[i]
                with suppress(QcoreError, ValueError, RuntimeError):  # no such value
                    if direction * excess(low, i) < 0:
                        moved[i] = brentq(excess, low, high, (i,), xtol=1e-2)
                        return moved
                moved[i] = position[i]
    return position


def _at_the_level(problem: Problem, position: Floats, place: int, early: slice) -> Floats:
    """Scale the first infected to the early counts, and then each reporting fraction to all."""
    unknowns, comparison = problem.unknowns, problem.comparison
    infected = {INITIAL + name for name in unknowns.scenario.model.infected}
    first = comparison.slices[place].start
    seeds = [i for i, name in enumerate(unknowns.names) if name in infected]
    matches = [(seeds, slice(first, first + early.stop))] if seeds else []
    matches += [([i], comparison.slices[series]) for i, series in unknowns.fractions.items()]
    for places, rows in matches:
        due, seen = problem.expected(position)[rows].sum(), comparison.counts[rows].sum()
        if due > 1e-100 and seen > 0:
            values = unknowns.values(position)
            values[places] *= seen / due
            position = unknowns.position(values.clip(*unknowns.limits))
    return position
