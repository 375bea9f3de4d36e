"""The times at which a rate jumps or bends, or an event sets the state: no step may cross one."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy
from scipy.optimize import brentq

from qcore import limits
from qcore.arrays import Floats
from qcore.engine.system import Formulas, System, user_formulas
from qcore.errors import SolverError
from qcore.formulas.operators import Absolute, Comparison, Extremum
from qcore.formulas.parser import TIME, Expression
from qcore.model import Event, Model

Watched = tuple[Expression, ...]

_SCAN_POINTS = 20_001
_TRIAL_STEPS, _FLIPS = 400, 6
_NON_SMOOTH = (Comparison, Absolute, Extremum)


def switch_times(
    system: System, p: Floats, start: float, end: float, watched: Watched = ()
) -> list[float]:
    """Return, in order, the switches strictly between two times: of the rates, or of `watched`."""
    straight, curved = _switch_formulas(system, watched)
    if straight is None and not curved:
        return []
    nobody, found = np.zeros(system.size), set(straight_switches(system, p, watched))
    for formula in curved:
        # Earlier switches join the grid: abs(t - 500) < 0.01 holds only around the inner bend.
        inner = [time for time in found if start < time < end]
        grid = np.union1d(np.linspace(start, end, _SCAN_POINTS), inner)
        found.update(_sign_changes(formula, grid, nobody, p))
    return sorted(time for time in found if start < time < end)


def straight_switches(system: System, p: Floats, watched: Watched = ()) -> list[float]:
    """Return the times of switches such as t > 10, in the rates or else in `watched`."""
    if (straight := _switch_formulas(system, watched)[0]) is None:
        return []
    lines = straight(0.0, np.zeros(system.size), p).reshape(-1, 2).tolist()
    return [-offset / slope for offset, slope in lines if slope]


def jumps_with_state(system: System) -> bool:
    """Whether a rate holds a comparison that involves a compartment, such as I > 100."""
    return bool(_state_tests(system))


def flipping_flow(system: System, t: float, x: Floats, p: Floats, step: float) -> str:
    """Return a flow whose comparison the state keeps crossing in steps of this size, if any."""
    if not (tests := _state_tests(system)):
        return ""
    formulas, seen = system.formulas("state tests", lambda: list(tests)), []
    with np.errstate(all="ignore"):
        for _ in range(_TRIAL_STEPS):  # Euler's, short enough to be stable
            x = np.maximum(x + step / 4 * system.rhs(t, x, p), 0)
            seen.append(formulas(t, x, p))
    flips = np.count_nonzero(np.diff(seen, axis=0), axis=0)
    return list(tests.values())[flips.argmax()] if flips.max() >= _FLIPS else ""


@lru_cache(maxsize=24)
def _state_tests(system: System) -> dict[Expression, str]:
    """Return each comparison in the rates that involves a compartment, with a flow that has it."""
    with system.lock:
        return {
            test: flow
            for flow, rate in system.rates.items()
            for each in with_definitions(system, rate)
            for test in each.atoms(Comparison)
            if not system.calculus.inputs(test).isdisjoint(system.states)
        }


def _sign_changes(formula: Formulas, grid: Floats, x: Floats, p: Floats) -> list[float]:
    values = formula(grid, x, p)[:, 0]
    signs = np.sign(values)
    brackets = np.flatnonzero((signs[:-1] != signs[1:]) & np.isfinite(values[:-1] + values[1:]))
    if len(brackets) > limits.MAX_SWITCHES:
        raise SolverError(
            f"The model's rates switch more than {limits.MAX_SWITCHES:,} times. Shorten the run."
        )
    return [
        brentq(lambda t: formula(t, x, p)[0], grid[k], grid[k + 1], xtol=1e-300, disp=False)
        for k in brackets
    ]


@lru_cache(maxsize=24)
def _switch_formulas(system: System, watched: Watched) -> tuple[Formulas | None, list[Formulas]]:
    straight, curved = switch_gaps(system, watched)
    lines = user_formulas(system, tuple(straight)) if straight else None
    return lines, [user_formulas(system, (gap,)) for gap in curved]


def switch_gaps(system: System, watched: Watched = ()) -> tuple[list[Expression], list[Expression]]:
    """Return the functions of time whose zeros are switches.

    First come the linear ones, each followed by its slope, and then the others.
    """
    straight: list[Expression] = []
    curved: list[Expression] = []
    with system.lock:
        for gap in _gaps(system, watched or system.rates.values()):
            slope = system.calculus.derivative(gap, TIME)
            steps = any(each.has(*_NON_SMOOTH) for each in with_definitions(system, gap))
            if steps or TIME in system.calculus.inputs(slope):
                curved.append(gap)
            else:
                straight += [gap, slope]
    return straight, curved


def with_definitions(system: System, *expressions: Expression) -> list[Expression]:
    """Return the definitions that some expressions need, and then these."""
    calculus = system.calculus
    return [*(calculus.definitions[name] for name in calculus.needed_by(expressions)), *expressions]


def gaps_in(system: System, expressions: Iterable[Expression]) -> list[Expression]:
    """Return a - b for each comparison of a with b, innermost first. Hold the system's lock."""
    gaps = []
    for formula in with_definitions(system, *expressions):
        for part in sympy.postorder_traversal(formula):
            if isinstance(part, _NON_SMOOTH):
                sides = part.args if len(part.args) > 1 else (*part.args, 0)
                gaps += [a - b for a, b in combinations(sides, 2)]
            elif isinstance(part, sympy.exp):
                gaps += _middles(system, part.args[0])
    return gaps


def _gaps(system: System, expressions: Iterable[Expression]) -> list[Expression]:
    """Return the gaps that depend on time alone."""
    inputs = {gap: system.calculus.inputs(gap) for gap in gaps_in(system, expressions)}
    return [gap for gap, used in inputs.items() if TIME in used and used.isdisjoint(system.states)]


def _middles(system: System, exponent: Expression) -> list[Expression]:
    """Return what is 0 halfway up a logistic step, or at a bell's peak: both can hide in a step."""
    used = system.calculus.inputs(exponent)
    waves = any(each.has(sympy.sin, sympy.cos) for each in with_definitions(system, exponent))
    if waves or TIME not in used or not used.isdisjoint(system.states):
        return []
    slope = system.calculus.derivative(exponent, TIME)
    return [slope if TIME in system.calculus.inputs(slope) else exponent]


def event_times(system: System, p: Floats, start: float, end: float) -> list[float]:
    """Return the times of the timed events strictly between two times."""
    return sorted({time for time, _ in _schedule(system, p) if start < time < end})


def events_at(system: System, time: float, p: Floats) -> list[Event]:
    """Return the timed events that happen at exactly `time`."""
    return [event for due, event in _schedule(system, p) if due == time]


def after_events(system: System, time: float, x: Floats, p: Floats) -> Floats:
    """Return the compartments after the timed events at exactly `time`. Each reads `x`."""
    model, result = system.model, x.copy()
    for event in events_at(system, time, p):
        formulas = system.formulas(("event", event.name), list(event.changes.values()).copy)
        for name, value in zip(event.changes, formulas(time, x, p), strict=True):
            if name in model.compartments:
                if not 0 <= value < np.inf:
                    raise invalid_jump(model, event.name, time, name, value)
                result[list(model.compartments).index(name)] = value
    return result


def invalid_jump(model: Model, event: str, time: float, name: str, value: float) -> SolverError:
    """Return the error for an event that gives a compartment or a parameter a wrong value."""
    kind = "A compartment" if name in model.compartments else "The parameter"
    return SolverError(
        f"At t = {time:.6g} the event '{event}' would set {name} to {value:.6g}. "
        f"{kind} must stay {model.quantity(name).valid_values}."
    )


def _schedule(system: System, p: Floats) -> list[tuple[float, Event]]:
    """Return each timed event whose condition holds, with its time."""
    events = [each for each in system.model.events.values() if each.time is not None]
    if not events:
        return []
    formulas = system.formulas(
        "schedule", lambda: [part for event in events for part in (event.time, event.condition)]
    )
    values = formulas(0.0, np.zeros(system.size), p).reshape(-1, 2).tolist()
    return [(time, event) for (time, holds), event in zip(values, events, strict=True) if holds]
