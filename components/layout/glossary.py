"""The terms of docs/glossary.md, for assets/js/glossary/ to mark wherever a page has them."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from dash import html

from components.ui.controls import attributes

_FILE = Path(__file__).parents[2] / "docs" / "glossary.md"
_UNMARKED = "## In the manual alone"
_ROW = re.compile(r"^\| (?!Term )(.+) \| (.+) \|$", re.MULTILINE)


@dataclass(frozen=True)
class Term:
    """The ways in which a term is written, and what it means."""

    forms: tuple[str, ...]
    meaning: str


@cache
def terms() -> tuple[Term, ...]:
    """Return the terms that a page marks."""
    text = _FILE.read_text(encoding="utf-8").partition(_UNMARKED)[0]
    return tuple(Term(tuple(forms.split(", ")), meaning) for forms, meaning in _ROW.findall(text))


def glossary() -> html.Div:
    """Return the element that hands the terms to the browser."""
    listed = [(term.forms, term.meaning) for term in terms()]
    return html.Div(id="glossary-terms", hidden=True, **attributes(data_glossary=listed))
