"""A scenario's start as a vector, and how it follows the parameters where it is a formula."""

from functools import lru_cache

import numpy as np
import sympy

from qcore.arrays import Floats
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.system import Formulas, system_of
from qcore.formulas.calculus import Calculus
from qcore.formulas.tape import Tape, record
from qcore.model import Model, Scenario


def initial_state(scenario: Scenario) -> Floats:
    """Return the scenario's initial values as a vector."""
    return np.array(list(scenario.initial.values()), dtype=float)


def initial_states(scenario: Scenario, p: Floats) -> Floats:
    """Return the start under a parameter vector, or under each of many. An invalid one is NaN."""
    state = initial_state(scenario)
    if not scenario.following:
        return np.tile(state, (*p.shape[:-1], 1))
    states = initial_formulas(scenario.model, scenario.following)(0.0, state, p)
    return np.where((states >= 0).all(axis=-1, keepdims=True), states, np.nan)


@lru_cache(maxsize=24)
def initial_formulas(model: Model, following: tuple[str, ...]) -> Formulas:
    """Return the start, from the parameters and from a state that holds the values given."""
    return Formulas(interpreted_kernel(initial_tape(model, following)), len(model.compartments))


@lru_cache(maxsize=24)
def initial_tape(model: Model, following: tuple[str, ...]) -> Tape:
    """Return the tape of `initial_formulas`."""
    system, given = system_of(model), model.compartments.keys() - following
    calculus = Calculus({k: v for k, v in model.initial_formulas.items() if k not in given})
    states = [each if each.name in given else sympy.Dummy() for each in system.states]
    return record(system.states, calculus, states, system.parameters)
