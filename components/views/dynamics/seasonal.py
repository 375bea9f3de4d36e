"""The panels of a model with periodic rates: the rates, the orbit, and what they do to R."""

import math
from collections.abc import Iterator

import numpy as np

from components import palette
from components.cache import cached
from components.chart import Axis, Chart, Mark, decoration, line, points
from components.controls import box
from components.link import parameter_key
from components.options import Choice, Toggle, parameter_choices
from components.panel import Answer, Context, Panel
from components.table import Cell, Shown, Table
from components.text import exact, percent, rounded, symbol_of, time_title, with_unit
from components.views.dynamics.ranges import axis_of, span_of
from components.views.dynamics.seasonal_orbits import ORBIT_PANELS, is_periodic
from components.views.explore.sweep import today_mark
from qcore.analysis import seasons
from qcore.analysis.reproduction import reproduction_number
from qcore.model import Model, Quantity

RELATIVE = Toggle("rates.relative", "Relative to each mean")


def _period_parameter(model: Model) -> str:
    used = {symbol.name for symbol in model.period.free_symbols} if model.period else set()
    return next((name for name in model.parameters if name in used), "")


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


def _label(model: Model, rate: str) -> str:
    baseline = _baseline_of(model, rate)
    return f"{symbol_of(baseline).removesuffix('_0')}(t)" if baseline else rate


def _handles(context: Context, rate: str) -> Iterator[Cell]:
    """Yield boxes for the amplitude and the phase of one of the seasonal paper's rates."""
    stem, label = rate.removesuffix("_t"), _label(context.model, rate)
    names = ("amplitude", None) if stem == "beta" else (f"{stem}_amplitude", f"{stem}_phase")
    preset = context.settings.preset.parameters
    for title, name in zip(("Amplitude", "Phase"), names, strict=True):
        if name:
            field = box(parameter_key(name), f"{title} of {label}", exact(preset[name]), bare=True)
            yield Shown(field, context.scenario.parameters[name])
        else:
            yield None


def _rates(context: Context) -> Answer:
    model, rates = context.model, seasons.periodic_rates(context.scenario)
    varying = [name for name in rates.values if rates.varies(name)]
    relative = context[RELATIVE] or rates.of_flows
    traces = []
    for k, name in enumerate(rates.values):
        if name in (varying or rates.values):
            y = rates.values[name] / (rates.mean(name) or 1 if relative else 1)
            colour, marker = (each[k % len(each)] for each in (palette.SERIES, palette.SYMBOLS))
            traces.append(line(_label(model, name), rates.t, y, colour, marker=marker))
    units = {x.unit if (x := _baseline_of(model, name)) else "" for name in varying}
    title = with_unit("Value", ", or ".join(sorted(units - {""})))
    y_axis = Axis("Multiple of its mean" if relative else title, from_zero=True)
    chart = Chart(traces, Axis(time_title(model)), y_axis, layout={"showlegend": True})
    summary = "No rate varies today, so the model behaves like one without seasons."
    if varying:
        first = rates.values[varying[0]]
        summary = (
            f"{_label(model, varying[0])} swings between {rounded(first.min())} and "
            f"{rounded(first.max())}{' times its mean' if rates.of_flows else ''}, and is highest "
            f"at t = {rounded(rates.t[first.argmax()], 3)} in a period of {rounded(rates.t[-1])}."
        )
    return Answer(chart, summary)


def _rate_table(context: Context) -> Answer:
    model, rates = context.model, seasons.periodic_rates(context.scenario)
    editable = model.id == "seasonal"
    columns = ["Rate", *(["Amplitude", "Phase"] if editable else []), "Least", "Mean", "Greatest"]
    rows = [
        [
            _label(model, name),
            *(_handles(context, name) if editable else ()),
            *(float(each) for each in (values.min(), rates.mean(name), values.max())),
        ]
        for name, values in rates.values.items()
    ]
    title = "Flows, as multiples of their means" if rates.of_flows else "Rates over one period"
    hint = "An amplitude is a share of the rate's baseline. A phase is in radians, ahead of β(t)."
    return Answer(blocks=[Table(title, columns, rows), *([hint] if editable else [])])


def _radius(context: Context) -> Answer:
    curve = context.cached("radius curve", lambda: seasons.radius_curve(context.scenario))
    symbol = context.model.reproduction_symbol
    traces = [
        line("ρ(W(ω, λ))", curve.ratios, curve.radii, width=2.8),
        decoration(points(f"λ = {symbol}", [curve.reproduction], [1.0])),
    ]
    x = Axis("λ, by which new infections are divided", range=(curve.ratios[0], curve.ratios[-1]))
    y = Axis("ρ(W(ω, λ)), growth in one period", log=bool(np.nanmax(curve.radii) > 30))
    marks = [Mark("ρ = 1", 1, axis="y"), Mark(symbol, curve.reproduction)]
    growth = f"e^{rounded(curve.log_growth)}"
    if abs(curve.log_growth) < 700:
        growth = rounded(math.exp(curve.log_growth))
    summary = (
        f"The curve crosses 1 at λ = {rounded(curve.reproduction, 6)}, and that is {symbol}. "
        f"Undivided (λ = 1), a rare infection is multiplied by {growth} in each period."
    )
    return Answer(Chart(traces, x, y, marks=marks), summary)


def _reproduction_against(context: Context, name: str) -> Answer:
    scenario, sweep = context.scenario.without_interventions(), span_of(context.scenario, name)
    span = name, sweep.low, sweep.high
    key = scenario.replace({name: sweep.high}).key, *span
    curve = cached("periodic R curve", key, lambda: seasons.reproduction_curve(scenario, *span))
    symbol, today = context.model.reproduction_symbol, reproduction_number(scenario)
    traces = [
        line(symbol, curve.values, curve.reproduction, width=2.8),
        line("Time-averaged", curve.values, curve.time_averaged, palette.MUTED, dash="dash"),
    ]
    both = np.concatenate([curve.reproduction, curve.time_averaged])
    low, high = np.nanmin(both), np.nanmax(both)
    margin = max(0.08 * (high - low), 0.002 * high, 1e-9)  # rounding errors are not magnified
    y = Axis(symbol, range=(low - margin, high + margin))
    chart = Chart(
        traces, axis_of(context.model, sweep), y, marks=[today_mark(scenario.parameters[name])]
    )
    summary = _averaging_error(symbol, today.value, today.time_averaged or 0.0)
    return Answer(chart, summary, notes=curve.notes)


def _averaging_error(symbol: str, R: float, averaged: float) -> str:
    if math.isclose(R, averaged, rel_tol=1e-6):
        return f"Today {symbol} is {rounded(R)}, and averaging the rates gives the same."
    wrong_side = " It puts today on the wrong side of 1." if (R > 1) != (averaged > 1) else ""
    return (
        f"Today {symbol} is {rounded(R)}. Averaging the rates gives {rounded(averaged)}, which is "
        f"{percent(abs(averaged / R - 1))} too {'high' if averaged > R else 'low'}.{wrong_side}"
    )


PANELS = (
    Panel("rates", "Periodic rates", _rates, "live", options=[RELATIVE], applies=is_periodic),
    Panel("rate-table", "Each rate's season", _rate_table, "live", plot=False, applies=is_periodic),
    *ORBIT_PANELS,
    Panel("radius", "How R is found", _radius, width="third", applies=is_periodic),
    Panel(
        "reproduction-by-period", "R against the period",
        lambda context: _reproduction_against(context, _period_parameter(context.model)),
        width="third", applies=lambda model: bool(_period_parameter(model)),
    ),
    Panel(
        "reproduction-by-amplitude", "R beside its time average",
        lambda context: _reproduction_against(context, context[AGAINST]),
        width="third", options=[AGAINST],
        applies=lambda model: is_periodic(model) and bool(model.parameters),
    ),
)  # fmt: skip
