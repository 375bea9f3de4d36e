"""The interventions against doing nothing, the effective R, and the cost of delay."""

import math
from collections.abc import Iterable

import numpy as np
from dash import html

from components.panels.counts import EXTRACT, counts_beside
from components.panels.interventions import add_button
from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.options import Choice, Toggle, shown_choice
from components.ui import palette
from components.ui.axes import curve_axis, people_axis, time_axis
from components.ui.chart import Axis, Chart, Mark, Trace, intervention_marks, line
from components.ui.controls import row
from components.ui.interventions import histories
from components.ui.labels import ALL_INFECTED, curve_labels, measure_labels
from components.ui.measures import change_cell
from components.ui.table import Cell, Table, measure_cell
from components.ui.text import (
    duration,
    headcount,
    moment,
    people,
    percent,
    person_time,
    rounded,
    time_name,
    time_units,
    with_unit,
)
from qcore.analysis.policy.interventions import (
    DelayCost,
    Effect,
    delay_cost,
    difference,
    intervention_effect,
)
from qcore.analysis.reproduction.effective import EffectiveReproduction, effective_reproduction
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import Run, simulate
from qcore.arrays import Floats
from qcore.model import Model, Scenario
from qcore.wording import ONE, counted

_WITH, _WITHOUT = "With the interventions", "Doing nothing"
_DECADES = 6
_KEPT = 0.9  # the share of cases that must stay averted for none to be called postponed
_PERIODIC_SAMPLES = 2_001  # R swings more sharply than the compartments do
_EFFECTIVE = (
    "The effective R is the number of people whom one case would infect if that moment's "
    "conditions lasted. Infection tends to grow while it is above 1, and to shrink below."
)
_NOUNS = {"cases": "cases", "deaths": "deaths", "peak": "infected at the peak"}


SHOW = Choice("policy.show", "Show", lambda model: curve_labels(model, "only:", "infected"))
LOG = Toggle("policy.log", "Log axis")


def effect_chart(result: Effect, show: str | None = None, log: bool = False) -> Chart:
    """Return a curve with the interventions, and without."""
    scenario, days = result.intervened.scenario, result.intervened.days
    show = shown_choice(SHOW, scenario.model, show)
    nothing = scenario.without_interventions()
    peaks = [result.nothing.peak_day, result.intervened.peak_day]
    t = np.unique([*times_to_draw(scenario, days), *times_to_draw(nothing, days), *peaks])
    name = show.removeprefix("only:") if ":" in show else ALL_INFECTED

    def curve(run: Run) -> Floats:
        return run.infected if name == ALL_INFECTED else run[name]

    run = simulate(scenario, t)
    traces = [_baseline(t, curve(simulate(nothing, t))), line(_WITH, t, curve(run), width=2.6)]
    span = _with_headroom(traces)
    if log and span:
        heights = np.concatenate([trace["y"] for trace in traces])
        span = max(heights[heights > 0].min() / 2, span[1] / 10**_DECADES), 3 * span[1]
    return Chart(
        traces,
        time_axis(scenario, 0, days),
        curve_axis(scenario, name, log=log, range=span),
        marks=list(intervention_marks(scenario, days)),
    )


def _draw_effect(context: Context) -> Answer:
    scenario, days = context.scenario, context.days
    show, log = context[SHOW], context[LOG]
    if not scenario.interventions:
        return _invitation(context, "the cases and deaths that it averts")
    chart = effect_chart(result := intervention_effect(scenario, days), show, log)
    notes = [*result.notes, *simulate(scenario, chart.traces[-1]["x"]).notes]
    blocks = [*histories(scenario, days), _table(scenario, result)]
    counts = counts_beside(context, [show.removeprefix("only:") if ":" in show else ALL_INFECTED])
    blocks += [html.P(counts.words.strip(), className="hint")] if counts.words else []
    return Answer(counts.onto(chart), _verdict(scenario, result, days), blocks, notes)


def _invitation(context: Context, promise: str) -> Answer:
    meaning = "An intervention changes one rate for a while, as a lockdown does."
    add = add_button(context, "Add an intervention", primary=True)
    return Answer(
        blocks=[html.P(f"{meaning} Add one to see {promise}.", className="invitation"), row(add)]
    )


def _baseline(t: Floats, values: Floats) -> Trace:
    return line(_WITHOUT, t, values, palette.MUTED, dash="dash")


def _with_headroom(traces: list[Trace], least: float = 0) -> tuple[float, float] | None:
    """Return a range that leaves room above the curves for the interventions' labels."""
    values = np.concatenate([[0, least], *(trace["y"] for trace in traces)])
    low, high = np.nanmin(values), np.nanmax(values)
    return (low, 1.2 * high) if high > 0 else None


def _changes(
    scenario: Scenario,
    averted: Iterable[float | None],
    totals: Iterable[float | None] = (None, None),
) -> str:
    """Return 'avert 12 cases (3 %) and 2 deaths (1 %)', or its like."""
    parts: list[str] = []
    for noun, count, total in zip(("cases", "deaths"), averted, totals, strict=True):
        if count:
            share = f" ({percent(abs(count / total))})" if total else ""
            verb = "avert " if count > 0 else "add "
            verb = "" if parts and parts[0].startswith(verb) else verb
            parts.append(f"{verb}{counted(headcount(scenario, abs(count)), noun)}{share}")
    return " and ".join(parts)


def _verdict(scenario: Scenario, result: Effect, days: float) -> str:
    model, end = scenario.model, time_name(scenario, days)
    before, after = result.nothing, result.intervened
    averted = result.cases_averted, result.deaths_averted
    what = _changes(scenario, averted, (before.cases, before.deaths))
    if not what and difference(before.peak, after.peak):
        peaks = (headcount(scenario, each.peak) for each in (before, after))
        what = f"move the peak from {' to '.join(peaks)}"
    what = what or "change neither the totals nor the peak"
    text = f"By {end} the interventions {what}."
    horizon = result.horizon
    when = "in the end" if math.isinf(horizon) else f"by {time_name(scenario, horizon)}"
    for noun, now, later in zip(("cases", "deaths"), averted, result.lasting, strict=True):
        if now and now > 0 and later is not None and later < _KEPT * now:
            verb = "is" if headcount(scenario, now) in ONE else "are"
            fewer = counted(headcount(scenario, now), f"fewer {noun}")
            text = (
                f"By {end} there {verb} {fewer}, but "
                f"{'most' if later < now / 2 else 'some'} are only postponed: {when} the "
                f"interventions {_changes(scenario, result.lasting) or 'avert none'}."
            )
            break
    if added := result.added_quarantine_days:
        more = "more" if added > 0 else "fewer"
        unit = person_time(model) if time_units(model) else "units of person-time"
        amount = counted(headcount(scenario, abs(added)), f"{more} {unit}")
        text += f" They mean {amount} in quarantine."
    return text


def _table(scenario: Scenario, result: Effect) -> Table:
    rows: list[list[Cell]] = [
        [
            title,
            *(measure_cell(scenario, field, x) for x in (before, after)),
            change_cell(scenario, field, difference(after, before)),
        ]
        for field, title in measure_labels(scenario).items()
        if field != "reproduction"
        for before, after in [(getattr(result.nothing, field), getattr(result.intervened, field))]
        if before is not None
    ]
    return Table("Outcomes", ["Outcome", _WITHOUT, "Intervening", "Change"], rows)


def effective_chart(result: EffectiveReproduction) -> Chart:
    """Return the effective R, beside that of doing nothing if there are interventions."""
    scenario, model, t, traces = result.scenario, result.scenario.model, result.t, []
    if scenario.interventions:
        traces.append(
            _baseline(t, effective_reproduction(scenario.without_interventions(), t).values)
        )
    width, end = 1.2 if model.periodic else 2.6, float(t[-1])
    traces.append(line(_WITH if traces else "Effective R", t, result.values, width=width))
    return Chart(
        traces,
        time_axis(scenario, t[0], end),
        Axis("New cases caused by one case", range=_with_headroom(traces, 1)),
        marks=[*(intervention_marks(scenario, end) if end else ()), Mark("", 1, axis="y")],
    )


def _draw_reproduction(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    t = times_to_draw(scenario, days)
    periodic = model.periodic
    if periodic:
        t = np.union1d(t, np.linspace(0, days, _PERIODIC_SAMPLES))
    if scenario.interventions:
        t = np.union1d(t, times_to_draw(scenario.without_interventions(), days))
    chart = effective_chart(result := effective_reproduction(scenario, t))
    values = result.values
    text = f"It starts at {rounded(values[0])} and ends at {rounded(values[-1])}."
    if periodic:
        late = values[t >= 0.75 * days]
        low, high = rounded(late.min()), rounded(late.max())
        text = f"In the last quarter of the run it lies between {low} and {high}."
    elif (first := result.first_below_one) is not None:
        falls = "first falls" if values[0] >= 1 else "rises above 1, and falls back"
        text += f" It {falls} below 1 {moment(scenario, first)}."
    return Answer(chart, text, [_EFFECTIVE], result.notes)


EFFECT = Panel(
    "effect",
    "Against doing nothing",
    _draw_effect,
    width="full",
    options=[SHOW, LOG],
    attachments=[EXTRACT],
)
EFFECTIVE_R = Panel(
    "effective-r", "Effective reproduction number", _draw_reproduction, width="full"
)


def _costs(model: Model) -> dict[str, str]:
    return {key: noun for key, noun in _NOUNS.items() if key in ("peak", *model.outputs)}


COST = Choice("policy.cost", "Counted in", _costs)


def delay_chart(cost: DelayCost, show: str | None = None) -> Chart:
    """Return what the whole delay adds, and what its last step does."""
    model, measure = cost.scenario.model, shown_choice(COST, cost.scenario.model, show)
    added, noun = getattr(cost, f"added_{measure}"), _NOUNS[measure]
    step = duration(model, rounded(cost.delays[1]))
    each = {
        "type": "bar",
        "name": f"By the last {step.removeprefix('1 ') if model.time_unit else 'step'} alone",
        "x": cost.delays,
        "y": np.diff(added, prepend=0),
        "marker": {"color": palette.DEPENDS},
    }
    return Chart(
        [line("By the whole delay", cost.delays, added, width=2.6), each],
        Axis(with_unit("Delay of every intervention", time_units(model))),
        people_axis(cost.scenario, f"Added {noun}", people(cost.scenario), from_zero=True),
    )


def _draw(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    measure = context[COST]
    if not scenario.interventions:
        return _invitation(context, "what it costs to put it off")
    cost = context.cached(delay_cost, scenario, days)
    chart, added, noun = (
        delay_chart(cost, measure),
        getattr(cost, f"added_{measure}"),
        _NOUNS[measure],
    )

    def change(k: int) -> str:
        amount = counted(
            headcount(scenario, abs(added[k])), f"{'fewer' if added[k] < 0 else 'more'} {noun}"
        )
        return f"of {duration(model, rounded(cost.delays[k]))} means {amount}"

    text = f"By {time_name(scenario, days)}, a delay {change(1)}"
    text += f", and one {change(-1)}." if len(added) > 2 else "."
    if not added.any():
        longest = duration(model, rounded(cost.delays[-1]))
        text = f"A delay of up to {longest} makes no difference."
    notes = list(cost.notes)
    if added.min() < 0:
        notes.append(
            "Later can be better: an intervention that ends too early lets the outbreak rebound, "
            "and one that does harm has less of the run in which to do it."
        )
    return Answer(chart, text, notes=notes)


DELAY = Panel("delay", "The cost of delay", _draw, width="full", options=[COST])
