"""The page for a model of the user's own. assets/editor.js finds the model and shows it."""

import dash
from dash import html

from components.layout.editor import editor
from components.layout.workbench import page

dash.register_page(__name__, path="/custom", title="Your model · Quarantine Lab")


def layout(**query: object) -> html.Div:
    return page("custom", above=editor())
