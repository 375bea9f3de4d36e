"""Prepare a scenario for the stochastic stepper, and run it in seeded blocks."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qcore.arrays import Floats, Ints
from qcore.engine.ode.reaction import Triggers
from qcore.engine.ode.solver import Stretch
from qcore.engine.ode.switches import switch_gaps
from qcore.engine.ode.timeline import stretches_by_the_clock
from qcore.engine.ode.triggers import conditions_of, failure_of, new_run, triggers_of
from qcore.engine.stochastic import gillespie as jumps
from qcore.engine.stochastic.gillespie import End, Schedule
from qcore.engine.stochastic.network import BLOCKED, LEAPS, REACTION, STEPS, TIME_REACHED, Network
from qcore.engine.stochastic.rules import Lookout, Rules
from qcore.engine.system import IMPORTS_ON, System, system_of
from qcore.engine.threads import Progress, in_threads
from qcore.errors import NotApplicableError, SolverError
from qcore.formulas.parser import TIME, Expression
from qcore.model import Scenario

SMALL_POPULATION = 1_000  # up to this size, every event is simulated
MAX_PEOPLE = 1e15  # floats count exactly up to 9e15
MAX_STEPS = 5e9  # in all runs together; a step costs about as much as one event

_BLOCK = 8  # runs that share a stream of random numbers, and a step budget
_MAX_BLOCK_STEPS = 3e8
_ORDINARY_FLOWS = 10
_BEND = 0.005  # how far a rate may stray from a straight line in a window, as a share of its top
_SCAN_POINTS = 8_000


@dataclass(frozen=True, eq=False)
class Paths:
    """What the stepper recorded."""

    table: Floats  # run, time, then the state and the rows of the readout
    parameters: Floats  # run, time, then those of `varying_parameters`
    exact: bool  # nothing was leaped over
    blocked: bool  # some event found nobody to happen to
    steps: float


def whole_people(scenario: Scenario) -> Floats:
    """Return the initial state, rounded to whole people with halves going up."""
    state: Floats = np.floor(np.array(list(scenario.initial.values())) + 0.5)
    if state.sum() > MAX_PEOPLE:
        raise NotApplicableError(
            f"Stochastic runs count whole people, at most {MAX_PEOPLE:g} of them. "
            f"The initial state holds {state.sum():.3g}."
        )
    return state


def run_paths(
    scenario: Scenario,
    times: Floats,
    runs: int,
    seed: int,
    readout: Floats,
    *,
    exact: bool = False,
    imports: bool = True,
    enough_cases: float = math.inf,
    steps: float = MAX_STEPS,
    threads: int | None = None,
    progress: Progress = None,
) -> Paths:
    """Run the stepper. See `jumps.run_block` for `readout` and `enough_cases`."""
    system = system_of(scenario.model)
    network, initial = network_of(system), whole_people(scenario)
    schedule = _schedule(system, scenario, initial, float(times[-1]), imports=imports)
    recorded, width = varying_parameters(scenario), system.size + len(readout)
    table = np.empty((runs, len(times), width + len(recorded)))
    triggers = triggers_of(scenario) if scenario.reactive or scenario.model.events else None
    if triggers:
        triggers.base[IMPORTS_ON] = imports
    exact_up_to = math.inf if exact else float(SMALL_POPULATION)
    # Each event evaluates every rate, which in a large model costs many ordinary steps.
    weight = max(len(network.infects) / _ORDINARY_FLOWS, 1) if system.large else 1
    budget = min(_MAX_BLOCK_STEPS / weight, steps * min(_BLOCK / runs, 1))

    def run_block(first: int) -> Floats:
        stream = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(first,)))
        tally, rules = np.zeros(REACTION + 1), triggers and _rules(scenario, triggers, recorded)
        end = jumps.run_block(
            np.random.Generator(stream), network, schedule, rules, rules and rules.lookout, initial,
            times, readout, exact_up_to, float(enough_cases), float(budget),
            table[first : first + _BLOCK], tally,
        )  # fmt: skip
        if rules and end == End.UNSETTLED:
            raise failure_of(scenario, int(tally[REACTION]), rules.memory, tally[TIME_REACHED])
        if end != End.DONE:
            raise _failure(End(end), tally[TIME_REACHED], exact=exact)
        return tally

    tally = np.sum(in_threads(run_block, range(0, runs, _BLOCK), threads, progress), axis=0)
    table, values = table[:, :, :width], table[:, :, width:]
    return Paths(
        table, values, not tally[LEAPS], bool(tally[BLOCKED]), weight * float(tally[STEPS])
    )


def varying_parameters(scenario: Scenario) -> Ints:
    """Return the places of the parameters that rules or events may change."""
    names = {x for each in scenario.rules.values() for x in scenario.entries_of(each.parameter)}
    names.update(*(each.changes for each in scenario.model.events.values()))
    return np.flatnonzero([name in names for name in scenario.parameters]).astype(np.int64)


def _rules(scenario: Scenario, triggers: Triggers, recorded: Ints) -> Rules:
    memory, watch = new_run(scenario, triggers)
    scratch = np.empty((3, len(scenario.initial)))
    lookout = Lookout(triggers.tests, watch, conditions_of(scenario).timed, scratch)
    return Rules(triggers, memory, lookout, recorded)


@lru_cache(maxsize=24)
def network_of(system: System) -> Network:
    """Return a model's flows as events."""
    model, changes = system.model, system.stoichiometry.T
    for name, row in zip(model.flows, changes, strict=True):
        if (row != np.rint(row)).any():
            raise NotApplicableError(
                f"Flow '{name}' moves a fraction of a person, so it cannot be a random event. "
                "Split it into one flow for each destination."
            )
    rates = system.formulas("rates", lambda: list(system.rates.values()), hot=True)
    used = frozenset().union(*(system.calculus.inputs(rate) for rate in system.rates.values()))
    flows, compartments = np.nonzero(changes)
    return Network(
        kernel=rates.kernel,
        first=np.searchsorted(flows, np.arange(len(changes) + 1)).astype(np.int64),
        compartment=np.array(compartments, dtype=np.int64),
        change=changes[flows, compartments],
        watched=np.array([state in used for state in system.states]) | (changes < 0).any(axis=0),
        infected=system.infected,
        infects=system.infects,
    )


def _schedule(
    system: System, scenario: Scenario, initial: Floats, end: float, *, imports: bool
) -> Schedule:
    _check_switches_are_fixed(system, scenario)
    stretches = list(stretches_by_the_clock(system, scenario, 0.0, end))
    p = np.array([stretch.p for stretch in stretches])
    p[:, IMPORTS_ON] = imports
    windows = [
        min(_window(system, each._replace(p=x), initial, end) for x in _variants(scenario, each))
        for each in stretches
    ]
    return Schedule(np.array([each.end for each in stretches], dtype=float), p, np.array(windows))


def _check_switches_are_fixed(system: System, scenario: Scenario) -> None:
    if not len(varying := varying_parameters(scenario)):
        return
    straight, curved = switch_gaps(system)
    with system.lock:
        used = frozenset().union(*map(system.calculus.inputs, straight + curved))
    for place in varying:
        if system.parameters[place] in used:
            raise NotApplicableError(
                "Stochastic runs need to know beforehand when a rate jumps in time, but that "
                f"depends on {system.parameters[place]}, which a rule or an event changes."
            )


def _variants(scenario: Scenario, stretch: Stretch) -> list[Floats]:
    """Return a stretch's parameters, and what each rule or event may make of them."""
    system, found = system_of(scenario.model), [stretch.p]
    if not scenario.reactive:
        return found
    timed = scenario.on_by_the_clock(stretch.start)
    choices = [*([each] for each in scenario.rules.values()), [*scenario.rules.values()]]
    found += [system.vector(scenario.applied(timed + rules, stretch.start)) for rules in choices]
    for event in scenario.model.events.values():
        if names := [name for name in event.changes if name in scenario.parameters]:
            values = system.formulas(
                ("parameters of", event.name), [event.changes[name] for name in names].copy
            )
            changed = stretch.p.copy()
            state = np.maximum(whole_people(scenario), 1)
            changed[list(map(system.index_of, names))] = values(stretch.start, state, stretch.p)
            found.append(changed)
    return found


def _window(system: System, stretch: Stretch, initial: Floats, whole: float) -> float:
    """Return a span over which every rate is nearly straight in time; infinity if constant."""

    def with_two_derivatives() -> list[Expression]:
        derivative = system.calculus.derivative
        timed = [rate for rate in system.rates.values() if derivative(rate, TIME) != 0]
        slopes = [derivative(rate, TIME) for rate in timed]
        return [*timed, *slopes, *(derivative(slope, TIME) for slope in slopes)]

    formulas = system.formulas("rates in time", with_two_derivatives)
    length = stretch.end - stretch.start
    if not formulas.size or not length:
        return math.inf
    # Multiples of the golden ratio cover a span evenly, and fall in step with no period.
    shares = np.arange(1, 16 + int(_SCAN_POINTS * length / whole)) * (math.sqrt(5) - 1) / 2 % 1
    states = np.array([np.maximum(initial, 1), np.full(system.size, max(initial.mean(), 1))])
    window = math.inf
    for state in states:
        values = np.abs(formulas(stretch.start + length * shares, state, stretch.p))
        top, slope, bend = np.where(np.isfinite(values), values, 0).max(axis=0).reshape(3, -1)
        if slope.any():
            pace = math.sqrt((bend / np.maximum(top, 1e-300)).max() / (8 * _BEND))
            window = min(window, 1 / max(pace, 50 / length))
    return window


def _failure(end: End, time: float, *, exact: bool) -> SolverError:
    if end == End.NOT_FINITE:
        return SolverError(
            f"In a stochastic run, a rate stops being a finite number soon after t = {time:.6g}. "
            "It divides by zero, is undefined or grows without limit there."
        )
    advice = "allow leaps" if exact else "lower the largest rate"
    return SolverError(
        f"The stochastic runs used up their steps at t = {time:.6g}: there are too many events. "
        f"Ask for fewer runs, shorten the time span, or {advice}."
    )
