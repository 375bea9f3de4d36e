"""Follow every endemic branch across a parameter's range."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.bifurcation.thresholds import DiseaseFreeBranch
from qcore.analysis.equilibria.endemic_search import EndemicSearch, Solutions, states_on
from qcore.analysis.roots import Scan
from qcore.arrays import Floats, Ints
from qcore.engine.continuation.arclength import End, Kind, follow
from qcore.engine.continuation.corrector import Curve, coordinate_of, correct, parameter_at

_SAME = 1e-4
_BESIDE = 1e-4  # of the way from a threshold to the next, or to the edge
_LONGEST_STEP = 2.0
_STEPS = 2_000
_MOST_PATHS = 24


@dataclass(frozen=True, eq=False)
class Path:
    """A whole curve of equilibria, stable or not, as `follow` gives it."""

    curve: Curve
    points: Floats
    kinds: Ints
    ends: tuple[End, End]  # at the first point and at the last

    def values(self, points: Floats) -> Floats:
        """Return the parameter's value at points of this curve."""
        s = points[..., len(self.curve.free)]
        return parameter_at(self.curve.below, self.curve.above, s)  # type: ignore[arg-type,return-value]

    def states(self, points: Floats) -> Floats:
        """Return the state at points of this curve."""
        return states_on(self.curve, points)

    def ends_at(self, value: float) -> bool:
        """Whether either end lies at a parameter value."""
        return any(
            math.isclose(end, value, rel_tol=1e-6) for end in self.values(self.points[[0, -1]])
        )

    def passes(self, curve: Curve, z: Floats) -> bool:
        """Whether a point on one of the marks has been visited."""
        if curve.free is not self.curve.free:
            return False
        return bool((np.abs(self.points[:, : len(z)] - z).max(axis=1) < _SAME).any())


def endemic_paths(
    sweep: DiseaseFreeBranch, search: EndemicSearch, invasions: Iterable[float] = ()
) -> tuple[list[Path], bool]:
    """Return the paths, and whether every search for a start was complete.

    Most branches end at the range's edge or at a threshold, so starts are sought at the edges and
    between thresholds. So are the current value and two more. If any of these shows a fold, as
    every closed loop must near it, loops are sought across the range. Last, a
    threshold that no path has reached is searched closely, for a branch that soon runs out.
    `invasions` are further thresholds, at which one endemic branch meets another.
    """
    thresholds = sorted({*sweep.thresholds, *invasions})
    stops = np.array([sweep.ends[0], *thresholds, sweep.ends[1]])
    gaps = np.diff(stops)
    inner = [sweep.p[sweep.index], *(stops[:-1] + gaps / 2)]
    inner += list(sweep.axis.at(np.array([0.23, 0.77])))
    first = [*(v for v in inner if stops[0] < v < stops[-1]), *stops[[-1, 0]]]
    if sweep.system.very_large:
        first = list(stops[:-1] + gaps / 2)
    known = dict(zip(first, _solutions_at(sweep, search, first), strict=True))
    if any(each.lowest_fold < math.inf for each in known.values()):
        first += _values_on_loops(sweep, search)
    # Each value to search at, with the threshold that it serves, if any.
    starts = dict.fromkeys(first)
    for k, threshold in enumerate(thresholds):
        step = _BESIDE * min(gaps[k], gaps[k + 1])
        starts |= dict.fromkeys([threshold - step, threshold + step], threshold)
    values = np.array(list(starts))
    coordinates: Floats = coordinate_of(*sweep.bounds, values)  # type: ignore[arg-type,assignment]
    marks = np.union1d(coordinates, coordinate_of(*sweep.bounds, stops[[0, -1]]))  # type: ignore[arg-type]
    paths: list[Path] = []
    complete = True
    for s, p, (value, served) in zip(
        coordinates, sweep.vectors(values), starts.items(), strict=True
    ):
        if served and any(path.ends_at(served) for path in paths):
            continue
        solutions = known.get(value) or _solutions_at(sweep, search, [value])[0]
        # At a bound some rate is all but zero, and rounding may defeat the search.
        complete &= solutions.complete or abs(s) > -math.log(1e-6)
        for curve, logs in solutions.found:
            z = np.append(logs, s)
            if len(paths) < _MOST_PATHS and not any(path.passes(curve, z) for path in paths):
                varied = curve._replace(
                    p=p, parameter=sweep.index, below=sweep.bounds[0], above=sweep.bounds[1]
                )
                for path in _path_through(varied, z, marks):
                    paths = _with(paths, path, marks)
    return paths, complete and len(paths) < _MOST_PATHS


def _solutions_at(
    sweep: DiseaseFreeBranch, search: EndemicSearch, values: ArrayLike, *, thorough: bool = True
) -> list[Solutions]:
    return [
        Solutions() if np.isnan(state[0]) else search.solutions(p, state, thorough=thorough)
        for p, state in zip(sweep.vectors(values), sweep.disease_free(values), strict=True)
    ]


def _with(paths: list[Path], new: Path, marks: Floats) -> list[Path]:
    """Add a path. Of two along one curve, as when one stalled near a bound, keep the longer."""

    def on_marks(path: Path) -> Floats:
        size = len(path.curve.free) + 1
        return path.points[np.isin(path.points[:, size - 1], marks), :size]

    visited = on_marks(new)
    twins = [path for path in paths if any(path.passes(new.curve, z) for z in visited)]
    if any(len(on_marks(twin)) >= len(visited) for twin in twins):
        return paths
    return [*(path for path in paths if path not in twins), new]


def _path_through(curve: Curve, z: Floats, marks: Floats) -> list[Path]:
    m = len(curve.free)
    start = np.concatenate([z, np.zeros(m + 1)])
    if not correct(curve, start[: m + 1], np.eye(m + 1)[m], start[m + 1 :], 10):
        return []
    start[m] = z[m]
    floors, ceiling = np.minimum(z[:m] - 10, z[:m].max() - 50), z[:m].max() + 70
    ahead, kinds, end = follow(curve, start, marks, floors, ceiling, _LONGEST_STEP, _STEPS)
    if end == End.CLOSED:
        return [Path(curve, ahead, kinds, (End.CLOSED, End.CLOSED))]
    start[m + 1 :] *= -1
    back, back_kinds, first = follow(curve, start, marks, floors, ceiling, _LONGEST_STEP, _STEPS)
    back[:, m + 1 :] *= -1
    points, kinds = np.vstack([back[:0:-1], ahead]), np.concatenate([back_kinds[:0:-1], kinds])
    kinds[kinds == Kind.MARK] = Kind.PLAIN
    return [Path(curve, points, kinds, (End(first), End(end)))] if len(points) > 1 else []


_SAMPLES = 16
_MOST_UNKNOWNS = 24  # in all curves together; a larger search is too slow to repeat so often
_NO_FOLD = 1e3  # stands for the logarithm of an infinite scale


def _values_on_loops(sweep: DiseaseFreeBranch, search: EndemicSearch) -> list[float]:
    """Return values of the parameter that between them cut every loop that could be seen.

    There is one for each stretch with the same number of equilibria. A loop between two samples
    shows as a dip, towards 1, in the scale of transmission at which an endemic state appears.
    """
    if not 0 < sum(len(curve.free) for curve in search.curves) <= _MOST_UNKNOWNS:
        return []

    solutions_at = partial(_solutions_at, sweep, search, thorough=False)

    def shortfall(solutions: Solutions) -> float:
        return min(math.log(solutions.lowest_fold), _NO_FOLD)

    values = sweep.axis.at((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    samples = solutions_at(values)
    runs = groupby(range(_SAMPLES), lambda k: len(samples[k].found))
    chosen = [values[int(np.median(list(run)))] for count, run in runs if count]
    known = [
        *zip(values, map(shortfall, samples), strict=True),
        *((x, _NO_FOLD) for x in sweep.ends),
    ]
    scan = Scan(lambda value: shortfall(*solutions_at(value)), known)
    scan.search_dips(lambda value: scan(value) > 0)
    # Each new stretch below 0 is a loop, and its deepest point serves for it.
    for inside, run in groupby(sorted(scan.known), lambda value: scan(value) < 0):
        if inside and (deepest := min(run, key=scan)) not in values:
            chosen.append(deepest)
    return [float(value) for value in chosen]
