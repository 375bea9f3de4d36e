"""The presets and sliders at the left of a model page."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from dash import html

from components.layout.tabs import card
from components.layout.tracks import REGIMES
from components.panels.contacts import CONTACTS, how_it_is_read, sides_of
from components.state.link import PEOPLE, SCALE, START_DATE, by_key, initial_key, parameter_key
from components.state.options import preset_view
from components.state.sliders import Slider, sliders_of
from components.ui.controls import (
    action,
    attributes,
    box,
    button,
    choice_button,
    date_box,
    row,
    slider,
)
from components.ui.text import exact, symbol_of, with_subscripts
from qcore.analysis.contacts import matrices, mixing_of
from qcore.io.matrix import MAX_BYTES
from qcore.model import Model, Preset, Quantity
from qcore.model.calendar import days_in

_MOST_ROWS = 5  # groups that get a slider each. More share one, below a heat map


def sidebar(model: Model) -> html.Aside:
    """Return the presets, the leading parameters, any matrices, and all else in folded groups."""
    lead, square = model.declared(model.lead), matrices(model)
    groups: dict[str, list[html.Div]] = defaultdict(list)
    for name, quantity in model.outline.parameters.items():
        if name not in lead and name not in square:
            groups[quantity.group or "More parameters"].append(_setting(model, name))
    starts = [
        part
        for name in model.outline.compartments
        for part in (_setting(model, name), *_later_stages(model, name))
    ]
    folded = {"Initial state": starts} | {f"{title} ": rows for title, rows in groups.items()}
    body = [
        _presets(model),
        *(_setting(model, name) for name in lead if name not in square),
        slider_row(sliders_of(model)["days"]),
        _key_to_tracks(),
        _reading(model),
        *([_matrices(model)] if square else []),
        *(html.Details([html.Summary(title.strip()), *rows]) for title, rows in folded.items()),
    ]
    handle = [action("Sliders", "sheet"), action("More room", "tallSheet")]
    return html.Aside(
        [html.Div(handle, className="handle"), html.Div(body, className="sliders")],
        className="sidebar",
        **attributes(aria_label="Settings"),
    )


def preset_values(model: Model, preset: Preset) -> Mapping[str, str]:
    """Return what the fields show until the user changes them, by key."""
    values = {parameter_key(name): value for name, value in preset.parameters.items()}
    fixed = [name for name in preset.initial if name not in preset.computed]
    values |= {initial_key(name): preset.initial[name] for name in fixed}
    texts = {key: exact(value) for key, value in (values | {"days": preset.days}).items()}
    return {**texts, **by_key(preset.interventions), **preset_view(model, preset)}


def _presets(model: Model) -> html.Div:
    buttons = [
        choice_button(preset.label or name, "preset", name, fresh=True)
        for name, preset in model.presets.items()
    ]
    return html.Div(
        [
            html.Div([html.H2("Presets" if buttons else "Values"), action("Reset", "reset")]),
            html.Div(buttons, className="presets scrolls"),
            html.P(id="preset-description", className="hint"),
        ],
        className="preset-box",
    )


def _reading(model: Model) -> html.Details:
    """Return the start date and the scale. assets/js/controls/calendar.mjs unfolds them."""
    fields = [box(SCALE, PEOPLE.label, placeholder="1")]
    if days := days_in(model.time_unit):
        clear = action("×", "clearStart", value=exact(days), title="Clear the start date")
        fields.insert(0, row(date_box(START_DATE, "Start date", days=days), clear))
    words = "The scale multiplies results, and leaves inputs alone."
    words += " With a date, time is in days." * (not model.time_unit)
    hint = html.P(words, className="hint")
    title = "Start date and scale" if days else "Scale"
    return html.Details([html.Summary(title), *fields, hint], id="reading")


def _setting(model: Model, name: str, above: Any = None, below: Any = None) -> html.Div:
    """Return the controls of a declared parameter or compartment, in all its groups."""
    quantity, initial = model.quantity(name), name in model.outline.compartments
    places = model.layout.compartments if initial else model.layout.parameters
    own = [
        sliders_of(model)[initial_key(each) if initial else parameter_key(each)]
        for each in places.wholes[name]
        if places.of[each].stage <= 1
    ]
    if not (by := places.by(name)):
        return slider_row(own[0])
    sides = sides_of(model, name) if name in matrices(model) else by
    axes = [(side, model.layout.groups[each]) for side, each in zip(sides, by, strict=True)]
    facts: dict[str, object] = {
        "key": initial_key(name) if initial else name,
        "label": _spoken(quantity, initial=initial),
        "axes": axes,
    }
    meaning = _meaning(quantity)
    if len(by) == 1 and len(own) <= _MOST_ROWS:
        rows = [slider_row(each, label) for each, label in zip(own, axes[0][1], strict=True)]
    else:
        rows, facts["scale"] = [html.Div(className="picker")], asdict(own[0].scale)
        if len(by) == 1:
            title = f"Set all: give every group the chosen one's value of {quantity.written}"
            meaning.children.append(action("Set all", "setAll", title=title))
    return html.Div(
        [meaning, above, *rows, below],
        className="entries",
        style={"--digits": "7"},
        **attributes(data_entries=facts),
    )


def _later_stages(model: Model, name: str) -> list[html.P]:
    """Return a line for when people start part-way through a wait, as after a click on a plot."""
    places = model.layout.compartments
    zeros = {initial_key(each): "0" for each in places.wholes[name] if places.of[each].stage > 1}
    clear = button("Remove", zeros, name=f"Remove those in later stages of {name}")
    line = html.P([html.Span(), " ", clear], className="hint later-stages", hidden=True)
    return [line] if zeros else []


def _matrices(model: Model) -> html.Details:
    """Return each matrix with the way that it is read, and below them any warning."""
    names = list(matrices(model))
    title = "Contacts" if all(mixing_of(model, name) for name in names) else "Between groups"
    blocks = []
    for name in names:
        symbol, about = model.quantity(name).written, how_it_is_read(model, name)
        dialog = {"parameter": name, "title": model.quantity(name).title, "about": about}
        swap = {"download": "with-matrix", "parameter": name, "transposed": "1"}
        buttons = [
            action(words, kind, value=json.dumps(value), title=f"{words} {symbol}")
            for words, kind, value in (
                ("Paste or upload", "pasteMatrix", dialog | {"most": MAX_BYTES}),
                ("Transpose", "rewrite", swap),
            )
        ]
        hint = html.P(about, className="hint")
        blocks.append(_setting(model, name, hint, html.Div(buttons, className="row")))
    return html.Details(
        [html.Summary(title), *blocks, card(CONTACTS, frozenset(), model)], open=True
    )


def _spoken(quantity: Quantity, *, initial: bool) -> str:
    symbol = symbol_of(quantity).replace("_", " ")
    return f"{'Initial ' * initial}{quantity.label or quantity.name}, {symbol}"


def _meaning(quantity: Quantity) -> Any:
    words = [
        html.Span(with_subscripts(symbol_of(quantity)), className="symbol"),
        html.Span([quantity.label, " ", html.Span(quantity.unit, className="unit")]),
    ]
    return html.Div(words, className="meaning", title=quantity.source or None)


def slider_row(each: Slider, group: str = "") -> html.Div:
    """Return a slider, with its meaning or its `group`, and the box for its exact value."""
    quantity, initial = each.quantity, each.key.startswith("initial.")
    spoken = _spoken(quantity, initial=initial)
    longest = max(len(exact(value)) for value in (quantity.value, *quantity.slider))
    digits = min(max(longest, 10 if initial else 8), 12)
    return html.Div(
        [
            html.Div(group, className="meaning") if group else _meaning(quantity),
            box(each.key, f"{spoken}: exact value", placeholder="by formula" * initial, bare=True),
            slider(each.key, spoken, asdict(each.scale)),
        ],
        className="parameter",
        style={} if group else {"--digits": str(digits)},
        **attributes(data_parameter=each.key if initial else each.name or each.key),
    )


def _key_to_tracks() -> html.Div:
    """Return the key to the tracks' patterns. The style sheet shows those that are in use."""
    entries = [
        html.Span([html.Span(className=f"regime {name}"), words], className=name)
        for name, words in REGIMES.items()
    ]
    return html.Div([html.Span("In the long run:"), *entries], className="track-key")
