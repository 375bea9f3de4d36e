"""Which rates does a run end with? With rules or events on the state, it has to be followed."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcore import limits
from qcore.arrays import Bools, Floats, by_name, joined, reachable
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.switches import event_times, straight_switches, switch_times
from qcore.engine.ode.timeline import Follower
from qcore.engine.ode.triggers import conditions_of
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import NotApplicableError, SolverError
from qcore.model import Scenario

# How far a run is followed, in units of its fastest time scale, and at most in periods.
OPEN_HORIZON, CLOSED_HORIZON, _PERIODS = 6e4, 5e5, 200

_FIRST_SPAN, _LEAST_HORIZON = 0.25, 16  # of the model's usual run
_ENDLESS = 300  # switches, in a population that never runs out of people to infect


class Lasting(NamedTuple):
    """The parameter vector that holds from some time on."""

    since: float  # beyond every intervention, event and switch
    p: Floats
    endless: bool  # rules or events were still switching. Then `p` is without any rule


@lru_cache(maxsize=32)
def lasting(scenario: Scenario) -> Lasting:
    """Return the rates that a run ends with."""
    system = system_of(scenario.model)
    if not scenario.reactive:
        p = system.vector(scenario.parameters_at(LONG_RUN))
        return Lasting(_quiet_from(scenario, p), p, endless=False)
    p = system.vector(scenario.applied(scenario.on_by_the_clock(LONG_RUN), LONG_RUN))
    on_time = straight_switches(system, p, conditions_of(scenario).formulas)
    first = _quiet_from(scenario, p, *(time for time in on_time if time < limits.MAX_TIME))
    horizon = horizon_of(scenario, p, _LEAST_HORIZON * scenario.model.days, OPEN_HORIZON)
    most = _ENDLESS if _is_renewed(system) else math.inf
    run, end = Follower(scenario), first
    run.advance(end)
    while run.count <= most and end < limits.MAX_TIME:
        before, infected, end = run.count, run.now.state @ system.infected, 2 * end
        try:
            run.advance(end)
        except SolverError:  # so far ahead that a run of the usual length does not meet it
            if end <= 2 * scenario.model.days:
                raise
            break
        moment = run.now
        fading = moment.state @ system.infected < infected / 2
        to_come = run.waiting or (fading and run.would_react(moment.state * ~system.infected))
        if run.count == before and not to_come and (end >= horizon or run.idle):
            since = max(first, _quiet_from(scenario, moment.p, run.latest))
            return Lasting(since, moment.p, endless=False)
    return Lasting(first, p, endless=True)


def in_the_end(scenario: Scenario) -> Scenario:
    """Return the same start, with the parameters that its run ends with holding for ever."""
    _, p, endless = lasting(scenario)
    if endless:
        raise endless_switching()
    values = by_name(scenario.parameters, p[: len(scenario.parameters)])
    return scenario.without_interventions().replace(values, scenario.initial)


def endless_switching() -> NotApplicableError:
    """Return the error for a question about the end of a run that keeps switching."""
    return NotApplicableError(
        "The run does not come to rest: a rule or an event goes on switching for as long as it "
        "can be followed. Look at a run of a given length instead."
    )


def horizon_of(scenario: Scenario, p: Floats, days: float, reach: float) -> float:
    """Return how far a run can be followed in a moment. The fastest rate sets the solver's step."""
    system = system_of(scenario.model)
    rates = np.abs(system.jacobian(0.0, initial_state(scenario), p).diagonal())
    horizon = reach / max(rates[np.isfinite(rates)].max(initial=0), 1e-300)
    if scenario.model.periodic:
        horizon = min(horizon, _PERIODS * reach / OPEN_HORIZON * system.period_length(p))
    return min(max(horizon, days), limits.MAX_TIME)


def leads_to(system: System) -> Bools:
    """Return whether people can get from each compartment to each other one."""
    changes = system.stoichiometry
    return reachable(joined(changes < 0, (changes > 0).T))


def _is_renewed(system: System) -> bool:
    """Whether births, waning or events may bring new people to infect."""
    births = (system.stoichiometry >= 0).all(axis=0).any()
    again = leads_to(system)[np.ix_(system.infected, system.susceptible)].any()
    return bool(births or again or system.model.events)


def _quiet_from(scenario: Scenario, p: Floats, *jumps: float) -> float:
    model, system = scenario.model, system_of(scenario.model)
    # An event at a span's very end takes effect in the next.
    events = [1.001 * time for time in (*jumps, *event_times(system, p, 0.0, limits.MAX_TIME))]
    end = max([_FIRST_SPAN * model.days, *scenario.intervention_times, *events])
    if model.periodic:  # every span then ends in the same season
        return (period := system.period_length(p)) * math.ceil(end / period)
    return max([end, *switch_times(system, p, 0.0, limits.MAX_TIME)])
