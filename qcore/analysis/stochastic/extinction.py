"""How often does the outbreak die out early, by chance?"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qcore.analysis.groups import without_stages
from qcore.analysis.runs.simulation import checked_days, days_of, simulate
from qcore.analysis.statistics import (
    Estimate,
    checked_count,
    checked_seed,
    checked_threads,
    share_of,
)
from qcore.analysis.stochastic.branching import (
    Branching,
    branching_extinction,
    branching_with,
    chances_at_first_rates,
    minor_outbreak_chance,
)
from qcore.analysis.stochastic.ensemble import (
    MAX_RUNS,
    affordable_runs,
    population_notes,
    steps_for,
)
from qcore.engine.ode.timeline import stretches_by_the_clock
from qcore.engine.stochastic.paths import MAX_STEPS, network_of, run_paths, whole_people
from qcore.engine.system import system_of
from qcore.engine.threads import Progress
from qcore.errors import InputError, NotApplicableError, QcoreError
from qcore.model import Model, Scenario
from qcore.model.people import in_people
from qcore.results import Columns, Facts, Result, by_rows

CHANCES_DIFFER = (
    "The runs and the branching process differ. The latter assumes that the first cases change "
    "nothing, neither the number of susceptible people nor their behaviour."
)

_SHARE_OF_SUSCEPTIBLE = 0.1  # past this many cases, an outbreak is no longer early
_FEWEST_CASES, _CASES_WITHOUT_POOL = 10, 10_000
_DISAGREEMENT = 0.005
_FIRST_CASES = (1, 2, 3, 5)


@dataclass(frozen=True)
class Extinction:
    """The share of runs in which infection ended before there were `cases` new cases."""

    simulated: Estimate
    predicted: float | None  # the branching process's chance of that same event
    branching: Branching | None  # its chance of any ending, however late; None if there is none
    cases: int
    died_out: int
    took_off: int
    undecided: int  # neither had happened by the end of the run
    seed: int
    steps: float  # the work done, in units of about one event
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ExtinctionProbability(Result):
    """The chance of early extinction from the current start, and from a few first cases."""

    scenario: Scenario
    first: str  # the compartment that the first cases are in
    current: Extinction | None  # None if nobody is infected at the start
    from_cases: Mapping[int, Extinction]
    starts_with_one: bool  # the current start is that of one first case
    notes: tuple[str, ...]

    @property
    def value(self) -> float | None:
        """The share of runs from the current start that die out early."""
        return self.current.simulated.value if self.current else None

    @property
    def _starts(self) -> dict[str, Extinction]:
        few = {f"{cases} in {self.first}": found for cases, found in self.from_cases.items()}
        return ({"current": self.current} if self.current else {}) | few

    def _facts(self) -> Facts:
        return {
            start: {"simulated": found.simulated, "predicted": found.predicted}
            for start, found in self._starts.items()
        }

    def _columns(self) -> Columns:
        names = "predicted", "died_out", "took_off", "undecided", "cases"
        return by_rows(
            [
                {"start": start, **vars(x.simulated)} | {name: getattr(x, name) for name in names}
                for start, x in self._starts.items()
            ]
        )


def usual_first_case(model: Model) -> str:
    """Return the infected compartment that holds the most people at the model's usual start."""
    return without_stages(model, [max(model.infected, key=model.preset().initial.__getitem__)])[0]


def extinction_probability(
    scenario: Scenario,
    days: float | None = None,
    *,
    first: str | None = None,
    runs: int | None = None,
    seed: int = 1,
) -> ExtinctionProbability:
    """Return the chance that an outbreak dies out before it takes off.

    It comes from stochastic runs, and again from a multitype branching process.

    Args:
        scenario: Its interventions apply. Imported cases are switched off. With a scale, the cases
            are single people.
        days: The time span. The default is the one with which the model's page opens.
        first: The compartment of the first cases. The default is the one in which most start.
        runs: How many from each start. By default up to 2,000, and as many as are quick.
        seed: Of the random numbers.

    Returns:
        `.current` for the scenario's own start, or None if nobody is infected, and `.from_cases`
        for 1, 2, 3 and 5 first cases. Each has the `.simulated` share with `.value`, `.low` and
        `.high`, the branching process's `.predicted` chance, and the `.cases` at which an outbreak
        has taken off. `.value` is the simulated share from the current start.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> round(qcore.extinction_probability(s).from_cases[1].predicted, 2)
        0.34
    """
    model, span = scenario.model, days_of(scenario, days)
    if not model.infected:
        raise NotApplicableError("Mark the infected compartments, by listing them in 'infected'.")
    first = usual_first_case(model) if first is None else first
    if (entered := model.members(first, "compartment")[0]) not in model.infected:
        raise InputError(f"The first cases cannot be in {first}, which is not infected.")

    people = in_people(scenario)

    def seeded(cases: int) -> Scenario:
        return people.replace(initial=dict.fromkeys(model.infected, 0.0) | {entered: cases})

    def dying_out(start: Scenario, like: Branching | None = None) -> Extinction:
        def run(count: int) -> Extinction:
            count = checked_count("The number of runs", count, 1, MAX_RUNS)
            return early_extinction(start, span, count, seed, like=like, max_steps=steps_for(count))

        if runs is None:
            return run(affordable_runs(lambda count: run(count).steps, most=2000, seconds=0.2))
        return run(runs)

    one = dying_out(seeded(1))
    starts = {1: one} | {n: dying_out(seeded(n), one.branching) for n in _FIRST_CASES[1:]}
    try:
        current: Extinction | None = one if people == seeded(1) else dying_out(people)
        notes = (current or one).notes
    except NotApplicableError as error:
        current, notes = None, (str(error), *one.notes)
    if any(CHANCES_DIFFER in found.notes for found in starts.values()):
        notes = tuple(dict.fromkeys([*notes, CHANCES_DIFFER]))
    return ExtinctionProbability(scenario, first, current, starts, people == seeded(1), notes)


def early_extinction(
    scenario: Scenario,
    days: float,
    runs: int = 2000,
    seed: int = 1,
    *,
    like: Branching | None = None,
    threads: int | None = None,
    max_steps: float = MAX_STEPS,
    progress: Progress = None,
) -> Extinction:
    """Return the chance of early extinction from stochastic runs, and from the branching process.

    Both follow the people who are infected at the start, so imported cases are switched off.
    `like` lends its chances from one case, which spares solving for them at a similar start.
    """
    scenario = in_people(scenario)
    system, days = system_of(scenario.model), checked_days(days)
    runs, seed = checked_count("The number of runs", runs, 1, MAX_RUNS), checked_seed(seed)
    start, infects = whole_people(scenario), network_of(system).infects
    if not scenario.model.infected:
        raise NotApplicableError("Mark the infected compartments, by listing them in 'infected'.")
    if not start[system.infected].any():
        raise NotApplicableError(
            "Not one whole person is infected at the start, so there is nothing to die out."
        )
    for event in scenario.model.events.values():
        if not event.changes.keys().isdisjoint(scenario.model.infected):
            raise NotApplicableError(
                f"The event '{event.name}' sets the number infected, so an outbreak's end is not "
                "a matter of chance alone."
            )
    notes, branching, predicted = list(population_notes(scenario)), None, None
    try:
        if like:
            branching = branching_with(scenario, like.from_one)
        else:
            branching = branching_extinction(scenario, days)
    except QcoreError as error:
        notes.append(str(error))
    cases = _enough_cases(scenario, days, branching)
    try:
        if branching:
            matters = round(branching.value, 5) > 0  # an early ending is no likelier than any
            predicted = minor_outbreak_chance(scenario, days, cases) if matters else 0.0
    except QcoreError as error:
        notes.append(str(error))
    readout = np.array([[*infects, *np.zeros(len(infects))]], dtype=float)
    paths = run_paths(
        scenario, np.array([days]), runs, seed, readout, imports=False, enough_cases=cases,
        steps=max_steps, threads=checked_threads(threads), progress=progress,
    )  # fmt: skip
    ends = paths.table[:, 0]
    took_off = ends[:, -1] >= cases
    died_out = int((~took_off & ~ends[:, :-1][:, system.infected].any(axis=1)).sum())
    undecided, simulated = runs - died_out - int(took_off.sum()), share_of(died_out, runs)
    if undecided:
        notes.append(
            f"{undecided:,} of {runs:,} runs had neither died out nor taken off by t = {days:g}."
        )
    if predicted is not None and not (
        2 * simulated.low - simulated.value - _DISAGREEMENT
        <= predicted
        <= 2 * simulated.high - simulated.value + _DISAGREEMENT
    ):
        notes.append(CHANCES_DIFFER)
    if _has_imports(scenario, days):
        notes.append("Imported cases are left out: they would restart an outbreak that had ended.")
    return Extinction(
        simulated,
        predicted,
        branching,
        cases,
        died_out,
        int(took_off.sum()),
        undecided,
        seed,
        paths.steps,
        tuple(notes),
    )


def _enough_cases(scenario: Scenario, days: float, branching: Branching | None) -> int:
    """Return a round number of cases that tells a minor outbreak from one that takes off."""
    model = scenario.model
    uninfected = [name for name in model.compartments if name not in model.infected]
    pool = sum(scenario.initial[name] for name in model.susceptible or uninfected)
    most = _SHARE_OF_SUSCEPTIBLE * pool or _CASES_WITHOUT_POOL
    new = [model.flows[name] for name in model.new_infections]
    entered = [name for flow in new for name in flow.targets if name in model.infected]
    from_one = [branching.from_one] if branching else []
    # An outbreak that grows at first takes off, even if later rates are sure to end it.
    with suppress(QcoreError):
        from_one += [chances_at_first_rates(scenario)] if branching else []
    chances = [1 - min((each[name] for each in from_one), default=1) for name in entered]
    if takes_off := min((chance for chance in chances if chance > 0), default=0):
        # A full outbreak may be far smaller than the population, or with births far larger.
        run = simulate(scenario, np.linspace(0, days, 200))
        half = sum(run.total(name)[-1] for name in model.new_infections) / 2
        over = run.infected[-1] < run.infected.max() / 2
        # Near the threshold, the sizes of minor outbreaks fall off like exp(-n takes_off² / 4).
        needed = 40 / takes_off**2 + 3 * run.infected[0] / takes_off
        most = min(needed, half if over else max(half, most))
    return round(float(f"{max(most, _FEWEST_CASES):.1g}"))


def _has_imports(scenario: Scenario, days: float) -> bool:
    system, state = system_of(scenario.model), whole_people(scenario)
    importing = {part.flow.name for part in system.parts if part.role == "import"}
    imported = np.array([name in importing for name in scenario.model.flows])
    state = state * ~system.infected  # which leaves only the imports of a mixed flow
    return any(
        (system.flow_rates(np.linspace(start, end, 9)[1:-1], state, p) @ imported).any()
        for start, end, p in stretches_by_the_clock(system, scenario, 0.0, days)
    )
