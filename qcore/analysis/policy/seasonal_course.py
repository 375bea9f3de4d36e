"""Periodic F and V as constant matrices, with a row for each compartment in each season.

A case of age a at time t obeys (∂/∂a + ∂/∂t) x = -V(t) x. Among trigonometric polynomials in t,
Galerkin's method turns that into dx/da = -(V + D) x, where D differentiates. The spectral radius of
F (V + D)⁻¹ then tends to the R of Wang and Zhao, which shows when there are enough seasons.
"""

import math
from typing import NamedTuple

import numpy as np

from qcore.analysis.reproduction.floquet import Invasion
from qcore.analysis.reproduction.next_generation import infection_matrices
from qcore.arrays import Floats
from qcore.errors import NotApplicableError

_SEASONS = (9, 17, 33, 65)
_MOST_ROWS = 600
_RESOLVED, _USABLE = 1e-7, 1e-3  # the relative error in R


class Seasons(NamedTuple):
    """The matrices, compartment by compartment and within each season by season."""

    F: Floats
    V: Floats
    error: float  # in the R that they give, relatively


def by_season(rare: Invasion, R: float) -> Seasons:
    """Return the matrices for as few seasons as give the known R, or say that too many would."""
    infected, found = np.flatnonzero(rare.period.system.infected), None
    for count in (each for each in _SEASONS if each * len(infected) <= _MOST_ROWS):
        F, V = _projected(rare, count)
        kept = np.isin(infected, rare.kept).repeat(count)
        K = np.linalg.solve(V[np.ix_(kept, kept)].T, F[np.ix_(kept, kept)].T)
        entered = K.any(axis=0)
        radius = np.abs(np.linalg.eigvals(K[np.ix_(entered, entered)])).max(initial=0)
        found = Seasons(F, V, abs(radius / R - 1) if R else 0.0)
        if found.error < _RESOLVED:
            break
    if found is None or not found.error < _USABLE:
        raise NotApplicableError(
            "With seasons, a case is followed from every date of infection, and that takes too "
            "many dates here: the rates change too sharply for so many infected compartments. Use "
            "fewer groups or stages, or smoother seasons."
        )
    return found


def _projected(rare: Invasion, count: int) -> tuple[Floats, Floats]:
    period = rare.period
    times, weights = period.quadrature_in(count)
    states = period.states(rare.start, times) if rare.varies else rare.start
    harmonics = np.arange(1, count // 2 + 1)
    middles = 2 * math.pi * np.arange(count) / count
    # Each season's polynomial is 1 in its own middle, and 0 in those of the others.
    angles = (2 * math.pi * times / period.length)[:, None] - middles
    basis = (1 + 2 * np.cos(angles[..., None] * harmonics).sum(axis=-1)) / count
    apart = (middles[:, None] - middles)[..., None] * harmonics
    D = -4 * math.pi / (count * period.length) * np.sin(apart) @ harmonics
    products = count * weights[:, None, None] * basis[:, :, None] * basis[:, None, :]
    F, V = (
        np.tensordot(each, products, (0, 0)).swapaxes(1, 2).reshape(count * each.shape[1], -1)
        for each in infection_matrices(period.system, times, states, period.p)
    )
    return F, V + np.kron(np.eye(len(V) // count), D)
