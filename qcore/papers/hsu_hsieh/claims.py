"""Hsu and Hsieh's SARS model: its theorems and its numbers."""

from qcore.analysis.long_run.final_state import final_state
from qcore.analysis.policy.critical import critical_value
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.simulation import simulate
from qcore.errors import SolverError
from qcore.model import Scenario
from qcore.papers.hsu_hsieh import regimes as sars
from qcore.papers.paper import Check, Theorem, against, paper_in

PAPER = paper_in(__package__)

_TABLE_5_1 = (
    ("Table 5.1, Hong Kong", 2.7, "0.267"),
    ("Table 5.1, Hong Kong", 3.0, "0.314"),
    ("Table 5.1, Toronto", 3.3, "0.361"),
    ("Table 5.1, Taiwan", 4.23, "0.507"),
    ("section 5, Taiwan", 3.56, "0.402"),
)
_SETTLED = 600  # days after which the adverse example's ratios have reached their limits


def theorems(scenario: Scenario) -> list[Theorem]:
    """Return the paper's results, each with whether it applies. L gathers its lower bounds."""
    R, beta = reproduction_number(scenario).value, sars.beta_tilde(scenario)
    statements = {
        "Theorem 4.8, case 1": "If β̃ is below L, some escape, whatever the start.",
        "Theorem 4.8, case 3": "If β̃ = βc/(1 + aN) lies between L and A_2, the start decides. "
        "L is our name for the lower bound, which the paper gives case by case.",
        "Theorem 4.8, case 2": "If β̃ is above A_2, the susceptible run out.",
    }
    if bounds := sars.bounds(scenario):
        L, A2 = bounds
        lower, upper = against("β̃", beta, L, "L"), against("β̃", beta, A2, "A_2")
        cases = [(beta < L, lower), (L < beta < A2, f"{lower} and {upper}"), (beta > A2, upper)]
    else:
        cases = [(False, f"outside the theorem: {sars.outside_theorem(scenario)}")] * 3
    q_1, removal = scenario.parameters["q_1"], sars.removal_rate(scenario.parameters)
    return [
        Theorem(
            "Equation (2.16)",
            "If R_Q < 1, a few cases start no outbreak.",
            R < 1,
            against("R_Q", R),
        ),
        Theorem(
            "Theorem 3.4",
            "With no quarantine, the susceptible run out if β̃ > q̃, and not if β̃ < q̃.",
            q_1 == 0 and bounds is not None,
            f"q_1 = {q_1:g}"
            if q_1
            else against("β̃", beta, removal, "q̃")
            if bounds
            else cases[0][1],
        ),
        *(Theorem(*each, *case) for each, case in zip(statements.items(), cases, strict=True)),
    ]


def checks() -> list[Check]:
    """Return the numbers of section 5."""
    model = PAPER.model
    contained, adverse, taiwan = map(model.scenario, ("fig-5-2", "adverse", "taiwan"))
    unquarantined = reproduction_number(taiwan.replace({"q_1": 0})).value
    kept = reproduction_number(taiwan).value / unquarantined
    beta_per_R0 = taiwan.parameters["beta"] / unquarantined
    late = simulate(adverse.replace(initial={"S": 1, "I": 1}), [_SETTLED])
    return [
        Check(
            "A_2, Figs. 5.1–5.3", "0.56", _threshold(contained, "beta"), "The β at which R_Q = 1."
        ),
        Check(
            "A_2, harmful quarantine",
            "0.35",
            _threshold(adverse, "beta"),
            "The β at which R_Q = 1.",
        ),
        Check("Limit of S/I, harmful quarantine", "0.08", late["S"][0] / late["I"][0]),
        Check("Limit of E/I, harmful quarantine", "0.4", late["E"][0] / late["I"][0]),
        *(
            Check(
                f"q_1 needed for R_0 = {R0:g}, {where}",
                printed,
                _threshold(taiwan.replace({"beta": R0 * beta_per_R0}), "q_1"),
            )
            for where, R0, printed in _TABLE_5_1
        ),
        Check("R_Q/R_0 in Taiwan", "0.850", kept),
        Check("Cut by quarantine in Taiwan, in per cent", "15", 100 * (1 - kept)),
        Check(
            "Limit of S, Fig. 5.2",
            "14.58322",
            final_state(contained)["S"],
            "From S = 100 and I = 10. The printed value is passed shortly before the limit.",
        ),
    ]


def _threshold(scenario: Scenario, parameter: str) -> float:
    value = critical_value(scenario, parameter)
    if value is None:
        raise SolverError(f"No value of {parameter} was found at which R is 1.")
    return value
