"""The SARS model's outcome across two parameters. Here "persists" means that S runs out."""

import math

import numpy as np

from qcore.analysis.outcome_map import OUTCOMES, UNDEFINED, OutcomeMap, Span, outcome_map
from qcore.analysis.reproduction import reproduction_number
from qcore.errors import QcoreError
from qcore.papers import sars
from qcore.scenario import Scenario


def regime_map(scenario: Scenario, x: Span, y: Span, size: int = 60) -> OutcomeMap:
    """Return the outcome by the paper's theorem where it applies, and from runs elsewhere."""
    scenario = scenario.without_interventions()
    return outcome_map(
        scenario,
        x,
        y,
        size,
        lambda vectors: np.array([_cell(scenario, p) for p in vectors.tolist()]),
    )


def _cell(scenario: Scenario, p: list[float]) -> tuple[float, float, float]:
    try:
        scenario = scenario.replace(dict(zip(scenario.parameters, p, strict=False)))
        R = reproduction_number(scenario).value
        if limits := sars.bounds(scenario):
            beta = sars.beta_tilde(scenario)
            fate = "persists" if beta > limits[1] else OUTCOMES[beta > limits[0]]
        else:
            fate = sars.outlook(scenario).fate.replace("runs out", "persists")
    except QcoreError:
        return UNDEFINED, math.nan, math.nan
    return OUTCOMES.index(fate), R, math.nan
