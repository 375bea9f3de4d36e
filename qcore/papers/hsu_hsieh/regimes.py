"""Hsu and Hsieh's bounds L and A2, and who escapes on either side of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from qcore.analysis.axis import axis_between
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.roots import Scan
from qcore.arrays import Floats
from qcore.errors import NotApplicableError, SolverError
from qcore.model import Scenario

SMALL_SEED, LARGE_SEED = 1e-4, 0.5  # shares infectious at the start of the escape curves
_REDRAWN = "S", "E", "QA", "I", "P"  # the people whom a seed divides between S and I

_CURVE_POINTS = 31
_CURVE_HALVINGS = 5
_CURVE_RISE = 0.03  # the largest step in a share that is left unresolved
_CURVE_HORIZON = 3e6


@dataclass(frozen=True, eq=False)
class EscapeCurve:
    """The share never infected, from two seeds, at each of a parameter's `values`."""

    values: Floats
    beta_tilde: Floats
    reproduction: Floats  # NaN where undefined
    small_seed: Floats  # NaN where the run did not settle
    large_seed: Floats
    marks: Mapping[str, float]  # "L" or "A2" -> the parameter's value where β̃ meets it
    notes: tuple[str, ...]


def beta_tilde(scenario: Scenario) -> float:
    """Return βc / (1 + aN): transmission once everyone, imported cases too, has been ill."""
    p = scenario.parameters
    return p["beta"] * p["c"] / (1 + p["a"] * _everyone(scenario))


def outside_theorem(scenario: Scenario) -> str | None:
    """Return why L and A2 do not decide the outcome, or None if they do."""
    p, initial = scenario.parameters, scenario.initial
    reasons = {
        "cases are imported": p["imports"] * p["imports_until"] > 0,
        "isolated cases still infect (α_P > 0)": p["alpha_P"] > 0,
        "travellers are in quarantine at the start": initial["QB"] > 0,
        "quarantine holds infectious people but takes in nobody": (
            p["q_1"] == 0 and p["alpha_A"] * initial["QA"] > 0
        ),
        "a stage of the illness never ends": 0 in (p["mu"], p["gamma_1"], removal_rate(p)),
    }
    return " and ".join(reason for reason, holds in reasons.items() if holds) or None


def removal_rate(p: Mapping[str, float]) -> float:
    """Return q̃, the rate at which people leave I."""
    return p["sigma_1"] + p["rho_1"] + p["gamma_3"]


def bounds(scenario: Scenario) -> tuple[float, float] | None:
    """Return L and A2, between which β̃ lets the start decide, or None outside the theorem."""
    if outside_theorem(scenario):
        return None
    p = scenario.parameters
    mu, gamma_1, leak = p["mu"], p["gamma_1"], p["alpha_A"] * p["q_1"]
    removal, onset = removal_rate(p), mu + p["q_1"]
    A2 = onset / (mu / removal + leak / gamma_1)
    L = min(removal, gamma_1 if leak else math.inf)
    if onset < L:
        W2 = (removal - onset) / mu
        L = onset * (1 + W2 / (1 + (leak * W2 / (gamma_1 - onset) if leak else 0)))
    return min(L, A2), A2


def seeded(scenario: Scenario, share: float) -> Scenario:
    """Return the same population, with `share` of those not yet removed infectious at the start."""
    people = sum(scenario.initial[name] for name in _REDRAWN)
    start = dict.fromkeys(_REDRAWN, 0.0) | {"S": (1 - share) * people, "I": share * people}
    return scenario.replace(initial=start)


def escape_curve(scenario: Scenario, name: str, low: float, high: float) -> EscapeCurve:
    """Return the share never infected as a parameter runs from `low` to `high`."""
    scenario = scenario.without_interventions()

    def at(value: float) -> Scenario:
        return scenario.replace({name: value})

    grid = axis_between(scenario.model, name, low, high).spaced(_CURVE_POINTS).tolist()
    shares = {value: _escaping(at(value)) for value in grid}
    for _ in range(_CURVE_HALVINGS):
        for a, b in pairwise(sorted(shares)):
            if (np.abs(shares[a] - shares[b]) > _CURVE_RISE).any():
                shares[(a + b) / 2] = _escaping(at((a + b) / 2))
    values = sorted(shares)
    small, large = np.array([shares[value] for value in values]).T
    notes = []
    if np.isnan(small + large).any():
        notes.append("The curve has gaps where the outbreak is too slow to follow to its end.")
    if reason := outside_theorem(at(grid[1])):
        notes.append(f"L and A2 do not apply, because {reason}.")
    return EscapeCurve(
        np.array(values),
        np.array([beta_tilde(at(value)) for value in values]),
        np.array([_reproduction_or_nan(at(value)) for value in values]),
        small,
        large,
        _marks(at, grid),
        tuple(notes),
    )


def _escaping(scenario: Scenario) -> Floats:
    """Return the shares never infected from the two seeds, as exactly as a plot can show."""
    people, known = _population(scenario), bounds(scenario)
    if known and beta_tilde(scenario) > known[1]:
        return np.zeros(2)
    shares = np.full(2, np.nan)
    for k, seed in enumerate((SMALL_SEED, LARGE_SEED)):
        try:
            end, settled = susceptibles_left(
                seeded(scenario, seed), 1e-5, 1e-7 * people, _CURVE_HORIZON
            )
        except SolverError:
            continue
        if settled:
            shares[k] = end["S"] / people
    return shares


def _marks(at: Callable[[float], Scenario], grid: list[float]) -> Mapping[str, float]:
    def excess(value: float, which: int) -> float:
        known = bounds(changed := at(value))
        return beta_tilde(changed) - known[which] if known else math.nan

    # A rate of exactly 0 lies outside the theorem, but its neighbours do not.
    grid = [grid[0], grid[0] + 1e-9 * (grid[1] - grid[0]), *grid[1:]]
    marks: dict[str, float] = {}
    for which, label in enumerate(("L", "A2")):
        known = [(value, excess(value, which)) for value in grid]
        if roots := Scan(partial(excess, which=which), known).roots(1e-14):
            marks[label] = roots[0]
    return MappingProxyType(marks)


def _reproduction_or_nan(scenario: Scenario) -> float:
    try:
        return reproduction_number(scenario).value
    except NotApplicableError:
        return math.nan


def _population(scenario: Scenario) -> float:
    if not any(scenario.initial[name] for name in _REDRAWN):
        raise NotApplicableError("Nobody can catch the disease: give S an initial value above 0.")
    return sum(scenario.initial.values())


def _everyone(scenario: Scenario) -> float:
    p = scenario.parameters
    return sum(scenario.initial.values()) + p["imports"] * p["imports_until"]
