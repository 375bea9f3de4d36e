"""A student's answers: marking one, and the sheet of them all. Only the browser keeps them."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, urlencode, urlsplit

from components.state import link
from components.state.context import Context
from components.state.options import Text
from components.ui.table import Cell, Table
from components.ui.text import parse_number
from components.views.lesson import facts
from components.views.lesson.lesson import Expected, Lesson, Step
from qcore.errors import InputError, NotApplicableError, QcoreError

KEPT = "answers"  # the attachment that assets/js/lesson/homework.mjs fills
GUESS = Text("lesson.guess")
NUMBER = Text("lesson.number")
STUDENT = Text("local.student")

_COLUMNS = (
    *("Name", "Lesson", "Step", "Title", "Question", "Answer", "Expected", "Tolerance", "Unit"),
    *("Result", "Note", "Link"),
)


@dataclass(frozen=True)
class Attempt:
    """An answer as the browser has kept it."""

    query: link.Query  # the page as it was, with the answer in it
    revised: bool  # given or changed after the explanation had been shown


@dataclass(frozen=True)
class Marked:
    """An answer beside the expected one. Either may be missing, and then so is `right`."""

    given: str | float | None
    expected: str | float | None
    right: bool | None


def attempts(context: Context) -> dict[str, Attempt]:
    """Return the kept answers by their steps' keys, without any that storage has damaged."""
    try:
        kept = json.loads(context.attachments.get(KEPT, "{}"))
    except (ValueError, RecursionError):
        return {}
    return {
        key: Attempt(each["query"], each.get("revised") is True)
        for key, each in (kept.items() if isinstance(kept, dict) else ())
        if isinstance(each, dict)
        and isinstance(each.get("query"), dict)
        and all(isinstance(value, str) for value in each["query"].values())
    }


def answer_in(query: link.Query, step: Step) -> str:
    """Return the choice that a link holds for a step, or its number as typed, or nothing."""
    if step.expected:
        return query.get(NUMBER.key, "").strip()
    choices = {str(place): choice for place, choice in enumerate(step.choices, start=1)}
    return choices.get(query.get(GUESS.key, ""), "")


def read_number(typed: str, expected: Expected) -> float:
    """Return a typed answer, which may end in its unit."""
    number = parse_number(typed.removesuffix(expected.unit), "Your answer")
    if number is None or not math.isfinite(number):
        raise InputError(f"Your answer must be a number, such as 12.5, not '{typed[:40]}'.")
    return number


def mark(answer: str, step: Step, context: Context) -> Marked:
    """Compare an answer with the step's own, which is computed for the step's settings."""
    if not step.expected:
        right = step.choices[step.answer - 1] if step.answer else None
        return Marked(answer or None, right, answer == right if answer and right else None)
    with step.source.about("expected"):
        settings = link.read(context.model, step.query)
        value = context.cached(facts.value_of, step.expected.formula, settings)
        if not math.isfinite(value):
            raise NotApplicableError("the expected number is not finite with this step's settings.")
    if not answer:
        return Marked(None, value, None)
    given = read_number(answer, step.expected)
    # An answer at the very edge of the tolerance must not fail by a rounding error.
    margin = step.expected.margin(value) + 1e-9 * abs(value)
    return Marked(given, value, abs(given - value) <= margin)


def sheet(lesson: Lesson, context: Context, address: str) -> Table:
    """Return a row for each step. `address` is the page's, with the fragment that it needs."""
    kept, student = attempts(context), context.query.get(STUDENT.key, "")
    rows = []
    for number, step in enumerate(lesson.steps, start=1):
        row: dict[str, Cell] = {
            "Name": student,
            "Lesson": lesson.title,
            "Step": number,
            "Title": step.title,
            "Question": _question(step, context),
            "Result": "not answered" if step.choices or step.expected else None,
        }
        attempt = kept.get(step.key)
        if attempt and (answer := answer_in(attempt.query, step)):
            row |= _marks(answer, step, context, revised=attempt.revised)
            # The lesson may have gained a step since.
            row["Link"] = _link(address, {**attempt.query, "lesson.step": str(number)})
        rows.append([row.get(column) for column in _COLUMNS])
    return Table(lesson.title, _COLUMNS, rows)


def _question(step: Step, context: Context) -> str:
    try:
        text = context.cached(facts.filled, step.question, link.read(context.model, step.query))
    except QcoreError:
        text = step.question  # the card says why, and the answers are still worth having
    return " ".join(text.split())


def _marks(answer: str, step: Step, context: Context, *, revised: bool) -> Mapping[str, Cell]:
    try:
        marked = mark(answer, step, context)
    except QcoreError as error:
        return {"Answer": answer, "Result": "not marked", "Note": str(error)}
    cells: dict[str, Cell] = {
        "Answer": marked.given,
        "Expected": marked.expected,
        "Result": {True: "right", False: "wrong", None: "not marked"}[marked.right],
        "Note": "Answered after the explanation had been shown." if revised else None,
    }
    if step.expected and isinstance(marked.expected, float):
        cells |= {"Tolerance": step.expected.margin(marked.expected), "Unit": step.expected.unit}
    return cells


def _link(address: str, query: link.Query) -> str:
    written = urlencode(query, safe=":,", errors="replace", quote_via=quote)
    try:
        return urlsplit(address)._replace(query=written).geturl()
    except ValueError:
        raise InputError("The page's address did not arrive whole. Reload the page.") from None
