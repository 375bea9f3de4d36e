"""The seasonal model's R0 and diagram, against the paper's methods."""

import math
import time
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import bisect

from benchmarks.peers import Peers
from benchmarks.table import Row, best_times, faster
from qcore import bifurcation_diagram, load_model, reproduction_number
from qcore.arrays import Floats
from qcore.model import Scenario


def measure() -> Iterator[Row]:
    scenario = load_model("seasonal").scenario("fig-3")
    if not math.isclose(
        _bisection(scenario.parameters), reproduction_number(scenario).value, rel_tol=1e-6
    ):
        raise SystemExit("The two values of the Floquet R0 disagree.")
    ours, theirs = best_times(
        lambda: reproduction_number(scenario), lambda: _bisection(scenario.parameters)
    )
    yield faster("Floquet R0", ours, "`solve_ivp` with bisection", theirs, 100)

    low, high = scenario.model.parameters["beta_0"].slider
    (ours,) = best_times(lambda: bifurcation_diagram(scenario, "beta_0", low, high))
    theirs = _long_runs(scenario, np.linspace(low, high, 51)[1:])
    peer = "libRoadRunner, 5,000 periods at 50 values"
    yield faster("Seasonal diagram in β0", ours, peer, theirs, 20)


def _bisection(p: Mapping[str, float]) -> float:
    """Find the λ at which the monodromy matrix of w' = (F / λ - V) w has spectral radius 1."""
    V = np.diag(
        [
            p["kappa"] + p["sigma"],
            p["gamma_1"] + p["phi"] + p["delta_1"],
            p["alpha"] + p["gamma_2"],
            p["gamma_3"] + p["delta_2"],
        ]
    ) + p["mu"] * np.eye(4)
    V[1, 0], V[2, 0], V[3, 1], V[3, 2] = -p["kappa"], -p["sigma"], -p["phi"], -p["alpha"]
    F = np.zeros((4, 4))
    F[0] = p["eta_E"], 1, p["eta"] * p["epsilon_1"], p["eta"] * p["epsilon_2"]

    def excess(ratio: float) -> float:
        def slope(t: float, w: Floats) -> Floats:
            season = math.sin(2 * math.pi * (t + p["shift"]) / p["period"])
            beta = p["beta_0"] * (1.1 + p["amplitude"] * season)
            return np.ravel((beta / ratio * F - V) @ w.reshape(4, 4))

        end = solve_ivp(slope, (0, p["period"]), np.eye(4).ravel(), rtol=1e-8, atol=1e-11).y[:, -1]
        return float(np.abs(np.linalg.eigvals(end.reshape(4, 4))).max() - 1)

    return float(bisect(excess, 0.1, 100, rtol=1e-7))


def _long_runs(scenario: Scenario, values: Floats) -> float:
    """Return the time that it takes to run until the cycle has settled, at each value of β0."""
    period = scenario.parameters["period"]
    runner = Peers(scenario, np.zeros(1)).runner(1e-8)
    started = time.perf_counter()
    for value in values:
        runner.reset()
        runner["beta_0"] = value
        runner.simulate(0, 4999 * period, 2)
        runner.simulate(4999 * period, 5000 * period, 50)
    return time.perf_counter() - started
