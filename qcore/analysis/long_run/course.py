"""What happens from this start? The run is followed beyond any plot, until its end is clear."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from qcore.analysis.conservation import counters
from qcore.analysis.equilibria.support import lasting_rates
from qcore.analysis.long_run.final_state import FinalState
from qcore.analysis.long_run.outlook import Outlook, outlook
from qcore.analysis.reproduction.disease_free import without_imports, without_infection
from qcore.analysis.reproduction.effective import effective_along
from qcore.analysis.reproduction.next_generation import infection_matrices
from qcore.analysis.runs.lasting import (
    CLOSED_HORIZON,
    OPEN_HORIZON,
    endless_switching,
    horizon_of,
    in_the_end,
    lasting,
)
from qcore.analysis.runs.simulation import Run, simulate
from qcore.analysis.runs.spans import VANISHED, Span, halved, spans
from qcore.arrays import Floats, reachable
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import SolverError
from qcore.model import Scenario
from qcore.model.groups import state_by_name

Ending = Literal["ends", "settles", "goes on"]

_RTOL, _AT_REST, _ROUGH = 1e-8, 1e-7, 1e-4
_SAMPLES, _TROUGH_SAMPLES = 97, 2001
_GONE = 1e-9  # a share of the population
_NEAR, _SLACK = 0.1, 1e-3  # of a compartment's endemic size, and of the population
WHOLE_PEOPLE = 100  # a smaller population is taken to be in shares or thousands
_GROWTH, _ABOVE_ONE = 1.1, 1.005


@dataclass(frozen=True, eq=False)
class Course:
    """A run with its interventions and imports, as far as it was followed."""

    run: Run
    ending: Ending  # "goes on" if it had neither ended nor settled by then
    level: tuple[float, float] | None  # the least and most infected of the state that it nears
    new_infections: float
    first_infections: float
    imported: float

    @cached_property
    def people(self) -> float:
        """The population at the start, with those who arrive infected."""
        system, start = system_of(self.run.scenario.model), initial_state(self.run.scenario)
        return float(without_infection(system, start).sum()) + self.imported

    @cached_property
    def seeds(self) -> float:
        """Those who are infected at the start, or arrive so."""
        system, start = system_of(self.run.scenario.model), initial_state(self.run.scenario)
        return max(self.people - float(start[~system.infected].sum()), 0.0)

    @property
    def attack_rate(self) -> float:
        """The share of a closed population that is ever infected, the seeds included."""
        share = (self.seeds + self.first_infections) / self.people
        return 1.0 if share > 1 - 10 * _AT_REST else share

    @property
    def grows(self) -> bool:
        """Whether the number infected ever rises clearly above its start."""
        return bool(self.run.infected.max() > _GROWTH * self.run.infected[0])

    @property
    def duration(self) -> float:
        """The time from which the infected stay near their endemic level, or are all but gone."""
        infected = self.run.infected
        if self.ending == "ends":
            few = max(min(1 / self.run.scenario.scale, infected.max() / 100), VANISHED)
            return self._last_above_zero(np.log(np.maximum(infected, VANISHED) / few))
        if self.ending == "settles" and self.level:
            low, high = (1 - _NEAR) * self.level[0], (1 + _NEAR) * self.level[1]
            return self._last_above_zero(np.maximum(low - infected, infected - high))
        return float(self.run.t[-1])

    @property
    def fade_out(self) -> float | None:
        """When fewer than one person is first infected, in a trough that the equations survive."""
        people = self.people * self.run.scenario.scale
        if self.ending == "ends" or people < WHOLE_PEOPLE or self.imported:
            return None
        if not (row := _first_below_one(self.run)):
            return None
        # An earlier trough may lie between the samples.
        run = simulate(self.run.scenario, np.linspace(0, self.run.t[row], _TROUGH_SAMPLES))
        return float(run.t[_first_below_one(run) or -1])

    @cached_property
    def effective_above_one(self) -> tuple[float, bool] | None:
        """The effective R at the start, or else at its highest, if above 1; and which it is."""
        infected = self.run.infected
        rows = np.flatnonzero(infected > _GONE * infected.max())
        if not len(rows):
            return None
        rows = rows[:: 1 + len(rows) // 200]
        run = Run(self.run.scenario, self.run.t[rows], self.run.states[rows])
        values = np.nan_to_num(effective_along(run).values)
        # With seasons, the start is only one moment of the cycle.
        at_start = bool(rows[0] == 0 and values[0] > _ABOVE_ONE and not run.scenario.model.periodic)
        value = float(values[0] if at_start else values.max())
        return (value, at_start) if value > _ABOVE_ONE else None

    @property
    def final_reproduction(self) -> float | None:
        """R where a closed outbreak has ended."""
        state = state_by_name(self.run.scenario.initial, self.run.states[-1])
        ended = FinalState(self.run.scenario, state, float(self.run.t[-1]), ())
        return ended.reproduction if self.ending == "ends" else None

    @property
    def stranded(self) -> bool:
        """Whether it ends with infected people who have no way out of infection."""
        scenario, state = self.run.scenario, self.run.states[-1]
        system = system_of(scenario.model)
        if scenario.model.periodic or keeps_switching(scenario):
            return False
        _, V = infection_matrices(system, LONG_RUN, state, lasting(scenario).p)
        exits = ~(np.abs(V.sum(axis=0)) <= 1e-12 * np.abs(V).sum(axis=0))
        trapped = ~(exits @ reachable(V != 0))
        return bool(state[system.infected][trapped].sum() > _GONE * self.people)

    def population(self, time: float) -> float:
        """Return the size of the population at a time, leaving out counts such as the dead."""
        living = ~counters(system_of(self.run.scenario.model))
        return float(np.interp(time, self.run.t, self.run.states @ living))

    def _last_above_zero(self, values: Floats) -> float:
        rows = np.flatnonzero(values > 0)
        if not len(rows):
            return 0.0
        around = slice(rows[-1], rows[-1] + 2)
        return float(np.interp(0, -values[around], self.run.t[around]))


def _first_below_one(run: Run) -> int:
    """Return the first row with less than one infected after there were more, or else 0."""
    infected = run.infected * run.scenario.scale
    return int(((infected < 1) & (np.maximum.accumulate(infected) >= 1)).argmax())


def course(scenario: Scenario, days: float, ahead: Outlook) -> Course:
    """Follow a run for at least `days`. `ahead` is its `lasting_outlook`."""
    system = system_of(scenario.model)
    if keeps_importing(scenario) or keeps_switching(scenario):  # no outlook describes such a run
        return _followed(scenario, days, days, lambda span: None)
    if ahead.closed:
        return closed_course(scenario, days)
    can_end = ahead.fate != "persists"
    bands = [_band(system, *each) for each in ahead.attractors]
    levels = [(float(low[-1]), float(high[-1])) for low, high in ahead.attractors]
    reached: list[int] = []

    def ending(span: Span) -> Ending | None:
        infected = span.states @ system.infected
        if not infected.any() and (can_end or not span.counts[-1, 0]):
            return "ends"
        if can_end and infected[-1] < min(_GONE * span.states[-1].sum(), infected[0] / 2):
            return "ends"
        late = np.column_stack([span.states, infected])[-_SAMPLES // 4 :]
        reached[:] = [
            k for k, (low, high) in enumerate(bands) if ((low <= late) & (late <= high)).all()
        ]
        # Past a trough too deep for the computer's numbers, there is nothing left to follow.
        return "settles" if reached else None if infected[-1] else "goes on"

    # Waves that never settle show their troughs within a few spans.
    horizon = horizon_of(scenario, lasting(scenario).p, days, OPEN_HORIZON)
    found = _followed(
        scenario, days, horizon if bands or can_end else min(horizon, 4 * days), ending
    )
    sure = len(levels) == 1 and ahead.fate == "persists"
    return replace(found, level=levels[reached[0]] if reached else levels[0] if sure else None)


def closed_course(scenario: Scenario, days: float = 0.0, *, rough: bool = False) -> Course:
    """Follow an outbreak in a closed population to its end, or just until its size is clear."""
    if keeps_switching(scenario):
        raise endless_switching()
    system = system_of(scenario.model)
    people, healthy = initial_state(scenario).sum(), initial_state(scenario) @ ~system.infected

    def ending(span: Span) -> Ending | None:
        if rough and span.counts[-1, 1] > (1 - _ROUGH) * healthy:
            return "ends"
        infected, count = span.states[:, system.infected], span.counts[:, 0]
        fading = halved(infected) | (np.ptp(infected, axis=0) <= _AT_REST * infected[-1])
        # Whoever is still on the move may yet become susceptible, and bring the infection back.
        still = np.ptp(span.states[:, ~system.infected], axis=0).sum() <= _AT_REST * people
        spent = (
            fading.all() and still and np.ptp(count) <= (_ROUGH if rough else _AT_REST) * count[-1]
        )
        # Or everybody has had it, and it is dying out together with them.
        last = span.counts[-1, 1] > (1 - _AT_REST) * healthy and infected[-1].sum() < _GONE * people
        return "ends" if spent or (last and fading.all()) or not infected.any() else None

    horizon = horizon_of(scenario, lasting(scenario).p, days, CLOSED_HORIZON)
    return _followed(scenario, days, horizon, ending, rough=rough)


def attack_rate(scenario: Scenario) -> float:
    """Return the share of a closed population that is ever infected, to about four digits."""
    found = closed_course(scenario, rough=True)
    if found.ending != "ends" and found.attack_rate < 1:
        raise SolverError(f"The outbreak is still going on at t = {found.run.t[-1]:.3g}.")
    return found.attack_rate


def keeps_importing(scenario: Scenario) -> bool:
    """Whether infected people go on arriving for ever."""
    system, p = system_of(scenario.model), lasting(scenario).p
    state = np.ones((1, system.size))
    return system.has_imports and bool(
        (lasting_rates(system, state, p) != lasting_rates(system, state, without_imports(p))).any()
    )


def keeps_switching(scenario: Scenario) -> bool:
    """Whether a rule or an event goes on switching for as long as the run can be followed."""
    return lasting(scenario).endless


def _followed(
    scenario: Scenario,
    days: float,
    horizon: float,
    ending_of: Callable[[Span], Ending | None],
    *,
    rough: bool = False,
) -> Course:
    rtol, samples = (_ROUGH / 100, 3) if rough else (_RTOL, _SAMPLES)
    parts: list[Span] = []
    ending = None
    try:
        for span in spans(scenario, rtol, horizon, samples, counting=True):
            parts.append(span)
            if len(parts) > 1 and (ending := ending_of(span)) and span.t[-1] >= days:
                break
            if len(parts) > 1 and span.t[-1] >= horizon:
                break
    except SolverError:
        if not parts or parts[-1].t[-1] < days:
            raise
    t, states, counts = map(np.concatenate, zip(*parts, strict=True))
    return Course(Run(scenario, t, states), ending or "goes on", None, *counts[-1].tolist())


def _band(system: System, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the bounds within which a run has reached an endemic state."""
    slack = np.append(np.where(counters(system), np.inf, _SLACK * high[:-1].sum()), 0.0)
    return (1 - _NEAR) * low - slack, (1 + _NEAR) * high + slack


def lasting_outlook(scenario: Scenario) -> Outlook:
    """Return the outlook under the rates that a run ends with, lasting interventions included.

    If it keeps switching, that is the outlook without any intervention.
    """
    stays = scenario.reactive or any(each.end == math.inf for each in scenario.interventions)
    changed = stays and not keeps_switching(scenario)
    return outlook(in_the_end(scenario) if changed else scenario.without_interventions())
