"""The equations that define a curve of bifurcations in a plane of two parameters.

A point z holds a coordinate for each parameter, which is logarithmic near its bounds, and then the
logarithms of any further unknowns. Each function here returns residuals and their Jacobian.
"""

import math
from dataclasses import dataclass

import numpy as np

from qcore.analysis.axis import ParameterAxis
from qcore.analysis.bifurcation.thresholds import DiseaseFreeBranch
from qcore.analysis.conservation import counters
from qcore.analysis.equilibria.endemic_search import states_on
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.next_generation import reproduction_numbers
from qcore.analysis.roots import Scan
from qcore.arrays import Floats, Ints
from qcore.engine.continuation.corrector import Curve
from qcore.engine.initial_state import initial_states
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import QcoreError
from qcore.model import Scenario

# The share of a range that is left out at a bound, where a compartment may vanish.
_GAP, _PERIODIC_GAP = 1e-6, 1e-4
_NUDGE, _STEP = 1e-5, 1e-4  # of the differences in a parameter's coordinate, and in the state
_NUDGES = _NUDGE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
_SLOW_MODES = 3


def periodic_growth(system: System, p: Floats, initial: Floats) -> float:
    """Return the logarithm of a rare infection's growth over a period, or NaN."""
    try:
        rare = invasion(system, p, initial)
        return rare.log_radius(1.0) if len(rare.kept) else -1.0
    except QcoreError:
        return math.nan


class Plane:
    """A scenario as two parameters vary, with imports off."""

    def __init__(self, scenario: Scenario, x: ParameterAxis, y: ParameterAxis) -> None:
        self.scenario, self.axes = scenario, (x, y)
        self.system: System = system_of(scenario.model)
        sweeps = [DiseaseFreeBranch(scenario, axis) for axis in self.axes]
        self._p, self._places = sweeps[0].p, [sweep.index for sweep in sweeps]
        self._below, self._above = np.array([sweep.bounds for sweep in sweeps]).T
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        gaps = (_PERIODIC_GAP if scenario.model.periodic else _GAP) * (high - low)
        self.low = np.where(low > self._below, low, low + gaps)
        self.high = np.where(high < self._above, high, high - gaps)

    def values(self, z: Floats) -> Floats:
        """Return the two parameters at a point, or at each of many."""
        return self._below + (self._above - self._below) / (1 + np.exp(-z[..., :2]))  # type: ignore[no-any-return]

    def coordinates(self, values: Floats) -> Floats:
        """Return the coordinates of a pair of values, or of each of many."""
        return np.log((values - self._below) / (self._above - values))  # type: ignore[no-any-return]

    @property
    def typical(self) -> Floats:
        """Parameter vectors scattered over the plane."""
        return self.vectors(self.at(np.random.default_rng(0).uniform(0.01, 0.99, (40, 2))))

    def at(self, shares: Floats) -> Floats:
        """Return the pair of values that lies so far along each axis, or each of many."""
        return np.stack([axis.at(shares[..., k]) for k, axis in enumerate(self.axes)], axis=-1)

    def shares(self, values: Floats) -> Floats:
        """Return how far along each axis a pair of values lies, or each of many."""
        return np.stack([axis.share(values[..., k]) for k, axis in enumerate(self.axes)], axis=-1)

    def vectors(self, values: Floats) -> Floats:
        """Return the parameter vector of a pair of values, or of each of many."""
        vectors = np.empty((*values.shape[:-1], len(self._p)))
        vectors[:] = self._p
        vectors[..., self._places] = values
        return vectors

    def reproduction(self, values: Floats) -> Floats:
        """Return R for each pair of values, or NaN."""
        p = self.vectors(values)
        starts = initial_states(self.scenario, p)
        if not self.scenario.model.periodic:
            return reproduction_numbers(self.system, p, starts)
        ratio = Scan(lambda k: invasion(self.system, p[int(k)], starts[int(k)]).ratio())
        return np.array(list(map(ratio, range(len(p)))))

    def excess(self, values: Floats) -> Floats:
        """Return something smooth with the sign of R - 1, or NaN."""
        if not self.scenario.model.periodic:
            return np.log(np.maximum(self.reproduction(values), 1e-300))
        p = self.vectors(values)
        pairs = zip(p, initial_states(self.scenario, p), strict=True)
        return np.array([periodic_growth(self.system, *pair) for pair in pairs])

    def threshold(self, z: Floats) -> tuple[Floats, Floats]:
        """R is 1."""
        excess = self.excess(self.values(z + _NUDGES[:3]))
        return excess[:1], (excess[None, 1:] - excess[0]) / _NUDGE


@dataclass(frozen=True, eq=False)
class Endemic:
    """The endemic equilibria of a plane that occupy the compartments of one curve."""

    plane: Plane
    curve: Curve

    @property
    def absent(self) -> Ints:
        """The compartments that are empty, leaving out those that only keep a count."""
        return np.setdiff1d(np.flatnonzero(~counters(self.plane.system)), self.curve.free)

    def state(self, z: Floats) -> Floats:
        """Return the whole state at a point, or at each of many."""
        return states_on(self.curve, z[..., 2:])

    def vector(self, z: Floats) -> Floats:
        """Return the parameter vector at a point, or at each of many."""
        return self.plane.vectors(self.plane.values(z))

    def fold(self, z: Floats) -> tuple[Floats, Floats]:
        """An eigenvalue is 0."""
        residuals, jacobian, matrices = self._at_rest(z)
        test, gradient, _ = self._singular(z, matrices, np.zeros(len(residuals)))
        return np.append(residuals, test.real), np.vstack([jacobian, gradient.real])

    def hopf(self, z: Floats) -> tuple[Floats, Floats]:
        """An eigenvalue is iω. The last coordinate is log ω²."""
        residuals, jacobian, matrices = self._at_rest(z[:-1])
        shift = np.full(len(residuals), 1j * math.exp(z[-1] / 2))
        shift[self.curve.pivots] = 0
        test, gradient, by_shift = self._singular(z[:-1], matrices, shift)
        whole = np.zeros((len(z) - 1, len(z)))
        whole[:-2, :-1] = jacobian
        whole[-2:] = [part(np.append(gradient, by_shift / 2)) for part in (np.real, np.imag)]
        return np.append(residuals, [test.real, test.imag]), whole

    def invasion(self, z: Floats) -> tuple[Floats, Floats]:
        """What is absent, such as a second strain, neither grows nor fades while it is rare."""
        residuals, jacobian, _ = self._at_rest(z)
        moves = _NUDGE * np.eye(len(z))
        growth = self.invaders(np.vstack([z, z + moves, z - moves]))
        slopes = np.subtract(*growth[1:].reshape(2, -1)) / (2 * _NUDGE)
        return np.append(residuals, growth[0]), np.vstack([jacobian, slopes])

    def invaders(self, points: Floats) -> Floats:
        """Return, at each point, the growth rate nearest 0 among the empty compartments."""
        system, absent = self.plane.system, self.absent
        jacobians = system.jacobian(LONG_RUN, self.state(points), self.vector(points))
        rates = np.linalg.eigvals(jacobians[:, absent][..., absent])
        return rates[range(len(points)), np.abs(rates).argmin(axis=1)].real.astype(float)

    def _growth(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the corrector's equations at each point, and their derivatives by log x."""
        curve, system, free = self.curve, self.plane.system, self.curve.free
        states, vectors = self.state(points), self.vector(points)
        values, x = system.linearised(LONG_RUN, states, vectors), states[:, free]
        growth = values[:, free] / x
        matrices = values[:, system.size * (1 + free[:, None]) + free] * x[:, None] / x[..., None]
        matrices[:, range(len(free)), range(len(free))] -= growth
        if len(curve.pivots):
            totals = curve.totals
            if len(curve.initial):
                gains = initial_states(self.plane.scenario, vectors) - curve.origin
                totals = totals + gains @ curve.by_initial.T
            growth[:, curve.pivots] = x @ curve.laws.T - totals
            matrices[:, curve.pivots] = curve.laws * x[:, None]
        return growth, matrices

    def _at_rest(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        points = np.tile(z, (len(_NUDGES), 1))
        points[:, :2] += _NUDGES
        growth, matrices = self._growth(points)
        by_parameters = (growth[1:3] - growth[3:]).T / (2 * _NUDGE)
        return growth[0], np.hstack([by_parameters, matrices[0]]), matrices

    def _singular(
        self, z: Floats, matrices: Floats, shift: np.ndarray
    ) -> tuple[complex, np.ndarray, complex]:
        """Return det(A - diag(shift)), its gradient, and its slope by the shift's logarithm.

        Newton's method is blind to a factor common to all three, so the determinant is divided by
        all singular values but the least. Its gradient then comes from the few least ones alone.
        """
        matrix = matrices[0] - np.diag(shift)
        scales = np.abs(matrix).max(axis=1, initial=1e-300)
        U, sizes, V = np.linalg.svd(matrix / scales[:, None])
        slow = sizes[-_SLOW_MODES:]
        weights = np.append(slow[-1] / slow[:-1], 1.0)
        left, right = U.T[-len(slow) :].conj() * weights[:, None] / scales, V[-len(slow) :].conj()
        # Second derivatives are symmetric, so one difference along v gives every d(Av)/d(log x).
        parts = [right.real, right.imag] if shift.any() else [right.real]
        points = np.tile(z, (2 * len(parts) * len(slow), 1))
        points[:, 2:] += _STEP * np.vstack([*parts, *(-part for part in parts)])
        ahead, behind = self._growth(points)[1].reshape(2, len(parts), len(slow), *matrix.shape)
        bends = ahead[0] - behind[0] + (1j * (ahead[1] - behind[1]) if shift.any() else 0)
        by_state = np.einsum("ki,kij->j", left, bends) / (2 * _STEP)
        pairs = left.T @ right
        by_parameters = ((matrices[1:3] - matrices[3:]) * pairs).sum(axis=(1, 2)) / (2 * _NUDGE)
        return slow[-1], np.concatenate([by_parameters, by_state]), -pairs.diagonal() @ shift
