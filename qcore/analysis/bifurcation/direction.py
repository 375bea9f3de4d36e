"""Which way does the endemic branch leave the threshold?

With transmission scaled to put R near 1, the number infected y obeys y' = b (R - 1) y + a y² / 2 on
the centre manifold. See Castillo-Chavez and Song (2004), Theorem 4.1.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy

from qcore.analysis.axis import ParameterAxis, axis_around, axis_between
from qcore.analysis.bifurcation.thresholds import DiseaseFreeBranch
from qcore.analysis.conservation import Laws, conservation_laws, counters
from qcore.analysis.reproduction.disease_free import disease_free_state, require_steady_rates
from qcore.analysis.reproduction.next_generation import infection_matrices
from qcore.analysis.reproduction.number import reproduction_at
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import INFECTION_SCALE, LONG_RUN, Formulas, System, interpreted, system_of
from qcore.errors import InputError, NotApplicableError
from qcore.formulas.calculus import Calculus
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

_SINGULAR = 1e13


@dataclass(frozen=True)
class Direction:
    """The centre-manifold coefficients at R = 1."""

    a: float
    b: float
    scale: float  # the factor on transmission that brings R to 1

    @property
    def backward(self) -> bool:
        """Whether the endemic branch leaves towards R < 1."""
        return self.a * self.b > 0


@dataclass(frozen=True, eq=False)
class DirectionCurve:
    """The coefficient a along one parameter, with R held at 1, and where it changes sign."""

    values: Floats
    a: Floats  # NaN where it is undefined
    changes: tuple[float, ...]
    backward: tuple[tuple[float, float], ...]  # ranges of the parameter


@dataclass(frozen=True, eq=False)
class BifurcationDirection(Result, Direction):
    """The direction at the current values, and perhaps along a parameter's range."""

    scenario: Scenario
    axis: ParameterAxis | None
    curve: DirectionCurve | None

    def _facts(self) -> Facts:
        along = {"changes": self.curve.changes} if self.curve else {}
        return {"backward": self.backward, "a": self.a, "b": self.b, "scale": self.scale, **along}

    def _columns(self) -> Columns:
        if self.axis and self.curve:
            return beside({"a": self.curve.a}, {self.axis.name: self.curve.values})
        return super()._columns()


def bifurcation_direction(
    scenario: Scenario, name: str | None = None, low: float | None = None, high: float | None = None
) -> BifurcationDirection:
    """Return whether the bifurcation at R = 1 is forward or backward.

    These are the coefficients of Castillo-Chavez and Song (2004), from exact second derivatives,
    with transmission scaled to bring R to 1.

    Args:
        scenario: Of a model without periodic rates. Its interventions and imports are left aside.
        name: A parameter along which to follow the direction too.
        low: Its least value. The default is its slider's.
        high: Its greatest, likewise.

    Returns:
        `.backward`, the coefficients `.a` and `.b`, and the `.scale` on transmission. With a
        `name`, the `.curve` has `.values` and `.a` of shape (n,), and the values at which it
        `.changes`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model("mass-quarantine").scenario("backward")
        >>> found = qcore.bifurcation_direction(s, "r", 0, 1)
        >>> found.backward, [round(value, 4) for value in found.curve.changes]
        (True, [0.0154])
    """
    system = _steady_system(scenario)
    p = system.vector(scenario.parameters, imports=False)
    here = direction_at(system, p, initial_state(scenario))
    if name is None and (low, high) != (None, None):
        raise InputError("Name the parameter whose range `low` and `high` are.")
    axis = None if name is None else axis_around(scenario, name, low, high)
    curve = direction_curve(scenario, axis.name, axis.low, axis.high) if axis else None
    return BifurcationDirection(here.a, here.b, here.scale, scenario, axis, curve)


def direction_curve(scenario: Scenario, name: str, low: float, high: float) -> DirectionCurve:
    """Return a across a parameter's range, and every value at which the direction changes."""
    system, axis = _steady_system(scenario), axis_between(scenario.model, name, low, high)
    sweep = DiseaseFreeBranch(scenario, axis)

    def a_at(value: float) -> float:
        (p,) = sweep.vectors(value)
        return direction_at(system, p, sweep.initial(p)).a

    grid = sweep.grid[:: 6 if system.very_large else 1]
    a = np.array(list(map(Scan(a_at), grid)))
    noise = 1e-11 * np.nanmax(np.abs(a), initial=1e-300)
    scan = Scan(a_at, zip(grid, a, strict=True), noise=noise)
    changes = scan.roots()
    ranges = pairwise([axis.low, *changes, axis.high])
    backward = tuple(each for each in ranges if scan(sum(each) / 2) > 0)
    return DirectionCurve(grid, a, tuple(changes), backward)


def _steady_system(scenario: Scenario) -> System:
    if scenario.model.periodic:
        raise NotApplicableError("The coefficients a and b are for models with constant rates.")
    system = system_of(scenario.model)
    require_steady_rates(system, system.vector(scenario.parameters))
    return system


def direction_at(system: System, p: Floats, initial: Floats) -> Direction:
    """Return a and b for one parameter vector, with imports off."""
    state = disease_free_state(system, p, initial)
    R = reproduction_at(system, state, p)
    if R == 0:
        raise NotApplicableError("R is 0, so no amount of transmission brings it to 1.")
    laws = conservation_laws(system, p, state, ~counters(system))
    p = p.copy()
    p[INFECTION_SCALE] = 1 / R
    F, V = infection_matrices(system, LONG_RUN, state, p)
    right, left = _neutral_vector(F - V), _neutral_vector((F - V).T)
    w = _whole_direction(system, system.jacobian(LONG_RUN, state, p), right, laws)
    curvatures = _curvatures(system)(LONG_RUN, np.concatenate([state, w, [0.0]]), p[:-2])
    factors = [{"import": 0, "infection": 1 / R, "other": 1}[part.role] for part in system.parts]
    with np.errstate(all="ignore"):
        v = left / (left @ right)
        a = float(v @ system.part_changes[system.infected] @ (curvatures * factors))
    if not math.isfinite(a):
        raise NotApplicableError("A rate has no second derivative at the disease-free state.")
    return Direction(a, float(v @ F @ right), 1 / R)


def _neutral_vector(matrix: Floats) -> Floats:
    """Return the eigenvector that neither grows nor decays, with entries that add up to 1."""
    rates, vectors = np.linalg.eig(matrix)
    if (rates.real > -np.abs(rates).max() / _SINGULAR).sum() > 1:
        raise NotApplicableError(
            "At R = 1 more than one kind of infection neither grows nor fades, so the threshold "
            "has no single direction."
        )
    vector = vectors[:, rates.real.argmax()].real
    return vector / vector.sum()  # type: ignore[no-any-return]


def _whole_direction(system: System, jacobian: Floats, infected: Floats, laws: Laws) -> Floats:
    """Extend a neutral direction to the uninfected compartments, which follow the infected."""
    rows = jacobian.copy()
    rows[laws.pivots] = laws.weights
    others = ~system.infected & ~counters(system)
    block = rows[np.ix_(others, others)]
    if not np.isfinite(rows).all() or (others.any() and np.linalg.cond(block) > _SINGULAR):
        raise NotApplicableError(
            "Nothing draws the population back to one disease-free state, so no single endemic "
            "branch leaves it at R = 1."
        )
    w = np.zeros(system.size)
    w[system.infected] = infected
    w[others] = np.linalg.solve(block, -rows[others] @ w)
    return w


@lru_cache(maxsize=24)
def _curvatures(system: System) -> Formulas:
    """Return each rate's second derivative along a direction. The state is (x, direction, 0)."""
    model, step = system.model, sympy.Symbol("#step")
    x, w = ([sympy.Symbol(f"#{kind} {name}") for name in model.compartments] for kind in "xw")
    moved = {name: x[k] + step * w[k] for k, name in enumerate(model.compartments)}
    calculus = Calculus({**moved, **model.definitions})
    slopes = [calculus.derivative(part.rate, step) for part in system.parts]
    curvatures = [calculus.derivative(slope, step) for slope in slopes]
    return interpreted(curvatures, calculus, [*x, *w, step], system.parameters)
