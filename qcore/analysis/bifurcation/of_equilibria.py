"""The bifurcation diagram of a model with constant rates."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qcore.analysis.axis import ParameterAxis
from qcore.analysis.bifurcation.branches import Branch, Diagram, SpecialPoint, diagram_of
from qcore.analysis.bifurcation.endemic_paths import Path, endemic_paths
from qcore.analysis.bifurcation.hopf import pieces_of
from qcore.analysis.bifurcation.lyapunov import first_lyapunov
from qcore.analysis.bifurcation.thresholds import DiseaseFreeBranch
from qcore.analysis.conservation import Laws
from qcore.analysis.equilibria.endemic_search import EndemicSearch
from qcore.analysis.equilibria.find import left_out
from qcore.analysis.periodic.continuation import PointKind
from qcore.analysis.reproduction.disease_free import disease_free_state, require_steady_rates
from qcore.analysis.reproduction.number import reproduction_at
from qcore.arrays import Floats
from qcore.engine.continuation.arclength import End
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Scenario
from qcore.model.groups import state_by_name

_SAME_VALUE = 1e-6
_COARSE = (
    "In a model this large, branches and their stability are sampled at few values. A separate "
    "branch, or a short unstable stretch, may be missing."
)


def equilibrium_diagram(scenario: Scenario, axis: ParameterAxis) -> Diagram:
    """Follow the disease-free and endemic equilibria over a checked range."""
    sweep = DiseaseFreeBranch(scenario, axis)
    require_steady_rates(sweep.system, sweep.vector(0.5))
    search, notes = _prepared(sweep)
    branches, points = _disease_free_part(sweep)
    thresholds = tuple(points)
    endemic = _endemic_part(sweep, search, thresholds)
    if len(search.curves) > 1:
        # A branch of coexistence may run from one invasion to the next, and touch nothing else.
        met = {float(f"{p.value:.9g}") for p in endemic.points if p.kind == "transcritical"}
        if inside := [value for value in met if sweep.ends[0] < value < sweep.ends[1]]:
            endemic = _endemic_part(sweep, search, thresholds, inside)
    branches += endemic.branches
    points += endemic.points
    notes += endemic.notes + [_COARSE] * (sweep.system.very_large and bool(search.curves))
    notes += left_out(
        sweep.system, sweep.vectors(branches[-1].values[-1])[0], branches[-1].states[-1]
    )
    return diagram_of(axis, branches, points, notes)


def _prepared(sweep: DiseaseFreeBranch) -> tuple[EndemicSearch, list[str]]:
    """Set up the search for the inside of the range, and say where R is undefined."""
    grid, defined = sweep.grid, np.isfinite(sweep.reproduction_on_grid)
    defined[[0, -1]] = defined[[1, -2]]  # a bound such as "no deaths at all" is not worth a note
    notes = []
    if not defined.all() or not sweep.system.model.new_infections:
        missing = grid[~defined] if not defined.all() else grid
        cause = _why_undefined(sweep, missing[len(missing) // 2])
        if defined.sum() < 3 or len(missing) == len(grid):
            raise NotApplicableError(cause)
        notes.append(
            f"For some {sweep.axis.name} from {missing[0]:.4g} to {missing[-1]:.4g} the diagram "
            f"may be incomplete. {cause}"
        )
    usable = grid[defined]
    # Values off the grid, at which no two rates are equal by chance.
    typical = usable[[len(usable) // 2, len(usable) // 3]] * (1 - 1e-3 / np.pi)
    typical = np.clip(typical, usable[1], usable[-2])
    vectors = sweep.vectors(typical)
    state = disease_free_state(sweep.system, vectors[0], sweep.initial(vectors[0]))
    return EndemicSearch(sweep.scenario, vectors, state), notes


def _why_undefined(sweep: DiseaseFreeBranch, value: float) -> str:
    (p,) = sweep.vectors(value)
    try:
        reproduction_at(sweep.system, disease_free_state(sweep.system, p, sweep.initial(p)), p)
    except QcoreError as error:
        return str(error)
    return "R is undefined there."


def _disease_free_part(sweep: DiseaseFreeBranch) -> tuple[list[Branch], list[SpecialPoint]]:
    names = tuple(sweep.system.model.compartments)
    values, order = np.unique([*sweep.thresholds, *sweep.grid], return_index=True)
    R = np.concatenate([np.ones(len(sweep.thresholds)), sweep.reproduction_on_grid])[order]
    states = sweep.disease_free(values)
    crossings = np.flatnonzero(order < len(sweep.thresholds))
    # Between neighbours the state is stable (-1) or unstable (1), or else R jumps or is undefined.
    excess = np.array([R[:-1], R[1:]]) - 1
    sides = np.select([excess.max(axis=0) <= 1e-11, excess.min(axis=0) >= -1e-11], [-1, 1])
    branches = []
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(sides)) + 1), len(sides)]):
        if sides[start]:
            rows, stable = slice(start, end + 1), bool(sides[start] < 0)
            branches.append(Branch(names, values[rows], states[rows], R[rows], stable, False))
    points = [
        SpecialPoint(float(values[k]), "transcritical", state_by_name(names, states[k]), 1.0)
        for k in crossings
    ]
    return branches, points


class _Part(NamedTuple):
    branches: list[Branch]
    points: list[SpecialPoint]
    notes: list[str]


def _endemic_part(
    sweep: DiseaseFreeBranch,
    search: EndemicSearch,
    thresholds: tuple[SpecialPoint, ...],
    invasions: Iterable[float] = (),
) -> _Part:
    part = _Part([], [], [])
    paths, complete = endemic_paths(sweep, search, invasions)
    for path in paths:
        own = tuple(_lesser_thresholds(sweep, path, thresholds)) if len(search.curves) > 1 else ()
        part.points.extend(own)
        for branch, kind in _branches_of(sweep, search.laws, path, thresholds + own):
            part.branches.append(branch)
            if kind:
                part.points.append(_point_at_end(sweep, path, branch, kind))
        part.notes.extend(_loose_ends(sweep, path, invasions))
    part.notes.extend(search.notes(complete=complete))
    return part


def _lesser_thresholds(
    sweep: DiseaseFreeBranch, path: Path, thresholds: tuple[SpecialPoint, ...]
) -> Iterator[SpecialPoint]:
    """Yield where a strain's branch leaves the disease-free one, while another strain sets R."""
    for side in (0, -1):
        value = float(path.values(path.points[side]))
        if path.ends[side] != End.VANISHED or _at_edge(sweep, value):
            continue
        known = any(math.isclose(value, each.value, rel_tol=_SAME_VALUE) for each in thresholds)
        (state,), (R,) = sweep.disease_free(value), sweep.reproduction(value)
        if not known and np.abs(path.states(path.points[side]) - state).sum() < 1e-7 * state.sum():
            names = sweep.system.model.compartments
            yield SpecialPoint(value, "transcritical", state_by_name(names, state), float(R))


def _at_edge(sweep: DiseaseFreeBranch, value: float) -> bool:
    return min(value - sweep.axis.low, sweep.axis.high - value) < 1e-4 * (
        sweep.axis.high - sweep.axis.low
    )


def _branches_of(
    sweep: DiseaseFreeBranch, laws: Laws, path: Path, thresholds: tuple[SpecialPoint, ...]
) -> Iterator[tuple[Branch, PointKind | None]]:
    names = tuple(sweep.system.model.compartments)
    pieces = pieces_of(sweep, laws, path)
    for piece in pieces:
        values, states = path.values(piece.points), path.states(piece.points)
        for side in (0, -1):
            if piece is pieces[side] and path.ends[side] == End.EDGE:
                near_low = values[side] - sweep.axis.low < sweep.axis.high - values[side]
                values[side] = sweep.axis.low if near_low else sweep.axis.high
            elif piece is pieces[side] and _fades_out(sweep, path, side):
                _join(values, states, side, thresholds)
        # At a bound itself R may be undefined, as with no deaths at all.
        R = sweep.reproduction(np.clip(values, *sweep.ends))
        yield Branch(names, values, states, R, piece.stable, True), piece.until


def _fades_out(sweep: DiseaseFreeBranch, path: Path, side: int) -> bool:
    state = path.states(path.points[side])
    return bool(state[sweep.system.infected].sum() < 1e-7 * state.sum())


def _join(values: Floats, states: Floats, side: int, thresholds: tuple[SpecialPoint, ...]) -> None:
    """Move a branch's end onto the threshold that it has all but reached."""
    for point in thresholds:
        if abs(point.value - values[side]) <= _SAME_VALUE * np.abs(values).max():
            values[side], states[side] = point.value, list(point.state.values())


def _point_at_end(
    sweep: DiseaseFreeBranch, path: Path, branch: Branch, kind: PointKind
) -> SpecialPoint:
    value, state, lyapunov = float(branch.values[-1]), branch.states[-1], None
    if kind == "hopf":
        lyapunov = first_lyapunov(sweep.system, path.curve, state, sweep.vectors(value)[0])
    named = state_by_name(branch.compartments, state)
    return SpecialPoint(value, kind, named, float(branch.reproduction[-1]), lyapunov)


def _loose_ends(sweep: DiseaseFreeBranch, path: Path, met: Iterable[float]) -> Iterator[str]:
    """Say why a path stops, unless it is at the range's edge, a threshold or another branch."""
    for side in (0, -1):
        end, value = path.ends[side], float(path.values(path.points[side]))
        if end in (End.EDGE, End.CLOSED) or _at_edge(sweep, value) or _fades_out(sweep, path, side):
            continue
        if end == End.VANISHED and any(math.isclose(value, at, rel_tol=_SAME_VALUE) for at in met):
            continue
        logs = path.points[side, : len(path.curve.free)]
        names = np.array(list(sweep.system.model.compartments))[path.curve.free]
        reason = {
            End.VANISHED: f"{names[logs.argmin()]} runs out there",
            End.UNBOUNDED: f"{names[logs.argmax()]} grows without limit there",
            End.STUCK: "it cannot be followed further, as where a rate jumps",
            End.TOO_LONG: "following it took too many steps",
        }[end]
        yield f"An endemic branch ends at {sweep.axis.name} = {value:.6g}: {reason}."
