"""The route that answers the page: POST a request as JSON, and get its reply as JSON."""

from collections.abc import Mapping
from typing import Any

import flask
from plotly.io.json import to_json_plotly
from werkzeug.exceptions import BadRequest

from components.server.answers import respond
from components.server.requests import json_body
from components.server.scheduling import Turns

PRIORITIES = ("slider", "card", "frame", "background")

_turns = Turns()


def serve_answer() -> flask.Response:
    """Answer the request in the body, or say with status 503 that the server is busy."""
    body = json_body()
    priority = _priority(body)
    if priority in ("frame", "background") and _turns.crowded:
        return _json({"busy": True}, 503)
    with _turns.take(urgent=priority == "slider"):
        return _json(respond(body), 200)


def _priority(body: Mapping[str, Any]) -> str:
    priority = body.get("priority") or ("slider" if body.get("hurried") is True else "card")
    if priority not in PRIORITIES:
        raise BadRequest(f"A request's priority must be one of {', '.join(PRIORITIES)}.")
    return priority


def _json(reply: object, status: int) -> flask.Response:
    headers = {"Cache-Control": "no-store"}
    return flask.Response(to_json_plotly(reply), status, headers, mimetype="application/json")
