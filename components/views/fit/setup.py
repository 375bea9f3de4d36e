"""The choices of a fit: what each series observes, over which dates, and what is free."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state import link
from components.state.comparison import (
    EARLIER,
    FIRST,
    LAST,
    SCALE,
    START_DAY,
    Plan,
    names_of,
    namesakes,
    observed,
    plan_of,
    subject_of,
    usual_observable,
    usual_scale,
)
from components.state.context import Context
from components.state.counts import FILES, Source, slots_in_use, source_of
from components.state.interventions import FREE
from components.state.options import Option
from components.ui.controls import attributes, box, button, date_box, menu
from components.ui.text import exact, percent, rounded, time_units, with_subscripts
from components.views.fit.plan import (
    AHEAD,
    HOLD_BACK,
    LIKELIHOOD,
    SETTINGS,
    free_labels,
    free_names,
    free_text,
    observables,
    usual_weeks_ahead,
)
from qcore import limits
from qcore.analysis.fitting.sample import transmission
from qcore.analysis.fitting.unknowns import DELAY, FRACTION, REPORTING
from qcore.errors import QcoreError
from qcore.io.cases import Cases
from qcore.model import Intervention
from qcore.model.calendar import days_in
from qcore.wording import counted

_MOST_LABELS = 1_000
_BEFORE_THE_PEAK = 10  # days by which a measure is first guessed to precede the highest count


def _choose(context: Context) -> Answer:
    sources = list(_readable(context))
    if not sources or sources[0].slot.number > 1:
        return Answer(
            blocks=[html.P("The choices appear once there are counts.", className="invitation")]
        )
    plan, failure = None, ""
    try:
        plan = plan_of(context, sources)
    except QcoreError as error:
        failure = str(error)
    blocks = [
        html.P(failure, className="failure", role="alert"),
        html.Div(list(_series(context, sources, plan))),
        html.Div(list(_range(context, sources[0], plan)), className="fields"),
        html.Div([html.H3("Estimate"), *_free(context, plan)] if plan else []),
        html.Details(
            [html.Summary("More"), html.Div(LIKELIHOOD.control(context.model), className="fields")],
            open=True if LIKELIHOOD.key in context.query else None,
        ),
    ]
    return Answer(blocks=blocks, notes=list(_notes(context, sources)))


def _readable(context: Context) -> Iterator[Source]:
    for slot in slots_in_use(context):
        with suppress(QcoreError):  # the panel above says why
            if source := source_of(context, slot):
                yield source


def _notes(context: Context, sources: Sequence[Source]) -> Iterator[str]:
    model = context.model
    converted = days_in(model.time_unit) and all(x.cases.reading.unit_known for x in sources)
    if time_units(model) not in ("days", "") and not converted:
        yield f"One {model.time_unit} of the model is taken as one day of the counts."
    for each, name in zip(sources, observed(context, sources), strict=True):
        guessed = subject_of(each.cases) and not context[each.slot.observe]
        if guessed and name not in namesakes(model, each.cases) and each.cases.total is not None:
            (what,) = names_of([each.cases])
            yield (
                f"The model has no {what.lower()}, so they are taken as a share of "
                f"'{name.replace('_', ' ')}'. Set or estimate their reporting fraction and delay."
            )


def _series(context: Context, sources: Sequence[Source], plan: Plan | None) -> Iterator[Any]:
    """Yield what each series observes, above the folded fields of its reporting."""
    model, seen = context.model, observed(context, sources)
    names = names_of([each.cases for each in sources])
    for k, each in enumerate(sources):
        slot, alone = each.slot, len(sources) == 1
        # What the menu would show with no choice of its own.
        usual = usual_observable(
            model, each.cases, [*seen[:k], *_chosen(context, sources[k + 1 :])]
        )
        label = "The counts are" if alone else names[k]
        options: list[Option[Any]] = [slot.reporting, slot.delay]
        options += [slot.weekly] * _is_daily(context, each)
        fields = html.Div([option.control(model) for option in options], className="fields")
        summary = html.Summary(
            f"Reporting: {_reporting(context, plan, k)}" if plan else "Reporting"
        )
        observe = menu(slot.observe.key, label, observables(model), usual)
        yield html.Div(
            [html.Div(observe, className="fields"), html.Details([summary, fields])],
            role="group",
            key=str(slot.number),
            **attributes(aria_label=names[k]),
        )


def _chosen(context: Context, sources: Sequence[Source]) -> list[str]:
    return [name for each in sources if (name := context[each.slot.observe])]


def _is_daily(context: Context, source: Source) -> bool:
    """Whether a weekly pattern is on offer. One that is on stays, so that it can be turned off."""
    cases = source.cases
    return bool((cases.lengths == 1).all()) or source.slot.weekly.key in context.query


def _reporting(context: Context, plan: Plan, place: int) -> str:
    """Return a series' reporting in a few words."""
    series, free = plan.series[place], free_names(context, plan)
    fraction = "all" if series.reporting == 1 else percent(series.reporting)
    if (FRACTION + series.observe if place else REPORTING) in free:
        fraction = "fraction free"
    delay = f"after {counted(rounded(series.delay, 3), 'days')}" if series.delay else "at once"
    if DELAY + series.observe in free:
        delay = "delay free"
    return ", ".join([fraction, delay, *["by weekday"] * series.weekly])


def _range(context: Context, source: Source, plan: Plan | None) -> Iterator[Any]:
    model, cases = context.model, source.cases
    if cases.dates:
        yield date_box(FIRST.key, "From", cases.dates[0].isoformat())
        yield date_box(LAST.key, "To", cases.dates[-1].isoformat())
    else:
        labels = [*cases.labels[:: 1 + len(cases) // _MOST_LABELS], cases.labels[-1]]
        yield menu(FIRST.key, "From", {label: label for label in labels})
        yield menu(LAST.key, "To", {label: label for label in labels}, cases.labels[-1])
    yield HOLD_BACK.control(model)
    yield box(AHEAD.key, AHEAD.label, exact(usual_weeks_ahead(cases)))
    yield from _start(context, cases, plan)
    if source.sample or SCALE.key in context.query:  # a scale for the fit alone
        yield box(SCALE.key, SCALE.label, exact(usual_scale(context, source)))
    else:
        yield box(link.SCALE, SCALE.label, "1")


def _start(context: Context, cases: Cases, plan: Plan | None) -> Iterator[Any]:
    """Yield the field of the model's start, and a button that fixes it or moves it."""
    key = link.START_DATE if cases.dates else START_DAY.key
    fixed = key in context.query
    if cases.dates:
        usual = "" if fixed or not plan else str(plan.start_date or "")
        yield date_box(key, "The model starts", usual, days=days_in(context.model.time_unit) or 1)
    elif fixed:
        yield START_DAY.control(context.model)
    if not fixed and (EARLIER.key in context.query or not cases.dates):
        yield EARLIER.control(context.model)
    if plan and not fixed and context.scenario.interventions:  # which would move with From
        what = "dates" if cases.dates else "days"
        yield button(f"Fix the interventions to their {what}", _fixed_start(plan))
    if plan and fixed:
        first = plan.between[0]
        begins = float(cases.starts[cases.labels.index(first) if first else 0])
        if begins != plan.start:
            yield button("Start with the first count", _fixed_start(replace(plan, start=begins)))


def _fixed_start(plan: Plan) -> dict[str, str | None]:
    """Return the change that keeps the model's start where it is, whatever the range becomes."""
    cases = plan.series[0].cases
    if not cases.dates:
        return {START_DAY.key: exact(cases.origin + plan.start), EARLIER.key: None}
    date = replace(plan, start=float(math.floor(plan.start))).start_date
    return {link.START_DATE: date.isoformat(), EARLIER.key: None} if date else {}


def _free(context: Context, plan: Plan) -> Iterator[Any]:
    names, labels = free_names(context, plan), free_labels(context.scenario, plan.cases)
    chosen = []
    for name in names:
        without = {FREE.key: free_text([other for other in names if other != name])}
        remove = button("×", without, name=f"Hold {labels[name]} fixed")
        chosen.append(html.Li([html.Span(with_subscripts(labels[name])), remove]))
    yield html.Ul(chosen, className="free")
    more = {free_text([*names, name]): label for name, label in labels.items() if name not in names}
    now = context[FREE] or ""
    yield menu(FREE.key, "Also estimate", {now: "Add…", **more}, "", bare=True)
    with suppress(QcoreError):  # the panel above says why the model cannot meet the counts
        yield from _adding(context, plan, names)


def _adding(context: Context, plan: Plan, names: list[str]) -> Iterator[Any]:
    model, count = context.model, len(context.scenario.interventions)
    if not model.parameters or count >= limits.MAX_INTERVENTIONS:
        return
    fixed, name = _fixed_start(plan), transmission(model)
    scenario = context.scenario
    if date := fixed.get(link.START_DATE):
        scenario = scenario.with_start_date(date)
    time = _likely_change(context, plan)
    fields = link.fields_of(link.intervention_text(Intervention(name, time, math.inf, None, 0.5)))
    fields[3] = link.time_text(scenario, time)
    own = f"intervention.{count + 1}"
    changes = fixed | link.addition(context.query, ":".join(fields))
    yield button(
        "Add an intervention to fit", changes | {FREE.key: free_text([*names, own, f"{own}.start"])}
    )


def _likely_change(context: Context, plan: Plan) -> float:
    """Return a time among the fitted counts: before their peak, or well after the last change."""
    data = next(iter(plan.observations(context.scenario).values()))
    fitted = data.ends <= data.ends[-1] - 7 * context[HOLD_BACK] / data.unit
    starts = data.starts[fitted | (data.ends == data.ends[0])].clip(0)
    changes = [x.start for x in context.scenario.interventions if starts[0] < x.start < starts[-1]]
    peak = starts[data.counts[: len(starts)].argmax()]
    if changes or peak == starts[0]:
        guess = (max(changes, default=starts[0]) + starts[-1]) / 2
    else:
        guess = max(peak - _BEFORE_THE_PEAK / data.unit, (starts[0] + peak) / 2)
    return float(starts[starts.searchsorted(guess)])


SETUP = Panel(
    "fit-setup", "What to fit", _choose,
    plot=False, width="third", reads=SETTINGS, attachments=FILES,
)  # fmt: skip
