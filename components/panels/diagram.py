"""The bifurcation plot: equilibria, orbits or, where no infection can last, the outbreak's end."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import initial_key, parameter_key
from components.state.options import Choice, OptionalNumber, parameter_choices, shown_choice
from components.ui import palette
from components.ui.axes import people_axis
from components.ui.chart import (
    Axis,
    Chart,
    Mark,
    Trace,
    band,
    clickable,
    current_mark,
    current_point,
    decoration,
    line,
    parameter_axis,
    points,
)
from components.ui.figure import for_canvas
from components.ui.labels import compartment_labels, orbit_label, swing_labels
from components.ui.text import headcount, rounded, rounded_apart, symbol_of
from qcore.analysis.axis import ParameterAxis, axis_around, axis_between
from qcore.analysis.bifurcation.branches import Branch, Diagram, SpecialPoint
from qcore.analysis.bifurcation.diagram import bifurcation_diagram, misses_an_equilibrium
from qcore.analysis.equilibria.find import equilibria, find_equilibria
from qcore.analysis.equilibria.support import is_closed
from qcore.analysis.groups import briefly
from qcore.analysis.long_run.final_size_curve import final_size_curve
from qcore.analysis.long_run.final_state import FinalSizes, final_state
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.errors import NotApplicableError, QcoreError
from qcore.model import Model, Scenario

_MOST_NAMED = 6  # special points in a caption
_ANY = (-math.inf, math.inf)
_KINDS = {
    "transcritical": ("Threshold", "square"),
    "fold": ("Fold", "diamond"),
    "hopf": ("Hopf point", "triangle-up"),
    "period-doubling": ("Period doubling", "triangle-down"),
}
_EVENTS = {
    "transcritical": "R passes 1",
    "fold": "The curve turns back",
    "hopf": "Waves begin or end",
    "period-doubling": "The cycle doubles in length",
}
# Too quick to be worth a write to disk. There is room for each student of a hall.
_recent = lru_cache(maxsize=256)(bifurcation_diagram)
_COLOURS = {
    "Disease-free": palette.DIES_OUT,
    "Endemic": palette.PERSISTS,
    "Cycle": palette.OSCILLATES,
} | {orbit_label(repeats): colour for repeats, colour in palette.BY_REPEATS.items()}
_CRITICALITY = {
    "supercritical": "a cycle grows gradually out of the equilibrium",
    "subcritical": "the cycle born there is unstable, so the change is abrupt",
}


def x_axes(model: Model) -> dict[str, str]:
    return {"parameter": "parameter", "R": model.reproduction_symbol}


PARAMETER = Choice("diagram.vary", "Vary", parameter_choices)
AXIS = Choice("diagram.x", "x-axis", x_axes)
FROM = OptionalNumber("diagram.from", "From", _ANY)
TO = OptionalNumber("diagram.to", "to", _ANY)


def chosen_axis(context: Context) -> ParameterAxis:
    """Return the range that the user typed, or else the slider's."""
    if not context.model.parameters:
        raise NotApplicableError("The model has no parameter to vary.")
    return axis_around(context.scenario, context[PARAMETER], context[FROM], context[TO])


def reproduction_axis(model: Model, axis: ParameterAxis) -> Axis:
    return Axis(f"{model.reproduction_symbol}, as {symbol_of(model.parameters[axis.name])} varies")


class Rail(NamedTuple):
    """A curve of a diagram, on which the marker runs during a drag of the diagram's parameter."""

    trace: int  # its place among the chart's
    values: Floats  # of the parameter, at each of its points
    dot: Trace | None = None


def marker_preview(axis: ParameterAxis, rails: Sequence[Rail], *, direct: bool) -> dict[str, Any]:
    """Return what the page needs to move the marker. With `direct`, x is the parameter itself."""
    parts = {"key": parameter_key(axis.name), "rails": [rail._asdict() for rail in rails]}
    return {"kind": "diagram", "direct": direct} | for_canvas(parts)


def current_dot(x: float, y: float, *, stable: bool = True, name: str = "") -> Trace:
    name = name or f"Current, {'stable' if stable else 'unstable'}"
    return current_point([x], [y], name, colour=palette.ACCENT, hollow=not stable, showlegend=False)


def _heights(model: Model) -> dict[str, str]:
    labels = swing_labels(model) if model.periodic else compartment_labels(model)
    each = {f"only:{name}": label for name, label in labels.items()}
    return {"infected": "All infected"} | each


def _usual_height(model: Model) -> str:
    return "only:I" if model.periodic and "I" in model.infected else "infected"


HEIGHT = Choice("diagram.y", "y-axis", _heights, _usual_height)
_OPTIONS = (PARAMETER,)
_FINER = (AXIS, HEIGHT, FROM, TO)


@dataclass(frozen=True)
class _Plane:
    """Where a state lies in the plot."""

    model: Model
    sweep: ParameterAxis
    by_reproduction: bool
    parts: tuple[str, ...]

    def x(self, branch: Branch) -> Floats:
        return branch.reproduction if self.by_reproduction else branch.values

    def y(self, states: Floats) -> Floats:
        shown = [name in self.parts for name in self.model.compartments]
        return np.asarray(states[..., shown].sum(axis=-1))


def _plane(model: Model, sweep: ParameterAxis, chosen: str | None, by_R: bool) -> _Plane:
    return _Plane(
        model, sweep, by_R, model.members(chosen, "compartment") if chosen else model.infected
    )


def diagram_chart(diagram: Diagram, show: str | None = None, against_R: bool = False) -> Chart:
    """Return the branches, against the parameter or against R."""
    scenario = diagram.scenario
    assert scenario
    chosen = shown_choice(HEIGHT, scenario.model, show).partition(":")[2] or None
    sweep = axis_between(scenario.model, diagram.parameter, diagram.low, diagram.high)
    plane = _plane(scenario.model, sweep, chosen, against_R)
    return _drawn(diagram, scenario.without_interventions(), plane, chosen)[0]


def _drawn(
    diagram: Diagram, scenario: Scenario, plane: _Plane, chosen: str | None
) -> tuple[Chart, list[Rail], list[str]]:
    """Return the chart with the scenario's values marked, the marker's rails, and the notes."""
    model, sweep, parts = plane.model, plane.sweep, plane.parts
    traces: list[Trace] = []
    rails, notes = [], list(diagram.notes)
    for branch in diagram.branches:
        if branch.endemic and branch.least is not None and parts[1:] and parts != model.infected:
            notes.append("Cycles are left out of this sum. Show all the infected to see them.")
            continue
        traces += _branch(branch, plane)
        dotted = not model.periodic and branch.least is None
        dot = current_dot(0, 0, stable=branch.stable) if dotted else None
        rails.append(Rail(len(traces) - 1, branch.values, dot))
    traces += _key(traces)
    traces += _special_points(diagram, plane)
    marks = list(_bistable_zones(diagram, plane))
    try:
        current = (
            reproduction_number(scenario).value
            if plane.by_reproduction
            else scenario.parameters[sweep.name]
        )
        marks.append(current_mark(current))
        traces += _current_equilibria(scenario, plane, current) if not model.periodic else []
    except QcoreError:
        pass  # the verdict above says why the current values have no answer

    shown = model.quantity(chosen or parts[0])
    height = (shown.label or chosen) if chosen else "Infected"
    when = "on the orbit" if model.periodic else "long run"
    x = (
        reproduction_axis(model, sweep)
        if plane.by_reproduction
        else parameter_axis(scenario.model, sweep)
    )
    y = people_axis(scenario, f"{height}, {when}", shown.unit, range=_heights_shown(traces))
    return Chart(traces, x, y, marks=marks, layout={"showlegend": True}), rails, notes


def _draw(context: Context) -> Answer:
    model, sweep = context.model, chosen_axis(context)
    scenario = context.scenario.without_interventions()
    chosen = _chosen_height(context)
    plane = _plane(model, sweep, chosen, context[AXIS] == "R")
    diagram, whole = _diagram(context, sweep)
    if ending := _final_size_plot(context, sweep, diagram, chosen, by_R=plane.by_reproduction):
        return ending
    chart, rails, notes = _drawn(diagram, scenario, plane, chosen)
    preview = marker_preview(sweep, rails, direct=not plane.by_reproduction)
    caption = _caption(diagram, plane)
    return Answer(chart, caption, notes=notes, unfinished=not whole, preview=preview)


def _chosen_height(context: Context) -> str | None:
    return context[HEIGHT].removeprefix("only:") if ":" in context[HEIGHT] else None


def shows_final_size(context: Context) -> bool:
    """Whether the plot is of the outbreak's end, as no infection can last."""
    if context.model.periodic:
        return False
    sweep = chosen_axis(context)
    diagram, _ = _diagram(replace(context, allow_partial=True), sweep)
    return bool(_final_size_plot(context, sweep, diagram, _chosen_height(context), by_R=False))


def _diagram(context: Context, axis: ParameterAxis) -> tuple[Diagram, bool]:
    """Return the diagram, and whether it is whole: cycles take too long to wait for in a drag."""
    scenario, span = axis.neutral(context.scenario), (axis.name, axis.low, axis.high)
    if context.model.periodic:
        return context.cached(bifurcation_diagram, scenario, *span), True
    diagram = _recent(scenario, *span)
    if misses_an_equilibrium(diagram, context.scenario):
        diagram = _recent(scenario := context.scenario.without_interventions(), *span)
    if not any(point.kind == "hopf" for point in diagram.points):
        return diagram, True
    if context.allow_partial:
        whole = context.cache.peek(bifurcation_diagram, scenario, *span, cycles=True)
        return whole or diagram, whole is not None
    return context.cached(bifurcation_diagram, scenario, *span, cycles=True), True


def _branch(branch: Branch, plane: _Plane) -> Iterator[Trace]:
    x, dash = plane.x(branch), "solid" if branch.stable else "dash"
    stability = "stable" if branch.stable else "unstable"
    keys = [parameter_key(plane.sweep.name), *map(initial_key, branch.compartments)]
    starts = np.column_stack([branch.values, branch.states])
    swings = branch.endemic and branch.least is not None and branch.greatest is not None
    name = "Endemic" if branch.endemic else "Disease-free"
    if swings:
        name = orbit_label(branch.repeats) if plane.model.periodic else "Cycle"
    colour, listed = _COLOURS[name], {"legendgroup": name, "showlegend": False}
    if swings:
        least, greatest = _extremes(branch, plane)
        if branch.stable:
            fill = band(f"{name}, {stability}", x, least, greatest, palette.faded(colour, 0.18))
            yield from (decoration(each | listed | {"hoverinfo": "skip"}) for each in fill)
        for word, y, width in (("greatest", greatest, 2.6), ("least", least, 1.3)):
            curve = line(f"{name}, {stability}: {word}", x, y, colour, dash=dash, width=width)
            yield clickable(curve | listed, keys, starts)
        return
    curve = line(f"{name}, {stability}", x, plane.y(branch.states), colour, dash=dash, width=2.8)
    yield clickable(curve | listed, keys, starts)


def _key(curves: Sequence[Trace]) -> list[Trace]:
    """Return a short legend: each kind of state once, and what dashes mean."""
    kinds = dict.fromkeys(each["legendgroup"] for each in curves)
    gap = [math.nan]
    key = [line(name, gap, gap, _COLOURS[name], width=2.8, legendgroup=name) for name in kinds]
    if any(each["line"].get("dash") == "dash" for each in curves):
        key.append(line("Unstable", gap, gap, palette.MUTED, dash="dash"))
    return [decoration(each) for each in key]


def _extremes(branch: Branch, plane: _Plane) -> tuple[Floats, Floats]:
    columns = -1 if len(plane.parts) > 1 else branch.compartments.index(plane.parts[0])
    return branch.swing(columns)


def _place(point: SpecialPoint, plane: _Plane) -> tuple[float, float]:
    x = point.reproduction if plane.by_reproduction else point.value
    return x, sum(point.state[name] for name in plane.parts)


def _special_points(diagram: Diagram, plane: _Plane) -> Iterator[Trace]:
    for kind, (label, symbol) in _KINDS.items():
        alike = [point for point in diagram.points if point.kind == kind]
        for way in dict.fromkeys(point.criticality for point in alike):
            x, y = zip(*(_place(x, plane) for x in alike if x.criticality == way), strict=True)
            name = f"{label}, {way}" if way else label
            yield points(name, x, y, symbol=symbol, size=8, hollow=way == "subcritical")


def _bistable_zones(diagram: Diagram, plane: _Plane) -> Iterator[Mark]:
    for start, end in diagram.bistable:
        inside = [
            plane.x(branch)[(branch.values >= start) & (branch.values <= end)]
            for branch in diagram.branches
        ]
        x = np.concatenate([*inside, [] if plane.by_reproduction else [start, end]])
        if np.isfinite(x).any():
            yield Mark("two fates", np.nanmin(x), np.nanmax(x), palette.faded(palette.DEPENDS, 0.2))


def _current_equilibria(scenario: Scenario, plane: _Plane, current: float) -> Iterator[Trace]:
    for each in equilibria(scenario):
        y = sum(each.state[name] for name in plane.parts)
        dot = current_dot(current, y, stable=each.stable)
        yield decoration(
            dot
            | {
                "cliponaxis": not plane.sweep.low
                <= scenario.parameters[plane.sweep.name]
                <= plane.sweep.high
            }
        )


def _heights_shown(traces: list[Trace]) -> tuple[float, float]:
    """Leave room for the disease-free branch above the axis, and for labels at the top."""
    top = max((float(np.nanmax(trace["y"], initial=0)) for trace in traces), default=0) or 1
    return -0.03 * top, 1.18 * top


def _caption(diagram: Diagram, plane: _Plane) -> str:
    symbol = symbol_of(plane.model.parameters[plane.sweep.name])
    places: dict[tuple[str, str | None], list[str]] = {}
    for point in diagram.points[:_MOST_NAMED]:
        place = rounded(point.value, 3)
        if plane.by_reproduction and point.kind != "transcritical":
            place += f" with R = {rounded_apart(point.reproduction, 1, 3)}"
        places.setdefault((point.kind, point.criticality), []).append(place)
    found = []
    for (kind, way), values in places.items():
        event, term = _EVENTS[kind], _KINDS[kind][0]
        # A second strain can invade an endemic state at any R.
        if kind == "transcritical" and any(
            each.kind == kind and not math.isclose(each.reproduction, 1, rel_tol=1e-3)
            for each in diagram.points
        ):
            event = "Two curves cross"
        term = term if kind == "hopf" else term.lower()
        term = f"{way} {term}: {_CRITICALITY[way]}" if way else term
        found.append(f"{event} at {symbol} = {' and '.join(values)} ({term}).")
    if diagram.bistable:
        found.append("In the shaded zone, the start decides.")
    span = f"from {symbol} = {rounded(diagram.low)} to {rounded(diagram.high)}"
    rest = " ".join(found) or f"No threshold or other special point was found {span}."
    return f"Where the infection ends up for each {symbol}. {rest}"


def _is_quick(model: Model) -> bool:
    """Whether the diagram can follow a drag, which takes machine code and no runs."""
    return model.built_in and not (model.periodic or is_closed(model))


DIAGRAM = Panel("bifurcation", "Bifurcation diagram", _draw, options=_OPTIONS, finer=_FINER)
DIAGRAMS = (
    replace(DIAGRAM, lane="live", applies=_is_quick),
    replace(DIAGRAM, applies=lambda model: not _is_quick(model)),
)


def _final_size_plot(
    context: Context, sweep: ParameterAxis, diagram: Diagram, chosen: str | None, *, by_R: bool
) -> Answer | None:
    """Plot a compartment's final size, by default the susceptible. None if there is no such end."""
    scenario, model = context.scenario.without_interventions(), context.model
    parts = model.members(chosen, "compartment") if chosen else model.susceptible
    if not parts or any(branch.endemic for branch in diagram.branches):
        return None
    try:
        if find_equilibria(scenario).can_persist:
            return None
        ended = final_state(scenario)
        current = reproduction_number(scenario).value if by_R else scenario.parameters[sweep.name]
    except QcoreError:
        return None

    span = sweep.name, sweep.low, sweep.high
    curve = context.cached(final_size_curve, sweep.neutral(scenario), *span)
    left, title = sum(ended[name] for name in parts), _final_title(model, parts)
    chart = _final_chart(curve, parts, (current, left), by_R=by_R)
    symbol = symbol_of(model.parameters[sweep.name])
    caption = [
        "No infection can last here, so the plot shows where the outbreak ends.",
        f"{title}: {headcount(scenario, left)} at the current values.",
        *(
            f"Threshold at {symbol} = {rounded(each.value, 3)}."
            for each in diagram.points[:_MOST_NAMED]
        ),
    ]
    preview = marker_preview(sweep, [Rail(0, curve.values, chart.traces[1])], direct=not by_R)
    return Answer(chart, " ".join(caption), notes=curve.notes, preview=preview)


def final_size_chart(curve: FinalSizes, show: str | None = None, against_R: bool = False) -> Chart:
    """Return a compartment's final size, by default that of the susceptible."""
    scenario, model, here = curve.scenario, curve.scenario.model, None
    parts = model.susceptible if show is None else model.members(show, "compartment")
    with suppress(QcoreError):
        x = (
            reproduction_number(scenario).value
            if against_R
            else scenario.parameters[curve.parameter]
        )
        here = x, sum(map(final_state(scenario).__getitem__, parts or model.compartments))
    return _final_chart(curve, parts or tuple(model.compartments), here, by_R=against_R)


def _final_title(model: Model, parts: Sequence[str]) -> str:
    first, *others = map(model.quantity, briefly(model, parts))
    whole = "Susceptible" if set(parts) == set(model.susceptible) else "Everyone"
    return f"{whole if others else first.label or first.name} at the end"


def _final_chart(
    curve: FinalSizes, parts: Sequence[str], here: tuple[float, float] | None, *, by_R: bool
) -> Chart:
    model, values = curve.scenario.model, curve.values
    sweep = axis_between(model, curve.parameter, float(values[0]), float(values[-1]))
    y = curve.states[:, [name in parts for name in model.compartments]].sum(axis=1)
    title, threshold = _final_title(model, parts), f"{model.reproduction_symbol} = 1"
    traces = [line(title, curve.reproduction if by_R else values, y, palette.DIES_OUT, width=2.8)]
    marks = [Mark(threshold, 1.0 if by_R else value, row=2) for value in curve.thresholds]
    if here:
        traces.append(current_dot(*here, name="Current"))
        marks.append(current_mark(here[0]))
    return Chart(
        traces,
        reproduction_axis(model, sweep) if by_R else parameter_axis(model, sweep),
        people_axis(curve.scenario, title, model.quantity(parts[0]).unit, from_zero=True),
        marks=marks,
    )
