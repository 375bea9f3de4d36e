"""Solve for periodic orbits by shooting: Newton's method on the start that one period returns to.

The unknowns are logarithms, so a trough of 1e-30 is as well resolved as a peak, and the
disease-free state is no solution. A point z holds the logarithms of the compartments in use, that
of the period if the model sets none, and last the position s of the parameter that varies.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from qcore import limits
from qcore.analysis.axis import Sweep
from qcore.analysis.conservation import conservation_laws
from qcore.analysis.runs.period_map import RTOL, Period
from qcore.arrays import Complexes, Floats, Ints
from qcore.engine.system import System
from qcore.errors import NotApplicableError, QcoreError, SolverError
from qcore.lazy import cached_property

ROUGH = 1e-3  # a last Newton update of this size leaves an error of about its square
FROM_AFAR = 30  # Newton steps from a rough guess

_LARGEST_LOG = 300.0
_LONGEST_UPDATE = 2.0
_ROUGH_RTOL = 1e-8
_DIFFERENCE = 1e-4
_STALE = 0.02  # an update after which the derivative by s is taken afresh


class OrbitSweep(Sweep):
    """A sweep whose positions are comparable with changes in the compartments' logarithms."""

    @cached_property
    def length(self) -> float | None:
        """The length of the model's own period, if it has one that stays the same."""
        model = self.system.model
        fixed = model.periodic and self.axis.name not in model.period_parameters
        return self.system.period_length(self.p) if fixed else None

    @cached_property
    def first(self) -> float:
        """The least position used. At a rate of 0 a compartment may have no logarithm."""
        return self.start + (1e-7 * (self.end - self.start) if self.axis.low == 0 else 0.0)


@dataclass(frozen=True, eq=False)
class Shooting:
    """The equations of the orbits that share their empty compartments and conserved totals."""

    sweep: OrbitSweep
    used: Ints
    empty: Ints  # the rest are tallies, such as the dead, on which no rate depends
    laws: Floats  # rows of weights on `used`, whose sums never change
    totals: Floats
    origin: Floats  # the start from which the totals were taken, which may follow the parameter
    repeats: int = 1  # periods of a periodic model in one of the orbit

    @property
    def forced(self) -> bool:
        """Whether the model sets the period."""
        return self.sweep.system.model.periodic

    def state(self, z: Floats) -> Floats:
        """Return the state at the start of the period."""
        state = np.zeros(self.sweep.system.size)
        state[self.used] = np.exp(z[: len(self.used)])
        return state

    def period(self, z: Floats, rtol: float = RTOL) -> Period:
        """Return the period, with its parameter vector."""
        system, p = self.sweep.system, self.sweep.vector(z[-1])
        if self.forced:
            length = self.sweep.length or system.period_length(p)
            return Period(system, p, self.repeats * length, rtol)
        return Period(system, p, min(math.exp(z[-2]), limits.MAX_TIME), rtol)

    def velocity(self, period: Period, state: Floats) -> Floats:
        """Return the rates of change of the logarithms."""
        slopes = period.system.rhs(period.begin, state, period.p)
        return slopes[self.used] / state[self.used]

    def solve(
        self,
        guess: Floats,
        normal: Floats | None = None,
        tolerance: float = 1e-9,
        tries: int = 8,
        reach: float = math.inf,
    ) -> "Solution | None":
        """Return the orbit on the plane through `guess`, by default that of its own s, or None.

        The search gives up once it has strayed further than `reach` from the guess.
        """
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._newton(guess, normal, tolerance, tries, reach)
        except (QcoreError, FloatingPointError, np.linalg.LinAlgError):
            return None

    def sensitivity(self, z: Floats, monodromy: Floats) -> Floats:
        """Return the equations' derivative by s. Differences also see a period or a switch move."""
        sweep, state, gain = self.sweep, self.state(z), np.abs(monodromy).max() / 10
        step = _DIFFERENCE / max(1.0, gain) * min(1.0, max(z[-1] - sweep.first, 1e-3))
        sides = max(z[-1] - step, sweep.first), min(z[-1] + step, sweep.end)
        periods = (self.period(np.append(z[:-1], s), _ROUGH_RTOL) for s in sides)
        before, after = (period.end(state)[self.used] for period in periods)
        column = np.zeros(len(z) - 1)
        change = np.log(after / before)
        if len(self.laws) and sweep.scenario.following:
            gain_in_totals = self._totals_at(sides[1]) - self._totals_at(sides[0])
            change += np.linalg.pinv(self.laws * state[self.used]) @ gain_in_totals
        column[: len(self.used)] = change / (sides[1] - sides[0])
        return column

    def _newton(
        self, guess: Floats, normal: Floats | None, tolerance: float, tries: int, reach: float
    ) -> "Solution | None":
        z, m = guess.copy(), len(self.used)
        matrix, residual = np.zeros((len(z), len(z))), np.zeros(len(z))
        matrix[-1] = np.eye(len(z))[-1] if normal is None else normal
        size = mismatch = math.inf
        rtol = RTOL if tolerance < ROUGH else _ROUGH_RTOL
        for iteration in range(tries):
            if not self.sweep.first <= z[-1] <= self.sweep.end or z[:-1].max() > _LARGEST_LOG:
                break
            held = self._restore_totals(z)
            period, state = self.period(z, rtol), self.state(z)
            end, monodromy = self._shoot(period, state)
            residual[:m] = np.log(end[self.used]) - z[:m]
            matrix[:m, :m] = monodromy[:m, :m] - np.eye(m) - held
            if not self.forced:
                matrix[:m, m] = period.length * self.velocity(period, end)
                if iteration == 0:  # the start may move across the orbit, but not along it
                    matrix[m, :m] = period.length * self.velocity(period, state)
            if normal is not None and max(size, mismatch) > _STALE:
                matrix[:-1, -1] = self.sensitivity(z, monodromy)
            residual[m:] = matrix[m:] @ (z - guess)
            update = np.linalg.solve(matrix, -residual)
            size, earlier = float(np.abs(update).max()), size
            mismatch = np.abs(residual).max()
            stalled = 0.5 * earlier < size < ROUGH and mismatch < 2 * rtol
            z += update * _LONGEST_UPDATE / max(size, _LONGEST_UPDATE)
            z[-1] = guess[-1] if normal is None else z[-1]
            if (size <= tolerance and mismatch <= ROUGH) or stalled:
                return Solution(self, z, monodromy, matrix[:-1], iteration + 1)
            if math.dist(z, guess) > reach:
                break
        return None

    def _totals_at(self, s: float) -> Floats:
        gain = self.sweep.initial(self.sweep.vector(s)) - self.origin
        return self.totals + self.laws @ gain[self.used]

    def _restore_totals(self, z: Floats) -> Floats | float:
        """Move z onto the conserved totals. Return the projection on the moves that leave them.

        One period never undoes such a move, so without this term Newton's matrix is singular.
        """
        if not len(self.laws):
            return 0.0
        totals = self._totals_at(z[-1])
        for _ in range(20):
            weights = self.laws * np.exp(z[: len(self.used)])
            pull = np.linalg.pinv(weights)
            move = pull @ (totals - weights.sum(axis=1))
            z[: len(self.used)] += np.clip(move, -1, 1)
            if np.abs(move).max() < 1e-7:
                break
        return pull @ weights

    def _shoot(self, period: Period, state: Floats) -> tuple[Floats, Floats]:
        kept = np.concatenate([self.used, self.empty])
        end, monodromy = period.linearised(state, kept, np.arange(len(kept)) < len(self.used))
        if end[self.empty].any():
            raise SolverError("A compartment that was empty on the orbit has begun to fill.")
        return end, monodromy


@dataclass(frozen=True, eq=False)
class Solution:
    """A point at which the shooting equations hold."""

    shooting: Shooting
    z: Floats
    monodromy: Floats
    jacobian: Floats  # its last column, for s, is 0 if s was held fixed
    iterations: int

    @property
    def s(self) -> float:
        """The parameter's position."""
        return float(self.z[-1])

    @cached_property
    def state(self) -> Floats:
        """The state at the start of the period."""
        return self.shooting.state(self.z)

    @cached_property
    def period(self) -> Period:
        """The period, with its parameter vector."""
        return self.shooting.period(self.z)

    @cached_property
    def visits(self) -> Floats:
        """The state as each of the model's periods begins, in one row for each repeat."""
        repeats, used = self.shooting.repeats, self.shooting.used
        visits = np.tile(self.state, (repeats, 1))
        if repeats > 1:
            times = np.arange(1, repeats) * self.period.length / repeats
            visits[1:, used] = self.period.states(self.state, times)[:, used]
        return visits

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The least and greatest of each compartment, and last of all infected together."""
        return self.period.extremes(self.state)

    @cached_property
    def multipliers(self) -> Complexes:
        """The Floquet multipliers, largest first, less those that are 1 whatever the stability."""
        shooting, m = self.shooting, len(self.shooting.used)
        block, neutral = self.monodromy[:m, :m], shooting.laws * self.state[shooting.used]
        if not shooting.forced:
            neutral = np.vstack([neutral, shooting.velocity(self.period, self.state)])
        if len(neutral):
            across = null_space(neutral / np.linalg.norm(neutral, axis=1, keepdims=True))
            block = across.T @ block @ across
        values = np.linalg.eigvals(block).astype(complex)
        if len(shooting.empty):
            invading = np.linalg.eigvals(self.monodromy[m:, m:])
            values = np.append(values, invading[np.abs(invading - 1) > 1e-13])
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def stable(self) -> bool:
        """Whether nearby runs approach the orbit."""
        return bool((np.abs(self.multipliers) < 1).all())

    def tangent(self, heading: Floats) -> Floats:
        """Return the branch's unit tangent, on the side of `heading`."""
        rows = np.vstack([self.jacobian, heading])
        if not self.jacobian[:, -1].any():
            rows[:-1, -1] = self.shooting.sensitivity(self.z, self.monodromy)
        tangent = np.linalg.solve(rows, np.eye(len(heading))[-1])
        return tangent / float(np.linalg.norm(tangent))


def require_few_compartments(system: System) -> None:
    """Refuse a model whose monodromy matrix would take minutes."""
    if system.size > limits.MAX_MONODROMY:
        raise NotApplicableError(
            f"Periodic orbits are sought in models of up to {limits.MAX_MONODROMY} compartments, "
            f"and this one has {system.size}. Use fewer groups or stages."
        )


def shooting_near(sweep: OrbitSweep, period: Period, state: Floats) -> Shooting:
    """Return the equations of orbits with the totals and the empty compartments of `state`."""
    system = sweep.system
    require_few_compartments(system)
    times = period.begin + np.tile(period.quadrature[0], 1 + system.size // 20)
    # What holds at many unrelated states holds at all of them. The seed keeps results repeatable.
    anywhere = np.random.default_rng(0).uniform(0.5, 1.5, (len(times), system.size))
    anywhere *= state.sum() / system.size
    once = slice(len(period.quadrature[0]))
    matters = system.jacobian(times[once], anywhere[once], period.p).any(axis=(0, 1))
    used, empty = np.flatnonzero(matters & (state > 0)), np.flatnonzero(matters & (state == 0))
    laws = conservation_laws(system, period.p, state, matters & (state > 0), times).weights[:, used]
    return Shooting(sweep, used, empty, laws, laws @ state[used], sweep.initial(period.p))
