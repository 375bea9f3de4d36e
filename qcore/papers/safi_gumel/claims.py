"""Safi and Gumel's mass quarantine: the quadratic for the endemic equilibria, and the theorems."""

import math
from collections.abc import Mapping

from qcore.analysis.equilibria.find import equilibria
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.simulation import simulate
from qcore.errors import NotApplicableError
from qcore.model import Scenario
from qcore.papers.paper import Check, Theorem, against, from_formula, paper_in

PAPER = paper_in(__package__)
QUADRATIC = ("a_0", "a_1", "a_2", "Delta", "U_1", "U_2", "K", "k_6")


def forces(values: Mapping[str, float]) -> list[float]:
    """Return the positive roots of the quadratic, ascending: each equilibrium's force."""
    a0, a1, a2, discriminant = (values[name] for name in ("a_0", "a_1", "a_2", "Delta"))
    if not discriminant >= 0:
        return []
    # This form loses no digits to cancellation, and holds for a0 = 0.
    half = -(a1 + math.copysign(math.sqrt(discriminant), a1)) / 2
    roots = [top / bottom for top, bottom in ((a2, half), (half, a0)) if bottom]
    return sorted({root for root in roots[: 1 if discriminant == 0 else 2] if root > 0})


def theorem_2(values: Mapping[str, float]) -> tuple[str, str]:
    """Return the case of Theorem 2 that holds, and why."""
    a1, a2, discriminant = values["a_1"], values["a_2"], values["Delta"]
    if a2 < 0:
        return "(i)", "a_2 < 0, so there is exactly one endemic equilibrium"
    if math.isnan(discriminant):
        raise NotApplicableError("The quadratic's coefficients are too large to compute.")
    if a1 >= 0:
        return "(iv)", "a_1 ≥ 0 and a_2 ≥ 0, so there is no endemic equilibrium"
    if a2 == 0 or discriminant == 0:
        zero = "a_2" if a2 == 0 else "Δ"
        return "(ii)", f"a_1 < 0 and {zero} = 0, so there is exactly one endemic equilibrium"
    if discriminant > 0:
        return "(iii)", "a_2 > 0, a_1 < 0 and Δ > 0, so there are two endemic equilibria"
    return "(iv)", "a_2 > 0 and Δ < 0, so there is no endemic equilibrium"


def a1_at_threshold(scenario: Scenario) -> float:
    """Return a1 with β set so that R_q = 1, or NaN if no β does that. Negative means backward."""
    v = PAPER.values(scenario)
    per_beta = v["v_1"] * v["T_1"] + v["r"] * v["v_2"] * v["T_2"]
    if not per_beta > 0:
        return math.nan
    return v["a_1"] + v["K"] * v["r"] * v["T_1"] * (v["beta"] - 1 / per_beta)


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies."""
    v = PAPER.values(scenario)
    R, current = v["R_q"], against("R_q", v["R_q"])
    case, why = theorem_2(v)
    a1 = a1_at_threshold(scenario)
    return [
        Theorem("Lemma 2", "If R_q < 1, a small outbreak dies out.", R < 1, current),
        Theorem(
            f"Theorem 2 {case}", "The signs of a_1, a_2 and Δ count the equilibria.", True, why
        ),
        Theorem(
            "Theorem 3",
            "If r = 0 and R_q ≤ v_1 < 1, every outbreak dies out.",
            v["r"] == 0 and R <= v["v_1"] < 1,
            f"r = {v['r']:g}" if v["r"] else f"r = 0 and {against('R_q', R, v['v_1'], 'v_1')}",
        ),
        Theorem("Theorem 4", "If R_q > 1, the disease persists.", R > 1, current),
        Theorem(
            "Theorem 5",
            "The bifurcation at R_q = 1 is backward if a_1 < 0 there (our form of the condition).",
            a1 < 0,
            "no β makes R_q = 1" if math.isnan(a1) else f"at R_q = 1, {against('a_1', a1, 0)}",
        ),
    ]


def checks() -> list[Check]:
    """Return the paper's formulas on the backward preset, since it prints no numbers."""
    scenario = PAPER.model.scenario("backward")
    v = PAPER.values(scenario)
    rows = [from_formula("R_q, backward preset", v["R_q"], reproduction_number(scenario).value)]
    endemic = [each.state for each in equilibria(scenario) if each.endemic]
    for which, root, state in zip(("lower", "upper"), forces(v), endemic, strict=True):
        force = simulate(scenario.replace(initial=state), [0])["infection"][0] / state["S"]
        rows.append(from_formula(f"Force of infection (7), {which} equilibrium", root, force))
    force, upper = forces(v)[-1], endemic[-1]
    staying = v["r"] * force + v["psi_1"] + v["mu"]
    printed_S = (
        v["Pi"] * staying / (staying * (force + v["gamma"] + v["mu"]) - v["gamma"] * v["psi_1"])
    )
    return [
        *rows,
        from_formula(
            "S/S_q (6), upper equilibrium", staying / v["gamma"], upper["S"] / upper["Sq"]
        ),
        from_formula(
            "S (6), upper equilibrium",
            printed_S,
            upper["S"],
            "The formula leaves out those who lose their immunity.",
        ),
    ]
