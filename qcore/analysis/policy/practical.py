"""What does a rate mean on the ground?"""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Floats
from qcore.engine.system import LONG_RUN, system_of
from qcore.errors import QcoreError
from qcore.model import Model, Scenario


@dataclass(frozen=True)
class PracticalTerms:
    """A parameter's value in other words. A field is None where it does not apply."""

    flow: str | None = None  # the one flow of which the parameter is the rate per person
    mean_wait: float | None = None  # for that flow, if nothing else happened first
    share_taking: float | None = None  # of the infected who leave its source, those who go this way
    share_quarantined: float | None = None  # of everybody, while nobody is infected


def practical_terms(scenario: Scenario, name: str) -> PracticalTerms:
    """Translate a parameter's value into a mean wait and a share, as far as the flows allow."""
    scenario = scenario.without_interventions()
    model, value = scenario.model, scenario.parameters[scenario.model.parameter(name).name]
    flows = list(model.flows.values())
    # The parameter is a rate per person if two unrelated states and values both say so.
    (few, at_few), (many, at_many) = (
        (trial, _rates_per_person(scenario, name, trial, size))
        for trial, size in ((0.37, 1.3), (0.71, 2.9))
    )
    ruled = np.flatnonzero(np.isclose(at_few, few) & np.isclose(at_many, many))
    if len(ruled) != 1:
        return PracticalTerms()
    flow = flows[ruled[0]]
    (source,) = flow.sources
    wait = 1 / value if value > 0 else None
    if source not in model.infected:
        return PracticalTerms(flow.name, wait, None, _share_quarantined(scenario, flow.name))
    exits = np.array([each.change(source) < 0 for each in flows])
    leaving, again = (_rates_per_person(scenario, name, value, size)[exits] for size in (1.3, 2.9))
    constant = np.allclose(leaving, again, atol=0) and leaving.sum() > 0
    return PracticalTerms(flow.name, wait, float(value / leaving.sum()) if constant else None)


def quarantine_control(model: Model) -> str | None:
    """Return the parameter that sends people into quarantine, if the model shows which it is."""
    if "quarantined" not in model.outputs:
        return None
    parts, calculus = model.outputs["quarantined"].parts, system_of(model).calculus
    used = {
        symbol.name
        for flow in model.flows.values()
        if flow.sources and sum(flow.change(part) for part in parts) > 0
        for symbol in calculus.inputs(flow.rate)
    }
    return next((name for name in (*model.lead, *model.parameters) if name in used), None)


def _rates_per_person(scenario: Scenario, name: str, value: float, size: float) -> Floats:
    """Return each flow's mean rate for one person in its source, or NaN if it has no one source."""
    model, system = scenario.model, system_of(scenario.model)
    p = system.vector({**scenario.parameters, name: value})
    state = size * np.linspace(1, size, system.size)
    times, weights = np.array([LONG_RUN]), np.ones(1)
    if model.periodic:
        times, weights = period_of(system, system.vector(scenario.parameters)).quadrature
    sizes = dict(zip(model.compartments, state, strict=True))
    sources = [
        sizes[next(iter(flow.sources))] if len(flow.sources) == 1 else np.nan
        for flow in model.flows.values()
    ]
    return weights @ system.flow_rates(times, state, p) / sources


def _share_quarantined(scenario: Scenario, flow_name: str) -> float | None:
    model = scenario.model
    if "quarantined" not in model.outputs:
        return None
    flow, parts = model.flows[flow_name], model.outputs["quarantined"].parts
    if not any(flow.change(part) for part in parts):
        return None
    try:
        state = reproduction_number(scenario).disease_free
    except QcoreError:
        return None
    return sum(state[part] for part in parts) / sum(state.values())
