"""Find a page's lessons: the one opened in this tab, the lecturer's folder, and our own."""

import os
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from components.panel import File
from components.views.lesson.lesson import MAX_CHARACTERS, Lesson, page_of, parse_lesson
from qcore.errors import QcoreError
from qcore.io.model_file import decode
from qcore.model import Model

MAX_BYTES = 4 * MAX_CHARACTERS
MAX_FILES = 200
OPENED, OURS = "opened", "tour"  # names in a link; a folder's lesson goes by its file name

_SUFFIXES = (".toml", ".txt")


@dataclass
class Shelf:
    """Lessons by their names in a link, and why any file could not be read."""

    lessons: dict[str, Lesson] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)


def shelf_for(model: Model, opened: File | None = None) -> Shelf:
    """Return the lessons for a model. A link only picks among them, and never names a path."""
    shelf = Shelf()
    if opened:
        try:
            shelf.lessons[OPENED] = parse_lesson(decode(opened.content), model)
        except QcoreError as error:
            shelf.problems[OPENED] = f"{opened.name[:80]}: {error}"
    for path in _folder(shelf):
        try:
            text = _text(path)
            if page_of(text) == (model.id or "custom"):
                shelf.lessons[path.name] = parse_lesson(text, model)
        except OSError as error:
            shelf.problems[path.name] = f"{path.name} cannot be read: {error.strerror}."
        except QcoreError as error:
            shelf.problems[path.name] = f"{path.name}: {error}"
    if model.id:
        shelf.lessons[OURS] = parse_lesson(our_text(model), model)
    return shelf


def our_text(model: Model) -> str:
    """Return the file of a built-in model's own lesson, or nothing for any other model."""
    return _text(Path(__file__).parent / "lessons" / f"{model.id}.toml") if model.id else ""


def _folder(shelf: Shelf) -> list[Path]:
    if not (folder := os.environ.get("QLAB_LESSON_DIR")):
        return []
    try:
        paths = sorted(
            path
            for path in Path(folder).expanduser().iterdir()
            if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~" and path.is_file()
        )
    except OSError as error:
        shelf.problems[""] = (
            f"The folder that QLAB_LESSON_DIR names cannot be read: {error.strerror}."
        )
        return []
    if len(paths) > MAX_FILES:
        shelf.problems[""] = f"Only the first {MAX_FILES} files in QLAB_LESSON_DIR are read."
    return paths[:MAX_FILES]


def _text(path: Path) -> str:
    status = path.stat()
    return _text_as_of(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=MAX_FILES + 8)
def _text_as_of(path: Path, *version: int) -> str:
    """Read a file once for each `version`, so that an edit shows with no restart."""
    with path.open("rb") as file:
        return decode(file.read(MAX_BYTES + 1))
