"""Where do runs from many starts go, seen in two or three compartments?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from qcore import limits
from qcore.analysis.conservation import conservation_laws
from qcore.analysis.cycles import limit_cycle
from qcore.analysis.disease_free import initial_state
from qcore.analysis.equilibria import Equilibrium, equilibria
from qcore.analysis.orbit import periodic_orbits
from qcore.analysis.simulation import simulate
from qcore.analysis.support import counters
from qcore.analysis.tipping import Basins
from qcore.analysis.waveform import Orbit
from qcore.arrays import Bools, Floats
from qcore.engine.system import system_of
from qcore.errors import InputError, QcoreError
from qcore.scenario import Scenario

# Early times are sampled closely too: a start off the slow path leaves it in a moment.
_TIMES = np.union1d(np.linspace(0, 1, 4001), np.geomspace(1e-6, 1, 1500))
_STEP = 0.008  # between the points that are kept, as a share of the plot
_MOST_POINTS = 800  # for a curve's length, and as many again for its bends
_LONGEST = 60  # times the span that was asked for
_TURNS = 2  # of a growing spiral, for the runs other than today's
_CRAMPED = 0.02  # an attractor within this share of a linear axis calls for a logarithmic one
_EDGES = [(x, y) for x, y in product([0.04, 0.35, 0.66, 0.97], repeat=2) if {x, y} & {0.04, 0.97}]
_STARTS = {2: np.array(_EDGES), 3: np.array(list(product([0.08, 0.95], repeat=3)))}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run, as one row of the chosen compartments for each point."""

    points: Floats
    arrow: int  # a row well along the visible curve, and not the first
    takes_hold: bool | None  # None unless the outcome depends on the start


@dataclass(frozen=True, eq=False)
class Portrait:
    """Runs that differ in where the chosen compartments start, with what they may tend to."""

    today: Trajectory
    others: tuple[Trajectory, ...]
    equilibria: tuple[Equilibrium, ...]
    cycles: tuple[Orbit, ...]
    low: Floats  # of each axis
    high: Floats
    logarithmic: Bools
    duration: float  # of today's run
    notes: tuple[str, ...]


def phase_portrait(
    scenario: Scenario, names: Sequence[str], days: float, logarithmic: bool | None = None
) -> Portrait:
    """Run from today's start and from the edges of the plot, leaving interventions aside.

    Runs go on past `days` if a stable equilibrium is approached slowly. Each axis chooses its own
    scale, unless `logarithmic` is given.
    """
    scenario, model = scenario.without_interventions(), scenario.model
    columns = [list(model.compartments).index(model.compartment(name).name) for name in names]
    if len(set(names)) != len(names) or len(names) not in _STARTS:
        raise InputError("A phase portrait needs two or three different compartments.")
    rests, cycles, notes = _landmarks(scenario)
    duration = _duration(rests, days)
    times = duration * _TIMES
    today = simulate(scenario, times).states[:, columns]

    endemic = [[each.state[name] for name in names] for each in rests if each.endemic]
    attractors = np.vstack(
        [np.empty((0, len(names))), *endemic, *(c.states[:, columns] for c in cycles)]
    )
    shown = np.vstack(
        [today, attractors, *([each.state[name] for name in names] for each in rests)]
    )
    high = 1.15 * np.where(shown.any(axis=0), shown.max(axis=0), 0.1 * shown.max() or 1.0)
    least = np.where(attractors > 0, attractors, np.inf).min(axis=0, initial=np.inf)
    logs = least < _CRAMPED * high if logarithmic is None else np.full(len(names), logarithmic)
    seen = np.vstack([attractors, today[0], 1e-2 * high])
    low = np.where(
        logs, np.maximum(np.where(seen > 0, seen, np.inf).min(axis=0) / 10, 1e-12 * high), 0
    )
    frame = _Frame(low, np.where(logs, 2 * high, high), logs)

    basins = Basins(scenario) if rests else None
    # A dozen endless spirals would hide the cycle and one another.
    turns = [2 * math.pi / each.eigenvalues[0].imag for each in rests if each.spirals_out]
    brief = min([duration, *(_TURNS * abs(turn) for turn in turns)]) * _TIMES
    runs: list[Trajectory] = []
    for start in [today[0], *frame.values(_STARTS[len(names)])]:
        try:
            moved = scenario.replace(initial=dict(zip(names, start, strict=True)))
            holds = basins.takes_hold(moved) if basins and basins.compete else None
            runs.append(
                Trajectory(
                    *frame.thinned(simulate(moved, brief if runs else times).states[:, columns]),
                    holds,
                )
            )
        except QcoreError as error:
            if not runs:
                raise
            notes.append(f"Some starts are left out. {error}")
    if any(each.endemic for each in rests) and _changes_a_total(scenario, columns):
        notes.append(
            "The population is closed. Each start has its own total, and so its own equilibria; "
            "those marked are for today's."
        )
    return Portrait(
        runs[0],
        tuple(runs[1:]),
        rests,
        cycles,
        frame.low,
        frame.high,
        logs,
        duration,
        tuple(notes[:3]),
    )


@dataclass(frozen=True, eq=False)
class _Frame:
    """Converts between compartment sizes and shares of the plot."""

    low: Floats
    high: Floats
    logarithmic: Bools

    def values(self, shares: Floats) -> Floats:
        low, high = self._scaled(self.low), self._scaled(self.high)
        scaled = low + (high - low) * shares
        return np.where(self.logarithmic, np.exp(scaled * self.logarithmic), scaled)

    def thinned(self, points: Floats) -> tuple[Floats, int]:
        """Return points evenly spaced along the visible curve, and a row for an arrow."""
        low, high = self._scaled(self.low), self._scaled(self.high)
        shares = np.clip((self._scaled(points) - low) / (high - low), -0.1, 3)
        moves = np.diff(shares, axis=0)
        lengths = np.linalg.norm(moves, axis=1)
        headings = moves / np.maximum(lengths, 1e-300)[:, None]
        # A tight bend needs points too, however short it is.
        turns = np.linalg.norm(np.diff(headings, axis=0, prepend=headings[:1]), axis=1)
        needs = np.array([lengths / _STEP, 3 * turns * (lengths > 1e-5)])
        needs /= np.maximum(needs.sum(axis=1, keepdims=True) / _MOST_POINTS, 1)
        steps = np.floor(np.append(0, np.cumsum(needs.sum(axis=0))))
        kept = np.union1d(np.unique(steps, return_index=True)[1], [len(points) - 1])
        travelled = np.append(0, np.cumsum(lengths))[kept]
        return points[kept], max(int(travelled.searchsorted(min(0.2, travelled[-1] / 2))), 1)

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.logarithmic, np.log(np.maximum(values, 1e-300)), values)


def _landmarks(scenario: Scenario) -> tuple[tuple[Equilibrium, ...], tuple[Orbit, ...], list[str]]:
    """Return the equilibria and cycles. The runs are worth drawing even if there are none."""
    rests: tuple[Equilibrium, ...] = ()
    try:
        if scenario.model.period is not None:
            orbits = periodic_orbits(scenario)
            return (), tuple(orbits), list(orbits.notes)
        rests = tuple(equilibria(scenario))
        cycle = limit_cycle(scenario) if any(each.spirals_out for each in rests) else None
    except QcoreError as error:
        return rests, (), [f"No {'cycle' if rests else 'steady state'} is marked. {error}"]
    return rests, (cycle,) if cycle else (), []


def _duration(rests: Sequence[Equilibrium], days: float) -> float:
    rates = [-each.eigenvalues[0].real for each in rests if each.endemic and each.stable]
    needed = 4 / max(min(rates, default=math.inf), 1e-300)
    rounded = float(f"{min(needed, _LONGEST * days, limits.MAX_TIME):.2g}")
    return max(days, rounded)


def _changes_a_total(scenario: Scenario, columns: list[int]) -> bool:
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    laws = conservation_laws(system, p, initial_state(scenario) + 1e-9, ~counters(system))
    return bool(laws.weights[:, columns].any())
