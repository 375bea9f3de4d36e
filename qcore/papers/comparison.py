"""Each paper's R against one measure of quarantine that they all share."""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.transect import reproduction_along
from qcore.arrays import Floats
from qcore.errors import SolverError
from qcore.formulas.evaluation import evaluate_at_start
from qcore.papers.paper import Comparison, Paper

SHARES = np.arange(96) / 100  # all would take an infinite rate


@dataclass(frozen=True)
class QuarantineCurve:
    """The rate that quarantines each of `SHARES`, and R at that rate."""

    rates: Floats
    reproduction: Floats

    @property
    def enough(self) -> float | None:
        """The least of the shares from which R stays below 1."""
        after = np.flatnonzero(self.reproduction >= 1).max(initial=-1) + 1
        return float(SHARES[after]) if after < len(SHARES) else None

    @property
    def proportional(self) -> bool:
        """Whether R falls by just the share that is quarantined."""
        expected = self.reproduction[0] * (1 - SHARES)
        return bool(np.allclose(self.reproduction, expected, rtol=1e-4, atol=0))


def quarantine_curve(paper: Paper, entry: Comparison) -> QuarantineCurve:
    """Return R as quarantine grows, with the other values those of the entry's preset.

    Rates have different units in different papers, but each makes a share,
    rate / (rate + competing), of those whom quarantine is aimed at.
    """
    scenario = paper.model.scenario(entry.preset)
    competing = evaluate_at_start({"#competing": entry.competing}, scenario.parameters)
    rates = competing["#competing"] * SHARES / (1 - SHARES)
    reproduction = reproduction_along(scenario, entry.rate, rates.tolist())
    if not np.isfinite(reproduction).all():
        raise SolverError(f"{paper.card.short}: R could not be found at every share in quarantine.")
    return QuarantineCurve(rates, reproduction)
