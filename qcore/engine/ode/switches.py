"""The times at which a rate jumps or bends, or an event sets the state: no step may cross one."""

from functools import lru_cache
from itertools import combinations, compress

import numpy as np
import sympy
from scipy.optimize import brentq

from qcore import limits
from qcore.arrays import Floats
from qcore.engine.system import Formulas, System
from qcore.errors import SolverError
from qcore.formulas.operators import Absolute, Comparison, Extremum
from qcore.formulas.parser import TIME, Expression
from qcore.model.events import Event

_SCAN_POINTS = 20_001
_NON_SMOOTH = (Comparison, Absolute, Extremum)


def switch_times(system: System, p: Floats, start: float, end: float) -> list[float]:
    """Return, in order, the switches of the model's own formulas strictly between two times."""
    straight, curved = _switch_formulas(system)
    if straight is None and not curved:
        return []
    nobody = np.zeros(system.size)
    found: set[float] = set()
    if straight is not None:
        offsets, slopes = straight(0.0, nobody, p).reshape(-1, 2).T
        found.update((-offsets[slopes != 0] / slopes[slopes != 0]).tolist())
    for formula in curved:
        # Earlier switches join the grid: abs(t - 500) < 0.01 holds only around the inner bend.
        inner = [time for time in found if start < time < end]
        grid = np.union1d(np.linspace(start, end, _SCAN_POINTS), inner)
        found.update(_sign_changes(formula, grid, nobody, p))
    return sorted(time for time in found if start < time < end)


def jumps_with_state(system: System) -> bool:
    """Whether a rate holds a comparison that involves a compartment, such as I > 100."""
    with system.lock:
        formulas = _with_definitions(system, *system.rates.values())
        tests = {part for each in formulas for part in each.atoms(Comparison)}
        return any(not system.calculus.inputs(test).isdisjoint(system.states) for test in tests)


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
def _switch_formulas(system: System) -> tuple[Formulas | None, list[Formulas]]:
    straight, curved = switch_gaps(system)
    lines = _ready(system, *straight) if straight else None
    return lines, [_ready(system, gap) for gap in curved]


def switch_gaps(system: System) -> tuple[list[Expression], list[Expression]]:
    """Return the functions of time whose zeros are switches.

    First come the linear ones, each followed by its slope, and then the others.
    """
    straight: list[Expression] = []
    curved: list[Expression] = []
    with system.lock:
        for gap in _gaps(system):
            slope = system.calculus.derivative(gap, TIME)
            steps = any(each.has(*_NON_SMOOTH) for each in _with_definitions(system, gap))
            if steps or TIME in system.calculus.inputs(slope):
                curved.append(gap)
            else:
                straight += [gap, slope]
    return straight, curved


def _ready(system: System, *expressions: Expression) -> Formulas:
    return system.formulas(("switches", expressions), lambda: expressions)


def _with_definitions(system: System, *expressions: Expression) -> list[Expression]:
    calculus = system.calculus
    return [*(calculus.definitions[name] for name in calculus.needed_by(expressions)), *expressions]


def _gaps(system: System) -> list[Expression]:
    """Return a - b for each comparison of a with b that depends on time alone, innermost first."""
    gaps = []
    for formula in _with_definitions(system, *system.rates.values()):
        for part in sympy.postorder_traversal(formula):
            if isinstance(part, _NON_SMOOTH):
                sides = part.args if len(part.args) > 1 else (*part.args, 0)
                gaps += [a - b for a, b in combinations(sides, 2)]
            elif isinstance(part, sympy.exp):
                gaps += _middles(system, part.args[0])
    inputs = {gap: system.calculus.inputs(gap) for gap in gaps}
    return [gap for gap, used in inputs.items() if TIME in used and used.isdisjoint(system.states)]


def _middles(system: System, exponent: Expression) -> list[Expression]:
    """Return what is 0 halfway up a logistic step, or at a bell's peak: both can hide in a step."""
    used = system.calculus.inputs(exponent)
    waves = any(each.has(sympy.sin, sympy.cos) for each in _with_definitions(system, exponent))
    if waves or TIME not in used or not used.isdisjoint(system.states):
        return []
    slope = system.calculus.derivative(exponent, TIME)
    return [slope if TIME in system.calculus.inputs(slope) else exponent]


def event_times(system: System, p: Floats, start: float, end: float) -> list[float]:
    """Return the times of the events strictly between two times."""
    if not system.model.events:
        return []
    return sorted({time for time in _schedule(system, p).tolist() if start < time < end})


def events_at(system: System, time: float, p: Floats) -> list[Event]:
    """Return the events whose time is exactly `time`."""
    events = system.model.events.values()
    return list(compress(events, _schedule(system, p) == time)) if events else []


def after_events(system: System, time: float, x: Floats, p: Floats) -> Floats:
    """Return the compartments after the events at exactly `time`. Each reads `x`."""
    model = system.model
    if not model.events:
        return x
    result = x.copy()
    for event in events_at(system, time, p):
        formulas = system.formulas(("event", event.name), list(event.changes.values()).copy)
        for name, value in zip(event.changes, formulas(time, x, p), strict=True):
            if not 0 <= value < np.inf:
                raise SolverError(
                    f"At t = {time:.6g} the event '{event.name}' would set {name} to {value:.6g}. "
                    "A compartment must stay a number of at least 0."
                )
            result[list(model.compartments).index(name)] = value
    return result


def _schedule(system: System, p: Floats) -> Floats:
    """Return each event's time, or NaN if its condition fails."""
    events = system.model.events.values()
    formulas = system.formulas(
        "schedule", lambda: [part for event in events for part in (event.time, event.condition)]
    )
    times, conditions = formulas(0.0, np.zeros(system.size), p).reshape(-1, 2).T
    return np.where(conditions != 0, times, np.nan)
