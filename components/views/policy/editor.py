"""The editor of timed interventions. Each row edits one key of the link."""

from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.goal import usual_control
from components.state.interventions import FREE, removal
from components.state.link import addition, usual_start
from components.state.options import parameter_choices
from components.ui.controls import attributes, box, button, menu, row
from components.ui.text import exact, time_units
from qcore import limits

_HOW = {"times": "is multiplied by", "to": "is set to"}
_EXPLANATION = (
    "Where interventions overlap, their factors multiply. The gauge and the "
    "equilibria refer to the values without interventions."
)


def _draw(context: Context) -> Answer:
    keys = link.intervention_keys(context.query)
    rows = [_row(context, key) for key in keys[: limits.MAX_INTERVENTIONS + 1]]
    buttons = []
    if len(keys) < limits.MAX_INTERVENTIONS:
        added = addition(context.query, _suggestion(context))
        buttons.append(button("Add an intervention", added, primary=not keys))
    if len(keys) > 1:
        buttons.append(button("Remove all", removal(context.model, context.query, keys)))
    hint = _EXPLANATION if keys else "Set or scale any parameter between two times."
    return Answer(blocks=[*rows, row(*buttons, html.Span(hint, className="hint"))])


def _row(context: Context, key: str) -> html.Div:
    model, number = context.model, key.removeprefix("do.")
    unit = "day" if time_units(model) == "days" else "t ="
    fields: list[Any] = [
        menu(key, "Parameter", parameter_choices(model), part=0, bare=True),
        menu(key, "Kind of change", _HOW, part=1, bare=True),
        box(key, "Factor or value", part=2, bare=True),
        box(key, f"from {unit}", placeholder="0", part=3),
        box(key, f"until {unit}", placeholder="for ever", part=4),
        button(
            "Remove",
            removal(context.model, context.query, [key]),
            name=f"Remove intervention {number}",
        ),
    ]
    problem = context.settings.problems.get(key)
    return html.Div(
        [row(html.B(f"{number}."), *fields), html.P(problem) if problem else None],
        className="intervention invalid" if problem else "intervention",
        role="group",
        **attributes(aria_label=f"Intervention {number}"),
    )


def _suggestion(context: Context) -> str:
    """Return an intervention that is valid and visible: usually twice the quarantine."""
    name = usual_control(context.model)
    quantity, value = context.model.parameters[name], context.scenario.parameters[name]
    if value and quantity.limits[0] <= 2 * value <= quantity.limits[1]:
        change = "times:2"
    else:
        change = f"to:{exact(sum(quantity.slider) / 2)}"
    end = float(f"{context.days / 2:.1g}")
    return f"{name}:{change}:{exact(usual_start(context.days))}:{exact(end)}"


EDITOR = Panel(
    "interventions", "Timed interventions", _draw, "live", plot=False, width="full", reads=[FREE]
)
