"""Long work. A job is one request, answered by a stream of lines: progress, and then the reply.

Closing the request cancels the job, so no replica has to remember it.
"""

import json
import threading
from collections.abc import Iterator

import flask

from components.server import settings
from components.server.jobs import local
from components.server.jobs.runner import BUSY
from components.server.requests import json_body

# Each job holds one of the worker's threads, and the others must be left for sliders.
_streams = threading.BoundedSemaphore(4)
_UNBUFFERED = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


def serve_job() -> flask.Response:
    """Run the request for a long panel that is in the body."""
    lines = _lines(json.dumps(json_body()))
    return flask.Response(lines, headers=_UNBUFFERED, mimetype="application/x-ndjson")


def serve_readiness() -> flask.Response:
    """Start a runner while the user is still reading the panel."""
    if not settings.redis_url():
        local.runners.get_ready()
    return flask.Response(status=204)


def _lines(request: str) -> Iterator[str]:
    if not _streams.acquire(blocking=False):
        yield BUSY
        return
    try:
        if settings.redis_url():
            from components.server.jobs import celery_workers

            if (yield from celery_workers.run_elsewhere(request)):
                return
        yield from local.runners.run(request)
    finally:
        _streams.release()
