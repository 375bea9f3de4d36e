"""Saxena, Sharma and Agrawal's SIQR model: its theorems and its numbers."""

from qcore.analysis.equilibria.find import equilibria
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.reproduction.sensitivity import sensitivity_indices
from qcore.model import Scenario
from qcore.papers.paper import Check, Theorem, against, from_formula, paper_in

PAPER = paper_in(__package__)


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies."""
    R = PAPER.values(scenario)["R_0"]
    current = against("R_0", R)
    return [
        Theorem("Theorems 6.1 and 7.1", "If R_0 < 1, every outbreak dies out.", R < 1, current),
        Theorem("Theorem 6.1", "If R_0 > 1, the disease-free state is unstable.", R > 1, current),
        Theorem(
            "Theorems 6.2 and 7.2",
            "If R_0 > 1, every outbreak settles at the one endemic equilibrium.",
            R > 1,
            current,
        ),
    ]


def checks() -> list[Check]:
    """Return both reproduction numbers, the sensitivity indices and the endemic equilibrium."""
    model = PAPER.model
    fading, endemic = model.scenario("example-8-1"), model.scenario("example-8-2")
    v, indices = PAPER.values(endemic), sensitivity_indices(endemic)
    printed = {
        "beta": 1.0,
        "alpha_1": -v["alpha_1"] * v["A"] / (v["A"] * v["alpha_1"] + v["d"]),
        **{name: -v[name] / v["k"] for name in ("gamma", "delta", "d_1")},
    }
    I = equilibria(endemic)[-1].state["I"]
    return [
        Check("R_0, Example 8.1", "0.14778325", reproduction_number(fading).value),
        Check("R_0, Example 8.2", "4.0880503", reproduction_number(endemic).value),
        *(
            from_formula(
                f"Sensitivity to {model.parameters[name].symbol}, Example 8.2", index, indices[name]
            )
            for name, index in printed.items()
        ),
        Check("Sensitivity to A, Example 8.2", "", indices["A"], "The paper leaves it out."),
        from_formula("I*, Example 8.2", v["I_printed"], I, "The formula takes the larger root."),
        from_formula("I* with −√Δ, Example 8.2", v["I_e"], I, "The formula, corrected."),
    ]
