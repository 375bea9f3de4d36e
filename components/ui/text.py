"""Numbers, symbols and units as a page writes them."""

import datetime as dt
import math
import re
from html import escape
from typing import Any

import numpy as np
from dash import html

from qcore.io.links.numbers import exact as exact  # noqa: PLC0414
from qcore.io.links.numbers import parse_number as parse_number  # noqa: PLC0414
from qcore.model import Intervention, Model, Quantity, Scenario
from qcore.model.calendar import days_in, instant_of
from qcore.wording import counted, low_digits

UNDER_ONE = "under 1"
_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_TIME_IN_A_MESSAGE = re.compile(
    r"\b([Aa]t|[Bb]y|from|after|to)( about | )t = ([0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)"
)
_PARTING_COMMA = re.compile(r",(?![^\[\]]*\])")
# A subscript follows a symbol of one letter: η_q and R_0,c have one, and new_cases has none.
_SUBSCRIPT = re.compile(r"(?<=(?<!\w)[^\W_])_([^\W_]{1,4}(?:,[^\W_]{1,4})*)(?!\w)")


def rounded(value: float | None, digits: int = 4) -> str:
    """Return a number for reading, to at least `digits` significant digits."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:,.{digits}g}")


def percent(share: float, digits: int = 3) -> str:
    """Return a share as a percentage that is never rounded to none or all."""
    if 0.9999 < share < 1:
        return "over 99.99 %"
    if 0 < abs(share) < 1e-5:
        return "under 0.001 %"
    while share < 1 and float(f"{share:.{digits}g}") == 1:
        digits += 1
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')} %"


def split_list(text: str) -> list[str]:
    """Return the items between commas. A comma in brackets, as in C[child,old], parts none."""
    return _PARTING_COMMA.split(text)


def symbol_of(quantity: Quantity) -> str:
    """Return a quantity's symbol as plain text, such as η_q."""
    return quantity.symbol or quantity.name


def named(quantity: Quantity) -> str:
    """Return a symbol with its meaning, as plain text for a menu or a table."""
    return f"{symbol_of(quantity)} · {quantity.label}" if quantity.label else symbol_of(quantity)


def change_of(model: Model, each: Intervention, digits: int = 6) -> str:
    """Return what an intervention does, such as 'β × 0.6', 'φ = 5' or 'φ in 20 steps'."""
    symbol = symbol_of(model.quantity(each.parameter))
    if each.steps:
        return f"{symbol} in {counted(len(each.steps), 'steps')}"
    sign, amount = ("×", each.factor) if each.value is None else ("=", each.value)
    return f"{symbol} {sign} {amount:.{digits}g}"


def split_subscripts(text: str) -> list[str]:
    """Return the pieces of a text: the first, then each subscript and what follows it."""
    return _SUBSCRIPT.split(text)


def with_subscripts(text: str) -> list[Any]:
    """Return plain text as page elements, with each subscript lowered. Nothing else is markup."""
    pieces = enumerate(split_subscripts(text))
    return [html.Sub(piece) if k % 2 else piece for k, piece in pieces if piece]


def lowered_digits(text: str) -> str:
    """Return text with β_0 as β₀ and R_q as Rq, for a menu, which can hold no markup."""
    return _SUBSCRIPT.sub(lambda found: low_digits(found[1]), text)


def plot_text(text: str) -> str:
    """Return plain text as Plotly's markup: tags and templates defused, subscripts lowered."""
    safe = escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")
    return _SUBSCRIPT.sub(r"<sub>\1</sub>", safe)


def with_unit(title: str, unit: str) -> str:
    """Return an axis title."""
    return f"{title} ({unit})" if unit else title


def time_units(model: Model) -> str:
    """Return 'days', or its like, or nothing where time has no stated unit."""
    countable = model.time_unit in ("hour", "day", "week", "month", "year")
    return f"{model.time_unit}s" if countable else model.time_unit


def duration(model: Model, amount: str) -> str:
    """Return '12 days' or '1 day', or their like, for an amount that is already rounded."""
    units = time_units(model)
    if units and units == model.time_unit:  # a user's own word, whose singular is unknown
        return f"{amount} {units}"
    return counted(amount, units or "units of time")


def time_title(model: Model) -> str:
    """Return the title of a time axis."""
    return with_unit("Time", time_units(model))


def date_name(date: dt.date) -> str:
    """Return '14 March 2020', whatever the server's locale."""
    return f"{date.day} {_MONTHS[date.month - 1]} {date.year}"


def time_name(scenario: Scenario, time: float, digits: int = 4) -> str:
    """Return '14 March 2020' with a calendar, else 'day 12.5', or 't = 12.5' in another unit."""
    model = scenario.model
    if instant := instant_of(time, scenario.start_date, model.time_unit):
        brief = (days_in(model.time_unit) or 1) < 1
        return date_name(instant) + (f" at {instant:%H:%M}" if brief else "")
    return f"{'day' if time_units(model) == 'days' else 't ='} {rounded(time, digits)}"


def moment(scenario: Scenario, time: float, digits: int = 4) -> str:
    """Return 'on 14 March 2020', 'on day 12.5' or 'at t = 12.5'."""
    name = time_name(scenario, time, digits)
    return f"{'at' if name.startswith('t =') else 'on'} {name}"


def dated(scenario: Scenario, message: str) -> str:
    """Return a message of the core with 'at t = 12' as 'on 14 March 2020', given a calendar."""

    def in_dates(found: re.Match[str]) -> str:
        if (name := time_name(scenario, float(found[3]))).startswith(("day", "t =")):
            return found[0]
        return f"{ {'at': 'on', 'At': 'On'}.get(found[1], found[1]) }{found[2]}{name}"

    return _TIME_IN_A_MESSAGE.sub(in_dates, message)


def span_name(scenario: Scenario, start: float, end: float, digits: int = 4) -> str:
    """Return 'from 14 March to 1 April 2020', or 'from day 10 to 20'."""
    first, last = time_name(scenario, start), time_name(scenario, end, digits)
    if first[0].isdigit() and last[0].isdigit():
        return f"from {first.removesuffix(' ' + last.split()[2])} to {last}"
    return f"from {first} to {last if first[0].isdigit() else rounded(end, digits)}"


def headcount(scenario: Scenario, amount: float | None, digits: int = 4) -> str:
    """Return an amount in the model's units as people, who are whole once there is a scale."""
    if amount is None or scenario.scale == 1 or not math.isfinite(amount):
        return rounded(amount, digits)
    count = amount * scenario.scale
    return UNDER_ONE if 0 < abs(count) < 0.5 else rounded(round(count), digits)


def per_time(model: Model) -> str:
    """Return 'per day', or its like."""
    return f"per {model.time_unit or 'unit time'}"


def paragraph(text: str, kind: str | None = None) -> html.P:
    """Return text as a paragraph of the class `kind`."""
    return html.P(with_subscripts(text), className=kind)


def people(scenario: Scenario) -> str:
    """Return the unit in which the infected are counted."""
    model = scenario.model
    return model.compartments[model.infected[0]].unit if scenario.scale == 1 else "people"


def person_time(model: Model) -> str:
    """Return 'person-days', or its like."""
    return f"person-{time_units(model) or 'time'}"


def rounded_apart(value: float, bound: float, digits: int) -> str:
    """Return a number with `digits` digits, or as many more as keep it on its side of `bound`."""
    for count in range(digits, 17):
        if np.sign(float(f"{value:.{count}g}") - bound) == np.sign(value - bound):
            break
    return rounded(value, count)
