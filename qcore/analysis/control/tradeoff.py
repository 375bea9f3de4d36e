"""How few cases can each amount of effort buy?"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from qcore.analysis.control.plans import Plan, plan_of
from qcore.analysis.control.problem import Bounds, Measure, Problem, problem_of
from qcore.analysis.control.schedule import best_constant, best_plan, first_guesses, search_of
from qcore.arrays import Floats
from qcore.engine.threads import Progress, part_of
from qcore.model import Scenario
from qcore.results import Columns, Facts, Result, beside, by_rows

POINTS = 8  # budgets above 0
_ENOUGH = 0.99  # of what any effort can avert; the curve ends where a constant one averts this


@dataclass(frozen=True, eq=False)
class TradeOff(Result):
    """The best plan and the best constant one for each of some budgets, from no effort up."""

    plans: tuple[Plan, ...]
    constants: tuple[Plan, ...]
    notes: tuple[str, ...]

    def _facts(self) -> Facts:
        efforts, costs = np.array([(each.effort, each.cost) for each in self.plans]).T
        return {"effort": efforts, self.plans[0].problem.aim.name: costs}

    def _columns(self) -> Columns:
        kinds, name = (
            {"best": self.plans, "constant": self.constants},
            self.plans[0].problem.aim.name,
        )
        return by_rows(
            [
                beside({"plan": kind, "effort": each.effort}, {name: each.cost})
                for kind, plans in kinds.items()
                for each in plans
            ]
        )


def trade_off(
    scenario: Scenario,
    controls: Bounds,
    days: float,
    every: float,
    fewest: str = "cases",
    *,
    after: float = 0.0,
    progress: Progress = None,
) -> TradeOff:
    """Return the fewest cases, or deaths, for budgets of effort up to what is of any use.

    Each point is a search like that of `optimal_schedule`.

    Args:
        scenario: Its interventions stay, except earlier schedules of the same controls.
        controls: The lower and upper bound of each parameter that may change.
        days: How long each schedule lasts.
        every: How long each of its steps lasts.
        fewest: What to have least of in all, such as "cases" or "deaths".
        after: How much longer those count, with the controls back as they were.
        progress: Called with the share of the work that is done.

    Returns:
        Up to 9 `.plans` by rising effort, and the best `.constants` for the same budgets. Each has
        the `.effort`, the count as its `.cost`, `.t` and `["beta"]` of shape (steps,), and a
        `.scenario`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.trade_off(s, {"beta": (0.1, 0.3)}, days=60, every=30)
        >>> found.plans[0].effort, round(found.plans[0].cost)
        (0.0, 922)
    """
    problem = problem_of(scenario, controls, days, every, fewest=fewest, after=after)
    lax = np.zeros((len(problem.t), len(controls)))
    plans, constants = [plan_of(problem, lax)], [plan_of(problem.held_constant, lax[:1])]
    most, previous, settled = useful_effort(problem), lax.ravel(), True
    for k in range(POINTS if most else 0):
        budget = most * ((k + 1) / POINTS) ** 1.5  # the curve bends most near its start
        limited = replace(problem, limits=((Measure("effort"), budget),))
        constant, level = best_constant(limited)
        search = search_of(limited)
        starts = [*islice(first_guesses(search, level.strengths), 2), previous][: 3 if k else 2]
        plan, points = best_plan(search, starts, part_of(progress, k / POINTS, (k + 1) / POINTS))
        best = min(points, key=lambda each: each.rank)
        previous, settled = best.strengths, settled and best.converged
        constants.append(constant)
        if plan.cost < plans[-1].cost:
            plans.append(plan)
    unsettled = "A search stopped before it had settled, so the true curve may lie somewhat lower."
    return TradeOff(tuple(plans), tuple(constants), () if settled else (unsettled,))


def useful_effort(problem: Problem) -> float:
    """Return the constant effort that averts nearly all that one can, or 0 if none averts any."""
    single = problem.held_constant

    def cost(strengths: Floats) -> float:
        return plan_of(single, strengths).cost

    best, point = best_constant(problem)
    otherwise = cost(0 * point.strengths)
    if best.cost >= otherwise - 1e-6 * abs(otherwise):
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(8):
        middle = (low + high) / 2
        enough = otherwise - cost(middle * point.strengths) >= _ENOUGH * (otherwise - best.cost)
        low, high = (low, middle) if enough else (middle, high)
    return high * best.effort
