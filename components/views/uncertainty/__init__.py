"""How sure are we? What matters most, what the ranges do, and what chance does."""

from components.panel import View
from components.views.uncertainty.assured import assurance_panel
from components.views.uncertainty.drivers import PRCC, SOBOL
from components.views.uncertainty.editor import EDITOR
from components.views.uncertainty.extinction import EXTINCTION
from components.views.uncertainty.inputs import DRAWS, SEED
from components.views.uncertainty.matters import MATTERS
from components.views.uncertainty.paths import PATHS
from components.views.uncertainty.results import BANDS, DISTRIBUTION, SUMMARY

ASSURANCE = assurance_panel(in_policy_view=False)

VIEW = View(
    "uncertainty",
    "Uncertainty",
    30,
    (MATTERS, EDITOR, BANDS, DISTRIBUTION, SUMMARY, ASSURANCE, PRCC, SOBOL, PATHS, EXTINCTION),
    options=(SEED, DRAWS),
)
