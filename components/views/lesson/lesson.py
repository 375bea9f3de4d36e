"""Read a lesson file, and find a page's lessons. See docs/lessons.md."""

import hashlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl

from components.state import link
from components.state.context import File
from components.state.sliders import aliases, sliders_of
from components.ui.text import parse_number
from components.views.lesson import facts
from qcore.errors import InputError, QcoreError, suggestion
from qcore.io.library import BUILT_IN, starter_of
from qcore.io.model_file.reader import decode
from qcore.io.model_file.toml_table import Table
from qcore.model import Model

FORMAT_VERSION = 1
MAX_CHARACTERS = 100_000
MAX_STEPS = 40
MAX_CHOICES = 8

_PAGES = (*BUILT_IN, "custom")
# What a pasted address may carry that would take the reader out of the lesson.
_DROPPED = re.compile(r"view$|lesson\.|plots\.")
MAX_BYTES = 4 * MAX_CHARACTERS
MAX_FILES = 200
OPENED, OURS = "opened", "tour"  # names in a link; a folder's lesson goes by its file name

_SUFFIXES = (".toml", ".txt")
_PLOTS = ("series", "diagram")
_STEP_KEYS = (
    *("title", "question", "choices", "answer", "expected", "tolerance", "unit"),
    *("start", "link", "plots", "explanation"),
)


@dataclass(frozen=True)
class Expected:
    """The number that a step asks for, and how near an answer must come."""

    formula: str  # see `facts`
    tolerance: float
    in_percent: bool
    unit: str

    def margin(self, value: float) -> float:
        """Return the tolerance around the computed `value`, in its own unit."""
        return abs(value) * self.tolerance / 100 if self.in_percent else self.tolerance


@dataclass(frozen=True)
class Step:
    """A question, the settings that test it, and what they show."""

    key: str  # under which a browser keeps the answer; another question has another key
    title: str
    question: str
    choices: tuple[str, ...]
    answer: int | None  # counted from 1
    expected: Expected | None
    start: Mapping[str, str]  # the settings while the question is asked
    query: Mapping[str, str]
    plots: tuple[str, ...]  # where there is room for one, the first is shown
    explanation: str
    source: Table  # gives a later error its line


@dataclass(frozen=True)
class Lesson:
    """Steps for one model."""

    title: str
    introduction: str
    steps: tuple[Step, ...]


@lru_cache(maxsize=256)
def page_of(text: str) -> str:
    """Return the page that a lesson is for: a built-in model's id, or "custom"."""
    root = _root(text)
    page = root.string("model", None).strip().lower()
    if page not in _PAGES:
        raise root.error("model", f"there is no model '{page[:40]}'. {suggestion(page, _PAGES)}")
    return page


def parse_lesson(text: str, model: Model) -> Lesson:
    """Return the lesson in `text`, with its settings and its names checked against `model`."""
    if page_of(text) != model.page:
        raise _root(text).error(
            "model", f"this lesson is for the page /{page_of(text)}. Open it there."
        )
    return _parsed(text, model)


@lru_cache(maxsize=32)
def _parsed(text: str, model: Model) -> Lesson:
    root = _root(text)
    steps = root.table("steps")
    if not 0 < len(steps.entries) <= MAX_STEPS:
        raise root.error("steps", f"a lesson has 1 to {MAX_STEPS} steps, such as [steps.first].")
    title, plots = _words(root, "title"), _plots(root)
    before: Mapping[str, str] = _query(root, "link", model)
    found = []
    for name in steps.entries:
        found.append(_step(steps.table(name), model, title, before, plots))
        before = found[-1].query
    return Lesson(title, root.string("introduction"), tuple(found))


def _root(text: str) -> Table:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"A lesson may have at most {MAX_CHARACTERS:,} characters.")
    if not re.search(r"format|steps", text):
        raise InputError(f"This is not a lesson. A lesson begins with format = {FORMAT_VERSION}.")
    # Text pasted from a web page brings no-break spaces, which nobody can see to remove.
    root = Table.parse(re.sub(r"\r\n?", "\n", text).replace("\u00a0", " "))
    if "format" not in root.entries:
        raise InputError(f"Line 1: a lesson begins with format = {FORMAT_VERSION}.")
    if root.number("format") != FORMAT_VERSION:
        raise root.error("format", f"this release reads lessons of format {FORMAT_VERSION}.")
    root.allow_only(("format", "model", "title", "introduction", "link", "plots", "steps"))
    return root


def _step(
    entry: Table, model: Model, lesson: str, before: Mapping[str, str], plots: tuple[str, ...]
) -> Step:
    entry.allow_only(_STEP_KEYS)
    expected = _expected(entry, model)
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
            "answer",
            f"'answer' counts the choices from 1, and there are {len(choices)}."
            + ("" if choices else " To ask for a number, use 'expected'."),
        )
    entry.string("link", None)
    for key in ("question", "explanation"):
        text = _words(entry, key)
        with entry.about(key):
            facts.check(text, model)
    question, query = _words(entry, "question"), _query(entry, "link", model)
    # A number is worked out from the step's own plots; a prediction is made before they show.
    start = query if expected else before
    sets_diagram = any(key.startswith("diagram.") for key in query)
    asked = (model.key, lesson, entry.path, question.split(), choices, sorted(query.items()))
    return Step(
        hashlib.sha256(ascii(asked).encode()).hexdigest()[:16],
        _words(entry, "title"),
        question,
        tuple(choices),
        None if answer is None else int(answer),
        expected,
        _query(entry, "start", model) if "start" in entry.entries else start,
        query,
        _plots(entry) or plots or (_PLOTS[::-1] if sets_diagram else _PLOTS),
        _words(entry, "explanation"),
        entry,
    )


def _expected(entry: Table, model: Model) -> Expected | None:
    if "expected" not in entry.entries:
        for key in ("tolerance", "unit"):
            if key in entry.entries:
                raise entry.error(key, f"'{key}' goes with a number, such as expected = \"R\".")
        return None
    if "choices" in entry.entries or "answer" in entry.entries:
        raise entry.error("expected", "a step has choices or an expected number, but not both.")
    formula = re.sub(r"[{}]", "", entry.formula("expected")).strip()
    given = entry.formula("tolerance").strip() if "tolerance" in entry.entries else "2 %"
    with entry.about("expected"):
        if ":" in formula:
            raise InputError("the expected number is not rounded. Give a 'tolerance' instead.")
        facts.check(f"{{{formula}}}", model)
    with entry.about("tolerance"):
        tolerance = parse_number(given.removeprefix("±").removesuffix("%"), "The tolerance")
        if tolerance is None or not 0 <= tolerance < math.inf:
            raise InputError('give a distance such as 0.05, or a share such as "2 %".')
    return Expected(formula, tolerance, given.endswith("%"), entry.string("unit").strip())


def _plots(table: Table) -> tuple[str, ...]:
    plots = table.entries.get("plots", [])
    if not isinstance(plots, list) or not all(each in _PLOTS for each in plots):
        raise table.error("plots", 'list one plot or both, such as ["diagram", "series"].')
    return tuple(dict.fromkeys(plots))


def _words(table: Table, key: str) -> str:
    if not (text := table.string(key, None).strip()):
        raise table.error(key, f"'{key}' is empty.")
    return text


def _query(table: Table, entry: str, model: Model) -> dict[str, str]:
    """Read a whole address, or only what follows its "?"."""
    address, mark, rest = table.string(entry).strip().partition("#")[0].partition("?")
    if not mark and "=" in address:
        address, rest = "", address
    page = address.rstrip("/").rpartition("/")[2]
    if address and page != model.page:
        raise table.error(
            entry, f"give an address of the page /{model.page}, or settings as a=1&b=2."
        )
    pairs = ((key.strip(), value.strip()) for key, value in parse_qsl(rest, keep_blank_values=True))
    query = {key: value for key, value in pairs if not _DROPPED.match(key)}
    # A page ignores an unknown key, but in a lesson it would be a slider that silently stays put.
    known = ["preset", "days", *model.parameters, *sliders_of(model), *aliases(model)]
    for key in query:
        is_scenarios = "." not in key.partition("[")[0] or key.startswith(("p.", "initial."))
        if is_scenarios and key.removeprefix("p.") not in known:
            raise table.error(entry, f"there is no setting '{key[:80]}'. {suggestion(key, known)}")
    for problem in link.read(model, query).problems.values():
        raise table.error(entry, problem.partition(" Meanwhile")[0])
    return query


@dataclass
class Catalogue:
    """Lessons by their names in a link, and why any file could not be read."""

    lessons: dict[str, Lesson] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)


def lessons_for(model: Model, opened: File | None = None) -> Catalogue:
    """Return the lessons for a model. A link only picks among them, and never names a path."""
    catalogue = Catalogue()
    if opened:
        try:
            catalogue.lessons[OPENED] = parse_lesson(decode(opened.content), model)
        except QcoreError as error:
            catalogue.problems[OPENED] = f"{opened.name[:80] or 'The lesson in this link'}: {error}"
    for path in _folder(catalogue):
        try:
            text = _text(path)
            if page_of(text) == model.page:
                catalogue.lessons[path.name] = parse_lesson(text, model)
        except OSError as error:
            catalogue.problems[path.name] = f"{path.name} cannot be read: {error.strerror}."
        except QcoreError as error:
            catalogue.problems[path.name] = f"{path.name}: {error}"
    if text := our_text(model):
        catalogue.lessons[OURS] = parse_lesson(text, model)
    return catalogue


def our_text(model: Model) -> str:
    """Return our own lesson for a built-in model or an unchanged starter, or else nothing."""
    path = Path(__file__).parent / "lessons" / f"{starter_of(model.text) or model.page}.toml"
    return _text(path) if path.is_file() else ""


def _folder(catalogue: Catalogue) -> list[Path]:
    if not (folder := os.environ.get("QLAB_LESSON_DIR")):
        return []
    try:
        paths = sorted(
            path
            for path in Path(folder).expanduser().iterdir()
            if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~" and path.is_file()
        )
    except OSError as error:
        catalogue.problems[""] = (
            f"The folder that QLAB_LESSON_DIR names cannot be read: {error.strerror}."
        )
        return []
    if len(paths) > MAX_FILES:
        catalogue.problems[""] = f"Only the first {MAX_FILES} files in QLAB_LESSON_DIR are read."
    return paths[:MAX_FILES]


def _text(path: Path) -> str:
    status = path.stat()
    return _text_as_of(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=MAX_FILES + 8)
def _text_as_of(path: Path, *version: int) -> str:
    """Read a file once for each `version`, so that an edit shows with no restart."""
    with path.open("rb") as file:
        return decode(file.read(MAX_BYTES + 1))
