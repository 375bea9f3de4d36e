"""The SARS model in the ratios W1 = S/I, W2 = E/I and W3 = Q_A/I, where its outcomes are points.

Late in an outbreak transmission has fallen to β̃, and the ratios obey the paper's system (4.10).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import Run, simulate
from qcore.arrays import Complexes, Floats
from qcore.engine.system import LONG_RUN, system_of
from qcore.errors import NotApplicableError
from qcore.model import Scenario
from qcore.papers.hsu_hsieh.regimes import beta_tilde, bounds, outside_theorem, removal_rate

_RATIOS = "S", "E", "QA"
_HALVINGS = 26
_STARTS = np.geomspace(1 / 8, 8, 6)  # S/I, as multiples of the value that divides the outcomes
_FURTHEST = 1e6  # how far from the saddle's S/I that value is looked for


@dataclass(frozen=True)
class Attractor:
    """One of the paper's equilibria, which is stable while β̃ lies between `low` and `high`."""

    name: str
    meaning: str
    low: float
    high: float
    runs_out: bool


@dataclass(frozen=True, eq=False)
class Saddle:
    """The equilibrium E_c between the outcomes, at which S, E, Q_A and I all fall at `decay`."""

    ratios: Mapping[str, float]  # to I; without Q_A where it has no bearing on infection
    decay: float
    eigenvalues: Complexes  # by falling real part


@dataclass(frozen=True, eq=False)
class Portrait:
    """Runs past the saddle, as rows of (S/I, E/I)."""

    saddle: Saddle
    contained: tuple[Floats, ...]
    overrun: tuple[Floats, ...]
    dividing: tuple[Floats, ...]  # those that lead into the saddle
    dividing_ratio: float | None  # S/I at the start of the one with nobody in E or Q_A


def attractors(scenario: Scenario) -> tuple[Attractor, ...]:
    """Return the stable equilibria of the ratios. Whatever empties most slowly names each one."""
    L, A2 = _within_theorem(scenario)
    p = scenario.parameters
    removal, onset = removal_rate(p), p["mu"] + p["q_1"]
    found = [Attractor("E∞", "S outlasts the infected", 0.0, A2, False)]
    if p["alpha_A"] * p["q_1"] > 0 and p["gamma_1"] < min(removal, onset):
        turn = min(removal, onset)
        name, second = ("Ẽ0", "I") if removal <= onset else ("Ẽ2", "E and I")
        return (
            *found,
            Attractor("Ẽ12", "Q_A outlasts S, E and I, which fall together", L, turn, True),
            Attractor(name, f"Q_A outlasts {second}, and S goes first", turn, math.inf, True),
        )
    if removal <= onset:
        return *found, Attractor("E0", "I outlasts S and E", L, math.inf, True)
    return *found, Attractor("E23*", "E and I fall together, and outlast S", L, math.inf, True)


def ratios_to_infectious(scenario: Scenario, days: float) -> tuple[Floats, Mapping[str, Floats]]:
    """Return times, and S/I, E/I and Q_A/I at each: NaN where either is too small to divide."""
    run = simulate(scenario, times_to_draw(scenario, days))
    return run.t, dict(zip(_RATIOS, _ratios(run).T, strict=True))


def saddle(scenario: Scenario) -> Saddle:
    """Return the interior equilibrium that the paper conjectures to be a saddle."""
    L, A2 = _within_theorem(scenario)
    p, beta = scenario.parameters, beta_tilde(scenario)
    if not L * (1 + 1e-9) < beta < A2 * (1 - 1e-9):
        raise NotApplicableError(
            f"There is no saddle at these values. It exists while β̃ lies between L = {L:.4g} and "
            f"A2 = {A2:.4g}, and β̃ is {beta:.4g}."
        )
    removal, onset, leak = removal_rate(p), p["mu"] + p["q_1"], p["alpha_A"] * p["q_1"]

    def excess(decay: float) -> float:
        """The β̃ at which everything falls at `decay`, less β̃. It falls from A2 to L."""
        infectious = p["mu"] / (removal - decay) + (leak / (p["gamma_1"] - decay) if leak else 0)
        return decay + onset / infectious - beta

    slowest = min(removal, onset, p["gamma_1"] if leak else math.inf)
    decay = brentq(excess, 0, slowest * (1 - 1e-14), xtol=1e-300, disp=False)
    W2 = (removal - decay) / p["mu"]
    ratios = {"S": (onset - decay) * W2 / decay, "E": W2}
    if leak or p["gamma_1"] > decay:
        ratios["QA"] = p["q_1"] * W2 / (p["gamma_1"] - decay)

    limit = _limiting(scenario, ratios)
    system, names = system_of(limit.model), list(limit.initial)
    state = np.array(list(limit.initial.values()))
    J = system.jacobian(LONG_RUN, state, system.vector(limit.parameters))
    kept = [names.index(name) for name in ratios]
    # W = x / I, so W' = (x' - W I') / I.
    matrix = J[np.ix_(kept, kept)] - np.outer(state[kept], J[names.index("I"), kept])
    eigenvalues = np.linalg.eigvals(matrix).astype(complex) + decay
    return Saddle(ratios, decay, eigenvalues[np.argsort(-eigenvalues.real, kind="stable")])


def portrait(scenario: Scenario) -> Portrait:
    """Run the ratios from two lines of starts, and find on each the run that ends at the saddle."""
    point = saddle(scenario)
    growth, W1 = float(point.eigenvalues[0].real), point.ratios["S"]
    # Long enough to leave the saddle, yet short enough for I to remain a number.
    span = min(24 / growth, 500 / removal_rate(scenario.parameters))
    times = span * np.concatenate([[0], np.geomspace(1e-4, 1, 300)])

    def path(ratio: float, W2: float, at: Floats = times) -> Floats:
        rows = _ratios(simulate(_limiting(scenario, {"S": ratio, "E": W2}), at))[:, :2]
        return np.nan_to_num(rows)

    runs, dividing, dividing_ratio = [], [], None
    for W2 in (0.0, 2.2 * point.ratios["E"]):
        low, high = W1 / _FURTHEST, W1 * _FURTHEST
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if path(middle, W2, times[-1:])[0, 0] > W1 else (middle, high)
        rows = path(high, W2)
        distances = np.abs(rows / [W1, point.ratios["E"]] - 1).max(axis=1)
        found = distances.min() < 0.05
        if found:
            dividing.append(rows[: distances.argmin() + 1])
            dividing_ratio = high if W2 == 0 else dividing_ratio
        runs += [path(factor * (high if found else W1), W2) for factor in _STARTS]
    contained = tuple(rows for rows in runs if rows[-1, 0] > W1)
    overrun = tuple(rows for rows in runs if rows[-1, 0] <= W1)
    return Portrait(point, contained, overrun, tuple(dividing), dividing_ratio)


def _within_theorem(scenario: Scenario) -> tuple[float, float]:
    if known := bounds(scenario):
        return known
    raise NotApplicableError(
        f"The paper's theorem does not apply, because {outside_theorem(scenario)}."
    )


def _limiting(scenario: Scenario, ratios: Mapping[str, float]) -> Scenario:
    """Return the scenario whose transmission is β̃ throughout, started with I = 1."""
    start = dict.fromkeys(scenario.initial, 0.0) | {**ratios, "I": 1.0}
    values = {"beta": beta_tilde(scenario), "c": 1, "a": 0}
    return scenario.without_interventions().replace(values, start)


def _ratios(run: Run) -> Floats:
    above, below = np.column_stack([run[name] for name in _RATIOS]), run["I"][:, None]
    known = (above > 1e-270) & (below > 1e-270)
    return np.divide(above, below, out=np.full_like(above, np.nan), where=known)
