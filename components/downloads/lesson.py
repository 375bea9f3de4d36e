"""A lesson file for a lecturer to start from."""

from components.panel import Context, Download, File
from components.views.lesson.shelf import our_text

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
"""


def _lesson(context: Context) -> File:
    model = context.model
    return File(f"{model.id or 'custom'}-lesson.toml", (our_text(model) or _BLANK).encode())


DOWNLOADS = [Download("lesson", "", _lesson)]
