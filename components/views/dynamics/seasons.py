"""The panels of a model with periodic rates: the rates, the orbit, and what they do to R."""

import math

import numpy as np

from components.panels.panel import Answer, Panel, is_periodic
from components.state.context import Context
from components.state.options import Choice, Toggle, parameter_choices
from components.ui import palette
from components.ui.axes import time_axis
from components.ui.chart import (
    Axis,
    Chart,
    Mark,
    current_mark,
    decoration,
    line,
    parameter_axis,
    points,
)
from components.ui.table import Cell, Table
from components.ui.text import duration, moment, percent, rounded, symbol_of, with_unit
from qcore.analysis.axis import axis_around
from qcore.analysis.periodic import seasons
from qcore.analysis.reproduction.number import reproduction_number
from qcore.model import Model, Quantity, Scenario
from qcore.model.calendar import date_of

RELATIVE = Toggle("rates.relative", "Relative to each mean")


def _amplitude_parameter(model: Model) -> str:
    named = (
        x.name for x in model.parameters.values() if "amplitude" in f"{x.name} {x.label.lower()}"
    )
    return next(named, next(iter(parameter_choices(model)), ""))


AGAINST = Choice("season.vary", "Vary", parameter_choices, _amplitude_parameter)


def _baseline_of(model: Model, rate: str) -> Quantity | None:
    """Return the parameter that a definition such as kappa_t or beta_t makes periodic."""
    stem = rate.removesuffix("_t")
    return model.parameters.get(stem) or model.parameters.get(f"{stem}_0")


def rate_label(model: Model, rate: str) -> str:
    baseline = _baseline_of(model, rate)
    return f"{symbol_of(baseline).removesuffix('_0')}(t)" if baseline else rate


def rates_chart(rates: seasons.Rates, relative: bool = False) -> Chart:
    """Return the rates over one period."""
    model, varying = rates.scenario.model, list(filter(rates.varies, rates.values))
    relative = relative or rates.of_flows
    traces = []
    for k, name in enumerate(rates.values):
        if name in (varying or rates.values):
            y = rates.values[name] / (rates.mean(name) or 1 if relative else 1)
            colour, marker = (each[k % len(each)] for each in (palette.SERIES, palette.SYMBOLS))
            traces.append(line(rate_label(model, name), rates.t, y, colour, marker=marker))
    units = {x.unit if (x := _baseline_of(model, name)) else "" for name in varying}
    title = with_unit("Value", ", or ".join(sorted(units - {""})))
    y_axis = Axis("Multiple of its mean" if relative else title, from_zero=True)
    x_axis = time_axis(rates.scenario, None, rates.t[-1])
    return Chart(traces, x_axis, y_axis, layout={"showlegend": True})


def _rates(context: Context) -> Answer:
    model, rates = context.model, seasons.periodic_rates(context.scenario)
    chart, varying = rates_chart(rates, context[RELATIVE]), list(filter(rates.varies, rates.values))
    summary = "No rate varies now, so the model behaves like one without seasons."
    if varying:
        first = rates.values[varying[0]]
        summary = (
            f"{rate_label(model, varying[0])} swings between {rounded(first.min())} and "
            f"{rounded(first.max())}{' times its mean' if rates.of_flows else ''}, and is highest "
            f"{_in_the_period(context.scenario, rates.t[first.argmax()], rates.t[-1])}."
        )
    return Answer(chart, summary)


def _in_the_period(scenario: Scenario, time: float, period: float) -> str:
    model = scenario.model
    if date_of(time, scenario.start_date, model.time_unit):
        return f"{moment(scenario, time)}, and again every {duration(model, rounded(period))}"
    return f"at t = {rounded(time, 3)} in a period of {rounded(period)}"


def _rate_table(context: Context) -> Answer:
    model, rates = context.model, seasons.periodic_rates(context.scenario)
    columns = ["Rate", "Least", "Mean", "Greatest"]
    rows: list[list[Cell]] = [
        [
            rate_label(model, name),
            *(float(each) for each in (values.min(), rates.mean(name), values.max())),
        ]
        for name, values in rates.values.items()
    ]
    title = "Flows, as multiples of their means" if rates.of_flows else "Rates over one period"
    return Answer(blocks=[Table(title, columns, rows)])


def radius_chart(curve: seasons.RadiusCurve) -> Chart:
    """Return the growth over one period, against the ratio by which infections are divided."""
    symbol = curve.scenario.model.reproduction_symbol
    traces = [
        line("ρ(W(ω, λ))", curve.ratios, curve.radii, width=2.8),
        decoration(points(f"λ = {symbol}", [curve.reproduction], [1.0])),
    ]
    x = Axis("λ, by which new infections are divided", range=(curve.ratios[0], curve.ratios[-1]))
    y = Axis("ρ(W(ω, λ)), growth in one period", log=bool(np.nanmax(curve.radii) > 30))
    marks = [Mark("ρ = 1", 1, axis="y"), Mark(symbol, curve.reproduction)]
    return Chart(traces, x, y, marks=marks)


def _radius(context: Context) -> Answer:
    curve = context.cached(seasons.radius_curve, context.scenario)
    symbol = context.model.reproduction_symbol
    growth = f"e^{rounded(curve.log_growth)}"
    if abs(curve.log_growth) < 700:
        growth = rounded(math.exp(curve.log_growth))
    summary = (
        f"The curve crosses 1 at λ = {rounded(curve.reproduction, 6)}, and that is {symbol}. "
        f"Undivided (λ = 1), a rare infection is multiplied by {growth} in each period."
    )
    return Answer(radius_chart(curve), summary)


def reproduction_chart(curve: seasons.ReproductionCurve, current: float | None = None) -> Chart:
    """Return R along a parameter, whose `current` value is by default the scenario's."""
    model = curve.scenario.model
    traces = [line(model.reproduction_symbol, curve.values, curve.reproduction, width=2.8)]
    if model.periodic:
        traces.append(
            line("Time-averaged", curve.values, curve.time_averaged, palette.MUTED, dash="dash")
        )
    both = np.concatenate([curve.reproduction, curve.time_averaged])
    low, high = np.nanmin(both), np.nanmax(both)
    margin = max(0.08 * (high - low), 0.002 * high, 1e-9)  # rounding errors are not magnified
    y = Axis(model.reproduction_symbol, range=(low - margin, high + margin))
    current = curve.scenario.parameters[curve.axis.name] if current is None else current
    return Chart(traces, parameter_axis(model, curve.axis), y, marks=[current_mark(current)])


def _reproduction_against(context: Context, name: str) -> Answer:
    scenario, sweep = context.scenario.without_interventions(), axis_around(context.scenario, name)
    span = name, sweep.low, sweep.high
    curve = context.cached(seasons.reproduction_curve, sweep.neutral(scenario), *span)
    symbol, current = context.model.reproduction_symbol, reproduction_number(scenario)
    summary = _averaging_error(symbol, current.value, current.time_averaged or 0.0)
    return Answer(reproduction_chart(curve, scenario.parameters[name]), summary, notes=curve.notes)


def _averaging_error(symbol: str, R: float, averaged: float) -> str:
    if math.isclose(R, averaged, rel_tol=1e-6):
        return f"{symbol} is now {rounded(R)}, and averaging the rates gives the same."
    wrong_side = " It puts it on the wrong side of 1." if (R > 1) != (averaged > 1) else ""
    return (
        f"{symbol} is now {rounded(R)}. Averaging the rates gives {rounded(averaged)}, which is "
        f"{percent(abs(averaged / R - 1))} too {'high' if averaged > R else 'low'}.{wrong_side}"
    )


RATE_TABLE = Panel(
    "rate-table", "Each rate's season", _rate_table, "live", plot=False, applies=is_periodic
)
RATES = Panel("rates", "Periodic rates", _rates, "live", options=[RELATIVE], applies=is_periodic)
RADIUS = Panel("radius", "How R is found", _radius, width="full", applies=is_periodic)
BY_PERIOD = Panel(
    "reproduction-by-period", "R against the period",
    lambda context: _reproduction_against(context, context.model.period_parameters[0]),
    width="full", applies=lambda model: bool(model.period_parameters),
)  # fmt: skip
BY_AMPLITUDE = Panel(
    "reproduction-by-amplitude", "R beside its time average",
    lambda context: _reproduction_against(context, context[AGAINST]),
    width="full", options=[AGAINST],
    applies=lambda model: is_periodic(model) and bool(model.parameters),
)  # fmt: skip
