"""The strip at the top of a model page: R, the count of endemic states, and the verdict."""

import math
from dataclasses import dataclass, field
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui.gauge import Zone, gauge
from components.ui.text import percent, rounded, with_subscripts
from qcore.analysis.long_run.depletion import Depletion
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.long_run.outlook import Outlook, outlook
from qcore.analysis.reproduction.number import ReproductionNumber, reproduction_number
from qcore.errors import QcoreError
from qcore.model import Scenario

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
        reading = _reading(context, scenario)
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
    figures = [
        html.Span([name, value]),
        html.Span(reading.aside, className="hint"),
    ]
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


def _reading(context: Context, scenario: Scenario) -> _Reading:
    periodic = scenario.model.periodic
    found = context.cached(outlook, scenario) if periodic else outlook(scenario)
    one, many = ("orbit", "orbits") if periodic else ("equilibrium", "equilibria")
    counted = f"endemic {one if found.endemic_count == 1 else many}"
    if found.reproduction is None:
        verdict = "The infection persists: the population has no state of rest without it."
        return _Reading(verdict, counted, found.fate, count=found.endemic_count, notes=found.notes)
    R = found.reproduction.value
    if found.depletion and R > 0:
        return _depleting(scenario, found, R, found.depletion)
    zones = (
        Zone(found.fold_reproduction or 1, "dies-out", "dies out"),
        Zone(1, "depends", "depends on the start"),
        Zone(math.inf, "persists", "persists" if found.can_persist else "grows at first"),
    )
    verdict, aside = _verdict(found, R, periodic=periodic), _aside(found.reproduction)
    return _Reading(verdict, counted, found.fate, R, found.endemic_count, aside, zones, found.notes)


def _depleting(scenario: Scenario, found: Outlook, R: float, depletion: Depletion) -> _Reading:
    end, _ = susceptibles_left(scenario)
    left = sum(end[name] for name in scenario.model.susceptible) / sum(scenario.initial.values())
    spared = f"{percent(left)} of people are never infected"
    verdict = f"The outbreak {'grows, then ' if R > 1 else ''}dies out, and {spared}."
    if found.fate == "runs out":
        verdict = "The outbreak is not contained: S runs out, and everyone is infected in the end."
    elif found.fate == "depends on the start":
        here = f"it is contained, and {spared}" if left else "everyone is infected"
        verdict = f"The outcome depends on the start. From this one, {here}."
    zones = (
        Zone(R / max(depletion.from_large_outbreak, 1e-300), "dies-out", "dies out"),
        Zone(R / max(depletion.from_any_outbreak, 1e-300), "depends", "depends on the start"),
        Zone(math.inf, "persists", "S runs out"),
    )
    aside = ["at the outbreak's end: ", html.B(rounded(end.reproduction), id="final-r")]
    count = int(found.fate != "dies out")
    name = f"outcome{'' if count else 's'} with no S left"
    return _Reading(verdict, name, found.fate, R, count, aside, zones, found.notes)


def _aside(reproduction: ReproductionNumber) -> list[Any]:
    if reproduction.time_averaged is None:
        return ["new cases for each case"]
    return ["time-averaged: ", html.B(rounded(reproduction.time_averaged, 5), id="averaged-r")]


def _verdict(found: Outlook, R: float, *, periodic: bool) -> str:
    if found.fate == "dies out" and R > 1:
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


SUMMARY = Panel("summary", "Verdict", _summarise, lane="live", plot=False, width="full")
