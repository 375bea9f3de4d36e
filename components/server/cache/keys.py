"""Make the key under which a result is kept. It covers all that the result depends on."""

import dataclasses
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import qcore
from qcore.model import Model, Scenario


def call_key(
    function: Callable[..., object], *args: object, **options: object
) -> tuple[str, list[object]]:
    """Return a function's name and its arguments. `progress` is no input."""
    # A closure or a method could read inputs that the key would not hold.
    if not inspect.isfunction(function) or "<" in function.__qualname__:
        raise TypeError(f"Only a module's own function can be cached, not {function}.")
    options.pop("progress", None)
    return f"{function.__module__}.{function.__qualname__}", [*args, *sorted(options.items())]


def digest_of(name: str, inputs: Sequence[object]) -> str:
    """Return the key of a named computation, for these inputs and this version of the code."""
    text = json.dumps([code_version(), name, *inputs], default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def code_version() -> str:
    """Digest the source and the numerical libraries, so that no older result is ever served."""
    digest = hashlib.sha256(repr([version(name) for name in ("numpy", "scipy", "numba")]).encode())
    for folder in (Path(qcore.__file__).parent, Path(__file__).parents[2]):
        for file in sorted([*folder.rglob("*.py"), *folder.rglob("*.toml")]):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _plain(value: Any) -> object:
    if isinstance(value, Scenario | Model):
        return value.key
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return [type(value).__name__, *(getattr(value, each.name) for each in fields)]
    if isinstance(value, Mapping):
        return dict(value)
    # An array is refused: its text would leave out the middle.
    if getattr(value, "shape", None) != ():
        raise TypeError(f"A cache key cannot hold a {type(value).__name__}.")
    return value.item()
