"""Hsu and Hsieh's SARS model: is the outbreak contained, or do the susceptibles run out?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from types import MappingProxyType
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from qcore import limits
from qcore.analysis.final_state import VANISHED, doubling_spans, halved
from qcore.analysis.reproduction import reproduction_number
from qcore.analysis.threshold import ReproductionNumber
from qcore.arrays import Floats
from qcore.engine.system import system_of
from qcore.errors import InputError, NotApplicableError, SolverError
from qcore.scenario import Scenario

Fate = Literal["dies out", "depends on the start", "runs out"]

SMALL_SEED, LARGE_SEED = 1e-4, 0.5  # shares infectious at the start of the escape curves
_EXTREME_SEEDS = 1e-6, 0.999
_REDRAWN = "S", "E", "QA", "I", "P"  # the people whom a seed divides between S and I

_CURVE_POINTS = 31
_CURVE_HALVINGS = 5
_CURVE_RISE = 0.03  # the largest step in a share that is left unresolved
_CURVE_HORIZON = 3e6


@dataclass(frozen=True)
class SarsOutlook:
    """What becomes of an outbreak. `L` and `A2` bound `beta_tilde`, where the theorem applies."""

    reproduction: ReproductionNumber
    final_reproduction: float | None
    fate: Fate
    runs_out_today: bool
    never_infected: float  # a share of the initial population
    beta_tilde: float
    L: float | None
    A2: float | None
    notes: tuple[str, ...]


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


def outlook(scenario: Scenario) -> SarsOutlook:
    """Return the outcome from every start and from today's, with no interventions."""
    scenario = scenario.without_interventions()
    people = _population(scenario)
    reproduction = reproduction_number(scenario)
    left, settled = susceptibles_left(scenario)
    beta, limits_of_beta = beta_tilde(scenario), bounds(scenario)
    notes = []
    runs_out = left == 0 and scenario.initial["S"] > 0
    if limits_of_beta is None:
        L = A2 = None
        fate = _fate_from_runs(scenario, runs_out)
        notes.append(
            f"The paper's theorem does not apply, because {outside_theorem(scenario)}. "
            "The outcome comes from runs with a small seed, a large one and today's start."
        )
    else:
        L, A2 = limits_of_beta
        fate = "runs out" if beta > A2 else "dies out" if beta <= L else "depends on the start"
        if math.isclose(beta, L, rel_tol=1e-12) and math.isclose(beta, A2, rel_tol=1e-12):
            fate = _fate_from_runs(scenario, runs_out)  # the theorem is silent at R = 1
        runs_out = runs_out and fate != "dies out"
    final = None
    if settled:
        # R_Q depends on the state through the public response alone.
        a, removed = scenario.parameters["a"], scenario.initial["R"] + scenario.initial["D"]
        final = reproduction.value * (1 + a * removed) / (1 + a * (_everyone(scenario) - left))
    else:
        runs_out = fate == "runs out"
        notes.append(
            f"The outbreak is still smouldering after {limits.MAX_TIME:,.0f} days. The share "
            "never infected is the share by then."
        )
    return SarsOutlook(
        reproduction, final, fate, runs_out, left / people, beta, L, A2, tuple(notes)
    )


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


def susceptibles_left(
    scenario: Scenario,
    *,
    tolerance: float = 1e-7,
    negligible: float = VANISHED,
    horizon: float = limits.MAX_TIME,
) -> tuple[float, bool]:
    """Return the limit of S, and whether it was reached. S only falls, so the rest can be left."""
    infected = system_of(scenario.model).infected
    for _, rows in doubling_spans(scenario, tolerance, horizon):
        before, after = rows[0, 0], float(rows[-1, 0])
        if after <= negligible:
            return 0.0, True
        ending = halved(rows) | (rows[0] == rows[-1])
        if before - after <= tolerance * after and ending[infected].all():
            return after, True
    return after, False


def escape_curve(scenario: Scenario, name: str, low: float, high: float) -> EscapeCurve:
    """Return the share never infected as a parameter runs from `low` to `high`."""
    scenario = scenario.without_interventions()
    quantity = scenario.model.parameter(name)
    low, high = quantity.checked(low), quantity.checked(high)
    if not low < high:
        raise InputError(f"The range of {quantity.title} must rise, not run {low:g} to {high:g}.")

    def at(value: float) -> Scenario:
        return scenario.replace({name: value})

    spread = np.geomspace if quantity.logarithmic and low > 0 else np.linspace
    grid = spread(low, high, _CURVE_POINTS).tolist()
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
            left, settled = susceptibles_left(
                seeded(scenario, seed),
                tolerance=1e-5,
                negligible=1e-7 * people,
                horizon=_CURVE_HORIZON,
            )
        except SolverError:
            continue
        if settled:
            shares[k] = left / people
    return shares


def _marks(at: Callable[[float], Scenario], grid: list[float]) -> Mapping[str, float]:
    def excess(value: float, which: int) -> float:
        known = bounds(changed := at(value))
        return beta_tilde(changed) - known[which] if known else math.nan

    # A rate of exactly 0 lies outside the theorem, but its neighbours do not.
    grid = [grid[0], grid[0] + 1e-9 * (grid[1] - grid[0]), *grid[1:]]
    marks: dict[str, float] = {}
    for which, label in enumerate(("L", "A2")):
        for (a, left), (b, right) in pairwise((value, excess(value, which)) for value in grid):
            if left * right <= 0 and left != right and label not in marks:
                marks[label] = brentq(excess, a, b, args=(which,), xtol=1e-300, disp=False)
    return MappingProxyType(marks)


def _fate_from_runs(scenario: Scenario, runs_out_today: bool) -> Fate:
    small, large = (
        susceptibles_left(seeded(scenario, seed), tolerance=1e-5)[0] == 0 for seed in _EXTREME_SEEDS
    )
    spreads_today = scenario.initial["S"] > 0 and any(
        scenario.initial[name] for name in ("E", "I", "QB")
    )
    if small and large and (runs_out_today or not spreads_today):
        return "runs out"
    return "depends on the start" if small or large or runs_out_today else "dies out"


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
