"""Which totals never change, and which compartments only keep a count?"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from qcore.arrays import Bools, Floats, Ints
from qcore.engine.system import LONG_RUN, System

_ROUNDING = 1e-13


class Laws(NamedTuple):
    """Conserved totals, weights @ x. Each has weight 1 on its own pivot, and 0 on the others'."""

    weights: Floats  # one row for each law, one column for each compartment
    pivots: Ints


def conservation_laws(
    system: System, p: Floats, typical: Floats, among: Bools, times: ArrayLike = LONG_RUN
) -> Laws:
    """Return the laws that hold while only some compartments are occupied, for all `p` and `times`.

    They are found from the slopes at scattered states, as the flows alone do not show them all:
    births at the rate mu * N conserve N too.
    """
    inside = np.flatnonzero(among)
    count = max(2 * system.size + 8, np.size(times))
    states = _scattered(system.size, count) * among * typical.sum()
    slopes = system.rhs(np.resize(times, count), states, np.resize(p, (count, p.shape[-1])))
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


@lru_cache(maxsize=64)
def _scattered(size: int, count: int) -> Floats:
    rng = np.random.default_rng(0)
    return 10 ** (rng.uniform(-1.5, 0, (count, size)) + rng.uniform(-2, 0.5, (count, 1)))


@lru_cache(maxsize=24)
def counters(system: System) -> Bools:
    """Mark the compartments that only keep a count, such as the dead: no rate depends on them."""
    used = frozenset().union(*map(system.calculus.inputs, system.rates.values()))
    unused = np.array([state not in used for state in system.states])
    return unused & (system.stoichiometry >= 0).all(axis=1)  # type: ignore[no-any-return]
