"""Does a schedule only push the outbreak past the time that is counted?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qcore import limits
from qcore.analysis.control.plans import Plan
from qcore.analysis.control.problem import counting_rate
from qcore.analysis.policy.critical import rounded_towards
from qcore.analysis.runs.cost import totals
from qcore.analysis.runs.sampling import SampledRun
from qcore.analysis.runs.simulation import simulate
from qcore.errors import QcoreError

_LOOKS = 3, 9, 27  # how far ahead, in horizons, for as long as the infection is on its way back
_GROWTH = 1.1
_NOTABLE = 0.1  # of the cases averted
_SLIGHT = 1e-3  # of all cases, or of a capacity
_SAMPLES = 2_001


@dataclass(frozen=True)
class Rebound:
    """What follows the time that is counted, with the controls back at the scenario's values."""

    postponed: float  # the share of the cases averted that come later; 0 if that is slight
    broken: Mapping[str, tuple[float, float]]  # the time and height of each peak over its capacity
    peak_day: float  # of the infected
    lowest: float  # the fewest infected between the horizon and that peak
    after: float  # the time after the schedule that would take the wave in


def rebound_of(plan: Plan) -> Rebound | None:
    """Follow a plan beyond its horizon. Return None if nothing comes of that."""
    problem, found = plan.problem, None
    for look in _LOOKS:
        end = min(look * problem.horizon, limits.MAX_TIME)
        try:
            found, pending = _followed(plan, end)
        except QcoreError:
            if look == _LOOKS[0]:
                raise
            break
        if not pending:
            break
    return found


def _followed(plan: Plan, end: float) -> tuple[Rebound | None, bool]:
    """Return the rebound up to `end`, and whether its peak is still to come."""
    problem, horizon = plan.problem, plan.problem.horizon
    t = np.linspace(horizon, end, _SAMPLES)
    infected = simulate(plan.scenario, t).infected
    lowest = np.minimum.accumulate(infected)
    top = int(np.where(infected > _GROWTH * lowest, infected, 0).argmax())
    pending = top > 0.6 * len(t)

    broken = {}
    held = zip(problem.limits, plan.reached, strict=True)
    if capacities := [(each, max(level, x)) for (each, level), x in held if each.kind == "peak"]:
        run, model = SampledRun(plan.scenario, end), plan.scenario.model
        peaks = {each.name: (run.peak([each.rate(model)]), level) for each, level in capacities}
        broken = {name: x for name, (x, level) in peaks.items() if x[1] > (1 + _SLIGHT) * level}
    postponed = _postponed(plan, end) if top else 0.0
    if not (broken or postponed):
        return None, pending
    wait = max(2 * (t[top] - horizon), 0.25 * problem.days) + problem.after
    after = min(rounded_towards(float(wait), True, 2), limits.MAX_TIME - problem.days)
    return Rebound(postponed, broken, float(t[top]), float(lowest[top]), after), pending


def _postponed(plan: Plan, end: float) -> float:
    problem, model = plan.problem, plan.scenario.model
    if not model.new_infections:
        return 0.0
    rates = [counting_rate(model, "cases")]
    (planned, otherwise), (planned_later, otherwise_later) = (
        [float(totals(each, rates, time)[0]) for each in (plan.scenario, problem.scenario)]
        for time in (problem.horizon, end)
    )
    averted, lasting = otherwise - planned, otherwise_later - planned_later
    if averted <= _SLIGHT * otherwise or lasting > (1 - _NOTABLE) * averted:
        return 0.0
    return min(1 - lasting / averted, 1.0)
