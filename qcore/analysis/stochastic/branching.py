"""The chance that a rare infection dies out, from the multitype branching process.

While the infected are few they act independently: each sets off each flow at a rate that is the
flow's slope in that person's compartment. The chance q[i] that the line of one person in i ends
obeys Kolmogorov's backward equation, and for constant rates is its least fixed point. With a
factor s on each new case, the same equation gives the generating function of the outbreak's size.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.sparse import csr_array
from scipy.special import comb

from qcore.analysis.reproduction.disease_free import (
    require_marked_stages,
    without_imports,
    without_infection,
)
from qcore.analysis.runs.period_map import period_of
from qcore.analysis.runs.simulation import checked_days
from qcore.arrays import Complexes, Floats, by_name
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.timeline import stretches_of, stretches_with
from qcore.engine.stochastic.gillespie import inner_margin
from qcore.engine.stochastic.paths import network_of, whole_people
from qcore.engine.system import Slopes, System, slopes_of, system_of
from qcore.errors import NotApplicableError, SolverError
from qcore.formulas.tape import LOAD_STATE
from qcore.model import Scenario

_STEP, _TOLERANCE, _ITERATIONS = 1e-6, 1e-9, 80
_MAX_SOLVER_STEPS = 200_000
_BACKGROUND_POINTS = 400
_MILD = 5_000  # times that the fastest event happens within a stretch
_MOST_KINDS = 100  # of case, for the size of an outbreak: the memory grows as their square
_TERMS, _AVERAGED = 40, 12  # of the series that inverts a generating function
_LIFETIMES, _UNDECIDED = 25, 5e-6  # the span tried first, and the chance that it may leave open
_ALIASING, _INVERSION_TOLERANCE = 1e-6, 1e-3

# Chances at a stretch's end, and perhaps a factor s for each row -> chances at its start.
_Piece = Callable[..., Floats]


@dataclass(frozen=True)
class Branching:
    """The chance that infection dies out before it takes off."""

    value: float  # from the scenario's initial infected, rounded to whole people
    from_one: Mapping[str, float]  # from one person in each infected compartment


def branching_extinction(scenario: Scenario, days: float | None = None) -> Branching:
    """Return the chance of extinction, leaving imported cases aside.

    Rates follow the interventions, the seasons and the uninfected population up to `days`. After
    that they stay as they are, or go on repeating if they are periodic.
    """
    days = checked_days(scenario.model.days if days is None else days)
    return branching_with(scenario, _chances_from_one(scenario, days))


def branching_with(scenario: Scenario, from_one: Mapping[str, float]) -> Branching:
    """Return the chance that every line ends, given the chance for each."""
    people = dict(zip(scenario.initial, whole_people(scenario).tolist(), strict=True))
    return Branching(math.prod(from_one[name] ** people[name] for name in from_one), from_one)


def chances_at_first_rates(scenario: Scenario) -> Mapping[str, float]:
    """Return the chance of extinction from one case, if the rates of t = 0 held for ever."""
    lineage, state, p = _at_the_start(scenario)
    return _by_compartment(scenario, lineage.at_fixed_rates(0.0, state, p))


def minor_outbreak_chance(scenario: Scenario, days: float, cases: int) -> float:
    """Return the chance that infection has ended by `days`, after fewer than `cases` new cases.

    The result is rounded to five decimals.
    """
    infected, start = system_of(scenario.model).infected, whole_people(scenario)
    if infected.sum() > _MOST_KINDS:
        raise NotApplicableError(
            f"With over {_MOST_KINDS} infected compartments, the branching process gives only the "
            "chance of ever dying out."
        )
    people, background = start[infected], scenario
    if people.sum() < _UNDECIDED * start.sum():  # such starts can share one solution
        background = scenario.replace(initial=dict.fromkeys(scenario.model.infected, 0.0))
    # A minor outbreak is soon over, and following seasons for decades would be slow.
    span = min(days, _LIFETIMES * _longest_stay(scenario))
    while True:
        generating = (_generating_functions(background, span, cases) ** people).prod(axis=-1)
        ended, small = (_share_below(cases, each) for each in generating)
        if span == days or small - ended < _UNDECIDED:
            return round(ended, 5)
        span = min(days, 4 * span)


def _longest_stay(scenario: Scenario) -> float:
    """Return the mean time in the infected compartment that people are slowest to leave."""
    lineage, state, p = _at_the_start(scenario)
    leaves = (lineage.offspring * lineage.of_parent).sum(axis=1) == 0
    slowest = ((lineage.rates(0.0, state, p) * leaves) @ lineage.of_parent).min()
    return 1 / float(slowest) if slowest > 0 else math.inf


def _at_the_start(scenario: Scenario) -> tuple["Lineage", Floats, Floats]:
    """Return the events, and the uninfected state and the parameters at t = 0."""
    system = system_of(scenario.model)
    p = system.vector(scenario.parameters_at(0.0), imports=False)
    return Lineage(system), without_infection(system, initial_state(scenario)), p


def _contour(cases: int) -> Complexes:
    """Return the points at which a generating function gives the chance of fewer than `cases`."""
    k = np.arange(min(cases - 1, _TERMS) + 1)
    return np.exp((math.log(_ALIASING) / 2 + 1j * np.pi * k) / (cases - 1))


@lru_cache(maxsize=32)
def _generating_functions(scenario: Scenario, days: float, cases: int) -> Complexes:
    """Return E[s^size] from one case: over the lines that end by `days`, and then over all."""
    s = _contour(cases)
    lineage, pieces, _ = _pieces(scenario, days)
    q = np.repeat([0j, 1], len(s) * lineage.size).reshape(-1, lineage.size).view(float)
    for piece in reversed(pieces):
        q = piece(q, np.tile(s, 2))
    return q.view(complex).reshape(2, len(s), lineage.size)


def _share_below(cases: int, generating: Complexes) -> float:
    """Invert by the trapezoidal rule on a circle, with Euler summation (Abate and Whitt)."""
    most, k = cases - 1, np.arange(len(generating))
    terms = (-1.0) ** k * (generating / (1 - _contour(cases))).real
    sums = np.cumsum(np.where(k % most, terms, terms / 2)) / (most * math.sqrt(_ALIASING))
    chance = earlier = sums[-1]
    if most > _TERMS:
        weights = comb(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED
        earlier, _, _, chance = np.convolve(sums, weights, "valid")[-4:]
    if not np.ptp([earlier, chance, np.clip(chance, 0, 1)]) < _INVERSION_TOLERANCE:
        raise SolverError(
            f"The branching process's chance of fewer than {cases:,} cases did not converge."
        )
    return float(np.clip(chance, 0, 1))


@lru_cache(maxsize=8)  # a pilot and the runs that follow it ask for the same
def _chances_from_one(scenario: Scenario, days: float) -> Mapping[str, float]:
    lineage, pieces, state = _pieces(scenario, days)
    p = lineage.system.vector(scenario.parameters_at(days), imports=False)
    q = lineage.in_the_long_run(days, state, p)[None]
    for piece in reversed(pieces):
        q = piece(q)
    return _by_compartment(scenario, q[0])


def _pieces(scenario: Scenario, days: float) -> tuple["Lineage", list[_Piece], Floats]:
    """Return the events, the map back over each stretch, and the uninfected state at `days`."""
    if scenario.rules:
        raise NotApplicableError(
            "The branching process cannot follow a rule, since each outbreak would set it off at "
            "another time."
        )
    system = system_of(scenario.model)
    lineage, state = Lineage(system), without_infection(system, initial_state(scenario))
    pieces = []
    for stretch in stretches_of(system, scenario, 0.0, days):
        piece, state = lineage.backward(stretch._replace(p=without_imports(stretch.p)), state)
        pieces.append(piece)
    return lineage, pieces, state


def _by_compartment(scenario: Scenario, q: Floats) -> Mapping[str, float]:
    names = [name for name in scenario.model.compartments if name in scenario.model.infected]
    return by_name(names, np.where(q > 1 - 100 * _TOLERANCE, 1.0, q.clip(0)))


class Lineage:
    """The events that one infected person can set off. Chances come in rows, one for each guess."""

    def __init__(self, system: System) -> None:
        if system.model.events:
            raise NotApplicableError(
                f"The branching process cannot apply the event '{next(iter(system.model.events))}'."
            )
        network = network_of(system)  # refuses a model whose flows are not random events
        self.system = system
        changes = system.stoichiometry[system.infected].T
        self.size = changes.shape[1]
        slopes = _rates_per_case(system)
        self.formulas, self.flows, self.parents = slopes.entries, slopes.rows, slopes.columns
        self.cases = network.infects[self.flows].astype(int)
        self.of_parent = np.eye(self.size)[self.parents]
        self.offspring = changes[self.flows] + self.of_parent
        self.takes_others = (self.offspring < 0).any(axis=1)
        self.offspring = self.offspring.clip(0)
        # In a large model many kinds of case cause each infection, which is then worked out once.
        self._shared = (changes[self.flows] >= 0).all(axis=1) & system.large
        self._own = np.flatnonzero(~self._shared) if system.large else slice(None)
        self._by_parent = csr_array(self.of_parent[self._own]) if system.large else self.of_parent
        births, self._birth_of = np.unique(self.flows[self._shared], return_inverse=True)
        left = np.vstack([self.offspring[self._own], changes[births]])
        self._new = np.append(self.cases[self._own], network.infects[births])
        # Powers are the costliest step: few of them differ, and an event leaves few kinds behind.
        most = np.count_nonzero(left, axis=1).max(initial=1)
        self.kinds = np.argsort(left == 0, axis=1, kind="stable")[:, :most]
        present = np.take_along_axis(left, self.kinds, axis=1)
        self.counts, self.count_of = np.unique(present, return_inverse=True)

    def rates(self, t: float | Floats, state: Floats, p: Floats) -> Floats:
        rates = self.formulas(t, state, p)
        invalid = ~np.isfinite(rates) | (rates < -1e-12) | ((rates > 0) & self.takes_others)
        if invalid.any():
            name = list(self.system.model.flows)[self.flows[np.nonzero(invalid)[-1][0]]]
            raise NotApplicableError(
                f"There is no branching process: in flow '{name}', a few infected people do not "
                "act independently, each at a finite rate."
            )
        return rates

    def change(self, rates: Floats, q: Floats, s: Complexes | None = None) -> Floats:
        """Return how fast the chances change as time runs backwards.

        With `s`, each pair of columns holds the two parts of a complex number.
        """
        values = q if s is None else q.view(complex)
        powers = values[:, :, None] ** self.counts
        descendants = powers[:, self.kinds, self.count_of].prod(axis=2)
        if s is not None:
            descendants *= s[:, None] ** self._new
        parents = self.parents[self._own]
        gains = rates[self._own] * (descendants[:, : len(parents)] - values[:, parents])
        change = np.ascontiguousarray(gains @ self._by_parent)
        if len(self._birth_of):
            births = descendants[:, len(parents) :]
            caused = np.zeros((births.shape[1], self.size))
            caused[self._birth_of, self.parents[self._shared]] = rates[self._shared]
            change += values * ((births - 1) @ caused)
        return change.view(float)

    def backward(self, stretch: Stretch, state: Floats) -> tuple[_Piece, Floats]:
        """Return the map from chances at a stretch's end to its start, and the state at its end."""
        system, (start, end, p) = self.system, stretch
        # The uninfected change fastest just after a switch.
        shares = np.linspace(0, 1, _BACKGROUND_POINTS * (10 if system.varies_in_time else 1)) ** 2
        states = integrate(
            system,
            system.rhs.kernel,
            state,
            [stretch],
            (start + shares * (end - start)).clip(0, end),
        )
        if states[:, system.infected].any():
            raise NotApplicableError("There is no branching process: infection arises by itself.")
        require_marked_stages(system, (start + end) / 2, states[-1], p)
        margin = inner_margin(float(start), float(end))
        times = (start + shares * (end - start)).clip(start + margin, end - margin)
        sampled = self.rates(times, states, p)
        background = make_interp_spline(shares, states)
        constant = np.allclose(sampled, sampled[0], rtol=1e-12, atol=0)

        def slope(flat: Floats, elapsed: float, rows: int, s: Complexes | None) -> Floats:
            t = min(max(end - elapsed, start + margin), end - margin)
            rates = sampled[0]
            if not constant:
                rates = self.formulas(t, background((t - start) / (end - start)), p)
            return self.change(rates, flat.reshape(rows, -1), s).ravel()

        def solve_explicitly(q: Floats, s: Complexes | None = None) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):  # judged below
                path = solve_ivp(
                    lambda elapsed, flat: slope(flat, elapsed, len(q), s), (0, end - start),
                    q.ravel(), "DOP853", [end - start], rtol=1e-8, atol=1e-10,
                    max_step=math.inf if constant else (end - start) / 100,
                )  # fmt: skip
            if not path.success:
                return solve(q, s)
            return path.y.reshape(q.shape).clip(0 if s is None else -1, 1)

        def solve(q: Floats, s: Complexes | None = None) -> Floats:
            width = q.shape[1] - 1  # rows do not act on one another, so the Jacobian is banded
            quiet = warnings.catch_warnings(action="ignore", category=ODEintWarning)
            with quiet, np.errstate(over="ignore", invalid="ignore"):  # judged below
                path, report = odeint(
                    slope, q.ravel(), [0, end - start], (len(q), s), rtol=1e-8, atol=1e-10,
                    full_output=True, mxstep=_MAX_SOLVER_STEPS, ml=width, mu=width,
                    hmax=0 if constant else (end - start) / 100,
                )  # fmt: skip
            if "successful" not in report["message"] or not np.isfinite(path).all():
                raise SolverError("The branching process could not be solved over so long a run.")
            return path[-1].reshape(q.shape).clip(0 if s is None else -1, 1)  # type: ignore[no-any-return]

        # LSODA would take a chain of stages for stiff, and spend its time on a large Jacobian.
        is_mild = system.large and sampled.max(initial=0) * (end - start) < _MILD
        return solve_explicitly if is_mild else solve, states[-1]

    def at_fixed_rates(self, t: float, state: Floats, p: Floats) -> Floats:
        """Return the chances if the rates stay as they are at time t."""
        return self.at_rates(self.rates(t, state, p))

    def at_rates(self, rates: Floats) -> Floats:
        """Return the chances if each event keeps its rate for ever."""
        # Whoever never leaves a compartment keeps the chance 0: the infection stays.
        leaving = np.maximum(rates @ self.of_parent, np.finfo(float).tiny)
        return _least_fixed_point(lambda q: q + self.change(rates, q) / leaving, self.size)

    def in_the_long_run(self, t: float, state: Floats, p: Floats) -> Floats:
        """Return the chances at time t, if the rates stay as they are or repeat."""
        system = self.system
        if not system.model.periodic:
            return self.at_fixed_rates(t, state, p)
        pieces = []
        for stretch in stretches_with(system, p, t, t + period_of(system, p).length):
            piece, state = self.backward(stretch, state)
            pieces.append(piece)

        def one_period(q: Floats) -> Floats:
            for piece in reversed(pieces):
                q = piece(q)
            return q

        return _least_fixed_point(one_period, self.size)


@lru_cache(maxsize=24)
def _rates_per_case(system: System) -> Slopes:
    """Return the slopes, in the infected compartments, of the flows that change them."""
    matters = np.count_nonzero(system.stoichiometry[system.infected], axis=0) > 0
    rates = [rate * int(kept) for rate, kept in zip(system.rates.values(), matters, strict=True)]
    infected = [(LOAD_STATE, k) for k in np.flatnonzero(system.infected).tolist()]
    return slopes_of(system.tape(rates), infected)


def _least_fixed_point(function: Callable[[Floats], Floats], size: int) -> Floats:
    """Newton's method from 0 climbs to the least fixed point of a generating function."""
    q: Floats = np.zeros(size)
    identity = np.eye(size)
    for _ in range(_ITERATIONS):
        # Slopes taken from below are too small, if anything, so that no step overshoots.
        steps = np.where(q < _STEP, _STEP, -_STEP)
        values = function(np.vstack([q, q + np.diag(steps)]))
        slopes = (values[1:] - values[0]).T / steps
        step = np.linalg.lstsq(identity - slopes, values[0] - q, rcond=1e-9)[0]
        q, earlier = (q + step).clip(0, 1), q
        # At the threshold the root is double, and rounding hides the last of the way to 1.
        residual = np.abs(values[0] - earlier).max()
        if np.abs(q - earlier).max() < _TOLERANCE or residual < 1e-14:
            break
    if residual > 10 * _TOLERANCE:
        raise SolverError("The branching process's chance of extinction did not converge.")
    return q
