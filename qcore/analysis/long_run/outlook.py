"""Does the infection die out or persist?"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from qcore.analysis.equilibria.find import find_equilibria
from qcore.analysis.equilibria.support import arrival, ends_every_outbreak, lasting_rates
from qcore.analysis.long_run.depletion import Depletion, depletion
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.periodic.search import find_orbits
from qcore.analysis.reproduction.number import ReproductionNumber, reproduction_number
from qcore.arrays import Bools, Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.errors import NotApplicableError
from qcore.model import Scenario
from qcore.results import Facts, Result

Fate = Literal["dies out", "depends on the start", "persists", "runs out"]
_MARGINAL = 1e-9
_NOWHERE_TO_REST = (
    "Infection spreads, but no endemic equilibrium was found: the population may die out or grow "
    "without limit."
)
_NONE_STABLE = (
    "No endemic equilibrium is stable. A large outbreak may go on in waves, or may end in the "
    "trough after one."
)


@dataclass(frozen=True)
class Outlook(Result):
    """The long run, with interventions and imports off.

    "Runs out" is a closed population's counterpart of "persists": nobody escapes infection.
    """

    scenario: Scenario
    reproduction: ReproductionNumber | None  # None without a disease-free state
    endemic_count: int  # of equilibria, or of periodic orbits
    fate: Fate
    oscillates: bool  # no endemic state is stable, and one spirals outwards
    fold_reproduction: float | None  # the least R, as transmission is scaled, with an endemic state
    notes: tuple[str, ...] = ()
    # For each stable endemic state, the least and the greatest of each compartment, and last of
    # all the infected together.
    attractors: tuple[tuple[Floats, Floats], ...] = ()
    closed: bool = False  # nobody arrives, and the flows alone rule out an endemic state
    depletion: Depletion | None = None  # where the susceptible of a closed population may run out
    repeats: tuple[int, ...] = ()  # of the stable orbits: how many periods they span, each once

    def _facts(self) -> Facts:
        names = "endemic_count", "oscillates", "fold_reproduction", "closed"
        R = self.reproduction.value if self.reproduction else None
        return {"fate": self.fate, "reproduction": R} | {x: getattr(self, x) for x in names}


def fate_of(reproduction: float, endemic_count: int) -> Fate:
    """Return the fate where infection can last. R decides for a rare infection only."""
    if reproduction > 1:
        return "persists"
    return "depends on the start" if endemic_count else "dies out"


def closed_fate(found: Depletion | None) -> Fate:
    """Return the fate where every outbreak ends."""
    if found is None or found.from_large_outbreak <= 1 + _MARGINAL:
        return "dies out"
    return "runs out" if found.from_any_outbreak > 1 + _MARGINAL else "depends on the start"


def outlook(scenario: Scenario) -> Outlook:
    """Return whether infection dies out or persists, from R and the endemic states.

    Args:
        scenario: Its interventions and imports are left aside.

    Returns:
        The `.fate`: "dies out", "depends on the start", "persists", or in a `.closed` population
        "runs out", if nobody escapes. Also `.reproduction` (None without a disease-free state), the
        `.endemic_count` of equilibria or orbits, whether it `.oscillates`, and
        `.fold_reproduction`, the least R with an endemic state if that is below 1.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> found = qcore.outlook(s)
        >>> found.fate, found.reproduction < 1, found.endemic_count
        ('depends on the start', True, 2)
    """
    return _outlook(scenario.without_interventions())


@lru_cache(maxsize=16)  # the verdict and several panels ask for the same
def _outlook(scenario: Scenario) -> Outlook:
    return _of_orbits(scenario) if scenario.model.periodic else _of_equilibria(scenario)


def _of_equilibria(scenario: Scenario) -> Outlook:
    found = find_equilibria(scenario)
    endemic, notes = [each for each in found.equilibria if each.endemic], found.equilibria.notes
    restless = bool(endemic) and not any(each.stable for each in endemic)
    oscillates = restless and any(each.spirals_out for each in endemic)
    system = system_of(scenario.model)
    stable = [np.array(list(each.state.values())) for each in endemic if each.stable]
    attractors = tuple((np.append(x, x @ system.infected),) * 2 for x in stable)
    if found.equilibria[0].endemic:
        return Outlook(
            scenario, None, len(endemic), "persists", oscillates, None, notes, attractors
        )
    reproduction = reproduction_number(scenario)
    R, notes = reproduction.value, tuple(dict.fromkeys((*reproduction.notes, *notes)))
    if not (
        found.can_persist or arrival(system, system.vector(scenario.parameters, imports=False))
    ):
        return _closed(scenario, reproduction, notes)
    if R > 1 and not endemic:
        notes += (_NOWHERE_TO_REST,)
    elif R <= 1 and restless:
        notes += (_NONE_STABLE,)
    fold = R * found.lowest_fold if R > 0 else 1.0
    fate, at_fold = fate_of(R, len(endemic)), fold if fold < 1 else None
    return Outlook(
        scenario, reproduction, len(endemic), fate, oscillates, at_fold, notes, attractors
    )


def _closed(
    scenario: Scenario, reproduction: ReproductionNumber, notes: tuple[str, ...]
) -> Outlook:
    system, state = system_of(scenario.model), np.array(list(reproduction.disease_free.values()))
    found = depletion(system, system.vector(scenario.parameters), initial_state(scenario), state)
    fate = closed_fate(found)
    # On the very threshold, terms of higher order decide.
    if found and abs(found.from_large_outbreak - 1) <= _MARGINAL:
        end, _ = susceptibles_left(scenario)
        if not any(end[name] for name in scenario.model.susceptible):
            fate = "depends on the start"
    return Outlook(
        scenario, reproduction, 0, fate, False, None, notes, closed=True, depletion=found
    )


def _of_orbits(scenario: Scenario) -> Outlook:
    system, reproduction = system_of(scenario.model), reproduction_number(scenario)
    state = np.array(list(reproduction.disease_free.values()))
    if ends_every_outbreak(system, system.vector(scenario.parameters, imports=False), state):
        return Outlook(
            scenario, reproduction, 0, "dies out", False, None, reproduction.notes, closed=True
        )
    orbits = find_orbits(scenario)
    return Outlook(
        scenario,
        reproduction,
        len(orbits.orbits),
        fate_of(reproduction.value, len(orbits.orbits)),
        bool(orbits.orbits) and not any(orbit.stable for orbit in orbits.orbits),
        orbits.fold_reproduction,
        (*reproduction.notes, *orbits.notes),
        tuple(orbit.extremes for orbit in orbits.orbits if orbit.stable),
        repeats=tuple(sorted({each.shooting.repeats for each in orbits.orbits if each.stable})),
    )


def dwindling(scenario: Scenario) -> tuple[str, ...] | None:
    """Return None unless nobody is born and so the population dies out, even without infection.

    Then return the parameters that, set to 0, would close it; none if there are no such.
    """
    system = system_of(scenario.model)
    p, healthy = system.vector(scenario.parameters, imports=False), 1.0 * ~system.infected[None]

    def deaths(p: Floats) -> Bools:
        losses: Floats = -lasting_rates(system, healthy, p)[0] * system.stoichiometry.sum(axis=0)
        return losses > 0

    try:
        if arrival(system, p) or not deaths(p).any():
            return None
        reproduction_number(scenario)
    except NotApplicableError:
        rates = [
            name
            for k, name in enumerate(scenario.parameters)
            if not scenario.model.parameters[name].positive
            and deaths(p * (np.arange(len(p)) != k)).sum() < deaths(p).sum()
        ]
        closed = system.vector({**scenario.parameters, **dict.fromkeys(rates, 0.0)}, imports=False)
        return () if deaths(closed).any() else tuple(rates)
    return None
