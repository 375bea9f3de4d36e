"""The strip at the top of a model page: R, the count of endemic states, and the verdict."""

import math
from dataclasses import dataclass, field
from typing import Any

from dash import html

from components.cache import cached
from components.gauge import Zone, gauge
from components.panel import Answer, Context, Panel
from components.text import percent, rounded, with_subscripts
from qcore.analysis.outlook import Outlook, outlook
from qcore.analysis.reproduction import reproduction_number
from qcore.analysis.threshold import ReproductionNumber
from qcore.errors import QcoreError
from qcore.papers import sars
from qcore.scenario import Scenario

_OUTCOMES = {"dies out": "dies-out", "depends on the start": "depends"}


@dataclass(frozen=True)
class _Reading:
    verdict: str
    count_name: str = "endemic states"
    fate: str | None = None
    reproduction: float | None = None
    count: int | None = None
    aside: list[Any] = field(default_factory=list)
    zones: tuple[Zone, ...] = ()
    notes: tuple[str, ...] = ()


def _summarise(context: Context) -> Answer:
    scenario = context.scenario.without_interventions()
    try:
        reading = _of_sars(scenario) if context.model.id == "sars" else _of_any(scenario)
    except QcoreError as error:
        reading = _Reading(f"No verdict. {error}", reproduction=_reproduction_alone(scenario))
    notes = list(reading.notes)
    if context.scenario.interventions:
        notes.append("The gauge, the verdict and the equilibria are those without interventions.")
    return Answer(blocks=[_strip(reading, context.model.reproduction_symbol)], notes=notes)


def _strip(reading: _Reading, symbol: str) -> html.Div:
    R = reading.reproduction
    value = html.Span(_precisely(R), id="reproduction-number", className="figure-value")
    name = html.Span(with_subscripts(f"{symbol} = "), className="figure-name")
    figures = [html.Span([name, value]), html.Span(reading.aside, className="hint")]
    dial = gauge(R, reading.zones) if R is not None and reading.zones else None
    count = "–" if reading.count is None else str(reading.count)
    outcome = _OUTCOMES.get(reading.fate, "persists") if reading.fate else "unknown"
    return html.Div(
        [
            html.Div([html.Div(figures, className="figures"), dial]),
            html.Div(
                [
                    html.Span(count, id="endemic-count", className="figure-value"),
                    reading.count_name,
                ],
                className="count",
            ),
            html.P(reading.verdict, id="verdict", className=f"outcome-{outcome}"),
        ],
        className="summary",
    )


def _precisely(R: float | None) -> str:
    """Five digits, or as many as it takes to show on which side of 1 it lies."""
    if R is None:
        return "–"
    digits = min(max(5, 2 - math.floor(math.log10(abs(R - 1) or 1))), 10)
    return f"{R:#.{digits}g}".removesuffix(".")


def _reproduction_alone(scenario: Scenario) -> float | None:
    """R may be known even where the search for endemic states fails."""
    try:
        return reproduction_number(scenario).value
    except QcoreError:
        return None


def _of_any(scenario: Scenario) -> _Reading:
    periodic = scenario.model.period is not None
    found = (
        cached("outlook", [scenario.key], lambda: outlook(scenario))
        if periodic
        else outlook(scenario)
    )
    one, many = ("orbit", "orbits") if periodic else ("equilibrium", "equilibria")
    zones = (
        Zone(found.fold_reproduction or 1, "dies-out", "dies out"),
        Zone(1, "depends", "depends on the start"),
        Zone(math.inf, "persists", "persists" if found.can_persist else "grows at first"),
    )
    return _Reading(
        _verdict(found, periodic=periodic),
        f"endemic {one if found.endemic_count == 1 else many}",
        found.fate,
        found.reproduction.value,
        found.endemic_count,
        _aside(found.reproduction),
        zones,
        found.notes,
    )


def _aside(reproduction: ReproductionNumber) -> list[Any]:
    if reproduction.time_averaged is None:
        return ["new cases for each case"]
    return ["time-averaged: ", html.B(rounded(reproduction.time_averaged, 5), id="averaged-r")]


def _verdict(found: Outlook, *, periodic: bool) -> str:
    spreads = found.reproduction.value > 1
    if found.fate == "dies out" and spreads:
        return "The outbreak grows, then dies out as it uses up the susceptible."
    if found.fate == "dies out":
        return "The infection dies out: a case causes too few others, and no endemic state exists."
    if found.fate == "depends on the start":
        return (
            "The outcome depends on the start. R is below 1, so a few cases fade, "
            "but a large outbreak can sustain itself."
        )
    if found.oscillates:
        return (
            "The infection persists, in a pattern that does not repeat with every cycle."
            if periodic
            else "The infection persists in recurring waves: its endemic equilibrium is unstable."
        )
    if not found.endemic_count:
        return "The infection persists: it spreads whenever it is rare."
    ending = "rises and falls with the cycle" if periodic else "settles at an endemic level"
    return f"The infection persists: even a few cases spread, and it {ending}."


def _of_sars(scenario: Scenario) -> _Reading:
    found = sars.outlook(scenario)
    R = found.reproduction.value
    zones: tuple[Zone, ...] = (
        Zone(1, "dies-out", "fades at first"),
        Zone(math.inf, "depends", "grows at first"),
    )
    if found.L is not None and found.A2 is not None and found.beta_tilde > 0 and R > 0:
        # R and β̃ are both proportional to β, so the bounds on one give bounds on the other.
        zones = (
            Zone(R * found.L / found.beta_tilde, "dies-out", "dies out"),
            Zone(R * found.A2 / found.beta_tilde, "depends", "depends on the start"),
            Zone(math.inf, "persists", "S runs out"),
        )
    aside = ["at the outbreak's end: ", html.B(rounded(found.final_reproduction), id="final-r")]
    can_run_out = found.fate != "dies out"
    name = "outcome with no S left" if can_run_out else "outcomes with no S left"
    return _Reading(
        _sars_verdict(found), name, found.fate, R, int(can_run_out), aside, zones, found.notes
    )


def _sars_verdict(found: sars.SarsOutlook) -> str:
    spared = f"{percent(found.never_infected)} of people are never infected"
    if found.fate == "runs out":
        return "The outbreak is not contained: S runs out, and everyone is infected in the end."
    if found.fate == "depends on the start":
        today = "everyone is infected" if found.runs_out_today else f"it is contained, and {spared}"
        return f"The outcome depends on the start. From this one, {today}."
    grows = "grows, then " if found.reproduction.value > 1 else ""
    return f"The outbreak {grows}dies out, and {spared}."


SUMMARY = Panel("summary", "Verdict", _summarise, lane="live", plot=False, width="full")
