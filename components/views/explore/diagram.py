"""The bifurcation plot of equilibria, or of periodic orbits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from components import palette
from components.cache import cached, peek
from components.chart import Axis, Chart, Mark, Trace, band, clickable, decoration, line, points
from components.link import initial_key, parameter_key
from components.options import Choice
from components.panel import Answer, Context, Panel
from components.text import named, rounded, with_unit
from components.views.explore import sweep as shared
from components.views.explore.final_size import final_size_plot
from components.views.explore.sweep import Sweep
from qcore.analysis.bifurcation import bifurcation_diagram
from qcore.analysis.cycles import cycle_branches
from qcore.analysis.diagram import Branch, Diagram, SpecialPoint
from qcore.analysis.equilibria import equilibria
from qcore.analysis.orbit_branches import OrbitBranch
from qcore.analysis.reproduction import reproduction_number
from qcore.arrays import Floats
from qcore.errors import QcoreError
from qcore.model import Model
from qcore.scenario import Scenario

_KINDS = {
    "transcritical": ("Threshold", "square"),
    "fold": ("Fold", "diamond"),
    "hopf": ("Hopf point", "triangle-up"),
    "period-doubling": ("Period doubling", "triangle-down"),
}
_recent = lru_cache(maxsize=64)(bifurcation_diagram)  # too quick to be worth a write to disk
_ENDEMIC, _HEALTHY = palette.PERSISTS, palette.DIES_OUT


def _heights(model: Model) -> dict[str, str]:
    each = {f"only:{name}": named(quantity) for name, quantity in model.compartments.items()}
    return {"infected": "All infected"} | each


def _usual_height(model: Model) -> str:
    return "only:I" if model.period is not None and "I" in model.infected else "infected"


HEIGHT = Choice("diagram.y", "y-axis", _heights, _usual_height)
_OPTIONS = (shared.PARAMETER, shared.AXIS)
_FINER = (HEIGHT, shared.FROM, shared.TO)


@dataclass(frozen=True)
class _Plane:
    """Where a state lies in the plot."""

    model: Model
    sweep: Sweep
    by_reproduction: bool
    parts: tuple[str, ...]

    def x(self, branch: Branch) -> Floats:
        return branch.reproduction if self.by_reproduction else branch.values

    def y(self, states: Floats) -> Floats:
        shown = [name in self.parts for name in self.model.compartments]
        return np.asarray(states[..., shown].sum(axis=-1))


def _draw(context: Context) -> Answer:
    model, sweep = context.model, shared.sweep_of(context)
    scenario = context.scenario.without_interventions()
    chosen = context[HEIGHT].removeprefix("only:") if ":" in context[HEIGHT] else None
    plane = _Plane(
        model, sweep, context[shared.AXIS] == "R", (chosen,) if chosen else model.infected
    )
    diagram, whole = _diagram(scenario, sweep, hurried=context.hurried)
    if not model.id and (
        ending := final_size_plot(scenario, sweep, diagram, chosen, by_R=plane.by_reproduction)
    ):
        return ending

    traces = _without_repeated_legends(
        [trace for branch in diagram.branches for trace in _branch(branch, plane)]
    )
    traces += _special_points(diagram, plane)
    marks = list(_bistable_zones(diagram, plane))
    try:
        today = reproduction_number(scenario).value if plane.by_reproduction else sweep.today
        marks.append(shared.today_mark(today))
        traces += _todays_equilibria(scenario, plane, today) if model.period is None else []
    except QcoreError:
        pass  # the verdict above says why today's values have no answer

    shown = model.compartments[plane.parts[0]]
    height = (shown.label or chosen) if chosen else "Infected"
    when = "long run" if model.period is None else "on the orbit"
    x = Axis(shared.reproduction_title(model, sweep)) if plane.by_reproduction else sweep.axis()
    y = Axis(with_unit(f"{height}, {when}", shown.unit), range=_heights_shown(traces))
    chart = Chart(traces, x, y, marks=marks, layout={"showlegend": True})
    return Answer(chart, _caption(diagram, plane), notes=diagram.notes, unfinished=not whole)


def _diagram(scenario: Scenario, sweep: Sweep, *, hurried: bool) -> tuple[Diagram, bool]:
    """Return the diagram, and whether it is whole: cycles take too long to wait for in a drag."""
    span = sweep.name, sweep.low, sweep.high
    neutral = sweep.neutral(scenario)
    key = (neutral.key, *span)
    if scenario.model.period is not None:
        return cached("orbit diagram", key, lambda: bifurcation_diagram(scenario, *span)), True
    # A user's model may have a separate branch that only today's value leads to.
    diagram = _recent(neutral, *span) if scenario.model.id else bifurcation_diagram(scenario, *span)
    if not any(point.kind == "hopf" for point in diagram.points):
        return diagram, True
    if hurried and peek("cycles", key) is None:
        return diagram, False
    cycles, notes = cached("cycles", key, lambda: cycle_branches(scenario, diagram))
    return replace(
        diagram, branches=(*diagram.branches, *cycles), notes=(*diagram.notes, *notes)
    ), True


def _branch(branch: Branch, plane: _Plane) -> Iterator[Trace]:
    x, dash = plane.x(branch), "solid" if branch.stable else "dash"
    stability = "stable" if branch.stable else "unstable"
    keys = [parameter_key(plane.sweep.name), *map(initial_key, branch.compartments)]
    starts = np.column_stack([branch.values, branch.states])
    if branch.endemic and branch.least is not None and branch.greatest is not None:
        forced = plane.model.period is not None
        name, colour = ("Orbit", _ENDEMIC) if forced else ("Cycle", palette.OSCILLATES)
        least, greatest = _extremes(branch, plane)
        if branch.stable:
            fill = band(f"{name}, {stability}", x, least, greatest, palette.faded(colour, 0.18))
            yield from (
                decoration(each | {"showlegend": False, "hoverinfo": "skip"}) for each in fill
            )
        for word, y, width in (("greatest", greatest, 2.6), ("least", least, 1.3)):
            curve = line(f"{name}, {stability}: {word}", x, y, colour, dash=dash, width=width)
            yield clickable(curve, keys, starts)
        return
    name, colour = ("Endemic", _ENDEMIC) if branch.endemic else ("Disease-free", _HEALTHY)
    curve = line(f"{name}, {stability}", x, plane.y(branch.states), colour, dash=dash, width=2.8)
    yield clickable(curve, keys, starts)


def _extremes(branch: Branch, plane: _Plane) -> tuple[Floats, Floats]:
    if isinstance(branch, OrbitBranch) and len(plane.parts) > 1:
        return branch.least_infected, branch.greatest_infected
    assert branch.least is not None
    assert branch.greatest is not None
    return plane.y(branch.least), plane.y(branch.greatest)


def _without_repeated_legends(traces: list[Trace]) -> list[Trace]:
    listed: set[str] = set()
    for trace in traces:
        if trace.get("showlegend", True):
            trace |= {"legendgroup": trace["name"], "showlegend": trace["name"] not in listed}
            listed.add(trace["name"])
    return traces


def _place(point: SpecialPoint, plane: _Plane) -> tuple[float, float]:
    x = point.reproduction if plane.by_reproduction else point.value
    return x, sum(point.state[name] for name in plane.parts)


def _special_points(diagram: Diagram, plane: _Plane) -> Iterator[Trace]:
    for kind, (label, symbol) in _KINDS.items():
        if places := [_place(point, plane) for point in diagram.points if point.kind == kind]:
            x, y = zip(*places, strict=True)
            yield points(label, x, y, symbol=symbol, size=8)


def _bistable_zones(diagram: Diagram, plane: _Plane) -> Iterator[Mark]:
    for start, end in diagram.bistable:
        inside = [
            plane.x(branch)[(branch.values >= start) & (branch.values <= end)]
            for branch in diagram.branches
        ]
        x = np.concatenate([*inside, [] if plane.by_reproduction else [start, end]])
        if np.isfinite(x).any():
            yield Mark("bistable", np.nanmin(x), np.nanmax(x), palette.faded(palette.DEPENDS, 0.2))


def _todays_equilibria(scenario: Scenario, plane: _Plane, today: float) -> Iterator[Trace]:
    for each in equilibria(scenario):
        y = sum(each.state[name] for name in plane.parts)
        name = f"Today, {'stable' if each.stable else 'unstable'}"
        dot = points(name, [today], [y], palette.ACCENT, hollow=not each.stable, showlegend=False)
        yield decoration(
            dot | {"cliponaxis": not plane.sweep.low <= plane.sweep.today <= plane.sweep.high}
        )


def _heights_shown(traces: list[Trace]) -> tuple[float, float]:
    """Leave room for the disease-free branch above the axis, and for labels at the top."""
    top = max((float(np.nanmax(trace["y"], initial=0)) for trace in traces), default=0) or 1
    return -0.03 * top, 1.18 * top


def _caption(diagram: Diagram, plane: _Plane) -> str:
    symbol, R = plane.sweep.symbol, plane.model.reproduction_symbol
    found = [
        f"{_KINDS[point.kind][0]} at {symbol} = {rounded(point.value)} "
        f"({R} = {rounded(point.reproduction)})."
        for point in diagram.points[:6]
    ]
    if diagram.bistable:
        found.append("In the shaded zone, the start decides.")
    span = f"from {symbol} = {rounded(diagram.low)} to {rounded(diagram.high)}"
    return " ".join(found) or f"No threshold or other special point was found {span}."


def _is_quick(model: Model) -> bool:
    return bool(model.id) and model.id != "sars" and model.period is None


EQUILIBRIUM_DIAGRAM = Panel(
    "bifurcation", "Bifurcation diagram", _draw, "live",
    options=_OPTIONS, finer=_FINER, applies=_is_quick,
)  # fmt: skip
SLOW_DIAGRAM = replace(
    EQUILIBRIUM_DIAGRAM,
    lane="slow",
    applies=lambda model: model.id != "sars" and not _is_quick(model),
)
