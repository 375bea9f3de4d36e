"""Turn results into bytes and back. Unlike a pickle, reading an entry runs none of its code."""

import dataclasses
import datetime as dt
import json
import struct
import zlib
from collections.abc import Callable, Mapping
from enum import Enum
from functools import lru_cache
from importlib import import_module
from types import MappingProxyType
from typing import Any

import numpy as np

from qcore.io.library import built_in_model
from qcore.io.model_file.reader import parse_model
from qcore.model import Model

_OUR_PACKAGES = ("qcore", "components")
_SIZE = struct.Struct("<I")
_COLLECTIONS: dict[str, Callable[[Any], Any]] = {
    kind.__name__: kind for kind in (list, tuple, set, frozenset)
}

# A request and the results that answer it each hold the model, which is slow to read.
recent_model = lru_cache(maxsize=16)(parse_model)


class DamagedError(ValueError):
    """The bytes are not what was written."""


def encode(value: object, key: str) -> bytes:
    """Return a checksum, a JSON outline and the arrays' bytes. Raise TypeError for other types."""
    blobs = bytearray()
    outline = json.dumps(_outline(value, blobs), separators=(",", ":")).encode()
    body = _SIZE.pack(len(outline)) + outline + blobs
    return _checksum(body, key) + body


def decode(entry: bytes, key: str) -> Any:
    """Return the value that was encoded for `key`."""
    body = entry[_SIZE.size :]
    if len(body) < _SIZE.size or entry[: _SIZE.size] != _checksum(body, key):
        raise DamagedError("its checksum is wrong")
    end = _SIZE.size + _SIZE.unpack_from(body)[0]
    try:
        return _rebuild(json.loads(body[_SIZE.size : end]), memoryview(body)[end:])
    except Exception as error:
        raise DamagedError(repr(error)) from error


def _checksum(body: bytes, key: str) -> bytes:
    return _SIZE.pack(zlib.crc32(body, zlib.crc32(key.encode())))


def _outline(value: Any, blobs: bytearray) -> Any:
    """Return a JSON scalar, or a list that starts with the name of the value's kind."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind in (list, tuple, set, frozenset):
        return [kind.__name__, [_outline(each, blobs) for each in value]]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcMU":
        blobs += value.tobytes()
        shape = value.shape if isinstance(value, np.ndarray) else None
        return ["array", value.dtype.str, shape, len(blobs) - value.nbytes, len(blobs)]
    if kind is bytes:
        blobs += value
        return ["bytes", len(blobs) - len(value), len(blobs)]
    if kind is complex:
        return ["complex", value.real, value.imag]
    if kind is dt.date:
        return ["date", value.isoformat()]
    if kind is Model:
        return ["model", value.id, "" if value.id else value.text]
    if kind.__module__.partition(".")[0] in _OUR_PACKAGES:
        parts = _outline(_parts_of(value), blobs)
        return ["ours", kind.__module__, kind.__qualname__, parts]
    if isinstance(value, Mapping):
        pairs = [[_outline(name, blobs), _outline(each, blobs)] for name, each in value.items()]
        return ["dict" if isinstance(value, dict) else "mapping", pairs]
    raise TypeError(f"a {kind.__name__} cannot be kept")


def _parts_of(value: Any) -> tuple[Any, dict[str, Any]]:
    """Return the items and the attributes of an instance of one of our own classes."""
    if isinstance(value, Enum):
        return value.name, {}
    items = list(value) if isinstance(value, list | tuple) else None
    if dataclasses.is_dataclass(value):
        return items, {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if items is None:
        raise TypeError(f"a {type(value).__name__} cannot be kept")
    return items, getattr(value, "__dict__", {})


def _rebuild(outline: Any, blobs: memoryview) -> Any:
    match outline:
        case None | bool() | int() | float() | str():
            return outline
        case ["array", dtype, shape, start, end]:
            array = np.frombuffer(blobs[start:end], dtype).copy()
            return array[0] if shape is None else array.reshape(shape)
        case ["dict" | "mapping" as kind, pairs]:
            entries = {_rebuild(name, blobs): _rebuild(each, blobs) for name, each in pairs}
            return entries if kind == "dict" else MappingProxyType(entries)
        case ["ours", module, name, parts]:
            return _instance(_our_class(module, name), *_rebuild(parts, blobs))
        case ["bytes", start, end]:
            return bytes(blobs[start:end])
        case ["complex", real, imaginary]:
            return complex(real, imaginary)
        case ["date", text]:
            return dt.date.fromisoformat(text)
        case ["model", model_id, text]:
            return built_in_model(model_id) if model_id else recent_model(text)
    kind, items = outline
    return _COLLECTIONS[kind](_rebuild(each, blobs) for each in items)


def _our_class(module: str, name: str) -> Any:
    if module.partition(".")[0] in _OUR_PACKAGES:
        found = getattr(import_module(module), name)
        if isinstance(found, type) and found.__module__ == module:
            return found
    raise TypeError(f"{module}.{name} is not a class of ours")


def _instance(kind: Any, items: Any, attributes: Mapping[str, Any]) -> Any:
    """Fill in an instance without calling its constructor."""
    if issubclass(kind, Enum):
        return kind[items]
    instance: Any
    if issubclass(kind, tuple):
        instance = tuple.__new__(kind, items)
    elif issubclass(kind, list):
        instance = list.__new__(kind)
        list.extend(instance, items)
    elif dataclasses.is_dataclass(kind):
        instance = object.__new__(kind)  # type: ignore[arg-type]
    else:
        raise TypeError(f"{kind.__name__} is not a kind of result")
    for name, value in attributes.items():
        object.__setattr__(instance, name, value)
    return instance
