"""Past a period doubling: the orbits that repeat every second period, and every fourth."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qcore.analysis.periodic.continuation import (
    SLIGHT,
    STRIDE,
    Path,
    amplitude,
    follow,
    with_hidden_crossings,
)
from qcore.analysis.periodic.shooting import FROM_AFAR, Shooting, Solution
from qcore.arrays import Floats
from qcore.errors import QcoreError

MOST_REPEATS = 4  # periods of the model in one of an orbit
MOST_FOLLOWED = 12  # compartments, beyond which a whole doubled branch takes too long

_ALIKE = 1e-5  # in logarithms: two halves of an orbit that differ by less are one
_NUDGES = 0.5, 1.5, 0.1  # in logarithms; Newton's method finds a doubled orbit best from outside it
_RUN = 60  # doubled periods
_NEAR = 0.1


class Doubled(NamedTuple):
    """The orbits that leave a period doubling, and the one that they shrink back to, if any."""

    origin: Solution
    path: Path | None  # None if the model is too large, or no first orbit could be found
    arrival: Solution | None


def flips(orbit: Solution) -> bool:
    """Whether a disturbance that changes sides in each period grows, and may be followed."""
    outside = orbit.multipliers[np.abs(orbit.multipliers) > 1]
    return _may_double(orbit) and bool(((outside.imag == 0) & (outside.real < 0)).any())


def worth_following(orbit: Solution) -> bool:
    """Whether the whole branch through an orbit can be followed in a few seconds."""
    return orbit.shooting.repeats == 1 or len(orbit.shooting.used) <= MOST_FOLLOWED


def doubled_branches(paths: Iterable[Path], longest: float, widest: float) -> Iterator[Doubled]:
    """Follow the branch that leaves each period doubling of some paths, and then of those."""
    waiting = [point for path in paths for point in _doublings(path)]
    while waiting:
        origin = waiting.pop(0)
        heading, first = _alternation(origin), None
        if len(origin.shooting.used) <= MOST_FOLLOWED:
            first = _twice(origin).solve(origin.z + SLIGHT * heading, heading, 1e-7, FROM_AFAR)
        if first is None:
            yield Doubled(origin, None, None)
            continue
        path, arrival = follow(first, heading, longest, widest), None
        path = with_hidden_crossings(path) if longest < STRIDE else path
        if path.shrank:
            last = path.points[-1]
            arrival = next((each for each in waiting if _is_half_of(each, last)), None)
            waiting = [each for each in waiting if each is not arrival]
        waiting += _doublings(path)
        yield Doubled(origin, path, arrival)


def doubled_near(orbit: Solution) -> Solution | None:
    """Return the orbit of twice the period that a flipping one gives way to, if it can be found."""
    shooting, heading = _twice(orbit), _alternation(orbit)
    guesses = [orbit.z + nudge * heading for nudge in _NUDGES]
    with suppress(QcoreError), np.errstate(divide="ignore"):
        # A start out of phase is off the orbit, yet has its conserved totals.
        start = orbit.period.states(orbit.state, np.array([orbit.period.length / 50]))[0]
        (end,) = shooting.period(orbit.z).after(start, np.array([float(_RUN)]))
        guesses.insert(0, np.append(np.log(end[shooting.used]), orbit.s))
    found = (shooting.solve(z, tries=FROM_AFAR) for z in guesses if np.isfinite(z).all())
    return next((each for each in found if each and amplitude(each) > _ALIKE), None)


def repeats_of(states: Floats) -> int:
    """Return after how many periods a run all but repeats, from its last five states."""
    logs, best = np.log(np.maximum(states, 1e-300)), 1
    gaps = np.abs(logs[::-1] - logs[-1]).max(axis=1)
    for repeats in (2, MOST_REPEATS):
        best = repeats if gaps[repeats] < 0.2 * gaps[best] and gaps[best] > SLIGHT else best
    return best


def at_least_period(orbit: Solution | None) -> Solution | None:
    """Return an orbit without any repeat of itself."""
    while orbit and orbit.shooting.repeats > 1 and amplitude(orbit) < _ALIKE:
        orbit = replace(orbit.shooting, repeats=orbit.shooting.repeats // 2).solve(orbit.z)
    return orbit


def _may_double(orbit: Solution) -> bool:
    return orbit.shooting.forced and orbit.shooting.repeats < MOST_REPEATS


def _doublings(path: Path) -> list[Solution]:
    return [x for x, kind in path.kinds.items() if kind == "period-doubling" and _may_double(x)]


def _twice(orbit: Solution) -> Shooting:
    return replace(orbit.shooting, repeats=2 * orbit.shooting.repeats)


def _alternation(orbit: Solution) -> Floats:
    """Return the unit change in z whose multiplier is nearest -1, or else beyond it."""
    m = len(orbit.shooting.used)
    multipliers, modes = np.linalg.eig(orbit.monodromy[:m, :m])
    misses = np.abs(multipliers + 1)
    k = misses.argmin() if misses.min() < 1e-4 else multipliers.real.argmin()
    return np.append(modes[:, k].real, 0.0)


def _is_half_of(orbit: Solution, doubled: Solution) -> bool:
    """Whether a doubled orbit has all but shrunk to another, in any phase."""
    if 2 * orbit.shooting.repeats != doubled.shooting.repeats or abs(orbit.s - doubled.s) > _NEAR:
        return False
    return any(np.allclose(each, orbit.state, rtol=3 * _NEAR, atol=0) for each in doubled.visits)
