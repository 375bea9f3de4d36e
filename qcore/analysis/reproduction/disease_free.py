"""Where does the population settle when nobody is infected?"""

from functools import lru_cache

import numpy as np

from qcore.analysis.conservation import counters
from qcore.arrays import Bools, Floats, Ints, batches, joined, reachable
from qcore.engine.continuation.pseudo_transient import Rest, settle_rows
from qcore.engine.system import IMPORTS_ON, LONG_RUN, System
from qcore.errors import NotApplicableError, QcoreError, SolverError

_STEPS = 3_000
_FEW = 1e-9  # a share of the largest compartment
_LATE_TIMES = LONG_RUN * np.array([1.0, 1.37, 2.93, 7.1])


class NoDiseaseFreeStateError(NotApplicableError):
    """The population cannot rest without infection, though it may with it."""


def without_infection(system: System, initial: Floats) -> Floats:
    """Return the infected to the compartments that their infection drew from, in proportion.

    `initial` may have a leading axis. Whatever came from nobody, such as a pathogen in water, goes.
    """
    if not system.infected.any():
        raise NotApplicableError(
            "The model marks no compartment as infected. List them in 'infected'."
        )
    origins = origins_of(system)
    if initial.ndim > 1 and len(parts := batches(len(initial), origins.size)) > 1:
        return np.concatenate([without_infection(system, initial[rows]) for rows in parts])
    shares = origins * initial[..., None, :]
    shares = np.where(shares.any(axis=-1, keepdims=True), shares, origins)
    shares /= np.maximum(shares.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
    returned = (initial[..., None] * shares).sum(axis=-2)
    return np.where(system.infected, 0.0, initial + returned)


def disease_free_state(system: System, p: Floats, initial: Floats) -> Floats:
    """Return the disease-free state for one parameter vector, or say why there is none."""
    (state,), (end,) = _settled(system, p[None], initial, LONG_RUN)
    if end != Rest.SETTLED:
        raise _failure(system, Rest(end), state)
    slopes = system.rhs(
        LONG_RUN, state if state.any() else without_infection(system, initial), without_imports(p)
    )
    if slopes[system.infected].any():
        name = list(system.model.compartments)[np.flatnonzero(system.infected & (slopes != 0))[0]]
        raise NoDiseaseFreeStateError(
            f"There is no disease-free state: {name} changes even when nobody is infected. Write "
            f"infection from outside as a flow of its own, '-> {name}'."
        )
    if not state.any():
        raise NoDiseaseFreeStateError(
            "Without infection the population is empty: nobody is there, or everybody dies and "
            "nobody is born. R needs a population."
        )
    require_marked_stages(system, LONG_RUN, state, p)
    return state  # type: ignore[no-any-return]


def disease_free_states(system: System, p: Floats, initial: Floats, t: float = LONG_RUN) -> Floats:
    """Return a state for each row of `p`, or NaNs. `initial` is one state, or one for each row."""
    states, ends = _settled(system, p, initial, t)
    leaking = _fed_from_outside(system, t, states, p)
    states[(ends != Rest.SETTLED) | ~states.any(axis=1) | leaking] = np.nan
    return states


def without_imports(p: Floats) -> Floats:
    """Return a copy of one or many parameter vectors, with imported cases switched off."""
    closed = np.array(p, dtype=float, order="C")
    closed[..., IMPORTS_ON] = 0
    return closed


def require_steady_rates(system: System, p: Floats) -> None:
    """Refuse a model whose rates never stop changing, although it declares no period."""
    if system.varies_in_time:
        rates = system.flow_rates(_LATE_TIMES, np.ones(system.size), without_imports(p))
        if not np.allclose(rates, rates[0], rtol=1e-12, atol=1e-100, equal_nan=True):
            raise NotApplicableError(
                "The model's rates keep changing with t, so it has no R and no equilibria. If they "
                "repeat, give the model a 'period'."
            )


def require_marked_stages(system: System, t: float, state: Floats, p: Floats) -> None:
    """Refuse a latent or relapsing stage that is not marked as infected: R would miss it."""
    if not _fed_from_outside(system, t, state, p):
        return
    slopes = np.nan_to_num(system.jacobian(t, state, without_imports(p)))
    feeding = np.argwhere(slopes * np.outer(system.infected, ~system.infected))
    if not len(feeding):
        raise NotApplicableError(
            "The infected change even when nobody is infected, once the other compartments are "
            "occupied. List all that carry the infection in 'infected'."
        )
    target, source = (list(system.model.compartments)[k] for k in feeding[0])
    raise NotApplicableError(
        f"Compartment {source} feeds {target} without any contact, so it carries the infection. "
        "List it in 'infected'."
    )


def _fed_from_outside(system: System, t: float, states: Floats, p: Floats) -> Bools:
    """Whether the infected gain with nobody infected, once no other compartment is empty."""
    few = _FEW * states.max(axis=-1, keepdims=True)
    filled = np.where((states == 0) & ~system.infected, few, states)
    return system.rhs(t, filled, without_imports(p))[..., system.infected].any(axis=-1)  # type: ignore[return-value]


def _settled(system: System, p: Floats, initial: Floats, t: float) -> tuple[Floats, Ints]:
    states, ends = np.empty((len(p), system.size)), np.empty(len(p), dtype=np.int64)
    kernel, vectors = system.linearised.kernel, without_imports(p)
    states[:] = without_infection(system, initial)
    settle_rows(kernel, float(t), states, vectors, np.flatnonzero(~system.infected), ends, _STEPS)
    if (ends == Rest.UNBOUNDED).any() and counters(system).any():
        # A count of the dead never comes to rest, and need not.
        free = np.flatnonzero(~system.infected & ~counters(system))
        states[:] = without_infection(system, initial)
        settle_rows(kernel, float(t), states, vectors, free, ends, _STEPS)
    return states, ends


@lru_cache(maxsize=24)
def origins_of(system: System) -> Floats:
    """Return a matrix with 1 at [i, j] if those infected in i may have been drawn from j."""
    infected, new, changes = system.infected, system.infects, system.stoichiometry
    gains, losses = (changes > 0) & infected[:, None], changes < 0
    drawn_from = joined(gains[:, new], losses[:, new].T & ~infected)
    comes_from = joined(gains, losses.T & infected)
    for move in system.model.infection.moves:
        source, target = map(list(system.model.compartments).index, move)
        (comes_from if infected[source] else drawn_from)[target, source] = True
    upstream, linked = (
        joined(reachable(links), drawn_from) for links in (comes_from, comes_from | comes_from.T)
    )
    # Imported cases were drawn from nobody here, and join those whom they go on to mix with.
    origins: Floats = np.where(upstream.any(axis=1, keepdims=True), upstream, linked).astype(float)
    return origins


def _failure(system: System, end: Rest, state: Floats) -> QcoreError:
    if end == Rest.UNBOUNDED:
        name = list(system.model.compartments)[int(np.argmax(state))]
        return NoDiseaseFreeStateError(
            f"There is no disease-free state: without infection, {name} grows without limit. "
            "R needs deaths that balance the births."
        )
    if end == Rest.UNDEFINED:
        return NotApplicableError(
            "There is no disease-free state: a rate divides by zero, or is undefined, when nobody "
            "is infected."
        )
    return SolverError(
        "Without infection the population does not come to rest: it keeps moving, or some rates "
        "are too slow beside the others to be resolved."
    )
