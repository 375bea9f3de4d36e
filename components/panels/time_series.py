"""The time series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from components.panels.counts import EXTRACT, counts_beside
from components.panels.panel import Answer, Panel
from components.state.baselines import PINS, Baseline, baselines
from components.state.context import Context
from components.state.link import initial_key, parameter_key
from components.state.options import Choice, Toggle, shown_choice
from components.ui import palette
from components.ui.axes import people_axis, start_on, time_axis
from components.ui.chart import Axis, Chart, Trace, decoration, intervention_marks, line, points
from components.ui.controls import menu, tick
from components.ui.figure import for_canvas
from components.ui.interventions import histories
from components.ui.labels import described, group_curves
from components.ui.text import headcount, moment, named, symbol_of, with_unit
from qcore.analysis.groups import briefly, by_group
from qcore.analysis.runs.outcomes import running_total
from qcore.analysis.runs.program import program_of, setup_of
from qcore.analysis.runs.sampling import SampledRun, finely_sampled, times_to_draw
from qcore.analysis.runs.simulation import Run, simulate
from qcore.arrays import Floats
from qcore.errors import QcoreError, unknown
from qcore.model import Model, Scenario
from qcore.model.groups import split
from qcore.model.scale import scale_of

_DASHES = ("dash", "dot", "dashdot")
_GROUP_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_BESIDE_TOTAL = 6  # groups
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
    sizes = {name: named(each) for name, each in model.outline.compartments.items()}
    return choices | {f"only:{name}": x for name, x in (sizes | group_curves(model)).items()}


@dataclass(frozen=True)
class _Split:
    """The grouping by which curves are split, if any. In a link, 1 stands for the first."""

    key: str

    def read(self, text: str | None, model: Model) -> str | None:
        groupings = list(model.layout.groups)
        if text in (None, "0") or not groupings:
            return None
        if text != "1" and text not in groupings:
            raise unknown("grouping", text, groupings)
        return groupings[0] if text == "1" else text

    def control(self, model: Model) -> Any:
        names = [f"By {grouping}" for grouping in model.layout.groups]
        if len(names) < 2:
            return tick(self.key, names[0]) if names else None
        choices = dict(zip(["1", *list(model.layout.groups)[1:]], names, strict=True))
        return menu(self.key, "Split by group", {"0": "All groups", **choices}, bare=True)


SHOW = Choice("series.show", "Show", _choices)
LOG = Toggle("series.log", "Log axis")
SPLIT = _Split("series.split")


@dataclass(frozen=True)
class _Curve:
    """A sum to be drawn. The caption describes the headline, and baselines are compared on it."""

    label: str
    parts: tuple[str, ...]
    unit: str
    colour: str = palette.INK
    running: bool = False
    style: Mapping[str, Any] = field(default_factory=dict)

    def of(self, run: Run) -> Floats:
        if self.running:
            return running_total(run, *self.parts)
        return np.sum([run[part] for part in self.parts], axis=0)  # type: ignore[no-any-return]

    def scale(self, scenario: Scenario) -> float:
        return scale_of(scenario, self.parts[0])

    def height(self, sampled: SampledRun) -> float:
        return float(self.of(sampled.end)[-1]) if self.running else sampled.peak(self.parts)[1]


class _Plot(NamedTuple):
    """What is drawn of a run."""

    headline: _Curve
    curves: list[_Curve]
    title: str
    names: list[str]  # of the compartments beside the headline
    notes: list[str]
    highest: bool  # the headline is the highest of many groups


def _plot_of(
    model: Model, show: str, grouping: str | None, height: Callable[[_Curve], float]
) -> _Plot:
    if show == "infected" and len(infected := briefly(model, model.infected)) == 1:
        show = f"only:{infected[0]}"
    headline = _headline(model, show)
    title = headline.label if ":" in show else "Infected" if show == "infected" else "Population"
    beside = {"infected": model.infected, "outbreak": model.susceptible, "all": model.compartments}
    names = briefly(model, [name for name in model.compartments if name in beside.get(show, ())])
    curves, notes = _compartments(model, names), []
    if grouping:
        curves, note = _by_group(model, grouping, headline, curves if show != "infected" else [])
        notes += [note] if note else []
        if sum(each.label in model.layout.groups[grouping] for each in curves) > _MOST_BESIDE_TOTAL:
            # Their total would dwarf them, so the highest takes its place.
            curves.remove(highest := max(curves, key=height))
            return _Plot(highest, curves, headline.label, names, notes, True)
    return _Plot(headline, curves, title, names, notes, False)


def _peak_dot(headline: _Curve, day: float, height: float) -> Trace:
    # Plotly's hover would prefer a neighbouring sample to any larger marker.
    return points("Peak", [day], [height], headline.colour, size=6, showlegend=False)


def _chart(run: Run, plot: _Plot, top_day: float, log: bool, others: Sequence[Trace] = ()) -> Chart:
    headline, t, end = plot.headline, run.t, float(run.t[-1])
    values = headline.of(run)
    traces = [line(headline.label, t, values, headline.colour, width=2.6)]
    traces += [line(x.label, t, x.of(run), x.colour, width=1.7, **x.style) for x in plot.curves]
    traces += others
    if t[0] < top_day < end:
        traces.append(decoration(_peak_dot(headline, top_day, values[t.searchsorted(top_day)])))
    y = people_axis(run.scenario, plot.title, headline.unit)
    if headline.scale(run.scenario) == 1:
        y = Axis(with_unit(plot.title, headline.unit))
    return Chart(
        traces,
        time_axis(run.scenario, t[0], end),
        replace(y, log=log, range=_log_range(traces) if log else None, from_zero=True),
        marks=list(intervention_marks(run.scenario, end)) if end else [],
        layout={"showlegend": True},
    )


def series_chart(
    run: Run, show: str | None = None, by: str | None = None, log: bool = False
) -> Chart:
    """Return a run at its own times."""
    model = run.scenario.model
    if by is not None and by not in list(model.layout.groups):
        raise unknown("grouping", by, model.layout.groups)
    plot = _plot_of(model, shown_choice(SHOW, model, show), by, lambda each: each.of(run).max())
    return _chart(run, plot, float(run.t[plot.headline.of(run).argmax()]), log)


def _draw(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    show, log, sampled = context[SHOW], context[LOG], finely_sampled(scenario, days)
    plot = _plot_of(model, show, context[SPLIT], lambda each: each.height(sampled))
    headline, curves, _, names, notes, highest = plot
    opening = "The highest curve is that of " if highest else ""
    top_day = days if headline.running else sampled.peak(headline.parts)[0]
    times = np.union1d(sampled.polyline(), [top_day])
    pinned = []
    for baseline in baselines(context):
        if (start := start_on(scenario, baseline.scenario)) >= days:
            notes.append(f"{baseline.name} starts only {moment(baseline.scenario, 0)}.")
            continue
        try:
            own = times_to_draw(baseline.scenario, days - start) + start
            times = np.union1d(times, own[(own >= 0) & (own <= days)])
            pinned.append(baseline)
        except QcoreError as error:
            notes.append(f"{baseline.name} cannot be drawn. {error}")

    run = simulate(scenario, times)
    values = headline.of(run)
    top = float(values[np.searchsorted(times, top_day)])
    traces = []
    for baseline in pinned:
        earlier = _beside(scenario, baseline.scenario, headline, times)
        dash = _DASHES[baseline.slot.number - 1]
        traces.append(line(baseline.name, times, earlier, palette.MUTED, dash=dash, opacity=0.75))
    chart, dot = _chart(run, plot, top_day, log, traces), _peak_dot(headline, top_day, top)
    summary = opening + _caption(scenario, headline, (top_day, top), (days, float(values[-1])))
    if show == "outbreak" and not opening:
        first, last = np.sum([run[name][[0, -1]] for name in names], axis=0)
        summary += f" Susceptible: {_left(scenario, last, first)} by then."
    preview = _preview(context, [headline, *curves], pinned, dot)
    counts = counts_beside(context, headline.parts, running=headline.running)
    chart, summary = counts.onto(chart), summary + counts.words
    return Answer(chart, summary, histories(scenario, days), [*run.notes, *notes], preview=preview)


def _beside(scenario: Scenario, other: Scenario, curve: _Curve, times: Floats) -> Floats:
    """Return a curve of `other` in the times and the units of `scenario`, with a gap before it."""
    own, places = np.unique(times - start_on(scenario, other), return_inverse=True)
    values = np.full(len(own), np.nan)
    values[own >= 0] = curve.of(simulate(other, own[own >= 0]))
    values *= curve.scale(other) / curve.scale(scenario)
    return values[places]


def _preview(
    context: Context, curves: list[_Curve], pinned: list[Baseline], dot: Trace
) -> dict[str, Any]:
    """Return what the page needs to solve for the same curves at other values of the sliders."""
    model, (headline, *others) = context.model, curves
    sums = tuple(each.parts for each in curves)
    # The page's solver adds up one running total.
    several = any(each.running for each in others)
    program = None if several else program_of(model, sums, running=headline.running)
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
        "scale": headline.scale(context.scenario),
        "baselines": [
            {
                "setup": setup,
                "scale": headline.scale(each.scenario),
                "shift": start_on(context.scenario, each.scenario),
            }
            for setup, each in zip(setups[1:], pinned, strict=True)
        ],
        "keys": [
            *map(parameter_key, model.parameters),
            *map(initial_key, model.compartments),
        ],
        "days": context.days,
        "peak": None if headline.running else for_canvas(dot),
    }


def _headline(model: Model, show: str) -> _Curve:
    how, _, name = show.partition(":")
    label, unit = described(model, name)
    if how == "total":
        return _Curve(f"{label}, running total", (name,), described(model, "")[1], running=True)
    is_size = split(name)[0] in model.outline.compartments
    colour = palette.colour_of(model, name) if is_size else palette.INK
    parts = (name,) if name else model.infected or tuple(model.compartments)
    return _Curve(label, parts, unit, colour)


def _compartments(model: Model, names: Sequence[str]) -> list[_Curve]:
    curves = []
    for name in names:
        each = model.quantity(name)
        label = f"{symbol_of(each)} {each.label[:1].lower()}{each.label[1:]}".strip()
        # For the legend, where type is large or room is short.
        brief = {"name": symbol_of(each) if len(names) > 1 else label}
        style = {"marker": palette.marker_of(model, name), "meta": brief}
        curves.append(
            _Curve(label, (name,), each.unit, palette.colour_of(model, name), style=style)
        )
    return curves


def _by_group(
    model: Model, grouping: str, headline: _Curve, beside: list[_Curve]
) -> tuple[list[_Curve], str]:
    """Return each group's share of the compartments `beside` the headline, or else of that."""

    def shares(curve: _Curve) -> dict[str, tuple[str, ...]]:
        return {label: own for label, own in by_group(model, curve.parts, grouping).items() if own}

    labels = model.layout.groups[grouping]
    if beside and len(labels) <= len(_GROUP_DASHES):
        dashes, curves = dict(zip(labels, _GROUP_DASHES, strict=False)), []
        for each in beside:
            symbol = symbol_of(model.quantity(each.parts[0]))
            curves += [
                replace(each, label=f"{symbol} {label}", parts=own, style={"dash": dashes[label]})
                for label, own in shares(each).items()
            ] or [each]
        return curves, ""
    colours = dict(zip(labels, palette.ramp(len(labels)), strict=True))
    symbols = palette.SYMBOLS if len(labels) <= _MOST_BESIDE_TOTAL else ()
    markers = dict(zip(labels, symbols, strict=False))
    curves = [
        replace(headline, label=x, parts=own, colour=colours[x], style={"marker": markers.get(x)})
        for x, own in shares(headline).items()
    ]
    if not curves:
        return beside, f"{headline.label} is not counted by {grouping}."
    if beside:
        return (
            curves,
            f"With {len(labels)} groups, one curve is split at a time. Choose it under Show.",
        )
    sizes = [name for name in headline.parts if name in model.compartments]
    lacking = any(grouping not in model.layout.compartments.by(name) for name in sizes)
    return curves, f"Part of the total is not counted by {grouping}." * lacking


def _log_range(traces: list[Trace]) -> tuple[float, float] | None:
    """Fit the headline curve. Others rise from 0 and would stretch the axis without end."""
    main, highest = traces[0]["y"], max(np.nanmax(trace["y"]) for trace in traces)
    if not (main > 0).any():
        return None
    return max(main[main > 0].min() / 100, highest * 10.0**-_MOST_DECADES), 2 * highest


def _left(scenario: Scenario, amount: float, most: float) -> str:
    few = 0 < amount < min(_NEXT_TO_NONE * most, 0.1 / scenario.scale)
    return "almost none" if few else headcount(scenario, amount)


def _caption(
    scenario: Scenario, headline: _Curve, top: tuple[float, float], end: tuple[float, float]
) -> str:
    scenario = scenario.with_scale(headline.scale(scenario))
    most = headcount(scenario, top[1])
    last = f"{_left(scenario, end[1], top[1])} {moment(scenario, end[0])}"
    if headline.running:
        return f"{headline.label}: {last}."
    if top[0] == end[0]:
        return f"{headline.label}: highest at the end, {last}."
    if top[0] == 0:
        return f"{headline.label}: {most} at the start, never more, and {last}."
    return f"{headline.label}: a peak of {most} {moment(scenario, top[0])}, and {last}."


SERIES = Panel(
    "time-series", "Time series", _draw, "live",
    options=(SHOW, LOG, SPLIT), reads=PINS, attachments=[EXTRACT],
)  # fmt: skip
