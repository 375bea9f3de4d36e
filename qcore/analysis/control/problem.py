"""A question of optimal control, checked once: what may change, what counts, and what must hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import numpy as np
import sympy

from qcore import limits
from qcore.analysis.groups import mean_value
from qcore.analysis.runs.cost import checked_formula, totals
from qcore.analysis.runs.simulation import checked_days, expression_of
from qcore.arrays import Floats
from qcore.engine.ode.switches import with_definitions
from qcore.engine.system import System, system_of
from qcore.errors import InputError, NotApplicableError, SolverError
from qcore.formulas.operators import Comparison
from qcore.formulas.parser import TIME, Expression
from qcore.model import Model, Scenario
from qcore.model.groups import split
from qcore.model.scale import scale_of

EFFORT = "effort"  # as a cost or a budget, unless the model declares this name
_DIGITS = 6  # of a schedule's values, which a link has to hold

Bounds = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Control:
    """A parameter whose *strength* runs from 0 at `lax`, which is no effort, to 1 at `strict`."""

    name: str
    lax: float
    strict: float

    def values(self, strengths: Floats) -> Floats:
        """Return short numbers within the bounds."""
        exact = self.lax + strengths * (self.strict - self.lax)
        narrow = max(abs(self.lax / (self.strict - self.lax)), 1)
        short = [float(f"{x:.{_DIGITS + int(math.log10(narrow))}g}") for x in exact.tolist()]
        values = np.select([strengths <= 0, strengths >= 1], [self.lax, self.strict], short)
        low, high = sorted([self.lax, self.strict])
        return np.array(values.clip(low, high) + 0.0, dtype=float)

    def strengths(self, values: Floats) -> Floats:
        """Return how far each value is from lax to strict."""
        return (values - self.lax) / (self.strict - self.lax) + 0.0


@dataclass(frozen=True)
class Measure:
    """One number of a run.

    It is the integral of a formula, the people whom a name counts, a formula's highest value, or
    the effort: the controls' strengths, added up over time.
    """

    kind: Literal["integral", "count", "peak", "effort"]
    name: str = EFFORT

    def rate(self, model: Model) -> Expression:
        """Return the expression that is added up, or watched."""
        if self.kind == "count":
            return counting_rate(model, self.name)
        return checked_formula(model, self.name, "capacity" if self.kind == "peak" else "cost")

    def scale(self, scenario: Scenario) -> float:
        """Return the factor with which it is shown: the scenario's scale, if it counts people."""
        return 1.0 if self.kind == "effort" else scale_of(scenario, self.name)


@dataclass(frozen=True)
class Problem:
    """Minimise `aim` while each measure in `limits` stays at or below its number."""

    scenario: Scenario  # without any earlier schedule of these controls
    controls: tuple[Control, ...]
    days: float
    every: float
    after: float  # counted too, with the controls back at the scenario's values
    aim: Measure
    limits: tuple[tuple[Measure, float], ...]

    @property
    def t(self) -> Floats:
        """When each step begins. The last may be shorter than the others."""
        count = max(math.ceil(self.days / self.every - 1e-9), 1)
        return np.array([float(f"{k * self.every:.12g}") for k in range(count)])

    @property
    def lengths(self) -> Floats:
        """How long each step lasts."""
        return np.diff(self.t, append=self.days)

    @property
    def horizon(self) -> float:
        """The time up to which costs and limits count."""
        return self.days + self.after

    @property
    def cost_scale(self) -> float:
        """The factor with which the aim is shown. A formula's total is shown as it is."""
        return self.scenario.scale if self.aim.kind == "count" else 1.0

    @property
    def held_constant(self) -> "Problem":
        """The same question, with a single step."""
        return replace(self, every=self.days)

    def scenario_with(self, values: Floats) -> Scenario:
        """Return the scenario under a schedule, which has a row for each step."""
        result = self.scenario
        for control, column in zip(self.controls, values.T.tolist(), strict=True):
            result = result.with_schedule(control.name, self.t.tolist(), column, self.days)
        return result


def problem_of(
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
) -> Problem:
    """Return the problem that `optimal_schedule` is given, or say what is wrong with it."""
    model, days = scenario.model, checked_days(days)
    bounds = _checked_bounds(model, controls)
    every = _number(every, "The time between changes", above_zero=True)
    after = _number(after, "The time that is counted after the schedule")
    checked_days(days + after)
    steps = math.ceil(min(days / every, limits.MAX_MAGNITUDE) - 1e-9)
    if steps > (most := limits.MAX_SCHEDULE_VALUES // len(bounds)):
        among = f" with {len(bounds)} controls" if len(bounds) > 1 else ""
        raise InputError(
            f"That is too many steps: a change every {every:g} up to {days:g} makes {steps:,.12g}, "
            f"and the most is {most}{among}. Change less often, or shorten the schedule."
        )
    if cost is not None and fewest is not None:
        raise InputError("Give a cost or what there should be fewest of, but not both.")
    aim = Measure("count", str(fewest))
    if fewest is None:
        aim = Measure("effort") if cost is None else _total(model, cost)
    held = (*_capacities(below), *_budgets(model, budget))
    if aim.kind == "effort" and not held:
        raise InputError(
            "The least effort is none at all. Give a capacity to stay below, a budget, or a cost."
        )
    rates = [each.rate(model) for each in (aim, *dict(held)) if each.kind != "effort"]
    scenario = without_schedules(scenario, list(bounds))
    _refuse_what_has_no_gradient(scenario, list(bounds), rates)
    oriented = tuple(_oriented(scenario, name, *ends, days) for name, ends in bounds.items())
    return Problem(scenario, oriented, days, min(every, days), after, aim, held)


def without_schedules(scenario: Scenario, controls: Sequence[str]) -> Scenario:
    """Return the scenario without the schedules that one for these controls would replace."""
    steered = {entry for name in controls for entry in scenario.entries_of(name)}
    return scenario.with_interventions(
        each
        for each in scenario.interventions
        if not (each.steps and steered.issuperset(scenario.entries_of(each.parameter)))
    )


def counting_rate(model: Model, name: str) -> Expression:
    """Return the rate at which people are counted: a flow itself, or the rise of a level.

    Without an output of that name, "cases" are the new infections.
    """
    system = system_of(model)
    if name == "cases" and not _declares(model, name) and model.new_infections:
        return sympy.Add(*(system.rates[flow] for flow in model.new_infections))
    formula, whole = expression_of(model, [name]), split(name)[0]
    if model.outputs[whole].of_flows if whole in model.outputs else whole in model.outline.flows:
        return formula
    with system.lock:
        slopes = zip([TIME, *system.states], [1, *system.slopes], strict=True)
        return sympy.Add(*(system.calculus.derivative(formula, x) * slope for x, slope in slopes))


def cases_at(scenario: Scenario, name: str, value: float, days: float) -> float:
    """Return the new infections while a control is held at a value, or NaN if that run fails."""
    if not scenario.model.new_infections:
        return 0.0
    held = scenario.with_intervention(name, value=value)
    try:
        return float(totals(held, [counting_rate(scenario.model, "cases")], days)[0])
    except SolverError:
        return math.nan


def jumps_in(system: System, expressions: Sequence[Expression]) -> list[frozenset[Expression]]:
    """Return what each comparison in the rates, or in some more expressions, depends on."""
    with system.lock:
        formulas = with_definitions(system, *system.rates.values(), *expressions)
        return [system.calculus.inputs(x) for each in formulas for x in each.atoms(Comparison)]


def _checked_bounds(model: Model, controls: Bounds) -> dict[str, tuple[float, float]]:
    if not isinstance(controls, Mapping) or not controls:
        raise InputError("Give at least one control with its bounds, such as {'delta': (0, 0.5)}.")
    checked, owners = {}, dict[str, str]()
    for name, ends in controls.items():
        entries = model.members(name, "parameter")
        quantity = model.quantity(name)
        if not isinstance(ends, tuple | list | np.ndarray) or np.shape(ends[:3]) != (2,):
            raise InputError(f"The control '{name}' needs a lower and an upper bound: (0, 0.5).")
        try:
            low, high = map(quantity.checked, ends)
        except InputError as error:
            raise InputError(f"As a bound of '{name}', {error}") from None
        if low >= high:
            raise InputError(
                f"The bounds of '{name}' are {'reversed' if low > high else 'equal'}: the lower, "
                f"{low:.12g}, must be below the upper, {high:.12g}."
            )
        for entry in entries:
            if owners.setdefault(entry, name) != name:
                raise InputError(f"The controls '{owners[entry]}' and '{name}' both set {entry}.")
        checked[name] = low, high
    return checked


def _number(value: object, subject: str, *, above_zero: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        size = value if isinstance(value, int) else float(value)
        if (size > 0 if above_zero else size >= 0) and size <= limits.MAX_MAGNITUDE:
            return float(size)
    least = "above 0" if above_zero else "of at least 0"
    raise InputError(f"{subject} must be a number {least}, not {str(value)[:40]}.")


def _declares(model: Model, name: str) -> bool:
    outline = model.outline
    kinds = outline.compartments, outline.parameters, outline.definitions, outline.flows
    return any(name in kind for kind in (*kinds, model.outputs))


def _total(model: Model, formula: str) -> Measure:
    is_effort = isinstance(formula, str) and formula == EFFORT and not _declares(model, EFFORT)
    return Measure("effort") if is_effort else Measure("integral", formula)


def _limits(given: Mapping[str, float] | None, example: str) -> Mapping[str, float]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"Give limits by name, such as {example}.")
    if len(given or ()) > limits.MAX_SCHEDULE_LIMITS:
        raise InputError(f"Give at most {limits.MAX_SCHEDULE_LIMITS} limits of one kind.")
    return given or {}


def _capacities(below: Mapping[str, float] | None) -> Iterator[tuple[Measure, float]]:
    for name, level in _limits(below, "below={'I': 60}").items():
        subject = f"The capacity for '{str(name)[:60]}'"
        yield Measure("peak", name), _number(level, subject, above_zero=True)


def _budgets(model: Model, budget: Mapping[str, float] | None) -> Iterator[tuple[Measure, float]]:
    for name, level in _limits(budget, "budget={'effort': 30}").items():
        measure, subject = _total(model, name), f"The budget for '{str(name)[:60]}'"
        if measure.kind != "effort":
            checked_formula(model, name, "budget")
        yield measure, _number(level, subject, above_zero=measure.kind != "effort")


def _oriented(scenario: Scenario, name: str, low: float, high: float, days: float) -> Control:
    """Take the bound at the current value as the lax one, or else the one with more cases."""
    now = mean_value(scenario, name)
    rises = now - low <= high - now
    if low < now < high:
        at_low, at_high = (cases_at(scenario, name, value, days) for value in (low, high))
        if abs(at_low - at_high) > 1e-6 * at_low:
            rises = at_low > at_high
    return Control(name, low, high) if rises else Control(name, high, low)


def _refuse_what_has_no_gradient(
    scenario: Scenario, controls: Sequence[str], rates: Sequence[Expression]
) -> None:
    """Refuse whatever would happen at a time that moves with the schedule."""
    model, system = scenario.model, system_of(scenario.model)
    for place, rule in scenario.rules.items():
        raise NotApplicableError(
            f"A best schedule cannot be found beside a rule: intervention {place + 1}, on "
            f"{model.quantity(rule.parameter).written}, follows the condition "
            f"'{(rule.start_when or rule.end_when)[:60]}'. Remove it, or give it fixed times."
        )
    timing = [used for used in jumps_in(system, rates) if TIME in used]
    for event in model.events.values():
        if event.time is None or not event.changes.keys() <= model.compartments.keys():
            why = "waits for a condition" if event.time is None else "sets a parameter"
            raise NotApplicableError(
                f"A best schedule cannot be found for this model: its event '{event.name}' {why}."
            )
        timing += [system.calculus.inputs(each) for each in (event.time, event.condition)]
    times = {symbol.name for used in timing for symbol in used}.union(model.period_parameters)
    for name in controls:
        if not times.isdisjoint(scenario.entries_of(name)):
            raise NotApplicableError(
                f"'{name}' cannot follow a schedule, since it decides when something happens: a "
                "switch, an event or the period. Choose a rate as the control."
            )
