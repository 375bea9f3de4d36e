"""Leap over many events at once: which flows may, for how long, and how often each happens."""

import math

import numpy as np
from numpy.random import Generator

from qcore.arrays import Floats, Ints
from qcore.engine.kernels.jit import call, compiled
from qcore.engine.stochastic.network import BLOCKED, Network

_FEW = 20.0  # a compartment smaller than this changes by single events only
_DRIFT = 0.04  # the greatest net change of a compartment in one leap, as a share of its size
_TURNOVER = 0.25  # the greatest share of a compartment that enters, or leaves, in one leap
_MANY = 50.0  # from this mean on, a corrected normal has a Poisson's variance to 0.3 %


@compiled
def leap(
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
def longest_leap(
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
def divide(network: Network, x: Floats, single: Ints, leaped: Ints) -> tuple[int, int]:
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
