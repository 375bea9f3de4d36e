"""Which schedule of the controls is best?"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from qcore import limits
from qcore.analysis.control.plans import Plan, plan_of, verified
from qcore.analysis.control.problem import Bounds, Problem, jumps_in, problem_of
from qcore.analysis.control.rebound import Rebound, rebound_of
from qcore.analysis.control.search import Point, Search
from qcore.analysis.control.transcription import Transcription
from qcore.analysis.groups import common_value
from qcore.analysis.statistics import checked_count
from qcore.arrays import Floats
from qcore.engine.system import system_of
from qcore.engine.threads import Progress, part_of
from qcore.errors import NotApplicableError, QcoreError, SolverError
from qcore.model import Scenario
from qcore.wording import counted, enumerated

_SAME = 1e-3  # starts whose costs are this near have found one schedule
_EASED = 1 + 1e-4  # the room that the nearest plan gets beyond what can be reached
_SCAN = 0, 1e-4, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.4, 0.7, 1  # constant strengths that are tried first
_BURSTS = 20  # beginnings that are tried


@dataclass(frozen=True, eq=False)
class Schedule(Plan):
    """The best plan that was found, beside the best constant one and doing nothing."""

    constant: Plan  # or the nearest, if no constant values keep to the limits
    nothing: Plan
    start_costs: tuple[float, ...]  # where each start led; infinite if not within the limits
    converged: bool
    rebound: Rebound | None
    cautions: tuple[str, ...]  # on the search

    @property
    def starts_agree(self) -> bool:
        """Whether every start led to much the same cost."""
        return _agree(self.start_costs)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader of this schedule should be told."""
        missed = () if self.feasible else (shortfall(self),)
        later = (_postponement(self.problem, self.rebound),) if self.rebound else ()
        return (*missed, *later, *self.cautions)


def optimal_schedule(
    scenario: Scenario,
    controls: Bounds,
    days: float,
    every: float,
    cost: str | None = None,
    below: Mapping[str, float] | None = None,
    *,
    fewest: str | None = None,
    budget: Mapping[str, float] | None = None,
    after: float = 0.0,
    starts: int = 4,
    nearest: bool = False,
    progress: Progress = None,
) -> Schedule:
    """Return the values, changing `every` so often for `days`, that cost least within the limits.

    The method is single shooting, with gradients from the variational equation, and SLSQP or
    L-BFGS-B from several starts. Every number of the result comes from a fresh run.

    Args:
        scenario: Its interventions stay, except earlier schedules of the same controls.
        controls: The lower and upper bound of each parameter that may change.
        days: How long the schedule lasts.
        every: How long each of its steps lasts.
        cost: A formula in the model's names, whose integral is minimised. By default that is the
            effort: the time at full strength, added over the controls.
        below: A capacity for each of some names or formulas, which holds at all times.
        fewest: In place of a cost, what to have least of in all, such as "cases" or "deaths".
        budget: The most that "effort", or the integral of a formula, may come to.
        after: How much longer costs and limits count, with the controls back as they were.
        starts: How many first guesses are tried.
        nearest: If no schedule keeps to the limits, return the nearest and not an error.
        progress: Called with the share of the work that is done.

    Returns:
        The `.cost` and the `.effort`. `.t`, when each step begins, and `["beta"]`, its value, have
        the shape (steps,). `.scenario` has the plan as interventions. `.constant` is the best plan
        that never changes, and `.nothing` that of doing nothing.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> plan = qcore.optimal_schedule(s, {"beta": (0.1, 0.3)}, 60, 20, below={"I": 150})
        >>> plan.t, plan["beta"].round(2)
        (array([ 0., 20., 40.]), array([0.26, 0.16, 0.3 ]))
    """
    problem = problem_of(
        scenario, controls, days, every, cost, below, fewest=fewest, budget=budget, after=after
    )
    starts = checked_count("The number of starts", starts, 1, limits.MAX_SCHEDULE_STARTS)
    nothing = plan_of(problem, None)  # a model that cannot be solved says so here
    constant, level = best_constant(problem)
    search = search_of(problem)
    guesses = list(islice(first_guesses(search, level.strengths), starts))
    plan, points = best_plan(search, guesses, part_of(progress, 0.03, 0.97))
    if not (plan.feasible or nearest):
        raise NotApplicableError(shortfall(plan))

    costs = tuple(each.aim if each.feasible else math.inf for each in points)
    converged = min(points, key=lambda each: each.rank).converged
    cautions = list(_cautions(problem, scenario, costs, converged))
    try:
        rebound = rebound_of(plan)
    except QcoreError as error:
        rebound = None
        cautions.append(f"What follows the schedule could not be checked. {error}")
    return Schedule(
        **vars(plan),
        constant=constant,
        nothing=nothing,
        start_costs=costs,
        converged=converged,
        rebound=rebound,
        cautions=tuple(cautions),
    )


def best_constant(problem: Problem) -> tuple[Plan, Point]:
    """Return the best plan that never changes, from a scan of the controls together and alone."""
    search, count = search_of(problem.held_constant), len(problem.controls)
    directions = np.vstack([np.ones(count), np.eye(count)[: count * (count > 1)]])
    tried = [search.at(share * each) for each in directions for share in _SCAN]
    plan, (point,) = best_plan(search, [min(tried, key=lambda each: each.rank).strengths])
    return plan, point


def best_plan(
    search: Search, guesses: list[Floats], progress: Progress = None
) -> tuple[Plan, list[Point]]:
    """Return the best plan from some first guesses, and where each of them led.

    If none keeps to the limits, they are eased to what can be reached.
    """
    problem, first = search.transcription.problem, search.at(guesses[0])
    if not any(search.at(each).feasible for each in guesses):
        first = _nearest(search, guesses, part_of(progress, 0, 0.4))
        guesses, progress = [first.strengths, *guesses[1:]], part_of(progress, 0.4, 1)
        if not math.isfinite(first.aim):
            raise SolverError(f"No schedule within these bounds can be solved. {search.failure}")
        if not first.feasible:
            eased = np.where(first.reached > search.levels, _EASED * first.reached, search.levels)
            search, guesses = Search(search.transcription, eased), guesses[:1]
    if problem.aim.kind == "effort" and (idle := search.at(0 * first.strengths)).feasible:
        return verified(search, idle), [idle]
    share = 1 / len(guesses)
    points = [
        search.descend(guess, first, part_of(progress, k * share, (k + 1) * share))
        for k, guess in enumerate(guesses)
    ]
    best = min(points, key=lambda each: each.rank)
    if problem.aim.kind == "count":
        best = _without_idle_end(search, best)
    try:
        return verified(search, best), points
    except SolverError as error:
        raise SolverError(f"The best schedule found fails an accurate run. {error}") from None


def search_of(problem: Problem) -> Search:
    """Return the search for a problem, with its limits as they are given."""
    return Search(Transcription(problem), np.array([level for _, level in problem.limits]))


def first_guesses(search: Search, constant: Floats) -> Iterator[Floats]:
    """Yield the best constant strengths, and then about as much effort spread in other ways.

    Under a budget the first is the best single burst. The others come early, late, midway and at
    random.
    """
    problem, level = search.transcription.problem, np.maximum(constant, (constant.max() or 1) / 20)
    when = ((problem.t + problem.lengths / 2) / problem.days)[:, None]
    yield np.tile(constant, len(when))
    if any(each.kind != "peak" for each, _ in problem.limits):
        yield min(map(search.at, _bursts(problem, level)), key=lambda each: each.rank).strengths
    for shape in (2 * (1 - when), 2 * when, 6 * when * (1 - when)):
        yield (level * shape).clip(0, 1).ravel()
    random = np.random.default_rng(0)
    while True:
        yield (level * random.exponential(size=(len(when), len(level)))).clip(0, 1).ravel()


def _bursts(problem: Problem, level: Floats) -> Iterator[Floats]:
    """Yield a constant's effort, spent at full strength from each of some steps on."""
    begins, lengths = problem.t[:, None], problem.lengths[:, None]
    for start in problem.t[:: math.ceil(len(problem.t) / _BURSTS)]:
        until = start + level * problem.days
        yield (((until - begins) / lengths).clip(0, 1) * (begins >= start)).ravel()


def shortfall(plan: Plan) -> str:
    """Return how near a plan comes to the limits that it breaks."""
    misses = [
        f"{'the peak' if each.kind == 'peak' else 'the total'} of {each.name} is "
        f"{_figure(reached, 4 if reached > 1.01 * level else 7)}, against a limit of "
        f"{_figure(level, 7)}"
        for each, level, reached in plan.broken
    ]
    return (
        "No schedule within these bounds was found to meet the aim. At best "
        f"{', and '.join(misses)}. Widen the bounds, add a control, or raise the limit."
    )


def _nearest(search: Search, guesses: list[Floats], progress: Progress) -> Point:
    """Return the first point that is found to keep to the limits, or else the nearest."""
    points = []
    for k, guess in enumerate(guesses):
        share = part_of(progress, k / len(guesses), (k + 1) / len(guesses))
        points.append(search.approach(guess, share))
        if points[-1].feasible:
            break
    return min(points, key=lambda each: each.excess)


def _without_idle_end(search: Search, best: Point) -> Point:
    """Drop the effort at the end that averts nothing, to which the search itself is blind."""
    steps, count = search.transcription.shape
    kept, useful, idle = best, -1, steps
    while idle - useful > 1:
        middle = (useful + idle) // 2
        trial = search.at(np.where(np.arange(search.size) < middle * count, best.strengths, 0))
        if trial.feasible and trial.aim <= best.aim + 1e-6 * abs(best.aim):
            kept, idle = trial, middle
        else:
            useful = middle
    return kept


def _figure(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def _agree(costs: tuple[float, ...]) -> bool:
    return max(costs) - min(costs) <= _SAME * abs(min(costs)) + 1e-12


def _cautions(
    problem: Problem, given: Scenario, costs: tuple[float, ...], converged: bool
) -> Iterator[str]:
    if not converged:
        yield "The search stopped before it had settled, so a somewhat better schedule may exist."
    if not _agree(costs) and len(costs) > 1:
        found = sorted(each for each in costs if math.isfinite(each))
        ends = list(dict.fromkeys(_figure(problem.cost_scale * each, 5) for each in found))
        ends += ["no schedule within the limits"] * (len(found) < len(costs))
        yield (
            f"The search's {counted(len(costs), 'starts')} differ: they led to {enumerated(ends)}. "
            "This is the best of them, and a better one may exist."
        )
    model, system = given.model, system_of(given.model)
    measures = [problem.aim, *(each for each, _ in problem.limits)]
    rates = [each.rate(model) for each in measures if each.kind != "effort"]
    steered = {entry for each in problem.controls for entry in given.entries_of(each.name)}
    moved = {symbol.name for used in jumps_in(system, rates) for symbol in used}
    if names := [name for name in (*model.compartments, *sorted(steered)) if name in moved]:
        yield (
            f"A rate or the cost jumps at some value of {', '.join(names[:3])}. The search cannot "
            "see a jump coming, so the numbers are right but a better schedule may exist."
        )
    for each in problem.scenario.interventions:
        if each.start < problem.days and not steered.isdisjoint(given.entries_of(each.parameter)):
            symbol = model.quantity(each.parameter).written
            yield (
                f"The schedule overrules the value that an intervention gives {symbol}."
                if each.factor is None
                else f"An intervention multiplies the schedule of {symbol} by {each.factor:g}."
            )
    for control in problem.controls:
        if common_value(given, control.name) is None:
            entry = given.entries_of(control.name)[-1]
            yield (
                f"The schedule gives {model.quantity(control.name).written} one value in all its "
                f"groups, which differ now. To steer one, choose {entry}."
            )
    if len(problem.scenario.interventions) < len(given.interventions):
        yield "This takes the place of the scenario's earlier schedule."


def _postponement(problem: Problem, rebound: Rebound) -> str:
    effects = [f"{name} reaches {_figure(height)}" for name, (_, height) in rebound.broken.items()]
    if rebound.postponed:
        effects.append(f"{100 * rebound.postponed:.0f} % of the cases averted still occur")
    warning = "postpones the outbreak past" if rebound.postponed else "holds only up to"
    return (
        f"The schedule {warning} the horizon: after t = {problem.horizon:g}, "
        f"{enumerated(effects)}. To count what follows, pass after={rebound.after:g}."
    )
