"""Exact derivatives of the next-generation R, through the disease-free state as well.

With (F - R V) v = 0 and uᵀ (F - R V) = 0, a small change gives dR / R = uᵀ (dF - R dV) v / uᵀ F v.
"""

from functools import lru_cache

import numpy as np
import sympy
from scipy.linalg import null_space

from qcore.analysis.disease_free import disease_free_states
from qcore.analysis.next_generation import infection_matrices, transmitting
from qcore.arrays import Floats
from qcore.engine.calculus import Calculus
from qcore.engine.interpreter import interpreted_kernel
from qcore.engine.system import LONG_RUN, Formulas, System
from qcore.engine.tape import record

_TIE = 1e-7  # eigenvalues this close, relatively, have no separate derivatives
_SINGULAR = 1e-11
_STEP = 1e-4


def exact_elasticities(system: System, p: Floats, state: Floats, initial: Floats) -> Floats | None:
    """Return (p / R) dR/dp for each parameter, or None where R has no derivative."""
    mode = _leading_mode(*infection_matrices(system, LONG_RUN, state, p))
    if mode is None:
        return None
    R, u, v = mode
    values, free = p[: len(system.parameters)], ~system.infected
    along = state.copy()
    along[system.infected] = v
    slopes = _slopes(system)(LONG_RUN, along, np.append(values, 0.0))
    of_rates, of_growth = slopes.reshape(2, len(system.rates), -1)
    count = int(free.sum())

    def relative(table: Floats) -> Floats:
        return np.where(values == 0, 0.0, table[:, count:]) * values

    if not all(np.isfinite(relative(table)).all() for table in (of_rates, of_growth)):
        return None
    shifts = _state_shifts(system, p, of_rates[:, :count], relative(of_rates))
    if shifts is None:
        shifts = _state_differences(system, p, initial)
    weights = u @ system.stoichiometry[system.infected] * np.where(system.infects, 1.0, R)
    indices = weights @ (relative(of_growth) + of_growth[:, :count] @ shifts)
    return indices if np.isfinite(indices).all() else None


def _leading_mode(F: Floats, V: Floats) -> tuple[float, Floats, Floats] | None:
    """Return R, u and v, scaled so that uᵀ F v = 1, or None if R is a repeated eigenvalue."""
    kept = transmitting(F, V)
    inside = np.ix_(kept, kept)
    eigenvalues = np.linalg.eigvals(np.linalg.solve(V[inside], F[inside]))
    R = float(np.abs(eigenvalues).max())
    if np.count_nonzero(np.abs(eigenvalues - R) < _TIE * R) != 1:
        return None
    left, _, right = np.linalg.svd(F[inside] - R * V[inside])
    u, v = np.zeros((2, len(F)))
    u[kept], v[kept] = left[:, -1], right[-1]
    v *= np.sign(v.sum())  # a direction in which people can be added
    return R, u / (u @ F @ v), v


def _state_shifts(system: System, p: Floats, by_state: Floats, by_value: Floats) -> Floats | None:
    """Return p dx/dp at the disease-free state, if balance and conserved totals decide it."""
    changes = system.stoichiometry[~system.infected]
    running = system.flow_rates(LONG_RUN, 1.0 * ~system.infected, p) != 0
    conserved = null_space(changes[:, running].T).T if running.any() else np.eye(len(changes))
    matrix = np.vstack([changes @ by_state, conserved])
    forcing = np.vstack([-changes @ by_value, np.zeros((len(conserved), by_value.shape[1]))])
    if not np.isfinite(matrix).all():
        return None
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    shifts, _, rank, _ = np.linalg.lstsq(matrix / scale, forcing / scale, rcond=_SINGULAR)
    return shifts if rank == len(changes) else None


def _state_differences(system: System, p: Floats, initial: Floats) -> Floats:
    """Return p dx/dp where the state depends on the way there, as when two exits compete."""
    steps = _STEP * np.eye(len(system.parameters), len(p))
    above, below = (disease_free_states(system, p * (1 + h), initial) for h in (steps, -steps))
    return ((above - below) / (2 * _STEP)).T[~system.infected]  # type: ignore[no-any-return]


@lru_cache(maxsize=24)
def _slopes(system: System) -> Formulas:
    """Differentiate each rate, then its growth along v, by the uninfected and the parameters.

    Writing the infected as ε v gives the growth as one derivative, by ε at 0, and so spares the
    full table of second derivatives. ε is the last parameter, and v is passed as the infected.
    """
    model, epsilon = system.model, sympy.Symbol("#epsilon")
    few = {sympy.Symbol(name): epsilon * sympy.Symbol(name) for name in model.infected}
    calculus = Calculus({name: each.xreplace(few) for name, each in model.definitions.items()})
    rates = [
        sympy.S.Zero
        if name in system.imports
        else calculus.define(f"#rate {name}", flow.rate.xreplace(few))
        for name, flow in model.flows.items()
    ]
    growth = [calculus.derivative(rate, epsilon) for rate in rates]
    variables = [*(state for state in system.states if state not in few), *system.parameters]
    slopes = [
        calculus.derivative(each, variable) if variable in inputs else sympy.S.Zero
        for each in (*rates, *growth)
        for inputs in [calculus.inputs(each)]
        for variable in variables
    ]
    tape = record(slopes, calculus, system.states, [*system.parameters, epsilon])
    return Formulas(interpreted_kernel(tape), len(slopes))
