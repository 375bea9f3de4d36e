"""A scenario's rules and events as the tables that `react` reads, and its failures in words."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from qcore import limits
from qcore.arrays import Ints
from qcore.engine.ode.reaction import (
    CULPRIT,
    MOST_WAITING,
    REACTIONS,
    TARGET,
    VALUE,
    Actions,
    Jumps,
    Memory,
    Outcome,
    Triggers,
    forget,
)
from qcore.engine.ode.switches import gaps_in, invalid_jump, with_definitions
from qcore.engine.ode.watch import DEPTH, IGNORED, Watch
from qcore.engine.system import System, system_of, user_formulas
from qcore.errors import ChatterError, SolverError
from qcore.formulas.operators import Absolute, Comparison, Equal, NotAbove
from qcore.formulas.parser import TIME, Expression
from qcore.model import Scenario
from qcore.model.conditions import condition_in

_EQUAL = 1e-12  # a smooth curve meets a level between two floats, so this much counts as equal


class Conditions(NamedTuple):
    """Those of the events, and then two for each rule: that it comes on, and that it goes off."""

    formulas: tuple[Expression, ...]
    tests: Ints  # their kernel
    probes: Ints  # the kernel of a Watch
    gaps: int
    width: int
    timed: bool  # one may change while the state does not


def conditions_of(scenario: Scenario) -> Conditions:
    """Return the conditions that a run of the scenario has to watch."""
    texts = tuple((each.start_when, each.end_when) for each in scenario.rules.values())
    return _conditions(system_of(scenario.model), texts)


def triggers_of(scenario: Scenario) -> Triggers:
    """Return the tables of a scenario. They can be shared between runs."""
    system, events = system_of(scenario.model), scenario.model.events.values()
    return Triggers(
        conditions_of(scenario).tests,
        _actions(scenario),
        _jumps(system),
        system.vector(scenario.parameters),
        np.array([not each.initially for each in events], dtype=bool),
    )


def new_run(scenario: Scenario, triggers: Triggers) -> tuple[Memory, Watch]:
    """Return the memory and the watch of a run that has not begun."""
    conditions = conditions_of(scenario)
    actions, events = len(scenario.interventions), len(triggers.held)
    values = events + len(triggers.jumps.targets)
    memory = Memory(
        base=np.empty(len(triggers.base)),
        on=np.empty(actions, dtype=bool),
        spent=np.empty(actions, dtype=bool),
        until=np.empty(actions),
        held=np.empty(events, dtype=bool),
        last=np.empty(events),
        waiting=np.empty((events, MOST_WAITING)),
        kept=np.empty((MOST_WAITING, values)),
        values=np.empty(values),
        report=np.empty(REACTIONS + 1),
    )
    forget(triggers, memory)
    expected = np.full(len(conditions.formulas), IGNORED, dtype=np.int64)
    rows = np.empty((DEPTH, conditions.width + 1))
    return memory, Watch(
        conditions.probes, expected, conditions.gaps, rows, np.zeros(1, dtype=np.int64)
    )


def name_of(scenario: Scenario, culprit: int) -> str:
    """Return an intervention, or an event after all of them, as a sentence begins with it."""
    model, count = scenario.model, len(scenario.interventions)
    if culprit >= count:
        return f"The event '{list(model.events)[culprit - count]}'"
    rule = scenario.interventions[culprit]
    words = [f"when {rule.start_when}"] * bool(rule.start_when)
    words += [f"until {rule.end_when}"] * bool(rule.end_when)
    symbol = model.quantity(rule.parameter).written
    return f"Intervention {culprit + 1}, the rule on {symbol} ({', '.join(words)}),"


def chatter(scenario: Scenario, culprit: int, how: str) -> ChatterError:
    """Return the error for a rule or an event that switches without end."""
    if culprit >= len(scenario.interventions):
        advice = "Let it move the state well clear of its own condition, or give it a delay."
    elif scenario.interventions[culprit].end_when:
        advice = (
            "Leave a wider gap between its two thresholds, as in I > 50 and I < 10, or give it a "
            "duration in place of an end."
        )
    else:
        advice = "Give it a longer duration."
    error = ChatterError(f"{name_of(scenario, culprit)} chatters: {how}. {advice}")
    error.place = culprit if culprit < len(scenario.interventions) else None
    return error


def too_often(time: float) -> str:
    """Say that a run has met the limit on its switches."""
    return f"the run has switched over {limits.MAX_SWITCHES:,} times by t = {time:.4g}"


def failure_of(scenario: Scenario, outcome: int, memory: Memory, time: float) -> SolverError:
    """Return the error for a reaction that did not settle."""
    model, culprit, value = scenario.model, int(memory.report[CULPRIT]), memory.report[VALUE]
    target = [*model.compartments, *model.parameters][int(memory.report[TARGET])]
    if outcome == Outcome.OVERWORKED:
        return SolverError(
            f"The condition of a rule or an event varies too fast to be followed beyond "
            f"t = {time:.6g}. Slow down any sine or cosine in it, or shorten the time span."
        )
    if outcome == Outcome.ENDLESS:
        return chatter(scenario, culprit, f"at t = {time:.6g} each switch at once brings another")
    if outcome == Outcome.RESTLESS:
        return chatter(scenario, culprit, too_often(time))
    if outcome == Outcome.BAD_PARAMETER:
        quantity = model.parameters[target]
        return SolverError(
            f"Under the interventions at t = {time:.6g}, {quantity.title} must be "
            f"{quantity.valid_values}, not {value:.12g}."
        )
    if outcome == Outcome.BAD_VALUE:
        event = list(model.events)[culprit - len(scenario.interventions)]
        return invalid_jump(model, event, time, target, value)
    if outcome == Outcome.BAD_DELAY:
        cause = f"has the delay {value:.6g} at t = {time:.6g}. A delay must be at least 0."
    else:
        cause = f"is set off over {MOST_WAITING} times within its delay, by t = {time:.6g}."
    return SolverError(f"{name_of(scenario, culprit)} {cause}")


@lru_cache(maxsize=32)
def _conditions(system: System, rules: tuple[tuple[str, str], ...]) -> Conditions:
    model, calculus = system.model, system.calculus
    formulas = [each.condition for each in model.events.values()]
    for start_when, end_when in rules:
        start = condition_in(model, start_when) if start_when else sympy.S.One
        end = condition_in(model, end_when) if end_when else sympy.S.Zero
        formulas += [Equal(end, 0) * start, end]
    moving = {TIME, *system.states}

    def moves(formula: Expression) -> bool:
        return not moving.isdisjoint(calculus.inputs(formula))

    with system.lock:
        gaps = [gap for gap in dict.fromkeys(gaps_in(system, formulas)) if moves(gap)]
        gaps = [gap for gap in gaps if not isinstance(gap, Comparison)]
        waves = {
            wave.args[0]: None
            for each in with_definitions(system, *formulas)
            for wave in sympy.ordered(each.atoms(sympy.sin, sympy.cos))
        }
        nearly = {
            test: NotAbove(Absolute(gap), _EQUAL * _size(gap))
            for each in formulas
            for test in each.atoms(Equal)
            if moves(gap := test.args[0] - test.args[1]) and not gap.has(Comparison)
        }
        formulas = [each.xreplace(nearly) for each in formulas]
        probes = [*formulas, *gaps, *map(_size, gaps), *filter(moves, waves)]
        timed = any(TIME in calculus.inputs(each) for each in formulas)
    tests, kernel = (user_formulas(system, tuple(each)).kernel for each in (formulas, probes))
    return Conditions(tuple(formulas), tests, kernel, len(gaps), len(probes), timed)


def _size(gap: Expression) -> Expression:
    return sympy.Add(*map(Absolute, sympy.Add.make_args(gap)))


def _actions(scenario: Scenario) -> Actions:
    every, places = scenario.interventions, {x: k for k, x in enumerate(scenario.parameters)}
    tests = np.full(len(every), -1, dtype=np.int64)
    tests[list(scenario.rules)] = len(scenario.model.events) + 2 * np.arange(len(scenario.rules))
    steps = [each.amounts for each in every]
    entries = [[places[name] for name in scenario.entries_of(each.parameter)] for each in every]
    return Actions(
        starts=np.array([each.start for each in every], dtype=float),
        ends=np.array([each.end for each in every], dtype=float),
        durations=np.array([each.duration for each in every], dtype=float),
        tests=tests,
        repeats=np.array([bool(each.start_when) for each in every], dtype=bool),
        scales=np.array([each.factor is not None for each in every], dtype=bool),
        first_step=_firsts(steps),
        steps=np.array([step for each in steps for step in each], dtype=float).reshape(-1, 2),
        first_entry=_firsts(entries),
        entries=np.array([entry for each in entries for entry in each], dtype=np.int64),
    )


@lru_cache(maxsize=24)
def _jumps(system: System) -> Jumps:
    model, events = system.model, system.model.events.values()
    places = {name: k for k, name in enumerate([*model.compartments, *model.parameters])}
    formulas = [each.delay if each.time is None else each.time for each in events]
    formulas += [value for each in events for value in each.changes.values()]
    bounds = [(0.0, np.nextafter(math.inf, 0))] * system.size
    bounds += [each.bounds for each in model.parameters.values()]
    return Jumps(
        kernel=user_formulas(system, tuple(formulas)).kernel,
        timed=np.array([each.time is not None for each in events], dtype=bool),
        persistent=np.array([each.persistent for each in events], dtype=bool),
        early=np.array([each.early for each in events], dtype=bool),
        first=_firsts([list(each.changes) for each in events]),
        targets=np.array([places[x] for each in events for x in each.changes], dtype=np.int64),
        bounds=np.array(bounds, dtype=float),
    )


def _firsts(groups: Sequence[Sequence[object]]) -> Ints:
    return np.cumsum([0, *map(len, groups)], dtype=np.int64)
