"""The interventions against doing nothing, and the effective reproduction number."""

import numpy as np

from components import palette
from components.chart import Axis, Chart, Mark, Trace, line
from components.options import Choice
from components.panel import Answer, Context, Panel
from components.table import Cell, Table
from components.text import moment, per_time, percent, rounded, time_title, time_units, with_unit
from components.views.explore.series import intervention_marks
from components.views.policy.question import people, time_name
from qcore.analysis.drawing import times_to_draw
from qcore.analysis.effective import effective_reproduction, first_fall
from qcore.analysis.interventions import Effect, difference, effect
from qcore.analysis.simulation import Run, simulate
from qcore.arrays import Floats
from qcore.model import Model

_WITH, _WITHOUT = "With the interventions", "Doing nothing"
_PERIODIC_SAMPLES = 2_001  # R swings more sharply than the compartments do


def _curves(model: Model) -> dict[str, str]:
    outputs = {f"only:{name}": each.label or name for name, each in model.outputs.items()}
    return {"infected": "All infected", **outputs}


SHOW = Choice("policy.show", "Show", _curves)


def _draw_effect(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    show = context[SHOW]
    if not scenario.interventions:
        return Answer(summary="Add an intervention to see the cases and deaths that it averts.")
    result = effect(scenario, days)
    nothing = scenario.without_interventions()
    peaks = [result.nothing.peak_day, result.intervened.peak_day]
    t = np.unique([*times_to_draw(scenario, days), *times_to_draw(nothing, days), *peaks])
    output = model.outputs.get(show.removeprefix("only:")) if ":" in show else None

    def curve(run: Run) -> Floats:
        return run[output.name] if output else run.infected

    run = simulate(scenario, t)
    unit = f"{people(model)} {per_time(model)}" if output and output.of_flows else people(model)
    traces = [_baseline(t, curve(simulate(nothing, t))), line(_WITH, t, curve(run), width=2.6)]
    chart = Chart(
        traces,
        Axis(time_title(model), range=(0, days)),
        Axis(with_unit(_curves(model)[show], unit.strip()), range=_with_headroom(traces)),
        marks=list(intervention_marks(scenario, days)),
    )
    notes = [*result.notes, *run.notes]
    return Answer(chart, _verdict(model, result, days), [_table(model, result)], notes)


def _baseline(t: Floats, values: Floats) -> Trace:
    return line(_WITHOUT, t, values, palette.MUTED, dash="dash")


def _with_headroom(traces: list[Trace], least: float = 0) -> tuple[float, float] | None:
    """Return a range that leaves room above the curves for the interventions' labels."""
    values = np.concatenate([[0, least], *(trace["y"] for trace in traces)])
    low, high = np.nanmin(values), np.nanmax(values)
    return (low, 1.2 * high) if high > 0 else None


def _verdict(model: Model, result: Effect, days: float) -> str:
    before, after = result.nothing, result.intervened
    parts: list[str] = []
    for noun, averted, total in (
        ("cases", result.cases_averted, before.cases),
        ("deaths", result.deaths_averted, before.deaths),
    ):
        if averted:
            share = f" ({percent(abs(averted / total))})" if total else ""
            verb = "avert " if averted > 0 else "add "
            verb = "" if parts and parts[0].startswith(verb) else verb
            parts.append(f"{verb}{rounded(abs(averted))} {noun}{share}")
    if not parts and difference(before.peak, after.peak):
        parts.append(f"move the peak from {rounded(before.peak)} to {rounded(after.peak)}")
    what = " and ".join(parts) or "change neither the totals nor the peak"
    text = f"By {time_name(model, days)} the interventions {what}."
    if added := result.added_quarantine_days:
        more = "more" if added > 0 else "fewer"
        text += f" They mean {rounded(abs(added))} {more} {_person_time(model)} in quarantine."
    return text


def _person_time(model: Model) -> str:
    return f"person-{time_units(model)}" if time_units(model) else "units of person-time"


def _table(model: Model, result: Effect) -> Table:
    titles = {
        "cases": "Total cases",
        "deaths": "Deaths",
        "peak": "Most infected at once",
        "peak_day": with_unit("Time of that peak", time_units(model)),
        "peak_hospital": "Most in hospital at once",
        "quarantine_days": f"{_person_time(model).capitalize()} in quarantine",
    }
    rows: list[list[Cell]] = [
        [title, before, after, difference(after, before)]
        for field, title in titles.items()
        for before, after in [(getattr(result.nothing, field), getattr(result.intervened, field))]
        if before is not None
    ]
    return Table("Outcomes", ["Outcome", _WITHOUT, "Intervening", "Change"], rows)


def _draw_reproduction(context: Context) -> Answer:
    scenario, model, days = context.scenario, context.model, context.days
    t = times_to_draw(scenario, days)
    periodic = model.period is not None
    if periodic:
        t = np.union1d(t, np.linspace(0, days, _PERIODIC_SAMPLES))
    traces = []
    if scenario.interventions:
        nothing = scenario.without_interventions()
        t = np.union1d(t, times_to_draw(nothing, days))
        traces.append(_baseline(t, effective_reproduction(nothing, t).values))
    result = effective_reproduction(scenario, t)
    traces.append(
        line(_WITH if traces else "Effective R", t, result.values, width=1.2 if periodic else 2.6)
    )
    chart = Chart(
        traces,
        Axis(time_title(model), range=(0, days)),
        Axis("New cases caused by one case", range=_with_headroom(traces, 1)),
        marks=[*intervention_marks(scenario, days), Mark("", 1, axis="y")],
    )
    values = result.values
    text = f"It starts at {rounded(values[0])} and ends at {rounded(values[-1])}."
    if periodic:
        late = values[t >= 0.75 * days]
        low, high = rounded(late.min()), rounded(late.max())
        text = f"In the last quarter of the run it lies between {low} and {high}."
    elif (first := first_fall(scenario, result)) is not None:
        falls = "first falls" if values[0] >= 1 else "rises above 1, and falls back"
        text += f" It {falls} below 1 {moment(model, first)}."
    return Answer(chart, text, notes=result.notes)


EFFECT = Panel("effect", "Against doing nothing", _draw_effect, width="full", options=[SHOW])
EFFECTIVE_R = Panel("effective-r", "Effective reproduction number", _draw_reproduction)
