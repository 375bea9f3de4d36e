"""Read the outputs of a model file: sums of flows, sums of compartments, and formulas."""

from collections.abc import Mapping

from qcore.errors import suggestion
from qcore.formulas.parser import INDEXED
from qcore.io.model_file.formulas import FormulaReader, terms_of
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow, Output
from qcore.model.formulas import Array
from qcore.model.groups import Places, split

_KINDS = ("sum", "rate", "level")
_COUNTED = ("cases", "deaths")  # a rate's total, or a level's rise


def read_outputs(
    table: Table, sizes: Places, flows: Mapping[str, Flow], moves: Places, reader: FormulaReader
) -> dict[str, Output]:
    """Return the outputs, and let later formulas use them and the flows."""
    entries = {name: table.table(name, shorthand="sum") for name in table.entries}
    outputs = {}
    for name, entry in entries.items():
        entry.allow_only((*_KINDS, "label", "unit"))
        if sum(kind in entry.entries for kind in _KINDS) != 1:
            raise table.error(name, "give it one of 'sum', 'rate' and 'level'.")
        if "sum" in entry.entries and not _is_formula(table, name, sizes, moves, reader):
            outputs[name] = _sum(table, name, sizes, moves)
        if (name in moves.wholes or name in sizes.wholes) and entry.string("sum").strip() != name:
            raise table.error(name, "a flow or a compartment already has this name.")
    rates = {*moves.wholes, *(name for name, each in outputs.items() if each.of_flows)}
    rates -= reader.scope.arrays.keys()
    reader.scope.declare_rates(flows, moves, outputs.values(), sizes)
    for name in entries:
        if name not in outputs:
            outputs[name] = _formula(table, name, rates, reader)
    return {name: outputs[name] for name in entries}


def _is_formula(
    table: Table, name: str, sizes: Places, moves: Places, reader: FormulaReader
) -> bool:
    """Whether an output that is bare text holds more than flows and compartments added up."""
    text = table.entries[name]
    return isinstance(text, str) and any(
        not INDEXED.fullmatch(term)
        or (
            not (moves.members(term) or sizes.members(term))
            and split(term)[0] in {*reader.scope.arrays, *table.entries} - {name}
        )
        for term in terms_of(text)
    )


def _sum(table: Table, name: str, sizes: Places, moves: Places) -> Output:
    entry = table.table(name, shorthand="sum")
    terms = terms_of(entry.string("sum"))
    for term in terms:
        if not (moves.members(term) or sizes.members(term)):
            hint = suggestion(term, [*moves.wholes, *sizes.wholes])
            if not INDEXED.fullmatch(term):
                hint = "For a formula, write 'rate' or 'level' in place of 'sum'."
            raise table.error(name, f"'{term[:40]}' is neither a flow nor a compartment. {hint}")
    of_flows = bool(moves.members(terms[0]))
    if any(bool(moves.members(term)) != of_flows for term in terms):
        raise table.error(name, "add up flows or compartments, but not both.")
    parts = [part for term in terms for part in (moves if of_flows else sizes).members(term)]
    return Output(name, _label(entry), tuple(parts), of_flows, unit=entry.string("unit"))


def _formula(table: Table, name: str, rates: set[str], reader: FormulaReader) -> Output:
    """Return an output that is a formula. If it is a rate, it joins `rates`."""
    entry = table.table(name, shorthand="sum")
    kind = next(kind for kind in _KINDS if kind in entry.entries)
    written = reader.entry(entry, kind)
    used = {split(symbol.name)[0] for symbol in written.free_symbols}
    is_rate = kind == "rate" or (kind == "sum" and not rates.isdisjoint(used))
    if kind == "sum" and name in _COUNTED and not is_rate:
        raise table.error(
            name,
            f'say whether this is the {name} in unit time, as {{ rate = "…" }}, or those so far, '
            'as { level = "…" }.',
        )
    with table.about(name):
        by, entries = reader.scope.array(written)
        array = Array(by, {groups: reader.admit(each) for groups, each in entries.items()})
    if is_rate and name not in reader.scope.arrays:
        rates.add(name)
    reader.scope.offer(name, array)
    return Output(name, _label(entry), (), is_rate, array, entry.string("unit"))


def _label(entry: Table) -> str:
    return entry.string("label") or entry.path[-1].replace("_", " ").capitalize()
