"""Files besides the model's own: draws, equations, the diagram and a QR code."""

import io

import segno

from components.panels.panel import Download
from components.state.context import Context, File
from components.ui.table import Cell, Table, measure_cell, table_csv
from components.views.flows import drawings
from components.views.uncertainty.results import draw_cells, sampled
from qcore.errors import InputError
from qcore.io.latex.document import equations_latex
from qcore.io.remarks import remarks_on

MAX_LINK_LENGTH = 2_000  # a denser code cannot be read from a screen


def _draws(context: Context) -> File:
    found = sampled(context)
    spread, draws = found.spread, found.spread.draws
    results = {f"result.{name}": (name, values) for name, values in spread.measures.items()}
    failures = {"failure": spread.failures}
    if baseline := spread.baseline:
        results |= {f"baseline.{name}": (name, x) for name, x in baseline.measures.items()}
        failures["baseline.failure"] = baseline.failures
    rows: list[list[Cell]] = [
        [
            draws.seed,
            k + 1,
            *draw_cells(spread, k),
            *(measure_cell(context.scenario, name, values[k]) for name, values in results.values()),
            *(reasons.get(k, "") for reasons in failures.values()),
        ]
        for k in range(len(draws))
    ]
    table = Table("", ["seed", "draw", *draws.names, *results, *failures], rows)
    return File(f"{context.model.id or 'model'}-draws.csv", table_csv(table).encode("utf-8-sig"))


def _document(context: Context) -> File:
    text = equations_latex(context.model, remarks_on(context.scenario))
    return File(f"{context.model.id or 'model'}.tex", text.encode())


def _svg(context: Context) -> File:
    (picture,), _ = drawings(context, False)
    # Away from the page there is no theme, so the file brings its own paper.
    on_white = picture.replace("<svg ", '<svg style="color: #1b2430; background: #fff" ', 1)
    return File(f"{context.model.page}-flows.svg", on_white.encode())


def _code(context: Context) -> File:
    link = context.attachments.get("link", "").encode(errors="replace")
    if not 0 < len(link) <= MAX_LINK_LENGTH:
        raise InputError(
            f"This link is too long for a QR code (over {MAX_LINK_LENGTH:,} characters). "
            "Send the link itself, or the model's file from the Export menu."
        )
    image = io.BytesIO()
    segno.make_qr(link).save(image, kind="svg", scale=8, light="white", xmldecl=False)
    return File("link.svg", image.getvalue())


DOWNLOADS = (
    Download("draws", "", _draws),
    Download("latex", "Equations (LaTeX)", _document),
    Download("flows", "Flow diagram (SVG)", _svg),
    Download("qr", "", _code),
)
