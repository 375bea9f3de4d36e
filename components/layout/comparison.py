"""The page that compares the papers' models. assets/js/comparison.mjs moves along its plot."""

from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import urlencode

import dash
import numpy as np
from dash import dcc, html

from components.layout.shell import page_link
from components.state import link
from components.ui import palette
from components.ui.chart import Axis, Chart, Mark, line
from components.ui.controls import attributes
from components.ui.figure import figure
from components.ui.text import lowered_digits, percent, rounded, rounded_apart, symbol_of
from qcore.errors import QcoreError
from qcore.papers.comparison import SHARES, QuarantineCurve, quarantine_curve
from qcore.papers.paper import Comparison, Paper, papers
from qcore.wording import enumerated

_PERCENTS = np.rint(100 * SHARES).astype(int)
_FIRST_PERCENT = 50
_R_TICKS = [step * 10.0**power for power in range(-3, 3) for step in (1, 2, 5)]
_QUESTIONS = ("Who is quarantined?", "How is infection counted?", "What can happen?")
_TERMS = attributes(data_terms="")  # for the glossary to mark


@dataclass(frozen=True)
class _Series:
    paper: Paper
    entry: Comparison
    curve: QuarantineCurve
    colour: str
    marker: str

    @property
    def name(self) -> str:
        return self.paper.card.short


@cache
def comparison_page() -> html.Div:
    """Return the plot with its slider and readings, and then the table of facts."""
    entries = [(paper, paper.comparison) for paper in papers().values() if paper.comparison]
    series, failures = [], []
    for k, (paper, entry) in enumerate(entries):
        style = (each[k % len(each)] for each in (palette.SERIES, palette.SYMBOLS))
        try:
            curve = quarantine_curve(paper, entry)
            series.append(_Series(paper, entry, curve, *style))
        except QcoreError as error:
            failures.append(html.P(str(error), className="failure"))
    return html.Div(
        [
            html.H1("The models compared"),
            html.Article(
                [html.H2("How far does R fall as quarantine grows?", **_TERMS), *failures]
                + ([_plot(series), _readings(series), _caption(series)] if series else []),
                className="falls",
            ),
            html.Article([html.H2("How do they differ?"), _facts(entries)], className="facts"),
        ],
        id="page-compare",
        className="comparison prose",
        **attributes(data_page="compare"),
    )


def _plot(series: list[_Series]) -> html.Div:
    every = np.concatenate([[1.0], *(each.curve.reproduction for each in series)])
    span = 0.85 * every[every > 0].min(), 1.15 * every.max()
    still = {"fixedrange": True}
    chart = Chart(
        [
            line(each.name, _PERCENTS, each.curve.reproduction, each.colour, marker=each.marker)
            for each in series
        ],
        Axis("Share quarantined", range=(0, _PERCENTS[-1]), more={**still, "ticksuffix": " %"}),
        Axis("R (log axis)", log=True, range=span, more={**still, "tickvals": _R_TICKS}),
        marks=[Mark("", 1, axis="y", colour=palette.INK)],
        layout={"legend": {"itemclick": False, "itemdoubleclick": False}},
    )
    facts = {
        "figure": figure(chart),
        "first": _FIRST_PERCENT,
        "last": int(_PERCENTS[-1]),
        "models": [_notches(each) for each in series],
    }
    config: Any = {"displayModeBar": False, "showSendToCloud": False, "showTips": False}
    graph = dcc.Graph(id="falls", config=config, responsive=True)
    return html.Div(
        [
            html.Div([graph, html.Div(className="cursor")], className="graph"),
            html.Div(id="share-slider"),
        ],
        className="curves",
        **attributes(data_comparison=facts),
    )


def _notches(series: _Series) -> list[dict[str, Any]]:
    """Return what a model's row reads at each notch of the slider."""
    model, name = series.paper.model, series.entry.rate
    symbol, none = (
        lowered_digits(symbol_of(model.parameters[name])),
        float(series.curve.reproduction[0]),
    )
    page = dash.get_relative_path(f"/{model.id}")
    return [
        {
            "R": R,
            "text": rounded_apart(R, 1, 3),
            "change": _change(R / none - 1),
            "rate": f"{symbol} = {rounded(rate, 3)}",
            "href": f"{page}?"
            + urlencode({"preset": series.entry.preset, link.parameter_key(name): f"{rate:.6g}"}),
        }
        for rate, R in zip(series.curve.rates, series.curve.reproduction.tolist(), strict=True)
    ]


def _change(share: float) -> str:
    return f"{'−' * (share < 0)}{'+' * (share > 0)}{percent(abs(share), 2)}"


def _readings(series: list[_Series]) -> html.Table:
    head = [
        html.Th("Model", scope="col"),
        *(html.Th(title, scope="col", className="number") for title in ("R", "Change")),
        html.Th("Open it at", scope="col"),
    ]
    rows = [
        html.Tr(
            [
                html.Th(
                    [each.name, html.Div(each.entry.share_of, className="hint")],
                    scope="row",
                    style={"borderLeftColor": each.colour},
                ),
                html.Td(className="number R"),
                html.Td(className="number change"),
                html.Td(html.A(className="open")),
            ],
            **attributes(data_model=each.name, data_colour=each.colour),
        )
        for each in series
    ]
    return html.Table([html.Thead(html.Tr(head)), html.Tbody(rows)], className="readings")


def _caption(series: list[_Series]) -> html.Div:
    needed = sorted((s, each.name) for each in series if (s := each.curve.enough) is not None)
    enough = [f"{percent(share)} in {name}" for share, name in needed]
    never = [each.name for each in series if each.curve.enough is None]
    alike = [each.name for each in series if each.curve.proportional]
    findings = (
        ("With these values, R falls by just the share quarantined in {}.", alike),
        ("R is below 1, the dotted line, from {}.", enough),
        (f"In {{}}, even {_PERCENTS[-1]} % is not enough.", never),
    )
    found = [sentence.format(enumerated(items)) for sentence, items in findings if items]
    presets = [
        f"“{each.paper.model.preset(each.entry.preset).label}” for {each.name}" for each in series
    ]
    return html.Div(
        [
            html.P(" ".join(found), className="finding"),
            html.P(
                "Each share is of the people named under the model. It is not a cost: a share of "
                "the healthy is far more people than the same share of the cases. Each model has "
                "its own disease, so compare how far the curves fall, and not how high they start. "
                f"The other values are the presets {enumerated(presets)}.",
                className="hint",
            ),
        ],
        className="words",
        **_TERMS,
    )


def _facts(entries: list[tuple[Paper, Comparison]]) -> html.Table:
    head = [html.Th(title, scope="col") for title in ("Model", *_QUESTIONS)]
    rows = []
    for paper, entry in entries:
        name = page_link(paper.card.short, f"/{paper.model.id}")
        answers = zip(_QUESTIONS, (entry.quarantined, entry.incidence, entry.outcomes), strict=True)
        cells = [
            html.Th([name, html.Div(paper.card.authors, className="hint")], scope="row"),
            *(html.Td(text, **attributes(data_question=asked)) for asked, text in answers),
        ]
        rows.append(html.Tr(cells))
    return html.Table([html.Thead(html.Tr(head)), html.Tbody(rows)], **_TERMS)
