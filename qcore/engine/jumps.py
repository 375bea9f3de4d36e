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

from qcore.arrays import Bools, Floats, Ints
from qcore.engine.jit import call, compiled

_FEW = 20.0  # a compartment smaller than this changes by single events only
_DRIFT = 0.04  # the greatest net change of a compartment in one leap, as a share of its size
_TURNOVER = 0.25  # the greatest share of a compartment that enters, or leaves, in one leap
_MARGIN = 1.05  # how far a rate may rise above its values at the ends of a window
_BATCH = 128  # single events between two reviews of whether to leap
_MANY = 50.0  # from this mean on, a corrected normal has a Poisson's variance to 0.3 %

# The entries of a tally.
STEPS, LEAPS, BLOCKED, TIME_REACHED = range(4)


class End(IntEnum):
    """Why a block of runs stopped."""

    DONE = 0
    TOO_SLOW = 1
    NOT_FINITE = 2


class Network(NamedTuple):
    """A model's flows as events. Event j makes the changes first[j] to first[j + 1]."""

    kernel: Ints  # the rate of each flow
    first: Ints
    compartment: Ints
    change: Floats
    watched: Bools  # the compartments whose size matters to some flow
    infected: Bools
    infects: Bools  # the flows that are new infections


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

    The ledger holds how often each event has happened, then the sum of the times at which it did.
    With a finite `enough_cases`, a run stands still once it has had that many, or nobody is
    infected.
    """
    kernel, n, m = network.kernel, len(initial), len(network.infects)
    x, ledger, scratch = np.empty(n), np.empty(2 * m), np.empty((3, n))
    rates, spare, trend = np.empty(m), np.empty(m), np.empty(m)
    every, single = np.arange(m), np.empty(m, dtype=np.int64)
    leaped = np.empty(m, dtype=np.int64)
    for run in range(len(out)):
        for i in range(n):
            x[i] = initial[i]
        ledger[:] = 0.0
        t, written = 0.0, 0
        for stretch in range(len(schedule.ends)):
            end, p, window = schedule.ends[stretch], schedule.p[stretch], schedule.windows[stretch]
            # A switch may lie exactly at either end, and must be seen from the inside.
            margin = min(8e-16 * end, 0.25 * (end - t))
            clock = (t + margin, end - margin, window)
            while written < len(times):
                if times[written] <= t or _decided(network, x, ledger, enough_cases):
                    for i in range(n):
                        out[run, written, i] = x[i]
                    for row in range(len(readout)):
                        total = 0.0
                        for j in range(2 * m):
                            total += readout[row, j] * ledger[j]
                        out[run, written, n + row] = total
                    written += 1
                    continue
                if t >= end:
                    break
                tally[TIME_REACHED] = t
                if tally[STEPS] > budget:
                    return End.TOO_SLOW.value
                stop, span = min(end, times[written]), 0.0
                if x.sum() > exact_up_to:
                    now = min(max(t, clock[0]), clock[1])
                    call(kernel, now, x, p, trend)
                    span = min(window, _longest_leap(network, now, x, p, trend, spare, scratch))
                    # Equal leaps to the stop, rather than a sliver at the end.
                    span = (stop - t) / max(np.ceil((stop - t) / span), 1.0)
                    events = 0.0
                    for j in range(m):
                        events += abs(trend[j]) * span
                    if not (events > 0.5 * m + 4 and t + span > t):
                        span = 0.0  # single events cost no more
                if span == 0.0:
                    t = _single_events(
                        random,
                        network,
                        every,
                        m,
                        x,
                        p,
                        t,
                        stop,
                        clock,
                        _BATCH,
                        rates,
                        ledger,
                        tally,
                    )
                else:
                    singles, leaps = _divide(network, x, single, leaped)
                    reached = stop if t + 1.001 * span >= stop else t + span
                    half, middle = 0.5 * (reached - t), 0.5 * (t + reached)
                    _leap(random, network, leaped, leaps, trend, half, t, x, ledger, tally)
                    call(kernel, middle, x, p, spare)
                    for j in range(m):
                        trend[j] = spare[j] - trend[j]
                    if singles:
                        allowed = int(budget - tally[STEPS]) + 1
                        t = _single_events(
                            random, network, single, singles, x, p, t, reached, clock, allowed,
                            rates, ledger, tally,
                        )  # fmt: skip
                        if t < reached:
                            return End.TOO_SLOW.value
                        call(kernel, middle, x, p, spare)
                    for j in range(m):
                        trend[j] += spare[j]
                    _leap(random, network, leaped, leaps, trend, half, middle, x, ledger, tally)
                    tally[STEPS] += 2 * leaps + 4
                    tally[LEAPS] += leaps > 0
                    t = reached if math.isfinite(t + x.sum()) else math.nan
                if math.isnan(t):
                    return End.NOT_FINITE.value
    return End.DONE.value


@compiled
def _single_events(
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
) -> float:
    """Let flows[:count] happen one by one until `stop`. Return the time reached, or NaN."""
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
        t += random.standard_exponential() / bound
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
    tally[STEPS] += steps
    return t


@compiled
def _leap(
    random: Generator,
    network: Network,
    flows: Ints,
    count: int,
    rates: Floats,
    span: float,
    start: float,
    x: Floats,
    ledger: Floats,
    tally: Floats,
) -> None:
    """Let each of flows[:count] happen a Poisson number of times, as far as there are people."""
    _, first, compartment, change = network[:4]
    for k in range(count):
        j = flows[k]
        events = _poisson(random, abs(rates[j]) * span)
        if events == 0:
            continue
        sign = math.copysign(1.0, rates[j])
        for entry in range(first[j], first[j + 1]):
            if x[compartment[entry]] + sign * change[entry] * events < 0:
                events = np.floor(x[compartment[entry]] / abs(change[entry]))
                tally[BLOCKED] += 1
        for entry in range(first[j], first[j + 1]):
            x[compartment[entry]] += sign * change[entry] * events
        ledger[j] += sign * events
        ledger[len(rates) + j] += sign * events * (start + 0.5 * span)


@compiled
def _poisson(random: Generator, mean: float) -> float:
    """Draw a Poisson number. With NumPy's sampler, a leap takes twice as long."""
    if not mean < _MANY:
        z = random.standard_normal()  # the last term is Cornish and Fisher's, for the skew
        return float(np.rint(mean + math.sqrt(mean) * z + (z * z - 1) / 6))
    left = random.random()
    if left < 1 - mean:
        return 0.0
    events, chance = 0.0, math.exp(-mean)
    while left >= chance and events < 4 * _MANY:
        left -= chance
        events += 1
        chance *= mean / events
    return events


@compiled
def _longest_leap(
    network: Network, t: float, x: Floats, p: Floats, rates: Floats, spare: Floats, scratch: Floats
) -> float:
    """Return the longest span in which no compartment changes, or turns over, by much."""
    kernel, first, compartment, change, watched = network[:5]
    size, entering, leaving = 0, 1, 2
    # An empty compartment counts as one person, so that a first case cannot outrun the leap.
    empty = False
    for i in range(len(x)):
        empty |= watched[i] and x[i] == 0
        scratch[size, i], scratch[entering, i], scratch[leaving, i] = max(x[i], 1.0), 0.0, 0.0
    if empty:
        call(kernel, t, scratch, p, spare)
    for j in range(len(rates)):
        rate = spare[j] if empty and abs(spare[j]) > abs(rates[j]) else rates[j]
        for entry in range(first[j], first[j + 1]):
            people = rate * change[entry]
            scratch[entering if people > 0 else leaving, compartment[entry]] += abs(people)
    pace = 0.0
    for i in range(len(x)):
        if watched[i]:
            gain, loss, room = scratch[entering, i], scratch[leaving, i], max(x[i], _FEW)
            pace = max(pace, abs(gain - loss) / (_DRIFT * room))
            pace = max(pace, loss / (_TURNOVER * scratch[size, i]))
    return 1 / pace


@compiled
def _divide(network: Network, x: Floats, single: Ints, leaped: Ints) -> tuple[int, int]:
    """List the flows that touch a small compartment, and the others. Return their numbers."""
    _, first, compartment, change, watched = network[:5]
    singles = leaps = 0
    for j in range(len(single)):
        small = False
        for entry in range(first[j], first[j + 1]):
            i = compartment[entry]
            small |= watched[i] and x[i] < _FEW * abs(change[entry])
        single[singles], leaped[leaps] = j, j
        singles, leaps = singles + small, leaps + (not small)
    return singles, leaps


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
