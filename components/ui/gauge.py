"""The R gauge. assets/js/panels/gauge.mjs draws it, since it must follow a drag."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dash import html

from components.ui.controls import attributes

_FAR = 50  # beyond this lies 2 % of the bar


class Zone(NamedTuple):
    """The values of R from the previous zone's end to this one's."""

    end: float
    outcome: str  # "dies-out", "depends" or "persists"
    label: str


def gauge(value: float, zones: Sequence[Zone]) -> html.Div:
    """Return a bar on which R = 1 is the middle, and every R has a place."""
    reading = {"value": value, "zones": zones_data(zones)}
    return html.Div(className="gauge", role="img", **attributes(data_gauge=reading))


def in_sight(zones: Sequence[Zone], value: float) -> tuple[Zone, ...]:
    """Leave out a last zone that is too far off to be seen, unless the needle is near it."""
    *nearer, _ = zones
    return tuple(nearer if nearer and nearer[-1].end > max(_FAR, 2 * value) else zones)


def zones_data(zones: Sequence[Zone]) -> list[dict[str, Any]]:
    """Return zones as JSON can hold them, with None for no end."""
    ends = [float(zone.end) if math.isfinite(zone.end) else None for zone in zones]
    return [zone._asdict() | {"end": end} for zone, end in zip(zones, ends, strict=True)]
