"""The Paper view: the equations as solved, and the paper's claims put to the test."""

from functools import partial

from components.panels.panel import Panel, View
from components.views.paper import equations, review
from qcore.model import Model
from qcore.papers.paper import paper_of


def _has_paper(model: Model) -> bool:
    return paper_of(model) is not None


_card = partial(Panel, plot=False, applies=_has_paper)
_PANELS = (
    _card("paper-about", "The paper", review.about),
    _card("paper-applies", "What applies now", review.what_applies),
    Panel("paper-equations", "Equations", equations.equations, plot=False),
    _card("paper-reproduction", "Reproduction number", equations.reproduction),
    _card(
        "paper-infections", "What counts as a new infection", equations.infections,
        applies=lambda model: not _has_paper(model),
    ),
    Panel("paper-matrices", "F and V", equations.matrices, plot=False, width="full"),
    _card("paper-checks", "Printed against computed", review.printed, width="full"),
    _card("paper-misprints", "Misprints and cautions", review.misprints, width="full"),
)  # fmt: skip
VIEW = View("paper", "Paper", 60, _PANELS)
