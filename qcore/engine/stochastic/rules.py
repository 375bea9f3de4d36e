"""Rules and events in a stochastic run, which switches by its own state."""

import math
from typing import NamedTuple

from numpy.random import Generator

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.ode.reaction import ALARM, REACTIONS, Memory, Outcome, Triggers, react
from qcore.engine.ode.watch import Watch, differs, first_change, is_overworked
from qcore.engine.stochastic.network import Network

_SPREAD = 3.0  # standard deviations of a leap that must fit before any threshold
_MOST_SWITCHES = limits.MAX_SWITCHES


class Lookout(NamedTuple):
    """What tells that a condition has changed."""

    tests: Ints
    watch: Watch
    timed: bool  # that can happen between two events
    scratch: Floats  # three rows of the size of the state


class Rules(NamedTuple):
    """A scenario's rules and events, with the memory of the run in hand."""

    triggers: Triggers
    memory: Memory
    lookout: Lookout
    recorded: Ints  # the parameters that may differ between runs


@compiled
def attend(
    random: Generator, rules: Rules, t: float, end: float, x: Floats, p: Floats, jumps: Floats
) -> int:
    """React if a condition has changed, or something is due, or a stretch ends. Return the Outcome.

    `jumps` gains each change that an event makes to a compartment, multiplied by the time.
    """
    memory, before = rules.memory, rules.lookout.scratch[0]
    if is_overworked(rules.lookout.watch):
        return Outcome.OVERWORKED.value
    if t < min(end, memory.report[ALARM]) and not has_changed(rules.lookout, t, x, p):
        return Outcome.SETTLED.value
    for i in range(len(x)):
        before[i] = x[i]
    outcome = react(rules.triggers, memory, rules.lookout.watch, t, x, p, random.random())
    for i in range(len(x)):
        jumps[i] += (x[i] - before[i]) * t
    return Outcome.RESTLESS.value if memory.report[REACTIONS] > _MOST_SWITCHES else outcome


@compiled
def has_changed(lookout: Lookout, t: float, x: Floats, p: Floats) -> bool:
    """Whether some condition is not as the last reaction left it."""
    call(lookout.tests, t, x, p, lookout.watch.rows)
    return differs(lookout.watch.expected, lookout.watch.rows[0])


@compiled
def change_in_time(lookout: Lookout, start: float, end: float, x: Floats, p: Floats) -> float:
    """Return when a condition first changes while the state stands still, or infinity."""
    if not lookout.timed:
        return math.inf
    return first_change(lookout.watch, p, start, end, x, lookout.scratch[:0], 1, lookout.scratch[0])


@compiled
def safe_leap(
    network: Network, lookout: Lookout, t: float, span: float, x: Floats, p: Floats, rates: Floats
) -> float:
    """Shorten a leap until it is unlikely to cross a threshold, so that single events do that."""
    span = min(span, 0.5 * (change_in_time(lookout, t, t + 2 * span, x, p) - t))
    probed, drift, variance = lookout.scratch[0], lookout.scratch[1], lookout.scratch[2]
    drift[:], variance[:], pace = 0.0, 0.0, 0.0
    for j in range(len(rates)):
        pace += abs(rates[j])
        for entry in range(network.first[j], network.first[j + 1]):
            drift[network.compartment[entry]] += rates[j] * network.change[entry]
            variance[network.compartment[entry]] += abs(rates[j]) * network.change[entry] ** 2
    for side in (-_SPREAD, _SPREAD):
        while 1 < pace * span < math.inf:
            for i in range(len(x)):
                probed[i] = max(x[i] + drift[i] * span + side * math.sqrt(variance[i] * span), 0.0)
            if not has_changed(lookout, t + span, probed, p):
                break
            span /= 2
    return span
