"""What becomes of the infection, across two parameters?"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from qcore.analysis.conservation import eigenvalues_at, rounding_of
from qcore.analysis.contours import contour
from qcore.analysis.diagram import checked_range
from qcore.analysis.disease_free import disease_free_states, initial_state, require_steady_rates
from qcore.analysis.endemic import EndemicSearch
from qcore.analysis.floquet import invasion
from qcore.analysis.next_generation import infection_matrices, spectral_radius
from qcore.analysis.outlook import fate_of
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import Floats, Ints
from qcore.engine.system import LONG_RUN, system_of
from qcore.engine.threads import Progress
from qcore.errors import InputError, NotApplicableError, QcoreError
from qcore.scenario import Scenario

OUTCOMES = ("dies out", "depends on the start", "persists", "oscillates")
UNDEFINED = -1

_STRIDE, _COSTLY_STRIDE = 2, 8  # between the cells that are judged first
_LARGE_MODEL = 12
_BATCH = 300


class Span(NamedTuple):
    """One axis of a map."""

    name: str
    low: float
    high: float
    logarithmic: bool = False

    def at(self, shares: Floats) -> Floats:
        """Return the values that lie so far along the axis."""
        if self.logarithmic:
            return self.low * (self.high / self.low) ** shares
        return self.low + (self.high - self.low) * shares


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """The outcome at the centre of each cell. Curves are rows of x and y, with NaNs for gaps."""

    x: Floats
    y: Floats
    outcomes: Ints  # [y, x]: a place in OUTCOMES, or UNDEFINED
    threshold: Floats  # where R = 1
    fold: Floats
    notes: tuple[str, ...]


# For each parameter vector: the outcome, R, and the factor on transmission at the fold, or NaN.
Judge = Callable[[Floats], Floats]


def outcome_map(
    scenario: Scenario,
    x: Span,
    y: Span,
    size: int = 60,
    judge: Judge | None = None,
    progress: Progress = None,
) -> OutcomeMap:
    """Return the long-run outcome on a grid, with interventions and imports off.

    A `judge` replaces the usual test, for a model whose outcomes are not equilibria.
    """
    for span in (x, y):
        checked_range(scenario, span.name, span.low, span.high)
        if span.logarithmic and span.low <= 0:
            raise InputError(f"A logarithmic axis for {span.name} must start above 0.")
    if x.name == y.name:
        raise InputError("A map needs two different parameters.")
    system, centres = system_of(scenario.model), (np.arange(size) + 0.5) / size
    vectors = np.tile(system.vector(scenario.parameters, imports=False), (size, size, 1))
    vectors[..., system.index_of(x.name)] = x.at(centres)
    vectors[..., system.index_of(y.name)] = y.at(centres)[:, None]

    notes: list[str] = []
    periodic = scenario.model.period is not None
    stride = _COSTLY_STRIDE if judge or periodic or system.size > _LARGE_MODEL else _STRIDE
    if judge is None and periodic:
        judge = _by_floquet(scenario)
        notes.append("With periodic rates the map goes by R alone: the fate of a rare infection.")
    cells = _judged(judge or _by_equilibria(scenario, vectors, notes), vectors, stride, progress)
    outcomes = cells[..., 0].astype(np.int64)
    if (outcomes == UNDEFINED).any():
        notes.append("In the blank cells R is undefined, or the outcome could not be found.")

    def curve(field: Floats) -> Floats:
        columns, rows = (contour(np.log(np.maximum(field, 1e-300))).T + 0.5) / size
        return np.column_stack([x.at(columns), y.at(rows)])

    threshold, fold = curve(cells[..., 1]), curve(cells[..., 2])
    return OutcomeMap(
        x.at(centres), y.at(centres), outcomes, threshold, fold, tuple(dict.fromkeys(notes))
    )


def _judged(judge: Judge, vectors: Floats, stride: int, progress: Progress) -> Floats:
    """Judge a coarse lattice, and then every cell next to a change, until the borders stay put."""
    size = len(vectors)
    lattice = np.union1d(np.arange(0, size, stride), [size - 1])
    nearest = lattice[np.abs(np.arange(size)[:, None] - lattice).argmin(axis=1)]
    cells, done = np.full((size, size, 3), np.nan), np.zeros((size, size), dtype=bool)
    waiting = done.copy()
    waiting[np.ix_(lattice, lattice)] = True
    while waiting.any():
        rows, columns = (each[:_BATCH] for each in np.nonzero(waiting))
        cells[rows, columns] = judge(vectors[rows, columns])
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


def _by_floquet(scenario: Scenario) -> Judge:
    system, initial = system_of(scenario.model), initial_state(scenario)

    def cell(p: Floats) -> tuple[float, float, float]:
        try:
            R = invasion(system, p, initial).ratio()
        except QcoreError:
            return UNDEFINED, math.nan, math.nan
        return OUTCOMES.index(fate_of(R, 0)), R, math.nan

    return lambda vectors: np.array([cell(p) for p in vectors])


def _by_equilibria(scenario: Scenario, grid: Floats, notes: list[str]) -> Judge:
    system, initial = system_of(scenario.model), initial_state(scenario)
    typical = grid.reshape(-1, grid.shape[-1])[
        np.random.default_rng(0).integers(0, grid[..., 0].size, 40)
    ]
    require_steady_rates(system, typical[0])
    states = disease_free_states(system, typical, initial)
    usable = np.isfinite(states[:, 0])
    if not usable.any():
        reproduction_number(scenario)  # raises with the cause, if today's values share it
        raise NotApplicableError("There is no disease-free state across these two ranges.")
    search = EndemicSearch(system, typical[usable], states[usable][0])

    def judge(vectors: Floats) -> Floats:
        cells = np.tile([UNDEFINED, np.nan, np.nan], (len(vectors), 1))
        disease_free = disease_free_states(system, vectors, initial)
        R = spectral_radius(*infection_matrices(system, LONG_RUN, disease_free, vectors))
        owners, endemic = [], []
        for k in np.flatnonzero(np.isfinite(R + disease_free[:, 0])):
            census = search.census(vectors[k], disease_free[k], thorough=False)
            fate = fate_of(R[k], len(census.found), can_persist=bool(search.curves))
            fold = census.lowest_fold if census.lowest_fold < math.inf else math.nan
            cells[k] = OUTCOMES.index(fate), R[k], fold
            notes.extend(search.notes(complete=census.complete))
            if fate == "persists":
                owners += [k] * len(census.found)
                endemic += census.states
        if owners:
            spectra = eigenvalues_at(system, np.array(endemic), vectors[owners], search.laws)
            stable = (spectra.real <= rounding_of(spectra)).all(axis=1)
            spiralling = np.compress(~stable & (spectra[:, 0].imag != 0), owners)
            cells[np.setdiff1d(spiralling, np.compress(stable, owners)), 0] = OUTCOMES.index(
                "oscillates"
            )
        return cells

    return judge
