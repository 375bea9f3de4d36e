"""What does a rate mean on the ground?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qcore.analysis.groups import common_value
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Floats
from qcore.engine.system import LONG_RUN, system_of
from qcore.errors import QcoreError
from qcore.model import Model, Scenario
from qcore.model.groups import indexed, split

_TRIALS = ((0.37, 1.3), (0.71, 2.9))  # two unrelated values, and sizes of a state


@dataclass(frozen=True)
class PracticalTerms:
    """A parameter's value in other words. A field is None where it does not apply."""

    flow: str | None = None  # the declared flow that ends the wait of which it is the rate
    source: str | None = None  # where that wait begins
    stages: int = 1  # of that wait, declared or written out; with one it is exponential
    mean_wait: float | None = None  # if nothing else happened first
    share_taking: float | None = None  # of the infected who leave its source, those who go this way
    share_quarantined: float | None = None  # of everybody, while nobody is infected


def practical_terms(scenario: Scenario, name: str) -> PracticalTerms:
    """Translate a parameter's value into a mean wait and a share, as far as the flows allow."""
    scenario = scenario.without_interventions()
    model, value = scenario.model, common_value(scenario, name)
    paces = _paces(scenario, name)
    if not (chain := _wait(model, paces)):
        return PracticalTerms()
    first, last = ([x for x in paces if split(x)[0] == end] for end in (chain[0], chain[-1]))
    starts = [source for flow in first for source in model.flows[flow].sources]
    places = {model.layout.compartments.of[each] for each in starts}
    groups = {place.groups for place in places}
    source = indexed(split(starts[0])[0], groups.pop() if len(groups) == 1 else ())
    stages = len(chain) * _stage_count(model, chain[0])
    wait = stages / (round(paces[first[0]]) * value) if value and value > 0 else None
    terms = PracticalTerms(chain[-1], source, stages, wait)
    if starts[0] not in model.infected:
        return replace(terms, share_quarantined=_share_quarantined(scenario, last[0]))
    return replace(
        terms,
        share_taking=_share_taking(scenario, [x for x in paces if split(x)[0] in chain], last),
    )


def quarantine_control(model: Model) -> str | None:
    """Return the declared parameter that sends people into quarantine, if the model shows it."""
    if "quarantined" not in model.outputs:
        return None
    parts, calculus = model.outputs["quarantined"].parts, system_of(model).calculus
    used = {
        symbol.name
        for flow in model.flows.values()
        if flow.sources and sum(flow.change(part) for part in parts) > 0
        for symbol in calculus.inputs(flow.rate)
    }
    layout = model.layout.parameters
    found = (x for x in (*model.lead, *model.parameters) if x in used and len(layout.by(x)) < 2)
    return next(iter(model.declared(found)), None)


def _paces(scenario: Scenario, name: str) -> dict[str, float]:
    """Return the flows whose rate per person is a fixed multiple of a parameter, with that."""
    model, members = scenario.model, scenario.model.members(name, "parameter")
    few, many = (
        _rates_per_person(scenario, dict.fromkeys(members, trial), size) / trial
        for trial, size in _TRIALS
    )
    return {
        flow: float(pace)
        for flow, pace, fixed in zip(model.flows, few, np.isclose(few, many, atol=0), strict=True)
        if fixed and pace > 0 and flow in model.layout.flows.of
    }


def _stage_count(model: Model, flow: str) -> int:
    return next((each.count for each in model.layout.stages.values() if flow in each.flows), 1)


def _wait(model: Model, paces: Mapping[str, float]) -> list[str]:
    """Return the declared flows of the one wait whose rate a parameter is, in order, or none."""

    def runs_at(flow: str, pace: float) -> bool:
        return all(math.isclose(x, pace) for each, x in paces.items() if split(each)[0] == flow)

    flows = {name: model.outline.flows[name] for name in model.declared(paces)}
    leaving = {source: name for name, flow in flows.items() for source in flow.sources}
    entered = {target for flow in flows.values() for target in flow.targets}
    # Stages that are written out are a chain of flows, each at that rate or at n times it.
    chain = [name for source, name in leaving.items() if source not in entered][:1]
    while chain and len(chain) < len(flows):
        following = [leaving[each] for each in flows[chain[-1]].targets if each in leaving]
        if not following or following[0] in chain:
            break
        chain.append(following[0])
    plain = all(_stage_count(model, name) == 1 for name in chain)
    even = any(all(runs_at(name, pace) for name in chain) for pace in (1, len(chain)))
    if len(chain) == len(flows) > 1 and plain and even:
        return chain
    single = [name for name in flows if runs_at(name, _stage_count(model, name))]
    return single if len(single) == 1 else []


def _share_taking(scenario: Scenario, flows: Sequence[str], endings: Sequence[str]) -> float | None:
    """Return the chance that a wait runs to its end, if that is one number."""
    model, places = scenario.model, scenario.model.layout.compartments
    sources = [places.of[each] for flow in flows for each in model.flows[flow].sources]
    stay = list(
        dict.fromkeys(x for at in sources for x in places.members(indexed(at.whole, at.groups)))
    )
    changes = system_of(model).stoichiometry[[list(model.compartments).index(x) for x in stay]]
    exits = (changes < 0).any(axis=0)
    rates, again = (_rates_per_person(scenario, {}, size)[exits] for _, size in _TRIALS)
    if not np.allclose(rates, again, atol=0):
        return None
    leaving = rates[:, None] * (changes[:, exits] < 0).T  # [flow, compartment]
    try:
        times = np.linalg.inv(-changes[:, exits] @ leaving)
    except np.linalg.LinAlgError:
        return None
    starts = ~(changes[:, exits] > 0).any(axis=1)
    taken = np.isin(list(model.flows), endings)[exits]
    shares = leaving[taken].sum(axis=0) @ times[:, starts]
    return min(float(shares[0]), 1.0) if len(shares) and np.allclose(shares, shares[0]) else None


def _rates_per_person(scenario: Scenario, changes: Mapping[str, float], size: float) -> Floats:
    """Return each flow's mean rate for one person in its source, or NaN if it has no one source."""
    model, system = scenario.model, system_of(scenario.model)
    p = system.vector({**scenario.parameters, **changes})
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
