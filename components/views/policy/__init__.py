"""How much of a control is needed, for whom and for how long, and what interventions achieve."""

from components.panels.panel import Question, View
from components.state.goal import has_controls
from components.state.interventions import WHICH
from components.views.policy.effect import DELAY, EFFECT, EFFECTIVE_R
from components.views.policy.length import LENGTH, NOTICED
from components.views.policy.lifting import CHANCE, MEASURE, SIZE
from components.views.policy.need import NEED
from components.views.policy.pair import PAIR, PAIR_AS_JOB
from components.views.policy.schedule import SCHEDULE
from components.views.policy.schedule_tradeoff import PICK, PICKED, TRADE_OFF
from components.views.policy.strategies import STRATEGIES
from components.views.policy.whom import FOR_WHOM

# Related questions share a button, so that the list can be taken in at a glance.
_NEED, _ACT, _PLAN = "How much is needed?", "What if we act for a while?", "Which plan is best?"

VIEW = View(
    "policy",
    "Policy",
    20,
    applies=has_controls,
    prefixes=("do.",),
    questions=(
        Question("need", _NEED, [NEED], "One control"),
        Question("pair", _NEED, [PAIR, PAIR_AS_JOB], "Two together"),
        Question("whom", _NEED, FOR_WHOM, "For whom?"),
        Question("length", "How long a quarantine?", [LENGTH], clues=(NOTICED.key,)),
        Question("effect", _ACT, [EFFECT], "What does it avert?", clues=("do.",)),
        Question("delay", _ACT, [DELAY], "What does waiting cost?"),
        Question("turn", _ACT, [EFFECTIVE_R], "When does it stop growing?"),
        Question("lift", "When can it be lifted?", [MEASURE, CHANCE, SIZE], clues=(WHICH.key,)),
        Question("schedule", _PLAN, [SCHEDULE], "Best schedule"),
        Question("trade-off", _PLAN, [TRADE_OFF, PICKED], "Trade-off", clues=(PICK.key,)),
        Question("strategies", _PLAN, [STRATEGIES], "Compare strategies", clues=("strategies.",)),
    ),
)
