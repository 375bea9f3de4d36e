"""The R gauge, in plain elements: these paint faster than a Plotly indicator."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dash import html

from components.ui.controls import attributes
from components.ui.text import rounded

_TICKS = (0, 0.25, 0.5, 2, 4, 10)
_TICK_ROOM = 8  # per cent of the gauge's length


class Zone(NamedTuple):
    """The values of R from the previous zone's end to this one's."""

    end: float
    outcome: str  # "dies-out", "depends" or "persists"
    label: str


def gauge(value: float, zones: Sequence[Zone]) -> html.Div:
    """Return a bar on which R = 1 is the middle, and every R has a place."""
    starts = [0.0, *(zone.end for zone in zones)]
    shown = [(start, zone) for start, zone in zip(starts, zones, strict=False) if zone.end > start]
    bars = [
        html.Div(
            className=f"zone outcome-{zone.outcome}",
            style={"left": f"{_place(start)}%", "right": f"{100 - _place(zone.end)}%"},
        )
        for start, zone in shown
    ]
    ticks: list[float] = []
    for tick in (1, *(start for start, _ in shown), *_TICKS):
        if all(abs(_place(tick) - _place(other)) >= _TICK_ROOM for other in ticks):
            ticks.append(tick)
    labels = [
        html.Span(rounded(tick, 3), className="tick", style={"left": f"{_place(tick)}%"})
        for tick in ticks
    ]
    key = [html.Span(zone.label, className=f"outcome-{zone.outcome}") for _, zone in shown]
    needle = html.Div(className="needle", style={"left": f"{_place(value)}%"})
    spoken = "; ".join(f"from {rounded(start, 3)}: {zone.label}" for start, zone in shown)
    return html.Div(
        [html.Div(bars), html.Div(labels), needle, html.Div(key, className="key")],
        className="gauge",
        role="img",
        **attributes(aria_label=f"Gauge at {rounded(value)}. Its zones are {spoken}."),
    )


def _place(value: float) -> float:
    return round(100 * value / (1 + value), 2) if math.isfinite(value) else 100
