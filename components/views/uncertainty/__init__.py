"""How sure are we? What matters most, what the ranges do, and what chance does."""

from components.panels.assurance import assurance_panel
from components.panels.panel import View
from components.state.ranges import DRAWS, RANGE_PREFIX, SEED
from components.views.uncertainty.chance import EXTINCTION, PATHS
from components.views.uncertainty.editor import EDITOR, NOTICE
from components.views.uncertainty.results import BANDS, DISTRIBUTION, SUMMARY
from components.views.uncertainty.sensitivity import MATTERS, PRCC, SOBOL

ASSURANCE = assurance_panel(in_policy_view=False)
_OVER_THE_RANGES = (BANDS, DISTRIBUTION, SUMMARY, ASSURANCE, PRCC, SOBOL)

VIEW = View(
    "uncertainty",
    "Uncertainty",
    30,
    (NOTICE, MATTERS, EDITOR, *_OVER_THE_RANGES, PATHS, EXTINCTION),
    options=(SEED, DRAWS),
    prefixes=(RANGE_PREFIX, "ranges."),
)
