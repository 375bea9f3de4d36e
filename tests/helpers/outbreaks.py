"""A closed SIR model, and counts made from it without the engine."""

import numpy as np
from scipy.integrate import odeint

from qcore.io.cases import parse_cases
from qcore.io.model_file.reader import parse_model

SIR_TEXT = """
name = "SIR"
infected = ["I"]
[compartments]
S = 9990
I = 10
R = 0
[parameters]
beta = 0.3
gamma = 0.1
[flows]
infection = "S -> I: beta * S * I / (S + I + R)"
recovery = "I -> R: gamma * I"
"""
SIR = parse_model(SIR_TEXT)


def solve(times, beta=0.5, gamma=0.2, infected=10, cut=(np.inf, 1)):
    """Return S and I. From day cut[0] on, transmission is multiplied by cut[1]."""

    def slopes(state, t):
        new = beta * (cut[1] if t >= cut[0] else 1) * state.prod() / (9990 + infected)
        return -new, new - gamma * state[1]

    return odeint(slopes, [9990, infected], times, rtol=1e-11, atol=1e-11).T


def incidence(days=60, step=1, **values):
    return -np.diff(solve(np.arange(0, days + 1, step), **values)[0])


def as_cases(counts, step=1, kind="new"):
    rows = "".join(f"{step * (i + 1)},{count:.12g}\n" for i, count in enumerate(counts))
    return parse_cases("day,cases\n" + rows, kind=kind, decimal=".")
