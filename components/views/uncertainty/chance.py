"""What chance alone does: stochastic runs beside the equations' curve, and early extinction."""

from dataclasses import dataclass

import numpy as np

from components.panels.panel import Answer, Panel, has_infection
from components.state.context import Context
from components.state.options import Choice, Toggle, shown_choice
from components.state.ranges import runs_asked, seed_of
from components.ui import palette
from components.ui import statistical_charts as charts
from components.ui.axes import time_axis
from components.ui.chart import Axis, Chart, exported, line, points
from components.ui.labels import ALL_INFECTED, chance_with_interval, curve_labels
from components.ui.table import Cell, Table
from components.ui.text import moment, named, percent, symbol_of
from qcore.analysis.groups import without_stages
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import simulate
from qcore.analysis.statistics import Bands, bands_of
from qcore.analysis.stochastic.ensemble import (
    Ensemble,
    affordable_runs,
    simulate_stochastic,
    steps_for,
)
from qcore.analysis.stochastic.extinction import (
    Extinction,
    ExtinctionProbability,
    extinction_probability,
    usual_first_case,
)
from qcore.arrays import Floats
from qcore.model import Model, Scenario
from qcore.wording import counted

_PATHS = 5

SHOW = Choice("paths.show", "Show", curve_labels)
LOG = Toggle("paths.log", "Log axis")
_EARLY = (
    "An outbreak takes off once it has had as many new cases as the last column says. The runs and "
    "the branching process both give the chance that it ends before that, within the time span."
)
_LUCK = (
    "The equations give one smooth curve. Real people fall ill one at a time and by chance, so "
    "runs from the same start differ, most of all while cases are few."
)
_LATE = 0.01  # a chance of ending late that is worth a note


@dataclass(frozen=True)
class _Paths:
    """All that is drawn of an ensemble, which is itself too large to keep."""

    t: Floats
    bands: Bands
    examples: Floats
    runs: int
    free: float  # the share of runs with nobody infected at the end
    exact: bool
    notes: tuple[str, ...]


def _simulated(
    scenario: Scenario, days: float, series: str, asked: int | None, seed: int
) -> _Paths:
    t = times_to_draw(scenario, days)

    def run(runs: int) -> Ensemble:
        return simulate_stochastic(scenario, t, runs, seed, max_steps=steps_for(runs))

    runs = asked or affordable_runs(lambda n: run(n).steps, most=500, seconds=1)
    return _paths_of(run(runs), series)


def _paths_of(found: Ensemble, series: str) -> _Paths:
    t, runs = found.t, len(found.states)
    values = found.infected if series == ALL_INFECTED else found[series]
    free = float(np.mean(found.infected[:, -1] == 0))
    return _Paths(t, bands_of(values), values[:_PATHS].copy(), runs, free, found.exact, found.notes)


def ensemble_chart(found: Ensemble, show: str | None = None, log: bool = False) -> Chart:
    """Return the bands of the runs and a few of them, beside the equations' curve."""
    series = shown_choice(SHOW, found.scenario.model, show)
    return _paths_chart(found.scenario, _paths_of(found, series), series, log)


def _paths_chart(scenario: Scenario, found: _Paths, series: str, log: bool) -> Chart:
    run, t = simulate(scenario, found.t), found.t
    equations = run.infected if series == ALL_INFECTED else run[series]
    faint = palette.faded(charts.ORANGE, 0.6)
    examples = [
        exported(
            line(f"Run {k}" if k > 1 else "Single runs", t, path, faint, width=0.9), f"Run {k}"
        )
        | {"showlegend": k == 1, "legendgroup": "runs"}
        for k, path in enumerate(found.examples, start=1)
    ]
    *bands, median = charts.band_traces(t, found.bands)
    traces = [
        *bands,
        *examples,
        median,
        line("Without chance", t, equations, palette.INK, dash="dash"),
    ]
    highest = max(found.bands.highest.max(), found.examples.max(), equations.max())
    least = min(0.5 / scenario.scale, highest / 100)
    y = charts.height_axis(scenario, series, highest, least, log=log)
    return Chart(traces, time_axis(scenario, t[0], t[-1]), y, layout=charts.LEGEND)


def paths_shown(context: Context) -> _Paths:
    """Return what is drawn, with the times and the number of runs that were chosen for it."""
    asked = context[SHOW], runs_asked(context), seed_of(context)
    return context.cached(_simulated, context.scenario, context.days, *asked)


def _paths(context: Context) -> Answer:
    model, series, seed = context.model, context[SHOW], seed_of(context)
    found = paths_shown(context)
    chart = _paths_chart(context.scenario, found, series, context[LOG])
    method = "every event simulated" if found.exact else "with leaps in large compartments"
    summary = (
        f"The plot has {counted(found.runs, 'runs')} of the current values, {method}, seed {seed}."
    )
    if model.infected:
        end = moment(context.scenario, context.days)
        fate = f"In {percent(found.free)} of runs, nobody is infected {end}."
        summary = f"{fate if found.free else f'Every run still has infection {end}.'} {summary}"
    return Answer(chart, summary, [_LUCK], found.notes)


PATHS = Panel(
    "stochastic",
    "What does chance alone do?",
    _paths,
    width="full",
    options=(SHOW, LOG),
)


def _infected(model: Model) -> dict[str, str]:
    return {name: named(model.quantity(name)) for name in without_stages(model, model.infected)}


FIRST = Choice("extinction.first", "First cases are", _infected, usual_first_case)


def _extinction(context: Context) -> Answer:
    scenario, first = context.scenario, context[FIRST]
    symbol = symbol_of(context.model.quantity(first))
    found = context.cached(
        extinction_probability,
        scenario,
        context.days,
        first=first,
        runs=runs_asked(context),
        seed=seed_of(context),
    )
    one, notes = found.from_cases[1], found.notes
    summary = f"From one case in {symbol}, infection dies out early in {_both(one)}."
    rows = [_row(f"{n} in {symbol}", each) for n, each in found.from_cases.items()]
    if found.current and not found.starts_with_one:
        summary += f" From the current start: {_both(found.current)}."
        rows.append(_row("Current", found.current))
    if one.branching and one.predicted is not None and one.branching.value > one.predicted + _LATE:
        ever = percent(round(one.branching.value, 4))
        late = f"From one case, the branching process ends sooner or later with a chance of {ever}."
        notes += (f"{late} An ending after take-off, or after the time span, is not early.",)
    columns = [
        "Start",
        "Runs (%)",
        "Branching (%)",
        "Died out",
        "Took off",
        "Neither",
        "Take-off at",
    ]
    blocks = [Table("Early extinction", columns, rows, 3), _EARLY]
    return Answer(extinction_chart(found), f"{summary} Seed {one.seed}.", blocks, notes)


def extinction_chart(found: ExtinctionProbability) -> Chart:
    """Return the chance against the number of first cases."""
    symbol, starts = symbol_of(found.scenario.model.quantity(found.first)), found.from_cases
    shares = [each.simulated for each in starts.values()]
    y = [100 * each.value for each in shares]
    dots = points("Stochastic runs, with 95 % interval", list(starts), y, charts.ORANGE)
    traces = [charts.with_intervals(dots, "y", shares, 100)]
    if chances := {n: 100 * x.predicted for n, x in starts.items() if x.predicted is not None}:
        cases, y = list(chances), list(chances.values())
        traces.insert(0, line("Branching process", cases, y, charts.BLUE, marker="square"))
    across = Axis(f"First cases in {symbol}", range=(0.6, max(starts) + 0.4), more={"dtick": 1})
    up = Axis("Dies out early (% of outbreaks)", range=(-3, 103))
    return Chart(traces, across, up, layout=charts.LEGEND)


def _both(found: Extinction) -> str:
    runs = f"{chance_with_interval(found.simulated)} of runs"
    if found.predicted is None:
        return runs
    # Its fifth decimal is not sure, and 0 stands for anything smaller.
    chance = round(found.predicted, 4) if found.predicted > 0.5 else max(found.predicted, 1e-6)
    return f"{runs}; the branching process gives {percent(chance)}"


def _row(start: str, found: Extinction) -> list[Cell]:
    theory = None if found.predicted is None else 100 * found.predicted
    counts = found.died_out, found.took_off, found.undecided, found.cases
    return [start, 100 * found.simulated.value, theory, *counts]


EXTINCTION = Panel(
    "extinction", "Could it die out early?", _extinction,
    width="full", options=(FIRST,), applies=has_infection,
)  # fmt: skip
