"""Read the numbers of a model file: compartments, parameters and presets."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType

from qcore import limits
from qcore.formulas.evaluation import evaluate_at_start
from qcore.formulas.parser import Expression
from qcore.formulas.tex import GREEK
from qcore.io.model_file.toml_table import Table
from qcore.model import Model, Preset, Quantity
from qcore.model.groups import Places
from qcore.model.model import Kind

Quantities = dict[str, Quantity]

_SHARED_KEYS = ("by", "label", "symbol", "unit", "slider", "logarithmic")
_PARAMETER_KEYS = ("value", *_SHARED_KEYS, "limits", "positive", "source", "group")
_LETTERS = {name: letter for letter, name in GREEK.items()}


def read_compartments(
    table: Table,
    places: Places,
    formulas: Mapping[str, Expression],
    parameters: Mapping[str, Quantity],
) -> tuple[Quantities, Quantities]:
    """Return the compartments as declared, and expanded.

    Their sliders reach twice the population unless the file says.
    """
    entries = {name: table.table(name, shorthand="initial") for name in table.entries}
    known = {name: quantity.value for name, quantity in parameters.items()}
    for name, entry in entries.items():
        entry.allow_only(("initial", *_SHARED_KEYS))
        known |= _numbers(entry, "initial", name, places, 0, formulas)
    values = evaluate_at_start(formulas, known)
    slider = (0, _round_up(sum(abs(values[name]) for name in places.of)))
    symbols = _usual_symbols(entries)
    declared, expanded = {}, Quantities()
    for name, entry in entries.items():
        own = {each: values[each] for each in places.wholes[name]}
        whole = Quantity(name, sum(own.values()), symbol=symbols[name], slider=slider)
        declared[name] = _described(whole, entry)
        expanded |= _entries(declared[name], own, places, entry, "initial")
    return declared, expanded


def read_parameters(table: Table, places: Places) -> tuple[Quantities, Quantities]:
    """Return the parameters as declared, and expanded.

    One with no limits may not be negative, unless its value is.
    """
    declared, expanded, symbols = {}, Quantities(), _usual_symbols(table.entries)
    for name in table.entries:
        entry = table.table(name, shorthand="value")
        entry.allow_only(_PARAMETER_KEYS)
        own = _numbers(entry, "value", name, places)
        values = list(own.values())
        low, high = entry.interval("limits", (0 if min(values) >= 0 else -math.inf, math.inf))
        reach = _round_up(max(map(abs, values)))
        slider = (max(low, -reach), min(high, reach))
        whole = Quantity(
            name,
            sum(value / len(values) for value in values),
            symbol=symbols[name],
            source=entry.string("source"),
            group=entry.string("group"),
            limits=(low, high),
            positive=entry.flag("positive"),
            slider=slider if slider[0] < slider[1] else (0, 1),
        )
        declared[name] = _described(whole, entry)
        expanded |= _entries(declared[name], own, places, entry, "value")
    return declared, expanded


def _numbers(
    entry: Table,
    key: str,
    name: str,
    places: Places,
    default: float | None = None,
    formulas: Collection[str] = (),
) -> dict[str, float]:
    """Return the number for each of a name's groups and stages, except where it is a formula."""
    if key not in entry.entries:
        return dict.fromkeys(places.wholes[name], entry.number(key, default))
    with entry.about(key):
        given = places.spread(name, entry.entries[key])
    return {
        each: replace(entry, entries={key: value}).number(key)
        for each, value in given.items()
        if each not in formulas
    }


def _entries(
    whole: Quantity, values: Mapping[str, float], places: Places, entry: Table, key: str
) -> Quantities:
    found = {name: whole.at(places.of[name].labels, value) for name, value in values.items()}
    with entry.about(key):
        for quantity in found.values():
            quantity.checked(quantity.value)
    return found


def read_days(table: Table, default: float) -> float:
    """Return the time span that a model or preset suggests."""
    days = table.number("days", default)
    if not 0 < days <= limits.MAX_TIME:
        raise table.error("days", f"'days' must lie above 0 and at most {limits.MAX_TIME:g}.")
    return days


def read_presets(table: Table, model: Model) -> dict[str, Preset]:
    """Return the presets. An `initial` table is a whole state: what it leaves out is 0."""
    compartments, parameters = model.compartments, model.parameters
    presets, formulas = {}, model.initial_formulas
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only(("label", "description", "days", "parameters", "initial"))
        values = {key: quantity.value for key, quantity in parameters.items()}
        whole_state = "initial" in entry.entries
        initial = {key: 0.0 if whole_state else each.value for key, each in compartments.items()}
        values |= _values(entry.table("parameters"), model, "parameter")
        initial |= _values(entry.table("initial"), model, "compartment")
        computed = () if whole_state else tuple(key for key in initial if key in formulas)
        if computed:
            given = {key: value for key, value in initial.items() if key not in computed}
            found = evaluate_at_start(formulas, values | given)
            with table.about(name):
                initial |= {key: compartments[key].checked(found[key]) for key in computed}
        presets[name] = Preset(
            name,
            entry.string("label", name),
            entry.string("description"),
            read_days(entry, model.days),
            MappingProxyType(values),
            MappingProxyType(initial),
            computed,
        )
    return presets


def _values(table: Table, model: Model, kind: Kind) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in table.entries.items():
        with table.about(name):
            values |= model.settings(name, value, kind)
    return values


def _described(quantity: Quantity, entry: Table) -> Quantity:
    symbol = entry.string("symbol") or quantity.symbol
    quantity = replace(quantity, label=entry.string("label"), symbol=symbol)
    low, high = entry.interval("slider", quantity.slider)
    logarithmic = entry.flag("logarithmic")
    if low < quantity.limits[0] or high > quantity.limits[1] or not math.isfinite(high - low):
        raise entry.error("slider", f"each end of the slider must be {quantity.valid_values}.")
    if logarithmic and low <= 0:
        raise entry.error("slider", "a logarithmic slider must start above 0.")
    return replace(quantity, unit=entry.string("unit"), slider=(low, high), logarithmic=logarithmic)


def _usual_symbols(names: Collection[str]) -> dict[str, str]:
    """Return a symbol for each name. Two that would look alike, such as beta and β, stay names."""
    symbols = {name: _usual_symbol(name) for name in names}
    uses = Counter(symbols.values())
    return {name: symbol if uses[symbol] == 1 else name for name, symbol in symbols.items()}


def _usual_symbol(name: str) -> str:
    """Return γ_1 for gamma_1 or gamma1, as the equations typeset them, and else the name."""
    found = re.fullmatch(r"([A-Za-z]+)(?:_(\w+)|([0-9]+))?", name)
    if not found or found[1] not in _LETTERS:
        return name
    below = found[2] or found[3]
    return _LETTERS[found[1]] + (f"_{below.replace('_', ',')}" if below else "")


def _round_up(size: float) -> float:
    """Return a round number at least twice `size`, or 1 for nothing."""
    if not 1e-300 < size < 1e300:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(2 * size))
    return next(
        float(f"{step * decade:.1g}") for step in (1, 2, 5, 10) if step * decade >= 2 * size
    )
