"""A `respond` whose jobs do as they are told."""

import os
import time


def respond(body, progress):
    print("a library's chatter")
    if body.get("do") == "crash":
        os._exit(9)
    if body.get("do") == "raise":
        raise ValueError("a secret detail")
    progress(0.5)
    if body.get("do") == "hang":
        time.sleep(100)
    return {"echo": body.get("text"), "pid": os.getpid()}
