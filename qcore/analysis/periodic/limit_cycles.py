"""Does a model with constant rates oscillate of itself, and how widely?"""

import math
from collections.abc import Mapping

import numpy as np

from qcore.analysis.equilibria.find import equilibria
from qcore.analysis.periodic.continuation import (
    LONGEST_STEP,
    SLIGHT,
    WIDEST_STEP,
    Path,
    amplitude,
    follow,
)
from qcore.analysis.periodic.search import scaling, without_the_fading
from qcore.analysis.periodic.shooting import FROM_AFAR, OrbitSweep, Solution, shooting_near
from qcore.analysis.runs.period_map import Period
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import QcoreError
from qcore.model import Scenario

_NUDGE = 0.3  # in logarithms; Newton's method finds a small cycle best from outside it
_RUN_LENGTHS = 8, 16, 32, 64, 128, 256  # in turns of the equilibrium's own spiral
_SAMPLES = 2_000


def limit_cycle(scenario: Scenario) -> Solution | None:
    """Return the cycle near a run from the current start or from an unstable spiral, or None.

    A stable cycle is preferred. Interventions and imports are left aside.
    """
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    endemic = [each for each in equilibria(scenario) if each.endemic]
    starts, turn = [initial_state(scenario)], scenario.model.days / 8
    for equilibrium in endemic:
        state = np.array(list(equilibrium.state.values()))
        if spiral := _spiral(system, p, state, neutral=False):
            turn, shape = spiral
            if equilibrium.spirals_out:
                starts.append(state * (1 + _NUDGE * shape / np.abs(shape).max()))
    unstable = None
    for start in starts if endemic else ():
        cycle = _cycle_from(scaling(scenario), start, turn)
        if cycle and cycle.stable:
            return cycle
        unstable = unstable or cycle
    return unstable


def _spiral(
    system: System, p: Floats, state: Floats, *, neutral: bool
) -> tuple[float, Floats] | None:
    """Return the period and relative shape of the fastest-growing, or the neutral, oscillation."""
    present = np.flatnonzero(state)
    jacobian = system.jacobian(LONG_RUN, state, p)[np.ix_(present, present)]
    rates, modes = np.linalg.eig(jacobian * state[present] / state[present, None])
    turning = np.flatnonzero(rates.imag > 1e-9 * np.abs(rates).max())
    if not len(turning):
        return None
    growth = rates[turning].real
    k = turning[np.abs(growth).argmin() if neutral else growth.argmax()]
    # This phase makes the real part the ellipse's long axis.
    axis = (modes[:, k] * np.exp(-0.5j * np.angle(modes[:, k] @ modes[:, k]))).real
    shape = np.zeros(system.size)
    shape[present] = axis / np.linalg.norm(axis)
    return 2 * math.pi / rates[k].imag, shape


def leave_hopf(sweep: OrbitSweep, s: float, at: Mapping[str, float]) -> Path | None:
    """Follow the cycles that grow out of an equilibrium at a Hopf point."""
    state, p = np.array(list(at.values())), sweep.vector(s)
    spiral = _spiral(sweep.system, p, state, neutral=True)
    if spiral is None:
        return None
    turn, shape = spiral
    shooting = shooting_near(sweep, Period(sweep.system, p, turn), state)
    heading = np.append(shape[shooting.used], [0.0, 0.0])
    centre = np.append(np.log(state[shooting.used]), [math.log(turn), s])
    first = shooting.solve(centre + SLIGHT * heading, heading, 1e-7, FROM_AFAR)
    return follow(first, heading, LONGEST_STEP, WIDEST_STEP) if first else None


def _cycle_from(sweep: OrbitSweep, state: Floats, turn: float) -> Solution | None:
    """Run for ever longer, and solve for a cycle whenever the last two waves look alike."""
    system, p = sweep.system, sweep.vector(0.0)
    for turns in _RUN_LENGTHS:
        times = np.linspace(0, turns * turn, _SAMPLES)
        try:
            rows = Period(system, p, times[-1], 1e-8).states(state, times)
        except QcoreError:
            return None
        state, infected = rows[-1], rows[:, system.infected].sum(axis=1)
        if infected[-1] == 0 or np.ptp(infected[_SAMPLES // 2 :]) < 1e-3 * SLIGHT * infected[-1]:
            return None
        middle = (infected[_SAMPLES // 2 :].max() + infected[_SAMPLES // 2 :].min()) / 2
        rises = np.flatnonzero((infected[:-1] < middle) & (infected[1:] >= middle))
        if len(rises) < 3:
            continue
        a, b, c = rises[-3:]
        if not 0.9 < np.ptp(infected[b:c]) / np.ptp(infected[a:b]) < 1.1:
            continue
        before, after = (np.interp(middle, infected[k : k + 2], times[k : k + 2]) for k in (b, c))
        near = without_the_fading(system, rows[rises[0]], rows[c])
        shooting = shooting_near(sweep, Period(system, p, after - before), near)
        guess = np.append(np.log(near[shooting.used]), [math.log(after - before), 0.0])
        cycle = shooting.solve(guess, tries=FROM_AFAR)
        if cycle and amplitude(cycle) > 1e-4:  # an equilibrium repeats too
            return cycle
    return None
