"""Fit the model to a file of case counts."""

from typing import Any

from dash import html

from components.panels.panel import View
from components.state.counts import FILE, MOST_BYTES
from components.ui.controls import action, paste, row, upload
from components.views.fit.counts import COUNTS
from components.views.fit.results import RESULTS
from components.views.fit.setup import SETUP
from qcore.io.cases import MAX_BYTES
from qcore.model import Model

_PRIVACY = (
    f"CSV, TSV or Excel, up to {MOST_BYTES // 2**20} MB ({MAX_BYTES // 10**6} MB unpacked). Your "
    "file stays in this tab. The server reads it for each result and does not keep it, and its "
    "counts never go in a link."
)


def _sources(model: Model) -> Any:
    return html.Div(
        [
            upload(FILE, "Choose or drop a file of case counts", "", MOST_BYTES),
            paste(FILE, "Or paste a table", MOST_BYTES),
            html.Div(
                [
                    row(action("Try a simulated sample", "sample"), action("Clear", "forget")),
                    html.P(_PRIVACY, className="hint"),
                ]
            ),
        ],
        className="case-sources",
    )


_PANELS = (COUNTS, SETUP, RESULTS)
VIEW = View("fit", "Fit", 40, _PANELS, header=_sources, prefixes=("fit.",))
