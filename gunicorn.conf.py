"""Give `gunicorn app:server` the settings and the warm-up of the `quarantine-lab` command."""

import os

import command
from components.server import settings

globals().update(command.GUNICORN_SETTINGS, workers=settings.workers())
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --preload imports the app before any hook


def on_starting(_arbiter: object) -> None:
    command.prepare()
