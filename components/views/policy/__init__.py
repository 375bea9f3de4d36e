"""How much of a control is needed, and what timed interventions achieve."""

from components.panels.assurance import assurance_panel
from components.panels.panel import View
from components.views.policy.editor import EDITOR
from components.views.policy.effect import DELAY, EFFECT, EFFECTIVE_R
from components.views.policy.need import NEED

VIEW = View(
    "policy",
    "Policy",
    20,
    (NEED, assurance_panel(in_policy_view=True), EDITOR, EFFECT, EFFECTIVE_R, DELAY),
    applies=lambda model: bool(model.infected and model.parameters),
    prefixes=("do.",),
)
