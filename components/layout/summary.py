"""The strip at the top of a model page: the verdict and R, and the finer figures on request."""

import math
from dataclasses import dataclass, replace
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import parameter_key
from components.ui.controls import button
from components.ui.gauge import Zone, gauge, in_sight
from components.ui.text import exact, percent, rounded, rounded_apart, symbol_of, with_subscripts
from components.ui.verdict import Verdict, beyond_reproduction, is_judged_by_size, verdict
from qcore.analysis.long_run.course import course, lasting_outlook
from qcore.analysis.long_run.outlook import Outlook, dwindling, outlook
from qcore.analysis.reproduction.number import reproduction_number
from qcore.errors import QcoreError
from qcore.model import Model, Scenario
from qcore.wording import counted

_MOST_FOR_QUICK_R = 100  # infected compartments, with seasons; more would hold the curve up


@dataclass(frozen=True)
class Reading:
    """All that the strip shows of one scenario."""

    said: Verdict
    reproduction: float | None = None
    count: int | None = None
    count_name: str = "endemic states"
    attack_rate: float | None = None  # takes the count's place in a closed population
    aside: tuple[str, float] | None = None  # another R, and what it is
    higher: str = ""  # in brief, the effective R where that is above 1 and R is not
    zones: tuple[Zone, ...] = ()
    notes: tuple[str, ...] = ()
    ahead: Outlook | None = None  # the long run of the verdict, where there is one
    closing: tuple[str, ...] = ()  # the death rates that keep a population without births open

    @property
    def verdict(self) -> str:
        return " ".join(filter(None, (self.said.start, self.said.long_run, *self.said.cautions)))

    @property
    def brief(self) -> str:
        return self.said.brief

    @property
    def outcome(self) -> str:
        return self.said.outcome


def reading_of(scenario: Scenario, days: float) -> Reading:
    """Return R, the count and the verdict, or the reason why there are none."""
    if (rates := dwindling(scenario)) is not None:
        reason = (
            "Nobody is born but people still die, so the population dies out even without "
            "infection. There is then no R and no long run."
        )
        return Reading(_undecided(reason), closing=rates)
    try:
        found, ahead = outlook(scenario.without_interventions()), lasting_outlook(scenario)
    except QcoreError as error:
        return Reading(_undecided(f"No verdict. {error}"), _reproduction_alone(scenario))
    try:
        run = course(scenario, days, ahead)
    except QcoreError as error:
        return _figures(scenario, found, _undecided(f"No verdict. {error}"))
    R = found.reproduction.value if found.reproduction else None
    reading = replace(_figures(scenario, found, verdict(run, ahead, days, R)), ahead=ahead)
    if beyond_reproduction(run, R) and run.effective_above_one:
        value, at_start = run.effective_above_one
        when = "at the start" if at_start else "on the way"
        reading = replace(reading, higher=f"but {rounded_apart(value, 1, 3)} {when}")
    if not (found.closed and is_judged_by_size(run, ahead)):
        return reading
    if found.depletion:
        last = run.final_reproduction
        return replace(reading, aside=None if last is None else ("at the outbreak's end: ", last))
    known = run.ending == "ends" or run.attack_rate == 1
    name = "ever infected" if known else "infected so far"
    return replace(reading, count=None, count_name=name, attack_rate=run.attack_rate)


def _undecided(reason: str) -> Verdict:
    return Verdict("", reason, (), "unknown", reason, None)


def _reproduction_alone(scenario: Scenario) -> float | None:
    """R may be known even where the search for endemic states fails."""
    try:
        return reproduction_number(scenario).value
    except QcoreError:
        return None


def _figures(scenario: Scenario, found: Outlook, said: Verdict) -> Reading:
    count, kinds = found.endemic_count, ("equilibrium", "equilibria")
    kinds = ("orbit", "orbits") if scenario.model.periodic else kinds
    reading = Reading(said, None, count, f"endemic {kinds[count != 1]}", notes=found.notes)
    if scenario.interventions:
        note = "R, the gauge and the equilibria are those without interventions."
        reading = replace(reading, notes=(*found.notes, note))
    if found.reproduction is None:
        return reading
    R = found.reproduction.value
    if (averaged := found.reproduction.time_averaged) is not None:
        reading = replace(reading, aside=("time-averaged: ", averaged))
    if found.depletion:
        count = int(found.fate != "dies out")
        reading = replace(
            reading, count=count, count_name=f"outcome{'' if count else 's'} where all are infected"
        )
    return replace(reading, reproduction=R, zones=in_sight(_zones(found, R), R))


def _zones(found: Outlook, R: float) -> tuple[Zone, ...]:
    if found.depletion and R > 0:
        large, small = found.depletion.from_large_outbreak, found.depletion.from_any_outbreak
        some = R / max(large, 1e-300)
        if some > 1:  # an outbreak that grows is never green, even if it leaves some people out
            return (
                Zone(1, "dies-out", "fades"),
                Zone(some, "depends", "grows, then ends"),
                Zone(math.inf, "persists", "may hit all"),
            )
        return (
            Zone(some, "dies-out", "some escape"),
            Zone(R / max(small, 1e-300), "depends", "depends"),
            Zone(math.inf, "persists", "none escape"),
        )
    if found.closed:
        return Zone(1, "dies-out", "a few cases fade"), Zone(math.inf, "persists", "they grow")
    return (
        Zone(found.fold_reproduction or 1, "dies-out", "dies out"),
        Zone(1, "depends", "depends on the start"),
        Zone(math.inf, "persists", "persists"),
    )


def _summarise(context: Context) -> Answer:
    if context.model.periodic:  # its orbits take long enough to be worth sharing
        reading = context.cached(reading_of, context.scenario, context.days)
    else:
        reading = reading_of(context.scenario, context.days)
    return Answer(blocks=[_strip(reading, context.scenario)])


def _stand_in(context: Context) -> Answer:
    slow = context.model.periodic and len(context.model.infected) > _MOST_FOR_QUICK_R
    R = None if slow else _reproduction_alone(context.scenario.without_interventions())
    reading = Reading(_undecided("Working out the verdict…"), R)
    return Answer(blocks=[_strip(reading, context.scenario)])


def _strip(reading: Reading, scenario: Scenario) -> html.Div:
    R, said = reading.reproduction, reading.said
    value = html.Span(reproduction_text(R, 3), id="reproduction-rounded", className="figure-value")
    meaning = "without interventions" if scenario.interventions else "new cases per case"
    hint = html.Span(meaning, className="hint")
    if reading.higher:
        hint = html.Span(reading.higher, className="hint higher")
    figures: list[Any] = [html.Span(["R = ", value]), " ", hint]
    dial = gauge(R, reading.zones) if R is not None and reading.zones else None
    words: list[Any] = [
        html.Strong(said.start),
        f" {said.long_run} ",
        _offer_to_close(reading, scenario.model),
    ]
    if said.cautions:  # in sight where the screen has room for it
        words.append(html.Span(with_subscripts(said.cautions[-1]), className="caution"))
    count = html.B("–" if reading.count is None else str(reading.count), id="endemic-count")
    if reading.attack_rate is not None:
        count = html.B(percent(reading.attack_rate, 2), id="attack-rate")
    return html.Div(
        [
            html.P(words, id="verdict", className=f"outcome-{reading.outcome}"),
            html.Div([html.Div(figures, className="figures"), dial], className="dial"),
            _details(reading, scenario.model),
            html.Div([count, reading.count_name], className="count"),
        ],
        className="summary",
    )


def _offer_to_close(reading: Reading, model: Model) -> html.Button | None:
    if not reading.closing:
        return None
    symbols = " and ".join(symbol_of(model.parameters[name]) for name in reading.closing)
    zeros = dict.fromkeys(map(parameter_key, reading.closing), "0")
    return button(with_subscripts(f"Set deaths ({symbols}) to 0 too"), zeros)


def _details(reading: Reading, model: Model) -> html.Details:
    """Return the fold with the paper's symbol, the fifth digits and the cautions."""
    R = html.B(reproduction_text(reading.reproduction), id="reproduction-number")
    figures = [html.Div([*with_subscripts(f"{model.reproduction_symbol} = "), R])]
    if reading.aside:
        about, other = reading.aside
        figures.append(
            html.Div([about, html.B(rounded(other, 5), id="other-r")], className="aside")
        )

    cautions = [*reading.said.cautions, *reading.notes]
    words = with_subscripts(" ".join([*cautions, ""]))
    if span := reading.said.span:
        words.append(button("Show the whole run", {"days": exact(span)}))
    badge = html.Span(counted(len(cautions), "notes"), className="badge") if cautions else None
    body = html.Div([html.Div(figures, className="row"), html.P(words, id="cautions")])
    return html.Details([html.Summary(["Details ", badge]), body])


def reproduction_text(R: float | None, digits: int = 5) -> str:
    """Return so many digits of R, or as many as it takes to show on which side of 1 it lies."""
    if R is None:
        return "–"
    if 10 ** (digits - 1) <= R < 1e6:
        return f"{R:.0f}"
    needed = 1 + (digits > 3) - math.floor(math.log10(abs(R - 1) or 1))
    return f"{R:#.{min(max(digits, needed), 10)}g}".removesuffix(".")


SUMMARY = Panel(
    "summary", "Verdict", _summarise, lane="live", plot=False, width="full", stand_in=_stand_in
)
