"""Follow periodic orbits as a parameter varies, and locate where their multipliers cross 1."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from qcore.analysis.periodic.shooting import ROUGH, Solution
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.engine.ode.dop853 import SMALLEST
from qcore.errors import QcoreError, SolverError

PointKind = Literal["transcritical", "fold", "hopf", "period-doubling"]


WIDTH = 10.0  # the length of a diagram's axis, beside changes in the compartments' logarithms

LONGEST_STEP, WIDEST_STEP = 0.8, WIDTH / 30

FAINT = 1e-9  # the share infected at which an orbit counts as meeting the disease-free state
SLIGHT = 0.01  # the amplitude, in logarithms, at which a cycle counts as meeting an equilibrium
STRIDE = 6.0  # the longest step where nothing is to be drawn

_UNSEEN = 1e-6  # a share infected that no plot shows
_MOST_POINTS = 400
_SLOWING = 15  # a cycle that slows more than this is a series of separate epidemics
_MOST_FAILURES = 12  # in a row
_SHORTEST_STEP = 1e-6
_STRAIGHT = 0.9  # the least cosine between one tangent and the next
_DECISIVE = 1e-8  # how far from 1 a multiplier must be for its side to be known


@dataclass(frozen=True, eq=False)
class Path:
    """Orbits in order along a branch."""

    points: list[Solution]
    kinds: Mapping[Solution, PointKind]  # the points that are bifurcations
    shrank: bool = False  # into the disease-free state, an equilibrium, or an orbit half as long
    trouble: str | None = None  # why it stops early

    def at(self, s: float) -> list[Solution]:
        """Return every orbit of the path at which the parameter's position is `s`."""
        pairs = pairwise(self.points)
        crossed = [_crossing(a, b, s) for a, b in pairs if (a.s - s) * (b.s - s) < 0]
        return [point for point in self.points if point.s == s] + crossed

    def short_of(self, orbit: Solution) -> "Path":
        """Return the path as far as `orbit`, or all of it if it never gets there."""
        for k, (a, b) in enumerate(pairwise(self.points)):
            if len(a.z) == len(orbit.z) and _passes(orbit, a, b):
                return Path([*self.points[: k + 1], orbit], self.kinds)
        return self


def follow(start: Solution, heading: Floats, longest: float, widest: float) -> Path:
    """Continue by pseudo-arclength, in steps of at most `longest`, and `widest` in s alone."""
    points, failures, sweep = [start], 0, start.shooting.sweep
    kinds: dict[Solution, PointKind] = {}
    tangent, step = _tangent(start, heading), longest / 2
    while tangent is not None and failures < _MOST_FAILURES and step > _SHORTEST_STEP:
        last = points[-1]
        if last.s == (sweep.end if tangent[-1] > 0 else sweep.first):
            return Path(points, kinds)
        if len(points) >= _MOST_POINTS:
            return Path(points, kinds, trouble=f"it is longer than {_MOST_POINTS} steps")
        if not last.shooting.forced and last.period.length > _SLOWING * start.period.length:
            return Path(points, kinds, trouble=f"its period has grown {_SLOWING}-fold")
        step = min(step, _reach(last, longest), widest / max(abs(tangent[-1]), 1e-9))
        point = _advance(last, tangent, step)
        turned = _tangent(point, tangent) if point else None
        straight = point and turned is not None and turned @ tangent > _STRAIGHT
        if point and straight and _has_shrunk(last, point):
            return Path(points if _encircles(point) else [*points, point], kinds, shrank=True)
        crossed = _bifurcations(last, point) if point and straight else None
        if point is None or turned is None or crossed is None:
            step, failures = step / 2.5, failures + 1
            if failures == 2:  # the last point and its tangent may be too rough for short steps
                exact = last.shooting.solve(last.z, tangent)
                if exact and sweep.first <= exact.s <= sweep.end and len(points) > 1:
                    points[-1] = exact
                tangent = _tangent(points[-1], tangent)
            continue
        if len(points) > 5 and _passes(start, last, point):
            return Path([*points, start], kinds)
        points += [*crossed, point]
        kinds |= crossed
        easy = not failures and point.iterations <= 4 and turned @ tangent > 0.97
        step *= 1.8 if easy else 1.0
        tangent, failures = turned, 0
    return Path(points, kinds, trouble=_trouble(points[-1]))


def _reach(last: Solution, longest: float) -> float:
    if last.shooting.repeats > 1:
        return min(max(0.6 * amplitude(last), SLIGHT / 2), longest)
    if last.shooting.forced:
        return STRIDE if longest < STRIDE and _is_faint(last, _UNSEEN) else longest
    # A small cycle must not step through its equilibrium, and a deep trough may sink quickly.
    return min(0.6 * amplitude(last), max(longest, 0.2 * amplitude(last)))


def _advance(last: Solution, tangent: Floats, step: float) -> Solution | None:
    shooting, guess = last.shooting, last.z + step * tangent
    edge = min(max(guess[-1], shooting.sweep.first), shooting.sweep.end)
    if edge == guess[-1]:
        # A small cycle has a multiplier so near 1 that a rough one could lie on the wrong side.
        delicate = _encircles(last) and amplitude(last) < 0.5
        point = shooting.solve(guess, tangent, 1e-6 if delicate else ROUGH, tries=6, reach=step)
    else:
        guess = last.z + (edge - last.s) / tangent[-1] * tangent
        guess[-1] = edge
        point = shooting.solve(guess, tries=7)
    inside = point and shooting.sweep.first <= point.s <= shooting.sweep.end
    # A long correction may have reached another branch.
    return point if point and inside and np.linalg.norm(point.z - guess) < 0.4 * step else None


def _tangent(point: Solution, heading: Floats) -> Floats | None:
    try:
        with np.errstate(all="raise", under="ignore"):
            return point.tangent(heading)
    except (QcoreError, FloatingPointError, np.linalg.LinAlgError):
        return None


def _encircles(orbit: Solution) -> bool:
    """Whether an orbit may shrink into a simpler one: a cycle, or one of a doubled period."""
    return not orbit.shooting.forced or orbit.shooting.repeats > 1


def _halves_apart(orbit: Solution) -> Floats:
    start, halfway = orbit.visits[:: orbit.shooting.repeats // 2, orbit.shooting.used]
    return np.log(start / np.maximum(halfway, SMALLEST))  # type: ignore[no-any-return]


def amplitude(cycle: Solution) -> float:
    """Return half a cycle's width, or half the gap between a doubled orbit's halves, in logs."""
    if cycle.shooting.repeats > 1:
        return float(np.linalg.norm(_halves_apart(cycle))) / 2
    least, greatest = (each[cycle.shooting.used] for each in cycle.extremes)
    return float(np.linalg.norm(np.log(greatest / np.maximum(least, SMALLEST)))) / 2


def _has_shrunk(last: Solution, point: Solution) -> bool:
    if not _encircles(point):
        return _is_faint(point, FAINT / 2)
    before, after = (
        _halves_apart(x) if x.shooting.forced else x.shooting.velocity(x.period, x.state)
        for x in (last, point)
    )
    went_through = before @ after < 0 and amplitude(point) < 10 * SLIGHT
    return bool(went_through or amplitude(point) < min(SLIGHT / 2, amplitude(last)))


def _is_faint(orbit: Solution, share: float) -> bool:
    """Whether the infected stay below `share` of the population throughout the period."""
    infected, limit = orbit.period.system.infected, share * orbit.state.sum()
    return bool(orbit.state[infected].sum() < limit and orbit.extremes[1][-1] < limit)


def _passes(start: Solution, a: Solution, b: Solution) -> bool:
    """Whether the step from a to b goes by `start`, closing a loop."""
    detour = np.linalg.norm(start.z - a.z) + np.linalg.norm(b.z - start.z)
    return bool(detour < 1.02 * np.linalg.norm(b.z - a.z))


def _trouble(last: Solution) -> str:
    if last.extremes[0][last.shooting.used].min() < 1e-200:
        return "its troughs become too deep for the computer's numbers"
    if np.abs(last.monodromy).max() > 1e5:
        return "it becomes too sensitive to its start to be solved for"
    return "no orbit could be found just beyond"


def _bifurcations(a: Solution, b: Solution) -> dict[Solution, PointKind] | None:
    """Locate each crossing of the unit circle, or return None if one cannot be."""
    found: list[tuple[Solution, PointKind]] = []
    paired = False
    # A small cycle's direction of motion, and with it each multiplier, is less well known.
    decisive = _DECISIVE / (min(1, amplitude(a), amplitude(b)) ** 2 if _encircles(a) else 1)
    for k, (left, right) in enumerate(zip(a.multipliers, b.multipliers, strict=False)):
        before, after = abs(left) - 1, abs(right) - 1
        if paired or before * after > 0 or min(abs(before), abs(after)) < decisive:
            paired = False
            continue
        try:
            # The k-th largest modulus varies continuously, whichever multiplier has it.
            point = _root(a, b, lambda each, k=k: abs(each.multipliers[k]) - 1)  # type: ignore[misc]
        except (QcoreError, np.linalg.LinAlgError):
            return None
        multiplier = point.multipliers[k]
        if abs(abs(multiplier) - 1) > 1e-5:
            return None
        paired = abs(multiplier.imag) > 1e-6
        if paired or multiplier.real < 0:
            found.append((point, "hopf" if paired else "period-doubling"))
        else:
            turns = a.tangent(b.z - a.z)[-1] * b.tangent(b.z - a.z)[-1] < 0
            found.append((point, "fold" if turns else "transcritical"))
    return dict(sorted(found, key=lambda each: each[0].z @ (b.z - a.z)))


def _crossing(a: Solution, b: Solution, s: float) -> Solution:
    chord = b.z - a.z
    guess = a.z + (s - a.s) / chord[-1] * chord
    guess[-1] = s
    point = a.shooting.solve(guess)
    if point and 0 <= (point.z - a.z) @ chord <= chord @ chord:
        return point
    return _root(a, b, lambda each: each.s - s)  # beside a fold, s is a poor coordinate


def _root(a: Solution, b: Solution, test: Callable[[Solution], float]) -> Solution:
    """Return the orbit between a and b at which `test` changes sign."""
    between = _between(a, b)
    share = Scan(lambda share: test(between(share))).root(0.0, 1.0, 1e-9)
    if share is None:
        raise SolverError("A periodic orbit between two known ones could not be found.")
    return between(share)


def _between(a: Solution, b: Solution) -> Callable[[float], Solution]:
    """Return the function that gives the orbit at a share of the way from a to b."""
    chord, solved = b.z - a.z, {0.0: a, 1.0: b}

    def orbit_at(share: float) -> Solution:
        aim = share
        for _ in range(_MOST_FAILURES):
            if share in solved:
                return solved[share]
            nearest = min(solved, key=lambda each: abs(each - aim))
            heading = solved[nearest].tangent(chord)
            length = (aim - nearest) * (chord @ chord) / (heading @ chord)
            if point := a.shooting.solve(solved[nearest].z + length * heading, chord, tries=12):
                solved[aim], aim = point, share
            else:
                aim = (aim + nearest) / 2
        raise SolverError("A periodic orbit between two known ones could not be found.")

    return orbit_at


def with_hidden_crossings(path: Path) -> Path:
    """Add the bifurcations at which a multiplier crosses the circle and returns within one step."""
    steps = [_between(a, b) for a, b in pairwise(path.points)]

    def excess(orbit: Solution) -> float:
        # A real multiplier near 1, as beside a threshold, would hide the others.
        turning = orbit.multipliers[(orbit.multipliers.imag != 0) | (orbit.multipliers.real < 0)]
        return math.nan if orbit in path.kinds else np.abs(turning).max(initial=0) - 1

    scan = Scan(lambda x: excess(steps[int(x)](x % 1)), enumerate(map(excess, path.points)))
    with suppress(np.linalg.LinAlgError):
        scan.search_dips()
    points, kinds = {float(k): each for k, each in enumerate(path.points)}, dict(path.kinds)
    for ends in scan.brackets():
        if not all(end.is_integer() for end in ends):
            a, b = (points.get(x) or steps[int(x)](x % 1) for x in ends)
            crossed = _bifurcations(a, b) or {}
            places = np.linspace(*ends, len(crossed) + 2).tolist()
            points |= dict(zip(places, [a, *crossed, b], strict=True))
            kinds |= crossed
    return replace(path, points=[points[x] for x in sorted(points)], kinds=kinds)
