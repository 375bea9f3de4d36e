"""The first view: the time series beside the bifurcation diagram, and pinned baselines."""

from components.panel import View
from components.views.explore.compare import COMPARE
from components.views.explore.diagram import EQUILIBRIUM_DIAGRAM, SLOW_DIAGRAM
from components.views.explore.escape import ESCAPE_DIAGRAM
from components.views.explore.series import SERIES

# Exactly one of the three diagrams applies to a model.
MAIN_PANELS = (SERIES, EQUILIBRIUM_DIAGRAM, SLOW_DIAGRAM, ESCAPE_DIAGRAM)
VIEW = View("explore", "Explore", 0, (*MAIN_PANELS, COMPARE))
