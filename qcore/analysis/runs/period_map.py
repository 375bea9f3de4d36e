"""One period of a model's motion: its length, its map, and that map's derivative."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.arrays import Bools, Floats, Ints
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.switches import switch_times
from qcore.engine.ode.variational import deviation_kernel
from qcore.engine.system import System
from qcore.errors import NotApplicableError
from qcore.lazy import cached_property

RTOL = 1e-10

_DEVIATION_FLOOR = 100.0  # the variational equation needs less accuracy than the state
_SETTLED_BY = 1e5
_COARSE, _FINE = 256, 32  # samples in a period, and between two of those near an extreme
_PANELS = 8
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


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
        if self.system.model.periodic or not self.system.varies_in_time:
            return 0.0
        return _SETTLED_BY + max(switch_times(self.system, self.p, 0, limits.MAX_TIME), default=0)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The period, cut at the rates' switches."""
        if not self.system.model.periodic:
            return [Stretch(self.begin, self.begin + self.length, self.p)]
        cuts = [0.0, *switch_times(self.system, self.p, 0.0, self.length), self.length]
        return [Stretch(a, b, self.p) for a, b in pairwise(cuts)]

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Times within every stretch, and the weights that give a mean over the period."""
        return self.quadrature_in(_PANELS)

    def quadrature_in(self, panels: int) -> tuple[Floats, Floats]:
        """Return the same for any number of panels."""
        cuts = [start - self.begin for start, _, _ in self.stretches]
        edges = np.union1d(cuts, np.linspace(0, self.length, panels + 1))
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
    return Period(system, p, system.period_length(p), rtol)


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
