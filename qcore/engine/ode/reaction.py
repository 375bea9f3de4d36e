"""What rules and events do at one moment. The equations and the stochastic runs share it."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from qcore.arrays import Bools, Floats, Ints
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.ode.watch import IGNORED, Watch

MOST_WAITING = 32  # firings of one event whose delay has not passed
ALARM, CULPRIT, TARGET, VALUE, REACTIONS = range(5)  # the entries of a report

_MOST_ROUNDS = 200


class Outcome(IntEnum):
    """How a reaction ended."""

    SETTLED = 0
    ENDLESS = 1  # the culprit undoes its own cause
    BAD_VALUE = 2  # an event, the culprit, would give the target a value that it cannot take
    BAD_PARAMETER = 3  # so would the interventions
    BAD_DELAY = 4
    CROWDED = 5
    RESTLESS = 6  # a run has had too many reactions
    OVERWORKED = 7  # the conditions vary too fast to be watched


class Actions(NamedTuple):
    """A scenario's interventions. Number k has the steps and entries from first[k] to first[k + 1].

    A culprit is the place of an intervention, or else of an event after all of them.
    """

    starts: Floats
    ends: Floats
    durations: Floats
    tests: Ints  # for a rule, the place of its "comes on" among the conditions; "goes off" is next
    repeats: Bools
    scales: Bools
    first_step: Ints
    steps: Floats  # each a time and an amount
    first_entry: Ints
    entries: Ints


class Jumps(NamedTuple):
    """A model's events. Event k sets targets[first[k]:first[k + 1]]."""

    kernel: Ints  # each event's time, or its delay if it has none; then the value of each target
    timed: Bools
    persistent: Bools
    early: Bools
    first: Ints
    targets: Ints  # places among the compartments, followed by the parameters
    bounds: Floats  # the least and the greatest value at each such place


class Memory(NamedTuple):
    """All that one run remembers. `forget` starts it again."""

    base: Floats  # the parameters without interventions
    on: Bools
    spent: Bools  # a rule that starts on a day has had its turn
    until: Floats
    held: Bools  # each event's condition, as last seen
    last: Floats  # when each event last happened
    waiting: Floats  # for each event, the times at which it is due
    kept: Floats  # for each such slot, the kernel's values as the event was set off
    values: Floats  # scratch for the kernel of the jumps
    report: Floats


class Triggers(NamedTuple):
    """Everything that `react` needs. The conditions begin with those of the events."""

    tests: Ints  # a kernel of the conditions alone
    actions: Actions
    jumps: Jumps
    base: Floats
    held: Bools  # the events whose condition counts as true before the start


@compiled
def forget(triggers: Triggers, memory: Memory) -> None:
    """Put the memory as it is before t = 0."""
    memory.report[:] = 0.0
    for i in range(len(memory.base)):
        memory.base[i] = triggers.base[i]
    for k in range(len(memory.on)):
        memory.on[k], memory.spent[k], memory.until[k] = False, False, math.inf
    for k in range(len(memory.held)):
        memory.held[k], memory.last[k] = triggers.held[k], -1.0
        for slot in range(MOST_WAITING):
            memory.waiting[k, slot] = math.inf


@compiled
def react(
    triggers: Triggers, memory: Memory, watch: Watch, t: float, x: Floats, p: Floats, dice: float
) -> int:
    """Switch rules and apply events until nothing more is due at `t`. Return the Outcome.

    `x` and `p` change in place, the watch learns what to expect, and the report's ALARM is the next
    time at which something is due regardless. With `dice` from 0 to 1, people stay whole.
    """
    actions, truths = triggers.actions, watch.rows[0]
    for k in range(len(memory.on)):
        within = actions.starts[k] <= t < actions.ends[k]
        running = actions.tests[k] < 0 or (memory.on[k] and t < memory.until[k])
        memory.on[k] = within and running
    for _ in range(_MOST_ROUNDS):
        latest = memory.report[CULPRIT]
        if not _set_parameters(triggers, memory, t, len(x), p):
            return Outcome.BAD_PARAMETER.value
        call(triggers.tests, t, x, p, truths)
        for i in range(len(x)):
            x[i] = max(x[i], 0.0)  # a condition such as S < 0 has just seen it
        memory.report[CULPRIT], memory.report[ALARM] = -1, math.inf
        _switch_rules(actions, memory, watch.expected, truths, t)
        outcome = _fire_events(triggers.jumps, memory, watch.expected, truths, t, x, p, dice)
        if outcome != Outcome.SETTLED.value:
            return outcome
        if memory.report[CULPRIT] < 0:
            memory.report[CULPRIT] = latest
            return outcome
        memory.report[REACTIONS] += 1
    return Outcome.ENDLESS.value


@compiled
def _set_parameters(triggers: Triggers, memory: Memory, t: float, size: int, p: Floats) -> bool:
    """Do the work of `Scenario.parameters_at`. Return whether every value is valid."""
    actions, bounds = triggers.actions, triggers.jumps.bounds
    for i in range(len(p)):
        p[i] = memory.base[i]
    for scaling in (False, True):
        for k in range(len(memory.on)):
            if memory.on[k] and actions.scales[k] == scaling:
                step = actions.first_step[k]
                while step + 1 < actions.first_step[k + 1] and actions.steps[step + 1, 0] <= t:
                    step += 1
                for entry in range(actions.first_entry[k], actions.first_entry[k + 1]):
                    i = actions.entries[entry]
                    p[i] = actions.steps[step, 1] * (p[i] if scaling else 1.0)
    for place in range(size, len(bounds)):
        if not bounds[place, 0] <= p[place - size] <= bounds[place, 1]:
            memory.report[TARGET], memory.report[VALUE] = place, p[place - size]
            return False
    return True


@compiled
def _switch_rules(
    actions: Actions, memory: Memory, expected: Ints, truths: Floats, t: float
) -> None:
    for k in range(len(memory.on)):
        test = actions.tests[k]
        if test < 0:
            continue
        may_start = actions.starts[k] <= t < actions.ends[k] and not memory.spent[k]
        if truths[test + 1] != 0 if memory.on[k] else may_start and truths[test] != 0:
            memory.on[k], memory.until[k] = not memory.on[k], t + actions.durations[k]
            memory.report[CULPRIT] = k
        memory.spent[k] |= may_start and not actions.repeats[k]
        expected[test] = 0 if may_start and actions.repeats[k] and not memory.on[k] else IGNORED
        expected[test + 1] = 0 if memory.on[k] else IGNORED
        if memory.on[k]:
            later = max(memory.until[k], np.nextafter(t, math.inf))
            memory.report[ALARM] = min(memory.report[ALARM], later)


@compiled
def _fire_events(
    jumps: Jumps,
    memory: Memory,
    expected: Ints,
    truths: Floats,
    t: float,
    x: Floats,
    p: Floats,
    dice: float,
) -> int:
    """Apply the events that are due. All read the state before, and the last has the last word."""
    count, values, report = len(jumps.timed), memory.values, memory.report
    if count:
        call(jumps.kernel, t, x, p, values)
    for k in range(count):
        holds, culprit, assigned = truths[k] != 0, len(memory.on) + k, values
        if jumps.timed[k]:
            due = holds and values[k] == t and memory.last[k] != t
            if holds and values[k] > t:
                report[ALARM] = min(report[ALARM], values[k])
        else:
            outcome = _queue(jumps, memory, k, holds, t)
            if outcome != Outcome.SETTLED.value:
                report[CULPRIT], report[VALUE] = culprit, values[k]
                return outcome
            slot, expected[k] = memory.waiting[k].argmin(), holds
            report[ALARM] = min(report[ALARM], memory.waiting[k, slot])
            due = memory.waiting[k, slot] <= t
            if due:
                memory.waiting[k, slot] = math.inf
                assigned = memory.kept[slot] if jumps.early[k] else values
        if due:
            report[CULPRIT], memory.last[k] = culprit, t
            if not _assign(jumps, memory, k, assigned, x, dice):
                return Outcome.BAD_VALUE.value
    return Outcome.SETTLED.value


@compiled
def _queue(jumps: Jumps, memory: Memory, event: int, holds: bool, t: float) -> int:
    """Let an event wait for its delay if its condition has become true, or call it off."""
    waiting, delay = memory.waiting[event], memory.values[event]
    if holds and not memory.held[event]:
        slot = waiting.argmax()
        if not delay >= 0:
            return Outcome.BAD_DELAY.value
        if waiting[slot] < math.inf:
            return Outcome.CROWDED.value
        waiting[slot], first = t + delay, len(jumps.timed)
        for entry in range(first + jumps.first[event], first + jumps.first[event + 1]):
            memory.kept[slot, entry] = memory.values[entry]
    if not (holds or jumps.persistent[event]):
        waiting[:] = math.inf
    memory.held[event] = holds
    return Outcome.SETTLED.value


@compiled
def _assign(
    jumps: Jumps, memory: Memory, event: int, values: Floats, x: Floats, dice: float
) -> bool:
    """Give an event's targets their values. Return whether all were valid.

    Fractions of people are carried from one compartment to the next. That keeps their sum, and is
    right on average.
    """
    carried = dice
    for entry in range(jumps.first[event], jumps.first[event + 1]):
        place, value = jumps.targets[entry], values[len(jumps.timed) + entry]
        if not jumps.bounds[place, 0] <= value <= jumps.bounds[place, 1]:
            memory.report[TARGET], memory.report[VALUE] = place, value
            return False
        if place >= len(x):
            memory.base[place - len(x)] = value
        else:
            x[place] = value if math.isnan(dice) else np.floor(value + carried)
            carried = max(carried + (value - x[place]), 0.0)
    return True
