"""The choices of a fit: what is observed, over which dates, and what is free."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dash import html

from components.panels.interventions import INTERVENTIONS, strip
from components.panels.panel import Answer, Panel
from components.state import comparison as settings
from components.state import link
from components.state.comparison import COMPARISON, Plan
from components.state.context import Context
from components.state.counts import FILES, Source, source_of
from components.state.interventions import EDITING, FREE, NOTHING, addition
from components.state.link import valid_keys
from components.ui.controls import box, button, menu
from components.ui.text import exact, time_units, with_subscripts
from components.views.fit.plan import LIKELIHOOD, free_labels, free_names, observables
from qcore import limits
from qcore.analysis.fitting.sample import transmission
from qcore.errors import QcoreError
from qcore.model import Intervention

_MOST_DATES = 1_000


def _choose(context: Context) -> Answer:
    try:
        source = source_of(context)
    except QcoreError:
        source = None  # the panel above says why
    if source is None:
        return Answer(
            blocks=[html.P("The choices appear once there are counts.", className="invitation")]
        )
    blocks = [_comparison(context, source), html.H3("Estimate"), *_free(context)]
    try:
        plan = settings.plan_of(context, [source])
    except QcoreError as error:
        return Answer(blocks=[html.P(str(error), className="failure", role="alert"), *blocks])
    blocks += _adding(context, plan)
    in_days = time_units(context.model) in ("days", "")
    unit = f"One {context.model.time_unit} of the model is taken as one day of the counts."
    return Answer(blocks=blocks, notes=[] if in_days else [unit])


def _comparison(context: Context, source: Source) -> Any:
    model, cases = context.model, source.cases
    dates = {label: label for label in _thinned(cases.labels)}
    usual = settings.usual_observable(model, cases)
    fields = [
        menu(source.slot.observe.key, "The counts are", observables(model), usual),
        menu(settings.FIRST.key, "From", dates),
        menu(settings.LAST.key, "To", dates, cases.labels[-1]),
        LIKELIHOOD.control(model),
        source.slot.reporting.control(model),
        settings.EARLIER.control(model),
        box(settings.SCALE.key, settings.SCALE.label, exact(settings.usual_scale(context, source))),
    ]
    return html.Div(fields, className="fields")


def _thinned(labels: list[str]) -> list[str]:
    return list(dict.fromkeys([*labels[:: 1 + len(labels) // _MOST_DATES], labels[-1]]))


def _listed(names: list[str]) -> str:
    return ",".join(names) or NOTHING


def _free(context: Context) -> Iterator[Any]:
    names, labels = free_names(context), free_labels(context.scenario)
    chosen = []
    for name in names:
        without = {FREE.key: _listed([other for other in names if other != name])}
        remove = button("×", without, name=f"Hold {labels[name]} fixed")
        chosen.append(html.Li([html.Span(with_subscripts(labels[name])), remove]))
    yield html.Ul(chosen, className="free")
    more = {_listed([*names, name]): label for name, label in labels.items() if name not in names}
    now = context[FREE] or ""
    yield menu(FREE.key, "Also estimate", {now: "Add…", **more}, "", bare=True)


def _adding(context: Context, plan: Plan) -> Iterator[Any]:
    model, cases, names = context.model, plan.series[0].cases, free_names(context)
    keys = valid_keys(context.query, context.settings)
    if model.parameters and len(keys) < limits.MAX_INTERVENTIONS:
        peak = max(float(cases.starts[cases.counts.argmax()]) - plan.start, 0)
        new = Intervention(transmission(model), peak, float("inf"), None, 0.5)
        freed = _listed([*names, f"intervention.{len(keys) + 1}"])
        added = addition(context.query, link.intervention_text(new))
        yield button("Add an intervention to fit", added | {FREE.key: freed})


def _dated_strip(context: Context) -> Answer:
    """Return the interventions, with their times as the dates of the counts if there are any."""
    dates = {}
    with suppress(QcoreError):  # the cards say why
        if link.intervention_keys(context.query) and (source := source_of(context)):
            plan, cases = settings.plan_of(context, [source]), source.cases
            times = dict(zip(cases.labels, (cases.starts - plan.start).tolist(), strict=True))
            dates = {exact(times[x]): x for x in _thinned(cases.labels) if times[x] >= 0}
    return strip(context, dates)


DATED_INTERVENTIONS = replace(
    INTERVENTIONS, compute=_dated_strip, lane="slow",
    reads=[*COMPARISON, FREE, EDITING], attachments=FILES,
)  # fmt: skip
SETUP = Panel(
    "fit-setup", "What to fit", _choose,
    plot=False, width="third", reads=[*COMPARISON, FREE, LIKELIHOOD], attachments=FILES,
)  # fmt: skip
