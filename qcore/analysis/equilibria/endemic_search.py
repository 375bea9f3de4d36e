"""Search for the endemic equilibria of one parameter vector.

All new infections are multiplied by a scale. The curve of equilibria is followed from very rare
infection to a very large scale. Wherever it passes scale 1, it holds an equilibrium of the model.
"""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from qcore.analysis.conservation import Laws, conservation_laws, counters
from qcore.analysis.equilibria.support import endemic_supports
from qcore.arrays import Bools, Floats
from qcore.engine.continuation.arclength import End, Kind, follow
from qcore.engine.continuation.corrector import Curve, correct, growth_kernel
from qcore.engine.continuation.initial_guess import initial_guess
from qcore.engine.continuation.pseudo_transient import settle_rows
from qcore.engine.initial_state import initial_formulas, initial_states
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, system_of
from qcore.model import Scenario

_LARGEST_SCALE = 1e150  # so far off that s is the scale's logarithm, less a constant
_UNSCALED = -math.log(_LARGEST_SCALE)
_SCATTERED_STARTS = 24
_SINGULAR = 1e-12
_SAME = 1e-3  # in logarithms; very slow rates leave Newton's answers this far apart

STRAINS_NOTE = (
    "Infection can rest in more than one set of compartments, as with competing strains or a "
    "predator. Equilibria that mix them are sought from scattered starts, so one may be missing."
)
LOST_NOTE = (
    "The endemic branch could not be followed all the way. Scattered starts were tried as well, "
    "but an equilibrium may be missing."
)
FAMILY_NOTE = (
    "The endemic equilibria form a continuous family, and the outbreak's course decides which is "
    "reached. One of them is shown."
)


class _Extent(NamedTuple):
    rare: tuple[float, ...]  # shares infected, at which a first point is sought in turn
    reach: float  # how far beyond its start, and beyond 1, the scale's logarithm is taken


_FULL = _Extent((1e-14, 1e-8, 1e-3), math.log(1e6))
_QUICK = _Extent((1e-10, 1e-3), math.log(30))


@dataclass
class Solutions:
    """The endemic equilibria found, each with the curve on whose compartments it lies."""

    found: list[tuple[Curve, Floats]] = field(default_factory=list)  # with its log x
    lowest_fold: float = math.inf  # the least scale at which an endemic branch turns back
    complete: bool = True

    def add(self, curve: Curve, logs: Floats) -> None:
        """Record an equilibrium, unless it is known."""
        if not any(
            own is curve and np.abs(logs - known).max() < _SAME for own, known in self.found
        ):
            self.found.append((curve, logs))

    @property
    def states(self) -> list[Floats]:
        """The equilibria as whole states."""
        return [states_on(curve, logs) for curve, logs in self.found]


def states_on(curve: Curve, points: Floats) -> Floats:
    """Return the whole state at one point of a curve, or at each of many."""
    states = np.empty((*points.shape[:-1], len(curve.template)))
    states[:] = curve.template
    states[..., curve.free] = np.exp(points[..., : len(curve.free)])
    return states


class EndemicSearch:
    """A search, set up once for all parameter vectors with the same zero rates and laws."""

    def __init__(self, scenario: Scenario, p: Floats, disease_free: Floats) -> None:
        """`p` is one typical vector, with imports off, or several that span a range."""
        self.scenario = scenario
        self.system = system = system_of(scenario.model)
        self.laws = conservation_laws(system, p, disease_free, ~counters(system))
        self._notes: list[str] = []
        supports = endemic_supports(system, np.atleast_2d(p)[0], disease_free, self.laws.weights)
        self.curves = [self._curve(p, disease_free, support) for support in supports]
        if len(supports) > 1:
            self._notes.append(STRAINS_NOTE)

    def notes(self, *, complete: bool) -> tuple[str, ...]:
        """Return what a reader of this search's results should be told."""
        lost = [] if complete or len(self.curves) > 1 else [LOST_NOTE]
        return tuple(dict.fromkeys([*self._notes, *lost]))

    def solutions(self, p: Floats, disease_free: Floats, *, thorough: bool = True) -> Solutions:
        """Find the equilibria. A thorough search goes further, and looks for separate branches."""
        solutions = Solutions()
        for curve in self.curves:
            followed = self._follow(
                curve, p, disease_free, solutions, _FULL if thorough else _QUICK
            )
            solutions.complete &= followed
            known = len(solutions.found)
            if thorough or not followed:
                self._try_starts(curve, p, self._settled_starts(curve, p, disease_free), solutions)
            if not followed or len(solutions.found) > known:
                solutions.complete = False
                self._try_starts(curve, p, _scattered_starts(curve, disease_free), solutions)
                if thorough:
                    self._add_partners(p, solutions, known)
        return solutions

    def from_starts(self, p: Floats, populations: Floats) -> Solutions:
        """Find equilibria from settled and scattered starts alone, near each of some states."""
        solutions = Solutions(complete=False)
        for curve, state in product(self.curves, populations):
            self._try_starts(curve, p, self._settled_starts(curve, p, state), solutions)
            self._try_starts(curve, p, _scattered_starts(curve, state), solutions)
        self._add_partners(p, solutions, 0)
        return solutions

    def _curve(self, p: Floats, disease_free: Floats, support: Bools) -> Curve:
        system, scenario, free = self.system, self.scenario, np.flatnonzero(support)
        laws, onto_support = self.laws, np.diag(support).astype(float)
        if (support != ~counters(system)).any():
            laws = conservation_laws(system, p, disease_free, support)
            onto_support += self._drainage(support, laws)
        totals, typical = laws.weights @ onto_support, np.atleast_2d(p)[0]
        initial = np.empty(0, dtype=np.int64)
        if scenario.following:
            initial = initial_formulas(scenario.model, scenario.following).kernel
        return Curve(
            growth_kernel(system.linearised.kernel, system.size),
            LONG_RUN,
            typical,
            INFECTION_SCALE,
            0.0,
            _LARGEST_SCALE,
            disease_free * counters(system),
            free,
            np.ascontiguousarray(laws.weights[:, free]),
            totals @ disease_free,
            free.searchsorted(laws.pivots),
            initial,
            initial_states(scenario, typical),
            totals,
        )

    def _drainage(self, support: Bools, laws: Laws) -> Floats:
        """Return what the support gains, for each person in the compartments that empty into it."""
        if not len(laws.pivots):
            return np.zeros((len(support), len(support)))
        weights = self.laws.weights
        gains, _, rank, _ = np.linalg.lstsq(weights * support, weights * ~support)
        if rank < len(laws.pivots):
            self._notes.append(FAMILY_NOTE)
        return gains.astype(float)

    def _follow(
        self, curve: Curve, p: Floats, disease_free: Floats, solutions: Solutions, extent: _Extent
    ) -> bool:
        """Add what lies on the branch that starts at rare infection; return whether all is seen."""
        scaled, m = curve._replace(p=p), len(curve.free)
        start, size = np.empty(2 * m + 2), disease_free.sum()
        kernel, infected = self.system.linearised.kernel, self.system.infected
        for share in extent.rare:
            if initial_guess(scaled, kernel, infected, disease_free, size * share, start):
                break
        else:
            return False
        if share != extent.rare[0]:
            # An equilibrium may have fewer infected than this first point.
            _walk(curve, p, start * np.repeat([1.0, -1.0], m + 1), solutions)
        least, most = sorted([start[m], _UNSCALED])
        marks = np.array([least - extent.reach, _UNSCALED, most + extent.reach])
        floors = np.minimum(start[:m], math.log(size)) - 70 - (most - least)
        bounds, far = (marks, floors, math.log(size) + 70, 2.5, 1000), most + extent.reach / 2
        points, kinds, end = follow(scaled, start, *bounds)
        if end == End.STUCK and len(curve.pivots) and points[-1, m] <= far:
            # A total cannot stand in for a compartment that has all but emptied, as the oldest
            # susceptibles do when infection is intense.
            shares = curve.laws * np.exp(points[-1, :m])
            pivots = qr(shares, mode="r", pivoting=True)[1][: len(shares)].astype(np.int64)
            more, others, end = follow(scaled._replace(pivots=pivots), points[-1], *bounds)
            points, kinds = np.vstack([points, more[1:]]), np.append(kinds, others[1:])
        for row in np.flatnonzero(kinds):
            if kinds[row] == Kind.FOLD:
                solutions.lowest_fold = min(
                    solutions.lowest_fold, math.exp(points[row, m] - _UNSCALED)
                )
            # With R = 1 to the last digits, rounding alone carries the branch's foot across 1.
            elif points[row, m] == _UNSCALED and np.abs(points[:row, m] - _UNSCALED).max() > 1e-10:
                solutions.found.append((curve, points[row, :m]))
        return end not in (End.STUCK, End.TOO_LONG) or points[-1, m] > far

    def _settled_starts(self, curve: Curve, p: Floats, disease_free: Floats) -> Floats:
        """Return where a heavily infected population is heading."""
        states = curve.template[None].copy()
        states[:, curve.free] = disease_free.sum() / len(curve.free)
        if len(curve.pivots):
            # Share each conserved total evenly among its compartments.
            shares = curve.totals / np.abs(curve.laws).sum(axis=1)
            bound = np.where(curve.laws != 0, np.abs(shares)[:, None], np.inf).min(axis=0)
            states[:, curve.free] = np.minimum(states[:, curve.free], bound)
        kernel, ends = self.system.linearised.kernel, np.empty(1, dtype=np.int64)
        settle_rows(kernel, LONG_RUN, states, p[None], curve.free, ends, 100)
        starts = states[:, curve.free]
        return starts[(starts > 1e-15 * starts.max()).all(axis=1)]  # type: ignore[no-any-return]

    def _try_starts(self, curve: Curve, p: Floats, starts: Floats, solutions: Solutions) -> None:
        scaled, m = curve._replace(p=p), len(curve.free)
        fixed_scale, tangent = np.eye(m + 1)[m], np.empty(m + 1)
        for start in starts:
            z = np.append(np.log(start), _UNSCALED)
            # On a curve along which the scale stands still, no point is an isolated equilibrium.
            if not (correct(scaled, z, fixed_scale, tangent, 60) and tangent[m] > 1e-8):
                continue
            if len(self.curves) > 1 and self._in_family(curve, p, z[:m]):
                continue
            solutions.add(curve, z[:m])

    def _add_partners(self, p: Floats, solutions: Solutions, first: int) -> None:
        """Follow the scale both ways from what starts found: a saddle seldom attracts Newton."""
        for (curve, logs), sign in product(solutions.found[first:], (-1.0, 1.0)):
            scaled, m = curve._replace(p=p), len(curve.free)
            start = np.concatenate([logs, [_UNSCALED], np.zeros(m + 1)])
            if correct(scaled, start[: m + 1], sign * np.eye(m + 1)[m], start[m + 1 :], 10):
                start[m] = _UNSCALED
                _walk(curve, p, start, solutions)

    def _in_family(self, curve: Curve, p: Floats, logs: Floats) -> bool:
        """Whether an equilibrium's neighbours are equilibria too, as when two strains tie."""
        state = states_on(curve, logs)
        rows = self.system.jacobian(LONG_RUN, state, p)[np.ix_(curve.free, curve.free)]
        rows[curve.pivots] = curve.laws
        rows *= state[curve.free]
        rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
        return bool(np.isfinite(rows).all() and np.linalg.svd(rows)[1][-1] < _SINGULAR)


def _walk(curve: Curve, p: Floats, start: Floats, solutions: Solutions) -> None:
    """Add the equilibria and folds that lie ahead of a point, as the scale varies."""
    m = len(curve.free)
    least, most = sorted([start[m], _UNSCALED])
    marks, logs = np.array([least - _FULL.reach, _UNSCALED, most + _FULL.reach]), start[:m]
    points, kinds, _ = follow(
        curve._replace(p=p), start, marks, logs - 40, logs.max() + 40, 2.5, 300
    )
    for point, kind in zip(points, kinds, strict=True):
        if kind == Kind.FOLD:
            solutions.lowest_fold = min(solutions.lowest_fold, math.exp(point[m] - _UNSCALED))
        elif kind == Kind.MARK and point[m] == _UNSCALED and abs(point[-1]) > 1e-8:
            solutions.add(curve, point[:m])


def _scattered_starts(curve: Curve, disease_free: Floats) -> Floats:
    shares = np.random.default_rng(0).uniform(-1, 0, (_SCATTERED_STARTS, len(curve.free)))
    depths = np.linspace(1, 6, _SCATTERED_STARTS)[:, None]
    usual = disease_free[curve.free]
    return np.where(usual > 0, usual * 10**shares, disease_free.sum() * 10 ** (depths * shares))
