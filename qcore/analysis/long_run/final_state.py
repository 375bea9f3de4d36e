"""Where does an outbreak in a closed population end?"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcore import limits
from qcore.analysis.conservation import counters
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Bools, Floats, by_name
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.integrate import integrate, stretches_of
from qcore.engine.ode.switches import event_times, switch_times
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import NotApplicableError, QcoreError, SolverError, unknown
from qcore.model import Scenario

VANISHED = 1e-250  # a compartment below this is empty

_RTOL = 1e-10
_SETTLED = 1e-8  # the largest relative change over the second half of the run
_LAST_FEW = 1e-12  # a share of the susceptible that stands for the limit of none
_NOBODY = 1e-60  # a share of the population
_FIRST_SPAN = 0.25  # of the model's usual run
_LONGEST = 1e15  # once infection is gone, steps are long and slow rates can run their course
_STEADY_SWINGS = 6  # doublings through which an oscillation must last to count as permanent
# Uneven, so that no period fits between every two samples.
_SAMPLES = np.sqrt(np.linspace(0, 1, 13))


@dataclass(frozen=True, eq=False)
class FinalState:
    """The state that a run tends to, indexed by compartment. It had settled by time `t`."""

    scenario: Scenario
    state: Mapping[str, float]
    t: float
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> float:
        if name not in self.state:
            raise unknown("compartment", name, self.state)
        return self.state[name]

    @cached_property
    def reproduction(self) -> float | None:
        """R at the end, or None if undefined. If nobody is susceptible, R for the last of them."""
        susceptible = self.scenario.model.susceptible
        state = dict(self.state)
        if not any(state[name] for name in susceptible):
            state |= {name: _LAST_FEW * self.scenario.initial[name] for name in susceptible}
        try:
            return reproduction_number(self.scenario.as_at(LONG_RUN).replace(initial=state)).value
        except NotApplicableError:
            return None


def final_state(scenario: Scenario) -> FinalState:
    """Run a closed population until nothing changes any more, and return where it ends."""
    system = system_of(scenario.model)
    _refuse_arrivals(system, scenario)
    swings, swing = 0, np.inf
    for t, rows in doubling_spans(scenario, _RTOL, _LONGEST):
        state = rows[-1]
        still = np.ptp(rows, axis=0) <= _SETTLED * state
        # Deaths from an infection that never ends can take the uninfected to 0 along with it.
        fading = (system.infected | (state < _NOBODY * state.sum())) & ~still & halved(rows)
        if (still | fading | (state == 0)).all():
            state = np.where(fading, 0.0, state)
            names = scenario.model.compartments
            return FinalState(scenario, by_name(names, state), t, _notes(system, state))
        if (still | counters(system)).all() and state[system.infected].any():
            raise NotApplicableError(
                f"There is no final state: infection persists, and the count in "
                f"{list(scenario.initial)[still.argmin()]} goes on rising. Look at the equilibria."
            )
        swing, earlier = _swing(rows), swing
        swings = swings + 1 if swing > max(0.7 * earlier, 1e-4) else 0
        if swings == _STEADY_SWINGS:
            raise NotApplicableError(
                f"There is no final state: the compartments still rise and fall at t = {t:.3g}. "
                "Look for a periodic orbit instead."
            )
        if t > limits.MAX_TIME and state[system.infected].any():
            break
    raise SolverError(
        f"The outbreak has not settled by t = {t:.3g}. That happens when R is very near 1, "
        "or a rate is very near 0."
    )


def susceptibles_left(
    scenario: Scenario,
    tolerance: float = 1e-7,
    negligible: float = VANISHED,
    horizon: float = limits.MAX_TIME,
) -> tuple[FinalState, bool]:
    """Run a closed outbreak only until the susceptible have settled; say whether they did."""
    system = system_of(scenario.model)
    for t, rows in doubling_spans(scenario, tolerance, horizon):  # noqa: B007
        state, left = rows[-1], rows[[0, -1]] @ system.susceptible
        over = (state < tolerance * state.sum()) & halved(rows) | (rows[0] == state)
        if gone := left[1] <= negligible:
            state[system.susceptible] = 0
        if settled := bool(
            (gone or np.ptp(left) <= tolerance * left[1]) and over[system.infected].all()
        ):
            break
    return FinalState(scenario, by_name(scenario.initial, state), t, ()), settled


def doubling_spans(
    scenario: Scenario, rtol: float, horizon: float
) -> Iterator[tuple[float, Floats]]:
    """Run for twice as long each time, yielding the time reached and states across the last span.

    The first span yielded starts after the last intervention, event and switch.
    """
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters_at(LONG_RUN))
    # An event at a span's very end takes effect in the next.
    events = [1.001 * time for time in event_times(system, p, 0.0, limits.MAX_TIME)]
    changes = scenario.intervention_times + events
    if not scenario.model.periodic:
        changes += switch_times(system, p, 0.0, limits.MAX_TIME)
    start, end = 0.0, max([_FIRST_SPAN * scenario.model.days, *changes])
    state = initial_state(scenario)
    while start <= horizon:
        times = np.minimum(start + (end - start) * _SAMPLES, end)
        stretches = list(stretches_of(system, scenario, start, end))
        rows = integrate(system, system.rhs.kernel, state, stretches, times, rtol=rtol)
        rows[rows < VANISHED] = 0
        if start > 0:
            yield end, rows
        start, end, state = end, 2 * end, rows[-1]


def halved(rows: Floats) -> Bools:
    """Return which compartments fell by half or more, so that less is to come than has passed."""
    return rows[-1] <= 0.5 * rows[0]  # type: ignore[no-any-return]


def _swing(rows: Floats) -> float:
    """Return the largest distance that a compartment went and came back, relative to its size."""
    back = np.abs(np.diff(rows, axis=0)).sum(axis=0) - np.abs(rows[-1] - rows[0])
    return float((back / np.maximum(rows.max(axis=0), VANISHED)).max())


def _refuse_arrivals(system: System, scenario: Scenario) -> None:
    p = system.vector(scenario.parameters_at(LONG_RUN))
    healthy = np.where(system.infected, 0.0, 1.0)
    rates = system.flow_rates(LONG_RUN, healthy, p)
    for name, rate, gain in zip(system.rates, rates, system.stoichiometry.sum(axis=0), strict=True):
        if rate * gain > 0:
            raise NotApplicableError(
                f"A final state needs a closed population, and the flow '{name}' keeps adding "
                "people. Look at the equilibria, or the periodic orbit, instead."
            )


def _notes(system: System, state: Floats) -> tuple[str, ...]:
    if state[system.infected].any():
        return ("Infection does not end: some people are still infected in the final state.",)
    return ()


@dataclass(frozen=True, eq=False)
class FinalSizes:
    """R and the final state at each value, with NaN where either could not be found."""

    values: Floats
    reproduction: Floats
    states: Floats


def final_sizes(scenario: Scenario, name: str, at: Sequence[float]) -> FinalSizes:
    """Run the scenario to its end at each of a parameter's values."""
    values = np.array(at)
    reproduction = np.full(len(values), np.nan)
    states = np.full((len(values), len(scenario.initial)), np.nan)
    for k, value in enumerate(values.tolist()):
        with suppress(QcoreError):
            reproduction[k] = reproduction_number(scenario.replace({name: value})).value
        with suppress(QcoreError):
            states[k] = list(final_state(scenario.replace({name: value})).state.values())
    return FinalSizes(values, reproduction, states)
