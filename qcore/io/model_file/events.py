"""Read the events of a model file."""

from collections.abc import Collection, Iterable

import sympy

from qcore.errors import ModelError, suggestion
from qcore.formulas.parser import Expression
from qcore.io.model_file.formulas import FormulaReader
from qcore.io.model_file.stages import Staging
from qcore.io.model_file.toml_table import Table
from qcore.model import Event
from qcore.model.groups import Places, split

_TIMING = ("at", "when", "delay")
_FLAGS = ("initially", "persistent", "early")


def read_events(
    table: Table, sizes: Places, parameters: Places, staging: Staging, reader: FormulaReader
) -> dict[str, Event]:
    """Return the events, each written { at = time, when = condition, set = { S = formula } }."""
    events, targets = {}, [*sizes.wholes, *parameters.wholes]
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only((*_TIMING, *_FLAGS, "set"))
        given = {key: reader.number(entry, key) for key in _TIMING if key in entry.entries}
        if "at" in given:
            _check_timed(table, name, given.values(), {*sizes.of, *staging.totals}, reader)
        elif "when" not in given:
            raise table.error(name, 'say when it happens, with at = 10 or when = "I > 50".')
        delay = given.get("delay", sympy.S.Zero)
        if delay.is_number and delay < 0:
            raise entry.error("delay", "a delay must be at least 0.")
        changes = entry.table("set")
        if not changes.entries:
            raise table.error(name, 'say what the event does, such as set = { I = "I + 5" }.')
        values: dict[str, Expression] = {}
        for key in changes.entries:
            if split(key)[0] not in targets:
                cause = f"'{key[:40]}' is not a compartment or a parameter."
                raise changes.error(key, f"{cause} {suggestion(key, targets)}")
            values |= _assigned(changes, key, staging, reader)
        flags = {key: entry.flag(key) for key in _FLAGS if key in entry.entries}
        condition = given.get("when", sympy.S.One)
        events[name] = Event(name, given.get("at"), condition, values, delay, **flags)
    return events


def _check_timed(
    table: Table, name: str, timing: Iterable[Expression], sizes: set[str], reader: FormulaReader
) -> None:
    for key in ("delay", *_FLAGS):
        if key in table.table(name).entries:
            raise table.error(name, f"'{key}' is for an event that has 'when' and no 'at'.")
    varying = {"t", *sizes}
    for key, expression in reader.scope.definitions.items():
        if _uses(expression, varying):
            varying.add(key)
    if any(_uses(each, varying) for each in timing):
        raise table.error(
            name,
            "'at' and 'when' may use parameters, but not t or compartments. "
            "Without 'at', an event happens as 'when' becomes true.",
        )


def _assigned(
    changes: Table, key: str, staging: Staging, reader: FormulaReader
) -> dict[str, Expression]:
    """Return the new value of each expanded name that `key` stands for, group by group."""
    written = reader.entry(changes, key)
    values: dict[str, Expression] = {}
    with changes.about(key):
        targets, array = reader.scope.named(key), reader.scope.array(written)
        if fault := array.beyond(targets.by):
            raise ModelError(f"the new value {fault}, unlike '{key[:40]}'.")
        for groups, target in targets.entries.items():
            values |= staging.set_to(target.name, array.at(targets.by, groups))
        return {name: reader.admit(value) for name, value in values.items()}


def _uses(expression: Expression, among: Collection[str]) -> bool:
    return any(symbol.name in among for symbol in expression.free_symbols)
