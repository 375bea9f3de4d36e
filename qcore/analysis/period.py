"""One period of a model's motion: its length, its map, and the disease-free state it repeats."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.analysis.disease_free import disease_free_state, without_infection
from qcore.arrays import Bools, Floats, Ints
from qcore.engine.integrate import Stretch, integrate
from qcore.engine.stepper import SMALLEST
from qcore.engine.switches import switch_times
from qcore.engine.system import System
from qcore.engine.variational import deviation_kernel
from qcore.errors import NotApplicableError

RTOL = 1e-10

_DEVIATION_FLOOR = 100.0  # the variational equation needs less accuracy than the state
_SETTLED_BY = 1e5
_COARSE, _FINE = 256, 32  # samples in a period, and between two of those near an extreme
_PANELS = 8
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_SETTLING_STEPS = 80
_LONGEST_LEAP = 1e6  # in periods; a longer one would let conserved totals drift


@dataclass(frozen=True, eq=False)
class Period:
    """A span of time, with times counted from its start, under the parameter vector `p`."""

    system: System
    p: Floats
    length: float
    rtol: float = RTOL

    @cached_property
    def begin(self) -> float:
        """The clock at the start: 0, or else late enough for rates that change to have settled."""
        if self.system.model.period is not None or not self.system.varies_in_time:
            return 0.0
        return _SETTLED_BY + max(switch_times(self.system, self.p, 0, limits.MAX_TIME), default=0)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The period, cut at the rates' switches."""
        if self.system.model.period is None:
            return [Stretch(self.begin, self.begin + self.length, self.p)]
        cuts = [0.0, *switch_times(self.system, self.p, 0.0, self.length), self.length]
        return [Stretch(a, b, self.p) for a, b in pairwise(cuts)]

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Times within every stretch, and the weights that give a mean over the period."""
        cuts = [start - self.begin for start, _, _ in self.stretches]
        edges = np.union1d(cuts, np.linspace(0, self.length, _PANELS + 1))
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + _GAUSS_NODES)
        return times.ravel(), (halves * _GAUSS_WEIGHTS).ravel() / self.length

    def states(self, start: Floats, times: Floats) -> Floats:
        """Return the state at each of `times`."""
        return self._run(self.system.rhs.kernel, start, self.begin + times)

    def end(self, start: Floats) -> Floats:
        """Return the state one period after `start`."""
        return self.states(start, np.array([self.length]))[0]  # type: ignore[no-any-return]

    def after(self, start: Floats, counts: Floats) -> Floats:
        """Return, roughly, the states after some whole numbers of periods."""
        times = self.begin + counts * self.length
        stretches = [Stretch(self.begin, times[-1], self.p)]
        if len(self.stretches) > 1:
            starts = [each.start for each in self.stretches]
            cuts = (np.arange(counts[-1])[:, None] * self.length + starts).ravel()
            stretches = [Stretch(a, b, self.p) for a, b in pairwise([*cuts, times[-1]])]
        kernel = self.system.rhs.kernel
        return integrate(self.system, kernel, start, stretches, times, rtol=1e-7, events=False)

    def extremes(self, start: Floats) -> tuple[Floats, Floats]:
        """Return an orbit's least and greatest: of each compartment, and last of all infected."""

        def sample(times: Floats) -> Floats:
            states = self.states(start, times)
            return np.column_stack([states, states @ self.system.infected])

        coarse = np.linspace(0, self.length, _COARSE + 1)
        rows = sample(coarse)
        found = coarse[np.union1d(rows.argmin(axis=0), rows.argmax(axis=0))]
        around = found[:, None] + np.linspace(-coarse[1], coarse[1], 2 * _FINE + 1)
        bends = [end - self.begin for _, end, _ in self.stretches[:-1]]
        times = np.sort(np.concatenate([around.ravel() % self.length, bends]))
        rows = np.concatenate([rows, sample(times)])
        return rows.min(axis=0), rows.max(axis=0)

    def linearised(self, start: Floats, kept: Ints, logarithmic: Bools) -> tuple[Floats, Floats]:
        """Return the end, and its derivative by the start among the `kept` compartments."""
        n, m = self.system.size, len(kept)
        floors = np.full(n + m * m, _DEVIATION_FLOOR)
        floors[:n] = SMALLEST
        kernel = deviation_kernel(self.system, kept, logarithmic)
        initial = np.concatenate([start, np.eye(m).ravel()])
        (end,) = self._run(kernel, initial, np.array([self.begin + self.length]), floors)
        return end[:n], end[n:].reshape(m, m)

    def _run(self, kernel: Ints, y: Floats, clock: Floats, floors: Floats | None = None) -> Floats:
        system, stretches = self.system, self.stretches
        return integrate(
            system, kernel, y, stretches, clock, floors=floors, rtol=self.rtol, events=False
        )


def period_of(system: System, p: Floats, rtol: float = RTOL) -> Period:
    """Return the period that a periodic model declares."""
    declared = system.formulas("period", lambda: [system.model.period])
    length = float(declared(0.0, np.zeros(system.size), p)[0])
    if not 0 < length <= limits.MAX_TIME:
        raise NotApplicableError(
            f"The model's period must be above 0 and at most {limits.MAX_TIME:g}, not {length:g}."
        )
    return Period(system, p, length, rtol)


def require_repeating_rates(period: Period) -> None:
    """Refuse a model whose rates differ from one of its declared periods to the next."""
    system, times = period.system, period.quadrature[0]
    later = np.concatenate([times, times + period.length, times + 101 * period.length])
    first, *others = np.split(system.flow_rates(later, np.ones(system.size), period.p), 3)
    changed = (np.abs(others - first) > 1e-7 * np.abs(first).max(axis=0)).any(axis=(0, 1))
    if changed.any():
        raise NotApplicableError(
            f"The flow '{list(system.rates)[changed.argmax()]}' does not repeat with the model's "
            f"period of {period.length:g}. Correct 'period', or the flow's dependence on t."
        )


def disease_free_start(period: Period, initial: Floats) -> tuple[Floats, bool]:
    """Return the disease-free state at t = 0, and whether it varies over the period."""
    system = period.system
    start = without_infection(system, initial)
    unequal = np.where(system.infected, 0.0, np.sqrt(2 + np.arange(system.size)))
    slopes = system.rhs(period.quadrature[0], unequal, period.p)
    if not np.isfinite(slopes).all() or (slopes == slopes[0]).all():
        return disease_free_state(system, period.p, initial), False
    if slopes[:, system.infected].any():
        raise NotApplicableError(
            "There is no disease-free state: infection appears even when nobody is infected. "
            "Write infection from outside as a flow of its own, with nothing before its arrow."
        )
    return _repeating(period, start), True


def _repeating(period: Period, start: Floats) -> Floats:
    """Leap ever more periods at once, implicitly. Unlike Newton's method, this keeps totals."""
    healthy = np.flatnonzero(~period.system.infected)
    linear, identity = np.zeros(len(healthy), dtype=bool), np.eye(len(healthy))
    state, leap = period.end(start), 1.0
    first_size = state.sum()
    for _ in range(_SETTLING_STEPS):
        end, monodromy = period.linearised(state, healthy, linear)
        drift = (end - state)[healthy]
        # A leap longer than the time of growth would turn growth into decline.
        growth = np.abs(np.linalg.eigvals(monodromy)).max() - 1
        leap = min(leap, 0.5 / growth) if growth > 0 else leap
        step = np.linalg.solve((1 + 1 / leap) * identity - monodromy, drift)
        state[healthy] = np.maximum(state[healthy] + step, 0)
        size = state.sum()
        if not size > 1e-30 * first_size:
            raise NotApplicableError("Without infection the population is empty, or dies out.")
        if leap == _LONGEST_LEAP and np.abs(drift).max() <= 0.1 * RTOL * size:
            return np.where(state > 1e-14 * size, state, 0.0)
        leap = min(10 * leap, _LONGEST_LEAP)
    raise NotApplicableError(
        "There is no disease-free state: without infection the population does not settle into a "
        "pattern that repeats every period. R needs deaths that balance the births."
    )
