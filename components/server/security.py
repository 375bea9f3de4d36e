"""Make the app safe to leave running: health check, headers, limits, refusals and long jobs."""

import base64
import gzip
import hashlib
import mimetypes
import re
from functools import cache, lru_cache

import dash
import flask
from werkzeug.exceptions import HTTPException, InternalServerError, RequestEntityTooLarge

from components.server.jobs.routes import serve_job, serve_readiness
from components.server.requests import check_callback, json_body
from components.server.settings import frame_ancestors, log_to_stderr, path_prefix

__all__ = ["MAX_REQUEST_BYTES", "harden", "path_prefix"]

MAX_REQUEST_BYTES = 16_000_000  # base64 turns a 10 MiB upload into 14 MB

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",  # a link holds the user's settings
    "Cross-Origin-Opener-Policy": "same-origin",
    "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
}
# Python takes types from the machine's own settings, and with nosniff a wrong one blanks the page.
_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css"}
# Plotly and MathJax write styles into the page; images are exported by way of blobs.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "font-src 'self' data:; connect-src 'self' data: blob:; object-src 'none'; "
    "base-uri 'self'; form-action 'self'; script-src 'self'"
)


def harden(app: dash.Dash) -> None:
    """Set the app up for service. Call it once, before the first request."""
    server: flask.Flask = app.server
    server.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    server.config["COMPRESS_LEVEL"] = 1  # binary arrays pack no better at a slower level
    prefix = app.config.routes_pathname_prefix
    log_to_stderr()
    for extension, kind in _TYPES.items():
        mimetypes.add_type(kind, extension)

    for path in {"/healthz", f"{prefix}healthz"}:
        server.add_url_rule(path, f"health at {path}", lambda: _plain("OK", 200))
    if prefix != "/":
        server.add_url_rule("/", "to the prefix", lambda: flask.redirect(prefix))
    server.add_url_rule(f"{prefix}_jobs", view_func=serve_job, methods=["POST"])
    server.add_url_rule(f"{prefix}_jobs/ready", view_func=serve_readiness, methods=["POST"])
    server.register_error_handler(HTTPException, _refusal)
    for error in (dash.exceptions.DependencyException, dash.exceptions.UnsupportedRelativePath):
        server.register_error_handler(error, lambda _: _plain("There is no such address.", 404))
    framers = frame_ancestors()
    # Even * would shut out slides that are opened from a file.
    framing = "" if "*" in framers else " ".join(["frame-ancestors 'self'", *framers]) + "; "
    policy = framing + _POLICY
    # The older header cannot name a site.
    headers = _HEADERS if framers else _HEADERS | {"X-Frame-Options": "SAMEORIGIN"}
    page_policy = cache(lambda: " ".join([policy, *_script_hashes(app)]))

    @server.before_request
    def check_request() -> None:
        if flask.request.endpoint == f"{prefix}_dash-update-component":
            check_callback(json_body(), app.callback_map)

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        is_page = response.mimetype == "text/html"
        response.headers["Content-Security-Policy"] = page_policy() if is_page else policy
        response.headers.update(headers)
        if flask.request.path.startswith(f"{prefix}_dash-component-suites/"):
            _compress_script(response)
        return response


def _script_hashes(app: dash.Dash) -> list[str]:
    """Name the inline scripts that the app itself writes, so that no other can run."""
    own = re.findall(r"<script>(.*?)</script>", app.index_string, re.DOTALL)
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()) for script in own]
    return [*app.csp_hashes(), *(f"'sha256-{digest.decode()}'" for digest in digests)]


def _compress_script(response: flask.Response) -> None:
    """Compress each of Dash's scripts once, and not again for each student who arrives."""
    accepted = flask.request.accept_encodings["gzip"]
    if accepted and response.status_code == 200 and not response.content_encoding:
        response.set_data(_gzipped(response.get_data()))
        response.content_encoding = "gzip"
        response.vary.add("Accept-Encoding")


@lru_cache(maxsize=32)
def _gzipped(script: bytes) -> bytes:
    return gzip.compress(script, compresslevel=6)


def _refusal(error: HTTPException) -> flask.Response:
    message = error.description or error.name
    if isinstance(error, RequestEntityTooLarge):
        message = f"The request is larger than {MAX_REQUEST_BYTES // 1_000_000} MB."
    elif isinstance(error, InternalServerError):  # Flask has logged the cause
        message = "The server met a fault of its own. Its log has the details."
    return _plain(message, error.code or 500)


def _plain(text: str, status: int) -> flask.Response:
    return flask.Response(text, status, {"Cache-Control": "no-store"}, mimetype="text/plain")
