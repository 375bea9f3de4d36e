"""How many people does one case infect, as the outbreak goes on?"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array, eye_array

from qcore.analysis.reproduction.disease_free import without_imports
from qcore.analysis.reproduction.next_generation import spectral_radius
from qcore.analysis.runs.simulation import Run, simulate, vectors_at
from qcore.arrays import Floats, Ints, batches
from qcore.engine.ode.timeline import timeline_of
from qcore.engine.system import Formulas, Slopes, System, slopes_of, system_of
from qcore.errors import NotApplicableError
from qcore.formulas.tape import LOAD_STATE
from qcore.model import Scenario
from qcore.results import Columns, Result

_TRACE = 1e-9  # of the smallest compartment: stands in for an empty infected one
_NOISE = 1e-7  # a curve that settles at 1 does not cross it


@dataclass(frozen=True, eq=False)
class EffectiveReproduction(Result):
    """The effective reproduction number at the times `t`. It is NaN where it is undefined."""

    t: Floats
    values: Floats
    notes: tuple[str, ...]
    scenario: Scenario

    _headline = "t", "values"

    @property
    def first_below_one(self) -> float | None:
        """The time at which it first drops from above 1 to below it, or None."""
        return first_fall(self.scenario, self)

    def _columns(self) -> Columns:
        return {"t": self.t, "reproduction": self.values}


def effective_reproduction(scenario: Scenario, times: ArrayLike) -> EffectiveReproduction:
    """Return the cases that one case would cause if each moment's conditions lasted.

    This is the next-generation R, built from the rates per infected person that hold at that
    moment, interventions included and imports left out. It is 1 at any endemic equilibrium.

    Args:
        scenario: The run to follow.
        times: In ascending order.

    Returns:
        `.t` and `.values` of shape (times,), with NaN where it is undefined, and the time
        `.first_below_one`, or None.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.effective_reproduction(s, [0, 20, 100])
        >>> found.values.round(3), round(found.first_below_one, 2)
        (array([2.97 , 1.753, 0.177]), 26.63)
    """
    if not scenario.model.infected:
        raise NotApplicableError("Mark the infected compartments, by listing them in 'infected'.")
    return effective_along(simulate(scenario, times))


def effective_along(run: Run) -> EffectiveReproduction:
    """Return the effective reproduction number at each time of a run."""
    scenario, system = run.scenario, system_of(run.scenario.model)
    if doubt := scenario.model.infection.doubt:
        values = np.full(len(run.t), np.nan)
        return EffectiveReproduction(run.t, values, (f"R is undefined: {doubt}",), scenario)
    p = without_imports(vectors_at(scenario, run.t))
    p = np.broadcast_to(p, (len(run.t), p.shape[1]))
    parts = ((run.t[k], run.states[k], p[k]) for k in batches(len(run.t), system.size**2))
    with np.errstate(all="ignore"):
        values = np.concatenate([_radius(system, _per_person(system, *part)) for part in parts])

    notes = []
    if system.varies_in_time:
        notes.append(
            "The curve holds each moment's rates fixed, so it swings with them. Its average is "
            "not the threshold that the gauge shows."
        )
    if np.isnan(values).any():
        notes.append("The curve has gaps where some infected people would never recover or die.")
    return EffectiveReproduction(run.t, values, tuple(notes), scenario)


def first_fall(scenario: Scenario, curve: EffectiveReproduction) -> float | None:
    """Return the time at which a curve first drops from above 1 to below it, or None."""
    above, below = curve.values > 1 + _NOISE, curve.values < 1 - _NOISE
    fallen = np.flatnonzero(below & np.logical_or.accumulate(above))
    if not len(fallen):
        return None
    start, end = curve.t[np.flatnonzero(above[: fallen[0]])[-1]], curve.t[fallen[0]]
    starts = [each.start for each in timeline_of(scenario, float(curve.t[-1])).stretches]
    for _ in range(2):
        switches = [time for time in starts if start < time < end]
        t = np.union1d(np.linspace(start, end, 201), switches)
        k = max(int(np.argmax(effective_reproduction(scenario, t).values < 1)), 1)
        start, end = t[k - 1], t[k]
    return float(end)


class _Pairs(NamedTuple):
    """Each part of a flow, with each infected compartment that may cause it."""

    parts: Ints
    causes: Ints  # as places among the infected
    gradient: Slopes  # of the parts that are not simply exits, which come first
    linear: Formulas  # the same entries, with every denominator held fixed
    by_part: Any  # a sparse matrix that adds the pairs up
    into: tuple[Any, Any]  # sparse matrices that turn rates per person into the entries of F and V


@lru_cache(maxsize=24)
def _pairs(system: System) -> _Pairs:
    changes, infected = system.part_changes[system.infected], np.flatnonzero(system.infected)
    along = np.array([-1 if part.backwards else 1 for part in system.parts])
    drained = (changes * along < 0) & ~system.part_infects
    is_exit = drained.any(axis=0)
    rates = [
        sympy.S.Zero if gone else x for x, gone in zip(system.part_rates, is_exit, strict=True)
    ]
    tape, cases = system.tape(rates), [(LOAD_STATE, k) for k in infected.tolist()]
    gradient, linear = slopes_of(tape, cases), slopes_of(tape, cases, fixed_divisors=True).entries
    causes, parts = np.hstack([[gradient.columns, gradient.rows], drained.nonzero()])

    # What an infection uses up, as cells do virus, is an exit. Any other loss in it is fewer cases.
    uses_up = (system.part_changes[~system.infected] < 0).any(axis=0)
    gains = np.where(uses_up, changes.clip(min=0), changes) * system.part_infects

    def spread(effects: Floats) -> Any:
        each, m = coo_array(csc_array(effects)[:, parts]), len(infected)
        entries = each.row * m + causes[each.col]
        return coo_array((each.data, (entries, each.col)), shape=(m * m, len(parts)))

    by_part = eye_array(len(system.parts), format="csc")[:, parts]
    return _Pairs(
        parts, causes, gradient, linear, by_part, (spread(gains), spread(gains - changes))
    )


def _per_person(system: System, t: Floats, states: Floats, p: Floats) -> Floats:
    """Share each flow out among the infected people who cause it: [time, pair].

    The Jacobian will not do: far from the disease-free state, it also counts how one more case
    changes the risk that all the others pose.
    """
    infected, (parts, causes, gradient, linear, by_part, _) = system.infected, _pairs(system)
    smallest = np.where(states > 0, states, 1.0).min(axis=1, keepdims=True)
    states = np.where(infected & (states == 0), _TRACE * smallest, states)
    totals = system.formulas("rates of parts", lambda: system.part_rates)(t, states, p)[:, parts]

    def influence(x: Floats, entries: Formulas = gradient.entries) -> Floats:
        slopes = np.ones(totals.shape)  # an exit is caused by the compartment that it drains
        signs = np.where(totals[:, : len(gradient.rows)] < 0, -1, 1)
        slopes[:, : len(gradient.rows)] = signs * entries(t, x, p)
        return np.where(np.isfinite(slopes) & (slopes > 0), slopes, 0.0)

    def in_each_part(values: Floats) -> Floats:
        return (by_part @ values.T)[parts].T  # type: ignore[no-any-return]

    # A sum of terms such as β S I / N already says what each case causes, whatever each N is.
    cases, weights = states[:, infected][:, causes], influence(states, linear)
    is_sum = np.isclose(in_each_part(weights * cases), np.abs(totals), rtol=1e-9, atol=0)
    is_sum[:, len(gradient.rows) :] = True
    if not is_sum.all():
        # Weigh the infected by their influence when they are few, or else by their influence now.
        few = influence(states * ~infected)
        few = np.where(in_each_part(few) > 0, few, influence(states))
        weights = np.where(is_sum, weights, few)
    weights /= np.maximum(in_each_part(weights), 1e-300)
    weighed = in_each_part(weights * cases)
    return weights * np.where(weighed > 0, totals / weighed, 0.0)


def _radius(system: System, per_person: Floats) -> Floats:
    """Return the spectral radius of F V⁻¹ at each time."""
    m = system.infected.sum()
    F, V = ((each @ per_person.T).T.reshape(-1, m, m) for each in _pairs(system).into)
    return spectral_radius(F, V)
