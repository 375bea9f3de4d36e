"""Read the numbers of a model file: compartments, parameters, presets and interventions."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from types import MappingProxyType

from qcore import limits
from qcore.errors import unknown
from qcore.formulas.evaluation import evaluate_at_start
from qcore.formulas.parser import Expression
from qcore.formulas.tex import GREEK
from qcore.io.model_file.toml_table import Table
from qcore.model import Model, Preset, Quantity

_SHARED_KEYS = ("label", "symbol", "unit", "slider", "logarithmic")
_PARAMETER_KEYS = ("value", *_SHARED_KEYS, "limits", "positive", "source", "group")
_LETTERS = {name: letter for letter, name in GREEK.items()}


def read_compartments(
    table: Table, formulas: Mapping[str, Expression], parameters: Mapping[str, Quantity]
) -> dict[str, Quantity]:
    """Return the compartments, whose sliders reach twice the population unless the file says."""
    entries = {name: table.table(name, shorthand="initial") for name in table.entries}
    known = {name: quantity.value for name, quantity in parameters.items()}
    for name, entry in entries.items():
        entry.allow_only(("initial", *_SHARED_KEYS))
        if name not in formulas:
            known[name] = entry.number("initial", 0)
    values = evaluate_at_start(formulas, known)
    slider = (0, _round_up(sum(abs(values[name]) for name in entries)))
    symbols = _usual_symbols(entries)
    return {
        name: _described(
            Quantity(name, values[name], symbol=symbols[name], slider=slider), entry, "initial"
        )
        for name, entry in entries.items()
    }


def read_parameters(table: Table) -> dict[str, Quantity]:
    """Return the parameters. One with no limits may not be negative, unless its value is."""
    parameters, symbols = {}, _usual_symbols(table.entries)
    for name in table.entries:
        entry = table.table(name, shorthand="value")
        entry.allow_only(_PARAMETER_KEYS)
        value = entry.number("value")
        low, high = entry.interval("limits", (0 if value >= 0 else -math.inf, math.inf))
        reach = _round_up(abs(value))
        slider = (max(low, -reach), min(high, reach))
        quantity = Quantity(
            name,
            value,
            symbol=symbols[name],
            source=entry.string("source"),
            group=entry.string("group"),
            limits=(low, high),
            positive=entry.flag("positive"),
            slider=slider if slider[0] < slider[1] else (0, 1),
        )
        parameters[name] = _described(quantity, entry, "value")
    return parameters


def read_days(table: Table, default: float) -> float:
    """Return the time span that a model or preset suggests."""
    days = table.number("days", default)
    if not 0 < days <= limits.MAX_TIME:
        raise table.error("days", f"'days' must lie above 0 and at most {limits.MAX_TIME:g}.")
    return days


def read_presets(
    table: Table,
    compartments: Mapping[str, Quantity],
    parameters: Mapping[str, Quantity],
    formulas: Mapping[str, Expression],
    days: float,
) -> dict[str, Preset]:
    """Return the presets. An `initial` table is a whole state: what it leaves out is 0."""
    presets = {}
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only(("label", "description", "days", "parameters", "initial"))
        values = {key: quantity.value for key, quantity in parameters.items()}
        whole_state = "initial" in entry.entries
        initial = {key: 0.0 if whole_state else each.value for key, each in compartments.items()}
        values |= _values(entry.table("parameters"), parameters, "parameter")
        initial |= _values(entry.table("initial"), compartments, "compartment")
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
            read_days(entry, days),
            MappingProxyType(values),
            MappingProxyType(initial),
            computed,
        )
    return presets


def with_interventions(model: Model, table: Table) -> Model:
    """Return the model with its file's interventions, which must be valid in every preset."""
    if not table.entries:
        return model
    scenario = model.scenario()
    for name in table.entries:
        entry = table.table(name)
        entry.allow_only(("parameter", "value", "factor", "start", "end"))
        parameter, start = entry.string("parameter", None), entry.number("start", 0)
        end = math.inf if entry.entries.get("end", math.inf) == math.inf else entry.number("end")
        amounts = {key: entry.number(key) for key in ("value", "factor") if key in entry.entries}
        with table.about(name):
            scenario = scenario.with_intervention(parameter, start, end, **amounts)
    own = scenario.interventions
    presets = {name: replace(each, interventions=own) for name, each in model.presets.items()}
    model = replace(model, interventions=own, presets=MappingProxyType(presets))
    for name in presets:
        with Table(table.text, ("presets",), {}).about(name):
            model.scenario(name)
    return model


def _values(table: Table, quantities: Mapping[str, Quantity], kind: str) -> dict[str, float]:
    values = {}
    for name, value in table.entries.items():
        with table.about(name):
            if name not in quantities:
                raise unknown(kind, name, quantities)
            values[name] = quantities[name].checked(value)
    return values


def _described(quantity: Quantity, entry: Table, value_key: str) -> Quantity:
    symbol = entry.string("symbol") or quantity.symbol
    quantity = replace(quantity, label=entry.string("label"), symbol=symbol)
    with entry.about(value_key):
        quantity.checked(quantity.value)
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
