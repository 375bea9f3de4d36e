"""The Lesson view: a lesson's steps beside the two main plots. See docs/lessons.md."""

from dataclasses import replace

from components.panels.diagram import DIAGRAMS
from components.panels.panel import Panel, View
from components.panels.time_series import SERIES
from components.views.lesson import card, homework

CARD = Panel(
    "lesson",
    "Lesson",
    card.card,
    "live",
    plot=False,
    width="third",
    reads=(
        card.NAME,
        card.STEP,
        card.SHOWN,
        card.PLOT,
        homework.GUESS,
        homework.NUMBER,
        homework.STUDENT,
    ),
    attachments=(card.UPLOAD, homework.KEPT),
)

VIEW = View(
    "lesson", "Lesson", 70, (CARD, *(replace(each, width="third") for each in (SERIES, *DIAGRAMS)))
)
