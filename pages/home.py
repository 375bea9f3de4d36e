"""The home page: what this is, a first lesson, and a card for each model."""

from functools import cache
from urllib.parse import quote

import dash
import numpy as np
from dash import html

from components.layout.shell import page_link
from components.ui.palette import colour_of
from components.views.lesson.card import STEP
from components.views.lesson.lesson import our_text, parse_lesson
from qcore.analysis.runs.simulation import simulate
from qcore.io.library import starter_text
from qcore.io.links.address import custom_link
from qcore.io.model_file.reader import parse_model
from qcore.model import Model
from qcore.papers.paper import Card, papers

dash.register_page(__name__, path="/", title="Quarantine Lab")
_WIDTH, _HEIGHT, _POINTS = 340, 76, 481


def layout(**_query: object) -> html.Div:
    return html.Div(
        [
            html.H1("What does quarantine do to an epidemic?"),
            html.P(
                "Here are published models, solved as you move their sliders. See whether an "
                "outbreak dies out or persists, where the threshold lies, and how much quarantine "
                "it takes. Then check the paper, fit your own case counts, or change the model."
            ),
            _first_lesson(),
            html.P(
                [
                    "Or ",
                    page_link("compare the five models", "/compare"),
                    ", read ",
                    page_link("the manual", "/manual"),
                    ", or go straight to a model:",
                ]
            ),
            html.Div(
                [*(_card(paper.model, paper.card) for paper in papers().values()), _own_card()],
                className="cards",
            ),
        ],
        className="home",
    )


@cache
def _first_lesson() -> html.Section:
    model = parse_model(starter_text("seir-quarantine"))
    lesson = parse_lesson(our_text(model), model)
    link = custom_link(model.text, {"view": "lesson", STEP.key: "1", **lesson.steps[0].start})
    words = [
        html.H2(f"New to this? {lesson.title}, in {len(lesson.steps)} steps"),
        html.P(lesson.introduction),
    ]
    start = page_link("Start the first lesson", link, "button primary")
    return html.Section([html.Div(words), start], className="first-lesson")


def _card(model: Model, entry: Card) -> html.Article:
    link = (
        f"/{model.id}?preset={entry.preset}{'&series.log=1' if entry.log else ''}{entry.baseline}"
    )
    return html.Article(
        [
            html.H2(page_link(model.name, f"/{model.id}")),
            html.P(entry.authors, className="hint"),
            html.P(entry.question, className="question"),
            html.Img(src=_sketch(model, entry.preset, log=entry.log), alt="", className="sketch"),
            page_link(entry.invitation, link, "button primary"),
        ]
    )


def _own_card() -> html.Article:
    return html.Article(
        [
            html.H2(page_link("Your own model", "/custom")),
            html.P("A few lines of text, or an SBML file", className="hint"),
            html.P(
                "What if you add vaccination? Write down the flows, and get the same sliders, "
                "thresholds and plots with no code.",
                className="question",
            ),
            page_link("Open the editor", "/custom", "button"),
        ]
    )


@cache
def _sketch(model: Model, preset: str, *, log: bool) -> str:
    """Return the address of an image of a preset's infected compartments."""
    run = simulate(model.scenario(preset), np.linspace(0, model.preset(preset).days, _POINTS))
    heights = {name: np.log1p(run[name]) if log else run[name] for name in model.infected}
    top = max(each.max() for each in heights.values())
    x = np.linspace(1, _WIDTH - 1, _POINTS)
    curves = []
    for name in model.infected:
        y = (_HEIGHT - 2) - (_HEIGHT - 4) * heights[name] / top
        path = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
        curves.append(f'<polyline points="{path}" stroke="{colour_of(model, name)}"/>')
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" fill="none" '
        f'stroke-width="2" stroke-linejoin="round">{"".join(curves)}</svg>'
    )
