"""The chance that one infected person's line takes off, for many days of lifting at once.

This is the backward equation of the branching process, for u = 1 - q. Each row has its own day of
lifting and its own uninfected population, which births, waning and vaccination go on changing.
"""

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import make_interp_spline

from qcore.analysis.lifting.measure import Measure
from qcore.analysis.reproduction.disease_free import without_imports
from qcore.analysis.runs.period_map import period_of
from qcore.analysis.stochastic.branching import Lineage
from qcore.analysis.stochastic.ensemble import FEW_PEOPLE
from qcore.arrays import Bools, Floats
from qcore.engine.ode.integrate import integrate
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.stochastic.gillespie import inner_margin
from qcore.engine.system import System, system_of
from qcore.errors import SolverError

_POINTS, _PER_PERIOD, _LATER_SPANS = 13, 12, 8
_ALIKE = 1e-4
_NONE = 1e-7  # a smaller chance at fixed rates is the iteration's error
_OUTBREAK_POINTS, _CLEARLY = 400, 1.1
_MAX_SOLVER_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class Takeoff:
    """One row for each start. The columns are the infected compartments."""

    from_start: Floats  # the chance that the line of one person at the start makes a rebound
    from_lifting: Floats  # the same for one person on the day of lifting
    at_once: Floats  # the same again, if nothing changed after that day
    imported: Floats  # the expected number of imported cases whose lines do
    # No single line can take off, but many infected together, as past a backward bifurcation, ...
    grows: Bools  # ... double their number
    stays: Bools  # ... or keep the infection going


def takeoff(
    measure: Measure, starts: Floats, states: Floats, lifting_days: Floats, window: float
) -> Takeoff:
    """Follow rare infection from each start and state, with the measure lifted on that row's day.

    Imports count until `window` after that day.
    """
    system = system_of(measure.kept.model)
    lineage, spans = Lineage(system), _spans(measure, starts, lifting_days, window)
    samples = [_samples(system, span) for span in spans]
    # The cases before lifting may be too few to slow one another, and still lower R after it.
    later = _on_the_day(system, spans, starts, states, lifting_days)
    paths = _uninfected(lineage, spans, samples, (starts, states), (lifting_days, later))
    last, carriers, seasons = spans[-1], measure.carriers, system.model.periodic

    def equations(row: int) -> Floats:
        """Return the carriers after lifting, where they affect one another as usual."""
        t = (lifting_days[row] + window * np.linspace(0, 1, _OUTBREAK_POINTS)).clip(max=last.end)
        own = _of_row(spans, row, lifting_days[row])
        return integrate(system, system.rhs.kernel, later[row], own, t, rtol=1e-6) @ carriers

    u = np.array([_at_fixed_rates(lineage, last.end, x, last.p[0]) for x in paths[-1][-1]])
    at_once, from_lifting = np.empty_like(u), np.empty_like(u)
    grows, stays = np.zeros((2, len(u)), dtype=bool)
    imported = np.zeros((len(spans) + 1, len(u)))  # from each span's start on
    for k, (span, t, path) in reversed(list(enumerate(zip(spans, samples, paths, strict=True)))):
        on = starts <= span.start
        u[on], more = _back(lineage, span._replace(p=span.p[on]), t, path[:, on], u[on])
        imported[k] = imported[k + 1]
        imported[k, on] += more
        for row in np.flatnonzero(lifting_days == span.start).tolist():
            at_once[row] = _at_fixed_rates(lineage, span.start, path[0, row], span.p[row])
            doomed = not u[row].any()
            if doomed and later[row] @ carriers >= FEW_PEOPLE:
                infected = equations(row)
                grows[row] = not seasons and _rises(infected, 2, FEW_PEOPLE)
                stays[row] = _stays(infected)
            # A wave is a rebound even if later rates are sure to end it, as a vaccine's are.
            worse = (doomed or not seasons) and (at_once[row] > u[row] + _ALIKE).any()
            if worse and _rises(equations(row), _CLEARLY):
                u[row] = np.maximum(u[row], at_once[row])
            from_lifting[row] = u[row]
    edges = [*(span.start for span in spans), last.end]
    too_late = [
        np.interp(day + window, edges, column)
        for day, column in zip(lifting_days, imported.T, strict=True)
    ]
    return Takeoff(u, from_lifting, at_once, (imported[0] - too_late).clip(0), grows, stays)


def _rises(infected: Floats, factor: float, least: float = 0.0) -> bool:
    lowest = np.minimum.accumulate(infected)
    return bool(((infected >= factor * lowest) & (lowest >= least)).any())


def _stays(infected: Floats) -> bool:
    *_, earlier, later = np.array_split(infected, 4)
    return bool(infected.min() >= FEW_PEOPLE and later.max() > earlier.max() / _CLEARLY)


def _of_row(spans: list[Stretch], row: int, start: float) -> list[Stretch]:
    """Return one row's stretches from its start on, with no imports."""
    return [Stretch(a, b, without_imports(p[row])) for a, b, p in spans if a >= start]


def _spans(measure: Measure, starts: Floats, lifting_days: Floats, window: float) -> list[Stretch]:
    """Cut time wherever any row's rates change. Each stretch has a row of parameters for each."""
    system = system_of(measure.kept.model)
    first, end = float(starts.min()), float(lifting_days.max() + window)
    # A rule answers an outbreak, and so does not decide whether there is one.
    kept, lifted = (
        list(stretches_of(system, timed, first, end))
        for scenario in (measure.kept, measure.lifted(lifting_days.min()))
        for timed in [
            scenario.with_interventions(x for x in scenario.interventions if not x.is_rule)
        ]
    )
    later = np.linspace(lifting_days.max(), end, _LATER_SPANS + 1)
    edges = np.unique([*starts, *lifting_days, *later, *(each.start for each in kept + lifted)])
    spans = []
    for a, b in pairwise(edges.tolist()):
        before, after = (next(x.p for x in each if x.end > a) for each in (kept, lifted))
        spans.append(Stretch(a, b, np.where((lifting_days <= a)[:, None], after, before)))
    return spans


def _samples(system: System, span: Stretch) -> Floats:
    """Return times that resolve the uninfected, who change fastest just after a switch."""
    length = span.end - span.start
    shares = np.linspace(0, 1, _POINTS) ** 2
    if system.model.periodic:
        periods = length / min(system.period_length(span.p[row]) for row in (0, -1))
        shares = np.linspace(0, 1, _POINTS + int(_PER_PERIOD * periods))
    return np.minimum(span.start + length * shares, span.end)


def _on_the_day(
    system: System, spans: list[Stretch], starts: Floats, states: Floats, lifting_days: Floats
) -> Floats:
    """Return each row's state on its day of lifting, by the equations."""
    found = states.copy()
    for row in np.flatnonzero(starts < lifting_days):
        own = [Stretch(a, b, p[row]) for a, b, p in spans if starts[row] <= a < lifting_days[row]]
        day = lifting_days[row : row + 1]
        (found[row],) = integrate(system, system.rhs.kernel, states[row], own, day, rtol=1e-7)
    return found


def _uninfected(
    lineage: Lineage, spans: list[Stretch], samples: list[Floats], *legs: tuple[Floats, Floats]
) -> list[Floats]:
    """Return for each span the states [time, row, compartment] if nobody is infected.

    Each leg gives every row a time and a state to go on from, until the next leg's time.
    """
    system, floors = lineage.system, np.full(lineage.system.size, 1e-9)
    times, edges = np.concatenate(samples), np.cumsum([0, *map(len, samples)])
    paths = np.zeros((len(times), *legs[0][1].shape))
    for (starts, states), stops in zip(legs, [*(x for x, _ in legs[1:]), None], strict=True):
        for row, (start, state) in enumerate(zip(starts, states, strict=True)):
            ahead = _of_row(spans, row, start)
            if own := [each for each in ahead if stops is None or each.start < stops[row]]:
                first = len(spans) - len(ahead)
                within = slice(edges[first], edges[first + len(own)])
                healthy = _recovered(lineage, start, state, own[0].p)
                paths[within, row] = integrate(
                    system, system.rhs.kernel, healthy, own, times[within], rtol=1e-7, floors=floors
                )
    return np.split(paths, edges[1:-1])


def _recovered(lineage: Lineage, t: float, state: Floats, p: Floats) -> Floats:
    """Move the infected to where they will end up. Dropping them would shrink the population."""
    infected = lineage.system.infected
    healthy, changes = state * ~infected, lineage.system.stoichiometry[:, lineage.flows]
    own = changes[infected][lineage.parents, np.arange(len(lineage.flows))] < 0
    moves = (changes * own * lineage.rates(t, healthy, p)) @ lineage.of_parent
    stays = np.linalg.lstsq(-moves[infected], state[infected])[0]
    stays[np.abs(stays) < 1e-12 * np.abs(stays).max()] = 0  # or rounding would fill an empty group
    return np.asarray((healthy + moves @ stays) * ~infected).clip(0)


def _at_fixed_rates(lineage: Lineage, t: float, state: Floats, p: Floats) -> Floats:
    """Return the chances if the rates stay as they are at t, or at their mean over a period."""
    system, p = lineage.system, without_imports(p)
    if system.model.periodic:
        times, weights = period_of(system, p).quadrature
        rates = weights @ lineage.rates(times, state, p)
    else:
        rates = lineage.rates(np.nextafter(t, np.inf), state, p)
    u = 1 - lineage.at_rates(rates)
    return np.where(u > _NONE, u, 0.0)


def _back(
    lineage: Lineage, span: Stretch, t: Floats, path: Floats, u: Floats
) -> tuple[Floats, Floats]:
    """Return the chances at a span's start, and the imports within it whose lines take off."""
    if not u.any():
        return u, np.zeros(len(u))
    system, start, end = lineage.system, span.start, span.end
    p, margin = without_imports(span.p), inner_margin(start, end)
    shares = (t - start) / (end - start)
    distinct = np.unique(shares, return_index=True)[1]  # a span may be as short as a rounding error
    state_at = make_interp_spline(shares[distinct], path[distinct], k=min(3, len(distinct) - 1))
    gains = system.stoichiometry[system.infected].clip(0)
    # Most events of a large model depend on a compartment only through the population's size.
    inside = t.clip(start + margin, end - margin)
    acts = np.any(
        [lineage.rates(*each, p).any(axis=0) for each in zip(inside, path, strict=True)], 0
    )
    offspring, parents = lineage.offspring[acts].T, lineage.parents[acts]
    of_parent = lineage.of_parent[acts]

    def slope(flat: Floats, elapsed: float) -> Floats:
        time = min(max(end - elapsed, start + margin), end - margin)
        now, state = flat.reshape(len(u), -1), state_at((time - start) / (end - start)).clip(0)
        # Logarithms keep a small chance accurate, which many infected people would multiply.
        chances, change = now[:, :-1], np.zeros_like(now)
        logs = np.log1p(-chances.clip(-1, 1 - 1e-15))
        after = -np.expm1(logs @ offspring) - chances[:, parents]
        change[:, :-1] = (lineage.formulas(time, state, p)[:, acts] * after) @ of_parent
        if system.has_imports:
            arriving = system.flow_rates(time, state, span.p)
            change[:, -1] = -(arriving * np.expm1(logs @ gains)).sum(axis=1)
        return change.ravel()

    width, longest = u.shape[1], (end - start) / (len(t) / 4 if system.varies_in_time else 1)
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):  # judged below
        solved, report = odeint(
            slope, np.column_stack([u, np.zeros(len(u))]).ravel(), [0, end - start],
            rtol=1e-5, atol=1e-12, ml=width, mu=width, hmax=longest, mxstep=_MAX_SOLVER_STEPS,
            full_output=True,
        )  # fmt: skip
    if "successful" not in report["message"] or not np.isfinite(solved).all():
        raise SolverError("The branching process could not be solved over so long a run.")
    found = solved[-1].reshape(len(u), -1)
    return found[:, :-1].clip(0, 1), found[:, -1].clip(0)
