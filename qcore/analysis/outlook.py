"""Does the infection die out or persist?"""

from dataclasses import dataclass
from typing import Literal

from qcore.analysis.equilibria import survey
from qcore.analysis.reproduction import reproduction_number
from qcore.analysis.threshold import ReproductionNumber
from qcore.scenario import Scenario

Fate = Literal["dies out", "depends on the start", "persists"]


@dataclass(frozen=True)
class Outlook:
    """The long run, with interventions and imports off."""

    reproduction: ReproductionNumber
    endemic_count: int  # of equilibria, or of periodic orbits
    fate: Fate
    oscillates: bool  # no endemic state is stable, and one spirals outwards
    fold_reproduction: float | None  # the least R, as transmission is scaled, with an endemic state
    notes: tuple[str, ...] = ()
    can_persist: bool = True  # false if the flows alone rule out an endemic state


def fate_of(reproduction: float, endemic_count: int, *, can_persist: bool = True) -> Fate:
    """Return the fate: R decides for a rare infection only."""
    if reproduction > 1 and can_persist:
        return "persists"
    return "depends on the start" if endemic_count else "dies out"


def outlook(scenario: Scenario) -> Outlook:
    """Return R, the number of endemic states, and the fate that follows from both."""
    reproduction = reproduction_number(scenario)
    if scenario.model.period is not None:
        return _periodic_outlook(scenario, reproduction)
    R, found = reproduction.value, survey(scenario)
    endemic = found.equilibria[1:]
    restless = bool(endemic) and not any(each.stable for each in endemic)
    notes = [*reproduction.notes, *found.equilibria.notes]
    if R > 1 and found.can_persist and not endemic:
        notes.append(
            "Infection spreads, but no endemic equilibrium was found: the population may die out "
            "or grow without limit."
        )
    elif R <= 1 and restless:
        notes.append(
            "No endemic equilibrium is stable. A large outbreak may go on in waves, or may end in "
            "the trough after one."
        )
    fold = R * found.lowest_fold if R > 0 else 1.0
    return Outlook(
        reproduction,
        len(endemic),
        fate_of(R, len(endemic), can_persist=found.can_persist),
        restless and any(each.spirals_out for each in endemic),
        fold if fold < 1 else None,
        tuple(notes),
        found.can_persist,
    )


def _periodic_outlook(scenario: Scenario, reproduction: ReproductionNumber) -> Outlook:
    from qcore.analysis.orbit import periodic_orbits

    orbits = periodic_orbits(scenario)
    return Outlook(
        reproduction,
        len(orbits),
        fate_of(reproduction.value, len(orbits)),
        bool(orbits) and not any(orbit.stable for orbit in orbits),
        orbits.fold_reproduction,
        (*reproduction.notes, *orbits.notes),
    )
