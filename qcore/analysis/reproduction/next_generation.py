"""The next-generation matrix of van den Driessche and Watmough, on raw parameter vectors."""

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.reproduction.disease_free import disease_free_states, without_imports
from qcore.arrays import Bools, Floats
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, System

# So large a power of 2 that V is lost in the rounding of F, and not F in that of V.
_MAGNIFIED = 2.0**200
_ROUNDING = 1e-14


def infection_matrices(system: System, t: ArrayLike, x: Floats, p: Floats) -> tuple[Floats, Floats]:
    """Return F and V, where F - V is the Jacobian of the infected. Arguments may be stacked."""
    rows, columns = np.ix_(system.infected, system.infected)
    none, magnified = without_imports(p), without_imports(p)
    none[..., INFECTION_SCALE] = 0
    magnified[..., INFECTION_SCALE] *= _MAGNIFIED
    V = -system.jacobian(t, x, none)[..., rows, columns]
    with np.errstate(invalid="ignore"):
        return (system.jacobian(t, x, magnified)[..., rows, columns] + V) / _MAGNIFIED, V


def transmitting(F: Floats, V: Floats) -> Bools:
    """Mark the infected compartments that lie between a new infection and the next one."""
    leads_to = (V != 0) | np.eye(V.shape[-1], dtype=bool)  # [i, j]: from j to i
    for _ in range((V.shape[-1] - 1).bit_length()):
        leads_to = leads_to @ leads_to
    entered, infectious = F.any(axis=-1, keepdims=True), F.any(axis=-2, keepdims=True)
    kept: Bools = (leads_to @ entered)[..., 0] & (infectious @ leads_to)[..., 0, :]
    return kept


def spectral_radius(F: Floats, V: Floats) -> Floats:
    """Return that of F V⁻¹ for each pair of matrices, or NaN if the infected never all leave."""
    shape, identity = V.shape[:-2], np.eye(V.shape[-1])
    F, V = F.reshape(-1, *identity.shape), V.reshape(-1, *identity.shape)
    valid = np.isfinite(F + V).min(axis=(1, 2))
    if not valid.all() or not _decays(V).all():
        # A dead end, such as isolation that nobody leaves, makes V singular but cannot change R.
        kept = transmitting(F, V) & valid[:, None]
        inside = kept[:, :, None] & kept[:, None, :]
        F, V = np.where(inside, F, 0), np.where(inside, V, identity)
        valid &= _decays(V)
        V = np.where(valid[:, None, None], V, identity)
    # Only the compartments that new infections enter add eigenvalues other than 0.
    entered = np.flatnonzero(F.any(axis=(0, 2)))
    with np.errstate(over="ignore", invalid="ignore"):
        generation = F[:, entered] @ np.linalg.solve(V, identity[None, :, entered])
    valid &= np.isfinite(generation).all(axis=(1, 2))
    generation[~valid] = 0
    # By Perron and Frobenius the radius is itself an eigenvalue. A larger negative one arises only
    # where infection uses up the infected, as cells do virus, and is no growth.
    radius = np.linalg.eigvals(generation).real.max(axis=1, initial=0)
    return np.where(valid, radius, np.nan).reshape(shape)


def _decays(V: Floats) -> Bools:
    """Mark the matrices for which x' = -Vx decays: only then does V⁻¹ hold residence times."""
    exits = np.abs(V).sum(axis=1)
    # The usual case, by Gershgorin's theorem: some of those who leave each compartment leave all.
    decays: Bools = (2 * np.diagonal(V, axis1=1, axis2=2) > exits * (1 + _ROUNDING)).all(axis=1)
    if not decays.all():
        # Scaling a column keeps the answer, and puts slow compartments on a par with fast ones.
        scaled = V[~decays] / np.maximum(exits[~decays], np.finfo(float).tiny)[:, None]
        decays[~decays] = np.linalg.eigvals(scaled).real.min(axis=1) > _ROUNDING
    return decays


def reproduction_numbers(system: System, p: Floats, initial: Floats, t: float = LONG_RUN) -> Floats:
    """Return R for each row of `p`, or NaN where it is undefined. The model is not periodic.

    `initial` is one state, or one for each row.
    """
    states = disease_free_states(system, p, initial, t)
    values = spectral_radius(*infection_matrices(system, t, states, p))
    return np.where(np.isnan(states[:, 0]), np.nan, values)
