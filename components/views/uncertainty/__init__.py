"""How sure are we? What matters most, what the ranges do, and what chance does."""

from components.panels.panel import Panel, Question, View
from components.state.ranges import DRAWS, RANGE_PREFIX, RUNS, SEED
from components.views.uncertainty.assurance import ASSURANCE, GOAL
from components.views.uncertainty.chance import EXTINCTION, PATHS
from components.views.uncertainty.editor import EDITOR, NOTICE
from components.views.uncertainty.results import BANDS, DISTRIBUTION, SUMMARY
from components.views.uncertainty.sensitivity import MATTERS, PRCC, SOBOL

_MATTERS = "What matters most?"


def _over_ranges(key: str, words: str, panel: Panel, *more: Panel, method: str = "") -> Question:
    """Return a question whose answer rests on the ranges, which therefore stand beside it."""
    panels = [NOTICE, panel, EDITOR, *more]
    return Question(key, words, panels, method, (SEED, DRAWS), applies=panel.applies)


_QUESTIONS = (
    _over_ranges("bands", "What could happen?", BANDS),
    _over_ranges("results", "How sure are we?", DISTRIBUTION, SUMMARY),
    Question("matters", _MATTERS, [MATTERS], "For a small change"),
    _over_ranges("prcc", _MATTERS, PRCC, method="Across the ranges (PRCC)"),
    _over_ranges("sobol", _MATTERS, SOBOL, method="Share of the spread (Sobol)"),
    _over_ranges("sure", "How much, to be sure?", ASSURANCE, GOAL),
    Question("chance", "What can luck do?", [PATHS], options=(SEED, RUNS), clues=(RUNS.key,)),
    Question("extinction", "Could it fizzle out?", [EXTINCTION], options=(SEED, RUNS)),
)
VIEW = View(
    "uncertainty", "Uncertainty", 30, prefixes=(RANGE_PREFIX, "ranges."), questions=_QUESTIONS
)
