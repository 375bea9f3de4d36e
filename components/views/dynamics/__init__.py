"""The view of the long run: phase portraits, equilibria, thresholds and tipping points."""

from components.panels.panel import Question, View
from components.views.dynamics.direction import DIRECTION
from components.views.dynamics.equilibria import EIGENVALUES, EQUILIBRIA
from components.views.dynamics.orbits import MULTIPLIERS, ORBIT, ORBIT_RANGE, POINCARE
from components.views.dynamics.outcome_map import OUTCOME_MAP
from components.views.dynamics.portrait import PORTRAIT
from components.views.dynamics.seasons import RATE_TABLE, RATES, REPRODUCTION_PANELS
from components.views.dynamics.tipping import TIPPING

_QUESTIONS = (
    Question("end", "Where does it end up?", [PORTRAIT, EQUILIBRIA, ORBIT]),
    Question("stability", "Is that stable?", [EIGENVALUES, MULTIPLIERS]),
    Question("start", "Does the start matter?", [TIPPING]),
    Question("map", "What if rates change?", [OUTCOME_MAP]),
    Question("threshold", "What happens at R = 1?", [DIRECTION]),
    Question("waves", "How big are the waves?", [POINCARE, ORBIT_RANGE]),
    Question("seasons", "What is seasonal?", [RATES, RATE_TABLE]),
    Question("seasonal-r", "Do seasons alter R?", REPRODUCTION_PANELS),
)
VIEW = View("dynamics", "Dynamics", 10, questions=_QUESTIONS)
