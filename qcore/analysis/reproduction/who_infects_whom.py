"""The next-generation matrix itself: how many cases of each kind one case of each kind causes."""

import numpy as np

from qcore.analysis.reproduction.next_generation import infection_matrices, transmitting
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.engine.system import LONG_RUN, system_of
from qcore.model import Scenario


def next_generation_matrix(scenario: Scenario) -> tuple[list[str], Floats]:
    """Return the compartments that new infections enter, and F V⁻¹ among them.

    Entry [i, j] counts the infections in i from one that begins in j. The rates must be steady.
    """
    model, system = scenario.model, system_of(scenario.model)
    state = np.array(list(reproduction_number(scenario).disease_free.values()))
    p = system.vector(scenario.parameters, imports=False)
    F, V = infection_matrices(system, LONG_RUN, state, p)
    # A dead end makes V singular, and infects nobody.
    kept, K = transmitting(F, V), np.zeros_like(F)
    K[:, kept] = np.linalg.solve(V[np.ix_(kept, kept)].T, F[:, kept].T).T
    entered = np.flatnonzero(F.any(axis=1))
    return [model.infected[k] for k in entered], K[np.ix_(entered, entered)]
