"""The panels that report on a paper, and put it to the test."""

from typing import Any
from urllib.parse import parse_qsl

from dash import html

from components.panels.panel import Answer
from components.state.context import Context
from components.ui import controls
from components.ui.table import Shown, Table, cell
from components.ui.text import paragraph, with_subscripts
from qcore.papers.paper import Check, Example, Theorem, papers

_AGREEMENT = {True: "✓ agrees", False: "✗ differs", None: ""}


def about(context: Context) -> Answer:
    """The citation, the question and the findings."""
    paper = context.paper
    citation: list[Any] = [f"{paper.authors}. ", html.Cite(paper.title), ". "]
    citation += [f"{paper.published}. "] if paper.published else []
    if paper.doi:
        citation.append(html.A(f"doi:{paper.doi}", href=f"https://doi.org/{paper.doi}"))
    return Answer(
        blocks=[
            html.P(citation, className="citation"),
            html.H3("It asks"),
            paragraph(paper.question),
            html.H3("It finds"),
            html.Ul([html.Li(with_subscripts(finding)) for finding in paper.findings]),
        ]
    )


def what_applies(context: Context) -> Answer:
    """The paper's results, those that apply first."""
    found = sorted(context.paper.theorems(context.scenario), key=lambda each: not each.applies)
    notes = []
    if not found[0].applies:
        notes.append("None of the paper's results covers the current values.")
    if context.scenario.interventions:
        notes.append("The results take no account of the interventions.")
    return Answer(blocks=[html.Ul(list(map(_theorem, found)), className="theorems")], notes=notes)


def printed(context: Context) -> Answer:
    """The paper's values beside ours, and a button for each of its figures and examples."""
    found = context.cached(_checks, context.paper.model.id)
    rows = [
        (
            cell(each.quantity),
            Shown(each.printed, float(each.printed)) if each.printed else None,
            each.computed,
            Shown(
                html.Span(word, className="differs" if each.agrees is False else "agrees"),
                word[2:],
            ),
            cell(each.remark),
        )
        for each in found
        for word in [_AGREEMENT[each.agrees]]
    ]
    compared = [each.agrees for each in found if each.agrees is not None]
    return Answer(
        summary=f"{sum(compared)} of {len(compared)} values agree to the digits printed. "
        "The general solvers compute them from the equations, for each row's own example.",
        blocks=[
            Table(
                "Values", ("Quantity", "Printed", "Computed", "Verdict", "Remark"), rows, digits=8
            ),
            html.H3("Load a figure or an example"),
            controls.row(*map(_loader, context.paper.examples)),
        ],
    )


def misprints(context: Context) -> Answer:
    """What a reader of the paper should know."""
    entries = [
        html.Div([html.Dt(with_subscripts(each.where)), html.Dd(with_subscripts(each.finding))])
        for each in context.paper.corrections
    ]
    return Answer(
        summary="Every paper has slips. These are listed to save its readers time.",
        blocks=[html.Dl(entries, className="misprints")],
    )


def _theorem(theorem: Theorem) -> html.Li:
    verdict = "✓ Applies" if theorem.applies else "Does not apply"
    return html.Li(
        [
            html.P([html.Strong(f"{theorem.name}. "), *with_subscripts(theorem.statement)]),
            paragraph(f"{verdict}: {theorem.reason}.", "reason"),
        ],
        className="applies" if theorem.applies else None,
    )


def _loader(example: Example) -> html.Button:
    changes: dict[str, str | None] = {"view": None, **dict(parse_qsl(example.link))}
    return controls.button(with_subscripts(example.label), changes, fresh=True)


def _checks(model_id: str) -> tuple[Check, ...]:
    return papers()[model_id].checks()
