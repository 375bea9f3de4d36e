"""The route that answers the page: POST a request as JSON, and get its reply as JSON."""

import json
import select
import socket
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import flask
from plotly.io.json import to_json_plotly
from plotly.utils import PlotlyJSONEncoder
from werkzeug.exceptions import BadRequest

from components.server.answers import respond
from components.server.requests import json_body
from components.server.scheduling import PRIORITIES, Priority, Refusal, Turns

_ENCODER = PlotlyJSONEncoder()  # knows Dash's elements and NumPy's values
_turns = Turns()


def serve_answer() -> flask.Response:
    """Answer the request in the body, or say with status 503 that the server is busy."""
    body = json_body()
    try:
        with _turns.take(_priority(body), _departure(flask.request.environ)):
            return _json(respond(body), 200)
    except Refusal:
        return _json({"busy": True}, 503)


def _priority(body: Mapping[str, Any]) -> Priority:
    name = body.get("priority") or ("slider" if body.get("allow_partial") is True else "card")
    if not isinstance(name, str) or name not in PRIORITIES:
        raise BadRequest(f"A request's priority must be one of {', '.join(PRIORITIES)}.")
    return PRIORITIES[name]


def _departure(environ: Mapping[str, Any]) -> Callable[[], bool]:
    """Return a test of whether the client has left, for which WSGI has no standard."""
    if connection := environ.get("gunicorn.socket"):
        return partial(_is_closed, connection)
    test: Callable[[], bool] = environ.get("waitress.client_disconnected", lambda: False)
    return test


def _is_closed(connection: socket.socket) -> bool:
    poller = select.poll()
    poller.register(connection, select.POLLIN)
    try:
        # The base class's method, because a TLS socket's own cannot peek.
        return bool(poller.poll(0)) and not socket.socket.recv(connection, 1, socket.MSG_PEEK)
    except OSError:
        return True


def _json(reply: object, status: int) -> flask.Response:
    try:
        text = json.dumps(reply, allow_nan=False, separators=(",", ":"), default=_ENCODER.default)
    except ValueError:  # Plotly's own way is slower, but turns NaN into null
        text = to_json_plotly(reply)
    return flask.Response(text, status, {"Cache-Control": "no-store"}, mimetype="application/json")
