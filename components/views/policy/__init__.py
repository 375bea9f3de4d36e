"""How much of a control is needed, and what timed interventions achieve."""

from components.panels.panel import Question, View
from components.state.goal import has_controls
from components.views.policy.effect import DELAY, EFFECT, EFFECTIVE_R
from components.views.policy.need import NEED

VIEW = View(
    "policy",
    "Policy",
    20,
    applies=has_controls,
    prefixes=("do.",),
    questions=(
        Question("need", "How much is needed?", [NEED]),
        Question("effect", "What if we act for a while?", [EFFECT], clues=("do.",)),
        Question("delay", "What does waiting cost?", [DELAY]),
        Question("turn", "When does it stop growing?", [EFFECTIVE_R]),
    ),
)
