"""What surrounds every page."""

import dash
from dash import dcc, html

from components.ui.controls import action, attributes
from qcore.papers.paper import papers

INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>{%css%}<link rel="icon" href="data:,"></head>
<body>
<noscript>Quarantine Lab needs JavaScript.</noscript>
{%app_entry%}
<footer>{%config%}{%scripts%}{%renderer%}</footer>
</body>
</html>"""


def page_link(label: str, path: str, class_name: str | None = None) -> dcc.Link:
    """Return a link within the app, which holds behind a path prefix too."""
    return dcc.Link(label, href=dash.get_relative_path(path), className=class_name)


def shell() -> html.Div:
    """Return the header, and the place where the router puts a page."""
    links = [page_link(paper.card.short, f"/{name}") for name, paper in papers().items()]
    header = [
        page_link("Quarantine Lab", "/", "brand"),
        html.Nav([*links, page_link("Your model", "/custom")], **attributes(aria_label="Models")),
        html.Div([action("Dark", "theme"), action("Projector", "projector")], className="row"),
    ]
    return html.Div(
        [
            html.Header(header, className="top"),
            html.Main([html.Div(id="notice", role="alert"), dash.page_container]),
        ]
    )
