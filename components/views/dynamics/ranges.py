"""The ranges and axes that the panels share."""

import math

from components.chart import Axis
from components.text import symbol_of, with_unit
from qcore.analysis.outcome_map import Span
from qcore.model import Model
from qcore.scenario import Scenario


def span_of(scenario: Scenario, name: str) -> Span:
    """Return the slider's range, widened to hold today's value."""
    quantity, today = scenario.model.parameter(name), scenario.parameters[name]
    (low, high), (least, most) = quantity.slider, quantity.limits
    if today < low:
        low = max(today - 0.25 * abs(today), least)
    if today > high:
        high = min(today + 0.25 * abs(today), most)
    return Span(name, low, high, quantity.logarithmic and low > 0)


def axis_of(model: Model, span: Span) -> Axis:
    quantity = model.parameters[span.name]
    title = with_unit(f"{symbol_of(quantity)}, {quantity.label or 'parameter'}", quantity.unit)
    ticks = decade_ticks(span.low, span.high) if span.logarithmic else {}
    return Axis(title, span.logarithmic, (span.low, span.high), more=ticks)


def decade_ticks(low: float, high: float) -> dict[str, int]:
    """Label a wide logarithmic axis at powers of ten alone."""
    decades = math.log10(high / low)
    return {"dtick": math.ceil(decades / 7)} if decades > 2 else {}
