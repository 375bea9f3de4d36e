"""R as a formula, and a test of an author's own."""

import math
from typing import Any

from dash import html

from components.panels.panel import Answer, Panel, has_infection
from components.state.context import Context
from components.state.link import parameter_key
from components.state.options import Text
from components.ui import controls
from components.ui.formulas import formulas
from components.ui.text import exact, paragraph, percent, rounded, symbol_of
from qcore.analysis.reproduction.formula import ReproductionFormula, reproduction_formula
from qcore.analysis.reproduction.formula_check import FormulaComparison, compare_formula
from qcore.errors import InputError, NotApplicableError
from qcore.formulas.tex import number_tex
from qcore.model import Model

OWN = Text("formula.own")
_MOST_CHANGES, _MOST_NAMES = 6, 40  # in a sentence


def _formula(context: Context) -> Answer:
    try:
        found = reproduction_formula(context.scenario)
    except NotApplicableError as reason:
        return Answer(summary=str(reason))
    model, rows = context.model, _aligned(found.latex_by_route)
    values = [found.value, *(route.value for route in found.routes if found.routes[1:])]
    worked = [f"{row} = {number_tex(x, 4)}" for row, x in zip(rows, values, strict=False)]
    blocks: list[Any] = [formulas("The formula for R", [*worked, *rows[len(worked) :]])]
    if state := _aligned(found.latex_disease_free):
        about = "A star marks a size where nobody is infected."
        about += " These follow from the initial values, and so may R." * found.closed
        blocks.append(
            _folded(
                "The disease-free state",
                formulas("The disease-free state", state),
                paragraph(about),
            )
        )
    document = " \\\\\n".join(f"  {row}" for row in (*rows, *state))
    latex = f"\\begin{{align*}}\n{document}\n\\end{{align*}}"
    blocks += [_source("LaTeX", latex), _source("Python", found.python)]
    return Answer(summary=_summary(model, found), blocks=blocks, notes=found.notes)


def _aligned(lines: list[tuple[str, str]]) -> list[str]:
    return [f"{left} &= {right}" for left, right in lines]


def _folded(title: str, *content: Any) -> html.Details:
    return html.Details([html.Summary(title), *content], className="formula-more")


def _source(language: str, text: str) -> html.Details:
    return _folded(f"In {language}", html.Pre(html.Code(text), className="scrolls", tabIndex=0))


def _summary(model: Model, found: ReproductionFormula) -> str:
    checked = (
        f"The formula gives the computed {model.reproduction_symbol} = {rounded(found.value)}."
    )
    routes = found.routes
    if not routes[1:] or not found.value:
        return checked
    if routes[0].target:
        return f"{checked} Each term counts the cases of one kind that a case of one kind causes."
    most = max(routes, key=lambda route: route.value)
    return (
        f"{checked} It has a term for each compartment that infects. The largest, "
        f"{percent(most.value / found.value, 2)}, is that of {model.quantity(most.source).title}."
    )


def _own(context: Context) -> Answer:
    model, text = context.model, (context[OWN] or "").strip()
    box = controls.box(
        OWN.key, "Your formula for R", placeholder="beta / k; k = gamma + mu", numeric=False
    )
    names = ", ".join([*model.outline.parameters][:_MOST_NAMES])
    hint = html.P(
        ["Write it in ", html.Code(names), ". A compartment stands for its disease-free size."],
        className="invitation",
    )
    blocks: list[Any] = [html.Div([box, hint], className="own-formula")]
    if not text:
        return Answer(blocks=blocks)
    try:
        found = compare_formula(context.scenario, text)
    except InputError as error:  # the box must stay, to be mended
        return Answer(blocks=blocks, notes=[str(error)[0].upper() + str(error)[1:]])
    blocks.append(html.Div(paragraph(_judgement(model, found)), id="formula-judgement"))
    if found.changes:
        changes = {parameter_key(name): exact(value) for name, value in found.changes.items()}
        blocks.append(controls.row(controls.button("Set these values", changes)))
    return Answer(blocks=blocks)


def _judgement(model: Model, found: FormulaComparison) -> str:
    R = model.reproduction_symbol
    if found.agrees:
        return (
            f"It agrees with the computed {R} to six digits at all {found.trials} sets of values "
            "that were tried."
        )
    yours = f"gives {found.formula:.7g}" if math.isfinite(found.formula) else "has no value"
    differ = f"yours {yours}, and the computed {R} is {found.computed:.7g}."
    if not found.changes:
        return f"They differ at the current values: {differ}"
    changes = [f"{symbol_of(model.parameters[k])} = {exact(x)}" for k, x in found.changes.items()]
    listed = ", ".join(changes[:_MOST_CHANGES]) + " and other changes" * (
        len(changes) > _MOST_CHANGES
    )
    return f"They agree at the current values, but not at {listed}: {differ}"


FORMULA = Panel(
    "r-formula", "R as a formula", _formula, plot=False, width="two-thirds", applies=has_infection
)
OWN_FORMULA = Panel(
    "own-formula",
    "Test your own formula",
    _own,
    plot=False,
    width="third",
    reads=[OWN],
    applies=has_infection,
)
