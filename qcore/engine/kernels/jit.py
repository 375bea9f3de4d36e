"""Numba's settings, its disk cache, and the one calling convention of all kernels.

A kernel is an integer array. Its first entry is the address of a compiled function
`f(t, x, p, out, kernel)`, and the rest is data for that function. Solvers call kernels by
address, so each solver is compiled once, whatever the model.
"""

import hashlib
import logging
import os
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qcore.formulas.operators import OPERATORS

Pointer = Any  # inside a kernel function, arrays are bare C pointers
Function = TypeVar("Function", bound=Callable[..., Any])

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.void(types.float64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
# Fused multiply-add only: full fastmath would assume away the NaNs that the solvers test for.
_OPTIONS = {"cache": True, "error_model": "numpy", "fastmath": {"contract"}}

_log = logging.getLogger("quarantine_lab.kernels")
_lock = threading.RLock()
_fingerprints: dict[str, str] = {}
_addresses: dict[Callable[..., None], Any] = {}


@cache
def kernel_folder() -> Path:
    """Return a private, writable folder for compiled code: a temporary one if need be."""
    cache_root = os.environ.get("QLAB_CACHE_DIR") or platformdirs.user_cache_dir("quarantine-lab")
    folder = _named_folder() or Path(cache_root, "kernels")
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        instead = _temporary_folder()
        _log.warning("%s cannot be written, so compiled solvers are kept in %s", folder, instead)
        return instead
    return folder


def source_file(name: str) -> Path:
    """Return the place of a generated source file. Numba finds its machine code by that path."""
    named = _named_folder()
    return (named if named and os.access(named / name, os.R_OK) else kernel_folder()) / name


def _named_folder() -> Path | None:
    name = os.environ.get("QLAB_KERNEL_DIR")
    return Path(name) if name else None


def _temporary_folder() -> Path:
    """Return a folder for all of this user's processes, with the kernels that were shipped.

    It is a copy, because Numba reads no cache that it cannot write to.
    """
    named, shipped = _named_folder(), []
    with suppress(OSError):
        shipped = sorted(named.iterdir()) if named else []
    user = os.getuid() if sys.platform != "win32" else 0
    digest = hashlib.sha256(repr([user, shipped]).encode()).hexdigest()[:16]
    shared = Path(tempfile.gettempdir(), f"quarantine-lab-{digest}")
    if _is_private(shared, user):
        return shared
    own = Path(tempfile.mkdtemp(prefix="quarantine-lab-"))
    for file in (file for each in shipped for file in each.glob("*/*.nb[ic]")):
        with suppress(OSError):  # then it is compiled again
            copy = own.joinpath(*file.parts[-3:])
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(file.read_bytes())
    try:
        return own.rename(shared)
    except OSError:  # the name is taken
        return own


def _is_private(folder: Path, user: int) -> bool:
    """Whether it exists, and nobody else can have put machine code there."""
    try:
        status = folder.lstat()
    except OSError:
        return False
    if sys.platform == "win32":  # each user has a temporary folder of their own
        return True
    return status.st_uid == user and stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077


def _fingerprint(function: Callable[..., Any]) -> str:
    """Digest a function's file and the compiled files that it imports.

    Numba notices a change in the function's own file only, and would keep stale callees.
    """
    module = function.__module__
    if module not in _fingerprints:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(__file__).read_bytes())
        digest.update(repr([each.code for each in OPERATORS]).encode())
        digest.update(Path(function.__code__.co_filename).read_bytes())
        for name in sorted(imported & _fingerprints.keys()):
            digest.update(_fingerprints[name].encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


@contextmanager
def _caching(function: Callable[..., Any]) -> Iterator[None]:
    # Numba reads this global when it wraps a function; other libraries' setting is put back.
    config: Any = numba.config
    with _lock:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(kernel_folder() / _fingerprint(function))
        try:
            yield
        finally:
            config.CACHE_DIR = previous


def compiled(function: Function) -> Function:
    """Compile a function on its first call. It releases the GIL, and is cached on disk."""
    with _caching(function):
        return cast("Function", numba.njit(nogil=True, **_OPTIONS)(function))


def address_of(function: Callable[..., None]) -> int:
    """Compile a kernel function, once, and return its address."""
    if function not in _addresses:
        with _caching(function):
            if function not in _addresses:
                _addresses[function] = numba.cfunc(_SIGNATURE, **_OPTIONS)(function)
    return int(_addresses[function].address)


def _call(_typing: Any, kernel: Any, t: Any, x: Any, p: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, time, *arrays = (
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        arguments = [time, *arrays, data]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.inttoptr(builder.load(data), function.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(kernel, types.float64, x, p, out), generate


def _advance(_typing: Any, pointer: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(signature.args[0], types.Array):
            start = context.make_array(signature.args[0])(context, builder, start).data
        return builder.gep(start, [values[1]])

    return types.CPointer(pointer.dtype)(pointer, types.intp), generate


# call(kernel, t, x, p, out) evaluates a kernel. It takes contiguous arrays or pointers.
call: Callable[..., None] = intrinsic(_call)
# advance(array, k) points at entry k of a contiguous array, without the cost of a view.
advance: Callable[..., Pointer] = intrinsic(_advance)
