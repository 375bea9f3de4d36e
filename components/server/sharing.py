"""The route that tells the Share dialog how the server is set up."""

import re

import flask

from components.server import network
from components.server.settings import frame_ancestors

_THIS_MACHINE = re.compile(r"(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])(:\d+)?")


def serve_sharing() -> flask.Response:
    """Say who may frame the app, and to a browser on this machine how others reach it."""
    local = bool(_THIS_MACHINE.fullmatch(flask.request.host))
    response = flask.jsonify(
        framers=frame_ancestors(),
        open=network.is_open(),
        origins=network.network_origins() if local else [],
    )
    response.cache_control.no_store = True
    return response
