"""How long should quarantine last? See docs/methods.md for the formulas."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qcore import limits
from qcore.analysis.policy.case_course import CaseCourse, case_course, evolved
from qcore.analysis.policy.critical import rounded_towards
from qcore.analysis.policy.stays import Stay, exponential_stays
from qcore.analysis.roots import Scan
from qcore.arrays import Bools, Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import system_of
from qcore.errors import InputError, SolverError, unknown
from qcore.model import Model, Quantity, Scenario
from qcore.results import Columns, Result

_SHARE, _TIME = (0.0, 1.0), (0.0, limits.MAX_TIME)
_TOLERANCE = 1e-11
_SAMPLES = 121
_AT_ONE = 1e-12  # an R this near to 1 is not below it


class Release(NamedTuple):
    """What follows from each day of release."""

    reproduction: Any
    missed: Any
    days_held: Any


@dataclass(frozen=True, eq=False)
class Quarantine:
    """Who is held and from when, who is noticed, and how well a test on release finds the rest."""

    course: CaseCourse
    traced: Floats  # the share of each kind of case
    delay: float
    noticed: Bools
    sensitivity: float
    window: float
    reached: Floats  # where each kind of case is as quarantine begins

    def delayed(self, delay: float) -> "Quarantine":
        """Return the same quarantine with another delay."""
        (reached,) = evolved(self.course.V, self.course.start, np.array([delay]))
        return replace(self, delay=delay, reached=reached)

    def lowest(self) -> float:
        """Return R if nobody were ever released."""
        return float(self._reproduction(np.zeros_like(self.reached)))

    def on_release(self, days: Floats) -> Release:
        """Follow the traced to each of `days`. Up to the delay, nobody has been held."""
        course, held = self.course, days > self.delay
        free = np.empty((len(days), *course.start.shape))
        free[~held] = evolved(course.V, course.start, days[~held])
        free[held], waited = self._held_for(days[held] - self.delay)
        free[held & (days >= self.window)] *= 1 - self.sensitivity
        R, spent = np.full(len(days), course.reproduction), np.zeros(len(days))
        # Kinds too rare to have a share of the cases count alike, if only they are traced.
        weights = next(w for w in (course.mix * self.traced, self.traced, course.mix) if w.any())
        weights = weights / weights.sum()
        R[held], spent[held] = self._reproduction(free[held]), waited @ weights
        return Release(R, (course.infectious_later @ free @ weights).clip(0, 1), spent)

    def needed(self, sensitivity: float = 0.0) -> float:
        """Return the first day of release that brings R to 1, given that some day does."""

        def reproduction(length: float) -> float:
            free = self._held_for(np.array([length]))[0][0]
            return float(self._reproduction((1 - sensitivity) * free))

        if reproduction(0) <= 1:
            return self.delay
        return self.delay + _crossing(reproduction, self.course.generation_interval or 1.0)

    def _held_for(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Return where the unnoticed are after each length of stay, and the mean time held."""
        V, unnoticed, reached = self.course.V, ~self.noticed, self.reached
        # Two more rows hold the chance of having been noticed, and its integral.
        chain = np.pad(V[np.ix_(unnoticed, unnoticed)], (0, 2))
        chain[-2, :-2], chain[-1, -2] = V[self.noticed][:, unnoticed].sum(axis=0), -1
        start = np.pad(reached[unnoticed], ((0, 2), (0, 0)))
        start[-2] = reached[self.noticed].sum(axis=0)
        states = evolved(chain, start, lengths)
        free = np.zeros((len(lengths), *reached.shape))
        free[:, unnoticed] = states[:, :-2]
        return free, (lengths[:, None] - states[:, -1]).clip(min=0)

    def _reproduction(self, free: Floats) -> Floats:
        """Return the spectral radius, given where the traced are as they go free."""
        offspring = self.course.offspring
        whole = offspring[:, self.course.kinds]
        before = whole - offspring @ self.reached
        K = whole * (1 - self.traced) + (before + offspring @ free) * self.traced
        return np.abs(np.linalg.eigvals(K)).max(axis=-1, initial=0)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class QuarantineLength(Result):
    """The length of quarantine that stops an outbreak, and what any other length would do.

    Days of release count from infection. The methods take one day, or an array of them.
    """

    needed: float | None  # None if R is at most 1 already, or if no length is enough
    needed_untested: float | None  # the same without the test on release
    without_quarantine: float  # R
    lowest: float  # R, if nobody were ever released
    lowest_of_all: float  # the same, if those who are traced at all were all traced at once
    # Where no length is enough, what would be. Each is None if it cannot do so alone.
    traced_needed: float | None  # any share above this one
    delay_needed: float | None  # any delay below this one
    noticed: tuple[str, ...]
    generation_interval: float | None  # its mean; this and the growth are without the quarantine
    growth_rate: float | None
    exponential: tuple[Stay, ...]  # the exponential stays on which the answer rests
    notes: tuple[str, ...]
    quarantine: Quarantine = field(repr=False)
    scenario: Scenario

    _headline = "needed", "without_quarantine", "lowest", "noticed", "generation_interval"

    @property
    def doubling_time(self) -> float | None:
        """The time in which an outbreak doubles, or None if it does not grow."""
        grows = self.without_quarantine > 1 + _AT_ONE and (self.growth_rate or 0) > 0
        return math.log(2) / self.growth_rate if grows and self.growth_rate else None

    def reproduction(self, days: ArrayLike) -> Any:
        """Return R for each day of release."""
        return self.on_release(days).reproduction

    def missed(self, days: ArrayLike) -> Any:
        """Return the share of traced cases who go free, and are infectious then or later."""
        return self.on_release(days).missed

    def days_held(self, days: ArrayLike) -> Any:
        """Return the mean time that a traced case is held, until noticed or released."""
        return self.on_release(days).days_held

    def on_release(self, days: ArrayLike) -> Release:
        """Return all three at the cost of one."""
        try:
            times = np.asarray(days, dtype=float)
        except (TypeError, ValueError, OverflowError):
            times = np.array(math.nan)
        if not ((times >= 0) & (times <= limits.MAX_TIME)).all():
            raise InputError(f"A day of release must be a number from 0 to {limits.MAX_TIME:g}.")
        if len(self.quarantine.course.kinds):
            found = self.quarantine.on_release(times.ravel())
        else:
            found = Release(*np.zeros((3, times.size)))
        return Release(*(x.reshape(times.shape) if times.ndim else float(x[0]) for x in found))

    @property
    def advised(self) -> float | None:
        """A round day of release on the safe side, unless any day or none will do."""
        plan, needed = self.quarantine, self.needed
        if needed is None or needed == plan.delay:
            return None
        return needed if needed == plan.window else rounded_towards(needed, True, 2)

    @property
    def days(self) -> Floats:
        """Days of release that show the whole curve."""
        plan = self.quarantine
        end = max(1.6 * (self.advised or 0), plan.delay + 2 * (self.generation_interval or 0))
        end = min(max(end, 1.2 * plan.window if plan.sensitivity else 0), limits.MAX_TIME)
        # The curves jump as quarantine begins, and as the test begins to find anything.
        jumps = [plan.delay, math.nextafter(plan.delay, end), math.nextafter(plan.window, 0)]
        return np.union1d(np.linspace(0, end, _SAMPLES), np.minimum([*jumps, plan.window], end))

    def _columns(self) -> Columns:
        return {"day": self.days, **self.on_release(self.days)._asdict()}


def quarantine_length(
    scenario: Scenario,
    traced: float | Mapping[str, float] = 0.75,
    delay: float = 0.0,
    noticed: str | Iterable[str] | None = None,
    *,
    sensitivity: float = 0.0,
    window: float = 0.0,
) -> QuarantineLength:
    """Return the day of release, counted from infection, at which quarantine brings R to 1.

    A share `traced` of new cases is held from `delay` after infection until a fixed day, and
    infects nobody meanwhile. That comes on top of the model's own measures. Interventions and
    imported cases are left out, as they are by `reproduction_number`.

    Args:
        scenario: If its model is periodic, R is the threshold over whole periods.
        traced: One share, or shares by group or by the compartment that new cases enter, as in
            `{"old": 0.9, "E[adult]": 0.5}`. The others are then not traced.
        delay: The time from infection to the start of quarantine.
        noticed: Whoever is in one of these compartments while held is isolated for good. The
            default is those that transmit.
        sensitivity: The chance that a test on release finds somebody who is in any infected
            compartment. They too are isolated for good. At 0 there is no test.
        window: The test finds nobody sooner than this after infection.

    Returns:
        The day of release that is `.needed`, or None, and R `.without_quarantine` and at its
        `.lowest`. `.reproduction(days)`, `.missed(days)` and `.days_held(days)` have the shape of
        `days`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.quarantine_length(s, traced=0.9, noticed=[])
        >>> round(found.needed, 2), found.reproduction([7, 14, 21]).round(2)
        (13.5, array([1.64, 0.97, 0.63]))
    """
    model = scenario.model
    delay = Quantity("The delay", 0, limits=_TIME).checked(delay)
    sensitivity = Quantity("The test's sensitivity", 0, limits=_SHARE).checked(sensitivity)
    window = Quantity("The test's window", 0, limits=_TIME).checked(window)
    course = case_course(scenario)
    shares, chosen = _shares(model, course, traced)
    seen = course.transmits if noticed is None else np.isin(course.names, _named(model, noticed))
    plan = Quarantine(course, shares, 0.0, seen, sensitivity, window, course.start).delayed(delay)
    needed, untested = _needed(plan)
    short = needed is None and course.reproduction > 1 + _AT_ONE
    return QuarantineLength(
        needed=needed,
        needed_untested=untested,
        without_quarantine=course.reproduction,
        lowest=plan.lowest(),
        lowest_of_all=replace(plan.delayed(0.0), traced=np.where(chosen, 1.0, 0.0)).lowest(),
        traced_needed=_traced_needed(plan, chosen) if short else None,
        delay_needed=_delay_needed(plan) if short else None,
        noticed=tuple(dict.fromkeys(compress(course.names, seen))),
        generation_interval=course.generation_interval,
        growth_rate=course.growth_rate,
        exponential=exponential_stays(scenario, course, seen, delayed=delay > 0),
        notes=(*course.notes, *_left_out(scenario)),
        quarantine=plan,
        scenario=scenario,
    )


class TracedAlone(NamedTuple):
    """What comes of tracing one group and nobody else."""

    share_of_cases: float
    lowest: float  # R, if nobody were ever released
    needed: float | None


def traceable(model: Model) -> list[str]:
    """Return the groups that could be traced apart, or else the compartments that cases enter."""
    entered, places = _entered_by_infection(model), model.layout.compartments.of
    labels = dict.fromkeys(label for labels in model.layout.groups.values() for label in labels)
    counts = Counter(label for name in entered for label in set(places[name].groups))
    groups = [label for label in labels if 0 < counts[label] < len(entered)]
    wholes = model.declared(entered)
    return groups or (list(wholes) if len(wholes) > 1 else [])


def traced_alone(model: Model, found: QuarantineLength, share: float) -> dict[str, TracedAlone]:
    """Return the outcome of the same quarantine for each group, if only that one were traced."""
    course, results = found.quarantine.course, {}
    for label in traceable(model):
        shares, chosen = _shares(model, course, {label: share})
        plan = replace(found.quarantine, traced=shares)
        results[label] = TracedAlone(float(course.mix @ chosen), plan.lowest(), _needed(plan)[0])
    return results


def _needed(plan: Quarantine) -> tuple[float | None, float | None]:
    """Return the day of release with the test, and without it. R never rises with that day."""
    if plan.course.reproduction <= 1 + _AT_ONE or plan.lowest() >= 1 - _AT_ONE:
        return None, None
    untested = plan.needed()
    if not plan.sensitivity:
        return untested, untested
    return min(untested, max(plan.needed(plan.sensitivity), plan.window)), untested


def _traced_needed(plan: Quarantine, chosen: Bools) -> float | None:
    scan = Scan(lambda share: replace(plan, traced=np.where(chosen, share, 0.0)).lowest(), level=1)
    return scan.root(0, 1, _TOLERANCE) if scan(1) < 1 - _AT_ONE else None


def _delay_needed(plan: Quarantine) -> float | None:
    if plan.delayed(0.0).lowest() >= 1 - _AT_ONE:
        return None
    first = min(plan.delay, plan.course.generation_interval or 1.0)
    return _crossing(lambda delay: plan.delayed(delay).lowest(), first)


def _crossing(function: Callable[[float], float], first: float) -> float:
    """Return the time at which a monotone R crosses 1, doubling `first` to find a bracket."""
    scan, low, high = Scan(function, level=1), 0.0, first
    while (scan(high) > 1) == (scan(0) > 1) and high < limits.MAX_TIME and not scan.failures:
        low, high = high, min(2 * high, limits.MAX_TIME)
    if (root := scan.root(low, high, _TOLERANCE)) is None:
        reason = next(iter(scan.failures.values()), f"It lies beyond {limits.MAX_TIME:g}.")
        raise SolverError(f"The time at which R = 1 was not found. {reason}")
    return root


def _shares(
    model: Model, course: CaseCourse, traced: float | Mapping[str, float]
) -> tuple[Floats, Bools]:
    """Return the share traced of each kind of case, and mark the kinds that `traced` names."""
    share = Quantity("The share traced", 0, limits=_SHARE)
    kinds = [course.names[k] for k in course.kinds]
    if not isinstance(traced, Mapping):
        return np.full(len(kinds), share.checked(traced)), np.ones(len(kinds), dtype=bool)
    shares = np.full(len(kinds), math.nan)
    for name, value in traced.items():
        shares[np.isin(kinds, _entered(model, name))] = share.checked(value)
    return np.nan_to_num(shares), ~np.isnan(shares)


def _entered_by_infection(model: Model) -> list[str]:
    flows = [model.flows[name] for name in model.new_infections]
    gaining = {name for flow in flows for name in flow.targets if flow.change(name) > 0}
    return [name for name in model.infected if name in gaining]


def _entered(model: Model, name: str) -> list[str]:
    """Return the compartments, of those that new cases enter, that a name or a label stands for."""
    entered, places = _entered_by_infection(model), model.layout.compartments
    found = [x for x in entered if name in places.of[x].groups or x in places.members(str(name))]
    if not found:
        raise unknown("group of new cases", name, [*traceable(model), *model.declared(entered)])
    return found


def _named(model: Model, noticed: str | Iterable[str]) -> list[str]:
    if not isinstance(noticed, Iterable):
        raise InputError("Give the noticed compartments as a list of names, such as ['I'].")
    found = []
    for name in [noticed] if isinstance(noticed, str) else noticed:
        members = [each for each in model.members(name, "compartment") if each in model.infected]
        if not members:
            raise InputError(
                f"{name} is not an infected compartment, so no case can be noticed there. Choose "
                f"from: {', '.join(model.declared(model.infected))}."
            )
        found += members
    return found


def _left_out(scenario: Scenario) -> Iterable[str]:
    if scenario.interventions:
        yield "The interventions are left out of this answer."
    system, times = system_of(scenario.model), np.linspace(0, scenario.model.days, 200)
    state, values = initial_state(scenario), scenario.parameters
    opened, closed = (system.vector(values, imports=on) for on in (True, False))
    if (
        system.has_imports
        and (system.rhs(times, state, opened) > system.rhs(times, state, closed)).any()
    ):
        yield "Imported cases are left out: they can go on arriving, whatever R is."
