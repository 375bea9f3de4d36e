"""Which compartments can be occupied at an endemic equilibrium?

At rest, whatever flows into a compartment flows out again, so the active flows form a circulation.
"""

from functools import lru_cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

from qcore.analysis.conservation import conservation_laws, counters
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Bools, Floats, batches, joined, reachable
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.model import Model

_MOST_STRAINS = 4  # beyond this, only each alone and all together are tried
_MOST_REPRODUCING = 3  # beyond this, only the disease-free state's and all together are tried
_POPULATION_FACTORS = 10.0 ** np.array([-9, -4, -2, -1, -0.5, 0, 1, 4])


def endemic_supports(system: System, p: Floats, disease_free: Floats, laws: Floats) -> list[Bools]:
    """Return the sets of compartments in which infection could rest: single strains first.

    `laws` holds the weights of the conserved totals.
    """
    rng = np.random.default_rng(0)
    samples = rng.uniform(0.2, 1, (len(_POPULATION_FACTORS), system.size))
    samples *= disease_free.sum() * _POPULATION_FACTORS[:, None]
    supports = _with_strains(system, p, samples, disease_free > 0)
    for hosts in _other_communities(system, disease_free > 0, laws):
        found = _with_strains(system, p, samples, hosts)
        supports += [each for each in found if _keeps_totals(each, disease_free, laws)]
    # An empty group stays so. Infected who never leave are a conserved total too, but no group.
    groups = laws[(laws >= 0).all(axis=1) & laws[:, system.susceptible].any(axis=1)]
    empty = groups[groups @ disease_free == 0].any(axis=0)
    return _distinct([each for each in supports if not (each & empty).any()])


def _with_strains(system: System, p: Floats, samples: Floats, hosts: Bools) -> list[Bools]:
    # A strain may last only beside another, which keeps returning people to the susceptible.
    seeds = hosts | np.vstack([np.diag(system.infected)[system.infected], system.infected])
    if system.large:
        seeds = np.vstack([_lasting_seeds(system, p, samples, seeds[:-1]), seeds[-1]])
    strains = _supports_from(system, p, samples, seeds)
    if len(strains) < 2:
        return strains
    sizes = range(2, len(strains) + 1) if len(strains) <= _MOST_STRAINS else [len(strains)]
    unions = [np.any(some, axis=0) for size in sizes for some in combinations(strains, size)]
    return [*strains, *_supports_from(system, p, samples, np.array(unions))]


def _lasting_seeds(system: System, p: Floats, samples: Floats, seeds: Bools) -> Bools:
    """Thin out the seeds, one for each infected compartment, to one for each cycle of infection.

    A compartment on no cycle drains away, if it has an exit, and leaves what later ones would.
    """
    forwards, backwards, always = _directions(system, p, samples, seeds)
    feeds = _fed(system, forwards, backwards)[:, system.infected]
    reach, grown = reachable(feeds), seeds.copy()
    grown[:, system.infected] = reach
    has_exit = (always & (system.stoichiometry[system.infected] < 0)).any(axis=1)
    lasting = (feeds & reach.T).any(axis=1) | ~has_exit
    return np.reshape(_distinct(list(grown[lasting])), (-1, system.size)).astype(bool)


def _fed(system: System, forwards: Bools, backwards: Bools) -> Bools:
    """Mark the compartments that some flows add to, for each row of flows."""
    changes = system.stoichiometry.T
    return (joined(forwards, changes > 0) | joined(backwards, changes < 0)) & ~counters(system)


def _other_communities(system: System, present: Bools, laws: Floats) -> list[Bools]:
    """Infection may wipe out a population that breeds, or feed one: predators, or immune cells."""
    reproducing = _reproducing(system)
    if not reproducing.any():
        return []
    if reproducing.sum() > _MOST_REPRODUCING:
        return [present | reproducing]
    held, each = present & laws.any(axis=0) & ~reproducing, np.diag(reproducing)[reproducing]
    choices = product((False, True), repeat=len(each))
    return [held | each[list(chosen)].any(axis=0) for chosen in choices]


@lru_cache(maxsize=24)
def _reproducing(system: System) -> Bools:
    """Mark the populations that reproduce, such as predators or immune cells."""
    changes, healthy = system.stoichiometry, ~system.infected & ~counters(system)
    inputs = [system.calculus.inputs(rate) for rate in system.rates.values()]
    reads = np.array([[state in used for used in inputs] for state in system.states])
    breeding = (reads & healthy[:, None] & (changes >= 0)).any(axis=0)
    return healthy & (changes[:, breeding] > 0).any(axis=1)  # type: ignore[no-any-return]


def _keeps_totals(support: Bools, disease_free: Floats, laws: Floats) -> bool:
    """Whether positive amounts in these compartments alone can make up each conserved total."""
    adds, takes = (laws[:, support] > 0).any(axis=1), (laws[:, support] < 0).any(axis=1)
    signs = adds.astype(int) - takes
    return bool(((signs == np.sign(laws @ disease_free)) | (adds & takes)).all())


def _supports_from(system: System, p: Floats, samples: Floats, seeds: Bools) -> list[Bools]:
    """Grow each seed to all that it feeds, and then drop what must drain away."""
    present = seeds & ~counters(system)
    for _ in range(system.size):
        forwards, backwards, _ = _directions(system, p, samples, present)
        fed = _fed(system, forwards, backwards)
        if not (fed & ~present).any():
            break
        present |= fed
    drained = (_without_drains(system, p, samples, each) for each in _distinct(list(present)))
    return _distinct([each for each in drained if (each & system.infected).any()])


def _without_drains(system: System, p: Floats, samples: Floats, present: Bools) -> Bools:
    while (present & system.infected).any():
        forwards, backwards, always = (
            each[0] for each in _directions(system, p, samples, present[None])
        )
        blocked = always & ~_circulating(system, forwards.tobytes(), backwards.tobytes())
        if not blocked.any():
            break
        sources = (system.stoichiometry[:, blocked] < 0).any(axis=1) & present
        present = present & ~sources if sources.any() else np.zeros_like(present)
    return present


def _directions(
    system: System, p: Floats, samples: Floats, present: Bools
) -> tuple[Bools, Bools, Bools]:
    """For each row of `present`, mark the flows that can run forwards, backwards, and must run."""
    found = np.empty((3, len(present), len(system.rates)), dtype=bool)
    for rows in batches(len(present), len(samples) * system.accumulating.size):
        states = (present[rows, None] * samples).reshape(-1, system.size)
        rates = lasting_rates(system, states, p).reshape(-1, len(samples), len(system.rates))
        found[:, rows] = (rates > 0).max(axis=1), (rates < 0).max(axis=1), (rates > 0).min(axis=1)
    return found[0], found[1], found[2]


@lru_cache(maxsize=64)
def _circulating(system: System, forwards: bytes, backwards: bytes) -> Bools:
    """Mark the flows that can be positive while every compartment is in balance."""
    changes = system.stoichiometry[~counters(system)]
    ahead, back = (np.frombuffer(each, dtype=bool) for each in (forwards, backwards))
    # A rate is a part up to 1, whose sum is maximised, and a remainder.
    bounds = [(0.0, float(can)) for can in ahead]
    bounds += [
        (-np.inf if b else 0.0, np.inf if a else 0.0) for a, b in zip(ahead, back, strict=True)
    ]
    result = linprog(
        np.repeat([-1.0, 0.0], len(ahead)),
        A_eq=np.hstack([changes, changes]),
        b_eq=np.zeros(len(changes)),
        bounds=bounds,
    )
    return ahead if result.x is None else result.x[: len(ahead)] > 0.5


def _distinct(sets: list[Bools]) -> list[Bools]:
    return list({each.tobytes(): each for each in sets}.values())


def is_closed(model: Model) -> bool:
    """Whether no values at all could let new infections go on for ever."""
    system = system_of(model)
    forwards = np.array([name not in system.imports for name in model.flows])
    net = {part.flow.name for part in system.parts if part.backwards and part.role != "import"}
    backwards = np.array([name in net for name in model.flows])
    circulating = _circulating(system, forwards.tobytes(), backwards.tobytes())
    return bool(system.infects.any() and not circulating[system.infects].any())


def lasting_rates(system: System, states: Floats, p: Floats) -> Floats:
    """Return each flow's rate at some states in the long run: its mean, if rates are periodic."""
    if not system.model.periodic:
        return system.flow_rates(LONG_RUN, states, p)
    times, weights = period_of(system, p).quadrature
    if len(parts := batches(len(states), len(times) * system.accumulating.size)) > 1:
        return np.concatenate([lasting_rates(system, states[rows], p) for rows in parts])
    rates = system.flow_rates(times.repeat(len(states)), np.tile(states, (len(times), 1)), p)
    return np.tensordot(weights, rates.reshape(len(times), len(states), -1), 1)


def arrival(system: System, p: Floats) -> str | None:
    """Return a flow that goes on adding people even when nobody is infected, if there is one."""
    (rates,) = lasting_rates(system, 1.0 * ~system.infected[None], p)
    adding = np.flatnonzero(rates * system.stoichiometry.sum(axis=0) > 0)
    return list(system.rates)[adding[0]] if len(adding) else None


def ends_every_outbreak(system: System, p: Floats, disease_free: Floats) -> bool:
    """Whether the population is closed, and its flows leave infection nowhere to last."""
    if arrival(system, p):
        return False
    times = period_of(system, p).quadrature[0] if system.model.periodic else LONG_RUN
    laws = conservation_laws(system, p, disease_free, ~counters(system), times)
    return not endemic_supports(system, p, disease_free, laws.weights)
