"""The lesson's own panel: predict, set the sliders with one click, and read why."""

import re
from dataclasses import dataclass
from typing import Any

from dash import html

from components.panels.panel import Answer
from components.state import link
from components.state.context import Context
from components.state.options import Number, Toggle
from components.ui import controls
from components.ui.text import paragraph, with_subscripts
from components.views.lesson import facts
from components.views.lesson.lesson import (
    MAX_BYTES,
    MAX_CHOICES,
    MAX_STEPS,
    OPENED,
    OURS,
    Catalogue,
    Lesson,
    Step,
    lessons_for,
)
from qcore.errors import QcoreError
from qcore.model import Model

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
GUESS = Number("lesson.guess", "The prediction", 0, (0, MAX_CHOICES), whole=True)
SHOWN = Toggle("lesson.shown", "Show the explanation")


def card(context: Context) -> Answer:
    """Return the link's step, or else the list of lessons."""
    catalogue = lessons_for(context.model, context.upload(UPLOAD))
    try:
        name, number = context[NAME], int(context[STEP])
        guess, shown = int(context[GUESS]), context[SHOWN]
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
            catalogue, context, f"That lesson has {len(lesson.steps)} steps, not {number}."
        )
    return _step(context, _Walk(name, lesson), number, guess, shown=shown)


@dataclass(frozen=True)
class _Walk:
    """Makes the buttons that move through a lesson."""

    name: str
    lesson: Lesson

    def to(self, number: int, label: Any, **style: Any) -> html.Button:
        """Return a button to a step's question, which starts from the step before."""
        before = self.lesson.steps[number - 2].query if number > 1 else self.lesson.query
        place = {STEP.key: str(number), GUESS.key: None, SHOWN.key: None}
        return self._button(label, before, place, **style)

    def run(self, step: Step, label: str, *, primary: bool) -> html.Button:
        """Return the button that sets the sliders for a step, and shows its explanation."""
        return self._button(label, step.query, {SHOWN.key: "1"}, primary=primary)

    def _button(
        self, label: Any, query: link.Query, place: dict[str, str | None], **style: Any
    ) -> html.Button:
        # What one step does to the plots must not carry over to the others.
        every = [self.lesson.query, *(step.query for step in self.lesson.steps)]
        undone = dict.fromkeys(key for each in every for key in each if "." in key)
        named = {NAME.key: None if self.name == OURS else self.name, "plots.paused": None}
        return controls.button(label, {**undone, **query, **named, **place}, fresh=True, **style)


def _contents(catalogue: Catalogue, context: Context, problem: str = "") -> Answer:
    blocks: list[Any] = []
    if problems := [each for each in (problem, *catalogue.problems.values()) if each]:
        blocks.append(html.Div(list(map(html.P, problems)), className="problem", role="alert"))
    for name, lesson in catalogue.lessons.items():
        count = f"{len(lesson.steps)} step{'s' * (len(lesson.steps) > 1)}"
        start = _Walk(name, lesson).to(1, "Start", primary=True, name=f"Start: {lesson.title}")
        entry = [html.H3(with_subscripts(lesson.title)), *_paragraphs(lesson.introduction)]
        blocks.append(html.Div([*entry, controls.row(start, count)], className="lesson-entry"))
    if not catalogue.lessons:
        blocks.append(html.P("There is no lesson for this model yet."))
    blocks.append(
        controls.upload(UPLOAD, "Open a lesson file of your own", ".toml,.txt", MAX_BYTES)
    )
    files = [controls.action("Download a lesson to start from", "download", value="lesson")]
    if context.upload(UPLOAD):
        files.append(controls.action("Close the file", "detach", value=UPLOAD))
    return Answer(blocks=[*blocks, controls.row(*files)])


def _step(context: Context, walk: _Walk, number: int, guess: int, *, shown: bool) -> Answer:
    steps = walk.lesson.steps
    step, settings = steps[number - 1], link.read(context.model, steps[number - 1].query)

    def words(key: str, text: str) -> list[html.P]:
        try:
            with step.source.about(key):
                return _paragraphs(context.cached(facts.filled, text, settings))
        except QcoreError as error:
            return [html.P(str(error), className="problem", role="alert")]

    leave = dict.fromkeys((NAME.key, STEP.key, GUESS.key, SHOWN.key))
    if not shown:
        onward = walk.run(step, "Set the sliders and see", primary=True)
    elif number < len(steps):
        onward = walk.to(number + 1, "Next step", primary=True)
    else:
        onward = controls.button("Finish", leave, primary=True)
    outcome: list[Any] = (
        [*_verdict(step, guess), *words("explanation", step.explanation)] if shown else []
    )
    if shown and (context.scenario, context.days) != (settings.scenario, settings.days):
        again = walk.run(step, "Set them again", primary=False)
        outcome.append(controls.row("The sliders have moved since.", again))
    numbers = [
        html.Span(str(each), **controls.attributes(aria_current="step"))
        if each == number
        else walk.to(each, str(each), name=f"Step {each}: {steps[each - 1].title}")
        for each in range(1, len(steps) + 1)
    ]
    # The same elements in the same places at every step, so that the main button keeps the focus.
    return Answer(
        blocks=[
            html.Div(
                [
                    paragraph(f"{walk.lesson.title} · step {number} of {len(steps)}", "hint"),
                    html.H3(with_subscripts(step.title)),
                    html.Div(words("question", step.question)),
                    _choices(step, guess, shown=shown),
                    html.Div(outcome, className="explanation"),
                ],
                **controls.attributes(aria_live="polite"),
            ),
            html.Div(onward, className="onward"),
            html.Nav(
                [*numbers, controls.button("All lessons", leave)],
                className="row steps",
                **controls.attributes(aria_label="Steps"),
            ),
        ]
    )


def _choices(step: Step, guess: int, *, shown: bool) -> html.Div:
    buttons = [
        controls.choice_button(with_subscripts(choice), GUESS.key, str(place))
        for place, choice in enumerate(step.choices, start=1)
    ]
    name = controls.attributes(aria_label="Your prediction")
    return html.Div([] if shown else buttons, className="choices", role="group", **name)


def _verdict(step: Step, guess: int) -> list[html.P]:
    guessed = step.choices[guess - 1] if 0 < guess <= len(step.choices) else None
    if step.answer is None:
        return [paragraph(f"You predicted: {guessed}", "outcome")] if guessed else []
    right = step.choices[step.answer - 1]
    if guessed is None or guess == step.answer:
        return [paragraph(f"{'✓ As you predicted' if guessed else 'Answer'}: {right}", "outcome")]
    return [
        paragraph(f"You predicted: {guessed}", "hint"),
        paragraph(f"In fact: {right}", "outcome"),
    ]


def _paragraphs(text: str) -> list[html.P]:
    return [
        paragraph(" ".join(each.split())) for each in re.split(r"\n\s*\n", text) if each.strip()
    ]
