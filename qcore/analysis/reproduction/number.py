"""How many people does one case infect?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from qcore.analysis.reproduction.disease_free import disease_free_state, require_steady_rates
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.next_generation import (
    infection_matrices,
    reproduction_numbers,
    require_infections,
    spectral_radius,
    why_undefined,
)
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.model import Model, Scenario
from qcore.model.groups import state_by_name
from qcore.results import Facts, NumberResult


@dataclass(frozen=True, eq=False)
class ReproductionNumber(NumberResult):
    """R at the disease-free state. A rare infection spreads if it is above 1."""

    value: float
    method: Literal["next-generation", "floquet"]
    time_averaged: float | None  # R with each periodic rate replaced by its mean
    disease_free: Mapping[str, float]
    notes: tuple[str, ...] = ()
    scenario: Scenario = field(kw_only=True)

    def _facts(self) -> Facts:
        averaged = {} if self.time_averaged is None else {"time_averaged": self.time_averaged}
        return {"value": self.value, "method": self.method, **averaged}


def reproduction_number(scenario: Scenario) -> ReproductionNumber:
    """Return R at the disease-free state.

    It is the spectral radius of the next-generation matrix (van den Driessche and Watmough, 2002),
    or for a periodic model the ratio of Wang and Zhao (2008).

    Args:
        scenario: Its interventions and imported cases are left aside.

    Returns:
        `.value`, for which the result itself stands in comparisons, arithmetic and formats. It also
        has the `.disease_free` state by name, and for a periodic model the `.time_averaged` R.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> R = qcore.reproduction_number(s)
        >>> R > 1, f"{R:.3f}"
        (True, '1.471')
    """
    if scenario.model.periodic:
        return _floquet_number(scenario)
    system = system_of(scenario.model)
    p, initial = system.vector(scenario.parameters, imports=False), initial_state(scenario)
    require_steady_rates(system, p)
    state = disease_free_state(system, p, initial)
    value = reproduction_at(system, state, p)
    return ReproductionNumber(
        value,
        "next-generation",
        None,
        state_by_name(scenario.model.compartments, state),
        (
            *_notes(system, p, initial, value),
            *_used_up(scenario.model),
            *events_left_out(scenario.model),
        ),
        scenario=scenario,
    )


def reproduction_at(system: System, state: Floats, p: Floats) -> float:
    """Return the next-generation R at a given state, or say why it is undefined."""
    require_infections(system.model)
    F, V = infection_matrices(system, LONG_RUN, state, p)
    value = float(spectral_radius(F, V))
    if math.isnan(value):
        raise why_undefined(system.model, F, V)
    return value


def events_left_out(model: Model) -> tuple[str, ...]:
    """Return a note if the model has events."""
    return ("The model's events are left out of R and the equilibria.",) if model.events else ()


def _notes(system: System, p: Floats, initial: Floats, value: float) -> tuple[str, ...]:
    if not system.varies_in_time:
        return ()
    (at_first,) = reproduction_numbers(system, p[None], initial, 0.0)
    if math.isclose(at_first, value):
        return ()
    earlier = "" if math.isnan(at_first) else f" With the rates of t = 0 it is {at_first:.5g}."
    return (f"The rates change with time, and R is for their final values.{earlier}",)


def _used_up(model: Model) -> tuple[str, ...]:
    return tuple(
        f"The infection '{name}' uses up {lost}, and R is net of that loss. To count it as an exit "
        "instead, write it as a flow of its own. The threshold is the same."
        for name in model.new_infections
        for lost in model.flows[name].sources
        if model.flows[name].change(lost) < 0
        and lost in model.infected
        and any(source not in model.infected for source in model.flows[name].sources)
    )


def _floquet_number(scenario: Scenario) -> ReproductionNumber:
    """Return a periodic model's R, and beside it the R of the time-averaged F and V."""
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    rare = invasion(system, p, initial_state(scenario))
    notes = []
    if rare.varies:
        notes.append("The disease-free state itself varies over the period. It is given at t = 0.")
    if scenario.model.events:
        notes.append("The model's events are left out of R and the periodic orbits.")
    return ReproductionNumber(
        rare.ratio(),
        "floquet",
        rare.time_averaged,
        state_by_name(scenario.model.compartments, rare.start),
        tuple(notes),
        scenario=scenario,
    )
