"""Sample a run so that no peak is lost: for finding the highest, and for drawing them all."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from qcore import limits
from qcore.analysis.roots import vertex
from qcore.analysis.runs.simulation import Run, checked_days, weights_of
from qcore.arrays import Bools, Floats, Ints
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import System, system_of, user_formulas
from qcore.errors import InputError, NotApplicableError
from qcore.formulas.parser import Expression
from qcore.model import Scenario
from qcore.model.formulas import formula_of

INTERVALS = 400  # the even steps of a polyline
_FEWEST, _FORCED, _MOST = 200, 4_000, 200_000  # samples; "forced" rates vary with no period
_PER_PERIOD = 24
# In even steps. A stretch begins with its fastest changes, so samples crowd towards its start.
_OPENING = 4 * 1.25 ** np.arange(-50.0, 0.0)
_MOST_ZOOMS, _MOST_CRESTS = 6, 2_000
_NOISE = 1e-8  # heights this close, relatively, are the same to the solver
_CAPPED = 1e-6  # and heights at two switches this close are one threshold
_RESOLVED = 1e-6  # a crest this little above its neighbours is a parabola
_VISIBLE = 2e-3  # of a curve's height: what a polyline may miss
_MOST_VERTICES = 1_280


def time_grid(
    system: System, stretches: Sequence[Stretch], least: int, most: int = _MOST, opening: int = 0
) -> Floats:
    """Return times that show every season and every switch, in a multiple of `least` even steps.

    The first stretch opens with `opening` more times. Without that, every stretch is sampled fully.
    """
    days, wanted = max(each.end for each in stretches), float(_FORCED * system.varies_in_time)
    if system.model.periodic:
        vectors = {each.p.tobytes(): each.p for each in stretches}.values()
        period = min(map(system.period_length, vectors))
        if days > limits.MAX_PERIODS * period:
            raise InputError(
                f"A run may span {limits.MAX_PERIODS:,} of the model's cycles. Shorten the time "
                f"span to {limits.MAX_PERIODS * period:,.10g} or less, or lengthen the cycle."
            )
        wanted = _PER_PERIOD * days / period
    count = least * max(math.ceil(min(wanted, most) / least), 1)
    return _grid(tuple(sorted({x for each in stretches for x in each[:2]})), count, opening)


@lru_cache(maxsize=4)  # a drag asks for the same grid again and again
def _grid(edges: tuple[float, ...], count: int, opening: int) -> Floats:
    days, step, ends = edges[-1], edges[-1] / count, np.array(edges)
    parts = [days * np.arange(count) / count, step * _OPENING[len(_OPENING) - opening :]]
    for start, end in () if opening else pairwise(edges):
        inside = start + min(step, (end - start) / 16) * np.append(_OPENING, np.arange(4, 16))
        parts.append(inside[: len(_OPENING) if end - start > 16 * step else None])
    t = np.unique(np.concatenate(parts))
    # Times that differ by rounding alone would pass for neighbours.
    beside = ends.searchsorted(t - 1e-13 * days) != ends.searchsorted(t + 1e-13 * days)
    return np.union1d(t[~beside & (np.diff(t, prepend=-1) > 1e-13 * days)], ends)


def crests_of(
    t: Floats, curves: Floats, smooth: float = _RESOLVED, noise: float = _NOISE
) -> tuple[Floats, Floats, Bools]:
    """Return the time and the height of each row's peak, and whether the samples resolve it.

    A curve that levels off at its greatest height peaks at the end, and a flat one at the start.
    """
    k = curves.argmax(axis=1)
    around = np.clip([k - 1, k, k + 1], 0, len(t) - 1)
    values = curves[np.arange(len(k)), around]
    height = values[1]
    first, last = height - noise * abs(height) <= curves[:, [0, -1]].T
    rounded = (height - values.min(axis=0) <= smooth * abs(height)) & ~(first | last)
    rounded &= np.diff(t[around], axis=0).all(axis=0)
    day = np.where(first, t[0], np.where(last, t[-1], t[k]))
    day, height = np.where(rounded, vertex(t[around], values), (day, height))
    return day, height, first | last | rounded


def first_reached(t: Floats, curve: Floats, switches: Floats, day: float) -> float:
    """Return a peak's day or, if a rule caps the curve again and again, the first such day."""
    level = np.isin(t, switches) & (curve >= curve.max() - _CAPPED * abs(curve.max()))
    return float(t[level].min(initial=day))


class _Piece(NamedTuple):
    """The samples of one stretch, both its ends among them."""

    stretch: Stretch
    t: Floats
    states: Floats


class SampledRun:
    """One run, sampled on both sides of every switch, and more finely wherever a crest needs it."""

    def __init__(self, scenario: Scenario, days: float, least: int = _FEWEST) -> None:
        self.scenario, self.days = scenario, checked_days(days)
        self.system = system = system_of(scenario.model)
        stretches = list(stretches_of(system, scenario, 0.0, self.days))
        t = time_grid(system, stretches, least * math.ceil(min(days / 2, _FORCED) / least))
        grids = [t[t.searchsorted(a) : t.searchsorted(b) + 1] for a, b, _ in stretches]
        if scenario.model.events:  # each stretch is seen from after any event at its start
            grids = [np.maximum(each, np.nextafter(each[0], math.inf)) for each in grids]
        initial, times = initial_state(scenario), np.concatenate(grids)
        states = integrate(system, system.rhs.kernel, initial, stretches, times)
        parts = np.split(states, np.cumsum([len(each) for each in grids[:-1]], dtype=int))
        self._pieces = list(map(_Piece, stretches, grids, parts))
        self._peaks: dict[tuple[str, ...], tuple[float, float]] = {}

    @property
    def end(self) -> Run:
        """The run at its last time."""
        _, t, states = self._pieces[-1]
        return Run(self.scenario, t[-1:], states[-1:])

    def peak(self, names: Sequence[str | Expression]) -> tuple[float, float]:
        """Return the time and the height of the greatest sum of named curves, or of expressions."""
        if (key := tuple(names)) not in self._peaks:
            t, curves = self._resolved([names], _rivals)
            day, height, _ = (float(x[0]) for x in crests_of(t, curves))
            if self.scenario.reactive:
                switches = np.array([each.stretch.start for each in self._pieces[1:]])
                day = first_reached(t, curves[0], switches, day)
            self._peaks[key] = (0.0 if day < 1e-300 else day), height
        return self._peaks[key]

    def polyline(self) -> Floats:
        """Return few times, between which straight lines lose no visible crest of any curve.

        They are even steps and every switch, in each step the samples furthest above and below
        the line across it, and then the crests that are still cut short.
        """
        model = self.scenario.model
        places = model.layout.compartments  # a single stage is never drawn
        drawn = dict.fromkeys([*places.stages, *places.wholes])
        sums = [model.infected, *([name] for name in (*drawn, *model.outputs))]
        t, curves = self._resolved(sums, _visible)
        curves /= np.maximum(np.abs(curves).max(axis=1, keepdims=True), 1e-300)

        def misses(kept: Ints) -> Floats:
            return curves - [np.interp(t, t[kept], curve[kept]) for curve in curves]  # type: ignore[no-any-return]

        even = self.days * np.arange(INTERVALS + 1) / INTERVALS
        even[-1] = self.days
        knots = np.unique(t.searchsorted(even * (1 - 1e-12)))
        missed, steps, extra = misses(knots), knots.searchsorted(np.arange(len(t)), "right") - 1, []
        for miss in (missed.max(axis=0), -missed.min(axis=0)):
            worst = np.flatnonzero(
                (miss > _VISIBLE) & (miss == np.maximum.reduceat(miss, knots)[steps])
            )
            extra += worst[np.unique(steps[worst], return_index=True)[1]].tolist()
        crests = curves >= np.maximum(*_neighbours(curves))
        if (crests & (missed > _VISIBLE)).any():
            cut = (crests * misses(np.union1d(knots, extra))).max(axis=0)
            worst = np.argsort(-cut)[: _MOST_VERTICES - len(knots) - len(extra)]
            extra += worst[cut[worst] > _VISIBLE].tolist()
        # A flow may jump at a switch, so the instant before is drawn too.
        switches = [
            each.stretch.start for each in self._pieces[1:] if len(self._pieces) <= INTERVALS
        ]
        return np.unique([*even, *t[extra], *switches, *np.multiply(switches, 1 - 1e-9)])

    def _resolved(
        self, sums: Sequence[Sequence[str]], choose: Callable[[Floats, Floats, Floats], Bools]
    ) -> tuple[Floats, Floats]:
        """Zoom in on the crests that `choose` marks. Return the times, and a row for each sum."""
        model = self.system.model
        formulas = [
            {name: formula_of(model, name) if isinstance(name, str) else name for name in names}
            for names in sums
        ]
        plain = (
            [name for name in names if each[name] is None]
            for names, each in zip(sums, formulas, strict=True)
        )
        of_flows, of_states = map(
            np.array, zip(*(weights_of(model, *x) for x in plain), strict=True)
        )
        rest = tuple(sympy.Add(*filter(None, each.values())) for each in formulas)

        def curves_of(piece: _Piece) -> Floats:
            (start, end, p), t, states = piece
            curves: Floats = of_states @ states.T
            # A rate may jump at either end, and must be seen from the inside.
            margin = min(8e-16 * end, 0.25 * (end - start))
            inside = t.clip(start + margin, end - margin)
            if (flowing := of_flows.any(axis=1)).any():
                curves[flowing] += of_flows[flowing] @ self.system.flow_rates(inside, states, p).T
            if any(rest):
                found = user_formulas(self.system, rest)(inside, states, p).T
                if choose is _rivals and not np.isfinite(found).all():
                    when = t[np.isfinite(found[0]).argmin()]
                    raise NotApplicableError(f"'{sums[0][0]}' has no finite value at t = {when:g}.")
                curves += np.where(np.isfinite(found), found, 0)  # one output spoils no other curve
            return curves

        found = [(piece, curves_of(piece)) for piece in self._pieces]
        top = np.max([curves.max(axis=1, keepdims=True) for _, curves in found], axis=0)
        for k, (piece, curves) in enumerate(found):
            for _ in range(_MOST_ZOOMS):
                top = np.maximum(top, curves.max(axis=1, keepdims=True))
                left, right = _neighbours(curves)
                rough = choose(curves, curves - np.minimum(left, right), top)
                rough &= curves >= np.maximum(left, right)
                if rough.any() and self.scenario.reactive:  # its curves often peak at every switch
                    rough[:, 0] &= ~_peaks_at_once(piece.t, curves)
                    rough[:, -1] &= ~_peaks_at_once(piece.t[::-1], curves[:, ::-1])
                if not rough.any():
                    break
                crests = np.flatnonzero(rough.any(axis=0))
                heights = (rough * curves)[:, crests] / np.maximum(np.abs(top), 1e-300)
                crests = crests[np.argsort(-heights.max(axis=0))[:_MOST_CRESTS]]
                piece = self._zoomed(piece, crests)  # noqa: PLW2901
                found[k] = piece, (curves := curves_of(piece))
        return np.concatenate([piece.t for piece, _ in found]), np.hstack([x for _, x in found])

    def _zoomed(self, piece: _Piece, crests: Ints) -> _Piece:
        """Return the piece with the steps either side of some samples divided."""
        stretch, t, states = piece
        steps = np.unique(np.clip([crests - 1, crests], 0, len(t) - 2))
        parts = np.ones(len(t), dtype=int)
        parts[steps] = count = min(max(_MOST_CRESTS // len(steps), 4), 48)
        rows = (parts.cumsum() - parts)[steps, None] + np.arange(count + 1)
        finer = np.linspace(t[steps], t[steps + 1], count + 1, axis=1).ravel()
        span, kernel = Stretch(finer[0], finer[-1], stretch.p), self.system.rhs.kernel
        added = integrate(self.system, kernel, states[steps[0]], [span], finer, events=False)
        t, states = t.repeat(parts), states.repeat(parts, axis=0)
        t[rows.ravel()], states[rows.ravel()] = finer, added
        return _Piece(stretch, t, states)


def peak(scenario: Scenario, days: float, names: str | Sequence[str]) -> tuple[float, float]:
    """Return the day and the height of the greatest sum of compartments, flows or outputs."""
    return SampledRun(scenario, days).peak([names] if isinstance(names, str) else names)


@lru_cache(maxsize=8)
def finely_sampled(scenario: Scenario, days: float) -> SampledRun:
    """Return a run with several samples in each step of its polyline."""
    return SampledRun(scenario, days, 4 * INTERVALS)


def times_to_draw(scenario: Scenario, days: float) -> Floats:
    """Return the times of a run's polyline."""
    return finely_sampled(scenario, days).polyline()


def _neighbours(curves: Floats) -> tuple[Floats, Floats]:
    padded = np.hstack([curves[:, 1:2], curves, curves[:, -2:-1]])
    return padded[:, :-2], padded[:, 2:]


def _peaks_at_once(t: Floats, curves: Floats) -> Bools:
    """Mark the curves that fall so steadily from their first sample that it is the crest."""
    near, far = np.abs(t[1:3] - t[0]) if len(t) > 2 else (0, 0)
    if not 0 < near < far:
        return np.zeros(len(curves), dtype=bool)
    first, second = (curves[:, 0] - curves[:, 1]) / near, (curves[:, 0] - curves[:, 2]) / far
    return np.abs(second - first) * near < 0.25 * first * (far - near)  # type: ignore[no-any-return]


def _rivals(heights: Floats, drops: Floats, top: Floats) -> Bools:
    """Mark what may be the highest, until one parabola describes it."""
    # A parabola rises above a sample by less than the drop. A spike may rise by any amount.
    rivals = (heights + 2 * drops >= top) | (drops > 0.5 * np.abs(heights))
    return rivals & (drops > _RESOLVED * np.abs(heights))


def _visible(heights: Floats, drops: Floats, top: Floats) -> Bools:
    """Mark what may be visibly higher than its samples."""
    rough = drops > np.minimum(4 * _VISIBLE * np.abs(top), 0.5 * np.abs(heights))
    rough[:, [0, -1]] = False
    return rough
