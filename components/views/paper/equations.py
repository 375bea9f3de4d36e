"""The panels that typeset a model: its equations, F and V, and its paper's closed forms."""

import math
from functools import lru_cache
from typing import Any

from components.panel import Answer, Context
from components.prose import cell, formulas, paragraph
from components.table import Table
from components.text import rounded, symbol_of
from components.views.flows.captions import formula_text, sides_text
from qcore.analysis.reproduction import reproduction_number
from qcore.engine.system import system_of
from qcore.io.equations import definitions_tex, equations_tex, matrices_tex
from qcore.io.notation import number_tex
from qcore.model import Model
from qcore.papers import safi_gumel
from qcore.papers.paper import paper_of
from qcore.papers.review import require_positive_rates


def equations(context: Context) -> Answer:
    """The differential equations and their definitions."""
    return _equations(context.model)


def matrices(context: Context) -> Answer:
    """The next-generation method's two matrices."""
    return _matrices(context.model)


def reproduction(context: Context) -> Answer:
    """The paper's formula for R, with today's numbers."""
    scenario, paper = context.scenario, paper_of(context.model.id)
    name, *parts = paper.reproduction
    blocks = [
        paragraph(paper.about_reproduction),
        formulas("The formula, with today's numbers", paper.substituted(scenario, name)),
        formulas("The terms of the formula", paper.worked(scenario, parts)),
    ]
    if context.model.period is not None:
        R = number_tex(reproduction_number(scenario).value, digits=7)
        ratio = rf"\rho\left(W(\omega, R_0)\right) &= 1 \quad\text{{at}}\quad R_0 = {R}"
        blocks.insert(1, formulas("The periodic reproduction ratio", [ratio]))
    undefined = math.isnan(paper.values(scenario)[name])
    notes = ["The formula divides by a rate that is 0 today."] if undefined else []
    return Answer(blocks=blocks, notes=notes)


def quadratic(context: Context) -> Answer:
    """Safi and Gumel's coefficients, and the case of their Theorem 2."""
    scenario, paper = context.scenario, paper_of(context.model.id)
    require_positive_rates(scenario)
    values = paper.values(scenario)
    case, why = safi_gumel.theorem_2(values)
    roots = " and ".join(rounded(force, 5) for force in safi_gumel.forces(values))
    return Answer(
        blocks=[
            paragraph(
                "At an endemic equilibrium the force of infection λ solves "
                "a_0 λ² + a_1 λ + a_2 = 0, the paper's equation (7). U_1 and U_2 are the days that "
                "a case spends mixing, until it is susceptible again or dies."
            ),
            paragraph(
                f"Case {case} of Theorem 2 holds: {why}{f', at λ = {roots}' if roots else ''}.",
                "conclusion",
            ),
            formulas("The coefficients", paper.worked(scenario, safi_gumel.QUADRATIC)),
        ]
    )


def infections(context: Context) -> Answer:
    """The flows that make up F, and those that make up V."""
    model = context.model
    imports = system_of(model).imports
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
        if model.period is None
        else "Both repeat with the period."
    )
    about = (
        f"F holds the new infections and V all other moves, for {order} in that order. "
        f"A star marks a size in the disease-free state. {use}"
    )
    return Answer(blocks=[paragraph(about), *blocks])
