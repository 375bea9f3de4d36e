"""What an unknown address shows."""

import dash
from dash import html

from components.layout.shell import page_link
from qcore.papers.paper import papers

dash.register_page(__name__, path="/404", title="No such page · Quarantine Lab")


def layout(**_query: object) -> html.Div:
    choices = [
        html.Li([page_link(paper.card.short, f"/{name}"), f": {paper.card.question}"])
        for name, paper in papers().items()
    ]
    return html.Div(
        [
            html.H1("There is no page at this address"),
            html.P("The link may be mistyped or cut short. These are the pages:"),
            html.Ul([*choices, html.Li(page_link("Your own model", "/custom"))]),
            html.P(page_link("Go to the home page", "/")),
        ],
        className="prose",
    )
