"""What becomes of the infection, across two parameters?"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from qcore.analysis.axis import ParameterAxis, axis_between
from qcore.analysis.equilibria.find import eigenvalues_at, is_stable, search_across
from qcore.analysis.equilibria.support import arrival, ends_every_outbreak
from qcore.analysis.long_run.course import attack_rate
from qcore.analysis.long_run.depletion import depletion
from qcore.analysis.long_run.outlook import closed_fate, fate_of
from qcore.analysis.reproduction.disease_free import disease_free_states, without_infection
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.next_generation import reproduction_at_each
from qcore.arrays import Floats, Ints
from qcore.engine.initial_state import initial_state, initial_states
from qcore.engine.system import IMPORTS_ON, LONG_RUN, System, system_of
from qcore.engine.threads import Progress
from qcore.errors import InputError, QcoreError
from qcore.model import Scenario

OUTCOMES = ("dies out", "depends on the start", "persists", "oscillates")
_CLOSED_OUTCOMES = (*OUTCOMES[:2], "runs out", OUTCOMES[3])
UNDEFINED = -1

_STRIDE, _COSTLY_STRIDE = 2, 8  # between the cells that are judged first
_LARGE_MODEL = 12
_BATCH = 300
_SMOOTH = 0.12  # a change in the attack rate across a block that is left to interpolation
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # column and row, round a square


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """The outcome at the centre of each cell. Curves are rows of x and y, with NaNs for gaps."""

    x: Floats
    y: Floats
    outcomes: Ints  # [y, x]: a place in OUTCOMES, or UNDEFINED
    threshold: Floats  # where R = 1
    fold: Floats
    borders: tuple[Floats, Floats]  # where the start begins to matter, and where it ceases to
    notes: tuple[str, ...]
    names: tuple[str, ...]  # of the outcomes. In a closed population, the third is "runs out"
    attack_rates: Floats | None  # [y, x], from the current start, in a closed population


class _Judge(NamedTuple):
    # For each parameter vector: the outcome, R, and the factor on transmission at the fold, or NaN.
    cells: Callable[[Floats], Floats]
    stride: int
    names: tuple[str, ...] = OUTCOMES


def outcome_map(
    scenario: Scenario,
    x: ParameterAxis,
    y: ParameterAxis,
    size: int = 60,
    progress: Progress = None,
) -> OutcomeMap:
    """Return the long-run outcome on a grid, with interventions off."""
    for span in (x, y):
        axis_between(scenario.model, span.name, span.low, span.high)
        if span.logarithmic and span.low <= 0:
            symbol = scenario.model.parameter(span.name).written
            raise InputError(f"A logarithmic axis for {symbol} must start above 0.")
    if x.name == y.name:
        raise InputError("A map needs two different parameters.")
    system, centres = system_of(scenario.model), (np.arange(size) + 0.5) / size
    vectors = np.tile(system.vector(scenario.parameters, imports=False), (size, size, 1))
    vectors[..., system.index_of(x.name)] = x.at(centres)
    vectors[..., system.index_of(y.name)] = y.at(centres)[:, None]

    notes: list[str] = []
    judge = (_by_floquet if scenario.model.periodic else _by_equilibria)(scenario, vectors, notes)
    cells = _judged(judge, vectors, progress)
    outcomes = cells[..., 0].astype(np.int64)
    if (outcomes == UNDEFINED).any():
        notes.append("In the blank cells R is undefined, or the outcome could not be found.")

    def curve(field: Floats) -> Floats:
        columns, rows = (_contour(np.log(np.maximum(field, 1e-300))).T + 0.5) / size
        return np.column_stack([x.at(columns), y.at(rows)])

    threshold, fold = curve(cells[..., 1]), curve(cells[..., 2])
    known = np.where(outcomes == UNDEFINED, np.nan, outcomes)
    return OutcomeMap(
        x.at(centres),
        y.at(centres),
        outcomes,
        threshold,
        fold,
        (curve(np.exp(known - 0.5)), curve(np.exp(known - 1.5))),
        tuple(dict.fromkeys(notes)),
        judge.names,
        _attack_rates(scenario, x, y, size) if judge.names == _CLOSED_OUTCOMES else None,
    )


def _judged(judge: _Judge, vectors: Floats, progress: Progress) -> Floats:
    """Judge a coarse lattice, and then every cell next to a change, until the borders stay put."""
    size = len(vectors)
    lattice = np.union1d(np.arange(0, size, judge.stride), [size - 1])
    nearest = lattice[np.abs(np.arange(size)[:, None] - lattice).argmin(axis=1)]
    cells, done = np.full((size, size, 3), np.nan), np.zeros((size, size), dtype=bool)
    waiting = done.copy()
    waiting[np.ix_(lattice, lattice)] = True
    while waiting.any():
        rows, columns = (each[:_BATCH] for each in np.nonzero(waiting))
        cells[rows, columns] = judge.cells(vectors[rows, columns])
        done[rows, columns], waiting[rows, columns] = True, False
        if progress:
            progress(float(done.mean()))
        if not waiting.any():
            cells[~done, 0] = cells[np.ix_(nearest, nearest)][~done, 0]
            # The curve of R = 1 is followed too, even where the outcome is the same either side.
            above = np.where(done, cells[..., 1], cells[np.ix_(nearest, nearest)][..., 1]) > 1
            kinds = 2 * cells[..., 0] + above
            waiting = (maximum_filter(kinds, 3) != minimum_filter(kinds, 3)) & ~done
    return cells


def _by_floquet(scenario: Scenario, grid: Floats, notes: list[str]) -> _Judge:
    system, typical = system_of(scenario.model), grid[len(grid) // 2, len(grid) // 2]
    closed = ends_every_outbreak(
        system, typical, without_infection(system, initial_state(scenario))
    )
    if not closed:
        notes.append("With periodic rates the map goes by R alone: the fate of a rare infection.")

    def cell(p: Floats) -> tuple[float, float, float]:
        try:
            R = invasion(system, p, initial_states(scenario, p)).ratio()
        except QcoreError:
            return UNDEFINED, math.nan, math.nan
        return 0 if closed else OUTCOMES.index(fate_of(R, 0)), R, math.nan

    return _Judge(
        lambda vectors: np.array([cell(p) for p in vectors]),
        _COSTLY_STRIDE,
        _CLOSED_OUTCOMES if closed else OUTCOMES,
    )


def _by_equilibria(scenario: Scenario, grid: Floats, notes: list[str]) -> _Judge:
    system = system_of(scenario.model)
    typical = grid.reshape(-1, grid.shape[-1])[
        np.random.default_rng(0).integers(0, grid[..., 0].size, 40)
    ]
    search = search_across(scenario, typical)
    closed = not (search.curves or arrival(system, typical[0]))

    def judge(vectors: Floats) -> Floats:
        cells = np.tile([UNDEFINED, np.nan, np.nan], (len(vectors), 1))
        initial = initial_states(scenario, vectors)
        disease_free = disease_free_states(system, vectors, initial)
        R = reproduction_at_each(system, LONG_RUN, disease_free, vectors)
        owners, endemic = [], []
        for k in np.flatnonzero(np.isfinite(R + disease_free[:, 0])):
            if closed:
                cells[k, :2] = (
                    _closed_outcome(system, vectors[k], initial[k], disease_free[k]),
                    R[k],
                )
                continue
            solutions = search.solutions(vectors[k], disease_free[k], thorough=False)
            fate = fate_of(R[k], len(solutions.found))
            fold = solutions.lowest_fold if solutions.lowest_fold < math.inf else math.nan
            cells[k] = OUTCOMES.index(fate), R[k], fold
            notes.extend(search.notes(complete=solutions.complete))
            if fate == "persists":
                owners += [k] * len(solutions.found)
                endemic += solutions.states
        if owners:
            spectra = eigenvalues_at(system, np.array(endemic), vectors[owners], search.laws)
            stable = is_stable(spectra)
            spiralling = np.compress(~stable & (spectra[:, 0].imag != 0), owners)
            cells[np.setdiff1d(spiralling, np.compress(stable, owners)), 0] = OUTCOMES.index(
                "oscillates"
            )
        return cells

    if closed:
        return _Judge(judge, _COSTLY_STRIDE, _CLOSED_OUTCOMES)
    return _Judge(judge, _COSTLY_STRIDE if system.size > _LARGE_MODEL else _STRIDE)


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


def _contour(field: Floats) -> Floats:
    """Return short lines by marching squares, as rows of (column, row) with NaNs between them.

    A side with a NaN at either end holds no crossing.
    """
    rows, columns = np.array(field.shape) - 1
    here = np.stack([field[j : j + rows, i : i + columns] for i, j in _CORNERS], axis=-1)
    onward = np.roll(here, -1, axis=-1)
    crossed = ((here > 0) & (onward <= 0)) | ((here <= 0) & (onward > 0))
    crossed &= crossed.sum(axis=-1, keepdims=True) % 2 == 0
    row, column, side = np.nonzero(crossed)
    shares = here[crossed] / (here[crossed] - onward[crossed])
    along = _CORNERS[(side + 1) % 4] - _CORNERS[side]
    ends = np.column_stack([column, row]) + _CORNERS[side] + shares[:, None] * along
    lines = ends.reshape(-1, 2, 2)
    return np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
