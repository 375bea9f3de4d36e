"""What a fit may vary, and the coordinates in which it does so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from qcore.analysis.fitting.reports import Report, report_of
from qcore.analysis.groups import values_in_groups
from qcore.arrays import Bools, Floats
from qcore.errors import InputError, unknown
from qcore.model import Quantity, Scenario
from qcore.model.calendar import date_of, is_date, time_of
from qcore.model.inputs import intervention_of, is_timing, timings_of, with_inputs
from qcore.model.scenario import Moment

FRACTION, DELAY = "reporting.", "delay."  # before the name that a series observes
REPORTING = FRACTION + "fraction"  # the first series'
MAX_FREE = 12
# Very fast rates make the equations stiff and the search slow. Amounts do no such harm.
_RATE_REACH, _AMOUNT_REACH = 100.0, 1e7
# Coordinates are logarithmic down to this share of a typical value, and linear from there to 0.
_LINEAR_BELOW = 1e-3
_WILD = 1e3  # a guess so many times off what the counts suggest is no place to look near


@dataclass(frozen=True)
class Unknown:
    """A number that can be fitted. It is looked for mostly in `usual`, and only in `limits`."""

    label: str
    value: float
    limits: tuple[float, float]
    usual: tuple[float, float]
    linear: bool = False  # a time, which has no natural zero to take a logarithm from


def is_of_reports(name: str) -> bool:
    """Whether a free quantity belongs to a series, and not to the scenario."""
    return name.startswith((FRACTION, DELAY))


def _of_scenario(scenario: Scenario, natural: Mapping[str, float]) -> dict[str, Unknown]:
    model = scenario.model
    found = {
        name: _of_quantity(each, each.written, scenario.parameters[name], natural.get(name))
        for name, each in model.parameters.items()
    }
    for name, value in scenario.initial.items():
        quantity = replace(model.compartments[name], unit="people")
        found[f"initial.{name}"] = _of_quantity(quantity, f"the initial {quantity.written}", value)
    # A staged compartment's initial value is that of its first stage.
    for share, stages in model.layout.compartments.stages.items():
        found.setdefault(f"initial.{share}", found[f"initial.{stages[0]}"])
    for number, each in enumerate(scenario.interventions, 1):
        name, quantity = f"intervention.{number}", model.quantity(each.parameter)
        if each.value is not None:
            label = f"{quantity.written} in intervention {number}"
            found[name] = _of_quantity(quantity, label, each.value, natural.get(each.parameter))
        elif each.factor is not None:
            largest = max(map(abs, values_in_groups(scenario, each.parameter)))
            most = quantity.limits[1] / (largest or 1)
            limits = (0.0, max(each.factor, min(most, _RATE_REACH)))
            label = f"the factor on {quantity.written} in intervention {number}"
            found[name] = Unknown(label, each.factor, limits, (0.0, 2.0))
    return found


def _of_quantity(
    quantity: Quantity, label: str, value: float, natural: float | None = None
) -> Unknown:
    size = max(abs(value), *map(abs, quantity.slider), natural or 0)
    reach = size * (_AMOUNT_REACH if quantity.unit.startswith("people") else _RATE_REACH)
    low, high = max(quantity.limits[0], -reach), min(quantity.limits[1], reach)
    if quantity.positive:
        low = max(low, 1e-6 * min(value, natural or value))
    return Unknown(label, value, (low, high), quantity.slider)


def _of_timings(scenario: Scenario, free: Sequence[str], last: float) -> dict[str, Unknown]:
    """Return the starts and ends. Each lies before the `last` count, and any fixed other end."""
    found = {}
    for name, value in timings_of(scenario).items():
        which, _, edge = name.rpartition(".")
        each = intervention_of(scenario, name)
        low = each.start if edge == "end" and f"{which}.start" not in free else 0.0
        high = min(each.end, last) if edge == "start" and f"{which}.end" not in free else last
        label = f"the {edge} of {which.replace('.', ' ')}"
        if name in free and not low < high:
            raise InputError(f"The counts stop before {which.replace('.', ' ')} starts.")
        guess = value if value < high else (min(each.start, high) * (edge == "end") + high) / 2
        found[name] = Unknown(label, guess, (low, high), (low, high), linear=True)
    return found


def _of_reports(reports: Mapping[str, Report], days: float) -> dict[str, Unknown]:
    found: dict[str, Unknown] = {}
    for name, report in reports.items():
        of = f" of {name}" if len(reports) > 1 else ""
        fraction = Unknown(f"the reporting fraction{of}", report.fraction, (0.0, 1.0), (0.0, 1.0))
        found.setdefault(REPORTING, fraction)
        found[FRACTION + name] = fraction
        limits, usual = (0.0, max(days, report.delay)), (0.0, days / 3)
        found[DELAY + name] = Unknown(f"the delay{of}", report.delay, limits, usual, linear=True)
    return found


class Unknowns:
    """The free quantities of one fit. A position is a vector of their coordinates.

    `natural` has the values that the counts suggest for some parameters. `last` is the time of
    the last count, and `unit` the days in one of the model's time.
    """

    def __init__(
        self,
        scenario: Scenario,
        reports: Mapping[str, Report],
        names: Sequence[str],
        bounds: Mapping[str, tuple[Moment, Moment]] | None,
        natural: Mapping[str, float],
        last: float,
        unit: float,
    ) -> None:
        self.scenario, self.reports, self.names, self.last = scenario, reports, names, last
        known = _of_scenario(scenario, natural) | _of_timings(scenario, names, last)
        known |= _of_reports(reports, last * unit)
        _check_known(names, known)
        # The series that each free fraction and delay belongs to, by their places.
        self.fractions, self.delays = self._of_series(FRACTION), self._of_series(DELAY)
        if len(set(self.fractions.values())) < len(self.fractions):
            raise InputError(f"{REPORTING} is the first series' fraction. Free that only once.")
        self.of_the_model: Bools = np.array([not is_of_reports(name) for name in names])
        for name, pair in (bounds or {}).items():
            if name not in names:
                raise unknown("free quantity", name, names)
            each, limits = known[name], self._checked_bounds(name, pair)
            # Starts must be spread over the bounds, wherever those lie.
            usual = (max(each.usual[0], limits[0]), min(each.usual[1], limits[1]))
            usual = each.usual if not each.linear else usual if usual[0] < usual[1] else limits
            known[name] = replace(each, limits=limits, usual=usual)
        chosen = [known[name] for name in names]
        self.labels = [each.label for each in chosen]
        self.limits: Floats = np.array([each.limits for each in chosen], dtype=float).T
        self._lay_out(chosen, np.array([natural.get(name, np.nan) for name in names]))

    def _lay_out(self, chosen: Sequence[Unknown], natural: Floats) -> None:
        """Choose the coordinates, and the two boxes in which starts are tried."""
        usual = np.array([each.usual for each in chosen], dtype=float).T
        values = np.clip([each.value for each in chosen], *self.limits)
        widest = np.abs(usual).max(axis=0)
        typical = np.where(values != 0, np.abs(values), 0.1 * widest)
        natural = np.where(np.isnan(natural), typical, natural)
        self._linear: Bools = np.array([each.linear for each in chosen])
        signed = self.limits[0] < 0
        self._scale: Floats = np.select(
            [self._linear, signed],
            [np.ptp(usual, axis=0) / 5, widest],
            _LINEAR_BELOW * np.minimum(typical, natural),
        )
        self.low, self.high = self.position(self.limits)
        self.first = self.position(values)
        # A factor of ten each way, and up to the slider's end.
        around = np.array([natural / 10, natural * 10])
        near = np.array([typical / 10, np.maximum(10 * typical, usual[1])])
        near = np.where(typical > _WILD * natural, around, near)
        self.near_the_guess, self.near_the_counts = (
            self.position(np.where(signed | self._linear, usual, box).clip(*self.limits))
            for box in (near, around)
        )

    def _of_series(self, prefix: str) -> dict[int, int]:
        series = {REPORTING: 0} | {prefix + name: k for k, name in enumerate(self.reports)}
        return {i: series[name] for i, name in enumerate(self.names) if name.startswith(prefix)}

    def position(self, values: Floats) -> Floats:
        """Return the coordinates of some values."""
        return np.where(self._linear, values / self._scale, np.arcsinh(values / self._scale))

    def values(self, position: Floats) -> Floats:
        """Return the values at a position, or at each of several."""
        plain = np.sinh(position, out=position.copy(), where=~self._linear)
        return (self._scale * plain).clip(*self.limits)

    def slopes(self, position: Floats) -> Floats:
        """Return the change in each value for a unit of its coordinate."""
        return self._scale * np.cosh(np.where(self._linear, 0, position))

    def written(self, i: int, value: float) -> str:
        """Return a value of one of them for a sentence: a time as its date, if it has one."""
        scenario = self.scenario
        dated = is_timing(self.names[i]) and date_of(
            value, scenario.start_date, scenario.model.time_unit
        )
        return str(dated or f"{value:.4g}")

    def scenario_at(self, position: Floats) -> Scenario:
        """Return the scenario at a position."""
        values = zip(self.names, self.values(position).tolist(), strict=True)
        return with_inputs(self.scenario, dict(values))

    def reports_at(self, position: Floats) -> list[Report]:
        """Return each series' report at a position."""
        values, reports = self.values(position).tolist(), list(self.reports.values())
        for i, series in self.fractions.items():
            reports[series] = replace(reports[series], fraction=values[i])
        for i, series in self.delays.items():
            reports[series] = replace(reports[series], delay=values[i])
        return reports

    def _checked_bounds(self, name: str, pair: Any) -> tuple[float, float]:
        if is_timing(name) and isinstance(pair, tuple | list):
            calendar = self.scenario.start_date, self.scenario.model.time_unit
            pair = [time_of(end, *calendar) if is_date(end) else end for end in pair]
        numbers = isinstance(pair, tuple | list) and all(isinstance(end, Real) for end in pair)
        if not (numbers and len(pair) == 2 and -math.inf < pair[0] < pair[1] < math.inf):
            raise InputError(f"The bounds of {name} must be two finite numbers, the lower first.")
        for end in pair:
            if name.startswith(FRACTION):
                report_of(end or 1)
            elif name.startswith(DELAY):
                report_of(delay=end)
            else:
                with_inputs(self.scenario, {name: end})
        return pair[0], pair[1]


def checked_names(free: Sequence[str] | str) -> list[str]:
    """Return the names of what is free, once each."""
    try:
        names = [free] if isinstance(free, str) else list(dict.fromkeys(free))
    except TypeError:
        raise InputError("Give what is free as a list of names, such as ['beta'].") from None
    if not 0 < len(names) <= MAX_FREE:
        raise InputError(f"Choose from 1 to {MAX_FREE} quantities to fit, not {len(names)}.")
    return names


def _check_known(names: Sequence[str], known: Mapping[str, Unknown]) -> None:
    for name in names:
        if name in known:
            continue
        if f"initial.{name}" in known:
            raise InputError(f"{name} is a compartment. Its initial value is 'initial.{name}'.")
        raise unknown("quantity to fit", name, known)
