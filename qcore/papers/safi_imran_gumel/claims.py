"""Safi, Imran and Gumel's seasonal model: its theorems and its numbers."""

from qcore.analysis.reproduction.number import reproduction_number
from qcore.model import Scenario
from qcore.papers.paper import Check, Theorem, against, paper_in

PAPER = paper_in(__package__)


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies."""
    R = reproduction_number(scenario).value
    current = against("R_0", R)
    return [
        Theorem("Lemma 2 and Theorem 2", "If R_0 < 1, every outbreak dies out.", R < 1, current),
        Theorem("Lemma 2", "If R_0 > 1, the disease-free state is unstable.", R > 1, current),
        Theorem(
            "Theorem 3",
            "If R_0 > 1, the disease persists. That it settles on a cycle is seen, not proved.",
            R > 1,
            current,
        ),
    ]


def checks() -> list[Check]:
    """Return the reproduction ratio, the threshold and the population."""
    scenario = PAPER.model.scenario("fig-2")
    R = reproduction_number(scenario)
    threshold = scenario.parameters["beta_0"] / R.value  # R is proportional to β0
    return [
        Check(
            "R_0 at β_0 = 0.08, Fig. 2",
            "0.75833351",
            R.value,
            f"Not reproduced. Averaging over time gives {R.time_averaged:.6f}.",
        ),
        Check("β_0 at the threshold, Figs. 6 and 7", "0.10497", threshold, "Not reproduced."),
        Check("Π/μ in millions, Table 2", "4", R.disease_free["S"] / 1e6, "Rounded in the paper."),
    ]
