"""Does a model with constant rates oscillate of itself, and how widely?"""

import math

import numpy as np

from qcore.analysis.diagram import Branch, Diagram, SpecialPoint
from qcore.analysis.disease_free import initial_state
from qcore.analysis.equilibria import equilibria
from qcore.analysis.next_generation import reproduction_numbers
from qcore.analysis.orbit_branches import LONGEST_STEP, WIDEST_STEP, Axis, branches_along, loose_end
from qcore.analysis.orbit_path import SLIGHT, Path, amplitude, follow
from qcore.analysis.orbit_search import FROM_AFAR, scaling, without_the_fading
from qcore.analysis.period import Period
from qcore.analysis.shooting import Solution, Sweep, shooting_near
from qcore.analysis.waveform import Orbit, orbit_of
from qcore.arrays import Floats
from qcore.engine.system import LONG_RUN, System, system_of
from qcore.errors import QcoreError
from qcore.scenario import Scenario

_NUDGE = 0.3  # in logarithms; Newton's method finds a small cycle best from outside it
_RUN_LENGTHS = 8, 16, 32, 64, 128, 256  # in turns of the equilibrium's own spiral
_SAMPLES = 2_000
_CHANGES = {
    "fold": "turns back",
    "period-doubling": "doubles its period",
    "hopf": "gains a second rhythm",
    "transcritical": "meets another",
}


def limit_cycle(scenario: Scenario) -> Orbit | None:
    """Return the cycle near a run from today's start or from an unstable spiral, or None.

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
        cycle = _cycle_from(scaling(system, p, 0.0, 0.0), start, turn)
        if cycle and cycle.stable:
            return orbit_of(cycle)
        unstable = unstable or cycle
    return orbit_of(unstable) if unstable else None


def cycle_branches(
    scenario: Scenario, diagram: Diagram
) -> tuple[tuple[Branch, ...], tuple[str, ...]]:
    """Return the cycles that grow out of a diagram's Hopf points, and notes on them."""
    if scenario.model.period is not None:
        return (), ()
    axis = Axis(scenario, diagram.parameter, diagram.low, diagram.high)
    sweep = axis.sweep

    def reproduction(values: Floats) -> Floats:
        vectors = np.array([sweep.vector(axis.position(value)) for value in values])
        return reproduction_numbers(sweep.system, vectors, initial_state(scenario))

    waiting = [point for point in diagram.points if point.kind == "hopf"]
    branches: list[Branch] = []
    notes: list[str] = []
    while waiting:
        hopf = waiting.pop(0)
        path = _leave_hopf(sweep, axis.position(hopf.value), hopf)
        if path is None:
            notes.append(f"No cycle could be followed from {axis.name} = {hopf.value:.6g}.")
            continue
        arrival = None
        if path.shrank and waiting:
            end = path.points[-1].s
            nearest = min(waiting, key=lambda point: abs(axis.position(point.value) - end))
            if abs(axis.position(nearest.value) - end) < WIDEST_STEP:
                waiting.remove(arrival := nearest)
        for branch, point in branches_along(axis, path, reproduction, (hopf, arrival)):
            branches.append(branch)
            if point:
                notes.append(
                    f"The cycle {_CHANGES[point.kind]} at {axis.name} = {point.value:.6g}."
                )
        notes += loose_end(axis, path, "The cycle")
    return tuple(branches), tuple(notes)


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


def _leave_hopf(sweep: Sweep, s: float, hopf: SpecialPoint) -> Path | None:
    state, p = np.array(list(hopf.state.values())), sweep.vector(s)
    spiral = _spiral(sweep.system, p, state, neutral=True)
    if spiral is None:
        return None
    turn, shape = spiral
    shooting = shooting_near(sweep, Period(sweep.system, p, turn), state)
    heading = np.append(shape[shooting.used], [0.0, 0.0])
    centre = np.append(np.log(state[shooting.used]), [math.log(turn), s])
    first = shooting.solve(centre + SLIGHT * heading, heading, 1e-7, FROM_AFAR)
    return follow(first, heading, LONGEST_STEP, WIDEST_STEP) if first else None


def _cycle_from(sweep: Sweep, state: Floats, turn: float) -> Solution | None:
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
