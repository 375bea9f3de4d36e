"""The Paper view: the equations as solved, and the paper's claims put to the test."""

from functools import partial

from components.panels.panel import Panel, View
from components.views.paper import panels
from qcore.model import Model
from qcore.papers.paper import paper_of


def _has_paper(model: Model) -> bool:
    return paper_of(model) is not None


_card = partial(Panel, plot=False, applies=_has_paper)
_PANELS = (
    _card("paper-about", "The paper", panels.about),
    _card("paper-applies", "What applies now", panels.what_applies),
    Panel("paper-equations", "Equations", panels.equations, plot=False),
    _card("paper-reproduction", "Reproduction number", panels.reproduction),
    _card(
        "paper-infections", "What counts as a new infection", panels.infections,
        applies=lambda model: not _has_paper(model),
    ),
    Panel("paper-matrices", "F and V", panels.matrices, plot=False, width="full"),
    _card("paper-checks", "Printed against computed", panels.printed, width="full"),
    _card("paper-misprints", "Misprints and cautions", panels.misprints, width="full"),
)  # fmt: skip
VIEW = View("paper", "Paper", 60, _PANELS)
