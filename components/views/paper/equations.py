"""The panels that typeset a model: its equations, F and V, and its paper's closed forms."""

import math
from functools import lru_cache
from typing import Any

from components.panels.panel import Answer
from components.state.context import Context
from components.ui.formulas import formula_text, formulas, sides_text
from components.ui.table import Table, cell
from components.ui.text import paragraph, symbol_of
from qcore.analysis.reproduction.number import imported_flows, reproduction_number
from qcore.formulas.tex import number_tex
from qcore.io.latex.equations import definitions_tex, equations_tex, matrices_tex
from qcore.model import Model


def equations(context: Context) -> Answer:
    """The differential equations and their definitions."""
    return _equations(context.model)


def matrices(context: Context) -> Answer:
    """The next-generation method's two matrices."""
    return _matrices(context.model)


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


def infections(context: Context) -> Answer:
    """The flows that make up F, and those that make up V."""
    model = context.model
    imports = imported_flows(model)
    rows = [
        (
            name,
            "no: imported, and left out of R"
            if name in imports
            else "yes: in F"
            if name in model.new_infections
            else "no: in V",
            cell(sides_text(model, flow)),
            cell(formula_text(model, flow.rate)),
        )
        for name, flow in model.flows.items()
        if any(map(flow.change, model.infected))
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
    if model.definitions:
        blocks += [paragraph("where"), formulas("The definitions", definitions)]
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
