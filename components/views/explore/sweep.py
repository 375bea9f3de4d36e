"""What the three kinds of bifurcation plot share: the parameter that varies, and the x-axis."""

import math
from dataclasses import dataclass

from components import palette
from components.chart import Axis, Mark
from components.options import Choice, OptionalNumber, parameter_choices
from components.panel import Context
from components.text import symbol_of, with_unit
from qcore.errors import NotApplicableError
from qcore.model import Model, Quantity
from qcore.scenario import Scenario

_ANY = (-math.inf, math.inf)


def _axes(model: Model) -> dict[str, str]:
    own = {"parameter": "parameter", "R": model.reproduction_symbol}
    return {"beta-tilde": "β̃", **own} if model.id == "sars" else own


PARAMETER = Choice("diagram.vary", "Vary", parameter_choices)
AXIS = Choice("diagram.x", "x-axis", _axes)
FROM = OptionalNumber("diagram.from", "From", _ANY)
TO = OptionalNumber("diagram.to", "to", _ANY)


@dataclass(frozen=True)
class Sweep:
    """One parameter's range, and its value today."""

    quantity: Quantity
    low: float
    high: float
    today: float

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def symbol(self) -> str:
        return symbol_of(self.quantity)

    def neutral(self, scenario: Scenario) -> Scenario:
        """Return a cache key that stays the same while this parameter's own slider moves."""
        return scenario.replace({self.name: sum(self.quantity.slider) / 2})

    def axis(self) -> Axis:
        title = with_unit(
            f"{self.symbol}, {self.quantity.label or 'parameter'}", self.quantity.unit
        )
        return Axis(title, self.quantity.logarithmic and self.low > 0, (self.low, self.high))


def sweep_of(context: Context) -> Sweep:
    """Return the range that the user typed, or else the slider's, widened to hold today's value."""
    if not context.model.parameters:
        raise NotApplicableError("The model has no parameter to vary.")
    quantity = context.model.parameter(context[PARAMETER])
    today = context.scenario.parameters[quantity.name]
    (low, high), (least, most) = quantity.slider, quantity.limits
    if today < low and not (quantity.logarithmic and today == 0):
        low = max(today - 0.25 * abs(today), least)
    if today > high:
        high = min(today + 0.25 * abs(today), most)
    start, end = context[FROM], context[TO]
    return Sweep(quantity, low if start is None else start, high if end is None else end, today)


def today_mark(value: float) -> Mark:
    """Return the line that marks today's value."""
    return Mark("today", value, colour=palette.ACCENT, dash="solid")


def reproduction_title(model: Model, sweep: Sweep) -> str:
    return f"{model.reproduction_symbol}, as {sweep.symbol} varies"
