"""The panels that typeset a model, report on its paper, and put that to the test."""

import math
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl

from dash import html

from components.panels.panel import Answer
from components.state.context import Context
from components.ui import controls
from components.ui.formulas import formula_text, formulas, sides_text
from components.ui.table import Shown, Table, cell
from components.ui.text import paragraph, symbol_of, with_subscripts
from qcore.analysis.groups import without_stages
from qcore.analysis.reproduction.number import reproduction_number
from qcore.analysis.reproduction.who_infects_whom import next_generation_matrix
from qcore.formulas.tex import number_tex
from qcore.io.latex.equations import definitions_tex, equations_tex, matrices_tex, notation_of
from qcore.model import Model
from qcore.model.groups import split
from qcore.papers.paper import Check, Example, Theorem, papers

_MOST_TYPESET = 8  # rows of F and V
_AGREEMENT = {True: "✓ agrees", False: "✗ differs", None: ""}


def equations(context: Context) -> Answer:
    """The differential equations and their definitions."""
    return _equations(context.model)


def matrices(context: Context) -> Answer:
    """The next-generation method's two matrices or, where they are large, their product."""
    model = context.model
    if not model.layout.expanded or model.periodic or len(model.infected) <= _MOST_TYPESET:
        return _matrices(model)
    found = next_generation_matrix(context.scenario)
    names, K = found.entered, found.K
    titles = [symbol_of(model.quantity(name)) for name in names]
    if len(brief := without_stages(model, names)) == len(names):
        titles = [symbol_of(model.quantity(name)) for name in brief]
    rows = [[title, *row] for title, row in zip(titles, K.tolist(), strict=True)]
    about = (
        f"With groups and stages, F and V have {len(model.infected)} rows each. This is F V⁻¹ at "
        "the current values, for the compartments that new infections enter: the cases in each "
        f"row that one case in each column causes. {model.reproduction_symbol} is its spectral "
        "radius."
    )
    table = Table("Who infects whom", ["New cases in", *titles], rows, digits=3)
    return Answer(summary=about, blocks=[table])


def reproduction(context: Context) -> Answer:
    """The paper's formula for R, with the current numbers."""
    scenario, paper = context.scenario, context.paper
    name, *parts = paper.reproduction
    blocks = [
        paragraph(paper.about_reproduction),
        formulas("The formula, with the current numbers", paper.substituted(scenario, name)),
        formulas("The terms of the formula", paper.worked(scenario, parts)),
    ]
    if context.model.periodic:
        R = number_tex(reproduction_number(scenario).value, digits=7)
        ratio = rf"\rho\left(W(\omega, R_0)\right) &= 1 \quad\text{{at}}\quad R_0 = {R}"
        blocks.insert(1, formulas("The periodic reproduction ratio", [ratio]))
    undefined = math.isnan(paper.values(scenario)[name])
    notes = ["The formula divides by a rate that is now 0."] if undefined else []
    return Answer(blocks=blocks, notes=notes)


_ROLES = {
    "infection": "yes: in F",
    "import": "no: imported, and left out of R",
    "other": "no: in V",
}


def infections(context: Context) -> Answer:
    """The flows that make up F, and those that make up V."""
    model = context.model
    parts = [x for x in model.infection.parts if any(map(x.flow.change, model.infected))]
    listed = [(part.flow, part.role, part.rate) for part in parts]
    if model.layout.expanded:  # each as its file writes it, and without the steps between stages
        declared = model.outline.flows
        roles = dict.fromkeys((split(part.flow.name)[0], part.role) for part in parts)
        listed = [(declared[x], role, declared[x].rate) for x, role in roles if x in declared]
    rows = [
        (flow.name, _ROLES[role], cell(sides_text(model, flow)), cell(formula_text(model, rate)))
        for flow, role, rate in listed
    ]
    return Answer(
        summary="This model has no paper here. Its file's new_infections lists the flows that "
        "count in F. By default they are those from an uninfected compartment to an infected one.",
        blocks=[Table("Flows of the infected", ("Flow", "New infection?", "Route", "Rate"), rows)],
    )


@lru_cache(maxsize=32)
def _equations(model: Model) -> Answer:
    changes, definitions = equations_tex(model), definitions_tex(model)
    blocks: list[Any] = [formulas("The differential equations", changes)]
    if definitions:
        blocks += [paragraph("where"), formulas("The definitions", definitions)]
    if notation := notation_of(model):
        blocks.append(paragraph(notation))
    if any(r"\left[" in row for row in (*changes, *definitions)):
        blocks.append(paragraph("A comparison in brackets is 1 while it holds, and 0 otherwise."))
    return Answer(summary="These are typeset from the model file that is solved.", blocks=blocks)


@lru_cache(maxsize=32)
def _matrices(model: Model) -> Answer:
    order = ", ".join(symbol_of(model.compartments[name]) for name in model.infected)
    names = "The matrix F", "The matrix V", "Their definitions"
    blocks = [formulas(name, rows) for name, rows in zip(names, matrices_tex(model), strict=False)]
    use = (
        f"{model.reproduction_symbol} is the spectral radius of F V⁻¹."
        if not model.periodic
        else "Both repeat with the period."
    )
    about = (
        f"F holds the new infections and V all other moves, for {order} in that order. "
        f"A star marks a size in the disease-free state. {use}"
    )
    return Answer(blocks=[paragraph(about), *blocks])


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
