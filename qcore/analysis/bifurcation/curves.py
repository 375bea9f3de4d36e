"""Where, across two parameters, does the long run change in kind?"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise, product
from typing import Literal

import numpy as np

from qcore.analysis.axis import ParameterAxis, axes_between
from qcore.analysis.bifurcation.defining import Endemic, Plane
from qcore.analysis.bifurcation.direction import direction_at
from qcore.analysis.bifurcation.lyapunov import allowed_changes, first_lyapunov, relative_jacobians
from qcore.analysis.bifurcation.seeds import EndemicSeeds, Seed, threshold_seeds
from qcore.analysis.equilibria.endemic_search import STRAINS_NOTE
from qcore.analysis.equilibria.find import search_across
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.roots import Scan
from qcore.arrays import Complexes, Floats
from qcore.engine.continuation.arclength import End
from qcore.engine.continuation.implicit import Arc, Equations, ImplicitCurve
from qcore.engine.initial_state import initial_states
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, Tabular, beside, by_rows

CurveKind = Literal["transcritical", "fold", "hopf"]
Range = tuple[str, float, float]

ONLY_THRESHOLD = "With periodic rates only the threshold, R = 1, is followed."

_MOST_CURVES = 24
_STEP, _THRESHOLD_STEP = 1.0, 3.0  # a threshold has no special points to step over
_TOLERANCE, _PERIODIC_TOLERANCE = 1e-6, 1e-4  # on Newton's last step; about its square is left
_SMALL = 24  # compartments, beyond which points are further apart
_SAG, _COSTLY_SAG = 5e-5, 1e-3  # of a chord, as a share of the plot
_MEET = 1e-3  # the distance between coordinates within which two ends are one point
_NAMES = {"transcritical": "threshold", "fold": "fold", "hopf": "Hopf"}


@dataclass(frozen=True, eq=False)
class BifurcationCurve(Tabular):
    """A curve of one kind of bifurcation. A closed one ends at its first point."""

    kind: CurveKind
    x: Floats
    y: Floats
    invasion: bool = False  # a threshold on an endemic branch, where R need not be 1
    # At each point of a Hopf curve: below 0 if supercritical, above 0 if subcritical, or else 0.
    lyapunov: Floats | None = None
    period: Floats | None = None  # of the cycle that is born there; infinite at Bogdanov–Takens
    _headline = "kind", "x", "y"

    def _columns(self) -> Columns:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}


@dataclass(frozen=True)
class CurvePoint:
    """A point at which a curve of bifurcations itself changes."""

    kind: Literal["bogdanov-takens", "cusp", "bautin", "backward"]
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class BifurcationCurves(Result):
    """The curves of bifurcations in a plane of two parameters."""

    scenario: Scenario
    x: ParameterAxis
    y: ParameterAxis
    curves: tuple[BifurcationCurve, ...]
    points: tuple[CurvePoint, ...]  # cusps and Bogdanov–Takens points
    # Where a Hopf curve turns subcritical ("bautin"), and a threshold "backward", as a fold leaves.
    direction_changes: tuple[CurvePoint, ...]
    notes: tuple[str, ...]

    def _facts(self) -> Facts:
        points = [
            f"{p.kind} ({p.x:.6g}, {p.y:.6g})" for p in (*self.points, *self.direction_changes)
        ]
        kinds = [curve.kind for curve in self.curves]
        return {"x": self.x, "y": self.y, "curves": kinds, "points": points}

    def _columns(self) -> Columns:
        rows = [
            beside({"curve": number, "kind": each.kind}, {self.x.name: x, self.y.name: y})
            | ({} if each.lyapunov is None else {"lyapunov": each.lyapunov[k]})
            for number, each in enumerate(self.curves)
            for k, (x, y) in enumerate(zip(each.x, each.y, strict=True))
        ]
        rows += [
            beside({"kind": each.kind}, {self.x.name: each.x, self.y.name: each.y})
            for each in (*self.points, *self.direction_changes)
        ]
        return by_rows(rows, ("curve", "kind", self.x.name, self.y.name))


def bifurcation_curves(scenario: Scenario, x: Range, y: Range) -> BifurcationCurves:
    """Follow the threshold, fold and Hopf curves across two parameters, by continuation.

    Interventions and imports are left aside. A periodic model gets its threshold alone.

    Args:
        scenario: Gives the other parameters, and any conserved totals.
        x: The first parameter's name, and the least and greatest value to consider.
        y: The same for the second.

    Returns:
        `.curves`, each with a `.kind` ("transcritical", "fold" or "hopf") and arrays `.x` and `.y`
        of shape (n,), in order along the curve. A Hopf curve has two more: `.lyapunov`, the first
        Lyapunov coefficient, which is negative where it is supercritical, and the `.period` of the
        newborn cycle. `.points` each have a `.kind` ("cusp" or "bogdanov-takens"), `.x` and `.y`,
        and so have `.direction_changes` ("bautin" or "backward"). `.notes` says why a curve stops
        early.

    Raises:
        QcoreError: If a name or a range is not valid, or R is undefined throughout.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> found = qcore.bifurcation_curves(s, x=("beta", 0.5, 3), y=("r", 0, 1))
        >>> [curve.kind for curve in found.curves]
        ['transcritical', 'fold']
    """
    plane = Plane(scenario.without_interventions(), *axes_between(scenario.model, x, y))
    search = _Search(plane)
    search.thresholds()
    if scenario.model.periodic:
        search.notes.append(ONLY_THRESHOLD)
    else:
        search.endemic()
    return search.result()


@dataclass(eq=False)
class _Followed:
    """A curve as it is being worked out."""

    kind: CurveKind
    solver: ImplicitCurve
    arc: Arc
    on: Endemic | None  # None for the threshold at which R = 1
    rows: Floats = field(init=False)  # those of the arc, with more between them
    limits: dict[int, Floats] = field(default_factory=dict)  # coordinates beyond row 0 or -1

    def __post_init__(self) -> None:
        self.rows, size = self.arc.rows, self.solver.size
        for side, outwards in ((0, -1.0), (-1, 1.0)):
            if self.arc.ends[side] == End.VANISHED:
                row = self.rows[side] * np.repeat([1.0, outwards], size)
                self.limits[side] = self.solver.resting_place(row)

    def slows_at(self, side: int) -> bool:
        """Whether this is a Hopf curve whose frequency alone falls to 0 at that end."""
        tangent = self.rows[side, self.solver.size :]
        return self.kind == "hopf" and side in self.limits and bool(abs(tangent[-1]) > 0.9)

    def zeros(self, test: Callable[[Floats], float]) -> list[Floats]:
        """Return the rows at which a function changes sign, and add them to the curve."""

        def row_at(place: float) -> Floats:
            k = int(place)
            row = (
                self.rows[k]
                if place == k
                else self.solver.between(self.rows[k], self.rows[k + 1], place - k)
            )
            if row is None:
                raise NotApplicableError
            return row

        scan = Scan(lambda at: test(row_at(at)), enumerate(map(test, self.rows)), noise=1e-300)
        size = np.abs(scan.samples[1])
        # A test may also change sign through a pole, where it grows instead of vanishing.
        places = [
            place
            for place in scan.roots(1e-9)
            if abs(scan(place)) < 1e-3 * size[int(place) : int(place) + 2].max()
        ]
        found = [row_at(place) for place in places]
        self.add(dict(zip(places, found, strict=True)))
        return found

    def add(self, rows: dict[float, Floats]) -> None:
        """Put in rows, each at a fractional row number."""
        every = dict(enumerate(self.rows)) | rows
        self.rows = np.array([every[place] for place in sorted(every)])


class _Search:
    """Follows a curve from each seed that none has passed, and from where curves meet."""

    def __init__(self, plane: Plane) -> None:
        self.plane, self.box = plane, plane.coordinates(np.array([plane.low, plane.high]))
        self.followed: list[_Followed] = []
        self.points: list[CurvePoint] = []
        self.notes: list[str] = []

    def thresholds(self) -> None:
        plane = self.plane
        probes = plane.at(np.array(list(product([0.02, 0.31, 0.67, 0.98], repeat=2))))
        if all(np.isnan(plane.excess(values[None])[0]) for values in probes):
            middle = {axis.name: axis.at(0.5) for axis in plane.axes}
            reproduction_number(plane.scenario.replace(middle))  # raises with the cause
        for values in threshold_seeds(plane):
            if not self._follow("transcritical", plane.threshold, plane.coordinates(values), None):
                self._lost("transcritical", values)

    def endemic(self) -> None:
        plane = self.plane
        search = search_across(plane.scenario, plane.typical)
        if not search.curves:
            return
        supports = [Endemic(plane, curve) for curve in search.curves]
        seeds = EndemicSeeds(plane, search.laws)
        for values in self._backward_stretches():
            seeds.search(1, values[1])
            seeds.search(0, values[0])
        missed = [seed for seed in seeds.found if not self._from_seed(seed, supports)]
        for kind in dict.fromkeys(seed.point.kind for seed in missed):
            self._lost(kind, next(seed.values for seed in missed if seed.point.kind == kind))
        if seeds.failures:
            self.notes.append(f"Part of the plane could not be searched. {seeds.failures[0]}")
        if len(supports) > 1:
            self.notes.append(STRAINS_NOTE)

    def _backward_stretches(self) -> Iterator[Floats]:
        """Yield the middle of each stretch of a threshold from which branches leave backwards."""
        plane = self.plane

        def is_backward(values: Floats) -> bool:
            p = plane.vectors(values)
            try:
                return direction_at(plane.system, p, initial_states(plane.scenario, p)).backward
            except QcoreError:
                return False

        for each in self.followed if plane.system.size <= _SMALL else ():
            values = plane.values(each.rows)
            values = values[[not self._at_edge(pair) for pair in values]]
            for backward, run in groupby(values[:: 1 + len(values) // 16], is_backward):
                if backward:
                    stretch = list(run)
                    yield stretch[len(stretch) // 2]

    def _from_seed(self, seed: Seed, supports: list[Endemic]) -> bool:
        """Follow the curve through a seed. Return whether it could be, or need not be."""
        state, kind = np.array(list(seed.point.state.values())), seed.point.kind
        fitting = [on for on in supports if state[on.curve.free].all()]
        on = max(fitting, key=lambda each: len(each.curve.free), default=None)
        if on is None or self._at_edge(seed.values, 1e-5, bounds_only=True):
            return True
        z = np.concatenate([self.plane.coordinates(seed.values), np.log(state[on.curve.free])])
        if kind == "fold":
            return self._follow("fold", on.fold, z, on)
        if kind == "hopf":
            rates = _spectrum(on, z)
            turning = rates[rates.imag > 0]
            if not len(turning):
                return False
            frequency = turning[np.abs(turning.real / turning.imag).argmin()].imag
            return self._follow("hopf", on.hopf, np.append(z, 2 * math.log(frequency)), on)
        return not on.absent.any() or self._follow("transcritical", on.invasion, z, on)

    def _follow(
        self,
        kind: CurveKind,
        equations: Equations,
        guess: Floats,
        on: Endemic | None,
        normal: Floats | None = None,
    ) -> bool:
        """Follow the curve near a guess, unless it is known. Return whether there is one."""
        tolerance = _PERIODIC_TOLERANCE if self.plane.scenario.model.periodic else _TOLERANCE
        longest = _STEP if on else _THRESHOLD_STEP
        solver = ImplicitCurve(equations, len(guess), self.box, longest, tolerance)
        start = solver.onto(guess, normal)
        if start is None or np.abs(start[:2] - guess[:2]).max() > 0.1:
            return False
        alike = [each for each in self.followed if each.kind == kind and each.on is on]
        outside = (start[:2] < self.box[0] - 1e-6) | (start[:2] > self.box[1] + 1e-6)
        if outside.any() or any(_holds(each, start[: len(guess)]) for each in alike):
            return True
        if len(self.followed) >= _MOST_CURVES:
            self.notes.append(f"Only the first {_MOST_CURVES} curves were followed.")
            return True
        curve = _Followed(kind, solver, solver.through(start), on)
        if len(curve.rows) < 2:
            return End.EDGE in curve.arc.ends
        self.followed.append(curve)
        if on and kind == "fold":
            self._along_fold(curve, on)
        for side in (0, -1):
            if on and curve.slows_at(side):
                self._follow("fold", on.fold, curve.rows[side, : len(guess) - 1], on)
        return True

    def _along_fold(self, fold: _Followed, on: Endemic) -> None:
        """Locate the cusps and Bogdanov–Takens points, and follow the Hopf curve from each."""
        size = fold.solver.size
        # At a cusp the parameters stand still and turn back, while the state moves on.
        for k, (a, b) in reversed(list(enumerate(pairwise(fold.rows)))):
            heading, later = a[size : size + 2], b[size : size + 2]
            if heading @ later < 0:
                step = _Followed("fold", fold.solver, Arc(np.array([a, b]), (End.EDGE,) * 2), on)
                for row in step.zeros(lambda row, way=heading: row[size : size + 2] @ way):  # type: ignore[misc]
                    fold.add({k + 0.5: row})
                    self.points.append(CurvePoint("cusp", *self.plane.values(row).tolist()))

        def second_eigenvalue(row: Floats) -> float:
            rates = _spectrum(on, row[:size])
            rest = rates[2:] / np.abs(rates[2:])
            return float((rates[:2].sum() * rest.prod()).real) if len(rates) > 1 else 1.0

        for row in fold.zeros(second_eigenvalue):
            self.points.append(CurvePoint("bogdanov-takens", *self.plane.values(row).tolist()))
            k = int(np.abs(fold.rows - row).max(axis=1).argmin())
            scale = max(abs(second_eigenvalue(x)) for x in fold.rows[max(k - 1, 0) : k + 2])
            for share in (0.1, 0.01, 1e-3):
                guess = np.append(row[:size], 2 * math.log(share * scale))
                if self._hopf_end_at(row) or self._follow(
                    "hopf", on.hopf, guess, on, np.eye(size + 1)[-1]
                ):
                    break
            else:
                self._lost("hopf", self.plane.values(row))
            if end := self._hopf_end_at(row):
                end[0].limits[end[1]] = row[:2]

    def _hopf_end_at(self, row: Floats) -> tuple[_Followed, int] | None:
        ends = ((each, side) for each in self.followed for side in (0, -1) if each.slows_at(side))
        near = (end for end in ends if np.abs(end[0].limits[end[1]] - row[:2]).max() < _MEET)
        return next(near, None)

    def result(self) -> BifurcationCurves:
        plane, curves = self.plane, tuple(map(self._finished, self.followed))
        points = sorted(self.points, key=lambda point: (point.kind, point.x))
        of_curves = tuple(each for each in points if each.kind in ("cusp", "bogdanov-takens"))
        changes = tuple(each for each in points if each not in of_curves)
        notes = tuple(dict.fromkeys(self.notes))
        return BifurcationCurves(plane.scenario, *plane.axes, curves, of_curves, changes, notes)

    def _finished(self, curve: _Followed) -> BifurcationCurve:
        on, size = curve.on, curve.solver.size
        known: dict[bytes, float] = {}

        def lyapunov(row: Floats) -> float:
            assert on is not None
            if (key := row.tobytes()) not in known:
                point = on.state(row), on.vector(row), math.exp(row[size - 1] / 2)
                known[key] = first_lyapunov(self.plane.system, on.curve, *point)
            return known[key]

        if curve.kind == "hopf":
            for row in curve.zeros(lyapunov):
                known[row.tobytes()] = 0.0
                self.points.append(CurvePoint("bautin", *self.plane.values(row).tolist()))
        self._fill_in(curve)
        for side in (0, -1):
            self._explain(curve, side)

        def with_limits(values: Iterable[object], first: object, last: object) -> Floats:
            before, after = [first] * (0 in curve.limits), [last] * (-1 in curve.limits)
            return np.array([*before, *values, *after])

        places = with_limits(curve.rows[:, :2], curve.limits.get(0), curve.limits.get(-1))
        x, y = np.clip(self.plane.values(places), self.plane.low, self.plane.high).T
        if curve.kind != "hopf":
            return BifurcationCurve(curve.kind, x, y, on is not None and curve.kind != "fold")
        signs = [lyapunov(row) for row in curve.rows]
        periods = 2 * np.pi * np.exp(-curve.rows[:, size - 1] / 2)
        ends = (math.inf if curve.slows_at(side) else periods[side] for side in (0, -1))
        coefficients = with_limits(signs, signs[0], signs[-1])
        return BifurcationCurve("hopf", x, y, False, coefficients, with_limits(periods, *ends))

    def _fill_in(self, curve: _Followed) -> None:
        """Add points until chords hug the curve, and at the round and the current values."""
        plane, solver = self.plane, curve.solver
        costly = plane.scenario.model.periodic or plane.system.size > _SMALL
        thirds = np.linspace(0, 1, 4)[:, None]
        steps = np.array([solver.cubic(a, b, thirds) for a, b in pairwise(curve.rows)])
        drawn = plane.shares(plane.values(steps)) @ np.array([1, 1j])
        moves = drawn - drawn[:, :1]
        sags = np.abs((moves * np.exp(-1j * np.angle(moves[:, -1:]))).imag).max(axis=1)
        parts = np.ceil(np.sqrt(sags / (_COSTLY_SAG if costly else _SAG))).astype(int)
        added = {
            k + share: solver.between(curve.rows[k], curve.rows[k + 1], share)
            for k, count in enumerate(parts)
            for share in np.arange(1, count) / count
        }
        curve.add({place: row for place, row in added.items() if row is not None})
        for column, axis in enumerate(plane.axes):
            values = [plane.scenario.parameters[axis.name]]
            values += [] if costly else axis.round_values(20)
            inside = [x for x in values if plane.low[column] < x < plane.high[column]]
            pairs = np.where(np.arange(2) == column, np.array(inside)[:, None], plane.low)
            along, added = curve.rows[:, column], {}
            for mark in plane.coordinates(pairs)[:, column]:
                gaps = np.where(np.abs(along - mark) < 1e-8, 0, along - mark)
                for k in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
                    place = k + gaps[k] / (gaps[k] - gaps[k + 1])
                    added[place] = solver.where(curve.rows[k], curve.rows[k + 1], column, mark)
            curve.add({place: row for place, row in added.items() if row is not None})

    def _explain(self, curve: _Followed, side: int) -> None:
        """Say why a curve ends, unless that is at the plane's edge or on another curve."""
        plane, end, on = self.plane, curve.arc.ends[side], curve.on
        values = plane.values(curve.limits.get(side, curve.rows[side]))
        if end in (End.EDGE, End.CLOSED) or self._at_edge(values):
            return
        if end == End.VANISHED and abs(plane.reproduction(values[None])[0] - 1) < 1e-5:
            if curve.kind == "fold":
                self.points.append(CurvePoint("backward", *values.tolist()))
            return
        place = plane.coordinates(values)
        for other in self.followed:
            if other is not curve and end == End.VANISHED and _comes_near(other, place):
                return
        if end == End.VANISHED and on:
            logs = curve.rows[side, 2 : 2 + len(on.curve.free)]
            name = list(plane.scenario.model.compartments)[on.curve.free[logs.argmin()]]
            reason = "its waves slow to a halt" if curve.slows_at(side) else f"{name} runs out"
        else:
            reason = {
                End.UNBOUNDED: "the population grows without limit",
                End.TOO_LONG: "it has taken too many steps",
            }.get(end, "it cannot be followed further, as when a rate jumps or is undefined")
        self.notes.append(
            f"A {_NAMES[curve.kind]} curve ends at {self._place(values)}, where {reason}."
        )

    def _lost(self, kind: str, values: Floats) -> None:
        if not self._at_edge(values, 2e-3, bounds_only=True):
            self.notes.append(
                f"No curve could be followed from the {_NAMES[kind]} point at "
                f"{self._place(values)}. A rate may have a corner there."
            )

    def _place(self, values: Floats) -> str:
        model = self.plane.scenario.model
        pairs = zip(self.plane.axes, values, strict=True)
        return ", ".join(f"{model.parameter(x.name).written} = {value:.6g}" for x, value in pairs)

    def _at_edge(self, values: Floats, within: float = 2e-4, *, bounds_only: bool = False) -> bool:
        """Whether a pair of values is near an edge, or only near one that is a bound such as 0."""
        plane, shares = self.plane, self.plane.shares(values)
        low, high = np.array([(axis.low, axis.high) for axis in plane.axes]).T
        near = np.array([shares < within, shares > 1 - within])
        return bool(
            (near & ([plane.low != low, plane.high != high] if bounds_only else True)).any()
        )


def _spectrum(on: Endemic, z: Floats) -> Complexes:
    """Return an equilibrium's eigenvalues, by rising size."""
    state = on.state(z)
    basis = allowed_changes(on.curve, state)
    (jacobian,) = relative_jacobians(on.plane.system, on.curve, state[None], on.vector(z))
    rates: Complexes = np.linalg.eigvals(basis.T @ jacobian @ basis).astype(complex)
    return rates.take(np.abs(rates).argsort())


def _holds(curve: _Followed, z: Floats) -> bool:
    """Whether a point lies on a curve, or on the way from its last row to its limit."""
    if any(np.abs(limit - z[:2]).max() < _MEET for limit in curve.limits.values()):
        return True
    return curve.solver.passes(curve.rows, z) is not None


def _comes_near(curve: _Followed, place: Floats) -> bool:
    """Whether a curve's course in the plane passes a place, to within the bend of a step."""
    starts, chords = curve.rows[:-1, :2], np.diff(curve.rows[:, :2], axis=0)
    lengths = np.maximum(np.linalg.norm(chords, axis=1), 1e-100)
    shares = np.clip(((place - starts) * chords).sum(axis=1) / lengths**2, 0, 1)
    distances = np.linalg.norm(starts + shares[:, None] * chords - place, axis=1)
    return bool((distances < _MEET + 0.05 * lengths).any())
