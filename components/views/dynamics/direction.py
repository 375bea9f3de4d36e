"""Whether the bifurcation at R = 1 is forward or backward, and where that changes."""

from components.panels.panel import Answer, Panel, has_equilibria
from components.state.context import Context
from components.state.options import Choice, parameter_choices
from components.ui import palette
from components.ui.chart import (
    Axis,
    Chart,
    Mark,
    current_point,
    decoration,
    line,
    parameter_axis,
    points,
)
from components.ui.table import Table
from components.ui.text import headcount, per_time, rounded, symbol_of
from qcore.analysis.bifurcation.direction import (
    BifurcationDirection,
    Direction,
    bifurcation_direction,
)
from qcore.analysis.equilibria.support import is_closed
from qcore.model import Model


def _usual(model: Model) -> str:
    # The first leading parameter is mostly transmission, which is taken to keep R at 1.
    return model.lead[:2][-1]


VARY = Choice("direction.vary", "Vary", parameter_choices, _usual)


def direction_chart(current: BifurcationDirection) -> Chart:
    """Return the coefficient a along the result's parameter, or without one along the usual."""
    scenario, model, span, curve = (
        current.scenario,
        current.scenario.model,
        current.axis,
        current.curve,
    )
    if not (span and curve):
        return direction_chart(bifurcation_direction(scenario, VARY.read(None, model)))
    traces = [
        line("a", curve.values, curve.a, palette.INK, width=2.6),
        decoration(
            current_point([scenario.parameters[span.name]], [current.a], colour=palette.ACCENT)
        ),
    ]
    if curve.changes:
        zeros = [0.0] * len(curve.changes)
        traces.append(points("Direction changes", curve.changes, zeros, symbol="diamond", size=8))
    zones = [
        Mark("backward", *each, palette.faded(palette.DEPENDS, 0.2)) for each in curve.backward
    ]
    return Chart(
        traces,
        parameter_axis(model, span),
        Axis(
            f"a, with {model.reproduction_symbol} held at 1",
            from_zero=True,
            more={"minexponent": 3},
        ),
        marks=[*zones, Mark("", 0, axis="y")],
        layout={"showlegend": True},
    )


def _draw(context: Context) -> Answer:
    model, current = context.model, bifurcation_direction(context.scenario, context[VARY])
    symbol, curve = symbol_of(model.parameters[context[VARY]]), current.curve
    assert curve
    changes = " and ".join(rounded(value, 6) for value in curve.changes)
    where = (
        f"It changes at {symbol} = {changes}." if changes else f"No {symbol} shown changes that."
    )
    case = "case" if context.scenario.scale == 1 else f"{headcount(context.scenario, 1)} cases"
    rows = [
        [f"a (per {case}, {per_time(model)})", current.a],
        [f"b ({per_time(model)})", current.b],
        ["Factor on transmission that makes R = 1", current.scale],
        *([f"{symbol} at which the direction changes", value] for value in curve.changes),
    ]
    meaning = (
        "Near the threshold, the number infected y follows y′ = b (R − 1) y + a y² / 2. "
        "The coefficients come from exact second derivatives."
    )
    table = Table("Centre-manifold coefficients", ["Quantity", "Value"], rows, digits=6)  # type: ignore[arg-type]
    return Answer(
        direction_chart(current),
        f"{_verdict(current)} {where}",
        [_plainly(current), table, meaning],
    )


def _plainly(current: Direction) -> str:
    if current.backward:
        return "So bringing R just below 1 does not end an epidemic that has already taken hold."
    return "If it were backward, an epidemic could go on even with R a little below 1."


def _verdict(current: Direction) -> str:
    if current.backward:
        return "The bifurcation is backward (a > 0): endemic states reach below R = 1."
    if current.a == 0:
        return "Here a = 0, so terms of higher order decide the direction."
    return "The bifurcation is forward (a < 0): an endemic state grows from nothing as R passes 1."


DIRECTION = Panel(
    "direction", "Direction of the bifurcation at R = 1", _draw, width="full", options=[VARY],
    applies=lambda model: has_equilibria(model) and bool(model.lead) and not is_closed(model),
)  # fmt: skip
