"""What `result.plot()` shows: the page's own chart of each result, as a Plotly figure."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from plotly.graph_objects import Figure

from components.notebook import summaries
from components.notebook.theme import themed
from components.panels import diagram, time_series
from components.ui.axes import with_dates
from components.ui.chart import Chart
from components.ui.figure import figure
from components.ui.map_charts import curves_chart
from components.views.dynamics import direction, orbits, portrait, seasons, tipping
from components.views.fit import chart as fits
from components.views.fit import plots as counts
from components.views.policy import (
    effect,
    length,
    lifting,
    need,
    pair,
    schedule,
    schedule_tradeoff,
    strategies,
    whom,
)
from components.views.uncertainty import assurance, chance, results, sensitivity
from qcore.errors import InputError, suggestion
from qcore.results import Result

# A chart's first argument says which kind of result it draws, and the others are its options.
_CHARTS: tuple[Callable[..., Chart], ...] = (
    assurance.assurance_chart,
    chance.ensemble_chart,
    chance.extinction_chart,
    counts.cases_chart,
    curves_chart,
    diagram.diagram_chart,
    diagram.final_size_chart,
    direction.direction_chart,
    effect.delay_chart,
    effect.effect_chart,
    effect.effective_chart,
    fits.fit_chart,
    length.length_chart,
    lifting.chance_chart,
    lifting.size_chart,
    need.need_chart,
    orbits.orbit_chart,
    pair.pair_chart,
    portrait.portrait_chart,
    results.spread_chart,
    schedule.schedule_chart,
    schedule_tradeoff.plan_chart,
    schedule_tradeoff.trade_off_chart,
    seasons.radius_chart,
    seasons.rates_chart,
    seasons.reproduction_chart,
    sensitivity.prcc_chart,
    sensitivity.sensitivity_chart,
    sensitivity.sobol_chart,
    strategies.strategies_chart,
    time_series.series_chart,
    tipping.tipping_chart,
    whom.whom_chart,
    *summaries.CHARTS,
)
_BY_KIND = {next(iter(inspect.get_annotations(each).values())): each for each in _CHARTS}


def chart_of(result: Result, options: Mapping[str, Any]) -> Chart:
    """Return a result's chart, or say which option it does not have."""
    draw = next(_BY_KIND[kind] for kind in type(result).__mro__ if kind in _BY_KIND)
    known = list(inspect.signature(draw).parameters)[1:]
    if strays := [name for name in options if name not in known]:
        raise InputError(f"This plot has no option '{strays[0]}'. {suggestion(strays[0], known)}")
    return draw(result, **options)


def figure_of(result: Result, options: Mapping[str, Any]) -> Figure:
    """Return a result's chart as a figure that needs no page."""
    chart = chart_of(result, options)
    drawn = figure(chart, packed=False)
    return Figure(themed(with_dates(drawn, chart.x.calendar) if chart.x.calendar else drawn))
