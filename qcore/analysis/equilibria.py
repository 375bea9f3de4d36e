"""Where can the system rest, and does it stay there?"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qcore.analysis.conservation import Laws, eigenvalues_at, rounding_of
from qcore.analysis.disease_free import disease_free_state, initial_state, require_steady_rates
from qcore.analysis.endemic import EndemicSearch
from qcore.analysis.support import counters
from qcore.arrays import Complexes, Floats, by_name
from qcore.engine.system import IMPORTS_ON, LONG_RUN, System, system_of
from qcore.errors import NotApplicableError
from qcore.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at rest. It is stable if no small change grows."""

    state: Mapping[str, float]
    endemic: bool
    stable: bool
    eigenvalues: Complexes  # by falling real part, without the zeros of conserved totals

    @property
    def spirals_out(self) -> bool:
        """Whether the fastest-growing small change is an oscillation."""
        return not self.stable and bool(self.eigenvalues[0].imag != 0)


class Equilibria(list[Equilibrium]):
    """The disease-free equilibrium, and then the endemic ones by rising prevalence."""

    def __init__(self, found: Iterable[Equilibrium] = (), notes: tuple[str, ...] = ()) -> None:
        super().__init__(found)
        self.notes = notes


@dataclass(frozen=True)
class Survey:
    """The equilibria, with what the search learnt on the way."""

    equilibria: Equilibria
    lowest_fold: float  # the least factor on transmission at which an endemic branch turns back
    can_persist: bool  # false if the flows alone rule out an endemic state


def equilibria(scenario: Scenario) -> Equilibria:
    """Return the equilibria, the first always the disease-free state at which R is taken."""
    found = survey(scenario).equilibria
    copies = (replace(each, eigenvalues=each.eigenvalues.copy()) for each in found)
    return Equilibria(copies, found.notes)


@lru_cache(maxsize=16)  # several panels of one page ask for the same scenario
def survey(scenario: Scenario) -> Survey:
    """Search for the equilibria."""
    if scenario.model.period is not None:
        raise NotApplicableError(
            "A model with periodic rates has periodic orbits in place of equilibria. "
            "Use periodic_orbit."
        )
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    require_steady_rates(system, p)
    disease_free = disease_free_state(system, p, initial_state(scenario))
    search = EndemicSearch(system, p, disease_free)
    census = search.census(p, disease_free)
    states = [disease_free, *sorted(census.states, key=lambda x: x[system.infected].sum())]
    found = classified(system, p, search.laws, states)
    notes = search.notes(complete=census.complete) + left_out(system, p, states[-1])
    return Survey(Equilibria(found, notes), census.lowest_fold, bool(search.curves))


def classified(system: System, p: Floats, laws: Laws, states: list[Floats]) -> list[Equilibrium]:
    """Return states at rest with their eigenvalues and stability."""
    spectra = eigenvalues_at(system, np.array(states), p, laws)
    return [
        Equilibrium(
            by_name(system.model.compartments, state),
            endemic=bool(state[system.infected].any()),
            stable=bool((spectrum.real <= rounding_of(spectrum)).all()),
            eigenvalues=spectrum,
        )
        for state, spectrum in zip(states, spectra, strict=True)
    ]


def left_out(system: System, p: Floats, state: Floats) -> tuple[str, ...]:
    """Return notes on what goes on changing at a state that is called an equilibrium."""
    notes = []
    if system.model.events:
        notes.append("The model's one-off events are left out of R and the equilibria.")
    if counters(system).any():
        rising = counters(system) & (system.rhs(LONG_RUN, state, p) > 0)
        names = [name for name, up in zip(system.model.compartments, rising, strict=True) if up]
        notes += [
            f"{name} only keeps a count, and goes on rising from the value shown." for name in names
        ]
    if system.imports:
        importing = p.copy()
        importing[IMPORTS_ON] = 1
        rates = system.flow_rates(LONG_RUN, state, np.array([p, importing]))
        if (rates[0] != rates[1]).any():
            notes.append(
                "Imported cases are left out. They never stop, so some infection always remains."
            )
    return tuple(notes)
