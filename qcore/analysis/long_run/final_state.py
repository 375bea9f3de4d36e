"""Where does an outbreak in a closed population end?"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qcore import limits
from qcore.analysis.conservation import counters
from qcore.analysis.equilibria.support import arrival
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.lasting import in_the_end, lasting
from qcore.analysis.runs.spans import VANISHED, doubling_spans, halved
from qcore.arrays import Floats
from qcore.engine.system import System, system_of
from qcore.errors import NotApplicableError, QcoreError, SolverError
from qcore.lazy import cached_property
from qcore.model import Scenario
from qcore.model.groups import columns_of, state_by_name
from qcore.results import Columns, Facts, Result, beside, by_rows

_RTOL = 1e-10
_SETTLED = 1e-8  # the largest relative change over the second half of the run
_LAST_FEW = 1e-12  # a share of the susceptible that stands for the limit of none
_NOBODY = 1e-60  # a share of the population
_LONGEST = 1e15  # once infection is gone, steps are long and slow rates can run their course
_STEADY_SWINGS = 6  # doublings through which an oscillation must last to count as permanent


@dataclass(frozen=True, eq=False)
class FinalState(Result):
    """The state that a run tends to, indexed by compartment. It had settled by time `t`."""

    scenario: Scenario
    state: Mapping[str, float]
    t: float
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> float:
        return self.state[name]

    @cached_property
    def reproduction(self) -> float | None:
        """R at the end, or None if undefined. If nobody is susceptible, R for the last of them."""
        model, state = self.scenario.model, dict(self.state)
        if sum(state[name] for name in model.susceptible) < _LAST_FEW * sum(state.values()):
            state |= {name: _LAST_FEW * self.scenario.initial[name] for name in model.susceptible}
        try:
            return reproduction_number(in_the_end(self.scenario).replace(initial=state)).value
        except NotApplicableError:
            return None

    def _facts(self) -> Facts:
        return {name: self[name] for name in self.scenario.model.outline.compartments}

    def _columns(self) -> Columns:
        return by_rows([{**self._facts(), **self.state}])


def final_state(scenario: Scenario) -> FinalState:
    """Run a closed population until nothing changes any more, and return where it ends.

    Args:
        scenario: Its interventions apply.

    Returns:
        `["S"]` for a compartment's final size, the time `.t` by which it had settled, and the
        `.reproduction` number that is left.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> round(qcore.final_state(s)["S"], 3)
        58.797
    """
    system = system_of(scenario.model)
    if flow := arrival(system, lasting(scenario).p):
        raise NotApplicableError(
            f"A final state needs a closed population, and the flow '{flow}' keeps adding "
            "people. Look at the equilibria, or the periodic orbit, instead."
        )
    swings, swing = 0, np.inf
    for t, rows in doubling_spans(scenario, _RTOL, _LONGEST):
        state = rows[-1]
        still = np.ptp(rows, axis=0) <= _SETTLED * state
        # Deaths from an infection that never ends can take the uninfected to 0 along with it.
        fading = (system.infected | (state < _NOBODY * state.sum())) & ~still & halved(rows)
        if (still | fading | (state == 0)).all():
            state = np.where(fading, 0.0, state)
            names = scenario.model.compartments
            return FinalState(scenario, state_by_name(names, state), t, _notes(system, state))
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
    return FinalState(scenario, state_by_name(scenario.initial, state), t, ()), settled


def _swing(rows: Floats) -> float:
    """Return the largest distance that a compartment went and came back, relative to its size."""
    back = np.abs(np.diff(rows, axis=0)).sum(axis=0) - np.abs(rows[-1] - rows[0])
    return float((back / np.maximum(rows.max(axis=0), VANISHED)).max())


def _notes(system: System, state: Floats) -> tuple[str, ...]:
    if state[system.infected].any():
        return ("Infection does not end: some people are still infected in the final state.",)
    return ()


@dataclass(frozen=True, eq=False)
class FinalSizes(Result):
    """R and the final state at each value, with NaN where either could not be found."""

    values: Floats
    reproduction: Floats
    states: Floats
    scenario: Scenario
    parameter: str
    thresholds: tuple[float, ...] = ()  # the values at which R = 1
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        """Return a compartment's final size at each value."""
        return self.states[:, columns_of(self.scenario.initial, name)].sum(axis=1)  # type: ignore[no-any-return]

    def _facts(self) -> Facts:
        names = self.scenario.model.outline.compartments
        return {self.parameter: self.values} | {name: self[name] for name in names}

    def _columns(self) -> Columns:
        states = {name: self[name] for name in self.scenario.initial}
        return beside({"reproduction": self.reproduction}, {**self._facts(), **states})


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
    return FinalSizes(values, reproduction, states, scenario, name)
