"""The page of the `seasonal` model."""

import dash
from dash import html

from components.layout.workbench import model_page

dash.register_page(__name__, path="/seasonal", title="Seasonal · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return model_page("seasonal", query)
