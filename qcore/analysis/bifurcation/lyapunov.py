"""Is a Hopf point supercritical or subcritical?

By the sign of the first Lyapunov coefficient: Kuznetsov, Elements of Applied Bifurcation Theory,
formula (10.59). Below 0, the cycle that is born there attracts within its own plane.
"""

import math

import numpy as np
from scipy.linalg import null_space

from qcore.arrays import Complexes, Floats
from qcore.engine.continuation.corrector import Curve
from qcore.engine.system import LONG_RUN, System

_STEP = 3e-3  # a relative change in the state
_OFFSETS = _STEP * np.arange(-2.0, 3.0)
_SLOPE = np.array([1, -8, 0, 8, -1]) / (12 * _STEP)
_BEND = np.array([-1, 16, -30, 16, -1]) / (12 * _STEP**2)
_CANCELLED = 1e-8  # the share of the terms that is lost in the differences


def relative_jacobians(system: System, curve: Curve, states: Floats, p: Floats) -> Floats:
    """Return the Jacobian at each state among the curve's compartments, relative to the first."""
    sizes = states[0, curve.free]
    jacobians = system.jacobian(LONG_RUN, states, p)[:, curve.free][..., curve.free]
    return jacobians * sizes / sizes[:, None]  # type: ignore[no-any-return]


def allowed_changes(curve: Curve, state: Floats) -> Floats:
    """Return an orthonormal basis of the relative changes that keep the conserved totals."""
    weights = curve.laws * state[curve.free]
    if not len(weights):
        return np.eye(len(curve.free))
    return null_space(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def first_lyapunov(
    system: System, curve: Curve, state: Floats, p: Floats, frequency: float | None = None
) -> float:
    """Return the coefficient, for relative changes of length 1, or 0 if its sign is in doubt.

    The critical pair is the one with that `frequency`, or else the one nearest the imaginary axis.
    Second and third derivatives are differences, of fourth order, of the exact Jacobian.
    """
    basis = allowed_changes(curve, state)
    A = basis.T @ relative_jacobians(system, curve, state[None], p)[0] @ basis
    rates, modes = np.linalg.eig(A)
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = np.abs(rates.real / rates.imag if frequency is None else rates - 1j * frequency)
    k = np.where(rates.imag > 0, misses, np.inf).argmin()
    omega, q, identity = rates[k].imag, modes[:, k], np.eye(len(A))
    if omega <= 0:
        return 0.0
    left = np.linalg.svd(A - rates[k] * identity)[0][:, -1].conj()

    def along(direction: Floats) -> Floats:
        states = np.tile(state, (1 + len(_OFFSETS), 1))
        states[1:, curve.free] *= 1 + np.outer(_OFFSETS, basis @ direction)
        jacobians = relative_jacobians(system, curve, states, p)
        return basis.T @ (jacobians[1:] - jacobians[0]) @ basis  # type: ignore[no-any-return]

    real, imaginary = along(q.real), along(q.imag)
    B: Complexes = np.tensordot(_SLOPE, real + 1j * imaginary, 1)  # B(q, ·)
    C = np.tensordot(_BEND, real + imaginary, 1)  # C(q, q̄, ·)
    try:
        shift = np.linalg.solve(A, B @ q.conj())
        harmonic = np.linalg.solve(2j * omega * identity - A, B @ q)
    except np.linalg.LinAlgError:
        return 0.0
    terms = np.array([C @ q, -2 * B @ shift, B.conj() @ harmonic]) @ left / (left @ q)
    total = float(terms.sum().real)
    return total / (2 * omega) if math.fabs(total) > _CANCELLED * np.abs(terms).sum() else 0.0
