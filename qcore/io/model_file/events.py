"""Read the events of a model file."""

from collections.abc import Collection, Mapping

import sympy

from qcore.errors import suggestion
from qcore.formulas.parser import Expression
from qcore.io.model_file.formulas import FormulaReader
from qcore.io.model_file.toml_table import Table
from qcore.model import Event


def read_events(
    table: Table,
    compartments: Collection[str],
    definitions: Mapping[str, Expression],
    reader: FormulaReader,
) -> dict[str, Event]:
    """Return the events, each written { at = time, when = condition, set = { S = formula } }."""
    varying = {"t", *compartments}
    for name, expression in definitions.items():
        if _uses(expression, varying):
            varying.add(name)

    events = {}
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only(("at", "when", "set"))
        time = reader.entry(entry, "at")
        condition = reader.entry(entry, "when") if "when" in entry.entries else sympy.S.One
        if _uses(time, varying) or _uses(condition, varying):
            raise table.error(
                name, "'at' and 'when' may use parameters, but not t or compartments."
            )
        changes = entry.table("set")
        if not changes.entries:
            raise table.error(name, 'say what the event does, such as set = { I = "I + 5" }.')
        for key in changes.entries:
            if key not in compartments:
                hint = suggestion(key, compartments)
                raise changes.error(key, f"'{key[:40]}' is not a compartment. {hint}")
        events[name] = Event(
            name, time, condition, {key: reader.entry(changes, key) for key in changes.entries}
        )
    return events


def _uses(expression: Expression, among: Collection[str]) -> bool:
    return any(symbol.name in among for symbol in expression.free_symbols)
