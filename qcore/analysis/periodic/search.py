"""Find a periodic model's endemic orbits, from its threshold and from where runs settle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qcore.analysis.axis import TRANSMISSION, ParameterAxis
from qcore.analysis.periodic.continuation import FAINT, STRIDE, Path, follow
from qcore.analysis.periodic.doubling import (
    MOST_REPEATS,
    at_least_period,
    doubled_branches,
    doubled_near,
    flips,
    repeats_of,
    worth_following,
)
from qcore.analysis.periodic.shooting import (
    FROM_AFAR,
    OrbitSweep,
    Solution,
    require_few_compartments,
    shooting_near,
)
from qcore.analysis.reproduction.disease_free import without_infection
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.runs.period_map import period_of, require_repeating_rates
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import System, system_of
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Scenario

# Transmission is scaled from far below to somewhat above both the current value and the threshold.
_BELOW, _ABOVE = 8.0, 1.1
_RUN_LENGTHS = 24, 240  # in periods
_LARGE_MODEL = 40  # compartments, beyond which following every branch takes many seconds
_RUNS_ALONE = (
    "In a model this large, periodic orbits are sought only where runs settle, from this start and "
    "from a large outbreak. There may be others."
)


@dataclass(frozen=True, eq=False)
class Search:
    """The orbits found for one parameter vector."""

    orbits: list[Solution]
    fold_reproduction: float | None  # the least R, if below 1, at which there is an endemic orbit
    notes: tuple[str, ...]


def find_orbits(scenario: Scenario, scale: float = 1.0) -> Search:
    """Vary transmission, follow every branch that is met, and keep the orbits at `scale`."""
    system, initial = system_of(scenario.model), initial_state(scenario)
    require_few_compartments(system)
    p = scaling(scenario, scale=scale).vector(0.0)
    require_repeating_rates(period_of(system, p))
    try:
        R = invasion(system, p, initial).ratio()
    except NotApplicableError:
        R = 0.0
    threshold = -math.log(R) if R > 0 else 0.0
    sweep = scaling(scenario, min(threshold, 0) - _BELOW, max(threshold, 0) + _ABOVE, scale)
    if system.size > _LARGE_MODEL and R > 0 and (settled := _where_runs_settle(sweep, R)):
        return settled
    paths = []
    if R > 0 and (birth := leave_threshold(sweep, threshold)):
        paths.append(follow(*birth, STRIDE, STRIDE))
    doubled = [each.path for each in doubled_branches(paths, STRIDE, STRIDE) if each.path]
    orbits = [orbit for path in (*paths, *doubled) for orbit in path.at(0.0)]
    if not any(orbit.stable for orbit in orbits):
        for orbit in from_runs(sweep):
            if not is_among(orbit, orbits):
                both_ways = (
                    follow_both_ways(orbit, STRIDE, STRIDE) if worth_following(orbit) else []
                )
                paths += both_ways
                orbits += [orbit, *(each for path in both_ways for each in path.at(0.0))]
    for orbit in orbits:  # the list grows, as a doubled orbit may double again
        if flips(orbit) and not any(each.stable for each in orbits):
            found = doubled_near(orbit)
            orbits += [found] if found and not is_among(found, orbits) else []
    distinct = [each for k, each in enumerate(orbits) if not is_among(each, orbits[:k])]
    folds = [
        R * math.exp(x.s) for path in paths for x, kind in path.kinds.items() if kind == "fold"
    ]
    notes = [
        f"There may be more periodic orbits: a branch was lost, because {path.trouble}."
        for path in paths
        if path.trouble and path.points[-1].s < 0
    ]
    if R > 1 + 1e-4 and not distinct:
        notes.append("R is above 1, yet no endemic orbit was found. The outbreak may burn out.")
    lowest = min(folds, default=1.0)
    return Search(distinct, lowest if 0 < lowest < 1 else None, tuple(dict.fromkeys(notes)))


def _where_runs_settle(sweep: OrbitSweep, R: float) -> Search | None:
    """Return the orbits that runs find, if they are just what R leads one to expect."""
    found = list(from_runs(sweep))
    distinct = [each for k, each in enumerate(found) if not is_among(each, found[:k])]
    if len(distinct) == (R > 1) and all(each.stable for each in distinct):
        return Search(distinct, None, (_RUNS_ALONE,))
    return None


def scaling(scenario: Scenario, start: float = -1, end: float = 1, scale: float = 1) -> OrbitSweep:
    """Return the sweep on which all new infections are multiplied by `scale` exp(s)."""
    ends = scale * math.exp(start), scale * math.exp(end)
    return OrbitSweep(scenario, ParameterAxis(TRANSMISSION, *ends, logarithmic=True), start, end)


def leave_threshold(sweep: OrbitSweep, s: float) -> tuple[Solution, Floats] | None:
    """Return the faint orbit that branches off where R = 1, and the way onward."""
    system, p = sweep.system, sweep.vector(s)
    rare = invasion(system, p, sweep.initial(p))
    period, people = rare.period, rare.start.sum()
    multipliers, modes = np.linalg.eig(rare.monodromy(1.0)[0])
    mode = np.zeros(system.size)
    mode[rare.kept] = np.abs(modes[:, multipliers.real.argmax()])
    # Size the seed by its peak, which after a long off-season is far above its start.
    trial = period.states(rare.start + 1e-100 * people * mode, np.linspace(0, period.length, 65))
    peak = trial[:, system.infected].sum(axis=1).max()
    state = period.end(rare.start + mode * (1e-100 * people / peak) * FAINT * people)
    shooting = shooting_near(sweep, period, state)
    heading = np.append(np.isin(shooting.used, rare.kept), 0.0)
    if not heading.any():
        return None
    heading /= np.linalg.norm(heading)
    orbit = shooting.solve(np.append(np.log(state[shooting.used]), s), heading, 1e-7, FROM_AFAR)
    return (orbit, heading) if orbit else None


def follow_both_ways(orbit: Solution, longest: float, widest: float) -> list[Path]:
    """Return the paths that leave an orbit towards smaller and larger s."""
    rising = np.eye(len(orbit.z))[-1]
    up = follow(orbit, rising, longest, widest)
    if len(up.points) > 1 and up.points[-1] is orbit:  # a closed loop
        return [up]
    return [follow(orbit, -rising, longest, widest), up]


def is_among(orbit: Solution, others: list[Solution]) -> bool:
    """Whether an orbit is, within the solver's error, one of `others`, in any phase."""
    alike = (each for each in others if each.shooting.repeats == orbit.shooting.repeats)
    return any(
        np.allclose(orbit.state, x, rtol=1e-4, atol=0) for each in alike for x in each.visits
    )


def large_outbreak(system: System, initial: Floats) -> Floats:
    """Return the same population with half of the susceptible infected, evenly over all stages."""
    state = without_infection(system, initial)
    drawn = state * system.susceptible / 2
    return state - drawn + system.infected * drawn.sum() / system.infected.sum()  # type: ignore[no-any-return]


def without_the_fading(system: System, before: Floats, after: Floats) -> Floats:
    """Empty the compartments that a run is draining away, such as a strain that is losing."""
    fading = (after < 1e-3 * before) & (after < 1e-3 * after[system.infected].sum())
    return np.where(fading, 0.0, after)


def from_runs(sweep: OrbitSweep) -> Iterator[Solution]:
    """Yield the orbits at s = 0 near runs from the current start and from a large outbreak."""
    system, initial = sweep.system, initial_state(sweep.scenario)
    period = period_of(system, sweep.vector(0.0))
    for state in (initial, large_outbreak(system, initial)):
        for count in _RUN_LENGTHS:
            try:
                counts = np.append(count / 2, np.arange(count - MOST_REPEATS, count + 1))
                run = period.after(state, counts)
            except QcoreError:
                break
            halfway, state = run[[0, -1]]  # noqa: PLW2901
            infected = state[system.infected].sum()
            if infected <= 1e-3 * FAINT * state.sum():
                break
            if infected < 0.5 * halfway[system.infected].sum():
                continue
            near = period.end(without_the_fading(system, halfway, state))
            shooting = shooting_near(sweep, period, near)
            guess = np.append(np.log(near[shooting.used]), 0.0)
            found = (
                at_least_period(replace(shooting, repeats=repeats).solve(guess, tries=FROM_AFAR))
                for repeats in dict.fromkeys([repeats_of(run[1:, shooting.used]), 1])
            )
            if orbit := next(filter(None, found), None):
                yield orbit
                break
