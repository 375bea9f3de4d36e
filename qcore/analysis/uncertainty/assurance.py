"""How much of a control is needed to meet a goal with a given chance?"""

import math
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from qcore.analysis.policy.critical import requirement, rounded_towards
from qcore.analysis.policy.goals import Goal, goal_of, measure
from qcore.analysis.roots import Scan
from qcore.analysis.runs.variants import Measured, measure_runs
from qcore.analysis.statistics import Estimate, checked_threads, share_of
from qcore.analysis.uncertainty.draws import (
    Draws,
    JointGiven,
    Ranges,
    Uncertainty,
    draw,
    placeholder_notes,
    range_notes,
    uncertainty_from,
    usual_draws,
)
from qcore.analysis.uncertainty.monte_carlo import measure_each, measure_reproduction, times_for
from qcore.arrays import Floats
from qcore.engine.threads import Progress, part_of
from qcore.errors import InputError, SolverError
from qcore.model import Scenario
from qcore.results import Columns, Result, beside, by_rows

_FIRST_EFFORTS, _MOST_EFFORTS, _ROOT_EFFORTS = 9, 26, 8
_FURTHER = (1, 4, 20, 100)  # widths of the window by which the search goes beyond it
_DIGITS = (4, 5, 6, 8)  # of an effort that is to be printed, for as long as fewer will not do
_LARGEST_JUMP = 0.08  # in chance, between neighbouring efforts on the curve


@dataclass(frozen=True, eq=False)
class Assurance(Result):
    """The chance of meeting a goal against the value of one parameter."""

    parameter: str
    goal: Goal
    level: float
    value: float | None  # the nearest the current one at which the chance just reaches `level`
    met_above: bool  # whether the chance is higher just above `value`, and not just below
    advised: float  # `value` rounded to the safe side, or without one the best effort, rounded
    advised_chance: Estimate  # at exactly that effort
    certain_value: float | None  # what would just meet the goal if the current inputs were exact
    certain_advised: float | None  # the same, rounded to the safe side
    current: float  # the mean, where the parameter stands for groups that differ in it
    uneven: bool  # whether they do
    current_chance: Estimate
    values: Floats  # the efforts tried, ascending
    chances: tuple[Estimate, ...]
    failed: tuple[int, ...]  # how many draws failed at each effort; they count as missing the goal
    draws: int
    seed: int
    notes: tuple[str, ...]
    scenario: Scenario

    _headline = "parameter", "goal", "level", "value", "certain_value", "current", "current_chance"

    @property
    def best(self) -> tuple[float, Estimate]:
        """The effort with the highest chance, the nearest the current one among equals."""
        return _best(dict(zip(self.values.tolist(), self.chances, strict=True)), self.current)

    def _columns(self) -> Columns:
        chances = by_rows([{"chance": x.value, "low": x.low, "high": x.high} for x in self.chances])
        return beside({**chances, "failed": self.failed}, {self.parameter: self.values})


def _best(chances: dict[float, Estimate], current: float) -> tuple[float, Estimate]:
    return max(chances.items(), key=lambda pair: (pair[1].value, -abs(pair[0] - current)))


@dataclass
class _Trials:
    """The same draws at one effort after another."""

    scenario: Scenario
    name: str
    goal: Goal
    draws: Draws
    level: float
    threads: int | None
    progress: Progress
    ratios: dict[float, Floats] = field(default_factory=dict)  # measure / limit, ascending
    failures: dict[float, list[str]] = field(default_factory=dict)

    def at(self, effort: float) -> Floats:
        if effort not in self.ratios:
            measured = self._measure(effort)
            ratios = measured.values[self.goal.outcome] / self.goal.limit
            self.ratios[effort] = np.sort(np.where(np.isnan(ratios), np.inf, ratios))
            self.failures[effort] = list(measured.failures.values())
        return self.ratios[effort]

    def chance(self, effort: float) -> Estimate:
        return share_of(int((self.at(effort) < 1).sum()), len(self.draws))

    def shortfall(self, effort: float) -> float:
        """Return a number that is below 0 where the chance reaches the level, and continuous."""
        deciding = self.at(effort)[max(math.ceil(self.level * len(self.draws) - 1e-9), 1) - 1]
        return math.log(min(max(deciding, 1e-20), 1e20))

    def _measure(self, effort: float) -> Measured:
        scenario, goal, most = self.scenario, self.goal, _MOST_EFFORTS + _ROOT_EFFORTS
        done = min(len(self.ratios), most - 1)
        progress = part_of(self.progress, done / most, (done + 1) / most)
        if progress:
            progress(0.0)
        entries = scenario.model.members(self.name, "parameter")
        drawn = self.draws.scenarios(scenario, dict.fromkeys(entries, effort))
        if goal.kind == "reproduction":
            return measure_reproduction(drawn, progress)
        if not goal.needs_run or goal.days is None:
            return measure_each(goal.kind, lambda each: measure(each, goal), drawn, progress)
        t = times_for(goal.days, scenario)
        return measure_runs(drawn, t, None, self.threads, progress)


def assurance(
    scenario: Scenario,
    control: str,
    ranges: Ranges = None,
    goal: str = "reproduction",
    limit: float | None = None,
    *,
    level: float = 0.95,
    joint: JointGiven = None,
    days: float | None = None,
    draws: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress = None,
) -> Assurance:
    """Return the value of a control that meets a goal with a given chance, despite uncertainty.

    Every value is tried on the same Latin hypercube. A draw that fails counts as missing the goal.

    Args:
        scenario: Its interventions count for the goals of a run.
        control: A parameter. It is being chosen, so a range of its own is ignored.
        ranges: (low, high) for each uncertain input, such as "beta", "initial.I" or
            "intervention.1". A third entry is the distribution: "uniform", "log-uniform",
            "triangular", "normal" or "log-normal". Without ranges or a `joint`, the page's
            placeholders are used.
        goal: What to hold down: "reproduction" (R), "elimination" (transmission, as a multiple of
            the least that sustains an epidemic), or in a run the "peak", "hospital" or "cases".
        limit: What that must stay below. The default is 1, or in a run about half of what it is
            now.
        level: The chance that is wanted.
        joint: Inputs that vary together: a result of `fit`, or a normal distribution as {"centre":
            {name: value}, "covariance": rows, "log": the names that enter it as logarithms}.
        days: The time span. The default is the one with which the model's page opens.
        draws: How many. The default is 1,000 for R with constant rates, and otherwise 200.
        seed: Of the random numbers.
        threads: How many to use. The default suits the machine.
        progress: Called with the share of the work that is done.

    Returns:
        The `.value` nearest the `.current` one, or None, whether the goal is `.met_above` it, and
        the `.certain_value` that would do without uncertainty. `.values`, of shape (n,), are those
        tried. Their `.chances` and the `.current_chance` each have a `.value`, `.low` and `.high`.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.assurance(s, "gamma", {"beta": (0.2, 0.4)}, level=0.95)
        >>> round(found.value, 2), round(found.certain_value, 2)
        (0.39, 0.3)
    """
    aim, uncertainty = (
        goal_of(scenario, goal, limit, days),
        uncertainty_from(scenario, ranges, joint),
    )
    count = usual_draws(scenario, draws, 1000 if aim.is_algebraic(scenario.model) else 200, 200)
    found = assured_effort(
        scenario, control, aim, uncertainty, level, count, seed, threads=threads, progress=progress
    )
    return replace(found, notes=(*placeholder_notes(ranges, joint), *found.notes))


def assured_effort(
    scenario: Scenario,
    name: str,
    goal: Goal,
    uncertainty: Uncertainty,
    level: float = 0.95,
    draws: int = 1000,
    seed: int = 1,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> Assurance:
    """Return the chance of meeting a goal against a parameter, on the same draws throughout.

    The parameter is chosen, so a range of its own is ignored.
    """
    model = scenario.model
    entries, quantity = model.members(name, "parameter"), model.quantity(name)
    drawn = draw(scenario, uncertainty, draws, seed)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError("The assurance must be a chance above 0 % and below 100 %.")
    if min(level, 1 - level) * len(drawn) < 1 - 1e-9:
        raise InputError(
            f"An assurance of {100 * level:.10g} % needs at least "
            f"{math.ceil(1 / min(level, 1 - level) - 1e-6):,} draws, and there are {len(drawn):,}."
        )
    certain = requirement(scenario, name, goal, part_of(progress, 0, 0.05))
    base = scenario if goal.needs_run else scenario.without_interventions()
    kept = drawn.moved(scenario, base)  # without the draws of interventions that do not count
    trials = _Trials(
        base, name, goal, kept, level, checked_threads(threads), part_of(progress, 0.05, 1)
    )
    anchors = [certain.current, *([] if certain.value is None else [certain.value])]
    valid = max(quantity.limits[0], 1e-9 * certain.window[1] if quantity.positive else -math.inf)
    limits = valid, quantity.limits[1]
    _survey(trials, certain.window, anchors, limits)
    value, met_above = _crossing(trials, certain.current)
    advised = _advised(trials, value, met_above, certain.current, limits)
    values = sorted(trials.ratios)
    failed = tuple(len(trials.failures[each]) for each in values)
    worst = values[int(np.argmax(failed))]
    if min(failed) == len(drawn):
        raise SolverError(f"Every draw failed. The first: {trials.failures[worst][0]}")
    symbol = quantity.written
    notes = list(range_notes(scenario, drawn, entries))
    if not set(entries).isdisjoint(drawn.names):
        notes.append("The control is being chosen here, so its own range is set aside.")
    if any(failed):
        notes.append(
            f"Failed draws count as missing the goal. The most, {max(failed):,} of {len(drawn):,}, "
            f"failed at {symbol} = {worst:.4g}. The first: {trials.failures[worst][0]}"
        )
    return Assurance(
        parameter=name,
        goal=goal,
        level=float(level),
        value=value,
        met_above=met_above,
        advised=advised,
        advised_chance=trials.chance(advised),
        certain_value=certain.value,
        certain_advised=certain.advice.value if certain.advice else None,
        current=certain.current,
        uneven=certain.uneven,
        current_chance=trials.chance(certain.current),
        values=np.array(values),
        chances=tuple(trials.chance(each) for each in values),
        failed=failed,
        draws=len(drawn),
        seed=drawn.seed,
        notes=tuple(notes),
        scenario=scenario,
    )


def _survey(
    trials: _Trials, window: tuple[float, float], anchors: list[float], limits: tuple[float, float]
) -> None:
    """Try efforts across the window, beyond it while that helps, and where the chance jumps."""
    for effort in [*np.linspace(*window, _FIRST_EFFORTS).clip(*limits).tolist(), *anchors]:
        trials.at(effort)
    for end, direction in zip(window, (-1, 1), strict=True):
        for widths in _FURTHER:
            best = min(trials.ratios, key=lambda each: (trials.shortfall(each), -direction * each))
            outermost = (max if direction > 0 else min)(trials.ratios)
            if best != outermost or trials.shortfall(best) < 0:
                break
            trials.at(float(np.clip(end + direction * widths * np.ptp(window), *limits)))
    while len(trials.ratios) < _MOST_EFFORTS:
        efforts = np.array(sorted(trials.ratios))
        jumps = np.abs(np.diff([trials.chance(each).value for each in efforts.tolist()]))
        jumps[np.diff(efforts) <= 1e-4 * np.abs(efforts[1:]) + 1e-9 * np.ptp(window)] = 0
        if jumps.max(initial=0) <= _LARGEST_JUMP:
            return
        trials.at(float(efforts[jumps.argmax() :][:2].mean()))


def _crossing(trials: _Trials, current: float) -> tuple[float | None, bool]:
    """Return the nearest effort at which the chance crosses the level, and which way."""
    scan = Scan(trials.shortfall, [(each, trials.shortfall(each)) for each in trials.ratios])
    scan.search_dips()
    if not (brackets := scan.brackets()):
        return None, False
    low, high = min(brackets, key=lambda ends: min(abs(each - current) for each in ends))
    return scan.root(low, high, 1e-5), scan(high) < 0


def _advised(
    trials: _Trials, value: float | None, upwards: bool, current: float, limits: tuple[float, float]
) -> float:
    """Return an effort with few digits, which has been tried and is as good as the exact one."""
    if value is None:
        effort, best = _best({each: trials.chance(each) for each in trials.ratios}, current)
        wanted, upwards = best.value, effort > current
    else:
        # The root may lie a hair to either side of the crossing; an effort that was tried cannot.
        enough = [each for each in trials.ratios if trials.shortfall(each) < 0]
        effort, wanted = min(enough, key=lambda each: abs(each - value)), trials.level - 1e-12
    for digits in _DIGITS:
        short = rounded_towards(effort, upwards, digits)
        if limits[0] <= short <= limits[1] and trials.chance(short).value >= wanted:
            return short
    return effort
