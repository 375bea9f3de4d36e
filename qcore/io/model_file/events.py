"""Read the events of a model file."""

from collections.abc import Collection

import sympy

from qcore.errors import ModelError, suggestion
from qcore.formulas.parser import Expression
from qcore.io.model_file.formulas import FormulaReader
from qcore.io.model_file.stages import Staging
from qcore.io.model_file.toml_table import Table
from qcore.model import Event
from qcore.model.groups import Places, split


def read_events(
    table: Table, compartments: Places, staging: Staging, reader: FormulaReader
) -> dict[str, Event]:
    """Return the events, each written { at = time, when = condition, set = { S = formula } }."""
    events = {}
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only(("at", "when", "set"))
        time = reader.number(entry, "at")
        condition = reader.number(entry, "when") if "when" in entry.entries else sympy.S.One
        varying = {"t", *compartments.of, *staging.totals}
        for key, expression in reader.scope.definitions.items():
            if _uses(expression, varying):
                varying.add(key)
        if _uses(time, varying) or _uses(condition, varying):
            raise table.error(
                name, "'at' and 'when' may use parameters, but not t or compartments."
            )
        changes = entry.table("set")
        if not changes.entries:
            raise table.error(name, 'say what the event does, such as set = { I = "I + 5" }.')
        values = {}
        for key in changes.entries:
            if split(key)[0] not in compartments.wholes:
                hint = suggestion(key, compartments.wholes)
                raise changes.error(key, f"'{key[:40]}' is not a compartment. {hint}")
            values |= _assigned(changes, key, staging, reader)
        events[name] = Event(name, time, condition, values)
    return events


def _assigned(
    changes: Table, key: str, staging: Staging, reader: FormulaReader
) -> dict[str, Expression]:
    """Return the new value of each expanded name that `key` stands for, group by group."""
    written, values = reader.entry(changes, key), {}
    with changes.about(key):
        targets, array = reader.scope.named(key), reader.scope.array(written)
        if fault := array.beyond(targets.by):
            raise ModelError(f"the new value {fault}, unlike '{key[:40]}'.")
        for groups, target in targets.entries.items():
            values |= staging.set_to(target.name, array.at(targets.by, groups))
        return {name: reader.admit(value) for name, value in values.items()}


def _uses(expression: Expression, among: Collection[str]) -> bool:
    return any(symbol.name in among for symbol in expression.free_symbols)
