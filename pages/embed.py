"""The page that shows one plot of any model, to be framed by another site."""

import dash
from dash import html

from components.layout.embed import embedded_page

# Dash passes the variable among the link's keys, so its name is one that no parameter will have.
dash.register_page(
    __name__, path="/embed/siqs", path_template="/embed/<embedded_page_id>", title="Quarantine Lab"
)


def layout(embedded_page_id: object, **query: object) -> html.Div:
    return embedded_page(str(embedded_page_id), query)
