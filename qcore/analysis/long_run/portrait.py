"""Where do runs from many starts go, seen in two or three compartments?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from qcore import limits
from qcore.analysis.conservation import conservation_laws, counters
from qcore.analysis.equilibria.find import Equilibrium, equilibria
from qcore.analysis.groups import with_totals
from qcore.analysis.long_run.tipping import Basins
from qcore.analysis.periodic.orbits import Orbit, periodic_orbit, periodic_orbits
from qcore.analysis.runs.simulation import days_of, simulate
from qcore.arrays import Bools, Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.errors import InputError, QcoreError
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

# Early times are sampled closely too: a start off the slow path leaves it in a moment.
_TIMES = np.union1d(np.linspace(0, 1, 4001), np.geomspace(1e-6, 1, 1500))
_LONGEST = 60  # times the span that was asked for
_TURNS = 2  # of a growing spiral, for the runs other than the current one
_CRAMPED = 0.02  # an attractor within this share of a linear axis calls for a logarithmic one
_EDGES = [(x, y) for x, y in product([0.04, 0.35, 0.66, 0.97], repeat=2) if {x, y} & {0.04, 0.97}]
_STARTS = {2: np.array(_EDGES), 3: np.array(list(product([0.08, 0.95], repeat=3)))}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run, as one row of the chosen compartments for each point."""

    t: Floats
    points: Floats
    takes_hold: bool | None  # None unless the outcome depends on the start


@dataclass(frozen=True, eq=False)
class Window:
    """The part of the state space that a portrait covers, with an entry for each axis."""

    low: Floats
    high: Floats
    logarithmic: Bools

    def values(self, shares: Floats) -> Floats:
        """Return the sizes that lie so far across the window."""
        low, high = self._scaled(self.low), self._scaled(self.high)
        scaled = low + (high - low) * shares
        return np.where(self.logarithmic, np.exp(scaled * self.logarithmic), scaled)

    def shares(self, values: Floats) -> Floats:
        """Return how far across the window some sizes lie."""
        low, high = self._scaled(self.low), self._scaled(self.high)
        return (self._scaled(values) - low) / (high - low)

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.logarithmic, np.log(np.maximum(values, 1e-300)), values)


@dataclass(frozen=True, eq=False)
class Portrait(Result):
    """Runs that differ in where the chosen compartments start, with what they may tend to."""

    current: Trajectory
    others: tuple[Trajectory, ...]
    equilibria: tuple[Equilibrium, ...]
    cycles: tuple[Orbit, ...]
    window: Window
    duration: float  # of the current run
    notes: tuple[str, ...]
    scenario: Scenario
    names: tuple[str, ...]

    def _facts(self) -> Facts:
        counts = {"runs": 1 + len(self.others), "equilibria": len(self.equilibria)}
        return {
            "names": self.names,
            "duration": self.duration,
            **counts,
            "cycles": len(self.cycles),
        }

    def _columns(self) -> Columns:
        runs = self.current, *self.others
        numbers = np.repeat(np.arange(len(runs)), [len(each.t) for each in runs])
        sizes = dict(zip(self.names, np.vstack([each.points for each in runs]).T, strict=True))
        return beside({"run": numbers, "t": np.concatenate([each.t for each in runs])}, sizes)


def phase_portrait(
    scenario: Scenario,
    names: Sequence[str],
    days: float | None = None,
    logarithmic: bool | None = None,
) -> Portrait:
    """Run from the current start and from the edges of a plot, to see where runs go.

    Args:
        scenario: Its interventions are left aside.
        names: Two or three compartments. Each may add up groups and stages.
        days: The time span. Runs go on past it if a stable equilibrium is approached slowly.
        logarithmic: Whether the starts are spread on logarithmic axes. By default each axis
            chooses.

    Returns:
        The `.current` run and the `.others`, each with `.t` of shape (n,) and `.points` of shape
        (n, names), and the `.equilibria` and `.cycles` that they may tend to.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("siqs").scenario()
        >>> qcore.phase_portrait(s, ["S", "I"]).current.points[-1].round(2)
        array([ 4.  , 31.99])
    """
    scenario, model, days = (
        scenario.without_interventions(),
        scenario.model,
        days_of(scenario, days),
    )
    if isinstance(names, str) or not isinstance(names, Sequence):
        raise InputError("Give the compartments as a list of names, such as ['S', 'I'].")
    members = [model.members(name, "compartment") for name in names]
    sums = np.array([[each in parts for parts in members] for each in model.compartments], float)
    if (sums.sum(axis=-1) > 1).any() or len(names) not in _STARTS:
        raise InputError("A phase portrait needs two or three different compartments.")
    rests, cycles, notes = _landmarks(scenario)
    duration = _duration(rests, days)
    times = duration * _TIMES
    current = simulate(scenario, times).states @ sums

    endemic = [[each.state[name] for name in names] for each in rests if each.endemic]
    attractors = np.vstack(
        [np.empty((0, len(names))), *endemic, *(c.states @ sums for c in cycles)]
    )
    shown = np.vstack(
        [current, attractors, *([each.state[name] for name in names] for each in rests)]
    )
    high = 1.15 * np.where(shown.any(axis=0), shown.max(axis=0), 0.1 * shown.max() or 1.0)
    least = np.where(attractors > 0, attractors, np.inf).min(axis=0, initial=np.inf)
    logs = least < _CRAMPED * high if logarithmic is None else np.full(len(names), logarithmic)
    seen = np.vstack([attractors, current[0], 1e-2 * high])
    low = np.where(
        logs, np.maximum(np.where(seen > 0, seen, np.inf).min(axis=0) / 10, 1e-12 * high), 0
    )
    window = Window(low, np.where(logs, 2 * high, high), logs)

    basins = Basins(scenario) if rests else None
    # A dozen endless spirals would hide the cycle and one another.
    turns = [2 * math.pi / each.eigenvalues[0].imag for each in rests if each.spirals_out]
    brief = min([duration, *(_TURNS * abs(turn) for turn in turns)]) * _TIMES
    runs: list[Trajectory] = []
    for start in [current[0], *window.values(_STARTS[len(names)])]:
        try:
            moved = with_totals(scenario, dict(zip(names, start, strict=True)))
            holds = basins.takes_hold(moved) if basins and basins.compete else None
            t = brief if runs else times
            runs.append(Trajectory(t, simulate(moved, t).states @ sums, holds))
        except QcoreError as error:
            if not runs:
                raise
            notes.append(f"Some starts are left out. {error}")
    if any(each.endemic for each in rests) and _changes_a_total(scenario, sums.sum(axis=1) > 0):
        notes.append(
            "The population is closed. Each start has its own total, and so its own equilibria; "
            "those marked are for the current one."
        )
    return Portrait(
        runs[0],
        tuple(runs[1:]),
        rests,
        cycles,
        window,
        duration,
        tuple(notes[:3]),
        scenario,
        tuple(names),
    )


def _landmarks(scenario: Scenario) -> tuple[tuple[Equilibrium, ...], tuple[Orbit, ...], list[str]]:
    """Return the equilibria and cycles. The runs are worth drawing even if there are none."""
    rests: tuple[Equilibrium, ...] = ()
    try:
        if scenario.model.periodic:
            orbits = periodic_orbits(scenario)
            return (), tuple(orbits), list(orbits.notes)
        rests = tuple(equilibria(scenario))
        cycle = periodic_orbit(scenario) if any(each.spirals_out for each in rests) else None
    except QcoreError as error:
        return rests, (), [f"No {'cycle' if rests else 'steady state'} is marked. {error}"]
    return rests, (cycle,) if cycle else (), []


def _duration(rests: Sequence[Equilibrium], days: float) -> float:
    rates = [-each.eigenvalues[0].real for each in rests if each.endemic and each.stable]
    needed = 4 / max(min(rates, default=math.inf), 1e-300)
    rounded = float(f"{min(needed, _LONGEST * days, limits.MAX_TIME):.2g}")
    return max(days, rounded)


def _changes_a_total(scenario: Scenario, columns: Bools) -> bool:
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    laws = conservation_laws(system, p, initial_state(scenario) + 1e-9, ~counters(system))
    return bool(laws.weights[:, columns].any())
