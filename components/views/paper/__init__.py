"""The Paper view: the equations as solved, and the paper's claims put to the test."""

from components.panel import Panel, View
from components.views.paper import equations, review
from qcore.model import Model
from qcore.papers import safi_gumel


def _has_paper(model: Model) -> bool:
    return bool(model.id)


def _has_quadratic(model: Model) -> bool:
    return model.id == safi_gumel.MODEL


def _is_users(model: Model) -> bool:
    return not model.id


VIEW = View(
    "paper",
    "Paper",
    order=60,
    panels=[
        Panel("paper-about", "The paper", review.about, plot=False, applies=_has_paper),
        Panel("paper-today", "What applies today", review.today, plot=False, applies=_has_paper),
        Panel("paper-equations", "Equations", equations.equations, plot=False),
        Panel(
            "paper-reproduction",
            "Reproduction number",
            equations.reproduction,
            plot=False,
            applies=_has_paper,
        ),
        Panel(
            "paper-infections",
            "What counts as a new infection",
            equations.infections,
            plot=False,
            applies=_is_users,
        ),
        Panel("paper-matrices", "F and V", equations.matrices, plot=False, width="full"),
        Panel(
            "paper-quadratic",
            "The endemic equilibria",
            equations.quadratic,
            plot=False,
            width="full",
            applies=_has_quadratic,
        ),
        Panel(
            "paper-checks",
            "Printed against computed",
            review.printed,
            plot=False,
            width="full",
            applies=_has_paper,
        ),
        Panel(
            "paper-misprints",
            "Misprints and cautions",
            review.misprints,
            plot=False,
            width="full",
            applies=_has_paper,
        ),
    ],
)
