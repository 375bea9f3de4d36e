"""A parameter's range, and a scenario as the parameter runs along it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qcore.arrays import Floats
from qcore.engine.initial_state import initial_states
from qcore.engine.system import INFECTION_SCALE, System, system_of
from qcore.errors import InputError
from qcore.model import Model, Scenario

TRANSMISSION = "#transmission"  # not a parameter, but a factor on all new infections
_ROOM = 0.25  # beyond a value that lies outside its slider


@dataclass(frozen=True)
class ParameterAxis:
    """A range of one parameter. On a logarithmic axis, equal steps are equal factors."""

    name: str
    low: float
    high: float
    logarithmic: bool = False

    def at(self, shares: Any) -> Any:
        """Return the value, or the array of values, that lies so far along the axis."""
        if self.logarithmic:
            return self.low ** (1 - shares) * self.high**shares
        return self.low * (1 - shares) + self.high * shares

    def share(self, value: Any) -> Any:
        """Return how far along the axis a value lies, or each of an array."""
        if self.logarithmic:
            return np.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> Floats:
        """Return values in equal steps from one end to the other."""
        return np.asarray(self.at(np.linspace(0, 1, count)))

    def round_values(self, count: int) -> list[float]:
        """Return at least `count` values in a round step, or 1, 2 and 5 times each power of ten."""
        if self.logarithmic:
            return round_numbers(self.low, self.high)
        most = (self.high - self.low) / count
        step = round_numbers(most / 3, most * (1 + 1e-9))[-1]
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [float(f"{k * step:.12g}") for k in multiples]

    def neutral(self, scenario: Scenario) -> Scenario:
        """Return one scenario for all that differ only in this parameter, to share their result."""
        try:
            middle = sum(scenario.model.parameter(self.name).slider) / 2
            return scenario.without_interventions().replace({self.name: middle})
        except InputError:  # an initial formula is negative there
            return scenario.without_interventions()

    def __str__(self) -> str:
        return f"{self.name} from {self.low:.6g} to {self.high:.6g}"


def round_numbers(low: float, high: float) -> list[float]:
    """Return 1, 2 and 5 times each power of ten, between two positive numbers."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    return [x for k in powers for digit in "125" if low <= (x := float(f"{digit}e{k}")) <= high]


def axis_between(model: Model, name: str, low: float, high: float) -> ParameterAxis:
    """Return a parameter's range, on its slider's scale, or say what is wrong with it."""
    quantity = model.parameter(name)
    # A range may start at 0 even if that one value is not valid.
    low = 0.0 if quantity.positive and low == 0 else quantity.checked(low)
    high = quantity.checked(high)
    if not high - low > 1e-9 * max(abs(low), abs(high), 1e-90):
        raise InputError(
            f"The range of {quantity.title} must end above its start, not run from {low:.12g} to "
            f"{high:.12g}."
        )
    return ParameterAxis(name, low, high, quantity.logarithmic and low > 0)


def axes_between(model: Model, x: object, y: object) -> tuple[ParameterAxis, ParameterAxis]:
    """Return the ranges of two different parameters, each given as (name, low, high)."""
    axes = []
    for label, given in (("x", x), ("y", y)):
        if not (isinstance(given, tuple | list) and len(given) == 3 and isinstance(given[0], str)):
            raise InputError(
                f"Give {label} as a parameter's name and range, such as ('beta', 0, 1)."
            )
        axes.append(axis_between(model, *given))
    if axes[0].name == axes[1].name:
        raise InputError("A map needs two different parameters.")
    return axes[0], axes[1]


def axis_around(
    scenario: Scenario, name: str, low: float | None = None, high: float | None = None
) -> ParameterAxis:
    """Return a range whose missing ends are the slider's, widened to hold the current value."""
    quantity, current = scenario.model.parameter(name), scenario.parameters[name]
    (start, end), (least, most) = quantity.slider, quantity.limits
    if current < start and not (quantity.logarithmic and current == 0):
        start = max(current - _ROOM * abs(current), least)
    if current > end:
        end = min(current + _ROOM * abs(current), most)
    ends = start if low is None else low, end if high is None else high
    return axis_between(scenario.model, name, *ends)


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scenario along an axis, with imports off. Its positions run from `start` to `end`."""

    scenario: Scenario
    axis: ParameterAxis
    start: float = 0.0
    end: float = 1.0

    @cached_property
    def system(self) -> System:
        return system_of(self.scenario.model)

    @cached_property
    def index(self) -> int:
        """The parameter's place in a vector."""
        name = self.axis.name
        return INFECTION_SCALE if name == TRANSMISSION else self.system.index_of(name)

    @cached_property
    def p(self) -> Floats:
        """The vector of the current values."""
        return self.system.vector(self.scenario.parameters, imports=False)

    def value(self, s: float) -> float:
        """Return the parameter's value at a position."""
        return float(self.axis.at(min((s - self.start) / (self.end - self.start), 1)))

    def position(self, value: float) -> float:
        """Return where a value lies."""
        return self.start + (self.end - self.start) * float(self.axis.share(value))

    def vector(self, s: float) -> Floats:
        """Return the parameter vector at a position."""
        p = self.p.copy()
        p[self.index] = self.value(s)
        return p

    def vectors(self, values: ArrayLike) -> Floats:
        """Return one parameter vector for each value."""
        vectors = np.empty((np.size(values), len(self.p)))
        vectors[:] = self.p
        vectors[:, self.index] = values
        return vectors

    def initial(self, p: Floats) -> Floats:
        """Return the start under one parameter vector, or each of many."""
        return initial_states(self.scenario, p)
