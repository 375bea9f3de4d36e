"""What does the season do: to the rates, to R, and to the state from one period to the next?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from qcore.analysis.axis import Sweep, axis_between
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import System, system_of
from qcore.errors import NotApplicableError, QcoreError
from qcore.formulas.parser import TIME
from qcore.model import Scenario

_TIMES = 721
_POINTS = 25
_LARGEST_LOG = 230.0  # a radius of 1e100


@dataclass(frozen=True, eq=False)
class Rates:
    """Each rate that follows the season, at the times `t` of one period."""

    t: Floats
    values: Mapping[str, Floats]
    of_flows: bool  # the model names no such rate, so these are flows as multiples of their means

    def mean(self, name: str) -> float:
        """Return a rate's mean over the period."""
        return float(self.values[name][:-1].mean())

    def varies(self, name: str) -> bool:
        """Whether a rate changes at the current values."""
        return bool(np.ptp(self.values[name]) > 0)


@dataclass(frozen=True, eq=False)
class RadiusCurve:
    """The spectral radius ρ(W(ω, λ)) at each λ in `ratios`. It is 1 where λ = `reproduction`."""

    ratios: Floats
    radii: Floats  # NaN beyond the range of a plot
    reproduction: float
    time_averaged: float
    log_growth: float  # log ρ at λ = 1: how a rare infection really grows in one period


@dataclass(frozen=True, eq=False)
class ReproductionCurve:
    """A periodic model's R and its time-averaged R at each of a parameter's `values`, or NaN."""

    values: Floats
    reproduction: Floats
    time_averaged: Floats
    notes: tuple[str, ...]


def periodic_rates(scenario: Scenario) -> Rates:
    """Return the model's definitions that depend on time but on no compartment, and repeat."""
    system, p = _periodic(scenario)
    with system.lock:
        inputs = {x: system.calculus.inputs(sympy.Symbol(x)) for x in scenario.model.definitions}
    names = [x for x, used in inputs.items() if TIME in used and used.isdisjoint(system.states)]
    t, anywhere = np.linspace(0, period_of(system, p).length, _TIMES), np.ones(system.size)
    named = system.formulas("seasonal definitions", lambda: [sympy.Symbol(x) for x in names])
    first, second = named(t, anywhere, p).T, named(t + t[-1], anywhere, p).T
    # An angle such as 2πt/ω does not repeat. A pulse's edges may, within rounding, fail to.
    repeats = np.isclose(first, second, rtol=1e-7, atol=1e-12).mean(axis=1) > 0.9
    if repeats.any():
        return Rates(t, {x: first[k] for k, x in enumerate(names) if repeats[k]}, False)
    flows = zip(scenario.model.flows, system.flow_rates(t, anywhere, p).T, strict=True)
    return Rates(t, {x: rate / rate[:-1].mean() for x, rate in flows if np.ptp(rate) > 0}, True)


def radius_curve(scenario: Scenario) -> RadiusCurve:
    """Return the curve whose crossing of 1 defines a periodic model's R."""
    rare = invasion(*_periodic(scenario), initial_state(scenario))
    R = rare.ratio()
    if R == 0:
        raise NotApplicableError("R is 0: no infection leads to another, so ρ never reaches 1.")
    ratios = R * np.geomspace(0.5, 2, _POINTS)
    logarithms = np.array([rare.log_radius(ratio) for ratio in ratios])
    radii = np.exp(np.where(np.abs(logarithms) < _LARGEST_LOG, logarithms, np.nan))
    return RadiusCurve(ratios, radii, R, rare.time_averaged, rare.log_radius(1.0))


def reproduction_curve(scenario: Scenario, name: str, low: float, high: float) -> ReproductionCurve:
    """Return both reproduction numbers as a parameter runs from `low` to `high`."""
    sweep = Sweep(scenario, axis_between(scenario.model, name, low, high))
    values = sweep.axis.spaced(_POINTS)
    table, failure = np.full((_POINTS, 2), math.nan), ""
    for k, p in enumerate(sweep.vectors(values)):
        try:
            rare = invasion(sweep.system, p, sweep.initial(p))
            table[k] = rare.ratio(), rare.time_averaged
        except QcoreError as error:
            failure = str(error)
    if np.isnan(table).all():
        raise NotApplicableError(failure)
    notes = (f"The curve has gaps. {failure}",) if np.isnan(table[1:]).any() else ()
    return ReproductionCurve(values, table[:, 0], table[:, 1], notes)


def _periodic(scenario: Scenario) -> tuple[System, Floats]:
    system = system_of(scenario.model)
    return system, system.vector(scenario.parameters, imports=False)
