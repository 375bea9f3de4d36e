"""Joshi, Sharma and Prajapati's SIQS model: its theorems and its formulas."""

from qcore.analysis.equilibria import equilibria
from qcore.analysis.reproduction import reproduction_number
from qcore.io.model_file import built_in_model
from qcore.papers.claims import Check, Theorem, against, from_formula
from qcore.papers.paper import paper_of
from qcore.scenario import Scenario

MODEL = "siqs"
POSITIVE = ("b", "d")


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies."""
    v = paper_of(MODEL).values(scenario)
    R, today = v["R_q"], against("R_q", v["R_q"])
    return [
        Theorem("Theorems 4.1 and 5.1", "If R_q < 1, every outbreak dies out.", R < 1, today),
        Theorem(
            "Theorem 4.1",
            "If R_q > 1, the disease persists, and the endemic equilibrium is locally stable.",
            R > 1,
            today,
        ),
        Theorem(
            "Theorem 5.1",
            "If R_q > 1 and d_1 = 0, every outbreak settles at the endemic equilibrium.",
            R > 1 and v["d_1"] == 0,
            f"{today} and d_1 = {v['d_1']:g}",
        ),
    ]


def checks() -> list[Check]:
    """Return the paper's formulas on its two examples."""
    paper, model = paper_of(MODEL), built_in_model(MODEL)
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
