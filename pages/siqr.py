"""The page of the `siqr` model."""

import dash
from dash import html

from components.layout.workbench import model_page

dash.register_page(__name__, path="/siqr", title="SIQR · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return model_page("siqr", query)
