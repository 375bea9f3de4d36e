"""Which values make the model agree with these case counts?"""

from qcore.analysis.fitting.estimation import fit
from qcore.analysis.fitting.result import Estimate, Fit

__all__ = ["Estimate", "Fit", "fit"]
