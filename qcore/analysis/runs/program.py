"""A run as plain data, which an interpreter elsewhere can solve: the page does, during a drag."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy

from qcore.analysis.runs.simulation import expression_of
from qcore.engine.initial_state import initial_tape
from qcore.engine.ode.switches import switch_gaps
from qcore.engine.system import system_of
from qcore.formulas.operators import OPERATORS
from qcore.formulas.parser import Expression
from qcore.formulas.tape import LOAD_CONSTANT, LOAD_PARAMETER, LOAD_STATE, LOAD_TIME, Tape
from qcore.model import Model, Scenario

Data = dict[str, Any]

_MOST_OPERATIONS = 5_000  # a longer tape would not be solved within a frame
_TOTAL = sympy.Symbol("#total")
_NAMES = dict(enumerate(each.name for each in OPERATORS)) | {
    LOAD_CONSTANT: "constant",
    LOAD_TIME: "time",
    LOAD_STATE: "state",
    LOAD_PARAMETER: "parameter",
}


@lru_cache(maxsize=32)
def program_of(
    model: Model, curves: tuple[tuple[str, ...], ...], *, running: bool = False
) -> Data | None:
    """Return the tapes that give some curves, or None if only the server can follow them.

    Each curve is a sum of compartments, flows or outputs. With `running`, the first is the total of
    that sum since t = 0. A tape's parameters are those of `System.vector`.
    """
    system = system_of(model)
    if model.reactive:
        return None

    def tape(expressions: Sequence[Expression]) -> Data:
        return tape_data(system.tape(expressions, [_TOTAL]))

    sums, events = [expression_of(model, names) for names in curves], model.events.values()
    slopes = tape([*system.slopes, *sums[:running]])
    if len(slopes["operations"]) > _MOST_OPERATIONS:
        return None
    straight, curved = switch_gaps(system)
    index = list(model.compartments).index
    return {
        "slopes": slopes,
        "curves": tape([_TOTAL] * running + sums[running:]),
        "lines": tape(straight),
        "gaps": [tape([gap]) for gap in curved],
        "schedule": tape([part for each in events for part in (each.time, each.condition)]),
        "events": [
            {"targets": list(map(index, each.changes)), "values": tape([*each.changes.values()])}
            for each in events
        ],
        "limits": [
            each.bounds for each in (*model.parameters.values(), *model.compartments.values())
        ],
    }


def setup_of(scenario: Scenario) -> Data | None:
    """Return a scenario's numbers, in the order in which its model's program reads them.

    A scenario with rules has none: a switch that a rough solver misses changes the whole curve.
    """
    if scenario.reactive:
        return None
    model, following = scenario.model, scenario.following
    places = {name: place for place, name in enumerate(model.parameters)}
    return {
        "parameters": list(scenario.parameters.values()),
        "initial": list(scenario.initial.values()),
        "following": [list(model.compartments).index(name) for name in following],
        "start": tape_data(initial_tape(model, following)) if following else None,
        "interventions": [
            {
                "entries": [places[name] for name in scenario.entries_of(each.parameter)],
                "start": each.start,
                "end": each.end if math.isfinite(each.end) else None,
                "steps": each.amounts,
                "scales": each.factor is not None,
            }
            for each in scenario.interventions
        ],
    }


def tape_data(tape: Tape) -> Data:
    """Return a tape with its operations named, so that no reader depends on their order."""
    operations = [(_NAMES[op], a, b) for op, a, b in tape.operations]
    return {"operations": operations, "constants": tape.constants, "outputs": tape.outputs}
