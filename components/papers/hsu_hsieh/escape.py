"""The SARS page's bifurcation plot: how an outbreak ends, along a parameter's range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from components.panels.diagram import (
    AXIS,
    FROM,
    PARAMETER,
    TO,
    Rail,
    chosen_axis,
    current_dot,
    marker_preview,
    reproduction_axis,
    x_axes,
)
from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.options import Choice, Toggle
from components.ui import palette
from components.ui.axes import people_axis
from components.ui.chart import Axis, Chart, Mark, current_mark, decoration, line, parameter_axis
from components.ui.text import headcount, percent, rounded, symbol_of
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.long_run.final_state import final_sizes, final_state
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.model import Scenario
from qcore.papers.hsu_hsieh import regimes as sars

_AXIS = replace(AXIS, choices=lambda model: {**x_axes(model), "beta-tilde": "β̃, with L and A2"})
_COUNT = Choice(
    "diagram.count",
    "y-axis",
    {"escaped": "Share never infected", "infected": "People ever infected"},
)
_UNQUARANTINED = Toggle("diagram.unquarantined", "Also without quarantine")
_NO_QUARANTINE = {"q_1": 0}
_MOST_BETA = 1e6
_POINTS = 41
_MEANINGS = {"L": "On one side of {}, some always escape.", "A2": "Beyond {}, nobody escapes."}


@dataclass(frozen=True)
class _Scale:
    """What the x-axis measures: the parameter itself, R, or the paper's β̃."""

    kind: str
    scenario: Scenario
    sweep: ParameterAxis

    @property
    def symbol(self) -> str:
        own = symbol_of(self.scenario.model.parameters[self.sweep.name])
        return {"beta-tilde": "β̃", "R": "R_Q"}.get(self.kind, own)

    @property
    def current(self) -> float:
        return self.place(self.scenario.parameters[self.sweep.name])

    @property
    def axis(self) -> Axis:
        if self.kind == "beta-tilde":
            low, high = sorted(map(self.place, (self.sweep.low, self.sweep.high)))
            return Axis("β̃ = βc / (1 + aN) (1/day)", range=(low, high))
        make = reproduction_axis if self.kind == "R" else parameter_axis
        return make(self.scenario.model, self.sweep)

    def place(self, value: float) -> float:
        if self.kind == "parameter":
            return value
        moved = self.scenario.replace({self.sweep.name: value})
        return reproduction_number(moved).value if self.kind == "R" else sars.beta_tilde(moved)

    def places(self, values: Floats, reproduction: Floats) -> Floats:
        return reproduction if self.kind == "R" else np.array([self.place(v) for v in values])


def _draw(context: Context) -> Answer:
    scale = _Scale(context[_AXIS], context.scenario.without_interventions(), chosen_axis(context))
    sweep = scale.sweep
    if scale.kind == "beta-tilde" and scale.place(sweep.low) == scale.place(sweep.high):
        scale = replace(scale, kind="parameter")
    if context[_COUNT] == "infected":
        return _infected(context, scale)
    if (sweep.name, scale.kind, context[TO]) == ("beta", "beta-tilde", None):
        # A public response shrinks β̃, and the slider's range would end far short of the thresholds.
        shrinkage = sars.beta_tilde(scale.scenario.replace({"beta": 1, "c": 1}))
        scale = replace(scale, sweep=replace(sweep, high=min(sweep.high / shrinkage, _MOST_BETA)))
    return _escaped(context, scale)


def _is_compared(context: Context, scale: _Scale) -> bool:
    """Whether a curve without quarantine is wanted, and has a place on this x-axis."""
    return context[_UNQUARANTINED] and scale.kind != "R" and scale.sweep.name != "q_1"


def _escaped(context: Context, scale: _Scale) -> Answer:
    """Plot the share that is never infected, from a small seed and from a large one."""
    sweep = scale.sweep

    def curve_of(scenario: Scenario) -> tuple[sars.EscapeCurve, Floats]:
        span = sweep.neutral(scenario), sweep.name, sweep.low, sweep.high
        found = context.cached(sars.escape_curve, *span)
        return found, scale.places(found.values, found.reproduction)

    curve, x = curve_of(scale.scenario)
    at = {label: scale.place(value) for label, value in curve.marks.items()}
    in_symbols = scale.kind == "beta-tilde"
    marks = [Mark(label if in_symbols else "", value, row=5) for label, value in at.items()]
    if len(at) == 2:
        shade = palette.faded(palette.DEPENDS, 0.2)
        marks.append(Mark("", min(at.values()), max(at.values()), shade))
    few, many = (percent(share) for share in (sars.SMALL_SEED, sars.LARGE_SEED))
    traces = [
        line(f"Few first cases ({few})", x, 100 * curve.small_seed, palette.SERIES[0], width=2.8),
        line(f"Many ({many})", x, 100 * curve.large_seed, palette.SERIES[1], marker="square"),
    ]
    if _is_compared(context, scale):
        bare, x = curve_of(scale.scenario.replace(_NO_QUARANTINE))
        name = "Few, without quarantine"
        traces.append(line(name, x, 100 * bare.small_seed, palette.MUTED, dash="dot"))
    side = Axis("Never infected (% of people)", range=(-3, 103))
    chart = Chart(traces, scale.axis, side, marks=[*marks, current_mark(scale.current)])
    preview = marker_preview(sweep, [Rail(0, curve.values)], direct=scale.kind == "parameter")
    notes = [note for note in curve.notes if in_symbols or "A2" not in note]
    return Answer(chart, _caption(curve, scale, at), notes=notes, preview=preview)


def _caption(curve: sars.EscapeCurve, scale: _Scale, at: Mapping[str, float]) -> str:
    places = [
        f"{scale.symbol} = {rounded(value)} ({label})"
        if scale.kind == "beta-tilde"
        else f"{scale.symbol} = {rounded(value, 3)}"
        for label, value in at.items()
    ]
    if len(at) == 2 and len(set(map(rounded, at.values()))) == 1:
        return f"The outcome changes at {places[1]}, however many the first cases."
    if len(at) == 2:
        return f"Between {' and '.join(places)}, the start decides whether anybody escapes."
    if at:
        return _MEANINGS[next(iter(at))].format(*places)
    first, last = (percent(share) for share in curve.small_seed[[0, -1]])
    return f"Across this range, the share that escapes a few cases goes from {first} to {last}."


def _infected(context: Context, scale: _Scale) -> Answer:
    """Plot the outbreak's size from the current start, which as a share may be too small to see."""
    scenario, sweep = scale.scenario, scale.sweep
    values, earlier = sweep.spaced(_POINTS), scenario.initial["R"] + scenario.initial["D"]
    ended = [name in ("R", "D") for name in scenario.model.compartments]

    def sizes_of(start: Scenario) -> tuple[Floats, Floats]:
        found = context.cached(final_sizes, sweep.neutral(start), sweep.name, values.tolist())
        sizes = found.states[:, ended].sum(axis=1) - earlier
        return scale.places(values, found.reproduction), sizes

    end = final_state(scenario)
    size = end["R"] + end["D"] - earlier
    x, sizes = sizes_of(scenario)
    dot = current_dot(scale.current, size, name="Current")
    traces = [line("From this start", x, sizes, palette.SERIES[0], width=2.8), decoration(dot)]
    if _is_compared(context, scale):
        bare = sizes_of(scenario.replace(_NO_QUARANTINE))
        traces.append(line("Without quarantine", *bare, palette.MUTED, dash="dot"))
    side = people_axis(scenario, "Ever infected (people)", from_zero=True)
    chart = Chart(traces, scale.axis, side, marks=[current_mark(scale.current)])
    caption = (
        f"The size of the whole outbreak for each {scale.symbol}. At the current values, "
        f"{headcount(scenario, size, 3)} are infected and "
        f"{headcount(scenario, end['S'], 3)} escape."
    )
    gaps = ["The curve has gaps where the outbreak's end could not be found."]
    preview = marker_preview(sweep, [Rail(0, values, dot)], direct=scale.kind == "parameter")
    return Answer(chart, caption, notes=gaps * int(np.isnan(sizes).any()), preview=preview)


ESCAPE_DIAGRAM = Panel(
    "bifurcation",
    "Who escapes?",
    _draw,
    options=(PARAMETER,),
    finer=(_AXIS, _COUNT, FROM, TO, _UNQUARANTINED),
)
