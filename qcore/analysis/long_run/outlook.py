"""Does the infection die out or persist?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from qcore.analysis.equilibria.find import find_equilibria
from qcore.analysis.long_run.depletion import Depletion, depletion
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.periodic.search import find_orbits
from qcore.analysis.reproduction.number import ReproductionNumber, reproduction_number
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.model import Scenario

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
class Outlook:
    """The long run, with interventions and imports off.

    "Runs out" is a closed population's counterpart of "persists": nobody escapes infection.
    """

    reproduction: ReproductionNumber | None  # None without a disease-free state
    endemic_count: int  # of equilibria, or of periodic orbits
    fate: Fate
    oscillates: bool  # no endemic state is stable, and one spirals outwards
    fold_reproduction: float | None  # the least R, as transmission is scaled, with an endemic state
    notes: tuple[str, ...] = ()
    can_persist: bool = True  # false if the flows alone rule out an endemic state
    depletion: Depletion | None = None  # where the susceptible of a closed population may run out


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
    """Return R, the number of endemic states, and the fate that follows from both."""
    scenario = scenario.without_interventions()
    return _of_orbits(scenario) if scenario.model.periodic else _of_equilibria(scenario)


def _of_equilibria(scenario: Scenario) -> Outlook:
    found = find_equilibria(scenario)
    endemic, notes = [each for each in found.equilibria if each.endemic], found.equilibria.notes
    restless = bool(endemic) and not any(each.stable for each in endemic)
    oscillates = restless and any(each.spirals_out for each in endemic)
    if found.equilibria[0].endemic:
        return Outlook(None, len(endemic), "persists", oscillates, None, notes)
    reproduction = reproduction_number(scenario)
    R, notes = reproduction.value, (*reproduction.notes, *notes)
    if not found.can_persist:
        return _closed(scenario, reproduction, notes)
    if R > 1 and not endemic:
        notes += (_NOWHERE_TO_REST,)
    elif R <= 1 and restless:
        notes += (_NONE_STABLE,)
    fold = R * found.lowest_fold if R > 0 else 1.0
    fate = fate_of(R, len(endemic))
    return Outlook(reproduction, len(endemic), fate, oscillates, fold if fold < 1 else None, notes)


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
    return Outlook(reproduction, 0, fate, False, None, notes, False, found)


def _of_orbits(scenario: Scenario) -> Outlook:
    reproduction, orbits = reproduction_number(scenario), find_orbits(scenario)
    return Outlook(
        reproduction,
        len(orbits.orbits),
        fate_of(reproduction.value, len(orbits.orbits)),
        bool(orbits.orbits) and not any(orbit.stable for orbit in orbits.orbits),
        orbits.fold_reproduction,
        (*reproduction.notes, *orbits.notes),
    )
