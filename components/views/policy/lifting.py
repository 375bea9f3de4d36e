"""When can a measure be lifted? The chance and the size of a rebound, against the day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dash import html

from components.panels.interventions import add_button
from components.panels.panel import Answer, Panel
from components.state import link
from components.state.context import Context
from components.state.interventions import WHICH
from components.state.options import Choice, Number, shown_choice
from components.ui import palette
from components.ui.axes import people_axis, time_axis
from components.ui.chart import Axis, Chart, Mark, Trace, band, line
from components.ui.controls import button, menu, row
from components.ui.interventions import described
from components.ui.measures import TIME, measure_text
from components.ui.text import (
    duration,
    headcount,
    moment,
    people,
    percent,
    rounded,
    time_name,
    time_units,
    with_subscripts,
    with_unit,
)
from qcore.analysis.lifting.chance import RISK, ReboundChance, when_to_lift
from qcore.analysis.lifting.measure import Measure, chosen_measure, liftable
from qcore.analysis.lifting.size import ReboundSize, rebound_size
from qcore.analysis.policy.interventions import difference
from qcore.errors import InputError, QcoreError
from qcore.model import Model, Scenario
from qcore.wording import counted

_HARDLY, _WHOLE_PEOPLE = 0.01, 10
_DEFINITION = (
    "A rebound is a chain of infection that takes off after lifting, from somebody who is still "
    "infected or who arrives. Click a plot to set the day."
)
_REASONS = {
    "needless": "the infection cannot grow even without the measure",
    "immunity": "the infection can then no longer grow even without the measure, as with herd "
    "immunity",
    "replaced": "the other measures then keep the infection from growing",
    "tipping": "too few are then infected to keep the epidemic going",
    "elimination": "the infection will probably die out. One new case could still restart it, "
    "with {one}",
    "imports": "cases keep arriving from outside, and enough people are susceptible",
    "waning": "the infection lingers until it can grow again, as when immunity wanes or people "
    "are born",
    "slow": "the infection is shrinking, but {left} are still infected by then. Lengthen the time "
    "span to look further",
    "persists": "the measure has not ended the infection, and {left} are still infected by then",
}


def _counts(model: Model) -> dict[str, str]:
    deaths = {"deaths": "Deaths"} if "deaths" in model.outputs else {}
    return {"cases": "Cases", "peak": "Most infected at once", **deaths}


ACCEPTED = Number("lift.risk", "Accepted risk (%)", 100 * RISK.value, limits=(0.1, 50))
COUNT = Choice("lift.count", "Counted in", _counts)


@dataclass(frozen=True)
class _Subject:
    """The measure that is asked about."""

    measure: Measure
    key: str  # in the link, which lacks it while the measure is only a trial
    text: str

    @property
    def planned(self) -> float | None:
        return self.measure.planned

    def clickable(self, chart: Chart) -> Chart:
        """Return the chart, on which a click sets the day."""
        return replace(chart, click=(self.key, ""), click_also={self.key: self.without_end})

    @property
    def without_end(self) -> str:
        return ":".join([*link.fields_of(self.text)[:4], ""])

    def lifting_on(self, day: float) -> dict[str, str]:
        return {self.key: self.without_end + link.time_text(self.measure.kept, day)}


def _places(context: Context) -> dict[str, int]:
    """Return the place of each intervention that can be lifted, by the number in its key."""
    keys = link.valid_keys(context.query, context.settings)
    return {keys[place].removeprefix("do."): place for place in liftable(context.scenario)}


def _subject(context: Context) -> _Subject:
    scenario, days, places = context.scenario, context.days, _places(context)
    if not places:
        if any(key.startswith("do.") for key in context.settings.problems):
            raise InputError("Mend the faulty intervention above, or remove it.")
        trial = context.cached(chosen_measure, scenario, None, days)
        what = link.fields_of(link.intervention_text(trial.kept.interventions[-1]))[:3]
        text = ":".join([*what, link.time_text(scenario, trial.start), ""])
        (key,) = link.addition(context.query, text)
        return _Subject(trial, key, text)
    number = _number(context, places)
    place = places[number]
    measure = chosen_measure(scenario, place + 1, days)
    return _Subject(measure, f"do.{number}", context.settings.texts[place])


def chosen_number(context: Context) -> int | None:
    """Return the scenario's intervention to lift, counted from 1, or None for a trial."""
    places = _places(context)
    return places[_number(context, places)] + 1 if places else None


def _number(context: Context, places: dict[str, int]) -> str:
    """Return the chosen intervention's number, or the first if that one has been removed."""
    chosen = context[WHICH]
    return chosen if chosen in places else next(iter(places))


def _choose(context: Context) -> Answer:
    scenario, places = context.scenario, _places(context)
    if not places:
        try:
            subject = _subject(context)
        except QcoreError:  # the cards say why
            return Answer(blocks=[row(add_button(context, "Add an intervention", primary=True))])
        trial = described(scenario, subject.measure.kept.interventions[-1])
        words = with_subscripts(f"With no measure to lift yet, this supposes a lockdown: {trial}.")
        return Answer(blocks=[row(html.Span(words), button("Add it", {subject.key: subject.text}))])
    blocks: list[Any] = []
    if len(places) > 1:
        choices = {
            number: described(scenario, scenario.interventions[k]) for number, k in places.items()
        }
        blocks += [menu(WHICH.key, "Lift", choices), html.Span("The others stay as they are.")]
    chosen = scenario.interventions[places[_number(context, places)]]
    if chosen.start_when and (chosen.end_when or math.isfinite(chosen.duration)):
        blocks.append(html.Span("Here the rule comes on once at most, and stays off when lifted."))
    return Answer(blocks=[row(*blocks)] if blocks else [])


def _chart(
    measure: Measure, planned: float | None, traces: list[Trace], y: Axis, *marks: Mark
) -> Chart:
    units, t = time_units(measure.kept.model), traces[-1]["x"]
    title = "Day of lifting" if units == "days" else with_unit("Time of lifting", units)
    if (planned := planned or measure.planned) and t[0] <= planned <= t[-1]:
        marks += (Mark("planned", planned, colour=palette.ACCENT, dash="solid", row=1),)
    x = time_axis(measure.kept, t[0], t[-1], (title, "Date of lifting"))
    return Chart(traces, x, y, marks=marks)


def chance_chart(found: ReboundChance, planned: float | None = None) -> Chart:
    """Return the chance against the day of lifting."""
    traces = [line("Chance of a rebound", found.t, 100 * found.chance, width=2.6, showlegend=False)]
    if found.runs:
        name = f"95 % interval from {found.runs:,} runs"
        traces[:0] = band(name, found.t, 100 * found.low, 100 * found.high, palette.WASH)
    marks = [Mark(percent(found.risk), 100 * found.risk, axis="y", dash="dash")]
    if found.safe_day is not None:
        marks.append(
            Mark("safe", found.safe_day, found.t[-1], palette.faded(palette.DIES_OUT, 0.13))
        )
    y = Axis("Chance of a rebound (%)", range=(0, 108))
    return _chart(found.measure, planned, traces, y, *marks)


def _draw_chance(context: Context) -> Answer:
    scenario, risk, subject = context.scenario, context[ACCEPTED] / 100, _subject(context)
    # Without its end the measure is the same wherever a click has put that, and so is cached.
    kept, number = subject.measure.kept, subject.measure.place + 1
    found = context.cached(when_to_lift, kept, context.days, intervention=number, risk=risk)
    blocks: list[Any] = [html.P(_DEFINITION, className="hint")]
    if (safe := found.safe_day) is not None and safe != subject.planned:
        blocks.insert(0, row(button(f"Lift it {moment(scenario, safe)}", subject.lifting_on(safe))))
    summary = _verdict(scenario, found)
    if (planned := subject.planned) and planned != safe:
        if (chance := found.on(planned)) is not None:
            summary += f" Lifting {moment(scenario, planned)}, as planned, gives {_about(chance)}."
        elif safe is not None and planned > safe:
            summary += f" Lifting {moment(scenario, planned)}, as planned, is later than need be."
    chart = subject.clickable(chance_chart(found, subject.planned))
    return Answer(chart, summary, blocks, [*_doubts(scenario, found), *found.notes])


def _about(chance: float) -> str:
    if chance > 0.995:
        return "a chance of over 99 %"
    return f"a chance of {'under 0.1 %' if chance < 0.001 else percent(chance, 2)}"


def _verdict(scenario: Scenario, found: ReboundChance) -> str:
    risk, last, safe = percent(found.risk), time_name(scenario, found.t[-1]), found.safe_day
    one = found.from_one[found.t.searchsorted(safe or 0)]
    left = headcount(scenario, found.infected[-1], 3)
    why = _REASONS[found.reason].format(one=_about(one), left=left)
    if safe is not None:
        first = time_name(scenario, safe)
        return f"From {first} on, the chance of a rebound is {risk} or less: {why}."
    if (brief := found.t[found.chance <= found.risk]).size:
        return (
            f"The chance of a rebound is {risk} or less on some days, first "
            f"{moment(scenario, brief[0])}, but does not stay so up to {last}: {why}."
        )
    return f"No day up to {last} brings the chance of a rebound down to {risk}: {why}."


def _doubts(scenario: Scenario, found: ReboundChance) -> Iterator[str]:
    """Say so if there were too few runs to place the safe day well."""
    early, late = found.safe_between
    if found.safe_day is None or early is None:
        return
    runs = f"{found.runs:,} stochastic runs"
    if late is None:
        yield f"{runs} are too few to be sure of so small a risk."
    elif late - early > 0.1 * (found.t[-1] - found.t[0]):
        ends = (measure_text(scenario, TIME, each) for each in (early, late))
        yield f"{runs} place the safe day only between {' and '.join(ends)}."


def size_chart(found: ReboundSize, show: str | None = None, planned: float | None = None) -> Chart:
    """Return what follows each day, if the measure is lifted and if it is kept."""
    model, t = found.measure.kept.model, found.t
    count = shown_choice(COUNT, model, show)
    traces = [
        line("Keeping it", t, getattr(found.kept, count), palette.MUTED, dash="dash"),
        line("Lifting it", t, getattr(found.lifted, count), width=2.6),
    ]
    label = f"{_counts(model)[count]} from then on"
    y = people_axis(found.measure.kept, label, people(found.measure.kept), from_zero=True)
    return _chart(found.measure, planned, traces, y)


def _draw_size(context: Context) -> Answer:
    model, days, count, subject = context.model, context.days, context[COUNT], _subject(context)
    kept, number = subject.measure.kept, subject.measure.place + 1
    found = context.cached(rebound_size, kept, days, intervention=number)
    chart, t = subject.clickable(size_chart(found, count, subject.planned)), found.t
    if subject.planned:
        found = rebound_size(kept, days, intervention=number, times=[subject.planned])
    opening = "If the infection comes back, lifting" if _is_a_trace(found) else "Lifting"
    summary = f"{opening} {moment(kept, found.t[0])} {_outcome(found, count)}."
    if not subject.planned:
        last = moment(kept, t[-1])
        summary += f" {last[0].upper()}{last[1:]} it means {_added(found, -1, count)}."
    when = "until the outbreak is over"
    if math.isfinite(found.window):
        when = f"for {duration(model, rounded(found.window))} after lifting"
    about = f"Counted {when}, in the equations, where the least trace of infection can grow back."
    return Answer(chart, summary, [html.P(about, className="hint")])


def _is_a_trace(found: ReboundSize) -> bool:
    """Whether the first day's rebound grows to whole people from less than one."""
    scale = found.measure.kept.scale
    return bool(scale * found.infected[0] < 1 and scale * found.lifted.peak[0] > _WHOLE_PEOPLE)


def _added(found: ReboundSize, k: int, count: str) -> str:
    """Return '820 more cases', or its like."""
    noun = "deaths" if count == "deaths" else "cases"
    added = difference(getattr(found.lifted, noun)[k], getattr(found.kept, noun)[k]) or 0
    scenario = found.measure.kept
    if scenario.scale * abs(added) < _HARDLY:
        return f"{'hardly any' if added else 'no'} more {noun}"
    return counted(headcount(scenario, abs(added), 3), f"{'fewer' if added < 0 else 'more'} {noun}")


def _outcome(found: ReboundSize, count: str) -> str:
    top, other, now = (
        headcount(found.measure.kept, x[0], 3)
        for x in (found.lifted.peak, found.kept.peak, found.infected)
    )
    rise = "does not rise again" if top == now else f"rises from {now} to {top}"
    rise += f" (to {other} if it is kept)" * (other != now)
    return f"means {_added(found, 0, count)} than keeping it, and the number infected {rise}"


MEASURE = Panel("lift-measure", "The measure", _choose, plot=False, width="strip", reads=[WHICH])
CHANCE = Panel(
    "lift-chance", "The chance of a rebound", _draw_chance, options=[ACCEPTED], reads=[WHICH]
)
SIZE = Panel("lift-size", "The size of a rebound", _draw_size, options=[COUNT], reads=[WHICH])
