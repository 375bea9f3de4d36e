"""Apply a model's [events], which set compartments to new values at given times."""

import numpy as np

from qcore.arrays import Floats
from qcore.engine.system import System
from qcore.errors import SolverError


def reset_times(system: System, p: Floats, start: float, end: float) -> list[float]:
    """Return the times of the events strictly between two times."""
    if not system.model.events:
        return []
    return sorted({time for time in _schedule(system, p).tolist() if start < time < end})


def after_resets(system: System, time: float, x: Floats, p: Floats) -> Floats:
    """Return the compartments after the events at exactly `time`. Each reads `x`."""
    model = system.model
    if not model.events:
        return x
    result = x.copy()
    for event, due in zip(model.events.values(), _schedule(system, p) == time, strict=True):
        if not due:
            continue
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
