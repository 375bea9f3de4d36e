"""What surrounds every page."""

from pathlib import Path
from typing import Any

import dash
from dash import dcc, html

from components.layout.glossary import glossary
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
# Modules run only once the page is parsed, and ours must be listening before Dash draws.
RENDERER = 'addEventListener("DOMContentLoaded", () => new DashRenderer());'


def scripts(folder: Path, address: str) -> list[str | dict[str, Any]]:
    """Return the entry module, and after it the plain scripts, which use its `qlab`."""
    plain = sorted(file.name for file in folder.glob("*.js"))
    return [
        {"src": f"{address}main.mjs", "type": "module"},
        *({"src": address + name, "defer": "defer"} for name in plain),
    ]


def page_link(label: str, path: str, class_name: str | None = None) -> dcc.Link:
    """Return a link within the app, which holds behind a path prefix too."""
    return dcc.Link(label, href=dash.get_relative_path(path), className=class_name)


def shell() -> html.Div:
    """Return the header, and the place where the router puts a page."""
    links = [page_link(paper.card.short, f"/{name}") for name, paper in papers().items()]
    links += [
        page_link("Your model", "/custom"),
        page_link("Compare", "/compare"),
        page_link("Manual", "/manual"),
    ]
    header = [
        page_link("Quarantine Lab", "/", "brand"),
        action("Menu", "menu"),
        html.Nav(links, className="scrolls", **attributes(aria_label="Pages")),
        html.Div([action("Dark", "theme"), action("Projector", "projector")], className="row"),
    ]
    return html.Div(
        [
            html.Header(header, className="top"),
            html.Main([html.Div(id="notice", role="alert"), dash.page_container]),
            glossary(),
        ]
    )
