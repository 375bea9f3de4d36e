"""The manual: a page for each of its chapters."""

from functools import partial

import dash
from dash import html

from components.layout.manual import Chapter, chapters, manual_page


def _layout(chapter: Chapter, /, **_query: object) -> html.Div:
    return manual_page(chapter)


for each in chapters().values():
    dash.register_page(
        f"{__name__}.{each.file}",
        path=each.path,
        title=f"{each.title} · Quarantine Lab",
        layout=partial(_layout, each),
    )
