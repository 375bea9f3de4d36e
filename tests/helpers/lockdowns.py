"""Cases and deaths under a lockdown, made without the engine."""

import datetime as dt
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from qcore.io.cases import parse_cases
from qcore.io.model_file.reader import parse_model

SIRD_TEXT = """
infected = ["I"]
compartments = { S = 999950, I = 50, R = 0, D = 0 }
parameters = { beta = 0.3, gamma = 0.1, mu = 0.002 }
outputs = { cases = "infection", deaths = "death" }
[flows]
infection = "S -> I: beta * S * I / 1000000"
recovery = "I -> R: gamma * I"
death = "I -> D: mu * I"
"""
SIRD = parse_model(SIRD_TEXT)
FIRST = dt.date(2020, 3, 2)  # a Monday


def totals(days, beta=0.45, gamma=0.2, mu=0.005, factor=0.3, start=24.4, end=np.inf):
    """Return a function of time that gives the cases and the deaths so far."""

    def slopes(t, state, rate):
        S, I, _ = state
        return -rate * S * I / 1e6, rate * S * I / 1e6 - (gamma + mu) * I, mu * I

    state, pieces = [999950, 50, 0], []
    for a, b in pairwise(sorted({0, min(start, days), min(end, days), days})):
        rate = beta * factor if start <= a < end else beta
        run = solve_ivp(
            slopes, (a, b), state, "DOP853", args=(rate,), dense_output=True, rtol=1e-11, atol=1e-9
        )
        state = run.y[:, -1]
        pieces.append((a, b, run.sol))

    def at(t):
        S, _, D = np.select(
            [t <= b for _, b, _ in pieces], [curve(t.clip(a, b)) for a, b, curve in pieces]
        )
        return np.array([999950 - S, D])

    return at


def daily(days=60, **values):
    """Return each day's cases and deaths."""
    return np.diff(totals(days, **values)(np.arange(days + 1.0)))


def dated(counts, first=FIRST, step=1):
    rows = (f"{first + dt.timedelta(step * i)},{x:.12g}\n" for i, x in enumerate(counts))
    return parse_cases("date,cases\n" + "".join(rows), kind="new", decimal=".")
