"""Each paper's R against one measure of quarantine that they all share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qcore.analysis.transect import reproduction_along
from qcore.arrays import Floats
from qcore.errors import InputError, SolverError
from qcore.formulas.evaluation import evaluate_at_start
from qcore.papers.paper import Comparison, Paper


@dataclass(frozen=True)
class QuarantineCurve:
    """The rate that quarantines each share of the people whom it is aimed at, and R at that rate."""

    rates: Floats
    reproduction: Floats


def quarantine_curve(paper: Paper, entry: Comparison, shares: ArrayLike) -> QuarantineCurve:
    """Return R as quarantine grows, with the other values those of the entry's preset.

    Rates have different units in different papers, but each makes a share,
    rate / (rate + competing), which has none.
    """
    share = np.asarray(shares, dtype=float)
    if not ((share >= 0) & (share < 1)).all():
        raise InputError("A share in quarantine must be at least 0, and below 1.")
    scenario = paper.model.scenario(entry.preset)
    competing = evaluate_at_start({"#competing": entry.competing}, scenario.parameters)
    rates = competing["#competing"] * share / (1 - share)
    reproduction = reproduction_along(scenario, entry.rate, rates.tolist())
    if not np.isfinite(reproduction).all():
        raise SolverError(f"{paper.card.short}: R could not be found at every share in quarantine.")
    return QuarantineCurve(rates, reproduction)
