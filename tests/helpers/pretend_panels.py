"""A `respond` whose jobs do as they are told."""

import os
import threading
import time

THREADS_AT_IMPORT = threading.active_count()


def respond(body, progress):
    print("a library's chatter")
    if body.get("do") == "crash":
        os._exit(9)
    if body.get("do") == "raise":
        raise ValueError("a secret detail")
    progress(0.5)
    if body.get("do") == "hang":
        time.sleep(100)
    return {
        "echo": body.get("text"),
        "pid": os.getpid(),
        "threads at import": THREADS_AT_IMPORT,
        "input is empty": os.path.sameopenfile(0, os.open(os.devnull, os.O_RDONLY)),
    }
