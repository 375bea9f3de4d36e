"""Refuse a callback request that Dash's own page would never send, before Dash trips on it."""

from collections.abc import Mapping
from typing import Any

import flask
from werkzeug.exceptions import BadRequest, UnsupportedMediaType

# These lead into Dash's streaming, which the app does not use. Other keys are Dash's own affair.
_STREAMING = ("streamCancel", "streamDownlink")
_DEEPEST = 40


def json_body() -> dict[str, Any]:
    """Return the request's body, which must be a JSON object."""
    if flask.request.content_encoding:  # a small body could unpack to a large one
        raise UnsupportedMediaType("Compressed requests are not accepted.")
    try:
        body = flask.request.get_json()
    except (RecursionError, BadRequest):
        raise BadRequest("The request is not valid JSON.") from None
    if not isinstance(body, dict):
        raise BadRequest("The request must be a JSON object.")
    _check_depth(body)
    return body


def check_callback(body: Mapping[str, Any], callbacks: Mapping[str, Any]) -> None:
    """Raise BadRequest unless `body` names a callback and brings what that callback declares."""
    name = body.get("output")
    callback = callbacks.get(name) if isinstance(name, str) else None
    if callback is None or "callback" not in callback:
        raise BadRequest("There is no such callback. Reload the page.")
    changed = body.get("changedPropIds", [])
    if not (
        all(body.get(key) is None for key in _STREAMING)
        and isinstance(changed, list)
        and all(isinstance(each, str) and "." in each for each in changed)
        and _matches(body.get("inputs", []), callback["inputs"])
        and _matches(body.get("state", []), callback["state"])
        and _outputs_match(body.get("outputs"), callback)
    ):
        raise BadRequest("The request does not fit the callback. Reload the page.")


def _check_depth(body: object) -> None:
    level = [body]
    for _ in range(_DEEPEST):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)  # type: ignore[attr-defined]
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise BadRequest("The request is nested too deeply.")


def _outputs_match(given: object, callback: Mapping[str, Any]) -> bool:
    if callback.get("no_output"):
        return not given
    outputs = callback["output"]
    if isinstance(outputs, list | tuple):
        return _matches(given, [each.to_dict() for each in outputs])
    return _matches([given], [outputs.to_dict()])


def _matches(given: object, declared: list[dict[str, str]]) -> bool:
    return (
        isinstance(given, list)
        and len(given) == len(declared)
        and all(map(_is_property, given, declared))
    )


def _is_property(given: object, declared: Mapping[str, str]) -> bool:
    if not (isinstance(given, dict) and isinstance(given.get("property"), str)):
        return False
    if given["property"].partition("@")[0] != declared["property"].partition("@")[0]:
        return False
    identifier = given.get("id")
    if identifier == "_pages_location":  # Dash's router trusts these to be text
        kinds = str if given["property"] == "pathname" else str | None
        return identifier == declared["id"] and isinstance(given.get("value"), kinds)
    return identifier == declared["id"]
