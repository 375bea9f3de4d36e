"""Put a built-in model's paper to the test."""

import math

from qcore.errors import NotApplicableError
from qcore.model import Model
from qcore.papers import hsu_hsieh, joshi, safi_gumel, safi_imran_gumel, saxena
from qcore.papers.claims import Check, Theorem
from qcore.papers.paper import paper_of
from qcore.scenario import Scenario

_PAPERS = {each.MODEL: each for each in (safi_gumel, joshi, saxena, safi_imran_gumel, hsu_hsieh)}


def theorems(scenario: Scenario) -> tuple[Theorem, ...]:
    """Return the paper's results on stability and persistence, and whether each applies."""
    require_positive_rates(scenario)
    return tuple(_PAPERS[scenario.model.id].theorems(scenario.without_interventions()))


def checks(model: Model) -> tuple[Check, ...]:
    """Return the paper's printed values, each beside the one computed now."""
    return tuple(_PAPERS[model.id].checks())


def require_positive_rates(scenario: Scenario) -> None:
    """Raise if the scenario lies outside what the paper assumes throughout."""
    model = scenario.model
    for name in _PAPERS[model.id].POSITIVE:
        if scenario.parameters[name] == 0:
            raise NotApplicableError(
                f"The paper's results assume that {model.parameters[name].title} is above 0."
            )
    paper = paper_of(model.id)
    # The papers that assume births argue from their formula for R.
    if _PAPERS[model.id].POSITIVE and math.isnan(paper.values(scenario)[paper.reproduction[0]]):
        raise NotApplicableError("The paper's formulas have no finite value with these rates.")
