"""The strip of active interventions that every view shows, which unfolds into their one editor."""

import math
from collections.abc import Mapping
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.goal import usual_control
from components.state.interventions import EDITING, FREE, addition, removal
from components.state.options import parameter_choices
from components.ui.controls import attributes, box, button, menu, row
from components.ui.text import (
    change_of,
    exact,
    named,
    rounded,
    time_name,
    time_units,
    with_subscripts,
)
from qcore import limits
from qcore.model import Intervention, Model

Dates = Mapping[str, str]  # a time, as a link writes it -> its date

_HOW = {"times": "is multiplied by", "to": "is set to"}
_EXPLANATION = (
    "Overlapping factors multiply. R and the equilibria are for the values without interventions."
)


def strip(context: Context, dates: Dates | None = None) -> Answer:
    """Return the strip, or nothing without interventions. With `dates`, times are given as such."""
    keys = link.intervention_keys(context.query)[: limits.MAX_INTERVENTIONS + 1]
    if not keys:
        return Answer()
    if not context[EDITING]:
        chips = [_chip(context, key, dates or {}) for key in keys]
        edit = button("Edit", {EDITING.key: "1"}, name="Edit the interventions")
        return Answer(blocks=[row(html.B("Interventions"), *chips, edit)])
    buttons = [button("Done", {EDITING.key: None}, name="Done editing the interventions")]
    if len(keys) < limits.MAX_INTERVENTIONS and context.model.parameters:
        buttons.append(add_button(context, "Add another"))
    if len(keys) > 1:
        every = link.intervention_keys(context.query)
        changes = removal(context.model, context.query, every)
        buttons.append(button("Remove all", changes, name="Remove all interventions"))
    rows = [_fields(context, key, dates) for key in keys]
    return Answer(blocks=[*rows, row(*buttons, html.Span(_EXPLANATION, className="hint"))])


def add_button(context: Context, label: str, *, primary: bool = False) -> html.Button:
    """Return a button that adds an intervention that is valid and visible: twice the quarantine."""
    name = usual_control(context.model)
    quantity, value = context.model.parameters[name], context.scenario.parameters[name]
    if value and quantity.limits[0] <= 2 * value <= quantity.limits[1]:
        change = "times:2"
    else:
        change = f"to:{exact(sum(quantity.slider) / 2)}"
    start, end = link.usual_start(context.days), float(f"{context.days / 2:.1g}")
    text = f"{name}:{change}:{exact(start)}:{exact(end)}"
    return button(label, addition(context.query, text), primary=primary)


def _remove_button(context: Context, key: str) -> html.Button:
    changes = removal(context.model, context.query, [key])
    return button("×", changes, name=f"Remove intervention {key.removeprefix('do.')}")


def _chip(context: Context, key: str, dates: Dates) -> html.Span:
    valid = link.valid_keys(context.query, context.settings)
    remove = _remove_button(context, key)
    if key not in valid:
        words = f"Number {key.removeprefix('do.')} is faulty, and left out"
        return html.Span([words, remove], className="chip invalid")
    model, each = context.model, context.scenario.interventions[valid.index(key)]
    words = f"{change_of(model, each)} {_when(model, each, dates)}"
    meaning = named(model.parameters[each.parameter])
    return html.Span([html.Span(with_subscripts(words), title=meaning), remove], className="chip")


def _when(model: Model, each: Intervention, dates: Dates) -> str:
    start = dates.get(exact(each.start))
    since = f"from {start or time_name(model, each.start)}"
    if math.isinf(each.end):
        return f"{since} on"
    end = time_name(model, each.end) if start else rounded(each.end, 6)
    return f"{since} to {dates.get(exact(each.end), end)}"


def _fields(context: Context, key: str, dates: Dates | None) -> html.Div:
    model, number = context.model, key.removeprefix("do.")
    unit = "day" if time_units(model) == "days" else "t ="
    times: list[Any] = [
        box(key, f"from {unit}", placeholder="0", part=3),
        box(key, f"until {unit}", placeholder="for ever", part=4),
    ]
    if dates:
        start, end = [*context.query[key].split(":"), "", "", "", ""][3:5]
        times = [
            menu(key, "from", {start: f"{unit} {start or 0}", **dates}, part=3),
            menu(key, "until", {end: f"{unit} {end}", "": "for ever", **dates}, part=4),
        ]
    fields = row(
        html.B(f"{number}."),
        menu(key, "Parameter", parameter_choices(model), part=0, bare=True),
        menu(key, "Kind of change", _HOW, part=1, bare=True),
        box(key, "Factor or value", part=2, bare=True),
        *times,
        _remove_button(context, key),
    )
    problem = context.settings.problems.get(key)
    return html.Div(
        [fields, html.P(problem) if problem else None],
        className="intervention invalid" if problem else "intervention",
        role="group",
        **attributes(aria_label=f"Intervention {number}", data_key=key),
    )


INTERVENTIONS = Panel(
    "interventions", "Interventions", strip, "live",
    plot=False, width="strip", reads=(FREE, EDITING),
)  # fmt: skip
