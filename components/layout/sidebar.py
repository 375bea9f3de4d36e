"""The presets and sliders at the left of a model page."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash import dcc, html

from components.state.link import DAYS, Settings, by_key, initial_key, parameter_key
from components.ui.controls import action, attributes, box, choice_button
from components.ui.text import exact, symbol_of, time_units, with_subscripts
from qcore.model import Model, Preset, Quantity

_LOG_STEP = 0.02  # decades


def sidebar(settings: Settings) -> html.Aside:
    """Return the presets, the leading parameters, and all else in folded groups."""
    scenario, model = settings.scenario, settings.scenario.model

    def parameter(name: str) -> html.Div:
        quantity = model.parameters[name]
        zero = any(preset.parameters[name] == 0 for preset in model.presets.values())
        return _slider(parameter_key(name), name, quantity, scenario.parameters[name], zero=zero)

    groups: dict[str, list[html.Div]] = defaultdict(list)
    for name, quantity in model.parameters.items():
        if name not in model.lead:
            groups[quantity.group or "More parameters"].append(parameter(name))
    starts = [
        _slider(initial_key(name), initial_key(name), quantity, scenario.initial[name], zero=True)
        for name, quantity in model.compartments.items()
    ]
    folded = {"Initial state": starts} | {f"{title} ": rows for title, rows in groups.items()}
    body = [
        _presets(model),
        *(parameter(name) for name in model.lead),
        _slider("days", "days", _time_span(model), settings.days, zero=False),
        *(html.Details([html.Summary(title.strip()), *rows]) for title, rows in folded.items()),
    ]
    return html.Aside(
        [action("Sliders", "sheet"), html.Div(body, className="sliders")],
        className="sidebar",
        **attributes(aria_label="Settings"),
    )


def preset_values(preset: Preset) -> Mapping[str, str]:
    """Return what the boxes show until the user changes them, by key."""
    values = {parameter_key(name): value for name, value in preset.parameters.items()}
    fixed = [name for name in preset.initial if name not in preset.computed]
    values |= {initial_key(name): preset.initial[name] for name in fixed}
    texts = {key: exact(value) for key, value in (values | {"days": preset.days}).items()}
    return texts | by_key(preset.interventions)


def _presets(model: Model) -> html.Div:
    buttons = [
        choice_button(preset.label or name, "preset", name, fresh=True)
        for name, preset in model.presets.items()
    ]
    return html.Div(
        [
            html.Div([html.H2("Presets" if buttons else "Values"), action("Reset", "reset")]),
            html.Div(buttons, className="presets"),
            html.P(id="preset-description", className="hint"),
        ],
        className="preset-box",
    )


def _time_span(model: Model) -> Quantity:
    spans = [model.days, *(preset.days for preset in model.presets.values())]
    low, high = (
        10 ** math.floor(math.log10(min(spans)) - 1),
        10 ** math.ceil(math.log10(max(spans)) + 1),
    )
    ends = (low, min(high, DAYS.limits[1]))
    return replace(DAYS, symbol="T", unit=time_units(model), slider=ends, logarithmic=True)


def _slider(key: str, name: str, quantity: Quantity, value: float, *, zero: bool) -> html.Div:
    """Return one row. With `zero`, a log slider's lowest notch stands for 0."""
    low, high = quantity.slider
    if quantity.logarithmic:
        low, high, step = math.log10(low) - zero * 5 * _LOG_STEP, math.log10(high), _LOG_STEP
        position = math.log10(value) if value > 0 else low
    else:
        position, step = value, _step(high - low)
    scale: dict[str, Any] = {"key": key, "low": low, "high": high, "log": quantity.logarithmic}
    spoken = f"{quantity.label or quantity.name}, {symbol_of(quantity).replace('_', ' ')}"
    if key.startswith("initial."):
        spoken = f"Initial {spoken}"
    scale |= {"zero": zero and quantity.logarithmic, "name": spoken}
    slider = dcc.Slider(
        low, high, step,
        marks=None,
        value=min(max(position, low), high),
        id={"slider": key},
        updatemode="drag",
        allow_direct_input=False,
    )  # fmt: skip
    empty = "by formula" if key.startswith("initial.") else ""
    words = [
        html.Span(with_subscripts(symbol_of(quantity)), className="symbol"),
        html.Span([quantity.label, " ", html.Span(quantity.unit, className="unit")]),
    ]
    return html.Div(
        [
            html.Div(words, className="meaning", title=quantity.source or None),
            slider,
            box(key, f"{spoken}: exact value", placeholder=empty, bare=True),
        ],
        className="parameter",
        **attributes(data_parameter=name, data_scale=scale),
    )


def _step(width: float) -> float:
    """Return a round step that gives 100 to 250 notches."""
    power = 10.0 ** math.floor(math.log10(width / 100))
    return float(f"{power * max(m for m in (1, 2, 5) if m * power <= width / 99.9):.3g}")
