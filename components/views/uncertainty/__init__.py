"""How sure are we? What matters most, what the ranges do, and what chance does."""

from components.panels.panel import Panel, Question, View
from components.state.goal import has_controls
from components.state.ranges import DRAWS, RANGE_PREFIX, SEED
from components.views.uncertainty.assurance import ASSURANCE, GOAL
from components.views.uncertainty.chance import EXTINCTION, PATHS
from components.views.uncertainty.editor import EDITOR, NOTICE
from components.views.uncertainty.results import BANDS, DISTRIBUTION, SUMMARY
from components.views.uncertainty.sensitivity import MATTERS, PRCC, SOBOL
from qcore.model import Model

_MATTERS = "What matters most?"


def _with_ranges(panel: Panel, *more: Panel) -> list[Panel]:
    """The ranges stand beside every result that rests on them."""
    return [NOTICE, panel, EDITOR, *more]


def _has_infection(model: Model) -> bool:
    return bool(model.infected)


_QUESTIONS = (
    Question("bands", "What could happen?", _with_ranges(BANDS)),
    Question(
        "results", "How sure are we?", _with_ranges(DISTRIBUTION, SUMMARY), applies=_has_infection
    ),
    Question("matters", _MATTERS, [MATTERS], "For a small change", applies=has_controls),
    Question(
        "prcc", _MATTERS, _with_ranges(PRCC), "Across the ranges (PRCC)", applies=_has_infection
    ),
    Question(
        "sobol",
        _MATTERS,
        _with_ranges(SOBOL),
        "Share of the spread (Sobol)",
        applies=_has_infection,
    ),
    Question("sure", "How much, to be sure?", _with_ranges(ASSURANCE, GOAL), applies=has_controls),
    Question("chance", "What can luck do?", [PATHS]),
    Question("extinction", "Could it fizzle out?", [EXTINCTION]),
)
VIEW = View(
    "uncertainty",
    "Uncertainty",
    30,
    options=(SEED, DRAWS),
    prefixes=(RANGE_PREFIX, "ranges."),
    questions=_QUESTIONS,
)
