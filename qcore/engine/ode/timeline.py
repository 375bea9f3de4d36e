"""When were a run's interventions on, and when did its events happen?

Where that depends on the state, one run finds it out. Its stretches then serve every other solver,
and each restarts from the state that was found, so that none can drift from the switches.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from qcore import limits
from qcore.arrays import Floats, by_name
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.dop853 import SMALLEST, Stop
from qcore.engine.ode.reaction import ALARM, Outcome, react
from qcore.engine.ode.solver import RTOL, Resumed, Solver, Stretch, failure
from qcore.engine.ode.switches import event_times, events_at, switch_times
from qcore.engine.ode.triggers import chatter, failure_of, new_run, too_often, triggers_of
from qcore.engine.ode.watch import IGNORED, NOTHING, differs, is_overworked
from qcore.engine.system import Formulas, System, system_of
from qcore.engine.time_budget import check_time_budget
from qcore.model import Scenario

# So many switches of one rule, within this share of the time so far, are chatter.
_BURST, _INSTANT = 50, 1e-4


def stretches_with(system: System, p: Floats, start: float, end: float) -> list[Stretch]:
    """Cut a span at the switches of the model's own formulas, and at its timed events."""
    inside = switch_times(system, p, start, end)
    if system.model.events:
        inside = sorted({*inside, *event_times(system, p, start, end)})
    return [Stretch(a, b, p) for a, b in pairwise([start, *inside, end])]


def stretches_of(system: System, scenario: Scenario, start: float, end: float) -> Iterator[Stretch]:
    """Cut a span at every intervention, event and switch."""
    if scenario.reactive:
        for each in timeline_of(scenario, float(end)).stretches:
            if each.start >= start:
                yield each
            elif each.end > start:
                yield Stretch(start, each.end, each.p)
    else:
        yield from stretches_by_the_clock(system, scenario, start, end)


def stretches_by_the_clock(
    system: System, scenario: Scenario, start: float, end: float
) -> Iterator[Stretch]:
    """Cut a span at all that is known beforehand, with the parameters that no rule has changed."""
    inside = [time for time in scenario.intervention_times if start < time < end]
    for a, b in pairwise([start, *inside, end]):
        values = scenario.applied(scenario.on_by_the_clock(a), a)
        yield from stretches_with(system, system.vector(values), a, b)


@dataclass(frozen=True, eq=False)
class Timeline:
    """What happened in a run up to some time."""

    scenario: Scenario
    stretches: Sequence[Stretch]
    last: Stretch  # of no length: the end, after whatever happens at that very time
    switches: Mapping[int, Sequence[float]]  # by a rule's place: on, off, on again and so on
    firings: Sequence[tuple[float, str]]  # the time and the name of each event

    def spans(self, place: int) -> list[tuple[float, float]]:
        """Return each span in which an intervention is on. One that is left on keeps its end."""
        each = self.scenario.interventions[place]
        if not each.is_rule:
            return [(each.start, each.end)]
        times = [*self.switches.get(place, ()), each.end]
        return list(zip(times[::2], times[1::2], strict=False))

    def vectors_at(self, t: Floats) -> Floats:
        """Return the parameter vector in force at each time."""
        every = [*self.stretches, self.last]
        rows = np.searchsorted([each.start for each in every], t, side="right") - 1
        return np.array([each.p for each in every])[rows]

    def parameters_at(self, time: float) -> Mapping[str, float]:
        """Return the parameter values in force at `time`."""
        if not self.scenario.reactive:
            return self.scenario.parameters_at(time)
        names = self.scenario.parameters
        return by_name(names, self.vectors_at(np.array([time]))[0, : len(names)])


@lru_cache(maxsize=16)
def timeline_of(scenario: Scenario, days: float) -> Timeline:
    """Return the timeline of the first `days`. Only a reactive scenario is solved for it."""
    if scenario.reactive:
        run = Follower(scenario)
        stretches = run.advance(float(days)) or [run.now]
        return Timeline(scenario, stretches, run.now, dict(run.switches), run.firings)
    system = system_of(scenario.model)
    stretches = list(stretches_of(system, scenario, 0.0, days))
    last = Stretch(days, days, system.vector(scenario.parameters_at(days)))
    moments = {start: p for start, _, p in (*stretches, last)}
    firings = [(t, each.name) for t, p in moments.items() for each in events_at(system, t, p)]
    return Timeline(scenario, stretches, last, {}, firings)


class Follower:
    """A run that switches its rules and applies its events as it goes."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._system = scenario, system_of(scenario.model)
        self.switches: dict[int, list[float]] = defaultdict(list)
        self.firings: list[tuple[float, str]] = []
        self._triggers = triggers_of(scenario)
        self._memory, self._watch = new_run(scenario, self._triggers)
        self._t, self._x, self._p = 0.0, initial_state(scenario), self._triggers.base.copy()
        self._history: dict[int, list[float]] = defaultdict(list)  # by culprit
        self.count = 0  # of the switches and the events
        self._react()

    @property
    def now(self) -> Resumed:
        """The time reached, as a stretch of no length."""
        return Resumed(self._t, self._t, self._p.copy(), self._x.copy())

    @property
    def waiting(self) -> bool:
        """Whether a duration, a delay or a timed event is still to come."""
        return bool(self._memory.report[ALARM] <= limits.MAX_TIME)

    @property
    def idle(self) -> bool:
        """Whether no condition can matter at present."""
        return bool((self._watch.expected == IGNORED).all())

    @property
    def latest(self) -> float:
        """The time of the last switch or event."""
        return max((times[-1] for times in self._history.values()), default=0.0)

    def would_react(self, state: Floats) -> bool:
        """Whether some condition would change if the run were now in `state`."""
        expected = self._watch.expected
        tests = Formulas(self._triggers.tests, len(expected))
        return differs(expected, tests(self._t, state, self._p))

    def advance(self, end: float) -> list[Stretch]:
        """Run on to `end`, and return the stretches on the way."""
        system, fixed = self._system, [*self.scenario.intervention_times, math.inf]
        solver = Solver(system, system.rhs.kernel, np.full(system.size, SMALLEST), RTOL)
        stretches: list[Stretch] = []
        nothing, count = np.empty((0, system.size)), self.count
        while self._t < end:
            until = min(end, fixed[bisect_right(fixed, self._t)], self._memory.report[ALARM])
            watch = NOTHING if self.idle else self._watch
            p = self._p.copy()
            for cut in [*switch_times(system, p, self._t, until), float(until)]:
                check_time_budget()
                start, state = self._t, self._x.copy()
                span = Stretch(start, cut, p)
                stop, self._t = solver.cross(span, self._x, np.empty(0), nothing, watch)
                if stop == Stop.TOO_SLOW and self.count > count + 4 * _BURST:
                    raise chatter(
                        self.scenario,
                        self._busiest(),
                        f"the solver runs out of steps by t = {self._t:.4g}",
                    )
                if stop not in (Stop.DONE, Stop.WATCHED):
                    raise failure(system, Stop(stop), self._t, self._x)
                stretches.append(Resumed(start, self._t, p, state))
                if stop == Stop.WATCHED:
                    break
            self._react()
        return stretches

    def _react(self) -> None:
        scenario, memory, t = self.scenario, self._memory, self._t
        on, until, last = memory.on.copy(), memory.until.copy(), memory.last.copy()
        outcome = react(self._triggers, memory, self._watch, t, self._x, self._p, math.nan)
        outcome = Outcome.OVERWORKED if is_overworked(self._watch) else outcome
        if outcome != Outcome.SETTLED:
            raise failure_of(scenario, outcome, memory, t)
        for place in scenario.rules:
            if on[place] != memory.on[place]:
                self.switches[place].append(t)
            if on[place] != memory.on[place] or until[place] != memory.until[place]:
                self._note(place)
        for place in np.flatnonzero(last != memory.last).tolist():
            self.firings.append((t, list(scenario.model.events)[place]))
            self._note(len(on) + place)

    def _note(self, culprit: int) -> None:
        times = self._history[culprit]
        times.append(self._t)
        self.count += 1
        if len(times) > _BURST and self._t - times[-_BURST] <= _INSTANT * self._t:
            how = f"it switches again and again at about t = {self._t:.4g}"
            raise chatter(self.scenario, culprit, how)
        if self.count > limits.MAX_SWITCHES:
            raise chatter(self.scenario, self._busiest(), too_often(self._t))

    def _busiest(self) -> int:
        return max(self._history, key=lambda culprit: len(self._history[culprit]))
