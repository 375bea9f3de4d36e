"""The equilibria of any model, even one whose population has no disease-free state."""

import numpy as np

from qcore.analysis import equilibria as with_disease_free
from qcore.analysis.disease_free import NoDiseaseFreeStateError, initial_state
from qcore.analysis.endemic import EndemicSearch
from qcore.analysis.equilibria import Equilibria, classified, left_out
from qcore.engine.system import system_of
from qcore.scenario import Scenario

_SIZES = 10.0 ** np.array([0, -2, 2, -4, 4])  # of the population, as multiples of today's


def equilibria(scenario: Scenario) -> Equilibria:
    """Return the disease-free equilibrium and the endemic ones, with interventions and imports off.

    Where every disease-free state is an equilibrium, the one at which R is taken stands for all.
    Where there is none, as when only the disease checks the population's growth, the list holds
    the endemic ones alone.
    """
    try:
        return with_disease_free.equilibria(scenario)
    except NoDiseaseFreeStateError as error:
        if found := _endemic_alone(scenario, str(error)):
            return found
        raise


def _endemic_alone(scenario: Scenario, cause: str) -> Equilibria:
    system, initial = system_of(scenario.model), initial_state(scenario)
    p = system.vector(scenario.parameters, imports=False)
    if not initial.any():
        initial = 1.0 * ~system.infected
    search = EndemicSearch(system, p, initial)
    # No branch leads here from rare infection, so the search can only try starts.
    states = search.from_starts(p, initial * _SIZES[:, None]).states
    if not states:
        return Equilibria()
    states.sort(key=lambda x: x[system.infected].sum())
    doubt = "The endemic equilibria were sought from scattered starts, so one may be missing."
    notes = (cause, doubt, *left_out(system, p, states[-1]))
    return Equilibria(classified(system, p, search.laws, states), notes)
