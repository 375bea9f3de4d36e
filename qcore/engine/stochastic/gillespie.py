"""The compiled stochastic stepper: flows as events that happen to whole people.

Events that touch a small compartment happen one at a time, by Gillespie's direct method, with
thinning where rates vary in time. The others are leaped over by Anderson and Mattingly's weak
trapezoidal rule, which is of second order in the mean and in the variance.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.ode.reaction import ALARM, forget
from qcore.engine.stochastic.network import BLOCKED, LEAPS, REACTION, STEPS, TIME_REACHED, Network
from qcore.engine.stochastic.rules import (
    Lookout,
    Rules,
    attend,
    change_in_time,
    has_changed,
    safe_leap,
)
from qcore.engine.stochastic.tau_leaping import divide, leap, longest_leap

_MARGIN = 1.05  # how far a rate may rise above its values at the ends of a window
_BATCH = 128  # single events between two reviews of whether to leap


class End(IntEnum):
    """Why a block of runs stopped."""

    DONE = 0
    TOO_SLOW = 1
    NOT_FINITE = 2
    UNSETTLED = 3  # the tally has the reaction's Outcome


class Schedule(NamedTuple):
    """The stretches of time within which the rates are smooth."""

    ends: Floats
    p: Floats
    windows: Floats  # spans over which the rates are nearly straight; infinite if constant


@compiled
def run_block(  # noqa: C901
    random: Generator,
    network: Network,
    schedule: Schedule,
    rules: Rules | None,
    lookout: Lookout | None,
    initial: Floats,
    times: Floats,
    readout: Floats,
    exact_up_to: float,
    enough_cases: float,
    budget: float,
    out: Floats,
    tally: Floats,
) -> int:
    """Fill out[run, time] with the state, followed by `readout` times the ledger. Return the End.

    The ledger holds how often each event has happened, then the sum of the times at which it did,
    and then the jumps of `attend`. With `rules`, a row ends with the parameters that they record.
    Their `lookout` is given apart, so that a run without either is compiled without their tests.
    With a finite `enough_cases`, a run stands still once it has had that many, or nobody is
    infected.
    """
    kernel, n, m = network.kernel, len(initial), len(network.infects)
    x, ledger, scratch = np.empty(n), np.empty(2 * m + n), np.empty((3, n))
    rates, spare, trend = np.empty(m), np.empty(m), np.empty(m)
    every, single = np.arange(m), np.empty(m, dtype=np.int64)
    leaped, live = np.empty(m, dtype=np.int64), np.empty(schedule.p.shape[1])
    for run in range(len(out)):
        for i in range(n):
            x[i] = initial[i]
        ledger[:] = 0.0
        t, written = 0.0, 0
        if rules is not None:
            forget(rules.triggers, rules.memory)
        for stretch in range(len(schedule.ends)):
            end, p, window = schedule.ends[stretch], schedule.p[stretch], schedule.windows[stretch]
            # A switch may lie exactly at either end, and must be seen from the inside.
            margin = inner_margin(t, end)
            clock = (t + margin, end - margin, window)
            while written < len(times):
                due = end
                if rules is not None:
                    p, tally[TIME_REACHED] = live, t
                    tally[REACTION] = attend(random, rules, t, end, x, p, ledger[2 * m :])
                    if tally[REACTION]:
                        return End.UNSETTLED.value
                    due = min(end, rules.memory.report[ALARM])
                if times[written] <= t or _decided(network, x, ledger, enough_cases):
                    for i in range(n):
                        out[run, written, i] = x[i]
                    for row in range(len(readout)):
                        total = 0.0
                        for j in range(readout.shape[1]):
                            total += readout[row, j] * ledger[j]
                        out[run, written, n + row] = total
                    if rules is not None:
                        for k, place in enumerate(rules.recorded):
                            out[run, written, n + len(readout) + k] = p[place]
                    written += 1
                    continue
                if t >= end:
                    break
                tally[TIME_REACHED] = t
                if tally[STEPS] > budget:
                    return End.TOO_SLOW.value
                stop, span = min(due, times[written]), 0.0
                if x.sum() > exact_up_to:
                    now = min(max(t, clock[0]), clock[1])
                    call(kernel, now, x, p, trend)
                    span = min(window, longest_leap(network, now, x, p, trend, spare, scratch))
                    if lookout is not None:
                        span = safe_leap(network, lookout, t, min(span, stop - t), x, p, trend)
                    # Equal leaps to the stop, rather than a sliver at the end.
                    span = (stop - t) / max(np.ceil((stop - t) / span), 1.0)
                    events = 0.0
                    for j in range(m):
                        events += abs(trend[j]) * span
                    if not (events > 0.5 * m + 4 and t + span > t):
                        span = 0.0  # single events cost no more
                if span == 0.0:
                    t = _single_events(
                        random, network, every, m, x, p, t, stop, clock, _BATCH, rates, ledger,
                        tally, lookout,
                    )  # fmt: skip
                else:
                    singles, leaps = divide(network, x, single, leaped)
                    reached = stop if t + 1.001 * span >= stop else t + span
                    half, middle = 0.5 * (reached - t), 0.5 * (t + reached)
                    leap(random, network, leaped, leaps, trend, half, t, x, ledger, tally)
                    call(kernel, middle, x, p, spare)
                    for j in range(m):
                        trend[j] = spare[j] - trend[j]
                    if singles:
                        allowed = int(budget - tally[STEPS]) + 1
                        t = _single_events(
                            random, network, single, singles, x, p, t, reached, clock, allowed,
                            rates, ledger, tally, None,
                        )  # fmt: skip
                        if t < reached:
                            return End.TOO_SLOW.value
                        call(kernel, middle, x, p, spare)
                    for j in range(m):
                        trend[j] += spare[j]
                    leap(random, network, leaped, leaps, trend, half, middle, x, ledger, tally)
                    tally[STEPS] += 2 * leaps + 4
                    tally[LEAPS] += leaps > 0
                    t = reached if math.isfinite(t + x.sum()) else math.nan
                if math.isnan(t):
                    return End.NOT_FINITE.value
    return End.DONE.value


@compiled
def inner_margin(start: float, end: float) -> float:
    """Return how far inside a stretch its own rates surely hold.

    Where a curve crosses its level at a shallow angle, rounding blurs the switch over many floats.
    """
    return min(max(8e-16 * end, 1e-8 * (end - start)), 0.25 * (end - start))


@compiled
def _single_events(  # noqa: C901
    random: Generator,
    network: Network,
    flows: Ints,
    count: int,
    x: Floats,
    p: Floats,
    t: float,
    stop: float,
    clock: tuple[float, float, float],
    allowed: int,
    rates: Floats,
    ledger: Floats,
    tally: Floats,
    lookout: Lookout | None,
) -> float:
    """Let flows[:count] happen one by one, until `stop` or until a condition changes.

    Return the time reached, or NaN.
    """
    kernel, first, compartment, change = network[:4]
    earliest, latest, window = clock
    varying, steps = window < math.inf, 0
    while steps < allowed and t < stop:
        steps += 1
        call(kernel, min(max(t, earliest), latest), x, p, rates)
        bound = 0.0
        for k in range(count):
            bound += abs(rates[flows[k]])
        until = min(stop, t + window)
        if varying:
            call(kernel, min(max(until, earliest), latest), x, p, rates)
            later = 0.0
            for k in range(count):
                later += abs(rates[flows[k]])
            bound = _MARGIN * max(bound, later) + 0.0 * (bound + later)  # keeps a NaN
        if not bound < math.inf:
            return math.nan
        since, t = t, t + random.standard_exponential() / bound
        if lookout is not None:
            changed = change_in_time(lookout, since, min(until, t), x, p)
            if changed < math.inf:
                t = changed
                break
        if not t < until:
            t = until
            continue
        if varying:
            call(kernel, min(max(t, earliest), latest), x, p, rates)
        mark, k = random.random() * bound, -1
        while mark >= 0 and k + 1 < count:
            k += 1
            mark -= abs(rates[flows[k]])
        if mark >= 0:
            continue  # thinned out
        j = flows[k]
        sign, possible = math.copysign(1.0, rates[j]), True
        for entry in range(first[j], first[j + 1]):
            possible &= x[compartment[entry]] + sign * change[entry] >= 0
        if not possible:
            tally[BLOCKED] += 1
            continue
        for entry in range(first[j], first[j + 1]):
            x[compartment[entry]] += sign * change[entry]
        ledger[j] += sign
        ledger[len(rates) + j] += sign * t
        if lookout is not None and has_changed(lookout, t, x, p):
            break
    tally[STEPS] += steps
    return t


@compiled
def _decided(network: Network, x: Floats, ledger: Floats, enough_cases: float) -> bool:
    if enough_cases == math.inf:
        return False
    infected = cases = 0.0
    for i in range(len(x)):
        infected += x[i] * network.infected[i]
    for j in range(len(network.infects)):
        cases += ledger[j] * network.infects[j]
    return infected == 0 or cases >= enough_cases
