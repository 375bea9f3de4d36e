"""Can an outbreak in a closed population use up the susceptible altogether?

That needs a risk that does not fade with the number infected, as when those who have been ill stop
mixing. The end of such an outbreak is then linear, at either extreme. Where the infected outnumber
the last susceptible, these run out if their risk exceeds the rate at which the infected decline.
Where the infected are few, no outbreak can end while R is above 1.
"""

from dataclasses import dataclass

import numpy as np

from qcore import limits
from qcore.analysis.reproduction.disease_free import without_imports
from qcore.analysis.reproduction.next_generation import (
    infection_matrices,
    spectral_radius,
    transmitting,
)
from qcore.arrays import Bools, Floats
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.switches import switch_times
from qcore.engine.ode.timeline import stretches_with
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, System

_FEW, _TRACE = 1e-60, 1e-15  # shares of the population, and of the few
_LAST = 1e-9  # the share that stands for the last of the susceptible
_LIFETIMES = 40  # after which a compartment has emptied
_SHARES = np.linspace(0, 1, 9)[:, None]  # of the way from the start to the end


@dataclass(frozen=True)
class Depletion:
    """Two numbers, proportional to transmission. Above 1, the susceptible run out."""

    from_large_outbreak: float  # the risk to the last of them, over the decline of the infected
    from_any_outbreak: float  # the least R on the way to everyone having been infected


def risk_can_last(system: System, p: Floats, people: float) -> bool:
    """Whether the last few susceptibles are still at risk from the last few infected."""
    last = np.where(system.infected | system.susceptible, _FEW * people, people)
    rates = system.flow_rates(LONG_RUN, last, without_imports(p))
    return bool(rates[system.infects].sum() > 1e-30 * _FEW * people)


def depletion(system: System, p: Floats, initial: Floats, disease_free: Floats) -> Depletion | None:
    """Return how near the susceptible are to running out, or None if their risk always fades.

    Imports must be on in `p`, as they add to the population and may outlast the other infected.
    """
    infected, people = system.infected, disease_free.sum()
    if not risk_can_last(system, p, people):
        return None
    seeds, end = _everyone_infected(system, p, initial, disease_free)
    last = np.where(system.susceptible, _LAST * people, end * (end > 1e-3 * _LAST * people))
    F, V = infection_matrices(system, LONG_RUN, disease_free + _SHARES * (last - disease_free), p)
    # The stages that lie between those now ill and a further infection.
    kept = transmitting(np.outer(seeds[infected], F[-1].any(axis=0)).astype(float), V[-1])
    if not kept.any():
        return None
    decline, shape = _slowest_decay(V[-1][np.ix_(kept, kept)])
    stages = np.flatnonzero(infected)[kept]
    size = max(end[stages].sum(), _FEW * people)
    end[stages], end[system.susceptible] = size * shape, _TRACE * size
    infections = system.flow_rates(LONG_RUN, end, without_imports(p)) * system.infects
    risk = (-system.stoichiometry[system.susceptible] @ infections).min() / (_TRACE * size)
    return Depletion(float(risk / decline), float(spectral_radius(F, V).min()))


def _everyone_infected(
    system: System, p: Floats, initial: Floats, disease_free: Floats
) -> tuple[Bools, Floats]:
    """Infect all the susceptible at once. Return the stages that this occupies, and its end."""
    entered = system.infected & (system.stoichiometry[:, system.infects] > 0).any(axis=1)
    start = initial * ~system.susceptible + entered * (initial @ system.susceptible) / entered.sum()
    exits = infection_matrices(system, LONG_RUN, disease_free, p)[1].diagonal()
    lifetime = 1 / exits[exits > 0].min()
    settled = max(switch_times(system, p, 0.0, limits.MAX_TIME), default=0.0)
    times = np.minimum([settled, settled + _LIFETIMES * lifetime], limits.MAX_TIME)
    inert = p.copy()
    inert[INFECTION_SCALE] = 0
    stretches = stretches_with(system, inert, 0.0, times[-1])
    first, end = integrate(system, system.rhs.kernel, start, stretches, times, rtol=1e-6)
    return entered | (first > 0), end


def _slowest_decay(V: Floats) -> tuple[float, Floats]:
    """Return the rate and the shape of x' = -Vx in the end. Squaring copes with equal rates."""
    step = np.eye(len(V)) - V / (2 * V.diagonal().max())
    for _ in range(48):
        step = step / step.max()
        # Along a chain of equal stages the corner outgrows the diagonal, which would underflow.
        if step.diagonal().max() < 1e-100:
            break
        step = step @ step
    shape = step.sum(axis=1) / step.sum()
    return float((V @ shape).sum()), shape
