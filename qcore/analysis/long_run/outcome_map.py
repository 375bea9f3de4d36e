"""What becomes of the infection, across two parameters?"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from qcore.analysis.axis import ParameterAxis, axes_between
from qcore.analysis.bifurcation.defining import Plane, periodic_growth
from qcore.analysis.equilibria.find import eigenvalues_at, is_stable, search_across
from qcore.analysis.equilibria.support import arrival, ends_every_outbreak
from qcore.analysis.long_run.course import attack_rate
from qcore.analysis.long_run.depletion import depletion
from qcore.analysis.long_run.outlook import closed_fate, fate_of
from qcore.analysis.reproduction.disease_free import disease_free_states, without_infection
from qcore.analysis.reproduction.next_generation import reproduction_at_each
from qcore.arrays import Floats, Ints
from qcore.engine.initial_state import initial_state, initial_states
from qcore.engine.system import IMPORTS_ON, LONG_RUN, System, system_of
from qcore.engine.threads import Progress
from qcore.errors import InputError, QcoreError
from qcore.model import Scenario

OUTCOMES = ("dies out", "depends on the start", "persists", "oscillates", "fades or oscillates")
_CLOSED_OUTCOMES = (*OUTCOMES[:2], "runs out", OUTCOMES[3])
UNDEFINED = -1

_STRIDE, _COSTLY_STRIDE = 2, 8  # between the cells that are judged first
_LARGE_MODEL = 12
_BATCH = 300
_SMOOTH = 0.12  # a change in the attack rate across a block that is left to interpolation


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """The outcome at the centre of each cell."""

    x: Floats
    y: Floats
    outcomes: Ints  # [y, x]: a place in `names`, or UNDEFINED
    notes: tuple[str, ...]
    names: tuple[str, ...]  # of the outcomes. In a closed population, the third is "runs out"
    attack_rates: Floats | None  # [y, x], from the current start, in a closed population


class _Rule(NamedTuple):
    outcomes: Callable[[Floats], Ints]  # of parameter vectors
    stride: int
    closed: bool


class Judge:
    """Says what becomes of the infection anywhere in a plane, with interventions off."""

    def __init__(self, scenario: Scenario, x: ParameterAxis, y: ParameterAxis) -> None:
        axes_between(scenario.model, *((span.name, span.low, span.high) for span in (x, y)))
        for span in (x, y):
            if span.logarithmic and span.low <= 0:
                symbol = scenario.model.parameter(span.name).written
                raise InputError(f"A logarithmic axis for {symbol} must start above 0.")
        self.plane = Plane(scenario, x, y)
        self.notes: list[str] = []
        rule = _by_floquet if scenario.model.periodic else _by_equilibria
        self._outcomes, self.stride, self.closed = rule(scenario, self.plane.typical, self.notes)

    def __call__(self, shares: Floats) -> Ints:
        """Return the outcome at each pair of shares along the axes."""
        return self._outcomes(self.plane.vectors(self.plane.at(shares)))


def outcome_grid(
    scenario: Scenario,
    x: ParameterAxis,
    y: ParameterAxis,
    size: int = 60,
    progress: Progress = None,
) -> OutcomeMap:
    """Return the long-run outcome on a grid, with interventions off."""
    judge, centres = Judge(scenario, x, y), (np.arange(size) + 0.5) / size
    outcomes = _judged(judge, np.stack(np.meshgrid(centres, centres), axis=-1), progress)
    if (outcomes == UNDEFINED).any():
        judge.notes.append("In the blank parts R is undefined, or the outcome could not be found.")
    return OutcomeMap(
        x.at(centres),
        y.at(centres),
        outcomes,
        tuple(dict.fromkeys(judge.notes)),
        _CLOSED_OUTCOMES if judge.closed else OUTCOMES,
        _attack_rates(scenario, x, y, size) if judge.closed else None,
    )


def _judged(judge: Judge, shares: Floats, progress: Progress) -> Ints:
    """Judge a coarse lattice, and then every cell next to a change, until the borders stay put."""
    size = len(shares)
    lattice = np.union1d(np.arange(0, size, judge.stride), [size - 1])
    nearest = lattice[np.abs(np.arange(size)[:, None] - lattice).argmin(axis=1)]
    cells, done = np.full((size, size), UNDEFINED), np.zeros((size, size), dtype=bool)
    waiting = done.copy()
    waiting[np.ix_(lattice, lattice)] = True
    while waiting.any():
        rows, columns = (each[:_BATCH] for each in np.nonzero(waiting))
        cells[rows, columns] = judge(shares[rows, columns])
        done[rows, columns], waiting[rows, columns] = True, False
        if progress:
            progress(float(done.mean()))
        if not waiting.any():
            cells[~done] = cells[np.ix_(nearest, nearest)][~done]
            waiting = (maximum_filter(cells, 3) != minimum_filter(cells, 3)) & ~done
    return cells


def _by_floquet(scenario: Scenario, typical: Floats, notes: list[str]) -> _Rule:
    system = system_of(scenario.model)
    healthy = without_infection(system, initial_state(scenario))
    closed = ends_every_outbreak(system, typical[0], healthy)
    if not closed:
        notes.append("With periodic rates the map goes by R alone: the fate of a rare infection.")

    def outcome(p: Floats) -> int:
        growth = periodic_growth(system, p, initial_states(scenario, p))
        if math.isnan(growth):
            return UNDEFINED
        return OUTCOMES.index("persists" if growth > 0 and not closed else "dies out")

    return _Rule(lambda vectors: np.array(list(map(outcome, vectors))), _COSTLY_STRIDE, closed)


def _by_equilibria(scenario: Scenario, typical: Floats, notes: list[str]) -> _Rule:
    system, search = system_of(scenario.model), search_across(scenario, typical)
    closed = not (search.curves or arrival(system, typical[0]))

    def outcomes(vectors: Floats) -> Ints:
        cells = np.full(len(vectors), UNDEFINED)
        initial = initial_states(scenario, vectors)
        disease_free = disease_free_states(system, vectors, initial)
        R = reproduction_at_each(system, LONG_RUN, disease_free, vectors)
        owners, endemic = [], []
        for k in np.flatnonzero(np.isfinite(R + disease_free[:, 0])):
            if closed:
                cells[k] = _closed_outcome(system, vectors[k], initial[k], disease_free[k])
                continue
            solutions = search.solutions(vectors[k], disease_free[k], thorough=False)
            fate = fate_of(R[k], len(solutions.found))
            cells[k] = OUTCOMES.index(fate)
            notes.extend(search.notes(complete=solutions.complete))
            owners += [k] * len(solutions.found)
            endemic += solutions.states
        if owners:
            spectra = eigenvalues_at(system, np.array(endemic), vectors[owners], search.laws)
            stable = is_stable(spectra)
            spiralling = np.compress(~stable & (spectra[:, 0].imag != 0), owners)
            restless = np.setdiff1d(owners, np.compress(stable, owners))
            cells[np.intersect1d(restless, spiralling)] = OUTCOMES.index("oscillates")
            # With R below 1 and nowhere else to rest, a large outbreak may end in a trough.
            cells[restless[R[restless] <= 1]] = OUTCOMES.index("fades or oscillates")
        return cells

    costly = closed or system.size > _LARGE_MODEL
    return _Rule(outcomes, _COSTLY_STRIDE if costly else _STRIDE, closed)


def _closed_outcome(system: System, p: Floats, initial: Floats, disease_free: Floats) -> int:
    importing = p.copy()
    importing[IMPORTS_ON] = 1
    try:
        found = depletion(system, importing, initial, disease_free)
    except QcoreError:
        return UNDEFINED
    return _CLOSED_OUTCOMES.index(closed_fate(found))


def _attack_rates(scenario: Scenario, x: ParameterAxis, y: ParameterAxis, size: int) -> Floats:
    """Run the corners of blocks of cells. Halve each block until it is smooth, and then fill it."""
    across, up = (axis.at((np.arange(size) + 0.5) / size).tolist() for axis in (x, y))
    rates, base = np.empty((size, size)), scenario.without_interventions()

    @cache
    def run(row: int, column: int) -> float:
        try:
            return attack_rate(base.replace({x.name: across[column], y.name: up[row]}))
        except QcoreError:
            return math.nan

    edges = list(pairwise(np.union1d(np.arange(0, size, _COSTLY_STRIDE), [size - 1]).tolist()))
    waiting, smooth = list(product(edges, edges)), []
    while waiting:
        block = waiting.pop()
        corners = np.array([[run(row, column) for column in block[1]] for row in block[0]])
        if (
            np.ptp(corners) <= _SMOOTH
            or np.isnan(corners).all()
            or all(b - a == 1 for a, b in block)
        ):
            smooth.append((block, corners))
        else:
            cuts = (sorted({a, (a + b) // 2, b}) for a, b in block)
            rows, columns = map(pairwise, cuts)
            waiting += product(rows, columns)
    # Smaller blocks come last, as their corners are runs and lie on the edges of larger ones.
    for ((a, b), (c, d)), corners in sorted(smooth, key=lambda each: each[0][0][0] - each[0][0][1]):
        if b - a == d - c == 1:  # a corner without a result must not blank the others
            rates[a : b + 1, c : d + 1] = corners
        else:
            left, right = np.linspace(corners[0], corners[1], b - a + 1).T
            rates[a : b + 1, c : d + 1] = np.linspace(left, right, d - c + 1).T
    return rates
