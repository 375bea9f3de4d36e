"""The best schedule, against CasADi with IPOPT. Both start from the equations and end at a plan."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import casadi
import numpy as np

from benchmarks.table import Row, best_times, duration, faster
from qcore import load_model, optimal_schedule
from qcore.io.model_file.reader import parse_model

_MODEL = """
infected = ["I"]
compartments = { S = 990, I = 10, Q = 0, R = 0 }
parameters = { beta = 0.3, gamma = 0.1, delta = 0.0 }

[flows]
infection = "S -> I: beta * S * I / (S + I + R)"
isolation = "I -> Q: delta * I"
recovery = "I -> R: gamma * I"
release = "Q -> R: gamma * Q"
"""
_STEPS, _EVERY = 20, 7
_ACCURACY = 1e-3  # of the least cost
_MOST_SECONDS = 10
_copies = count()


def measure() -> Iterator[Row]:
    for work, capacity in (("Least quadratic cost", None), ("Least effort under a capacity", 60)):
        least = _ours(capacity)
        # The peer gets the fewest Runge–Kutta steps with which its cost is as accurate.
        parts = next(k for k in range(4, 50) if abs(_casadi(capacity, k) - least) < _ACCURACY)
        ours, theirs = best_times(
            lambda c=capacity: _ours(c),  # type: ignore[misc]
            lambda c=capacity, k=parts: _casadi(c, k),  # type: ignore[misc]
            seconds=3,
        )
        yield faster(f"{work}, 20 steps", ours, "CasADi with IPOPT", theirs, 1)

    scenario, controls = load_model("mass-quarantine").scenario(), {"gamma": (0.05, 1.0)}
    controls["beta"] = (0.15, 0.25)
    aims: dict[str, dict[str, Any]] = {
        "least effort under a capacity": {"below": {"hospital": 100_000}},
        "fewest deaths for a budget": {"fewest": "deaths", "budget": {"effort": 60}},
    }
    for words, aim in aims.items():
        (taken,) = best_times(lambda aim=aim: optimal_schedule(scenario, controls, 364, 7, **aim))  # type: ignore[misc]
        work = f"`mass-quarantine`, 52 steps of two controls: {words}"
        yield Row(work, duration(taken), "", "", f"< {_MOST_SECONDS} s", taken < _MOST_SECONDS)


def _ours(capacity: float | None) -> float:
    scenario = parse_model(f"{_MODEL}# {next(_copies)}").scenario()  # new, so that nothing is kept
    cost, below = ("delta", {"I": capacity}) if capacity else ("I + 2000 * delta^2", None)
    return optimal_schedule(
        scenario, {"delta": (0, 0.5)}, _STEPS * _EVERY, _EVERY, cost, below
    ).cost


def _casadi(capacity: float | None, parts: int) -> float:
    """Solve by multiple shooting, from one start, with the capacity held at each of `parts`."""
    x, delta = casadi.SX.sym("x", 5), casadi.SX.sym("delta")
    S, I, Q, R, _ = casadi.vertsplit(x)
    infection = 0.3 * S * I / (S + I + R)
    cost = delta if capacity else I + 2000 * delta**2
    slopes = -infection, infection - (0.1 + delta) * I, delta * I - 0.1 * Q, 0.1 * (I + Q), cost
    f, h = casadi.Function("f", [x, delta], [casadi.vertcat(*slopes)]), _EVERY / parts
    y, infected = x, []
    for _ in range(parts):
        k1 = f(y, delta)
        k2 = f(y + h / 2 * k1, delta)
        k3 = f(y + h / 2 * k2, delta)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(y + h * k3, delta))
        infected.append(y[1])
    step = casadi.Function("step", [x, delta], [y, casadi.vertcat(*infected)])

    problem, start, guess = casadi.Opti(), [990, 10, 0, 0, 0], np.full((1, _STEPS), 0.1)
    states, deltas = problem.variable(5, _STEPS), problem.variable(1, _STEPS)
    ends, heights = step.map(_STEPS)(casadi.horzcat(start, states[:, :-1]), deltas)
    problem.subject_to([casadi.vec(ends - states) == 0, problem.bounded(0, deltas, 0.5)])
    if capacity:
        problem.subject_to(casadi.vec(heights) <= capacity)
    problem.subject_to(casadi.vec(states[:4, :]) >= 0)
    problem.minimize(states[4, -1])
    problem.set_initial(deltas, guess)
    problem.set_initial(states, step.mapaccum(_STEPS)(start, guess)[0])
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return float(problem.solve().value(states[4, -1]))
