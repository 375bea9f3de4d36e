"""Whether the bifurcation at R = 1 is forward or backward, and where that changes."""

from components import palette
from components.chart import Axis, Chart, Mark, decoration, line, points
from components.options import Choice, parameter_choices
from components.panel import Answer, Context, Panel
from components.table import Table
from components.text import per_time, rounded, symbol_of
from components.views.dynamics.equilibria import has_equilibria
from components.views.dynamics.ranges import axis_of, span_of
from qcore.analysis.direction import Direction, bifurcation_direction, direction_curve
from qcore.model import Model


def _usual(model: Model) -> str:
    # The first leading parameter is mostly transmission, which is taken to keep R at 1.
    return "r" if model.id == "mass-quarantine" else model.lead[:2][-1]


VARY = Choice("direction.vary", "Vary", parameter_choices, _usual)


def _draw(context: Context) -> Answer:
    scenario, model = context.scenario, context.model
    today, span = bifurcation_direction(scenario), span_of(scenario, context[VARY])
    curve = direction_curve(scenario, span.name, span.low, span.high)
    symbol = symbol_of(model.parameters[span.name])
    traces = [
        line("a", curve.values, curve.a, palette.INK, width=2.6),
        decoration(points("Today", [scenario.parameters[span.name]], [today.a], palette.ACCENT)),
    ]
    if curve.changes:
        zeros = [0.0] * len(curve.changes)
        traces.append(points("Direction changes", curve.changes, zeros, symbol="diamond", size=8))
    zones = [
        Mark("backward", *each, palette.faded(palette.DEPENDS, 0.2)) for each in curve.backward
    ]
    chart = Chart(
        traces,
        axis_of(model, span),
        Axis(
            f"a, with {model.reproduction_symbol} held at 1",
            from_zero=True,
            more={"minexponent": 3},
        ),
        marks=[*zones, Mark("", 0, axis="y")],
        layout={"showlegend": True},
    )
    changes = " and ".join(rounded(value, 6) for value in curve.changes)
    where = (
        f"It changes at {symbol} = {changes}." if changes else f"No {symbol} shown changes that."
    )
    rows = [
        [f"a (per case, {per_time(model)})", today.a],
        [f"b ({per_time(model)})", today.b],
        ["Factor on transmission that makes R = 1", today.scale],
        *([f"{symbol} at which the direction changes", value] for value in curve.changes),
    ]
    meaning = (
        "Near the threshold, the number infected y follows y′ = b (R − 1) y + a y² / 2. "
        "The coefficients come from exact second derivatives."
    )
    table = Table("Centre-manifold coefficients", ["Quantity", "Value"], rows, digits=6)  # type: ignore[arg-type]
    return Answer(chart, f"{_verdict(today)} {where}", [table, meaning])


def _verdict(today: Direction) -> str:
    if today.backward:
        return "The bifurcation is backward (a > 0): endemic states reach below R = 1."
    if today.a == 0:
        return "Here a = 0, so terms of higher order decide the direction."
    return "The bifurcation is forward (a < 0): an endemic state grows from nothing as R passes 1."


DIRECTION = Panel(
    "direction", "Direction of the bifurcation at R = 1", _draw, options=[VARY],
    applies=lambda model: has_equilibria(model) and bool(model.lead) and model.id != "sars",
)  # fmt: skip
