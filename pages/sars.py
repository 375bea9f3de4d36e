"""The page of the `sars` model."""

import dash
from dash import html

from components.layout.workbench import model_page

dash.register_page(__name__, path="/sars", title="SARS · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return model_page("sars", query)
