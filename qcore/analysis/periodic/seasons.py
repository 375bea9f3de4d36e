"""What does the season do: to the rates, to R, and to the state from one period to the next?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from qcore.analysis.axis import ParameterAxis, Sweep, axis_around
from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import System, system_of
from qcore.errors import NotApplicableError, QcoreError
from qcore.formulas.parser import TIME
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

_TIMES = 721
_POINTS = 25
_LARGEST_LOG = 230.0  # a radius of 1e100


@dataclass(frozen=True, eq=False)
class Rates(Result):
    """Each rate that follows the season, at the times `t` of one period."""

    t: Floats
    values: Mapping[str, Floats]
    of_flows: bool  # the model names no such rate, so these are flows as multiples of their means
    scenario: Scenario

    def mean(self, name: str) -> float:
        """Return a rate's mean over the period."""
        return float(self.values[name][:-1].mean())

    def varies(self, name: str) -> bool:
        """Whether a rate changes at the current values."""
        return bool(np.ptp(self.values[name]) > 0)

    def _facts(self) -> Facts:
        return self._columns()

    def _columns(self) -> Columns:
        return {"t": self.t, **self.values}


@dataclass(frozen=True, eq=False)
class RadiusCurve(Result):
    """The spectral radius ρ(W(ω, λ)) at each λ in `ratios`. It is 1 where λ = `reproduction`."""

    ratios: Floats
    radii: Floats  # NaN beyond the range of a plot
    reproduction: float
    time_averaged: float
    log_growth: float  # log ρ at λ = 1: how a rare infection really grows in one period
    scenario: Scenario

    _headline = "reproduction", "time_averaged", "log_growth", "ratios"

    def _columns(self) -> Columns:
        return {"ratio": self.ratios, "radius": self.radii}


@dataclass(frozen=True, eq=False)
class ReproductionCurve(Result):
    """R and the time-averaged R at each of a parameter's `values`, or NaN."""

    values: Floats
    reproduction: Floats
    time_averaged: Floats
    notes: tuple[str, ...]
    scenario: Scenario
    axis: ParameterAxis

    def _facts(self) -> Facts:
        return self._columns()

    def _columns(self) -> Columns:
        curves = {"reproduction": self.reproduction, "time_averaged": self.time_averaged}
        return beside(curves, {self.axis.name: self.values})


def periodic_rates(scenario: Scenario) -> Rates:
    """Return the model's definitions that depend on time but on no compartment, and repeat.

    Args:
        scenario: Of a model with a period. Its interventions are left aside.

    Returns:
        The times `.t` of one period, of shape (n,), and each rate's `.values` there by name. If the
        model defines no such rate, they are `.of_flows`, as multiples of their means.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("seasonal").scenario()
        >>> list(qcore.periodic_rates(s).values)[:3]
        ['beta_t', 'eta_t', 'eta_E_t']
    """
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
        return Rates(t, {x: first[k] for k, x in enumerate(names) if repeats[k]}, False, scenario)
    flows = zip(scenario.model.flows, system.flow_rates(t, anywhere, p).T, strict=True)
    return Rates(
        t, {x: rate / rate[:-1].mean() for x, rate in flows if np.ptp(rate) > 0}, True, scenario
    )


def radius_curve(scenario: Scenario) -> RadiusCurve:
    """Return the curve whose crossing of 1 defines a periodic model's R (Wang and Zhao, 2008).

    Args:
        scenario: Of a model with a period. Its interventions and imports are left aside.

    Returns:
        The `.ratios` λ by which new infections are divided, and the growth `.radii` ρ(W(ω, λ)) over
        one period, both of shape (25,). ρ is 1 where λ is `.reproduction`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("seasonal").scenario()
        >>> round(qcore.radius_curve(s).reproduction, 4)
        8.5304
    """
    rare = invasion(*_periodic(scenario), initial_state(scenario))
    R = rare.ratio()
    if R == 0:
        raise NotApplicableError("R is 0: no infection leads to another, so ρ never reaches 1.")
    ratios = R * np.geomspace(0.5, 2, _POINTS)
    logarithms = np.array([rare.log_radius(ratio) for ratio in ratios])
    radii = np.exp(np.where(np.abs(logarithms) < _LARGEST_LOG, logarithms, np.nan))
    return RadiusCurve(ratios, radii, R, rare.time_averaged, rare.log_radius(1.0), scenario)


def reproduction_curve(
    scenario: Scenario, name: str, low: float | None = None, high: float | None = None
) -> ReproductionCurve:
    """Return R along a parameter's range, beside the R of the time-averaged rates.

    Args:
        scenario: Its interventions and imports are left aside.
        name: The parameter.
        low: Its least value. The default is its slider's.
        high: Its greatest, likewise.

    Returns:
        `.values`, `.reproduction` and `.time_averaged`, of shape (25,), with NaN where R is
        undefined. The last two differ only with periodic rates.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> qcore.reproduction_curve(s, "beta", 0.1, 0.5).reproduction[::12].round(6)
        array([1., 3., 5.])
    """
    sweep = Sweep(scenario, axis_around(scenario, name, low, high))
    values, plain = sweep.axis.spaced(_POINTS), scenario.without_interventions()
    table, failure = np.full((_POINTS, 2), math.nan), ""
    for k, p in enumerate(sweep.vectors(values)):
        try:
            if scenario.model.periodic:
                rare = invasion(sweep.system, p, sweep.initial(p))
                table[k] = rare.ratio(), rare.time_averaged
            else:
                table[k] = reproduction_number(plain.replace({name: values[k]})).value
        except QcoreError as error:
            failure = str(error)
    if np.isnan(table).all():
        raise NotApplicableError(failure)
    notes = (f"The curve has gaps. {failure}",) if np.isnan(table[1:]).any() else ()
    return ReproductionCurve(values, table[:, 0], table[:, 1], notes, scenario, sweep.axis)


def _periodic(scenario: Scenario) -> tuple[System, Floats]:
    if not scenario.model.periodic:
        raise NotApplicableError("This needs periodic rates, and the model declares no period.")
    system = system_of(scenario.model)
    return system, system.vector(scenario.parameters, imports=False)
