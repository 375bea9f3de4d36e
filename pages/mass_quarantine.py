"""The page of the `mass-quarantine` model."""

import dash
from dash import html

from components.layout.workbench import model_page

dash.register_page(__name__, path="/mass-quarantine", title="Mass quarantine · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return model_page("mass-quarantine", query)
