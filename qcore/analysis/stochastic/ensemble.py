"""How does the outbreak unfold when each infection and recovery is a matter of chance?"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.runs.simulation import (
    checked_times,
    series_names,
    vectors_by_the_clock,
    weights_of,
)
from qcore.analysis.statistics import checked_count, checked_seed, checked_threads
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.stochastic.paths import MAX_STEPS, run_paths, varying_parameters, whole_people
from qcore.engine.system import system_of, user_formulas
from qcore.engine.threads import Progress
from qcore.errors import InputError
from qcore.model import Model, Scenario
from qcore.model.formulas import formula_of
from qcore.model.people import in_people
from qcore.results import Columns, Facts, Result, beside

MAX_RUNS = 100_000
MAX_VALUES = 100_000_000  # runs times recorded numbers: 800 MB

_ROUND_RUNS = (10_000, 5000, 2000, 1000, 500, 200, 100, 50, 20)

_PILOT_RUNS = 8

_STEPS_IN_A_SECOND = 2e7

_STEPS_IN_A_RUN = 10**7

FEW_PEOPLE = 30  # below this, a population has no room for an outbreak that is not all noise
_ROUNDING_THAT_MATTERS = 0.05


@dataclass(frozen=True, eq=False)
class Ensemble(Result):
    """Stochastic runs at the times `t`. Every series has the shape (runs, times)."""

    scenario: Scenario
    t: Floats
    states: Floats  # run, time, compartment
    seed: int
    exact: bool  # every single event was simulated
    steps: float  # the work done, in units of about one event
    notes: tuple[str, ...]
    _output_totals: Floats
    _forced: bool  # leaps were forbidden
    _parameters: Floats  # run, time, then those that rules or events change

    def __getitem__(self, name: str) -> Floats:
        """Return a compartment's size, a flow's rate, or an output's sum of either."""
        model, system = self.scenario.model, system_of(self.scenario.model)
        runs = zip(self.states, self._vectors(), strict=True)
        if (formula := formula_of(model, name)) is not None:
            values = user_formulas(system, (formula,))
            return np.array([values(self.t, run, p)[:, 0] for run, p in runs])
        of_flows, of_compartments = weights_of(model, name)
        if of_compartments.any():
            return self.states @ of_compartments
        return np.array([system.flow_rates(self.t, run, p) @ of_flows for run, p in runs])

    def total(self, name: str) -> Floats:
        """Return the total since t = 0: events for a flow, person-time for a compartment."""
        model = self.scenario.model
        readout = _readout(model, [name])
        if name in _counted(model):
            recorded = self._output_totals[:, :, _counted(model).index(name)]
        else:
            # The seed gives the same runs again, which costs less than keeping every total.
            runs, people = len(self.states), in_people(self.scenario)
            again = run_paths(people, self.t, runs, self.seed, readout, exact=self._forced)
            recorded = again.table[:, :, -1] / self.scenario.scale
        return recorded + self.states @ weights_of(model, name)[1] * self.t

    @property
    def infected(self) -> Floats:
        """The number of people in all infected compartments together."""
        return np.asarray(self.states @ system_of(self.scenario.model).infected)

    def _vectors(self) -> Iterator[Floats]:
        """Yield the parameters in force at each time, run by run."""
        varying, p = varying_parameters(self.scenario), vectors_by_the_clock(self.scenario, self.t)
        if len(varying):
            p = np.broadcast_to(p, (len(self.t), p.shape[1])).copy()
        for values in self._parameters:
            if len(varying):
                p[:, varying] = values
            yield p

    def _facts(self) -> Facts:
        own = {"runs": len(self.states), "t": self.t, "seed": self.seed, "exact": self.exact}
        return beside(own, {x: self[x] for x in self.scenario.model.outline.compartments})

    def _columns(self) -> Columns:
        runs, times = self.states.shape[:2]
        own = {"run": np.arange(runs).repeat(times), "t": np.tile(self.t, runs)}
        return beside(own, {name: self[name].ravel() for name in series_names(self.scenario.model)})


def simulate_stochastic(
    scenario: Scenario,
    times: ArrayLike,
    runs: int = 1000,
    seed: int = 1,
    *,
    exact: bool = False,
    threads: int | None = None,
    max_steps: float = MAX_STEPS,
    progress: Progress = None,
) -> Ensemble:
    """Run the model's flows as random events from t = 0, and return the runs at `times`.

    Up to 1,000 people, or with `exact`, every event is simulated. Above that, events between large
    compartments are leaped over. A seed gives the same runs on any number of threads.

    The methods are Gillespie's (1977) and tau-leaping.

    Args:
        scenario: Its interventions apply. The initial state is rounded to whole people. With a
            scale, chance acts on single people, and the results are in the model's units.
        times: In ascending order.
        runs: How many to make.
        seed: Of the random numbers.
        exact: Whether to simulate every event, however large the population.
        threads: How many to use. The default suits the machine.
        max_steps: The work after which to give up, in events.
        progress: Called with the share of the work that is done.

    Returns:
        `["I"]` for a compartment, flow or output, and `.total("cases")`, of shape (runs, times).

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> qcore.simulate_stochastic(s, [0, 5, 10], runs=100)["I"].shape
        (100, 3)
    """
    t, model = checked_times(times), scenario.model
    runs, seed = checked_count("The number of runs", runs, 1, MAX_RUNS), checked_seed(seed)
    size = len(model.compartments)
    if runs * len(t) * (size + len(model.outputs) + len(varying_parameters(scenario))) > MAX_VALUES:
        raise InputError(
            f"{runs:,} runs at {len(t):,} times would hold more than {MAX_VALUES:,} numbers. "
            "Ask for fewer runs or fewer times."
        )
    paths = run_paths(
        in_people(scenario), t, runs, seed, _readout(model, _counted(model)), exact=exact,
        steps=checked_count("The step budget", max_steps, 1, 10**15),
        threads=checked_threads(threads), progress=progress,
    )  # fmt: skip
    notes = list(population_notes(scenario))
    if paths.blocked:
        notes.append(
            "Some flow does not slow down as its compartment empties. Events that found nobody "
            "there were skipped."
        )
    table = np.divide(paths.table, scenario.scale, out=paths.table)
    states, totals = table[:, :, :size], table[:, :, size:]
    return Ensemble(
        scenario,
        t,
        states,
        seed,
        paths.exact,
        paths.steps,
        tuple(notes),
        totals,
        exact,
        paths.parameters,
    )


def steps_for(runs: int) -> int:
    """Return a step budget that ends a hopeless run within seconds."""
    return runs * _STEPS_IN_A_RUN


def affordable_runs(
    steps_of: Callable[[int], float], *, most: int, seconds: float, least: int = 50
) -> int:
    """Return a round number of runs that a pilot shows to be quick.

    The pilot counts steps and not time, so that every machine chooses the same number.
    """
    affordable = seconds * _STEPS_IN_A_SECOND * _PILOT_RUNS / max(steps_of(_PILOT_RUNS), 1)
    return next((n for n in _ROUND_RUNS if least < n <= min(most, affordable)), least)


def population_notes(scenario: Scenario) -> tuple[str, ...]:
    """Say so if the population is too small, or too fractional, for chance to mean anything."""
    scenario = in_people(scenario)
    given, whole = initial_state(scenario), whole_people(scenario)
    notes = []
    if (rounded := np.flatnonzero(given != whole)).size:
        names = list(scenario.initial)
        changes = [f"{names[i]} from {given[i]:.10g} to {whole[i]:.0f}" for i in rounded[:6]]
        listed = ", ".join(changes) + (", …" if len(rounded) > len(changes) else "")
        infected = system_of(scenario.model).infected
        matters = any(
            np.abs(given - whole)[part].sum() > _ROUNDING_THAT_MATTERS * given[part].sum()
            for part in (infected, ~infected)
        )
        notes.append(
            f"The initial state is fractional, and chance acts on whole people. Rounding it "
            f"({listed}) changes it so much that these runs say little about this scenario."
            if matters
            else f"The initial state was rounded to whole people: {listed}."
        )
    if whole.sum() < FEW_PEOPLE:
        notes.append(
            f"A population of {whole.sum():.0f} is too small for chance to mean much. If the "
            "numbers stand for shares or thousands, restate the model in people."
        )
    return tuple(notes)


def _counted(model: Model) -> list[str]:
    """Return the outputs whose totals a run can count, event by event."""
    return [name for name, output in model.outputs.items() if output.parts]


def _readout(model: Model, names: Sequence[str]) -> Floats:
    """Return the rows that turn the stepper's ledger into totals.

    Person-time is x(t) t, less each change in x multiplied by the time at which it happened.
    """
    changes = system_of(model).stoichiometry
    weights = [weights_of(model, name) for name in names]
    rows = [np.concatenate([flows, -sizes @ changes, -sizes]) for flows, sizes in weights]
    width = 2 * len(model.flows) + len(model.compartments) * bool(model.events)
    return np.array([row[:width] for row in rows], dtype=float).reshape(len(names), width)
