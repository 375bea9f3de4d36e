"""The measure that is to be lifted: keeping it, ending it on a day, and the days worth trying."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qcore import limits
from qcore.analysis.policy.interventions import usual_start
from qcore.analysis.reproduction.next_generation import transmitting
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.simulation import checked_days, simulate, spans_of
from qcore.analysis.statistics import checked_count
from qcore.arrays import Bools, Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.ode.timeline import timeline_of
from qcore.engine.system import INFECTION_SCALE, system_of
from qcore.errors import InputError, NotApplicableError, QcoreError
from qcore.model import Intervention, Scenario

_TRIAL_R = 0.6
_GONE = 1e-3  # people: with fewer expected, the chance that anybody is left is smaller still
_REACH = 4  # time spans, within which an end of the infection is looked for
_MOST_DAYS = 400
_MOST_PERIODS, _PER_PERIOD = 8, 8


@dataclass(frozen=True)
class Measure:
    """One intervention of a scenario, which in `kept` has a fixed start and no end."""

    kept: Scenario
    place: int
    planned: float | None = None  # the day on which it was to end
    notes: tuple[str, ...] = ()

    @property
    def start(self) -> float:
        return self.kept.interventions[self.place].start

    @property
    def carriers(self) -> Bools:
        """Mark the compartments of those who may yet infect somebody, unlike isolated patients."""
        system = system_of(self.kept.model)
        infected, p = system.infected, np.array([system.vector(self.kept.parameters)] * 2)
        p[1, INFECTION_SCALE] = 0
        state = (initial_state(self.kept) + 1) * ~infected
        whole, others = system.jacobian(self.start, state, p)[:, infected][:, :, infected]
        marked = infected.copy()
        marked[infected] = transmitting(whole - others, others)
        return marked if marked.any() else infected

    def lifted(self, day: float) -> Scenario:
        """Return the scenario in which the measure ends on a day."""
        changed = list(self.kept.interventions)
        changed[self.place] = replace(changed[self.place], end=float(day))
        return self.kept.with_interventions(changed)


def liftable(scenario: Scenario) -> list[int]:
    """Return the places of the interventions that can be lifted. A schedule plans its own end."""
    return [place for place, each in enumerate(scenario.interventions) if not each.steps]


def chosen_measure(scenario: Scenario, number: int | None, days: float) -> Measure:
    """Return an intervention by its number from 1, or the first, or else a trial lockdown."""
    places, count = liftable(scenario), len(scenario.interventions)
    if number is None and not places:
        trial = trial_measure(scenario, usual_start(days))
        note = (
            f"With no measure to lift, this supposes a lockdown: {trial.parameter} × "
            f"{trial.factor:g} from t = {trial.start:g}."
        )
        tried = scenario.with_interventions([*scenario.interventions, trial])
        return replace(measure_of(tried, count, days), notes=(note,))
    if not places:
        raise InputError("The scenario has no intervention that can be lifted.")
    place = places[0] if number is None else checked_count("The intervention", number, 1, count) - 1
    if place not in places:
        raise InputError(f"Intervention {number} is a schedule, which plans its own end.")
    measure, spans = measure_of(scenario, place, days), spans_of(scenario, days)[place]
    ends = bool(spans) and measure.start < spans[0][1] < math.inf
    return replace(measure, planned=spans[0][1] if ends else None)


def measure_of(scenario: Scenario, place: int, days: float) -> Measure:
    """Return an intervention as a measure. A rule starts when it first does in the equations."""
    if not scenario.model.infected:
        raise NotApplicableError("Mark the infected compartments, by listing them in 'infected'.")
    if place not in liftable(scenario):
        raise InputError(f"The scenario has no intervention at place {place} that can be lifted.")
    changed = list(scenario.interventions)
    each = replace(changed[place], end=math.inf, end_when="", duration=math.inf)
    if each.start_when:
        changed[place] = each
        spans = timeline_of(scenario.with_interventions(changed), checked_days(days)).spans(place)
        if not spans:
            raise NotApplicableError(
                f"There is nothing to lift: '{each.start_when}' never holds in this run."
            )
        each = replace(each, start=float(spans[0][0]), start_when="")
    changed[place] = each
    return Measure(scenario.with_interventions(changed), place)


def trial_measure(scenario: Scenario, start: float) -> Intervention:
    """Return a cut in transmission that is deep enough to turn the outbreak, as a lockdown does."""
    model, plain = scenario.model, scenario.without_interventions()
    R, calculus = reproduction_number(plain).value, system_of(model).calculus
    if not R:
        raise NotApplicableError("R is 0 at these values, so there is no transmission to cut.")
    used = {
        symbol.name
        for name in model.new_infections
        for symbol in calculus.inputs(model.flows[name].rate)
    }
    # One digit, rounded down.
    factor = min(_TRIAL_R / R, 0.5)
    unit = 10.0 ** math.floor(math.log10(factor))
    factor = float(f"{math.floor(factor / unit + 1e-6) * unit:.1g}")
    names = model.declared((*model.lead, *model.parameters))
    for name in (x for x in names if used.intersection(model.members(x, "parameter"))):
        with suppress(QcoreError):
            cut = plain.with_intervention(name, start, factor=factor)
            if reproduction_number(cut.as_at(start)).value < min(1, 0.9 * R):
                return cut.interventions[0]
    raise NotApplicableError("No cut in a single rate of infection brings R below 1.")


def days_to_try(measure: Measure, days: float) -> Floats:
    """Return round days of lifting, from the measure's start until the infection is gone.

    Where it stays, they reach to the end of the time span.
    """
    start = measure.start
    span = max(checked_days(days) - start, days / 2)
    ahead = np.minimum(start + _REACH * days * np.linspace(0, 1, 2001) ** 2, limits.MAX_TIME)
    infected = simulate(measure.kept, ahead).states @ measure.carriers * measure.kept.scale
    left = np.flatnonzero(infected > _GONE * min(infected.max(), 1))
    if (gone := left.max(initial=0) + 1) < len(ahead):
        span = max(ahead[gone] - start, days / 50)
    step = 10.0 ** math.ceil(math.log10(span / _MOST_DAYS))
    step = min(step, 1.0) if span < 4 * _MOST_DAYS else step
    step = max(step, 1.0) if span >= 30 else step
    first, last = math.floor(start / step + 1e-9) + 1, math.ceil((start + span) / step)
    found: Floats = np.round(step * np.arange(first, last + 1), 12)
    if found[-1] + days > limits.MAX_TIME:
        raise NotApplicableError("The measure starts too late to be followed once it is lifted.")
    return found


def spread_over(candidates: Floats, count: int) -> Floats:
    """Return up to `count` of some days, both ends among them and more of the earlier ones."""
    places = np.round((len(candidates) - 1) * np.linspace(0, 1, count) ** 1.3).astype(int)
    found: Floats = candidates[np.unique(places)]
    return found


def days_to_draw(measure: Measure, candidates: Floats, count: int) -> Floats:
    """Return about `count` of the days, or enough to show each season if there are few."""
    if measure.kept.model.periodic:
        system = system_of(measure.kept.model)
        periods = np.ptp(candidates) / system.period_length(system.vector(measure.kept.parameters))
        if periods <= _MOST_PERIODS:
            count = max(count, math.ceil(_PER_PERIOD * periods))
    return spread_over(candidates, count)
