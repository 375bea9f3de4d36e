"""How many people does one case infect, when the rates are periodic?

Wang and Zhao (2008) define R as the λ at which the monodromy matrix of w' = (F(t)/λ - V(t)) w has
spectral radius 1.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from qcore import limits
from qcore.analysis.reproduction.disease_free import disease_free_state, without_infection
from qcore.analysis.reproduction.next_generation import (
    DISAGREES,
    agrees,
    has_usual_signs,
    infection_matrices,
    require_infections,
    spectral_radius,
    transmitting,
    why_undefined,
)
from qcore.analysis.runs.period_map import RTOL, Period, period_of, require_repeating_rates
from qcore.arrays import Floats, Ints, batches
from qcore.engine.ode.dop853 import SMALLEST
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.variational import growth_kernel
from qcore.engine.system import INFECTION_SCALE, System
from qcore.errors import NotApplicableError, SolverError

_TOLERANCE = 2e-8  # on the secant's last step in log λ; the error that remains is far smaller
_FIRST_STEP, _LONGEST_STEP = 0.01, 3.0
_ITERATIONS = 60
_ORDER = 8  # of the stepper
_SETTLING_STEPS = 80
_ROUNDING, _NO_GROWTH = 1e-12, 1e-6

_LONGEST_LEAP = 1e6  # in periods; a longer one would let conserved totals drift

_LEAD_IN, _LEAD_IN_FLOOR = 0.02, 1e-12

_MANY = 16  # compartments, beyond which one vector is followed before the whole matrix is
_ALIKE = 3e-9  # the growth of all compartments over a period, once that vector has settled
_RESOLVED = 1e-200  # of the cases at a period's start


@dataclass(frozen=True, eq=False)
class Invasion:
    """A rare infection in the disease-free population, over one period."""

    period: Period
    start: Floats  # the disease-free state at t = 0
    varies: bool  # whether that state changes over the period
    kept: Ints  # the infected compartments that lie between one infection and the next
    time_averaged: float
    means: Floats  # F and V, each averaged over the period
    usual_signs: bool  # of F and V at all times, for which R is known to be the threshold
    _shapes: list[Floats] = field(default_factory=list, init=False)  # found at earlier ratios

    def monodromy(self, ratio: float) -> tuple[Floats, float]:
        """Return W and s, where exp(s) W is the monodromy matrix with F divided by `ratio`."""
        system, m = self.period.system, len(self.kept)
        if m > limits.MAX_MONODROMY:
            raise NotApplicableError(
                f"With periodic rates and over {limits.MAX_MONODROMY} infected compartments, R is "
                "found only if all groups mix, and soon share one pattern of growth. Use fewer "
                "groups or stages."
            )
        end = np.concatenate([self.start, np.eye(m).ravel(), [0.0]])
        kernel, floors = growth_kernel(system, self.kept), np.full(len(end), SMALLEST)
        floors[-1] = 1.0
        stretches = self._stretches(ratio)
        # Each entry keeps its own relative accuracy: a deep off-season leaves some very small.
        parts = [(stretches, SMALLEST)]
        if m > _ORDER:
            # Far down a chain an entry starts like a high power of t, and would need tiny steps.
            first, cut = stretches[0], _LEAD_IN * stretches[0].end
            rest = [first._replace(start=cut), *stretches[1:]]
            parts = [([first._replace(end=cut)], _LEAD_IN_FLOOR), (rest, SMALLEST)]
        for part, floor in parts:
            floors[system.size : -1] = floor
            times = np.array([part[-1].end])
            (end,) = integrate(
                system, kernel, end, part, times, floors=floors, rtol=RTOL, events=False
            )
            end[:-1] = np.maximum(end[:-1], 0)
        return end[system.size : -1].reshape(m, m), float(end[-1])

    def log_radius(self, ratio: float) -> float:
        """Return log ρ(W(ω, λ)), the growth over one period with F divided by λ = `ratio`."""
        if len(self.kept) > _MANY:
            with suppress(SolverError):
                return self._by_power_method(ratio)
        W, logarithm = self.monodromy(ratio)
        return logarithm + math.log(max(np.abs(np.linalg.eigvals(W)).max(), SMALLEST))

    def _by_power_method(self, ratio: float) -> float:
        """Follow a few cases until all compartments grow alike, or raise a SolverError.

        The least and the greatest growth bound the spectral radius, by Collatz and Wielandt.
        """
        system, m = self.period.system, len(self.kept)
        kernel, stretches = system.deviating(self.kept).kernel, self._stretches(ratio)
        shape, times = (
            self._shapes[-1] if self._shapes else np.ones(m),
            np.array([stretches[-1].end]),
        )
        for _ in range(2 * m):
            start = np.concatenate([self.start, shape])
            (end,) = integrate(system, kernel, start, stretches, times, rtol=RTOL, events=False)
            if not (grown := end[system.size :]).min() > _RESOLVED:
                break
            growth, shape = np.log(grown / shape), grown / grown.max()
            if np.ptp(growth) < _ALIKE:
                self._shapes.append(shape)
                return float(growth @ shape / shape.sum())
        raise SolverError("The cases do not settle into one pattern.")

    def _stretches(self, ratio: float) -> list[Stretch]:
        p = self.period.p.copy()
        p[INFECTION_SCALE] /= ratio
        return [stretch._replace(p=p) for stretch in self.period.stretches]

    def ratio(self) -> float:
        """Return R, or refuse one that disagrees with the growth over a period."""
        R = self._root()
        if not self.usual_signs and len(self.kept) and not agrees(R, self.log_radius(1.0)):
            raise NotApplicableError(DISAGREES)
        return R

    def _root(self) -> float:
        # The growth is convex and falling in log λ, which suits the secant method.
        if self.time_averaged == 0:
            return 0.0
        x = math.log(self.time_averaged)
        growth = self.log_radius(self.time_averaged)
        step = math.copysign(_FIRST_STEP, growth)
        for _ in range(_ITERATIONS):
            x += step
            growth, earlier = self.log_radius(math.exp(x)), growth
            slope = (growth - earlier) / step
            step = -growth / slope if slope < 0 else math.copysign(_LONGEST_STEP, growth)
            if abs(step) <= _TOLERANCE:
                return math.exp(x + step)
            step = max(-_LONGEST_STEP, min(step, _LONGEST_STEP))
        raise SolverError(
            "The periodic R could not be found: no scaling of transmission makes infection just "
            "replace itself over one period."
        )


def invasion(system: System, p: Floats, initial: Floats) -> Invasion:
    """Linearise a periodic model at its disease-free state. Imports must be off in `p`."""
    period = period_of(system, p)
    require_repeating_rates(period)
    start, varies = _disease_free_start(period, initial)
    require_infections(system.model)
    times, weights = period.quadrature
    states = period.states(start, times) if varies else start

    def matrices() -> Iterator[tuple[Floats, Floats, Floats]]:
        for k in batches(len(times), system.size**2):
            yield (
                weights[k],
                *infection_matrices(system, times[k], states[k] if varies else start, p),
            )

    infected = np.flatnonzero(system.infected)
    means, usual, positive = np.zeros((2, len(infected), len(infected))), True, True
    for shares, F, V in matrices():
        means += np.tensordot(shares, F, 1), np.tensordot(shares, V, 1)
        if not has_usual_signs(F, V).all():
            usual = False
            with np.errstate(invalid="ignore"):
                positive &= bool(has_usual_signs(np.abs(F), V - F - _ROUNDING * np.abs(F)).all())
    time_averaged = float(spectral_radius(*means))
    if math.isnan(time_averaged):
        raise why_undefined(system.model, *means)
    kept = transmitting(*means)
    # The monodromy matrix is computed for compartments that stay positive.
    if not positive:
        raise NotApplicableError(DISAGREES)
    rare = Invasion(period, start, varies, infected[kept], time_averaged, means, usual)
    # Seasons can make the other compartments grow, although their mean rates do not.
    gaining = not kept.all() and any(
        (V[:, ~kept][:, :, ~kept].sum(axis=1) < -_ROUNDING * np.abs(V).max()).any()
        for _, _, V in matrices()
    )
    if gaining and replace(rare, kept=infected[~kept]).log_radius(1.0) > _NO_GROWTH:
        raise NotApplicableError(
            "R is undefined: over a period, the infected grow even without the flows that count "
            "as new infections. List every flow that makes new cases in 'new_infections'."
        )
    return rare


def _disease_free_start(period: Period, initial: Floats) -> tuple[Floats, bool]:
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
