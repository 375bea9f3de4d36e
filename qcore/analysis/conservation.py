"""Which totals never change, and how does a state respond within them?"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from qcore.analysis.support import counters
from qcore.arrays import Bools, Complexes, Floats, Ints
from qcore.engine.system import LONG_RUN, System

_ROUNDING = 1e-13


class Laws(NamedTuple):
    """Conserved totals, weights @ x. Each has weight 1 on its own pivot, and 0 on the others'."""

    weights: Floats  # one row for each law, one column for each compartment
    pivots: Ints


def conservation_laws(system: System, p: Floats, typical: Floats, among: Bools) -> Laws:
    """Return the laws that hold while only some compartments are occupied, for every row of `p`.

    They are found from the slopes at scattered states, as the flows alone do not show them all:
    births at the rate mu * N conserve N too.
    """
    inside = np.flatnonzero(among)
    states = _scattered(system.size) * among * typical.sum()
    vectors = np.atleast_2d(p)
    slopes = system.rhs(LONG_RUN, states, vectors[np.arange(len(states)) % len(vectors)])
    slopes = slopes[np.isfinite(slopes).all(axis=1)][:, inside]
    slopes /= np.abs(slopes).max(axis=1, keepdims=True, initial=1e-300)
    sizes = np.abs(slopes).max(axis=0, initial=0)
    sizes[sizes < _ROUNDING] = 1
    _, strengths, directions = np.linalg.svd(slopes / sizes, full_matrices=False)
    null = directions[strengths < 10 * _ROUNDING] / sizes
    weights = np.zeros((len(null), system.size))
    if not len(null):
        return Laws(weights, np.zeros(0, dtype=np.int64))
    # A law replaces its pivot's equation, and those of the infected must stay: they may be tiny.
    preference = np.where(system.infected, 1e-4, 1e-2 + typical / typical.sum())[inside]
    orthonormal = np.linalg.qr(null.T)[0].T
    pivots = qr(orthonormal * preference, mode="r", pivoting=True)[1][: len(null)]
    reduced = np.linalg.solve(null[:, pivots], null)
    weights[:, inside] = np.where(
        np.abs(reduced - reduced.round()) < 1e-8, reduced.round(), reduced
    )
    return Laws(weights, inside[pivots].astype(np.int64))


def eigenvalues_at(system: System, states: Floats, p: Floats, laws: Laws) -> Complexes:
    """Return each state's eigenvalues, by falling real part, for changes that respect the laws.

    A conserved total would add a zero, which is no instability. NaNs stand for an infinite slope.
    """
    jacobians = system.jacobian(LONG_RUN, states, p)
    finite = np.isfinite(jacobians).min(axis=(-2, -1))[..., None]
    jacobians = np.where(finite[..., None], jacobians, 0)
    kept = ~counters(system)
    kept[laws.pivots] = False
    reduced = (jacobians - jacobians[..., laws.pivots] @ laws.weights)[..., kept, :][..., kept]
    values = np.linalg.eigvals(reduced).astype(complex)
    # Rounding splits a repeated real eigenvalue into a complex pair.
    values.imag[np.abs(values.imag) < 1e-6 * np.abs(values.real)] = 0
    return np.where(finite, np.sort(values)[..., ::-1], np.nan)


def rounding_of(eigenvalues: Complexes) -> Floats:
    """Return the size below which a real part cannot be told from zero."""
    return _ROUNDING * np.abs(eigenvalues).max(axis=-1, keepdims=True, initial=0)  # type: ignore[no-any-return]


@lru_cache(maxsize=64)
def _scattered(size: int) -> Floats:
    rng = np.random.default_rng(0)
    count = 2 * size + 8
    return 10 ** (rng.uniform(-1.5, 0, (count, size)) + rng.uniform(-2, 0.5, (count, 1)))
