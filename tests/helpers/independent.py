"""Solve a model with SciPy alone: none of the engine's tape, kernels or steppers."""

from functools import cache
from itertools import pairwise

import numpy as np
import sympy
from scipy.integrate import odeint

_FUNCTIONS = {
    "Absolute": abs, "Least": min, "Greatest": max,
    "Below": lambda a, b: a < b, "NotAbove": lambda a, b: a <= b,
}  # fmt: skip


@cache
def _rates(model):
    definitions = [(sympy.Symbol(name), each) for name, each in model.definitions.items()]

    def in_full(rate):
        for symbol, each in reversed(definitions):
            rate = rate.xreplace({symbol: each})
        # An empty population has no infections.
        return rate.replace(lambda x: x.is_Pow and x.exp == -1, lambda x: 1 / (x.base + 1e-200))

    names = [sympy.Symbol(name) for name in ("t", *model.compartments, *model.parameters)]
    rates = [in_full(flow.rate) for flow in model.flows.values()]
    return sympy.lambdify(names, rates, [_FUNCTIONS, "math"], dummify=True, cse=True)


class Solved:
    """A run at the times `t`, with the totals of each flow and of the risk to one susceptible."""

    def __init__(self, scenario, t):
        self.model = model = scenario.model
        self.t, names, rates_of = (
            np.asarray(t, dtype=float),
            list(model.compartments),
            _rates(model),
        )
        changes = np.array([[flow.change(name) for flow in model.flows.values()] for name in names])
        self.ill = np.isin(names, model.infected)
        infects = np.isin(list(model.flows), model.new_infections)
        susceptible = np.isin(names, model.susceptible)

        def slopes(y, time, values):
            x = np.maximum(y[: len(names)], 0)
            rates = np.array(rates_of(time, *x.tolist(), *values))
            risk = rates @ infects / (x @ susceptible + 1e-200)
            return np.concatenate([changes @ rates, rates, [risk]])

        y = np.concatenate([list(scenario.initial.values()), np.zeros(len(infects) + 1)])
        atol = np.where(np.arange(len(y)) < len(names), 1e-150, 1e-9)
        cuts = [0, *(x for x in scenario.intervention_times if 0 < x < self.t[-1]), self.t[-1]]
        rows = np.tile(y, (len(self.t), 1))
        for start, end in pairwise(cuts):
            inside = (start < self.t) & (self.t <= end)
            values = (list(scenario.parameters_at(start).values()),)
            times = [start, *self.t[inside], end]
            path = odeint(slopes, y, times, values, rtol=1e-9, atol=atol, mxstep=10**6, h0=1e-9)
            rows[inside], y = path[1:-1], path[-1]
        self.states, self.risk = rows[:, : len(names)], rows[:, -1]
        self.totals = dict(zip(model.flows, rows[:, len(names) : -1].T, strict=True))
        self.infected = self.states @ self.ill
        self.new = rows[:, len(names) : -1] @ infects

    def at(self, time):
        """The number infected."""
        return np.interp(time, self.t, self.infected)
