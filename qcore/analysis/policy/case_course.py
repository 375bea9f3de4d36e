"""The course of one case while infection is rare: where they go, and whom they infect when."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

from qcore.analysis.policy.seasonal_course import by_season
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.next_generation import (
    has_usual_signs,
    infection_matrices,
    transmitting,
)
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Bools, Floats, Ints, reachable
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.engine.time_budget import check_time_budget
from qcore.errors import NotApplicableError, SolverError
from qcore.model import Scenario

_SEASONAL = (
    "With seasons, R is the threshold over whole periods, and the other figures are means over the "
    "dates of infection."
)
_EXACT = 1e-5
_ROUNDING = 1e-9
_INSTANT = 1e-17  # a rate times a time, in which nothing happens
_BRIEF = 10  # the same, up to which a series on a sparse matrix beats its whole exponential
_SMALL = 64  # compartments, up to which a whole matrix exponential is quickest
_MOST_EXITS = 1e12  # the fastest rate times the time; squaring would lose the slow rates beyond


@dataclass(frozen=True, eq=False)
class CaseCourse:
    """The infected compartments that a case can pass through, as a Markov chain.

    A *kind* of case is a compartment that new infections enter. Matrices act on columns. In a
    periodic model each compartment is there once for each season.
    """

    names: tuple[str, ...]
    kinds: Ints  # their places among the names
    V: Floats  # x' = -Vx for the chances of being in each compartment
    offspring: Floats  # [kind, j]: the cases yet to be caused by somebody who is in j
    transmits: Bools  # directly, or by shedding into a reservoir
    infectious_later: Floats  # the chance of transmitting now or at some later time
    mix: Floats  # the share of each kind in a generation
    reproduction: float
    generation_interval: float | None  # its mean; None if nobody is infected
    growth_rate: float | None
    notes: tuple[str, ...]

    @property
    def start(self) -> Floats:
        """A column for each kind of case, at the moment of infection."""
        return np.eye(len(self.names))[:, self.kinds]


def case_course(scenario: Scenario) -> CaseCourse:
    """Linearise the model at its disease-free state, leaving interventions and imports aside."""
    model, system = scenario.model, system_of(scenario.model)
    number = reproduction_number(scenario.without_interventions())
    p, notes = system.vector(scenario.parameters, imports=False), [*number.notes]
    rare = invasion(system, p, initial_state(scenario)) if model.periodic else None
    if rare:
        F, V, error = by_season(rare, number.value)
        notes = [_SEASONAL]
        if error > _EXACT:
            notes.append(f"These seasons are sharp, so R is good to about {100 * error:.1g} %.")
    else:
        state = np.array(list(number.disease_free.values()))
        F, V = infection_matrices(system, LONG_RUN, state, p)
    seasons = len(V) // system.infected.sum()
    # What a case sheds, such as a pathogen into water, goes its own way.
    shed = np.where(_moves(system).repeat(seasons, 0).repeat(seasons, 1), 0.0, -V)
    moving = V + shed
    exits = moving.sum(axis=0).reshape(-1, seasons).mean(axis=1)
    usual = rare.usual_signs if rare else has_usual_signs(F, V)
    if not usual or (exits < -_ROUNDING * np.abs(V).max(axis=0)[::seasons]).any():
        raise NotApplicableError(
            "Quarantine follows one person through the infected compartments, and this model's "
            "flows do not: one of them multiplies the infected, uses them up, or is negative."
        )
    entered = np.asarray(F.any(axis=1))
    kept = transmitting(F, V)
    inner, offspring = np.ix_(kept, kept), np.zeros_like(F[entered])
    offspring[:, kept] = np.linalg.solve(V[inner].T, F[entered][:, kept].T).T
    transmits = (F.any(axis=0) | shed[kept].any(axis=0)) & kept

    mix = _stable_mix(offspring[:, entered])
    first = np.zeros(len(V))
    first[entered] = mix
    interval = growth = None
    if (caused := (offspring @ first).sum()) > 0:
        # F V⁻² weights each infection by the time since its source was infected.
        later = offspring[:, kept] @ np.linalg.solve(V[inner], first[kept])
        interval = float(later.sum() / caused)
        if rare:
            growth = rare.log_radius(1.0) / rare.period.length
        else:
            growth = float(np.linalg.eigvals((F - V)[inner]).real.max())

    own = downstream(moving, entered)
    infected = np.array(list(model.compartments))[system.infected].repeat(seasons)
    return CaseCourse(
        names=tuple(infected[own].tolist()),
        kinds=np.flatnonzero(entered[own]),
        V=moving[np.ix_(own, own)],
        offspring=offspring[:, own],
        transmits=transmits[own],
        infectious_later=_chance_of_reaching(moving, transmits)[own],
        mix=mix,
        reproduction=number.value,
        generation_interval=interval,
        growth_rate=growth,
        notes=tuple(notes),
    )


def downstream(V: Floats, sources: Bools) -> Bools:
    """Mark the sources, and the compartments to which x' = -Vx leads from them."""
    return np.asarray(reachable(V != 0) @ sources)


def evolved(V: Floats, start: Floats, times: Floats) -> Floats:
    """Return exp(-Vt) `start` for each of `times`, which are 0 or more and in any order."""
    fastest = float(np.abs(V).sum(axis=0).max(initial=0))
    if fastest * times.max(initial=0) > _MOST_EXITS:
        raise SolverError(
            f"A rate of about {fastest:.1g} is too fast to follow a case for a time of "
            f"{times.max():.4g}. Bring it nearer to the others."
        )
    order = np.argsort(times)
    # Even steps differ in their last digits only, and can share one exponential.
    gaps = [float(f"{gap:.12g}") for gap in np.diff(times[order], prepend=0)]
    found, state = np.empty((len(times), *start.shape)), start
    sparse, step, length = csr_array(V) if len(V) > _SMALL else None, np.eye(len(V)), 0.0
    for k, gap in enumerate(gaps):
        check_time_budget()
        once = gap != length and gap not in gaps[k + 1 : k + 2]
        if start.size and fastest * gap > _INSTANT:
            if once and sparse is not None and fastest * gap < _BRIEF:
                state = expm_multiply(-gap * sparse, state)
            else:
                if not math.isclose(gap, length, rel_tol=1e-11):
                    step, length = expm(-gap * V), gap
                state = step @ state
        found[order[k]] = state
    return found


def _moves(system: System) -> Bools:
    """Mark [i, j] where i is j, or gains the very people who leave j."""
    changes, names = system.stoichiometry, list(system.model.compartments)
    moves = (changes > 0).astype(float) @ (changes < 0).T + np.eye(system.size) > 0
    for source, target in system.model.infection.moves:
        moves[names.index(target), names.index(source)] = True
    return moves[np.ix_(system.infected, system.infected)]  # type: ignore[no-any-return]


def _stable_mix(K: Floats) -> Floats:
    """Return the leading eigenvector of a next-generation matrix, as shares."""
    if not K.any():
        return np.full(len(K), 1 / max(len(K), 1))
    values, vectors = np.linalg.eig(K)
    # Populations that do not mix may tie, and then each of them counts.
    leading = np.abs(values - values.real.max()) <= _ROUNDING * values.real.max()
    mix = np.abs(vectors[:, leading]).sum(axis=1)
    return np.asarray(mix / mix.sum())


def _chance_of_reaching(V: Floats, targets: Bools) -> Floats:
    """Return the chance that somebody in each compartment is in one of `targets`, or will be."""
    before = downstream(V.T, targets) & ~targets
    chance = targets.astype(float)
    chance[before] = np.linalg.solve(V[np.ix_(before, before)].T, -V[targets].sum(axis=0)[before])
    return chance
