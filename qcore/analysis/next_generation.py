"""The next-generation matrix of van den Driessche and Watmough, on raw parameter vectors."""

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.disease_free import disease_free_states, without_imports
from qcore.arrays import Bools, Floats
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, System

# So large a power of 2 that V is lost in the rounding of F, and not F in that of V.
_MAGNIFIED = 2.0**40
_ROUNDING = 1e-14


def infection_matrices(system: System, t: ArrayLike, x: Floats, p: Floats) -> tuple[Floats, Floats]:
    """Return F and V, where F - V is the Jacobian of the infected. Arguments may be stacked."""
    block = (..., *np.ix_(system.infected, system.infected))
    none, magnified = without_imports(p), without_imports(p)
    none[..., INFECTION_SCALE] = 0
    magnified[..., INFECTION_SCALE] *= _MAGNIFIED
    V = -system.jacobian(t, x, none)[block]
    with np.errstate(invalid="ignore"):
        return (system.jacobian(t, x, magnified)[block] + V) / _MAGNIFIED, V


def transmitting(F: Floats, V: Floats) -> Bools:
    """Mark the infected compartments that lie between a new infection and the next one."""
    leads_to = (V != 0) | np.eye(V.shape[-1], dtype=bool)  # [i, j]: from j to i
    for _ in range((V.shape[-1] - 1).bit_length()):
        leads_to = leads_to @ leads_to
    entered, infectious = F.any(axis=-1), F.any(axis=-2)
    reached = (leads_to & entered[..., None, :]).any(axis=-1)
    return reached & (leads_to & infectious[..., :, None]).any(axis=-2)  # type: ignore[no-any-return]


def spectral_radius(F: Floats, V: Floats) -> Floats:
    """Return that of F V⁻¹ for each pair of matrices, or NaN if the infected never all leave."""
    finite = np.isfinite(F + V).all(axis=(-2, -1))
    # A dead end, such as isolation that nobody leaves, makes V singular but has no bearing on R.
    kept = transmitting(F, V) & finite[..., None]
    inside, identity = kept[..., :, None] & kept[..., None, :], np.eye(V.shape[-1])
    fastest = np.abs(np.where(inside, V, 0)).max(axis=(-2, -1))
    filler = identity * np.where(fastest > 0, fastest, 1)[..., None, None]
    F, V = np.where(inside, F, 0), np.where(inside, V, filler)
    # V⁻¹ holds residence times only if x' = -Vx decays; solve() would succeed either way.
    decays = np.linalg.eigvals(V).real.min(axis=-1) > _ROUNDING * fastest
    generation = np.linalg.solve(np.where(decays[..., None, None], V, identity), F)
    valid = finite & decays & np.isfinite(generation).all(axis=(-2, -1))
    eigenvalues = np.linalg.eigvals(np.where(valid[..., None, None], generation, 0))
    return np.where(valid, np.abs(eigenvalues).max(axis=-1), np.nan)


def reproduction_numbers(system: System, p: Floats, initial: Floats, t: float = LONG_RUN) -> Floats:
    """Return R for each row of `p`, or NaN where it is undefined. The model is not periodic.

    `initial` is one state, or one for each row.
    """
    states = disease_free_states(system, p, initial, t)
    values = spectral_radius(*infection_matrices(system, t, states, p))
    return np.where(np.isnan(states[:, 0]), np.nan, values)
