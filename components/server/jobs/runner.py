"""The process that runs jobs: it reads one request a line, and writes lines of JSON back.

A process of its own can be stopped at any moment, can crash alone, and leaves the GIL to sliders.
"""

import json
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from components.server.settings import log_to_stderr

IDLE_SECONDS = 900  # after which a runner gives its memory back
BUSY = '{"busy": true}\n'  # no place is free, so the browser asks again
STARTING = '{"progress": null}\n'
_PROGRESS_EVERY = 0.1  # seconds

Respond = Callable[[object, Callable[[float], None]], Any]


def is_last(line: str) -> bool:
    """Whether a line ends its job."""
    return not line.startswith('{"progress"')


def failure(message: str) -> str:
    """Return the last line of a job that has no result."""
    return json.dumps({"reply": {"error": message}}) + "\n"


def main(module: str) -> None:
    """Answer requests with the `respond` of `module`."""
    out = os.fdopen(os.dup(1), "w", encoding="utf-8", buffering=1)
    os.dup2(2, 1)  # whatever a library prints goes to the log
    # On Windows, loading a library hangs while a thread reads standard input (NumPy issue 24290).
    source = os.fdopen(os.dup(0), encoding="utf-8")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    log_to_stderr()
    if sys.platform != "win32":
        os.nice(10)  # sliders come first
    respond = import_module(module).respond
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[source, requests], daemon=True).start()
    respond({"kind": "view", "page": "siqs"}, lambda _: None)  # loads every view
    with suppress(queue.Empty):
        while True:
            out.write(_answer(respond, requests.get(timeout=IDLE_SECONDS), out))
    os._exit(0)


def _listen(source: TextIO, requests: queue.SimpleQueue[str]) -> None:
    for line in source:
        requests.put(line)
    os._exit(0)  # the server has gone, and its job goes with it


def _answer(respond: Respond, request: str, out: TextIO) -> str:
    from plotly.io.json import to_json_plotly

    reported = 0.0

    def progress(share: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _PROGRESS_EVERY and 0 <= share <= 1:
            reported = time.monotonic()
            out.write(f'{{"progress": {share:.3f}}}\n')

    try:
        return f"{to_json_plotly({'reply': respond(json.loads(request), progress)})}\n"
    except Exception:
        logging.getLogger("quarantine_lab.jobs").exception("A job failed")
        return failure("The job met a fault in the program. The server's log has the details.")


if __name__ == "__main__":
    main(sys.argv[1])
