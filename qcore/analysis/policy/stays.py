"""Which stays are exponential, and which of their ways out could be staged?"""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.policy.case_course import CaseCourse, downstream
from qcore.analysis.runs.period_map import period_of
from qcore.arrays import Bools
from qcore.engine.system import LONG_RUN, system_of
from qcore.model import Scenario
from qcore.model.groups import split

# A squared coefficient of variation. It is 1 for an exponential stay, and 1 / n for n stages.
_EXPONENTIAL = 0.9


@dataclass(frozen=True)
class Stay:
    """A stay that is as variable as an exponential one, by its declared names."""

    compartment: str
    flow: str  # the way out whose wait could be staged


def exponential_stays(
    scenario: Scenario, course: CaseCourse, noticed: Bools, *, delayed: bool
) -> tuple[Stay, ...]:
    """Return the exponential stays that decide what a case does after a given day.

    Successive compartments that neither transmit nor get noticed differently make up one stay, so
    that stages count whether `[stages]` made them or somebody wrote them out.
    """
    model, V = scenario.model, course.V
    entered = course.start.any(axis=1)
    # Without a delay, the noticed are isolated as they arrive, however long they would have stayed.
    matters = (course.infectious_later > 0) & (delayed | ~noticed)
    matters = downstream(V * np.outer(matters, matters), entered & matters)
    role = np.where(matters, 1 + course.transmits + 2 * noticed, 0)
    alike = role[:, None] == role
    begins = matters & (entered | ((V != 0) & ~alike & matters).any(axis=1))
    within = np.where(alike, V, 0)[np.ix_(matters, matters)]
    means = np.linalg.solve(within.T, np.ones(len(within)))
    variation = np.zeros(len(V))
    variation[matters] = 2 * np.linalg.solve(within.T, means) / means**2 - 1
    names = [course.names[k] for k in np.flatnonzero(begins & (variation > _EXPONENTIAL))]
    unstaged = {split(x)[0]: x for x in reversed(names) if model.layout.stage_count(x) == 1}
    ways = {whole: _main_exit(scenario, course, name) for whole, name in unstaged.items()}
    return tuple(Stay(whole, way) for whole in model.declared(names) if (way := ways.get(whole)))


def _main_exit(scenario: Scenario, course: CaseCourse, compartment: str) -> str | None:
    """Return the way out of a compartment that is most likely to be the disease's own course."""
    model, system = scenario.model, system_of(scenario.model)
    held = set(model.outputs["quarantined"].parts if "quarantined" in model.outputs else ())
    later = dict(zip(course.names, course.infectious_later, strict=True))
    latent = not course.transmits[course.names.index(compartment)]
    alone = {**scenario.initial, **dict.fromkeys(model.infected, 0.0), compartment: 1.0}
    state, p = np.array(list(alone.values())), system.vector(scenario.parameters, imports=False)
    times = period_of(system, p).quadrature[0] if model.periodic else [LONG_RUN]
    rates = system.flow_rates(times, state, p).mean(axis=0)
    ranks = {
        split(flow.name)[0]: (
            latent and any(later.get(name) for name in flow.targets),
            compartment in held or held.isdisjoint(flow.targets),
            rate,
        )
        for flow, rate in zip(model.flows.values(), rates, strict=True)
        if flow.change(compartment) < 0 and rate > 0
    }
    return max(ranks, key=lambda name: ranks[name], default=None)
