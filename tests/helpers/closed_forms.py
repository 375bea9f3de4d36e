"""R and the endemic equilibria of three papers, worked out by hand from their equations."""

from types import SimpleNamespace

import numpy as np
from numpy.polynomial import Polynomial


def quarantine_shape(values, force):
    """Return an equilibrium up to a factor, for a force of infection that may be a polynomial.

    The infected and recovered are per unit of force, which divides out the disease-free root.
    """
    v = SimpleNamespace(**values)
    S, Sq = v.r * force + v.psi_1 + v.mu, v.gamma
    E, Eq = S / (v.sigma_1 + v.mu), v.r * Sq / (v.sigma_2 + v.mu)
    I = v.sigma_1 * E / (v.alpha_1 + v.phi_1 + v.mu + v.delta_1)
    Iq = v.sigma_2 * Eq / (v.alpha_2 + v.phi_2 + v.mu + v.delta_2)
    H = (v.alpha_1 * I + v.alpha_2 * Iq) / (v.phi_3 + v.mu + v.delta_3)
    R = (v.phi_1 * I + v.phi_2 * Iq + v.phi_3 * H) / (v.psi_2 + v.mu)
    active = S + v.eta_q * Sq + force * (E + I + v.eta_q * (Eq + Iq) + v.eta_h * H + R)
    infectious = I + v.eta_1 * E + v.eta_q * (Iq + v.eta_2 * Eq) + v.eta_h * H
    state = [S, Sq, *(force * each for each in (E, Eq, I, Iq, H, R))]
    return state, active, v.beta * infectious


def quarantine_quadratic(values):
    """Return a2, a1, a0 of the paper's equation (7), up to a positive factor."""
    _, active, infectious = quarantine_shape(values, Polynomial([0, 1]))
    return np.append((active - infectious).coef, [0, 0])[:3]


def quarantine_reproduction(values):
    _, active, infectious = quarantine_shape(values, 0)
    return infectious / active


def quarantine_fold(values):
    """Return the beta at the fold, or None: the least of beta = active / infectious."""
    _, active, infectious = quarantine_shape({**values, "beta": 1}, Polynomial([0, 1]))
    roots = (active.deriv() * infectious - active * infectious.deriv()).trim().roots()
    forces = [root.real for root in roots if root.imag == 0 and root.real > 0]
    return active(forces[0]) / infectious(forces[0]) if forces else None


def quarantine_equilibria(values):
    a2, a1, a0 = quarantine_quadratic(values)
    if a1 * a1 < 4 * a0 * a2:
        return []
    q = -(a1 + np.copysign(np.sqrt(a1 * a1 - 4 * a0 * a2), a1)) / 2
    states = []
    for force in sorted([a2 / q, q / a0] if a0 else [a2 / q]):
        if force > 0:
            shape = np.array(quarantine_shape(values, force)[0])
            deaths = shape[4:7] @ [values["delta_1"], values["delta_2"], values["delta_3"]]
            states.append(shape * values["Pi"] / (values["mu"] * shape.sum() + deaths))
    return states


def siqs_reproduction(values):
    v = SimpleNamespace(**values)
    return values["lambda"] * v.b / (v.d + v.alpha * v.b) / (v.gamma + v.phi + v.d + v.d_1)


def siqs_equilibria(values):
    if siqs_reproduction(values) <= 1:
        return []
    v = SimpleNamespace(**values)
    leaving = v.gamma + v.phi + v.d + v.d_1
    S, ratio = leaving / (values["lambda"] - v.alpha * leaving), v.phi / (v.theta + v.d + v.d_1)
    I = (v.b - v.d * S) / ((v.d + v.d_1) * (1 + ratio))
    return [np.array([S, I, ratio * I])]


def siqr_reproduction(values):
    v = SimpleNamespace(**values)
    return v.beta * v.A / (v.d + v.alpha_1 * v.A) / (v.gamma + v.delta + v.d + v.d_1)


def siqr_equilibria(values):
    if siqr_reproduction(values) <= 1:
        return []
    v = SimpleNamespace(**values)
    leaving = v.gamma + v.delta + v.d + v.d_1
    S = Polynomial([v.A, -leaving]) / v.d
    balance = v.beta * S - leaving * (1 + v.alpha_1 * S) * Polynomial([1, v.alpha_2])
    c, b, a = np.append(balance.coef, 0)[:3]
    I = 2 * c / (np.sqrt(b * b - 4 * a * c) - b)  # the smaller root
    Q = v.delta * I / (v.mu + v.d + v.d_2)
    return [np.array([S(I), I, Q, (v.gamma * I + v.mu * Q) / v.d])]


FORMS = {
    "mass-quarantine": (quarantine_reproduction, quarantine_equilibria),
    "siqs": (siqs_reproduction, siqs_equilibria),
    "siqr": (siqr_reproduction, siqr_equilibria),
}


def random_scenario(model, rng, zeros=()):
    """Return a preset with every value moved by up to a factor of 5, and some of `zeros` at 0."""
    values = dict(model.preset(str(rng.choice(list(model.presets)))).parameters)
    for name, quantity in model.parameters.items():
        moved = (values[name] or 0.02) * 5 ** rng.uniform(-1, 1)
        values[name] = min(moved, quantity.limits[1])
        if name in zeros and rng.random() < 0.2:
            values[name] = 0.0
    return model.scenario(parameters=values)
