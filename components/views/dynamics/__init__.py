"""The view of the long run: phase portraits, equilibria, thresholds and tipping points."""

from dataclasses import replace

from components.panels.panel import Question, View, has_equilibria
from components.views.dynamics.direction import DIRECTION
from components.views.dynamics.equilibria import EIGENVALUES, EQUILIBRIA
from components.views.dynamics.formula import FORMULA, OWN, OWN_FORMULA
from components.views.dynamics.orbits import MULTIPLIERS, ORBIT, ORBIT_RANGE, POINCARE
from components.views.dynamics.outcome_map import MAP_AS_JOB, OUTCOME_MAP
from components.views.dynamics.portrait import PORTRAIT
from components.views.dynamics.seasons import BY_AMPLITUDE, BY_PERIOD, RADIUS, RATE_TABLE, RATES
from components.views.dynamics.tipping import TIPPING
from qcore.analysis.equilibria.support import is_closed
from qcore.model import Model

_END, _SEASONS = "Where does it end up?", "Do seasons alter R?"


def _settles(model: Model) -> bool:
    """Whether runs end on an orbit or a listed equilibrium. A closed outbreak ends elsewhere."""
    return model.periodic or (has_equilibria(model) and not is_closed(model))


def _passes(model: Model) -> bool:
    return not _settles(model)


_QUESTIONS = (
    Question("end", _END, [PORTRAIT, EQUILIBRIA, ORBIT], applies=_settles),
    Question("end", _END, [replace(PORTRAIT, width="full")], applies=_passes),
    Question("stability", "Is that stable?", [EIGENVALUES, MULTIPLIERS], applies=_settles),
    Question(
        "stability",
        "Can it take off?",
        [EIGENVALUES, replace(EQUILIBRIA, width="full")],
        applies=_passes,
    ),
    Question("start", "Does the start matter?", [TIPPING]),
    Question("map", "What if rates change?", [OUTCOME_MAP, MAP_AS_JOB]),
    Question("threshold", "What happens at R = 1?", [DIRECTION]),
    Question("formula", "What makes up R?", [FORMULA, OWN_FORMULA], clues=(OWN.key,)),
    Question("waves", "How big are the waves?", [POINCARE, ORBIT_RANGE]),
    Question("seasons", "What is seasonal?", [RATES, RATE_TABLE]),
    Question("amplitude", _SEASONS, [BY_AMPLITUDE], "By their strength"),
    Question("period", _SEASONS, [BY_PERIOD], "By their length"),
    Question("floquet", _SEASONS, [RADIUS], "How R is found"),
)
VIEW = View("dynamics", "Dynamics", 10, questions=_QUESTIONS)
