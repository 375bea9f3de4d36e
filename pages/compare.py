"""The page that compares the models."""

import dash
from dash import html

from components.layout.comparison import comparison_page

dash.register_page(__name__, path="/compare", title="The models compared · Quarantine Lab")


def layout(**_query: object) -> html.Div:
    return comparison_page()
