"""A model with its values chosen. Frozen, and checked once."""

from __future__ import annotations

import datetime as dt
import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from qcore import limits
from qcore.errors import InputError, NotApplicableError, UnknownNameError
from qcore.formulas.evaluation import evaluate_at_start
from qcore.model.calendar import checked_date, days_in, instants_of, is_date, time_of
from qcore.model.conditions import condition_in
from qcore.model.interventions import Intervention

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from qcore.model.model import Kind, Model, Quantity

Moment = float | dt.date | str  # a time, a date, or for a rule a condition


@dataclass(frozen=True, eq=False)
class Scenario:
    """A model with parameter values, an initial state and interventions.

    Make one with `Model.scenario`, which checks the values.
    """

    model: Model
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    interventions: tuple[Intervention, ...] = ()
    following: tuple[str, ...] = ()  # the compartments whose initial value follows its formula
    start_date: dt.date | None = None  # of t = 0
    scale: float = 1.0  # people for each one of the model's, wherever a result is shown

    @cached_property
    def key(self) -> str:
        """A digest of the model and of every value, for use as a cache key."""
        values = (
            *self.parameters.values(),
            *self.initial.values(),
            self.interventions,
            self.following,
            self.start_date,
            self.scale,
        )
        return hashlib.sha256(f"{self.model.key}{values!r}".encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Callable[..., Scenario], tuple[object, ...]]:
        """Pickle the values as plain dictionaries, since read-only mappings do not pickle."""
        values = dict(self.parameters), dict(self.initial)
        rest = self.interventions, self.following, self.start_date, self.scale
        return _unpickled, (self.model, *values, *rest)

    def replace(
        self,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Scenario:
        """Return a new scenario with single parameters and initial values overridden.

        An initial value that is a formula follows the others, until it is overridden itself.
        """
        values = _overridden(self.parameters, parameters, self.model, "parameter")
        sizes = _overridden(self.initial, initial, self.model, "compartment")
        set_here = {each for name in initial or () for each in self.model.members(name)}
        following = tuple(name for name in self.following if name not in set_here)
        if following:
            given = {name: size for name, size in sizes.items() if name not in following}
            found = evaluate_at_start(self.model.initial_formulas, {**values, **given})
            computed = {name: found[name] for name in following}
            sizes = _overridden(sizes, computed, self.model, "compartment")
        changed = replace(self, parameters=values, initial=sizes, following=following)
        return changed._with_valid_interventions()

    def as_at(self, time: float) -> Scenario:
        """Return the same start, with the parameters in force at `time` holding for ever."""
        return self.without_interventions().replace(self.parameters_at(time), self.initial)

    def during(self, place: int) -> Scenario:
        """Return the same start, with the parameters under one intervention holding for ever.

        Others count if they are on by the clock as it starts.
        """
        time = self.interventions[place].start
        active = [
            each
            for other, each in enumerate(self.interventions)
            if other == place or (not each.is_rule and each.start <= time < each.end)
        ]
        return self.without_interventions().replace(self.applied(active, time), self.initial)

    def with_start_date(self, date: dt.date | str | None) -> Scenario:
        """Return a new scenario in which t = 0 falls on a date. Interventions keep their times."""
        return replace(self, start_date=None if date is None else checked_date(date))

    def dates_at(self, times: ArrayLike) -> NDArray[np.datetime64] | None:
        """Return the date and time of day of each time, or None without a calendar."""
        days = days_in(self.model.time_unit)
        return instants_of(times, self.start_date, days) if self.start_date and days else None

    def with_scale(self, people: float) -> Scenario:
        """Return a new scenario whose pages and plots count so many people for each unit."""
        if not (_is_number(people) and 0 < people <= limits.MAX_MAGNITUDE):
            raise InputError(f"The scale must be a number above 0, not {str(people)[:40]}.")
        return replace(self, scale=float(people))

    def with_intervention(
        self,
        parameter: str,
        start: Moment = 0.0,
        end: Moment = math.inf,
        *,
        value: float | None = None,
        factor: float | None = None,
        duration: float | None = None,
    ) -> Scenario:
        """Return a new scenario in which a parameter is set, or scaled, from `start` to `end`.

        Each is a time, a date, or a condition such as "I > 50". A `duration` stands in for `end`.
        Where interventions overlap, the value added last holds, and then all factors multiply it.
        """
        strength = self.checked_strength(parameter, value, factor)
        subject = f"The intervention on {self._described(parameter).written}"
        since, start_when = self._time_or_condition(start, 0.0)
        until, end_when = self._time_or_condition(end, math.inf)
        if not (_is_number(since) and _is_number(until) and 0 <= since < until):
            raise InputError(
                f"{subject} must start at 0 or later and end after it starts, "
                f"not run from {start} to {end}."
            )
        if duration is not None:
            if end_when or until != math.inf:
                raise InputError(f"{subject} needs an end or a duration, but not both.")
            if not (_is_number(duration) and since + duration > since):
                raise InputError(f"{subject} needs a duration above 0, not {duration}.")
            until = until if start_when else since + duration
        added = Intervention(
            parameter,
            float(since),
            float(until),
            *strength,
            start_when,
            end_when,
            float(duration) if duration and start_when else math.inf,
        )
        return self.with_interventions([*self.interventions, added])

    def with_schedule(
        self,
        parameter: str,
        times: Iterable[Moment],
        values: Iterable[float],
        end: Moment = math.inf,
    ) -> Scenario:
        """Return a new scenario in which a parameter takes each value from its time or date on.

        The last value holds until `end`. The whole schedule is one intervention.
        """
        quantity = self._described(parameter)
        subject, most = f"The schedule of {quantity.written}", limits.MAX_SCHEDULE_STEPS
        try:
            starts, amounts = (list(islice(each, most + 1)) for each in (times, values))
        except TypeError:
            raise InputError(f"{subject} needs a list of times and a list of values.") from None
        if not 0 < len(starts) == len(amounts) <= most:
            raise InputError(f"{subject} needs from 1 to {most:,} times, and a value for each.")
        edges = [self._time(each) for each in (*starts, end)]
        if not (all(map(_is_number, edges)) and all(0 <= a < b for a, b in pairwise(edges))):
            raise InputError(f"{subject} needs times that ascend from 0 or later to its end.")
        *firsts, until = map(float, edges)
        steps = tuple(zip(firsts, map(quantity.checked, amounts), strict=True))
        added = Intervention(parameter, firsts[0], until, None, None, steps=steps)
        return self.with_interventions([*self.interventions, added])

    def with_interventions(self, interventions: Iterable[Intervention]) -> Scenario:
        """Return the scenario with these interventions in place of its own."""
        changed = replace(self, interventions=tuple(interventions))
        if len(changed.interventions) > limits.MAX_INTERVENTIONS:
            raise InputError(f"A scenario holds at most {limits.MAX_INTERVENTIONS} interventions.")
        return changed._with_valid_interventions()

    def without_interventions(self) -> Scenario:
        """Return the scenario in which nothing is done."""
        return replace(self, interventions=()) if self.interventions else self

    @property
    def rules(self) -> dict[int, Intervention]:
        """The interventions that have a condition, by their place among all."""
        return {place: each for place, each in enumerate(self.interventions) if each.is_rule}

    @cached_property
    def intervention_times(self) -> list[float]:
        """Every fixed time at which an intervention starts, steps or ends, in order."""
        return sorted({time for each in self.interventions for time in each.times})

    def switches(self) -> dict[float, dict[str, float]]:
        """Return each time at which the interventions change parameters, with the new values."""
        found, before = {}, self.parameters
        for time in self.intervention_times:
            values = self.parameters_at(time)
            if changes := {name: x for name, x in values.items() if x != before[name]}:
                found[time] = changes
            before = values
        return found

    @cached_property
    def reactive(self) -> bool:
        """Whether only a run can tell when things switch, or to what. See `timeline_of`."""
        return self.model.reactive or bool(self.rules)

    def parameters_at(self, time: float) -> Mapping[str, float]:
        """Return the parameter values in force at `time`, where that takes no run to tell."""
        if self.reactive:
            self._refuse_changes_by_state()
        return self.applied(self.on_by_the_clock(time), time)

    def on_by_the_clock(self, time: float) -> list[Intervention]:
        """Return the interventions that are on at `time`, rules aside."""
        return [x for x in self.interventions if x.start <= time < x.end and not x.is_rule]

    def applied(self, active: Collection[Intervention], time: float) -> Mapping[str, float]:
        """Return the parameter values at `time`, were just these interventions on."""
        if not active:
            return self.parameters
        values = dict(self.parameters)
        for each in active:
            if (value := each.value_at(time)) is not None:
                values.update(dict.fromkeys(self.entries_of(each.parameter), value))
        for each in active:
            if each.factor is not None:
                for name in self.entries_of(each.parameter):
                    values[name] = values[name] * each.factor  # `Variants` puts arrays here
        return values

    def checked_strength(
        self, parameter: str, value: float | None = None, factor: float | None = None
    ) -> tuple[float | None, float | None]:
        """Return an intervention's value and factor, of which it needs exactly one."""
        quantity = self._described(parameter)
        subject = f"The intervention on {quantity.written}"
        if (value is None) == (factor is None):
            raise InputError(f"{subject} needs either a value or a factor.")
        if factor is None:
            return quantity.checked(value), None
        if not (_is_number(factor) and 0 <= factor <= limits.MAX_MAGNITUDE):
            raise InputError(f"{subject} needs a factor of at least 0, not {factor}.")
        return None, float(factor)

    def entries_of(self, parameter: str) -> tuple[str, ...]:
        """Return the single parameters that an intervention on `parameter` changes."""
        if isinstance(parameter, str) and parameter in self.parameters:
            return (parameter,)
        return self.model.members(parameter, "parameter")

    def _refuse_changes_by_state(self) -> None:
        causes = [
            f"the intervention on {self._described(each.parameter).written} follows a condition"
            for each in self.rules.values()
        ]
        causes += [
            f"the event '{event.name}' sets {name}"
            for event in self.model.events.values()
            for name in event.changes
            if name in self.parameters
        ]
        if causes:
            raise NotApplicableError(f"This needs to know the rates beforehand, but {causes[0]}.")

    def _described(self, parameter: str) -> Quantity:
        self.entries_of(parameter)  # refuses a compartment
        return self.model.quantity(parameter)

    def _time(self, moment: Moment) -> Any:
        return time_of(moment, self.start_date, self.model.time_unit) if is_date(moment) else moment

    def _time_or_condition(self, moment: Moment, otherwise: float) -> tuple[Any, str]:
        if not isinstance(moment, str) or is_date(moment):
            return self._time(moment), ""
        text = " ".join(moment.split())
        condition_in(self.model, text)
        return otherwise, text

    def scaled_values(self) -> Iterator[tuple[str, dict[str, float]]]:
        """Yield what factors make of the values, and when. Each rule is taken alone."""
        scaling = [each for each in self.interventions if each.factor is not None]
        if not scaling:
            return
        scaled = {name for each in scaling for name in self.entries_of(each.parameter)}
        involved = [
            each
            for each in self.interventions
            if not scaled.isdisjoint(self.entries_of(each.parameter))
        ]
        timed = [each for each in involved if not each.is_rule]
        cases = [
            (f"at t = {time:g}", time, [each for each in timed if each.start <= time < each.end])
            for time in sorted({time for each in timed for time in each.times})
        ]
        cases += [("that follow a condition", 0.0, [each]) for each in scaling if each.is_rule]
        for when, time, active in cases:
            values = self.applied(active, time)
            yield when, {name: values[name] for name in scaled}

    def _with_valid_interventions(self) -> Scenario:
        """Check the scaled values. Rules that are on together are left to a run."""
        for when, values in self.scaled_values():
            for name, value in values.items():
                try:
                    self.model.parameters[name].checked(value)
                except InputError as error:
                    raise InputError(f"Under the interventions {when}, {error}") from None
        return self


def _unpickled(model: Model, *fields: Any) -> Scenario:
    return Scenario(model, *fields).replace()


def _is_number(value: object) -> bool:
    if isinstance(value, int):  # which may be too large for a float
        return not isinstance(value, bool) and abs(value) <= limits.MAX_MAGNITUDE
    return isinstance(value, Real)


def _overridden(
    values: Mapping[str, float],
    changes: Mapping[str, float] | None,
    model: Model,
    kind: Kind,
) -> Mapping[str, float]:
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError("Give values as a mapping from names to numbers, such as {'beta': 0.3}.")
    result = dict(values)
    for name, value in (changes or {}).items():
        try:
            result |= model.settings(name, value, kind)
        except UnknownNameError:
            raise
        except InputError as error:
            refusal = InputError(f"Initial {error}" if kind == "compartment" else str(error))
            refusal.add_note(f"Its name is '{name}'.")  # for a script's traceback, and not a page
            raise refusal from None
    return MappingProxyType(result)
