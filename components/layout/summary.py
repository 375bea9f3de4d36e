"""The strip at the top of a model page: R, the count of endemic states, and the verdict."""

import math
from dataclasses import dataclass, replace
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.state.link import parameter_key
from components.ui.controls import button
from components.ui.gauge import Zone, gauge
from components.ui.text import exact, percent, rounded, symbol_of, with_subscripts
from components.ui.verdict import Verdict, is_judged_by_size, verdict
from qcore.analysis.long_run.course import course, lasting_outlook
from qcore.analysis.long_run.outlook import Outlook, dwindling, outlook
from qcore.analysis.reproduction.number import reproduction_number
from qcore.errors import QcoreError
from qcore.model import Model, Scenario


@dataclass(frozen=True)
class Reading:
    """All that the strip shows of one scenario."""

    said: Verdict
    reproduction: float | None = None
    count: int | None = None
    count_name: str = "endemic states"
    attack_rate: float | None = None  # takes the count's place in a closed population
    aside: tuple[str, float | None] = ("new cases for each case", None)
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
    if not (found.closed and is_judged_by_size(run, ahead)):
        return reading
    if found.depletion:
        return replace(reading, aside=("at the outbreak's end: ", run.final_reproduction))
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
        note = "The gauge and the equilibria are those without interventions."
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
    return replace(reading, reproduction=R, zones=_zones(found, R))


def _zones(found: Outlook, R: float) -> tuple[Zone, ...]:
    if found.depletion and R > 0:
        large, small = found.depletion.from_large_outbreak, found.depletion.from_any_outbreak
        some = R / max(large, 1e-300)
        if some > 1:  # an outbreak that grows is never green, even if it leaves some people out
            return (
                Zone(1, "dies-out", "fades"),
                Zone(some, "depends", "grows; some escape"),
                Zone(math.inf, "persists", "can reach all"),
            )
        return (
            Zone(some, "dies-out", "some escape"),
            Zone(R / max(small, 1e-300), "depends", "the start decides"),
            Zone(math.inf, "persists", "nobody escapes"),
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
    return Answer(blocks=[_strip(reading, context.model)], notes=reading.notes)


def _stand_in(context: Context) -> Answer:
    R = _reproduction_alone(context.scenario.without_interventions())
    reading = Reading(_undecided("Working out the verdict…"), R)
    return Answer(blocks=[_strip(reading, context.model)])


def _strip(reading: Reading, model: Model) -> html.Div:
    R, (about, aside) = reading.reproduction, reading.aside
    value = html.Span(reproduction_text(R), id="reproduction-number", className="figure-value")
    name = html.Span(with_subscripts(f"{model.reproduction_symbol} = "), className="figure-name")
    beside: list[Any] = (
        [about] if aside is None else [about, html.B(rounded(aside, 5), id="other-r")]
    )
    figures = [html.Span([name, value]), html.Span(beside, className="hint")]
    dial = gauge(R, reading.zones) if R is not None and reading.zones else None
    count = "–" if reading.count is None else str(reading.count)
    figure = html.Span(count, id="endemic-count", className="figure-value")
    if reading.attack_rate is not None:
        figure = html.Span(
            percent(reading.attack_rate, 2), id="attack-rate", className="figure-value"
        )
    return html.Div(
        [
            html.Div([html.Div(figures, className="figures"), dial]),
            html.Div([figure, reading.count_name], className="count"),
            html.P(_words(reading, model), id="verdict", className=f"outcome-{reading.outcome}"),
        ],
        className="summary",
    )


def _words(reading: Reading, model: Model) -> list[Any]:
    said, offers = reading.said, []
    if said.span:
        offers.append(button("Show the whole run", {"days": exact(said.span)}))
    if reading.closing:
        symbols = " and ".join(symbol_of(model.parameters[name]) for name in reading.closing)
        zeros = dict.fromkeys(map(parameter_key, reading.closing), "0")
        offers.append(button(with_subscripts(f"Set deaths ({symbols}) to 0 too"), zeros))
    cautions = [*with_subscripts(" ".join(["", *said.cautions, ""])), *offers]
    more = html.Span(cautions, className="cautions") if said.cautions or offers else None
    return [html.Strong(said.start), f" {said.long_run}", more]


def reproduction_text(R: float | None) -> str:
    """Five digits, or as many as it takes to show on which side of 1 it lies."""
    if R is None:
        return "–"
    digits = min(max(5, 2 - math.floor(math.log10(abs(R - 1) or 1))), 10)
    return f"{R:#.{digits}g}".removesuffix(".")


SUMMARY = Panel(
    "summary", "Verdict", _summarise, lane="live", plot=False, width="full", stand_in=_stand_in
)
