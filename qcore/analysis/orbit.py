"""Which pattern does infection repeat for ever?"""

from collections.abc import Iterable

from qcore.analysis.cycles import limit_cycle
from qcore.analysis.disease_free import initial_state
from qcore.analysis.orbit_search import from_runs, scaling, search
from qcore.analysis.period import period_of, require_repeating_rates
from qcore.analysis.waveform import Orbit, orbit_of
from qcore.engine.system import system_of
from qcore.errors import NotApplicableError
from qcore.scenario import Scenario


class Orbits(list[Orbit]):
    """Endemic orbits, by rising prevalence."""

    def __init__(
        self, orbits: Iterable[Orbit], fold_reproduction: float | None, notes: tuple[str, ...]
    ) -> None:
        super().__init__(orbits)
        self.fold_reproduction = fold_reproduction  # R at the fold, if there is one below 1
        self.notes = notes


def periodic_orbit(scenario: Scenario) -> Orbit | None:
    """Return the endemic orbit, or None without one. Interventions and imports are left aside.

    Of several, it is a stable one if there is any, and by preference the one that today's start
    leads to. A model that declares no period may still oscillate: then this is its limit cycle.
    """
    if scenario.model.period is None:
        return limit_cycle(scenario)
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    require_repeating_rates(period_of(system, p))
    nearest = next(from_runs(scaling(system, p, 0.0, 0.0), initial_state(scenario)), None)
    if nearest and nearest.stable:
        return orbit_of(nearest)
    orbits = periodic_orbits(scenario)
    return max(reversed(orbits), key=lambda orbit: orbit.stable, default=None)


def periodic_orbits(scenario: Scenario) -> Orbits:
    """Return the endemic orbits that have a periodic model's own period."""
    if scenario.model.period is None:
        raise NotApplicableError("The model declares no period. Look at its equilibria instead.")
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    found = search(system, p, initial_state(scenario))
    orbits = [orbit_of(solution) for solution in found.orbits]
    orbits.sort(key=lambda orbit: orbit.states[:, system.infected].sum())
    return Orbits(orbits, found.fold_reproduction, found.notes)
