"""The strip of active interventions that every view shows, which unfolds into their one editor."""

from collections.abc import Iterator
from typing import Any

from dash import html

from components.panels.intervention_fields import sentence
from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.goal import usual_control
from components.state.interventions import EDITING, FREE, addition, removal
from components.ui.controls import attributes, button, row
from components.ui.interventions import Spells, described, history, how_often
from components.ui.text import exact, named, paragraph, with_subscripts
from qcore import limits
from qcore.analysis.groups import values_in_groups
from qcore.analysis.policy.interventions import usual_start
from qcore.analysis.runs.simulation import spans_of
from qcore.errors import ChatterError, QcoreError

_EXPLANATION = (
    "Overlapping factors multiply. R and the equilibria are for the values without interventions."
)


def strip(context: Context) -> Answer:
    """Return the strip, or nothing without interventions."""
    keys = link.intervention_keys(context.query)[: limits.MAX_INTERVENTIONS + 1]
    if not keys:
        return Answer()
    spells, chatter = _rules_in_the_run(context)
    if not context[EDITING]:
        chips = [_chip(context, key, spells.get(key), key in chatter) for key in keys]
        edit = button("Edit", {EDITING.key: "1"}, name="Edit the interventions")
        messages = [paragraph(each, "intervention invalid") for each in chatter.values()]
        return Answer(blocks=[row(html.B("Interventions"), *chips, edit), *messages])
    problems = {**context.settings.problems, **chatter}
    rows = [_fields(context, key, spells.get(key), problems.get(key)) for key in keys]
    return Answer(blocks=[*rows, row(*_footer(context, len(keys)))])


def _rules_in_the_run(context: Context) -> tuple[dict[str, Spells], dict[str, str]]:
    """Return when each rule is on, or else the message of one that chatters, by their keys."""
    keys = link.valid_keys(context.query, context.settings)
    try:
        spells = spans_of(context.scenario, context.days)
    except ChatterError as error:
        return {}, {} if error.place is None else {keys[error.place]: str(error)}
    except QcoreError:  # the cards say why, and the editor must stay
        return {}, {}
    return {keys[place]: spells[place] for place in context.scenario.rules}, {}


def _footer(context: Context, count: int) -> Iterator[Any]:
    model = context.model
    yield button("Done", {EDITING.key: None}, name="Done editing the interventions")
    if count < limits.MAX_INTERVENTIONS and model.parameters:
        yield add_button(context, "Add another")
    if count > 1:
        changes = removal(model, context.query, link.intervention_keys(context.query))
        yield button("Remove all", changes, name="Remove all interventions")
    yield html.Span(_EXPLANATION, className="hint")


def add_button(context: Context, label: str, *, primary: bool = False) -> html.Button:
    """Return a button that adds an intervention that is valid and visible: twice the quarantine."""
    model = context.model
    (name,) = model.declared([usual_control(model)])
    quantity = model.quantity(name)
    value = max(values_in_groups(context.scenario, name), key=abs)
    if value and quantity.limits[0] <= 2 * value <= quantity.limits[1]:
        change = "times:2"
    else:
        change = f"to:{exact(sum(quantity.slider) / 2)}"
    times = usual_start(context.days), link.usual_end(context.days)
    text = ":".join([name, change, *(link.time_text(context.scenario, each) for each in times)])
    return button(label, addition(context.query, text), primary=primary)


def _remove_button(context: Context, key: str) -> html.Button:
    changes = removal(context.model, context.query, [key])
    return button("×", changes, name=f"Remove intervention {key.removeprefix('do.')}")


def _place(context: Context, key: str) -> int | None:
    """Return an intervention's place in the scenario, or None if it is faulty."""
    valid = link.valid_keys(context.query, context.settings)
    return valid.index(key) if key in valid else None


def _in_words(context: Context, place: int) -> html.Span:
    model, each = context.model, context.scenario.interventions[place]
    words = described(context.scenario, each)
    return html.Span(with_subscripts(words), title=named(model.quantity(each.parameter)))


def _chip(context: Context, key: str, spells: Spells | None, chatters: bool) -> html.Span:
    place, remove = _place(context, key), _remove_button(context, key)
    if place is None:
        words = f"Number {key.removeprefix('do.')} is faulty, and left out"
        return html.Span([words, remove], className="chip invalid")
    told = _in_words(context, place)
    if spells is not None:
        told = html.Span([told, html.I(f" ({how_often(spells, context.days)})")])
    return html.Span([told, remove], className="chip invalid" if chatters else "chip")


def _fields(context: Context, key: str, spells: Spells | None, problem: str | None) -> html.Div:
    number, place = key.removeprefix("do."), _place(context, key)
    if link.fields_of(context.query[key])[1] != link.STEPS:
        fields = list(sentence(context, key))
    else:
        fields = ["A schedule" if place is None else _in_words(context, place)]
    remark = html.P(problem) if problem else None
    if spells is not None:
        remark = html.P(f"It {history(context.scenario, spells, context.days)}.", className="hint")
    return html.Div(
        [
            row(html.B(f"{number}."), *fields, _remove_button(context, key)),
            remark,
        ],
        className="intervention invalid" if problem else "intervention",
        role="group",
        **attributes(aria_label=f"Intervention {number}", data_key=key),
    )


INTERVENTIONS = Panel(
    "interventions", "Interventions", strip, "live",
    plot=False, width="strip", reads=(FREE, EDITING),
)  # fmt: skip
