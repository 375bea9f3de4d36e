"""Where can the system rest, and does it stay there?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qcore.analysis.conservation import Laws, counters
from qcore.analysis.equilibria.endemic_search import EndemicSearch
from qcore.analysis.reproduction.disease_free import (
    NoDiseaseFreeStateError,
    disease_free_state,
    disease_free_states,
    require_steady_rates,
)
from qcore.analysis.reproduction.number import events_left_out, reproduction_number
from qcore.arrays import Bools, Complexes, Floats, Listing, batches
from qcore.engine.initial_state import initial_state, initial_states
from qcore.engine.system import IMPORTS_ON, LONG_RUN, System, system_of
from qcore.errors import NotApplicableError
from qcore.model import Model, Scenario
from qcore.model.groups import state_by_name
from qcore.results import Columns, Facts, Result, beside, by_rows

_SIZES = 10.0 ** np.array([0, -2, 2, -4, 4])  # of the population, as multiples of the initial one
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Equilibrium(Result):
    """A state at rest. It is stable if no small change grows."""

    state: Mapping[str, float]
    endemic: bool
    stable: bool
    eigenvalues: Complexes  # by falling real part, without the zeros of conserved totals
    model: Model

    _headline = "endemic", "stable", "state"

    @property
    def spirals_out(self) -> bool:
        """Whether the fastest-growing small change is an oscillation."""
        return not self.stable and bool(self.eigenvalues[0].imag != 0)

    @property
    def _row(self) -> Facts:
        return beside({"endemic": self.endemic, "stable": self.stable}, self.state)

    def _columns(self) -> Columns:
        return by_rows([self._row])


class Equilibria(Result, Listing[Equilibrium]):
    """A list of a scenario's equilibria."""

    scenario: Scenario

    def _facts(self) -> Facts:
        return {
            f"[{k}] {'endemic' if each.endemic else 'disease-free'}, "
            f"{'stable' if each.stable else 'unstable'}": each.state
            for k, each in enumerate(self)
        }

    def _columns(self) -> Columns:
        return by_rows([each._row for each in self])


@dataclass(frozen=True)
class EquilibriumSearch:
    """The equilibria, with what the search learnt on the way."""

    equilibria: Listing[Equilibrium]
    lowest_fold: float  # the least factor on transmission at which an endemic branch turns back
    can_persist: bool  # false if the flows alone rule out an endemic state


def equilibria(scenario: Scenario) -> Equilibria:
    """Return the disease-free equilibrium and the endemic ones, with interventions and imports off.

    Where every disease-free state is an equilibrium, the one at which R is taken stands for all.
    Where there is none, as when only the disease checks the population's growth, the list holds
    the endemic ones alone.

    Args:
        scenario: Of a model without periodic rates.

    Returns:
        A list, by rising prevalence. Each has its `.state` by name, whether it is `.endemic` and
        `.stable`, and its `.eigenvalues` by falling real part.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> [(round(each.state["I"], 6), each.stable) for each in qcore.equilibria(s)]
        [(0.0, False), (32.0, True)]
    """
    found = find_equilibria(scenario).equilibria
    copies = (replace(each, eigenvalues=each.eigenvalues.copy()) for each in found)
    listed = Equilibria(copies, found.notes)
    listed.scenario = scenario
    return listed


@lru_cache(maxsize=16)  # several panels of one page ask for the same scenario
def find_equilibria(scenario: Scenario) -> EquilibriumSearch:
    """Search for the equilibria."""
    if scenario.model.periodic:
        raise NotApplicableError(
            "A model with periodic rates has periodic orbits in place of equilibria. "
            "Use periodic_orbit."
        )
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    require_steady_rates(system, p)
    initial = initial_state(scenario)
    try:
        disease_free = disease_free_state(system, p, initial)
    except NoDiseaseFreeStateError as error:
        if alone := _endemic_alone(scenario, p, str(error)):
            return EquilibriumSearch(alone, math.inf, True)
        raise
    search = EndemicSearch(scenario, p, disease_free)
    solutions = search.solutions(p, disease_free)
    states = [disease_free, *sorted(solutions.states, key=lambda x: x[system.infected].sum())]
    found = _classified(system, p, search.laws, states)
    notes = search.notes(complete=solutions.complete) + left_out(system, p, states[-1])
    return EquilibriumSearch(Listing(found, notes), solutions.lowest_fold, bool(search.curves))


def search_across(scenario: Scenario, vectors: Floats) -> EndemicSearch:
    """Set up the search for the ranges of values that some parameter vectors are typical of."""
    system = system_of(scenario.model)
    require_steady_rates(system, vectors[0])
    states = disease_free_states(system, vectors, initial_states(scenario, vectors))
    usable = np.isfinite(states[:, 0])
    if not usable.any():
        reproduction_number(scenario)  # raises with the cause, if the current values share it
        raise NotApplicableError("There is no disease-free state across these two ranges.")
    return EndemicSearch(scenario, vectors[usable], states[usable][0])


def _endemic_alone(scenario: Scenario, p: Floats, cause: str) -> Listing[Equilibrium]:
    system, initial = system_of(scenario.model), initial_state(scenario)
    if not initial.any():
        initial = 1.0 * ~system.infected
    search = EndemicSearch(scenario, p, initial)
    # No branch leads here from rare infection, so the search can only try starts.
    states = search.from_starts(p, initial * _SIZES[:, None]).states
    if not states:
        return Listing()
    states.sort(key=lambda x: x[system.infected].sum())
    doubt = "The endemic equilibria were sought from scattered starts, so one may be missing."
    notes = (cause, doubt, *left_out(system, p, states[-1]))
    return Listing(_classified(system, p, search.laws, states), notes)


def _classified(system: System, p: Floats, laws: Laws, states: list[Floats]) -> list[Equilibrium]:
    """Return states at rest with their eigenvalues and stability."""
    spectra = eigenvalues_at(system, np.array(states), p, laws)
    return [
        Equilibrium(
            state_by_name(system.model.compartments, state),
            endemic=bool(state[system.infected].any()),
            stable=bool(is_stable(spectrum)),
            eigenvalues=spectrum,
            model=system.model,
        )
        for state, spectrum in zip(states, spectra, strict=True)
    ]


def left_out(system: System, p: Floats, state: Floats) -> tuple[str, ...]:
    """Return notes on what goes on changing at a state that is called an equilibrium."""
    notes = list(events_left_out(system.model))
    if counters(system).any():
        rising = counters(system) & (system.rhs(LONG_RUN, state, p) > 0)
        names = [name for name, up in zip(system.model.compartments, rising, strict=True) if up]
        notes += [
            f"{name} only keeps a count, and goes on rising from the value shown." for name in names
        ]
    if system.has_imports:
        importing = p.copy()
        importing[IMPORTS_ON] = 1
        rates = system.flow_rates(LONG_RUN, state, np.array([p, importing]))
        if (rates[0] != rates[1]).any():
            notes.append(
                "Imported cases are left out. They never stop, so some infection always remains."
            )
    return tuple(notes)


def eigenvalues_at(system: System, states: Floats, p: Floats, laws: Laws) -> Complexes:
    """Return each state's eigenvalues, by falling real part, for changes that respect the laws.

    A conserved total would add a zero, which is no instability. NaNs stand for an infinite slope.
    """
    if states.ndim > 1 and len(parts := batches(len(states), system.size**2)) > 1:
        p = np.broadcast_to(p, (len(states), p.shape[-1]))
        return np.concatenate([eigenvalues_at(system, states[k], p[k], laws) for k in parts])
    jacobians = system.jacobian(LONG_RUN, states, p)
    finite = np.isfinite(jacobians).min(axis=(-2, -1))[..., None]
    jacobians = np.where(finite[..., None], jacobians, 0)
    kept = ~counters(system)
    kept[laws.pivots] = False
    reduced = (jacobians - jacobians[..., laws.pivots] @ laws.weights)[..., kept, :][..., kept]
    values = np.linalg.eigvals(reduced).astype(complex)
    # Rounding splits a repeated real eigenvalue into a complex pair.
    values.imag[np.abs(values.imag) < 1e-6 * np.abs(values.real)] = 0
    return np.where(finite, np.sort(values)[..., ::-1], np.nan)


def rounding_of(eigenvalues: Complexes) -> Floats:
    """Return the size below which a real part cannot be told from zero."""
    return _ROUNDING * np.abs(eigenvalues).max(axis=-1, keepdims=True, initial=0)  # type: ignore[no-any-return]


def is_stable(eigenvalues: Complexes) -> Bools:
    """Mark the spectra in which no real part is clearly above zero."""
    return np.asarray((eigenvalues.real <= rounding_of(eigenvalues)).all(axis=-1))
