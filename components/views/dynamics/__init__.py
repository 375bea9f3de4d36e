"""The view of the long run: phase portraits, equilibria, thresholds and tipping points."""

from components.panels.panel import View
from components.views.dynamics import seasons as seasonal
from components.views.dynamics.direction import DIRECTION
from components.views.dynamics.equilibria import EIGENVALUES, EQUILIBRIA
from components.views.dynamics.outcome_map import OUTCOME_MAP
from components.views.dynamics.portrait import PORTRAIT
from components.views.dynamics.tipping import TIPPING

_PANELS = (
    *(PORTRAIT, OUTCOME_MAP),
    *seasonal.PANELS,
    *(EIGENVALUES, TIPPING, EQUILIBRIA, DIRECTION),
)
VIEW = View("dynamics", "Dynamics", 10, _PANELS)
