"""The page of the `siqs` model."""

import dash
from dash import html

from components.layout.workbench import model_page

dash.register_page(__name__, path="/siqs", title="SIQS · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return model_page("siqs", query)
