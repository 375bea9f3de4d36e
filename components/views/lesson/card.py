"""The lesson's own panel: answer a question, set the sliders with one click, and read why."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dash import html

from components.panels.panel import Answer
from components.state import link
from components.state.context import Context
from components.state.options import Number, Text, Toggle
from components.ui import controls
from components.ui.text import exact, paragraph, with_subscripts
from components.views.lesson import facts, homework
from components.views.lesson.homework import GUESS, NUMBER
from components.views.lesson.lesson import (
    MAX_BYTES,
    MAX_STEPS,
    OPENED,
    OURS,
    Catalogue,
    Expected,
    Lesson,
    Step,
    lessons_for,
)
from qcore.errors import QcoreError
from qcore.model import Model
from qcore.wording import counted

UPLOAD = "lesson"


@dataclass(frozen=True)
class _Name:
    """Which lesson is open. Unlike a `Choice`, it may name one that is not there any more."""

    key: str = "lesson.name"

    def read(self, text: str | None, model: Model) -> str:
        return text or OURS

    def control(self, model: Model) -> None:
        return None


NAME = _Name()
STEP = Number("lesson.step", "The lesson's step", 0, (0, MAX_STEPS), whole=True)
SHOWN = Toggle("lesson.shown", "Show the explanation")
PLOT = Text("lesson.plot")  # the one that the reader has put beside the step
_OTHER_PLOT = {"series": "Show the time series", "diagram": "Show the diagram"}
_UNANSWERED = dict.fromkeys((GUESS.key, NUMBER.key, SHOWN.key, PLOT.key))


def card(context: Context) -> Answer:
    """Return the link's step, or else the list of lessons."""
    catalogue = lessons_for(context.model, context.upload(UPLOAD))
    try:
        name, number, shown = context[NAME], int(context[STEP]), context[SHOWN]
    except QcoreError as error:
        return _contents(catalogue, context, str(error))
    if not number:
        return _contents(catalogue, context)
    if name not in catalogue.lessons:
        missing = f"There is no lesson '{name[:80]}' for this model."
        if name == OPENED:
            missing = "This link is to a lesson in a file. Open that file to go on."
        return _contents(catalogue, context, "" if name in catalogue.problems else missing)
    lesson = catalogue.lessons[name]
    if number > len(lesson.steps):
        return _contents(
            catalogue,
            context,
            f"That lesson has {counted(len(lesson.steps), 'steps')}, not {number}.",
        )
    return _step(context, _Walk(name, lesson), number, shown=shown)


@dataclass(frozen=True)
class _Walk:
    """Makes the buttons that move through a lesson."""

    name: str
    lesson: Lesson

    def to(self, number: int, label: Any, **style: Any) -> html.Button:
        """Return a button to a step's question."""
        place = {**_UNANSWERED, STEP.key: str(number)}
        return self._button(label, self.lesson.steps[number - 1].start, place, **style)

    def run(self, step: Step, label: str, *, primary: bool) -> html.Button:
        """Return the button that sets the sliders for a step, and shows its explanation."""
        return self._button(label, step.query, {SHOWN.key: "1"}, primary=primary)

    def _button(
        self, label: Any, query: link.Query, place: dict[str, str | None], **style: Any
    ) -> html.Button:
        # What one step does to the plots must not carry over to the others.
        every = [each for step in self.lesson.steps for each in (step.start, step.query)]
        undone = dict.fromkeys(key for each in every for key in each if "." in key)
        named = {NAME.key: None if self.name == OURS else self.name, "plots.paused": None}
        return controls.button(label, {**undone, **query, **named, **place}, fresh=True, **style)


def _contents(catalogue: Catalogue, context: Context, problem: str = "") -> Answer:
    blocks: list[Any] = []
    if problems := [each for each in (problem, *catalogue.problems.values()) if each]:
        blocks.append(html.Div(list(map(html.P, problems)), className="problem", role="alert"))
    kept = homework.attempts(context)
    for name, lesson in catalogue.lessons.items():
        count = counted(len(lesson.steps), "steps")
        start = _Walk(name, lesson).to(1, "Start", primary=True, name=f"Start: {lesson.title}")
        entry: list[Any] = [
            html.H3(with_subscripts(lesson.title)),
            *_paragraphs(lesson.introduction),
        ]
        entry += [controls.row(start, count), _hand_in(name, lesson, kept)]
        blocks.append(html.Div(entry, className="lesson-entry"))
    if any(step.key in kept for each in catalogue.lessons.values() for step in each.steps):
        blocks.append(controls.box(homework.STUDENT.key, "Name on the sheet", numeric=False))
    if not catalogue.lessons:
        blocks.append(html.P("There is no lesson for this model yet."))
    blocks.append(
        controls.upload(UPLOAD, "Open a lesson file of your own", ".toml,.txt", MAX_BYTES)
    )
    files = [controls.action("Download a lesson to start from", "download", value="lesson")]
    if context.upload(UPLOAD):
        files.append(controls.action("Close the opened lesson", "detach", value=UPLOAD))
    return Answer(blocks=[*blocks, controls.row(*files)])


def _hand_in(name: str, lesson: Lesson, kept: Mapping[str, homework.Attempt]) -> html.Div | None:
    asking = [step for step in lesson.steps if step.choices or step.expected]
    done = [s for s in asking if s.key in kept and homework.answer_in(kept[s.key].query, s)]
    if not done:
        return None
    keys = " ".join(step.key for step in lesson.steps)
    buttons = [
        controls.action(label, action, value=value, title=f"{label}: {lesson.title}")
        for label, action, value in (
            ("Download my answers", "answers", name),
            ("Clear my answers", "clearAnswers", keys),
        )
    ]
    count = f"You have answered {len(done)} of {len(asking)}. Only this browser keeps your answers."
    return html.Div([paragraph(count), controls.row(*buttons)], className="hand-in")


def _step(context: Context, walk: _Walk, number: int, *, shown: bool) -> Answer:
    steps = walk.lesson.steps
    step, settings = steps[number - 1], link.read(context.model, steps[number - 1].query)
    answer = homework.answer_in(context.query, step)
    slip = _slip(answer, step)
    shown = shown and not slip

    def words(key: str, text: str) -> list[html.P]:
        try:
            with step.source.about(key):
                return _paragraphs(context.cached(facts.filled, text, settings))
        except QcoreError as error:
            return [_problem(str(error))]

    leave = {NAME.key: None, STEP.key: None, **_UNANSWERED}
    check = "Check my answer" if step.expected else "Set the sliders and see"
    if slip:  # the explanation would give the answer away before it has been given
        onward = controls.button(check, {SHOWN.key: None}, primary=True)
    elif not shown:
        onward = walk.run(step, check, primary=True)
    elif number < len(steps):
        onward = walk.to(number + 1, "Next step", primary=True)
    else:
        onward = controls.button("Finish", leave, primary=True)
    outcome: list[Any] = []
    if shown:
        outcome = [*_verdict(answer, step, context), *words("explanation", step.explanation)]
    if shown and (context.scenario, context.days) != (settings.scenario, settings.days):
        again = walk.run(step, "Set them again", primary=False)
        outcome.append(controls.row("The sliders have moved since.", again))
    numbers = [
        html.Span(str(each), **controls.attributes(aria_current="step"))
        if each == number
        else walk.to(each, str(each), name=f"Step {each}: {steps[each - 1].title}")
        for each in range(1, len(steps) + 1)
    ]
    plots = sorted(step.plots, key=lambda plot: plot != context[PLOT])
    other = [controls.button(_OTHER_PLOT[plot], {PLOT.key: plot}) for plot in plots[1:]]
    place = {"step": str(number), "key": step.key, "shown": shown}
    # The same elements in the same places at every step, so that the main button keeps the focus.
    return Answer(
        blocks=[
            html.Div(
                [
                    paragraph(f"{walk.lesson.title} · step {number} of {len(steps)}", "hint place"),
                    html.H3(with_subscripts(step.title)),
                    html.Div(words("question", step.question), className="question"),
                    _choices(step, shown=shown),
                    html.Div(
                        [] if shown else _entry(step, answer, slip, context), className="entry"
                    ),
                    html.Div(outcome, className="explanation"),
                ],
                className="step shown" if shown else "step",
                tabIndex=0,  # a long text scrolls
                **controls.attributes(
                    aria_live="polite", data_step=place, data_plots=" ".join(plots)
                ),
            ),
            html.Div([onward, *other], className="row onward"),
            html.Nav(
                [*numbers, controls.button("All lessons", leave)],
                className="row steps",
                **controls.attributes(aria_label="Steps"),
            ),
        ]
    )


def _slip(answer: str, step: Step) -> str:
    """Return why a typed answer cannot be read, if it cannot."""
    try:
        if answer and step.expected:
            homework.read_number(answer, step.expected)
    except QcoreError as error:
        return str(error)
    return ""


def _choices(step: Step, *, shown: bool) -> html.Div:
    buttons = [
        controls.choice_button(with_subscripts(choice), GUESS.key, str(place))
        for place, choice in enumerate(step.choices, start=1)
    ]
    name = controls.attributes(aria_label="Your prediction")
    return html.Div([] if shown else buttons, className="choices", role="group", **name)


def _entry(step: Step, answer: str, slip: str, context: Context) -> list[Any]:
    """Return the box for a number, and what the reader has answered before."""
    parts: list[Any] = []
    if expected := step.expected:
        within = html.Span(f"{expected.unit} (within {_tolerance(expected)})", className="hint")
        parts.append(controls.row(controls.box(NUMBER.key, "Your answer"), within))
    if slip:
        parts.append(_problem(slip))
    kept = homework.attempts(context).get(step.key)
    if not answer and kept and (earlier := homework.answer_in(kept.query, step)):
        parts.append(paragraph(f"Your earlier answer: {earlier[:200]}", "hint earlier"))
    return parts


def _tolerance(expected: Expected) -> str:
    return exact(expected.tolerance) + ("\u00a0%" if expected.in_percent else "")


def _verdict(answer: str, step: Step, context: Context) -> list[html.P]:
    try:
        marked = homework.mark(answer, step, context)
    except QcoreError as error:
        return [_problem(str(error))]
    if step.expected and isinstance(marked.expected, float):
        value = f"{facts.written(marked.expected)} {step.expected.unit}".strip()
        said = {
            True: f"✓ Right. You gave {answer}, and the answer is {value}.",
            False: f"✗ You gave {answer}, but the answer is {value}.",
            None: f"Answer: {value}",
        }
        return [paragraph(said[marked.right], "outcome")]
    if marked.expected is None:
        return [paragraph(f"You predicted: {answer}", "outcome")] if answer else []
    if marked.right is not False:
        lead = "✓ As you predicted" if answer else "Answer"
        return [paragraph(f"{lead}: {marked.expected}", "outcome")]
    return [
        paragraph(f"You predicted: {answer}", "hint"),
        paragraph(f"In fact: {marked.expected}", "outcome"),
    ]


def _problem(message: str) -> html.P:
    return html.P(message, className="problem", role="alert")


def _paragraphs(text: str) -> list[html.P]:
    return [
        paragraph(" ".join(each.split())) for each in re.split(r"\n\s*\n", text) if each.strip()
    ]
