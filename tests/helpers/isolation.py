"""SIR with isolation, as a model file and as SciPy solves it under a schedule."""

import numpy as np
from scipy.integrate import solve_ivp

from qcore.io.model_file.reader import parse_model

ISOLATION = """
infected = ["I"]
compartments = { S = 990, I = 10, Q = 0, R = 0 }
parameters = { beta = 0.3, gamma = 0.1, delta = 0.0 }

[flows]
infection = "S -> I: beta * S * I / (S + I + R)"
isolation = "I -> Q: delta * I"
recovery = "I -> R: gamma * I"
release = "Q -> R: gamma * Q"
"""
DELTA = {"delta": (0, 0.5)}


def isolation(more=""):
    return parse_model(ISOLATION + more).scenario()


def slopes(state, delta):
    S, I, Q, R = state[:4]
    infection = 0.3 * S * I / (S + I + R)
    return [-infection, infection - (0.1 + delta) * I, delta * I - 0.1 * Q, 0.1 * (I + Q)]


def solved(begins, deltas, end, cost=lambda state, delta: 0.0):
    """Return S, I, Q, R and the cost so far, finely sampled, one row each."""
    state, parts = [990, 10, 0, 0, 0], []
    for start, stop, delta in zip(begins, [*begins[1:], end], deltas, strict=True):
        found = solve_ivp(
            lambda _, y, delta=delta: [*slopes(y, delta), cost(y, delta)],
            (start, stop), state, "DOP853", np.linspace(start, stop, 400), rtol=1e-11, atol=1e-11,
        )  # fmt: skip
        state = found.y[:, -1]
        parts.append(found.y)
    return np.hstack(parts)
