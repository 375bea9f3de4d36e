"""A periodic model's orbit with its multipliers, and how it changes with a parameter."""

import math
from dataclasses import replace

import numpy as np

from components.panels.panel import Answer, Panel, is_periodic
from components.state.context import Context
from components.state.link import initial_key, parameter_key
from components.state.options import Choice, OptionalNumber, main_infected, parameter_choices
from components.ui import palette
from components.ui.axes import people_axis, time_axis
from components.ui.chart import (
    Axis,
    Chart,
    Mark,
    Trace,
    band,
    clickable,
    current_mark,
    decoration,
    exported,
    line,
    listed_once,
    parameter_axis,
    points,
)
from components.ui.labels import ALL_INFECTED, ORDINALS, orbit_label, swing_labels
from components.ui.table import Table, people_cell
from components.ui.text import headcount, named, percent, rounded, symbol_of, time_title
from qcore.analysis.axis import ParameterAxis, axis_around
from qcore.analysis.bifurcation.branches import Branch, Diagram
from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.analysis.bifurcation.of_orbits import poincare_iterates
from qcore.analysis.groups import briefly
from qcore.analysis.periodic.orbits import Orbit, periodic_orbit
from qcore.arrays import Floats
from qcore.errors import NotApplicableError
from qcore.model import Model, Scenario

_HEADROOM = 2.5  # times the highest orbit
_EVERY = 5  # of the orbit's samples, one is drawn
_KINDS = {"transcritical": "threshold", "hopf": "Hopf point", "period-doubling": "period doubling"}


def _compartments(model: Model) -> dict[str, str]:
    labels = swing_labels(model)
    total = {ALL_INFECTED: "All infected"} if model.layout.expanded and model.infected else {}
    first = {"I": labels["I"]} if "I" in labels else total
    return first | {x: labels[x] for x in (*model.infected, *labels) if x in labels} | total


def _columns(model: Model, name: str) -> list[bool]:
    parts = model.infected if name == ALL_INFECTED else (name,)
    return [each in parts for each in model.compartments]


def _extremes(orbit: Orbit, name: str) -> tuple[float, float]:
    """Return a compartment's least and greatest. Those of a sum come from the orbit's samples."""
    if name in orbit.least:
        return orbit.least[name], orbit.greatest[name]
    return float(orbit[name].min()), float(orbit[name].max())


VARY = Choice("orbits.vary", "Vary", parameter_choices)
SHOW = Choice("orbits.show", "Show", _compartments)
FROM = OptionalNumber("orbits.from", "From", (-math.inf, math.inf))
TO = OptionalNumber("orbits.to", "to", (-math.inf, math.inf))


def _current_orbit(context: Context) -> Orbit:
    orbit = context.cached(periodic_orbit, context.scenario)
    if orbit is None:
        raise NotApplicableError("No endemic orbit was found at the current values.")
    return orbit


def orbit_chart(orbit: Orbit, multipliers: bool = False) -> Chart:
    """Return the infected over one orbit, or its Floquet multipliers."""
    if multipliers:
        return _multiplier_chart(orbit)
    model = orbit.model
    t = orbit.t[::_EVERY]
    traces = [
        line(
            named(model.quantity(name)), t, orbit[name][::_EVERY],
            palette.colour_of(model, name), marker=palette.marker_of(model, name),
        )
        for name in briefly(model, model.infected)
    ]  # fmt: skip
    unit = model.quantity(main_infected(model)).unit
    y = people_axis(orbit.scenario, "Infected", unit, from_zero=True)
    # Only seasons tie an orbit to the calendar.
    x = time_axis(orbit.scenario, None, orbit.period) if model.periodic else Axis(time_title(model))
    starts = orbit.period * np.arange(1, orbit.repeats) / orbit.repeats
    marks = [Mark(f"period {k + 2}", start) for k, start in enumerate(starts)]
    return Chart(traces, x, y, marks=marks, layout={"showlegend": True})


def _multiplier_chart(orbit: Orbit) -> Chart:
    values, circle = orbit.multipliers, np.exp(2j * np.pi * np.linspace(0, 1, 121))
    traces = [
        decoration(
            line("Modulus 1", circle.real, circle.imag, palette.MUTED, dash="dot", width=1.5)
        ),
        exported(
            points("Multipliers", values.real, values.imag, palette.ACCENT, size=7, hollow=True),
            "Imaginary part",
        ),
    ]
    y = Axis("Imaginary part", more={"scaleanchor": "x"})
    return Chart(traces, Axis("Real part"), y, layout={"showlegend": False})


def _orbit(context: Context) -> Answer:
    scenario, model, orbit = context.scenario, context.model, _current_orbit(context)
    name = "I" if "I" in model.outline.compartments else briefly(model, model.infected)[0]
    least, greatest = _extremes(orbit, name)
    span = "every period" if orbit.repeats == 1 else f"every {orbit.repeats} periods"
    summary = (
        f"In {span}, compartment {symbol_of(model.quantity(name))} goes from "
        f"{headcount(scenario, least)} to {headcount(scenario, greatest)} and back. "
        + ("Nearby runs settle on this orbit." if orbit.stable else "The orbit is unstable.")
    )
    if orbit.repeats > 1:
        summary = f"The waves repeat only every {ORDINALS[orbit.repeats]} period. {summary}"
    rows = [
        (named(x), *(people_cell(scenario, size) for size in _extremes(orbit, k)))
        for k, x in model.outline.compartments.items()
    ]
    table = Table("The orbit's extremes", ["Compartment", "Least", "Greatest"], rows)
    return Answer(orbit_chart(orbit), summary, [table], orbit.notes)


def _multipliers(context: Context) -> Answer:
    orbit = _current_orbit(context)
    values = orbit.multipliers
    largest = float(np.abs(values).max(initial=0))
    summary = f"The largest modulus is {rounded(largest, 6)}: "
    if orbit.stable:
        span = "each period" if orbit.repeats == 1 else f"the orbit's {orbit.repeats} periods"
        summary += f"in {span}, a small disturbance shrinks to {percent(largest)} of its size."
    else:
        summary += "it lies outside the circle, so a small disturbance grows."
    # Smaller parts than this are the integrator's error.
    rows = [[k + 1, x.real, x.imag, abs(x)] for k, x in enumerate(np.round(values, 8))]
    table = Table("Multipliers", ["", "Real", "Imaginary", "Modulus"], rows, digits=6)
    return Answer(_multiplier_chart(orbit), summary, [table])


def _diagram(context: Context) -> tuple[Diagram, ParameterAxis]:
    axis = axis_around(context.scenario, context[VARY], context[FROM], context[TO])
    span = axis.neutral(context.scenario), axis.name, axis.low, axis.high
    return context.cached(bifurcation_diagram, *span), axis


def _iterates(scenario: Scenario, axis: ParameterAxis) -> tuple[Floats, Floats]:
    return poincare_iterates(
        scenario, bifurcation_diagram(scenario, axis.name, axis.low, axis.high)
    )


def _curve(
    name: str, branch: Branch, y: Floats, span: ParameterAxis, *, width: float = 2.6, visit: int = 0
) -> Trace:
    """Return a curve on which a click starts a run, at one of the orbit's `visits`."""
    colour = palette.BY_REPEATS[branch.repeats] if branch.endemic else palette.DIES_OUT
    label = (
        f"{name if branch.endemic else 'Disease-free'}, {'stable' if branch.stable else 'unstable'}"
    )
    dash = "solid" if branch.stable else "dash"
    curve = line(label, branch.values, y, colour, dash=dash, width=width)
    if branch.repeats > 1:  # one entry in the legend for each length of orbit
        curve |= {"showlegend": False, "legendgroup": orbit_label(branch.repeats)}
    keys = [parameter_key(span.name), *map(initial_key, branch.compartments)]
    return clickable(curve, keys, np.column_stack([branch.values, _visits(branch)[visit]]))


def _visits(branch: Branch) -> Floats:
    """Return the states along a branch, for each period of its orbits."""
    return branch.states[None] if branch.visits is None else branch.visits.swapaxes(0, 1)


def _doubled_key(diagram: Diagram) -> list[Trace]:
    lengths = sorted({branch.repeats for branch in diagram.branches} - {1})
    gap = [math.nan]
    return [decoration(line(orbit_label(k), gap, gap, palette.BY_REPEATS[k])) for k in lengths]


def _chart(
    context: Context, diagram: Diagram, span: ParameterAxis, traces: list[Trace], when: str
) -> Chart:
    model, name = context.model, context[SHOW]
    listed = listed_once([*traces, *_doubled_key(diagram)])
    shown = model.compartments[model.infected[0] if name == ALL_INFECTED else name]
    symbol = "Infected" if name == ALL_INFECTED else symbol_of(shown)
    labels = [_KINDS.get(point.kind, point.kind) for point in diagram.points]
    marks = [
        Mark("" if label in labels[:k] else label, point.value, row=3 * (k % 2))
        for k, (label, point) in enumerate(zip(labels, diagram.points, strict=True))
    ]
    if span.low <= (current := context.scenario.parameters[span.name]) <= span.high:
        marks.append(replace(current_mark(current), row=6))
    y = people_axis(context.scenario, f"{symbol} {when}", shown.unit, from_zero=True)
    return Chart(
        listed, parameter_axis(context.model, span), y, marks=marks, layout={"showlegend": True}
    )


def _fixed_points(context: Context) -> Answer:
    (diagram, span), name = _diagram(context), context[SHOW]
    columns = _columns(context.model, name)
    traces = [
        _curve(orbit_label(x.repeats, "Endemic"), x, states[:, columns].sum(axis=1), span, visit=k)
        for x in diagram.branches
        for k, states in enumerate(_visits(x))
    ]
    if any(branch.endemic and not branch.stable for branch in diagram.branches):
        values, states = context.cached(_iterates, span.neutral(context.scenario), span)
        y = states[:, columns].sum(axis=1)
        traces += (
            [points("A long run, once a period", values, y, size=1.5, cliponaxis=True)]
            if len(y)
            else []
        )
    symbol = symbol_of(context.model.parameters[span.name])
    places: dict[str, list[str]] = {}
    for point in diagram.points[:6]:
        places.setdefault(_KINDS.get(point.kind, point.kind), []).append(rounded(point.value, 6))
    found = [f"a {kind} at {symbol} = {' and at '.join(each)}" for kind, each in places.items()]
    summary = "Seen once a period, an orbit is a fixed point. "
    if any(branch.repeats > 1 for branch in diagram.branches):
        summary += "One of two or four periods visits that many points in turn. "
    summary += f"There is {', and '.join(found)}." if found else "None changes its stability here."
    chart = _chart(context, diagram, span, traces, "as a period begins")
    # A few spikes of a chaotic run would flatten the orbits.
    tops = [float(np.max(trace["y"])) for trace in traces]
    if traces[-1]["mode"] == "markers" and 0 < (top := _HEADROOM * max(tops[:-1])) < tops[-1]:
        chart = replace(chart, y=replace(chart.y, range=(0, top)))
        summary += " Some dots of the long runs lie above the plot."
    return Answer(chart, summary, notes=diagram.notes)


def _range(context: Context) -> Answer:
    (diagram, span), name = _diagram(context), context[SHOW]
    column = -1 if name == ALL_INFECTED else list(context.model.compartments).index(name)
    traces = []
    summary = "There is no endemic orbit in this range."
    for branch in diagram.branches:
        least, greatest = branch.swing(column)
        if branch.stable:
            wash = palette.faded(palette.BY_REPEATS[branch.repeats], 0.18)
            fill = band("Range", branch.values, least, greatest, wash)
            traces += [decoration(x | {"showlegend": False, "hoverinfo": "skip"}) for x in fill]
        over = f" in {branch.repeats} periods" if branch.repeats > 1 else ""
        traces.append(_curve(f"Greatest{over}", branch, greatest, span))
        if (least < greatest).any():
            traces.append(_curve(f"Least{over}", branch, least, span, width=1.3))
    if ends := [(x.values.max(), x) for x in diagram.branches if x.endemic]:
        value, branch = max(ends, key=lambda end: (end[0], end[1].stable, -end[1].repeats))
        low, high = (
            headcount(context.scenario, x[branch.values.argmax()]) for x in branch.swing(column)
        )
        summary = (
            f"At {symbol_of(context.model.parameters[span.name])} = {rounded(value)}, the "
            f"{'' if branch.stable else 'unstable '}{orbit_label(branch.repeats).lower()} "
            f"swings between {low} and {high}."
        )
    return Answer(_chart(context, diagram, span, traces, "over a period"), summary)


def _can_vary(model: Model) -> bool:
    return is_periodic(model) and bool(model.parameters)


POINCARE = Panel(
    "poincare", "Fixed points of the Poincaré map", _fixed_points,
    options=(VARY, SHOW), finer=(FROM, TO), applies=_can_vary,
)  # fmt: skip
ORBIT_RANGE = Panel(
    "orbit-range", "The orbit's range", _range, reads=(VARY, SHOW, FROM, TO), applies=_can_vary
)
ORBIT = Panel("orbit", "The periodic orbit", _orbit, applies=is_periodic)
MULTIPLIERS = Panel(
    "multipliers", "Floquet multipliers", _multipliers, width="full", applies=is_periodic
)
