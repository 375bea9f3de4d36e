"""What a fit may vary, and the coordinates in which it does so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from qcore.analysis.groups import values_in_groups
from qcore.arrays import Floats
from qcore.errors import InputError, unknown
from qcore.model import Quantity, Scenario
from qcore.model.inputs import with_inputs

REPORTING = "reporting.fraction"
MAX_FREE = 12
# Very fast rates make the equations stiff and the search slow. Amounts do no such harm.
_RATE_REACH, _AMOUNT_REACH = 100.0, 1e7
# Coordinates are logarithmic down to this share of a typical value, and linear from there to 0.
_LINEAR_BELOW = 1e-3


@dataclass(frozen=True)
class Unknown:
    """A number that can be fitted. It is looked for mostly in `usual`, and only in `limits`."""

    label: str
    value: float
    limits: tuple[float, float]
    usual: tuple[float, float]


def candidates(scenario: Scenario, reporting: float = 1.0) -> dict[str, Unknown]:
    """Return everything that can be set free, by the name that `fit` takes."""
    model = scenario.model
    found = {
        name: _of_quantity(model.parameters[name], model.parameters[name].written, value)
        for name, value in scenario.parameters.items()
    }
    for name, value in scenario.initial.items():
        quantity = replace(model.compartments[name], unit="people")
        found[f"initial.{name}"] = _of_quantity(quantity, f"the initial {quantity.written}", value)
    for number, each in enumerate(scenario.interventions, 1):
        name, quantity = f"intervention.{number}", model.quantity(each.parameter)
        if each.value is not None:
            found[name] = _of_quantity(
                quantity, f"{quantity.written} in intervention {number}", each.value
            )
        elif each.factor is not None:
            largest = max(map(abs, values_in_groups(scenario, each.parameter)))
            most = quantity.limits[1] / (largest or 1)
            limits = (0.0, max(each.factor, min(most, _RATE_REACH)))
            label = f"the factor on {quantity.written} in intervention {number}"
            found[name] = Unknown(label, each.factor, limits, (0.0, 2.0))
    found[REPORTING] = Unknown("the reporting fraction", reporting, (0.0, 1.0), (0.0, 1.0))
    return found


def _of_quantity(quantity: Quantity, label: str, value: float) -> Unknown:
    size = max(abs(value), *map(abs, quantity.slider))
    reach = size * (_AMOUNT_REACH if quantity.unit.startswith("people") else _RATE_REACH)
    low, high = max(quantity.limits[0], -reach), min(quantity.limits[1], reach)
    if quantity.positive:
        low = max(low, 1e-6 * value)
    return Unknown(label, value, (low, high), quantity.slider)


class Unknowns:
    """The free quantities of one fit. A position is a vector of their coordinates."""

    def __init__(
        self,
        scenario: Scenario,
        reporting: float,
        free: Sequence[str] | str,
        bounds: Mapping[str, tuple[float, float]] | None,
    ) -> None:
        self.scenario, self.reporting = scenario, checked_reporting(reporting)
        known = candidates(scenario, reporting)
        # A staged compartment's initial value is that of its first stage.
        for share, stages in scenario.model.layout.compartments.stages.items():
            known.setdefault(f"initial.{share}", known[f"initial.{stages[0]}"])
        self.names = _checked_names(free, known)
        for name, pair in (bounds or {}).items():
            if name not in self.names:
                raise unknown("free quantity", name, self.names)
            known[name] = replace(known[name], limits=self._checked_bounds(name, pair))
        chosen = [known[name] for name in self.names]
        self.labels = [each.label for each in chosen]
        self.limits: Floats = np.array([each.limits for each in chosen], dtype=float).T
        usual = np.array([each.usual for each in chosen], dtype=float).T
        values = np.clip([each.value for each in chosen], *self.limits)
        typical = np.where(values != 0, np.abs(values), 0.1 * np.abs(usual).max(axis=0))
        signed = self.limits[0] < 0
        self._scale: Floats = np.where(signed, np.abs(usual).max(axis=0), _LINEAR_BELOW * typical)
        self.low, self.high = self.position(self.limits)
        self.first = self.position(values)
        # Other starts come from a factor of ten each way, and from up to the slider's end.
        least = np.where(signed, usual[0], typical / 10)
        most = np.where(signed, usual[1], np.maximum(10 * typical, usual[1]))
        self.nearby = self.position(np.clip([least, most], *self.limits))

    def position(self, values: Floats) -> Floats:
        """Return the coordinates of some values."""
        return np.arcsinh(values / self._scale)

    def values(self, position: Floats) -> Floats:
        """Return the values at a position, or at each of several."""
        return (self._scale * np.sinh(position)).clip(*self.limits)

    def slopes(self, position: Floats) -> Floats:
        """Return the change in each value for a unit of its coordinate."""
        return self._scale * np.cosh(position)

    def apply(self, position: Floats) -> tuple[Scenario, float]:
        """Return the scenario and the reporting fraction at a position."""
        return self._with(dict(zip(self.names, self.values(position).tolist(), strict=True)))

    def _with(self, values: Mapping[str, float]) -> tuple[Scenario, float]:
        return with_inputs(self.scenario, values), values.get(REPORTING, self.reporting)

    def _checked_bounds(self, name: str, pair: tuple[float, float]) -> tuple[float, float]:
        numbers = isinstance(pair, tuple | list) and all(isinstance(end, Real) for end in pair)
        if not (numbers and len(pair) == 2 and -math.inf < pair[0] < pair[1] < math.inf):
            raise InputError(f"The bounds of {name} must be two finite numbers, the lower first.")
        for end in pair:
            checked_reporting(self._with({name: end})[1] or 1)
        return pair[0], pair[1]


def checked_reporting(fraction: float) -> float:
    """Return a valid reporting fraction, or say why it is not one."""
    if not (isinstance(fraction, Real) and 0 < fraction <= 1):
        raise InputError(f"The reporting fraction must be above 0 and at most 1, not {fraction}.")
    return float(fraction)


def _checked_names(free: Sequence[str] | str, known: Mapping[str, Unknown]) -> list[str]:
    try:
        names = [free] if isinstance(free, str) else list(dict.fromkeys(free))
    except TypeError:
        raise InputError("Give what is free as a list of names, such as ['beta'].") from None
    if not 0 < len(names) <= MAX_FREE:
        raise InputError(f"Choose from 1 to {MAX_FREE} quantities to fit, not {len(names)}.")
    for name in names:
        if f"initial.{name}" in known:
            raise InputError(f"{name} is a compartment. Its initial value is 'initial.{name}'.")
        if name not in known:
            raise unknown("quantity to fit", name, known)
    return names
