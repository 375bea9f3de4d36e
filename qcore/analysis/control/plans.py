"""What a schedule achieves, by a fresh and accurate run that owes nothing to the search."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qcore.analysis.control.problem import Measure, Problem
from qcore.analysis.control.search import MARGIN, Point, Search
from qcore.analysis.control.transcription import Transcription
from qcore.analysis.runs.cost import totals
from qcore.analysis.runs.sampling import SampledRun
from qcore.arrays import Floats
from qcore.errors import unknown
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside

_NOISE = 1e-12
_REPAIRS = 6
_COARSE = 1e-3  # a capacity that is missed by more was sampled too sparsely


@dataclass(frozen=True, eq=False)
class Plan(Result):
    """A way to set the controls, and what comes of it. Index it by a control's name."""

    problem: Problem
    scenario: Scenario
    values: Floats  # a row for each step and a column for each control; no row if nothing is done
    cost: float
    effort: float  # the time at full strength, added over the controls
    reached: tuple[float, ...]  # for each of the problem's limits

    def __getitem__(self, name: str) -> Floats:
        """Return a control's value in each step."""
        names = [each.name for each in self.problem.controls]
        if name not in names:
            raise unknown("control", name, names)
        return self.values[:, names.index(name)].copy()

    @property
    def t(self) -> Floats:
        """When each step begins."""
        return self.problem.t[: len(self.values)]

    @property
    def peaks(self) -> Mapping[str, float]:
        """The highest value of whatever has a capacity."""
        return {each.name: x for each, _, x in self._against_limits if each.kind == "peak"}

    @property
    def spent(self) -> Mapping[str, float]:
        """The total of whatever has a budget."""
        return {each.name: x for each, _, x in self._against_limits if each.kind != "peak"}

    @property
    def broken(self) -> list[tuple[Measure, float, float]]:
        """Each limit that does not hold, with its level and what is reached."""
        return [each for each in self._against_limits if each[2] > each[1] * (1 + _NOISE)]

    @property
    def feasible(self) -> bool:
        """Whether every capacity and budget holds."""
        return not self.broken

    @property
    def _against_limits(self) -> list[tuple[Measure, float, float]]:
        return [(*limit, x) for limit, x in zip(self.problem.limits, self.reached, strict=True)]

    def _facts(self) -> Facts:
        own = {"cost": self.cost, "effort": self.effort, "feasible": self.feasible}
        return beside(own, self._columns())

    def _columns(self) -> Columns:
        return {"t": self.t} | {each.name: self[each.name] for each in self.problem.controls}


def plan_of(problem: Problem, strengths: Floats | None) -> Plan:
    """Run a schedule with its values as a link holds them, or without one do nothing."""
    controls, scenario = problem.controls, problem.scenario
    values, effort = np.empty((0, len(controls))), 0.0
    if strengths is not None:
        columns = strengths.reshape(-1, len(controls)).T
        values = np.column_stack(
            [each.values(x) for each, x in zip(controls, columns, strict=True)]
        )
        scenario = problem.scenario_with(values)
        used = sum(each.strengths(x) for each, x in zip(controls, values.T, strict=True))
        effort = float(problem.lengths @ used)

    measures = [problem.aim, *(each for each, _ in problem.limits)]
    found = {Measure("effort"): effort}
    if summed := [each for each in measures if each.kind in ("integral", "count")]:
        rates = [each.rate(scenario.model) for each in summed]
        found |= zip(summed, totals(scenario, rates, problem.horizon).tolist(), strict=True)
    if watched := [each for each in measures if each.kind == "peak"]:
        run = SampledRun(scenario, problem.horizon)
        found |= {each: run.peak([each.rate(scenario.model)])[1] for each in watched}
    cost, *reached = (found[each] for each in measures)
    return Plan(problem, scenario, values, cost, effort, tuple(reached))


def plan_with(problem: Problem, values: Mapping[str, Floats]) -> Plan | None:
    """Run a schedule that was found earlier, unless it does not fit the problem."""
    controls = problem.controls
    if [(name, len(x)) for name, x in values.items()] != [
        (c.name, len(problem.t)) for c in controls
    ]:
        return None
    strengths = np.column_stack([each.strengths(values[each.name]) for each in controls])
    return plan_of(problem, strengths) if ((strengths >= 0) & (strengths <= 1)).all() else None


def levelled(plan: Plan) -> Plan:
    """Return the constant plan that spends as much effort on each control."""
    problem = plan.problem
    strengths = np.array([each.strengths(plan[each.name]) for each in problem.controls])
    return plan_of(problem.held_constant, strengths @ problem.lengths / problem.days)


def verified(search: Search, point: Point) -> Plan:
    """Return a point's plan. Where the fresh run breaks a limit, search again further inside it."""
    problem, levels, fineness = search.transcription.problem, search.levels, 1
    plan = plan_of(problem, point.strengths)
    for _ in range(_REPAIRS):
        reached = np.array(plan.reached)
        if not (point.feasible and (over := reached > levels * (1 + _NOISE)).any()):
            break
        if fineness < 16 and (reached > point.reached + _COARSE * levels).any():
            fineness *= 4
            search = Search(Transcription(problem, fineness), levels)
        else:
            lowered = (
                np.minimum(search.levels, point.reached) - (reached - levels) - MARGIN * levels
            )
            search = Search(search.transcription, np.where(over, lowered, search.levels))
        point = search.descend(point.strengths, point)
        plan = plan_of(problem, point.strengths)
    return plan
