"""A model with its values chosen. Frozen, and checked once."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING

from qcore import limits
from qcore.errors import InputError
from qcore.formulas.evaluation import evaluate_at_start

if TYPE_CHECKING:
    from qcore.model.model import Model, Quantity


@dataclass(frozen=True)
class Intervention:
    """A parameter set to `value`, or multiplied by `factor`, for start <= t < end."""

    parameter: str
    start: float
    end: float
    value: float | None
    factor: float | None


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

    @cached_property
    def key(self) -> str:
        """A digest of the model and of every value, for use as a cache key."""
        values = (
            *self.parameters.values(),
            *self.initial.values(),
            self.interventions,
            self.following,
        )
        return hashlib.sha256(f"{self.model.key}{values!r}".encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Callable[..., Scenario], tuple[object, ...]]:
        """Pickle the values as plain dictionaries, since read-only mappings do not pickle."""
        values = dict(self.parameters), dict(self.initial)
        return _unpickled, (self.model, *values, self.interventions, self.following)

    def replace(
        self,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Scenario:
        """Return a new scenario with single parameters and initial values overridden.

        An initial value that is a formula follows the others, until it is overridden itself.
        """
        values = _overridden(self.parameters, parameters, self.model.parameter, "")
        sizes = _overridden(self.initial, initial, self.model.compartment, "Initial ")
        following = tuple(name for name in self.following if name not in (initial or {}))
        if following:
            given = {name: size for name, size in sizes.items() if name not in following}
            found = evaluate_at_start(self.model.initial_formulas, {**values, **given})
            computed = {name: found[name] for name in following}
            sizes = _overridden(sizes, computed, self.model.compartment, "Initial ")
        changed = Scenario(self.model, values, sizes, self.interventions, following)
        return changed._with_valid_interventions()

    def as_at(self, time: float) -> Scenario:
        """Return the same start, with the parameters in force at `time` holding for ever."""
        return self.without_interventions().replace(self.parameters_at(time), self.initial)

    def with_intervention(
        self,
        parameter: str,
        start: float = 0.0,
        end: float = math.inf,
        *,
        value: float | None = None,
        factor: float | None = None,
    ) -> Scenario:
        """Return a new scenario in which a parameter is set, or scaled, from `start` to `end`.

        Where interventions overlap, the value added last holds, and then all factors multiply it.
        """
        quantity = self.model.parameter(parameter)
        subject = f"The intervention on {quantity.written}"
        if (value is None) == (factor is None):
            raise InputError(f"{subject} needs either a value or a factor.")
        if not (_is_number(start) and _is_number(end) and 0 <= start < end):
            raise InputError(
                f"{subject} must start at 0 or later and end after it starts, "
                f"not run from {start} to {end}."
            )
        if factor is not None and not (_is_number(factor) and 0 <= factor <= limits.MAX_MAGNITUDE):
            raise InputError(f"{subject} needs a factor of at least 0, not {factor}.")
        if len(self.interventions) >= limits.MAX_INTERVENTIONS:
            raise InputError(f"A scenario holds at most {limits.MAX_INTERVENTIONS} interventions.")
        added = Intervention(
            parameter,
            float(start),
            float(end),
            None if value is None else quantity.checked(value),
            None if factor is None else float(factor),
        )
        return replace(self, interventions=(*self.interventions, added))._with_valid_interventions()

    def switches(self) -> dict[float, dict[str, float]]:
        """Return each time at which the interventions change parameters, with the new values."""
        found, before = {}, self.parameters
        for time in self.intervention_times:
            values = self.parameters_at(time)
            if changes := {name: x for name, x in values.items() if x != before[name]}:
                found[time] = changes
            before = values
        return found

    def without_interventions(self) -> Scenario:
        """Return the scenario in which nothing is done."""
        return replace(self, interventions=()) if self.interventions else self

    @property
    def intervention_times(self) -> list[float]:
        """Every time at which an intervention starts or ends, in order."""
        ends = {time for each in self.interventions for time in (each.start, each.end)}
        return sorted(ends - {math.inf})

    def parameters_at(self, time: float) -> Mapping[str, float]:
        """Return the parameter values in force at `time`."""
        active = [each for each in self.interventions if each.start <= time < each.end]
        if not active:
            return self.parameters
        values = dict(self.parameters)
        values.update({each.parameter: each.value for each in active if each.value is not None})
        for each in active:
            if each.factor is not None:
                values[each.parameter] *= each.factor
        return values

    def _with_valid_interventions(self) -> Scenario:
        changed = {each.parameter for each in self.interventions}
        for time in self.intervention_times:
            values = self.parameters_at(time)
            for name in changed:
                try:
                    self.model.parameters[name].checked(values[name])
                except InputError as error:
                    raise InputError(f"Under the interventions at t = {time:g}, {error}") from None
        return self


def _unpickled(
    model: Model,
    parameters: dict[str, float],
    initial: dict[str, float],
    interventions: tuple[Intervention, ...],
    following: tuple[str, ...],
) -> Scenario:
    return Scenario(model, parameters, initial, interventions, following).replace()


def _is_number(value: object) -> bool:
    if isinstance(value, int):  # which may be too large for a float
        return not isinstance(value, bool) and abs(value) <= limits.MAX_MAGNITUDE
    return isinstance(value, Real)


def _overridden(
    values: Mapping[str, float],
    changes: Mapping[str, float] | None,
    describe: Callable[[str], Quantity],
    prefix: str,
) -> Mapping[str, float]:
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError("Give values as a mapping from names to numbers, such as {'beta': 0.3}.")
    result = dict(values)
    for name, value in (changes or {}).items():
        quantity = describe(name)
        try:
            result[name] = quantity.checked(value)
        except InputError as error:
            refusal = InputError(f"{prefix}{error}")
            refusal.add_note(f"Its name is '{name}'.")  # for a script's traceback, and not a page
            raise refusal from None
    return MappingProxyType(result)
