"""Small periodic models of users' own, and the seasonal equations written out for SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

from tests.helpers.small_models import model_of


def sis(forcing="1 + 0.8 * sin(2 * pi * t / omega)", more_flows=(), more=""):
    flows = [f"S -> I: beta * ({forcing}) * S * I * (1 + k * I)", "I -> S: gamma * I", *more_flows]
    values = {"beta": 0.3, "gamma": 0.1, "omega": 365, "k": 0}
    return model_of(["I"], "omega", {"S": 0.99, "I": 0.01}, values, flows, more)


def forced_seir():
    """Measles, in years."""
    flows = [
        "-> S: mu",
        "S -> E: 1800 * (1 + beta_1 * cos(2 * pi * t)) * S * I",
        "E -> I: 35.84 * E",
        "I -> R: 100 * I",
        *(f"{name} -> : mu * {name}" for name in "SEIR"),
    ]
    start = {"S": 0.06, "E": 0.001, "I": 0.001, "R": 0.938}
    return model_of(["E", "I"], "1", start, {"mu": 0.02, "beta_1": 0.03}, flows)


def seasonal_matrices(p, t):
    """F(t) and V(t) of the seasonal paper, for E, I, Q and H."""
    angle = 2 * np.pi * (t + p["shift"]) / p["period"]

    def rate(name):
        return p[name] * (1 + p[f"{name}_amplitude"] * np.sin(angle + p[f"{name}_phase"]))

    kappa, sigma, phi, alpha, eta = map(rate, ("kappa", "sigma", "phi", "alpha", "eta"))
    F = np.zeros((4, 4))
    F[0] = rate("eta_E"), 1, eta * p["epsilon_1"], eta * p["epsilon_2"]
    V = [
        [kappa + sigma, 0, 0, 0],
        [-kappa, rate("gamma_1") + phi + p["delta_1"], 0, 0],
        [-sigma, 0, alpha + rate("gamma_2"), 0],
        [0, -phi, -alpha, rate("gamma_3") + p["delta_2"]],
    ]
    return p["beta_0"] * (1.1 + p["amplitude"] * np.sin(angle)) * F, V + p["mu"] * np.eye(4)


def seasonal_radius(p, ratio):
    def slope(t, w):
        F, V = seasonal_matrices(p, t)
        return ((F / ratio - V) @ w.reshape(4, 4)).ravel()

    run = solve_ivp(slope, (0, p["period"]), np.eye(4).ravel(), "DOP853", rtol=1e-11, atol=1e-18)
    return np.abs(np.linalg.eigvals(run.y[:, -1].reshape(4, 4))).max()
