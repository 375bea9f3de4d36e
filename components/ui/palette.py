"""Colours, safe for colour-blind readers. The browser resolves `var(--…)` for its theme."""

from itertools import chain, cycle

import numpy as np

from qcore.model import Model
from qcore.model.groups import split

INK = "var(--ink)"
MUTED = "var(--muted)"
ACCENT = "var(--accent)"
PAPER = "var(--card)"
WASH = "var(--wash)"  # a faint shading

# The same four outcomes wherever they are shown.
DIES_OUT = "#009E73"
DEPENDS = "#E69F00"
PERSISTS = "#D55E00"
OSCILLATES = "#8A63D2"
BY_REPEATS = {1: PERSISTS, 2: OSCILLATES, 4: "#2B87C8"}  # orbits, by the periods that they span

# Okabe and Ito's palette, with three additions. All hold on light and on dark.
SERIES = (
    *("#2B87C8", "#D55E00", "#009E73", "#E69F00", "#CC79A7"),
    *("#8A63D2", "#56B4E9", "#999933", "#8C8C8C"),
)
SYMBOLS = (
    *("circle", "square", "diamond", "triangle-up", "triangle-down"),
    *("cross", "x", "star", "hexagram"),
)

_RAMP = (5, 0, 2, 3, 1)  # from violet to vermilion
_USUAL = {"S": 0, "I": 1, "R": 2, "E": 3, "Q": 4, "Iq": 4, "QA": 4, "H": 5, "P": 5}
_USUAL |= {"Sq": 6, "Eq": 7, "QB": 7, "D": 8}


def colour_of(model: Model, compartment: str) -> str:
    """Return the colour that a compartment has everywhere, in all its groups and stages."""
    return SERIES[_slots(model)[split(compartment)[0]]]


def marker_of(model: Model, compartment: str) -> str:
    """Return the marker that tells a compartment apart without its colour."""
    return SYMBOLS[_slots(model)[split(compartment)[0]]]


def ramp(count: int) -> list[str]:
    """Return colours for groups, which run in order from the first to the last."""
    anchors = np.array([list(bytes.fromhex(SERIES[k][1:])) for k in _RAMP])
    places = np.linspace(0, len(anchors) - 1, count)
    channels = [np.interp(places, range(len(anchors)), each).round() for each in anchors.T]
    return [f"#{bytes(map(int, colour)).hex()}" for colour in zip(*channels, strict=True)]


def faded(colour: str, opacity: float) -> str:
    """Return a #rrggbb colour, partly transparent."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _slots(model: Model) -> dict[str, int]:
    slots: dict[str, int] = {}
    names = model.outline.compartments
    for name in names:
        if name in _USUAL and _USUAL[name] not in slots.values():
            slots[name] = _USUAL[name]
    every = range(len(SERIES))
    spare = chain([slot for slot in every if slot not in slots.values()], cycle(every))
    return {name: slots[name] if name in slots else next(spare) for name in names}
