"""The answer along a whole slider. It colours the slider's track, and serves any drag of it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from components.layout.summary import reading_of, reproduction_text
from components.state.context import Context
from components.state.sliders import Slider, sliders_of
from components.ui.gauge import zones_data
from components.ui.text import exact
from qcore.analysis.axis import axis_between
from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.transect import (
    crossings,
    evenly,
    reproduction_along,
    sampled_at_changes,
    special_places,
)
from qcore.arrays import Floats
from qcore.errors import QcoreError, unknown
from qcore.model import Scenario
from qcore.model.inputs import with_inputs

Data = dict[str, Any]

# The long runs that a track tells apart, by the class that draws each.
REGIMES = {
    "dies-out": "dies out",
    "outbreak": "spreads, then ends",
    "depends": "depends on the start",
    "persists": "persists",
    "oscillates": "oscillates",
    "runs-out": "nobody escapes",
}
_CLASSES = {words: name for name, words in REGIMES.items()} | {"runs out": "runs-out"}
# Readings: evenly spaced, to place changes in the long run, and to place changes in the words.
_SAMPLES, _COSTLY_SAMPLES = (7, 32, 16), (3, 16, 6)
# Compartments: beyond which a reading is costly, and beyond which a track holds R alone.
_LARGE, _MOST = 50, 150


def track(context: Context, key: str) -> Data:
    """Return R at each notch of a slider and, in a whole answer, the readings along it."""
    sliders = sliders_of(context.model)
    if key not in sliders:
        raise unknown("slider", key, sliders)
    scenario, slider = context.scenario, sliders[key]
    if context.model.periodic:
        R = context.cached(_reproduction, scenario.without_interventions(), key)
    else:
        R = _reproduction(scenario, key)
    finite = [float(value) if math.isfinite(value) else None for value in R]
    texts = list(map(reproduction_text, finite))
    rounded = [reproduction_text(value, 3) for value in finite]
    found = {
        "values": slider.scale.values,
        "reproduction": finite,
        "texts": texts,
        "rounded": rounded,
    }
    if context.allow_partial:
        return found
    thresholds, size = crossings(R), len(context.model.compartments)
    special = sorted({*thresholds, *(_special(context, slider) if size <= _LARGE else ())})
    readings = []
    if size <= (_LARGE if context.model.periodic else _MOST):
        readings = context.cached(_readings, scenario, context.days, key, special)
    return found | {"readings": readings} | _drawing(readings, thresholds, slider.scale.values)


def _reproduction(scenario: Scenario, key: str) -> Floats:
    slider = sliders_of(scenario.model)[key]
    if slider.name:
        return reproduction_along(scenario, slider.name, slider.scale.values)
    try:
        R = reproduction_number(scenario).value
    except QcoreError:
        R = math.nan
    return np.full(slider.scale.last + 1, R)  # the time span changes nothing


def _special(context: Context, slider: Slider) -> list[int]:
    """Return where the diagram's special points lie: a narrow window could hide between samples."""
    if slider.name in context.model.parameters:
        with suppress(QcoreError):
            axis = axis_between(context.model, slider.quantity.name, *slider.quantity.slider)
            span = axis.neutral(context.scenario), axis.name, axis.low, axis.high
            return special_places(context.cached(bifurcation_diagram, *span), slider.scale.values)
    return []


def _readings(scenario: Scenario, days: float, key: str, special: Sequence[int]) -> list[Data]:
    slider = sliders_of(scenario.model)[key]
    values = slider.scale.values

    def read(notch: int) -> Data:
        try:
            if slider.name:
                return _reading(with_inputs(scenario, {slider.name: values[notch]}), days)
            return _reading(scenario, values[notch])
        except QcoreError:  # the value is not valid
            return dict.fromkeys(("regime", "brief", "long_run", "outcome", "count")) | {
                "zones": []
            }

    costly = scenario.model.periodic or len(scenario.initial) > _LARGE
    even, long_run, words = _COSTLY_SAMPLES if costly else _SAMPLES
    first = [*evenly(len(values), even), *special, *(notch + 1 for notch in special)]
    aspects = [
        (lambda each: (each["regime"], each["count"]), long_run),
        (lambda each: (each["brief"], each["outcome"]), words),
    ]
    found = sampled_at_changes(read, first, aspects)
    return [reading | {"notch": notch} for notch, reading in found.items()]


def _reading(scenario: Scenario, days: float) -> Data:
    reading, regime = reading_of(scenario, days), None
    if ahead := reading.ahead:
        regime = _CLASSES[
            "oscillates" if ahead.oscillates and ahead.fate == "persists" else ahead.fate
        ]
        # Every closed outbreak ends, which alone is no reason for green.
        spreads = reading.outcome == "persists" or (reading.reproduction or 0) > 1
        if regime == "dies-out" and ahead.closed and spreads:
            regime = "outbreak"
    return {
        "regime": regime,
        "brief": reading.brief,
        "long_run": reading.said.long_run,
        "outcome": reading.outcome,
        "count": reading.count,
        "count_name": reading.count_name,
        "zones": zones_data(reading.zones),
    }


def _drawing(
    readings: Sequence[Mapping[str, Any]], thresholds: Sequence[int], values: Sequence[float]
) -> Data:
    """Return the stretches of each long run, in shares of the track and in words."""
    last, spans = len(values) - 1, []
    for regime, alike in groupby(readings, key=lambda each: each["regime"]):
        notches = [each["notch"] for each in alike]
        spans += [(regime, notches[0], notches[-1])] if regime else []
    edges = {end for (_, _, end), (_, start, _) in pairwise(spans) if start == end + 1}
    words = [
        f"{REGIMES[regime]} from {exact(values[start])} to {exact(values[end])}"
        for regime, start, end in spans
    ]
    words += [f"R passes 1 after {exact(values[k])}" for k in thresholds if k not in edges]
    opening = "In the long run: " if spans else ""
    return {
        "stretches": [
            {
                "regime": regime,
                "start": max(start - 0.5, 0) / last,
                "end": min(end + 0.5, last) / last,
            }
            for regime, start, end in spans
        ],
        "thresholds": [(notch + 0.5) / last for notch in sorted({*edges, *thresholds})],
        "description": f"{opening}{'; '.join(words)}." if words else "",
    }
