"""The mass-quarantine page's own panel: the quadratic for the endemic equilibria."""

from components.panels.panel import Additions, Answer, Panel
from components.state.context import Context
from components.ui.formulas import formulas
from components.ui.text import paragraph, rounded
from qcore.papers.safi_gumel import claims


def _quadratic(context: Context) -> Answer:
    """Safi and Gumel's coefficients, and the case of their Theorem 2."""
    scenario, paper = context.scenario, context.paper
    paper.require_positive_rates(scenario)
    values = paper.values(scenario)
    case, why = claims.theorem_2(values)
    roots = " and ".join(rounded(force, 5) for force in claims.forces(values))
    return Answer(
        blocks=[
            paragraph(
                "At an endemic equilibrium the force of infection λ solves "
                "a_0 λ² + a_1 λ + a_2 = 0, the paper's equation (7). U_1 and U_2 are the days that "
                "a case spends mixing, until it is susceptible again or dies."
            ),
            paragraph(
                f"Case {case} of Theorem 2 holds: {why}{f', at λ = {roots}' if roots else ''}.",
                "conclusion",
            ),
            formulas("The coefficients", paper.worked(scenario, claims.QUADRATIC)),
        ]
    )


_QUADRATIC = Panel(
    "paper-quadratic", "The endemic equilibria", _quadratic, plot=False, width="full"
)
ADDITIONS = Additions(claims.PAPER, after={"paper-matrices": [_QUADRATIC]})
