"""A lesson to start from, a chosen one's text for the link, and a student's sheet of answers."""

import re

from components.panels.panel import Download
from components.state.context import Context, File
from components.ui.table import table_csv
from components.views.lesson.card import UPLOAD
from components.views.lesson.homework import sheet
from components.views.lesson.lesson import lessons_for, our_text, parse_lesson
from qcore.errors import unknown
from qcore.io.model_file.reader import decode

_BLANK = """\
format = 1
model = "custom"
title = "My lesson"

[steps.first]
title = "The model as it is"
question = "Will the outbreak grow?"
choices = ["Yes", "No"]
link = "days=100"
explanation = "R is {R}, and {end.infected} are infected at the end."

[steps.second]
title = "A number"
question = "What is the greatest number infected at once?"
expected = "peak.infected"
tolerance = "5 %"
link = "days=100"
explanation = "The peak comes at t = {peak_day.infected:3}."
"""


def _lesson(context: Context) -> File:
    model = context.model
    return File(f"{model.page}-lesson.toml", (our_text(model) or _BLANK).encode())


def _answers(context: Context) -> File:
    lessons = lessons_for(context.model, context.upload(UPLOAD)).lessons
    name = context.attachments.get("sheet", "")
    if name not in lessons:
        raise unknown("lesson", name, lessons)
    table = sheet(lessons[name], context, context.attachments.get("link", ""))
    words = re.findall(r"\w+", table.title.lower()[:60])
    content = table_csv(table).encode("utf-8-sig", errors="replace")
    return File("-".join([*words, "answers.csv"]), content)


def _opened(context: Context) -> File:
    """Return the chosen file as UTF-8, if it is a lesson for this page."""
    upload = context.upload(UPLOAD)
    text = decode(upload.content) if upload else ""
    parse_lesson(text, context.model)
    return File("lesson.toml", text.encode(errors="replace"))


DOWNLOADS = (
    Download("lesson", "", _lesson),
    Download("answers", "", _answers),
    Download("opened-lesson", "", _opened),
)
