"""The first view: the time series beside the bifurcation diagram, groups and baselines."""

from components.panels.diagram import DIAGRAMS
from components.panels.panel import View
from components.panels.time_series import SERIES
from components.views.explore.compare import COMPARE
from components.views.explore.groups import BY_GROUP

VIEW = View("explore", "Explore", 0, (SERIES, *DIAGRAMS, BY_GROUP, COMPARE))
