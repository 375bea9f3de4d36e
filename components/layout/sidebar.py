"""The presets and sliders at the left of a model page."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict

from dash import html

from components.layout.tracks import REGIMES
from components.state.link import by_key, initial_key, parameter_key
from components.state.options import preset_view
from components.state.sliders import Slider, sliders_of
from components.ui.controls import action, attributes, box, choice_button, slider
from components.ui.text import exact, symbol_of, with_subscripts
from qcore.model import Model, Preset


def sidebar(model: Model) -> html.Aside:
    """Return the presets, the leading parameters, and all else in folded groups."""
    sliders = sliders_of(model)
    groups: dict[str, list[html.Div]] = defaultdict(list)
    for name, quantity in model.parameters.items():
        if name not in model.lead:
            groups[quantity.group or "More parameters"].append(
                slider_row(sliders[parameter_key(name)])
            )
    starts = [slider_row(sliders[initial_key(name)]) for name in model.compartments]
    folded = {"Initial state": starts} | {f"{title} ": rows for title, rows in groups.items()}
    body = [
        _presets(model),
        *(slider_row(sliders[parameter_key(name)]) for name in model.lead),
        slider_row(sliders["days"]),
        _key_to_tracks(),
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


def slider_row(each: Slider) -> html.Div:
    """Return a slider, with its meaning and the box for its exact value."""
    quantity, initial = each.quantity, each.key.startswith("initial.")
    spoken = f"{quantity.label or quantity.name}, {symbol_of(quantity).replace('_', ' ')}"
    if initial:
        spoken = f"Initial {spoken}"
    words = [
        html.Span(with_subscripts(symbol_of(quantity)), className="symbol"),
        html.Span([quantity.label, " ", html.Span(quantity.unit, className="unit")]),
    ]
    longest = max(len(exact(value)) for value in (quantity.value, *quantity.slider))
    return html.Div(
        [
            html.Div(words, className="meaning", title=quantity.source or None),
            box(each.key, f"{spoken}: exact value", placeholder="by formula" * initial, bare=True),
            slider(each.key, spoken, asdict(each.scale)),
        ],
        className="parameter",
        style={"--digits": str(min(max(longest, 10 if initial else 8), 12))},
        **attributes(data_parameter=each.name or each.key),
    )


def _key_to_tracks() -> html.Div:
    """Return the key to the tracks' patterns. The style sheet shows those that are in use."""
    entries = [
        html.Span([html.Span(className=f"regime {name}"), words], className=name)
        for name, words in REGIMES.items()
    ]
    return html.Div([html.Span("In the long run:"), *entries], className="track-key")
