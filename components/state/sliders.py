"""A model's sliders, and the values that each can take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from components.state.link import DAYS, initial_key, parameter_key
from components.ui.text import time_units
from qcore.model import Model, Quantity
from qcore.model.inputs import INITIAL

_LOG_STEP = 0.02  # decades
_ZERO_GAP = 5  # notches from a log slider's 0 to the start of its range


@dataclass(frozen=True)
class Scale:
    """Notches 0 to `last`, as in assets/js/controls/sliders.mjs. A log scale holds exponents."""

    low: float
    high: float
    step: float
    last: int
    log: bool = False
    zero: bool = False  # the lowest notch stands for 0

    @property
    def values(self) -> list[float]:
        """The value at each notch."""
        places = [min(self.low + k * self.step, self.high) for k in range(self.last + 1)]
        if not self.log:
            return [0.0 if abs(x) < 1e-9 * self.step else float(f"{x:.10g}") for x in places]
        return [0.0] * self.zero + [float(f"{10**x:.3g}") for x in places[self.zero :]]


@dataclass(frozen=True)
class Slider:
    """One slider. Its `name` is that of a scenario's input, or else None for the time span."""

    key: str
    name: str | None
    quantity: Quantity
    scale: Scale


@lru_cache(maxsize=32)
def sliders_of(model: Model) -> Mapping[str, Slider]:
    """Return the sliders by key: each parameter's, each compartment's, and the time span's."""
    found = []
    for name, quantity in model.parameters.items():
        zero = any(preset.parameters[name] == 0 for preset in model.presets.values())
        found.append(Slider(parameter_key(name), name, quantity, _scale(quantity, zero=zero)))
    for name in model.compartments:
        key = initial_key(name)
        quantity = model.quantity(key.removeprefix(INITIAL))
        found.append(Slider(key, INITIAL + name, quantity, _scale(quantity, zero=True)))
    span = _time_span(model)
    found.append(Slider("days", None, span, _scale(span, zero=False)))
    return {slider.key: slider for slider in found}


def aliases(model: Model) -> dict[str, list[str]]:
    """Return the keys that no slider has, each with the keys of the sliders that it sets."""
    layout, found = model.layout, {}
    for name, entries in layout.parameters.wholes.items():
        found[parameter_key(name)] = list(map(parameter_key, entries))
    for name, entries in layout.compartments.wholes.items():
        firsts = [each for each in entries if layout.compartments.of[each].stage <= 1]
        found[initial_key(name)] = [initial_key(each) for each in firsts]
        found |= {INITIAL + each: [initial_key(each)] for each in firsts}
    return {key: keys for key, keys in found.items() if keys != [key]}


def _time_span(model: Model) -> Quantity:
    spans = [model.days, *(preset.days for preset in model.presets.values())]
    low, high = (
        10 ** math.floor(math.log10(min(spans)) - 1),
        10 ** math.ceil(math.log10(max(spans)) + 1),
    )
    ends = (low, min(high, DAYS.limits[1]))
    return replace(DAYS, symbol="T", unit=time_units(model), slider=ends, logarithmic=True)


def _scale(quantity: Quantity, *, zero: bool) -> Scale:
    low, high = quantity.slider
    if not quantity.logarithmic:
        step = _step(high - low)
        return Scale(low, high, step, math.ceil((high - low) / step - 1e-6))
    low, high = round(math.log10(low) - zero * _ZERO_GAP * _LOG_STEP, 9), math.log10(high)
    # A much shorter last step would round to the same three digits as the one before.
    last = max(math.ceil((high - low) / _LOG_STEP - 0.25), 1)
    return Scale(low, high, _LOG_STEP, last, log=True, zero=zero)


def _step(width: float) -> float:
    """Return a round step that gives 100 to 250 notches."""
    power = 10.0 ** math.floor(math.log10(width / 100))
    return float(f"{power * max(m for m in (1, 2, 5) if m * power <= width / 99.9):.3g}")
