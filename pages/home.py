"""The home page: what this is, and a card for each model."""

import dash
from dash import html

from components.catalogue import CATALOGUE, Entry
from components.shell import page_link
from components.sketch import sketch
from qcore.io.model_file import built_in_model

dash.register_page(__name__, path="/", title="Quarantine Lab")


def layout(**_query: object) -> html.Div:
    return html.Div(
        [
            html.H1("What does quarantine do to an epidemic?"),
            html.P(
                "Here are five published models, solved as you move their sliders. See whether an "
                "outbreak dies out or persists, where the threshold lies, and how much quarantine "
                "it takes. Then check the paper, fit your own case counts, or change the model."
            ),
            html.Div(
                [*(_card(*item) for item in CATALOGUE.items()), _own_card()], className="cards"
            ),
        ],
        className="home",
    )


def _card(model_id: str, entry: Entry) -> html.Article:
    link = (
        f"/{model_id}?preset={entry.preset}{'&series.log=1' if entry.log else ''}{entry.baseline}"
    )
    return html.Article(
        [
            html.H2(page_link(built_in_model(model_id).name, f"/{model_id}")),
            html.P(entry.authors, className="hint"),
            html.P(entry.question, className="question"),
            html.Img(src=sketch(model_id, entry.preset, log=entry.log), alt="", className="sketch"),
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
