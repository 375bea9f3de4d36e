"""The time series."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.baselines import PINS, Baseline, baselines
from components.state.context import Context
from components.state.link import initial_key, parameter_key
from components.state.options import Choice, Toggle
from components.ui import palette
from components.ui.chart import Axis, Chart, Trace, decoration, intervention_marks, line, points
from components.ui.figure import for_canvas
from components.ui.labels import described
from components.ui.text import moment, named, rounded, symbol_of, time_title, with_unit
from qcore.analysis.runs.outcomes import running_total
from qcore.analysis.runs.program import program_of, setup_of
from qcore.analysis.runs.sampling import finely_sampled, times_to_draw
from qcore.analysis.runs.simulation import Run, simulate
from qcore.arrays import Floats
from qcore.errors import QcoreError
from qcore.model import Model

_DASHES = ("dash", "dot", "dashdot")
_MOST_DECADES = 24
_NEXT_TO_NONE = 1e-3  # of a curve's peak


def _choices(model: Model) -> dict[str, str]:
    choices = {"infected": "The infected"} if model.infected else {}
    if model.infected and model.susceptible:
        choices["outbreak"] = "Susceptible and infected"
    choices["all"] = "All compartments"
    for name, output in model.outputs.items():
        choices[f"only:{name}"] = output.label
        if output.of_flows:
            choices[f"total:{name}"] = f"{output.label}, running total"
    return choices | {f"only:{name}": named(each) for name, each in model.compartments.items()}


SHOW = Choice("series.show", "Show", _choices)
LOG = Toggle("series.log", "Log axis")


@dataclass(frozen=True)
class _Headline:
    """The curve that the caption describes, and that baselines are compared on."""

    label: str
    parts: tuple[str, ...]
    unit: str
    colour: str = palette.INK
    running: bool = False

    def of(self, run: Run) -> Floats:
        if self.running:
            return running_total(run, self.parts[0])
        return np.sum([run[part] for part in self.parts], axis=0)  # type: ignore[no-any-return]


def _draw(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    show, log = context[SHOW], context[LOG]
    if show == "infected" and len(model.infected) == 1:
        show = f"only:{model.infected[0]}"
    headline = _headline(model, show)
    sampled = finely_sampled(scenario, days)
    top_day = days if headline.running else sampled.peak(headline.parts)[0]
    times = np.union1d(sampled.polyline(), [top_day])
    pinned, notes = [], []
    for baseline in baselines(context):
        try:
            times = np.union1d(times, times_to_draw(baseline.scenario, days))
            pinned.append(baseline)
        except QcoreError as error:
            notes.append(f"{baseline.name} cannot be drawn. {error}")

    run = simulate(scenario, times)
    values = headline.of(run)
    top = float(values[np.searchsorted(times, top_day)])
    traces = [line(headline.label, times, values, headline.colour, width=2.6)]
    beside = {"infected": model.infected, "outbreak": model.susceptible, "all": model.compartments}
    names = [name for name in model.compartments if name in beside.get(show, ())]
    traces += _compartments(run, names)
    for baseline in pinned:
        earlier = headline.of(simulate(baseline.scenario, times))
        dash = _DASHES[baseline.slot.number - 1]
        traces.append(line(baseline.name, times, earlier, palette.MUTED, dash=dash, opacity=0.75))
    # Plotly's hover would prefer a neighbouring sample to any larger marker.
    dot = points("Peak", [top_day], [top], headline.colour, size=6, showlegend=False)
    if 0 < top_day < days:
        traces.append(decoration(dot))

    title = headline.label if ":" in show else "Infected" if show == "infected" else "Population"
    y = Axis(with_unit(title, headline.unit), log, _log_range(traces) if log else None, True)
    chart = Chart(
        traces,
        Axis(time_title(model), range=(0, days)),
        y,
        marks=list(intervention_marks(scenario, days)),
        layout={"showlegend": True},
    )
    summary = _caption(model, headline, (top_day, top), (days, float(values[-1])))
    if show == "outbreak":
        first, last = np.sum([run[name][[0, -1]] for name in names], axis=0)
        summary += f" Susceptible: {_left(last, first)} by then."
    preview = _preview(context, headline, names, pinned, dot)
    return Answer(chart, summary, notes=[*run.notes, *notes], preview=preview)


def _preview(
    context: Context, headline: _Headline, names: list[str], pinned: list[Baseline], dot: Trace
) -> dict[str, Any]:
    """Return what the page needs to solve for the same curves at other values of the sliders."""
    model, curves = context.model, (headline.parts, *((name,) for name in names))
    program = program_of(model, curves, running=headline.running)
    setups = [setup_of(context.scenario), *(setup_of(each.scenario) for each in pinned)]
    # What has been left out as invalid may be valid at other values.
    if (
        program is None
        or None in setups
        or any(key.startswith(("do.", "initial")) for key in context.settings.problems)
    ):
        return {"kind": "frames"}
    return {
        "kind": "series",
        "program": program,
        "setup": setups[0],
        "baselines": setups[1:],
        "keys": [*map(parameter_key, model.parameters), *map(initial_key, model.compartments)],
        "days": context.days,
        "peak": None if headline.running else for_canvas(dot),
    }


def _headline(model: Model, show: str) -> _Headline:
    how, _, name = show.partition(":")
    label, unit = described(model, name)
    if how == "total":
        return _Headline(f"{label}, running total", (name,), described(model, "")[1], running=True)
    colour = palette.colour_of(model, name) if name in model.compartments else palette.INK
    parts = (name,) if name else model.infected or tuple(model.compartments)
    return _Headline(label, parts, unit, colour)


def _compartments(run: Run, names: Collection[str]) -> Iterator[Trace]:
    model = run.scenario.model
    for name, each in model.compartments.items():
        if name in names:
            colour, marker = palette.colour_of(model, name), palette.marker_of(model, name)
            label = f"{symbol_of(each)} {each.label[:1].lower()}{each.label[1:]}".strip()
            # For the legend, where type is large or room is short.
            brief = {"name": symbol_of(each) if len(names) > 1 else label}
            yield line(label, run.t, run[name], colour, width=1.7, marker=marker, meta=brief)


def _log_range(traces: list[Trace]) -> tuple[float, float] | None:
    """Fit the headline curve. Others rise from 0 and would stretch the axis without end."""
    main, highest = traces[0]["y"], max(trace["y"].max() for trace in traces)
    if not (main > 0).any():
        return None
    return max(main[main > 0].min() / 100, highest * 10.0**-_MOST_DECADES), 2 * highest


def _left(amount: float, most: float) -> str:
    return "almost none" if 0 < amount < min(_NEXT_TO_NONE * most, 0.1) else rounded(amount)


def _caption(
    model: Model, headline: _Headline, top: tuple[float, float], end: tuple[float, float]
) -> str:
    last = f"{_left(end[1], top[1])} {moment(model, end[0])}"
    if headline.running:
        return f"{headline.label}: {last}."
    if top[0] == end[0]:
        return f"{headline.label}: highest at the end, {last}."
    if top[0] == 0:
        return f"{headline.label}: {rounded(top[1])} at the start, never more, and {last}."
    return f"{headline.label}: a peak of {rounded(top[1])} {moment(model, top[0])}, and {last}."


SERIES = Panel("time-series", "Time series", _draw, "live", options=(SHOW, LOG), reads=PINS)
