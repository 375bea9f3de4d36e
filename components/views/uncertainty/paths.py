"""Stochastic runs: sample paths and bands, beside the equations' own curve."""

from dataclasses import dataclass

import numpy as np

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.options import Choice, Toggle
from components.state.ranges import RUNS, runs_asked, seed_of
from components.ui import palette
from components.ui import statistical_charts as charts
from components.ui.chart import Axis, Chart, line
from components.ui.labels import ALL_INFECTED, curve_labels, series_title
from components.ui.text import moment, percent, time_title
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import simulate
from qcore.analysis.statistics import Bands, bands_of
from qcore.analysis.stochastic.ensemble import (
    Ensemble,
    affordable_runs,
    simulate_stochastic,
    steps_for,
)
from qcore.arrays import Floats
from qcore.model import Scenario

_PATHS = 5

SHOW = Choice("paths.show", "Show", curve_labels)
LOG = Toggle("paths.log", "Log axis")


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
    found = run(runs)
    values = found.infected if series == ALL_INFECTED else found[series]
    free = float(np.mean(found.infected[:, -1] == 0))
    return _Paths(t, bands_of(values), values[:_PATHS].copy(), runs, free, found.exact, found.notes)


def _paths(context: Context) -> Answer:
    model, series, seed = context.model, context[SHOW], seed_of(context)
    found = context.cached(
        _simulated, context.scenario, context.days, series, runs_asked(context), seed
    )
    run, t = simulate(context.scenario, found.t), found.t
    equations = run.infected if series == ALL_INFECTED else run[series]
    faint = palette.faded(charts.ORANGE, 0.6)
    examples = [
        line(f"Run {k}" if k > 1 else "Single runs", t, path, faint, width=0.9)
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
    y = charts.height_axis(
        series_title(model, series), highest, min(0.5, highest / 100), log=context[LOG]
    )
    chart = Chart(traces, Axis(time_title(model), range=(0, context.days)), y, layout=charts.LEGEND)
    method = "every event simulated" if found.exact else "with leaps in large compartments"
    summary = f"These are {found.runs:,} runs of the current values, {method}, seed {seed}."
    if model.infected:
        end = moment(model, context.days)
        fate = f"In {percent(found.free)} of runs, nobody is infected {end}."
        summary = f"{fate if found.free else f'Every run still has infection {end}.'} {summary}"
    return Answer(chart, summary, notes=found.notes)


PATHS = Panel(
    "stochastic", "What does chance alone do?", _paths, options=(SHOW, LOG), finer=(RUNS,)
)
