"""Locate Hopf points, and cut a path of equilibria wherever its stability changes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.analysis.bifurcation.endemic_paths import Path
from qcore.analysis.bifurcation.thresholds import DiseaseFreeBranch
from qcore.analysis.conservation import Laws, counters
from qcore.analysis.equilibria.find import eigenvalues_at, rounding_of
from qcore.analysis.periodic.continuation import PointKind
from qcore.analysis.roots import Scan
from qcore.arrays import Complexes, Floats
from qcore.engine.continuation.arclength import End, Kind
from qcore.engine.continuation.corrector import points_between

_SPACING = 1 / 45  # between points, as a share of a plot's width or height
_BESIDE_FOLD = 1e-3  # of a step; at the fold itself an eigenvalue is zero
_CORNER = 1e-4
_TIE = 1e-11  # a share of the largest eigenvalue
_FEWEST_SPECTRA = 12  # along a path of the largest model
_STILL = 1e-7  # a change in s that no plot shows


@dataclass(frozen=True, eq=False)
class Piece:
    """Part of a path with one stability, and the special point that ends it, if one does."""

    points: Floats
    stable: bool
    until: PointKind | None


def pieces_of(sweep: DiseaseFreeBranch, laws: Laws, path: Path) -> list[Piece]:
    """Cut a path at its folds, and wherever an eigenvalue crosses the imaginary axis."""

    def spectra_at(points: Floats) -> Complexes:
        return eigenvalues_at(
            sweep.system, path.states(points), sweep.vectors(path.values(points)), laws
        )

    def point_at(place: float) -> Floats:
        return points_between(path.curve, path.points, np.array([place]))

    def sampled(places: Floats) -> tuple[Floats, Floats, Complexes]:
        points = points_between(path.curve, path.points, places)
        found = np.isfinite(points[:, 0])
        return places[found], points[found], spectra_at(points[found])

    folds, size = np.flatnonzero(path.kinds == Kind.FOLD), len(path.curve.free) + 1
    drawn, coarse = _places(sweep, path, folds), sweep.system.very_large
    places, points, spectra = sampled(_affordable(drawn, folds, size) if coarse else drawn)
    # A pair of eigenvalues may cross the axis and return between two samples.
    scan = Scan(
        lambda place: _hopf_test(spectra_at(point_at(place)))[0],
        zip(places, _hopf_test(spectra), strict=True),
    )
    if not coarse:
        scan.search_dips()
    if hidden := {end for ends in scan.brackets() for end in ends}.difference(places):
        places, points, spectra = sampled(np.union1d(places, list(hidden)))
    if size - 1 < (~counters(sweep.system)).sum():
        spectra = _without_ties(spectra)
    growing = (spectra.real > rounding_of(spectra)).sum(axis=1)
    # A sign lost in rounding decides nothing, unless that is so all along the path.
    doubts = (np.abs(spectra.real) <= 10 * rounding_of(spectra)).sum(axis=1)
    clear = np.flatnonzero((doubts == doubts.min()) & ~np.isin(places, folds))

    cuts: dict[float, PointKind] = dict.fromkeys(map(float, folds), "fold")
    for change in np.flatnonzero(np.diff(growing[clear])):
        a, b = clear[change], clear[change + 1]
        if ((places[a] < folds) & (folds < places[b])).any():
            continue
        rank = min(growing[a], growing[b])

        def crossing(place: float, rank: int = rank) -> complex:
            return complex(spectra_at(point_at(place))[0, rank])

        # There is no root if a neutral eigenvalue stands in between, or the corrector fails.
        place = Scan(lambda at: crossing(at).real).root(places[a], places[b], 1e-12) or places[a]
        # At a corner the eigenvalue jumps across the axis a hair's breadth from the fold.
        if not (np.abs(path.points[folds] - point_at(place))[:, :size] < _CORNER).all(1).any():
            cuts[float(place)] = "hopf" if crossing(place).imag else "transcritical"

    edges = np.unique([places[0], *cuts, places[-1]])
    at_edges = points_between(path.curve, path.points, edges)
    if coarse:
        points = points_between(path.curve, path.points, drawn)
    else:
        drawn = places
    pieces = []
    for k, (start, end) in enumerate(pairwise(edges)):
        inside = (start < drawn) & (drawn < end) & np.isfinite(points[:, 0])
        judged = clear[(start <= places[clear]) & (places[clear] <= end)]
        rows = np.vstack([at_edges[k], points[inside], at_edges[k + 1]])
        stable = len(judged) > 0 and growing[judged[len(judged) // 2]] == 0
        pieces.append(Piece(rows, bool(stable), cuts.get(end)))
    if path.ends[0] == End.CLOSED and len(pieces) > 1:
        points = np.vstack([pieces.pop().points, pieces[0].points[1:]])
        pieces[0] = replace(pieces[0], points=points)
    return pieces


def _affordable(places: Floats, folds: np.ndarray, size: int) -> Floats:
    """Return the places at which to take eigenvalues, whose cost grows as the cube of the size."""
    count = round(_FEWEST_SPECTRA * (limits.MAX_COMPARTMENTS / size) ** 2)
    even = places[np.linspace(0, len(places) - 1, count).round().astype(int)]
    beside = (np.abs(places[:, None] - folds) < 2 * _BESIDE_FOLD).any(axis=1)
    return np.union1d(even, places[beside])


def _hopf_test(spectra: Complexes) -> Floats:
    """Return how near a complex pair is to the imaginary axis, with a sign that flips there."""
    paired = spectra.imag > 0
    nearest = np.where(paired, np.abs(spectra.real), np.inf).min(axis=1, initial=np.inf)
    sign = (-1.0) ** (paired & (spectra.real > 0)).sum(axis=1)
    return np.where(np.isfinite(nearest), sign * nearest, np.nan)


def _without_ties(spectra: Complexes) -> Complexes:
    """Zero what is all but zero all along a path: the growth of an absent strain that ties."""
    sizes = np.abs(spectra)
    tied = (sizes < _TIE * sizes.max(axis=1, keepdims=True, initial=0)).sum(axis=1)
    ranks = sizes.argsort(axis=1).argsort(axis=1)
    return np.where(ranks < np.median(tied), 0, spectra)


def _places(sweep: DiseaseFreeBranch, path: Path, folds: np.ndarray) -> Floats:
    """Return fractional row numbers of the path, evenly spaced on any plot of it."""
    s, last = path.points[:, len(path.curve.free)], len(path.points) - 1
    first = 0
    # Towards a threshold the path runs on through ever rarer infection at one parameter value.
    if path.ends[0] == End.VANISHED:
        first = max(int(np.argmax(np.abs(s - s[0]) > _STILL)) - 1, 0)
    if path.ends[1] == End.VANISHED:
        last -= max(int(np.argmax(np.abs(s - s[-1])[::-1] > _STILL)) - 1, 0)
    first, last = min([first, *(folds - 1)]), max([last, *(folds + 1)])
    rows = np.arange(max(first, 0), min(last + 1, len(s)))
    states, values = path.states(path.points[rows]), path.values(path.points[rows])
    across = np.abs(np.diff(values)) / (sweep.axis.high - sweep.axis.low)
    up = (np.abs(np.diff(states, axis=0)) / np.maximum(states.max(axis=0), 1e-300)).max(axis=1)
    parts = np.maximum(np.ceil(np.hypot(1.5 * across, 0.7 * up) / _SPACING), 1).astype(int)
    starts = np.repeat(np.arange(len(parts)), parts)
    shares = (np.arange(len(starts)) - (parts.cumsum() - parts)[starts]) / parts[starts]
    beside = np.clip([*(folds - _BESIDE_FOLD), *(folds + _BESIDE_FOLD)], rows[0], rows[-1])
    return np.unique([*(rows[starts] + shares), rows[-1], *beside])
