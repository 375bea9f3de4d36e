"""Running text with symbols in it, and displayed formulas."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from components.controls import attributes
from components.table import Shown

_SUBSCRIPT = re.compile(r"(?<=(?<!\w)[^\W_])_([^\W_]{1,4}(?:,[^\W_])?)(?!\w)")


def prose(text: str) -> list[Any]:
    """Return text as page elements, with the subscript of R_q lowered. Nothing else is markup."""
    pieces = _SUBSCRIPT.split(text)
    return [html.Sub(piece) if place % 2 else piece for place, piece in enumerate(pieces) if piece]


def paragraph(text: str, kind: str | None = None) -> html.P:
    """Return text as a paragraph of the class `kind`."""
    return html.P(prose(text), className=kind)


def cell(text: str) -> Shown:
    """Return text as a table's cell."""
    return Shown(prose(text), text)


def formulas(name: str, rows: Sequence[str]) -> html.Div:
    """Return aligned rows of TeX from `qcore.io.notation`. Never pass it a user's own text."""
    body = r" \\[0.7ex] ".join(rows)
    tex = f"$$\n\\begin{{aligned}} {body} \\end{{aligned}}\n$$"
    # Markdown goes on showing a typeset formula after its text changes, unless its id changes too.
    digest = hashlib.sha256(f"{name}{tex}".encode()).hexdigest()[:16]
    return html.Div(
        dcc.Markdown(tex, id=f"formula-{digest}", mathjax=True),
        className="scrolls formulas",
        role="group",
        tabIndex=0,
        **attributes(aria_label=name),
    )
