"""Joshi, Sharma and Prajapati's SIQS model: its theorems and its formulas."""

from qcore.analysis.equilibria.find import equilibria
from qcore.analysis.reproduction.number import reproduction_number
from qcore.model import Scenario
from qcore.papers.paper import Check, Theorem, against, from_formula, paper_in

PAPER = paper_in(__package__)


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies."""
    v = PAPER.values(scenario)
    R, current = v["R_q"], against("R_q", v["R_q"])
    return [
        Theorem("Theorems 4.1 and 5.1", "If R_q < 1, every outbreak dies out.", R < 1, current),
        Theorem(
            "Theorem 4.1",
            "If R_q > 1, the disease persists, and the endemic equilibrium is locally stable.",
            R > 1,
            current,
        ),
        Theorem(
            "Theorem 5.1",
            "If R_q > 1 and d_1 = 0, every outbreak settles at the endemic equilibrium.",
            R > 1 and v["d_1"] == 0,
            f"{current} and d_1 = {v['d_1']:g}",
        ),
    ]


def checks() -> list[Check]:
    """Return the paper's formulas on its two examples."""
    paper, model = PAPER, PAPER.model
    fading, endemic = model.scenario("fig-5-1"), model.scenario("fig-5-2")
    v, state = paper.values(endemic), equilibria(endemic)[-1].state
    return [
        from_formula(
            "R_q, Fig. 5.1", paper.values(fading)["R_q"], reproduction_number(fading).value
        ),
        from_formula("R_q, Fig. 5.2", v["R_q"], reproduction_number(endemic).value),
        *(from_formula(f"{name}*, Fig. 5.2", v[f"{name}_e"], state[name]) for name in state),
        from_formula("N*, Fig. 5.2", v["N_e"], sum(state.values())),
    ]
