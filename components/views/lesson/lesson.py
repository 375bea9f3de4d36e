"""Read a lesson file. See docs/lessons.md."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import parse_qsl

from components import link
from components.views.lesson import facts
from qcore.errors import InputError, suggestion
from qcore.io.model_file import BUILT_IN
from qcore.io.toml_table import Table
from qcore.model import Model

FORMAT_VERSION = 1
MAX_CHARACTERS = 100_000
MAX_STEPS = 40
MAX_CHOICES = 8

_PAGES = (*BUILT_IN, "custom")
# What a pasted address may carry that would take the reader out of the lesson.
_DROPPED = re.compile(r"view$|lesson\.|plots\.")


@dataclass(frozen=True)
class Step:
    """A prediction, the settings that test it, and what they show."""

    title: str
    question: str
    choices: tuple[str, ...]
    answer: int | None  # counted from 1
    query: Mapping[str, str]
    explanation: str
    source: Table  # gives a later error its line


@dataclass(frozen=True)
class Lesson:
    """Steps for one model. `query` holds the settings from which they start."""

    title: str
    introduction: str
    query: Mapping[str, str]
    steps: tuple[Step, ...]


@lru_cache(maxsize=256)
def page_of(text: str) -> str:
    """Return the page that a lesson is for: a built-in model's id, or "custom"."""
    root = _root(text)
    page = root.string("model", None)
    if page not in _PAGES:
        raise root.error("model", f"there is no model '{page[:40]}'. {suggestion(page, _PAGES)}")
    return page


@lru_cache(maxsize=32)
def parse_lesson(text: str, model: Model) -> Lesson:
    """Return the lesson in `text`, with its settings and its names checked against `model`."""
    root = _root(text)
    if page_of(text) != (model.id or "custom"):
        raise root.error("model", f"this lesson is for the page /{page_of(text)}. Open it there.")
    steps = root.table("steps")
    if not 0 < len(steps.entries) <= MAX_STEPS:
        raise root.error("steps", f"a lesson has 1 to {MAX_STEPS} steps, such as [steps.first].")
    return Lesson(
        _words(root, "title"),
        root.string("introduction"),
        _query(root, model),
        tuple(_step(steps.table(name), model) for name in steps.entries),
    )


def _root(text: str) -> Table:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"A lesson may have at most {MAX_CHARACTERS:,} characters.")
    # Text pasted from a web page brings no-break spaces, which nobody can see to remove.
    root = Table.parse(re.sub(r"\r\n?", "\n", text).replace("\u00a0", " "))
    if "format" not in root.entries:
        raise InputError(f"Line 1: a lesson begins with format = {FORMAT_VERSION}.")
    if root.number("format") != FORMAT_VERSION:
        raise root.error("format", f"this release reads lessons of format {FORMAT_VERSION}.")
    root.allow_only(("format", "model", "title", "introduction", "link", "steps"))
    return root


def _step(entry: Table, model: Model) -> Step:
    entry.allow_only(("title", "question", "choices", "answer", "link", "explanation"))
    choices = entry.entries.get("choices", [])
    is_list = isinstance(choices, list) and all(isinstance(c, str) and c.strip() for c in choices)
    if not is_list or len(choices) > MAX_CHOICES:
        raise entry.error(
            "choices",
            f'list up to {MAX_CHOICES} choices in quotes, such as ["It fades", "It stays"].',
        )
    answer = entry.number("answer") if "answer" in entry.entries else None
    if answer is not None and answer not in range(1, len(choices) + 1):
        raise entry.error(
            "answer", f"'answer' counts the choices from 1, and there are {len(choices)}."
        )
    entry.string("link", None)
    for key in ("question", "explanation"):
        text = _words(entry, key)
        with entry.about(key):
            facts.check(text, model)
    return Step(
        _words(entry, "title"),
        _words(entry, "question"),
        tuple(choices),
        None if answer is None else int(answer),
        _query(entry, model),
        _words(entry, "explanation"),
        entry,
    )


def _words(table: Table, key: str) -> str:
    if not (text := table.string(key, None).strip()):
        raise table.error(key, f"'{key}' is empty.")
    return text


def _query(table: Table, model: Model) -> dict[str, str]:
    """Read a whole address, or only what follows its "?"."""
    address, mark, rest = table.string("link").strip().partition("#")[0].partition("?")
    if not mark and "=" in address:
        address, rest = "", address
    page = address.rstrip("/").rpartition("/")[2]
    if address and page != (model.id or "custom"):
        raise table.error(
            "link", f"give an address of the page /{model.id or 'custom'}, or settings as a=1&b=2."
        )
    pairs = ((key.strip(), value.strip()) for key, value in parse_qsl(rest, keep_blank_values=True))
    query = {key: value for key, value in pairs if not _DROPPED.match(key)}
    # A page ignores an unknown key, but in a lesson it would be a slider that silently stays put.
    known = ["preset", "days", *model.parameters, *map(link.initial_key, model.compartments)]
    for key in query:
        is_scenarios = "." not in key or key.startswith(("p.", "initial."))
        if is_scenarios and key.removeprefix("p.") not in known:
            raise table.error("link", f"there is no setting '{key[:80]}'. {suggestion(key, known)}")
    for problem in link.read(model, query).problems.values():
        raise table.error("link", problem.partition(" Meanwhile")[0])
    return query
