"""The next-generation matrix of van den Driessche and Watmough, on raw parameter vectors."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from qcore.analysis.reproduction.disease_free import disease_free_states, without_imports
from qcore.arrays import Bools, Floats, batches, reachable
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, System
from qcore.errors import NotApplicableError
from qcore.model import Model

DISAGREES = (
    "R is undefined: being above 1 would not agree with whether a rare infection grows. A rate "
    "is negative, or takes people from an infected compartment that is empty."
)

# So large a power of 2 that V is lost in the rounding of F, and not F in that of V.
_MAGNIFIED = 2.0**200
_ROUNDING = 1e-14
_NEAR = 1e-6
_FEW = 16  # infected compartments, for which eigenvalues cost next to nothing
_MANY = 200  # and from which V is quicker to solve as a sparse matrix
_LONGEST_STAY = 1e9  # in visits to compartments


def infection_matrices(system: System, t: ArrayLike, x: Floats, p: Floats) -> tuple[Floats, Floats]:
    """Return F and V, where F - V is the Jacobian of the infected. Arguments may be stacked.

    F is NaN if the model's terms leave in doubt what is a new infection.
    """
    infected = np.flatnonzero(system.infected)
    block = system.size * (1 + infected[:, None]) + infected  # within what `linearised` gives
    none, magnified = without_imports(p), without_imports(p)
    none[..., INFECTION_SCALE] = 0
    magnified[..., INFECTION_SCALE] *= _MAGNIFIED
    V = -system.linearised(t, x, none).take(block, axis=-1)
    with np.errstate(invalid="ignore"):
        F = (system.linearised(t, x, magnified).take(block, axis=-1) + V) / _MAGNIFIED
    return F * np.nan if system.model.infection.doubt else F, V


def transmitting(F: Floats, V: Floats) -> Bools:
    """Mark the infected compartments that lie between a new infection and the next one."""
    reach = reachable(V != 0)  # [i, j]: from j to i
    entered, infectious = F.any(axis=-1, keepdims=True), F.any(axis=-2, keepdims=True)
    kept: Bools = (reach @ entered)[..., 0] & (infectious @ reach)[..., 0, :]
    return kept


def spectral_radius(F: Floats, V: Floats) -> Floats:
    """Return that of F V⁻¹ for each pair of matrices, or NaN where it is no threshold.

    That is where the infected never all leave, or multiply without new infections, or where being
    above 1 disagrees with growth in the Jacobian F - V.
    """
    shape, identity = V.shape[:-2], np.eye(V.shape[-1])
    F, V = F.reshape(-1, *identity.shape), V.reshape(-1, *identity.shape)
    valid = np.isfinite(F + V).min(axis=(1, 2))
    if not valid.all() or not _decays(V).all():
        # A dead end, such as isolation that nobody leaves, makes V singular but cannot change R.
        kept = transmitting(F, V) & valid[:, None]
        inside = kept[:, :, None] & kept[:, None, :]
        valid &= ~multiplies(np.where(~kept[:, :, None] & ~kept[:, None, :], V, 0))
        F, V = np.where(inside, F, 0), np.where(inside, V, identity)
        valid &= _decays(V)
        V = np.where(valid[:, None, None], V, identity)
    # Only the compartments that new infections enter add eigenvalues other than 0.
    entered = np.flatnonzero(F.any(axis=(0, 2)))
    with np.errstate(over="ignore", invalid="ignore"):
        generation = F[:, entered] @ _solved(V, identity[None, :, entered])
    valid &= np.isfinite(generation).all(axis=(1, 2))
    generation[~valid] = 0
    # By Perron and Frobenius the radius is itself an eigenvalue. A larger negative one arises only
    # where infection uses up the infected, as cells do virus, and is no growth.
    radius = np.linalg.eigvals(generation).real.max(axis=1, initial=0)
    if (unsure := valid & ~has_usual_signs(F, V)).any():
        jacobians = F[unsure] - V[unsure]
        growth = np.linalg.eigvals(jacobians).real.max(axis=1)
        valid[unsure] = agrees(radius[unsure], growth / np.abs(V[unsure]).max(axis=(1, 2)))
    return np.where(valid, radius, np.nan).reshape(shape)


def _solved(V: Floats, sides: Floats) -> Floats:
    """Return V⁻¹ times `sides`, for stacks of both."""
    if V.shape[-1] < _MANY or not len(V):
        return np.linalg.solve(V, sides)  # type: ignore[return-value]
    pairs = zip(V, np.broadcast_to(sides, (len(V), *sides.shape[1:])), strict=True)
    return np.array([splu(_sparse(each)).solve(side) for each, side in pairs])


def _sparse(matrix: Floats) -> "csc_array[np.float64]":
    places = np.divmod(np.flatnonzero(matrix != 0), len(matrix))  # far quicker than SciPy's search
    return csc_array((matrix[places], places), shape=matrix.shape)


def has_usual_signs(F: Floats, V: Floats) -> Bools:
    """Mark the pairs with F ≥ 0 and V ≤ 0 off its diagonal.

    For those, R > 1 means growth by Theorem 2 of van den Driessche and Watmough, if V decays.
    """
    return np.asarray(((F >= 0) & ((V <= 0) | np.eye(V.shape[-1], dtype=bool))).all(axis=(-2, -1)))


def agrees(R: Floats | float, growth: Floats | float) -> Bools:
    """Mark where R is on the side of 1 that a relative rate of growth says, or too near to tell."""
    near = np.maximum(np.abs(R - 1), np.abs(growth)) < _NEAR
    return np.asarray(((R > 1) == (growth > 0)) | near)


def multiplies(V: Floats) -> Bools:
    """Mark the matrices of a stack for which x' = -Vx grows, or is undefined."""
    exits = np.abs(V).sum(axis=1)
    grows: Bools = ~np.isfinite(exits).all(axis=1)
    unsure = (2 * np.diagonal(V, axis1=1, axis2=2) < exits * (1 - _ROUNDING)).any(axis=1) & ~grows
    if unsure.any():
        grows[unsure] = _slowest_decay(V[unsure]) < -_NEAR
    return grows


def _decays(V: Floats) -> Bools:
    """Mark the matrices for which x' = -Vx decays: only then does V⁻¹ hold residence times."""
    exits = np.abs(V).sum(axis=1)
    # The usual case, by Gershgorin's theorem: some of those who leave each compartment leave all.
    decays: Bools = (2 * np.diagonal(V, axis1=1, axis2=2) > exits * (1 + _ROUNDING)).all(axis=1)
    if not decays.all() and V.shape[-1] > _FEW:
        decays[~decays] = _everyone_leaves(V[~decays])
    if not decays.all():
        decays[~decays] = _slowest_decay(V[~decays]) > _ROUNDING
    return decays


def _everyone_leaves(V: Floats) -> Bools:
    """Mark the matrices that only move people on, and in which every stay is clearly finite.

    These are M-matrices, which decay (Berman and Plemmons 1994, chapter 6).
    """
    exits = np.diagonal(V, axis1=1, axis2=2)
    try:
        visits = _solved(V.swapaxes(1, 2), exits[..., None])[..., 0]
    except (np.linalg.LinAlgError, RuntimeError):  # it is singular
        return np.zeros(len(V), dtype=bool)
    finite = ((exits > 0) & (visits > 0) & (visits < _LONGEST_STAY)).all(axis=1)
    return np.asarray(finite & ((V > 0).sum(axis=(1, 2)) == V.shape[-1]))


def _slowest_decay(V: Floats) -> Floats:
    # Scaling a column keeps the sign, and puts slow compartments on a par with fast ones.
    scaled = V / np.maximum(np.abs(V).sum(axis=1), np.finfo(float).tiny)[:, None]
    return np.linalg.eigvals(scaled).real.min(axis=1)  # type: ignore[no-any-return]


def require_infections(model: Model) -> None:
    """Refuse a model that does not say what a new infection is."""
    if model.infection.doubt:
        raise NotApplicableError(f"R is undefined: {model.infection.doubt}")
    if not model.new_infections:
        raise NotApplicableError(
            "R is undefined: no flow leads from an uninfected compartment to an infected one. "
            "Name the flows that are infections in 'new_infections'."
        )


def why_undefined(model: Model, F: Floats, V: Floats) -> NotApplicableError:
    """Return the reason that one pair of matrices has no R."""
    if not np.isfinite(F + V).all():
        return NotApplicableError(
            "R is undefined: a rate has no finite slope when nobody is infected, as with a "
            "division by zero or a power of the infected below 1."
        )
    grows = multiplies(V[None])[0]
    among = np.flatnonzero(transmitting(F, V) | grows)
    block = V[np.ix_(among, among)]
    if not grows and _decays(block[None])[0]:
        return NotApplicableError(DISAGREES)
    rates, modes = np.linalg.eig(block)
    name = model.infected[among[np.abs(modes[:, rates.real.argmin()]).argmax()]]
    if grows:
        return NotApplicableError(
            f"R is undefined: {name} grows even without the flows that count as new infections. "
            "List every flow that makes new cases in 'new_infections'."
        )
    return NotApplicableError(
        f"R is undefined: some infectious people never recover or die, so {name} does not empty "
        "even without new infections."
    )


def reproduction_numbers(system: System, p: Floats, initial: Floats, t: float = LONG_RUN) -> Floats:
    """Return R for each row of `p`, or NaN where it is undefined. The model is not periodic.

    `initial` is one state, or one for each row.
    """
    states = disease_free_states(system, p, initial, t)
    return np.where(np.isnan(states[:, 0]), np.nan, reproduction_at_each(system, t, states, p))


def reproduction_at_each(system: System, t: float, states: Floats, p: Floats) -> Floats:
    """Return the spectral radius for each row of `states` and `p`."""
    return np.concatenate(
        [
            spectral_radius(*infection_matrices(system, t, states[rows], p[rows]))
            for rows in batches(len(p), system.size**2)
        ]
    )
