"""The app, except that a request which comes again gets the same reply without any computing."""

import json
from typing import Any

import app
from components.server import routes
from components.server.answers import Reply, respond

_replies: dict[str, Reply] = {}


def _replay(request: Any) -> Reply:
    key = json.dumps(request, sort_keys=True)
    if key not in _replies:
        _replies[key] = respond(request)
    return _replies[key]


vars(routes)["respond"] = _replay
server = app.server
