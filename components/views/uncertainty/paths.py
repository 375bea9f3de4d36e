"""Stochastic runs: sample paths and bands, beside the equations' own curve."""

from dataclasses import dataclass

import numpy as np

from components import palette
from components.chart import Axis, Chart, line
from components.options import Toggle
from components.panel import Answer, Context, Panel
from components.text import moment, percent, time_title
from components.views.uncertainty import charts
from components.views.uncertainty.inputs import impatient, seed_of
from components.views.uncertainty.runs import ADVICE, RUNS, runs_of, steps_for
from components.views.uncertainty.words import (
    ALL_INFECTED,
    series_choice,
    series_title,
)
from qcore.analysis.drawing import times_to_draw
from qcore.analysis.samples import Bands, bands_of
from qcore.analysis.simulation import simulate
from qcore.analysis.stochastic import Ensemble, simulate_stochastic
from qcore.arrays import Floats

_PATHS = 5

SHOW = series_choice("paths.show")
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


def _simulated(context: Context, series: str) -> _Paths:
    scenario, seed = context.scenario, seed_of(context)
    t, progress = times_to_draw(scenario, context.days), impatient(ADVICE)

    def run(runs: int) -> Ensemble:
        budget = steps_for(runs)
        return simulate_stochastic(scenario, t, runs, seed, max_steps=budget, progress=progress)

    runs = runs_of(context, lambda n: run(n).steps, most=500, seconds=1)
    found = run(runs)
    values = found.infected if series == ALL_INFECTED else found[series]
    free = float(np.mean(found.infected[:, -1] == 0))
    return _Paths(t, bands_of(values), values[:_PATHS].copy(), runs, free, found.exact, found.notes)


def _paths(context: Context) -> Answer:
    model, series, seed = context.model, context[SHOW], seed_of(context)
    key = context.days, series, seed, context[RUNS]
    found = context.cached("stochastic paths", lambda: _simulated(context, series), *key)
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
    summary = f"These are {found.runs:,} runs of today's values, {method}, seed {seed}."
    if model.infected:
        end = moment(model, context.days)
        fate = f"In {percent(found.free)} of runs, nobody is infected {end}."
        summary = f"{fate if found.free else f'Every run still has infection {end}.'} {summary}"
    return Answer(chart, summary, notes=found.notes)


PATHS = Panel(
    "stochastic", "What does chance alone do?", _paths, options=(SHOW, LOG), finer=(RUNS,)
)
