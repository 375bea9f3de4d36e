"""README.md and docs/, as pages of the app."""

import base64
import mimetypes
import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dash
from dash import dcc, html
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from components.layout.shell import page_link
from components.ui.controls import attributes

_ROOT = Path(__file__).parents[2]
_FRONT = "README.md"
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Chapter:
    """One file of the manual."""

    file: str  # from the project's root
    path: str  # in the app
    title: str


@cache
def chapters() -> Mapping[str, Chapter]:
    """Return the chapters by their files: the README, then the others by title."""
    found = [
        Chapter(f"docs/{file.name}", f"/manual/{file.stem}", _title_of(file))
        for file in (_ROOT / "docs").glob("*.md")
    ]
    found.sort(key=lambda each: each.title.removeprefix("The ").lower())
    return {each.file: each for each in [Chapter(_FRONT, "/manual", "Manual"), *found]}


def _title_of(file: Path) -> str:
    return file.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ").replace("`", "")


@cache
def manual_page(chapter: Chapter) -> html.Div:
    """Return a chapter, with the way to its sections and to the other chapters."""
    text = (_ROOT / chapter.file).read_text(encoding="utf-8")
    writer = _Writer(chapter)
    body = writer.children(SyntaxTreeNode(_MARKDOWN.parse(text)))
    sections = html.Ul([html.Li(html.A(title, href=f"#{to}")) for to, title in writer.sections])
    entries = [
        html.Li([html.B(each.title), sections], **attributes(aria_current="page"))
        if each == chapter
        else html.Li(page_link(each.title, each.path))
        for each in chapters().values()
    ]
    return html.Div(
        [
            html.A("Contents", href="#manual-contents", className="button"),
            html.Article(body, className="prose"),
            html.Nav(html.Ul(entries), id="manual-contents", **attributes(aria_label="Manual")),
        ],
        id=f"chapter-{Path(chapter.file).stem}",
        className="manual",
    )


class _Writer:
    """Turns one chapter's Markdown into page elements. dcc.Markdown gives a heading no address."""

    def __init__(self, chapter: Chapter) -> None:
        self._folder = posixpath.dirname(chapter.file)
        self._anchors: Counter[str] = Counter()
        self._heading = chapter.title
        self.sections: list[tuple[str, str]] = []  # anchor and title

    def children(self, node: SyntaxTreeNode) -> list[Any]:
        return [element for child in node.children for element in self._elements(child)]

    def _elements(self, node: SyntaxTreeNode) -> Iterator[Any]:
        match node.type:
            case "text" | "softbreak":
                yield _text_of(node)
            case "code_inline":
                yield html.Code(node.content)
            case "fence" | "code_block":
                yield html.Pre(html.Code(node.content), tabIndex=0)
            case "heading":
                yield self._titled(node)
            case "link":
                yield self._link(str(node.attrs["href"]), self.children(node))
            case "image":
                yield html.Img(src=self._image(str(node.attrs["src"])), alt=node.content)
            case "table":
                name = attributes(aria_label=f"Table: {self._heading}")
                table = html.Table(self.children(node))
                yield html.Div(table, className="scrolls", role="group", tabIndex=0, **name)
            case "th" | "td":
                align = str(node.attrs.get("style", "")).removeprefix("text-align:")
                kind = "number" if align == "right" else None
                yield getattr(html, node.tag.capitalize())(self.children(node), className=kind)
            case _ if not node.tag or node.hidden:  # a run of text, or a tight list's paragraph
                yield from self.children(node)
            case _:
                yield getattr(html, node.tag.capitalize())(
                    self.children(node) or None, **node.attrs
                )

    def _titled(self, node: SyntaxTreeNode) -> Any:
        """Return a heading with the anchor that GitHub gives it."""
        self._heading = _text_of(node)
        slug = re.sub(r"[^\w\- ]", "", self._heading.lower()).replace(" ", "-")
        anchor = f"{slug}-{self._anchors[slug]}" if self._anchors[slug] else slug
        self._anchors[slug] += 1
        if node.tag == "h2":
            self.sections.append((anchor, self._heading))
        return getattr(html, node.tag.upper())(self.children(node), id=anchor, tabIndex=-1)

    def _link(self, address: str, label: list[Any]) -> Any:
        parts = urlsplit(address)
        if parts.scheme or not parts.path:
            return html.A(label, href=address)
        chapter = chapters().get(posixpath.normpath(posixpath.join(self._folder, parts.path)))
        if chapter is None:  # a file of the source, which is not served
            return html.Span(label)
        anchor = f"#{parts.fragment}" if parts.fragment else ""
        return dcc.Link(label, href=dash.get_relative_path(chapter.path) + anchor)

    def _image(self, name: str) -> str:
        content = base64.b64encode((_ROOT / self._folder / name).read_bytes()).decode()
        return f"data:{mimetypes.guess_type(name)[0]};base64,{content}"


def _text_of(node: SyntaxTreeNode) -> str:
    if node.type == "softbreak":
        return " "
    return "".join(map(_text_of, node.children)) if node.children else node.content
