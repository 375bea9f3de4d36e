"""The default store: a private folder that the workers of one machine share."""

import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import cachelib.file
from cachelib.serializers import FileSystemSerializer
from flask_caching.backends import FileSystemCache

_BLOCK = 4096  # the least that a file takes up
_ABANDONED_AFTER = 600  # seconds, for the files that a killed worker leaves

# Flask-Caching's backend would log each fault on every request. The cache logs it once.
logging.getLogger().addFilter(lambda record: record.pathname != cachelib.file.__file__)


class _Bytes(FileSystemSerializer):
    def dump(self, value: Any, f: IO[bytes], protocol: int = 0) -> None:
        f.write(value)

    def load(self, f: IO[bytes]) -> bytes:
        return f.read()


class _Files(FileSystemCache):
    """Flask-Caching's files, without its 16 seconds of retries on a file that it may not read."""

    serializer = _Bytes()

    def _run_safely(self, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return fn(*args, **kwargs)

    def path_of(self, key: str) -> Path:
        return Path(self._get_filename(key))


class DiskStore:
    """Entries in `folder`. Beyond `capacity` bytes, those used longest ago are removed."""

    def __init__(self, folder: Path, capacity: int) -> None:
        self._folder = folder
        self._capacity = capacity
        self._make_folder()
        # With a threshold, Flask-Caching would read every file on each write.
        self._files = _Files(str(folder), threshold=0, default_timeout=0)
        self._written = capacity  # since the last sweep; the first write sweeps

    def get(self, key: str) -> bytes | None:
        try:
            os.utime(self._files.path_of(key))
        except FileNotFoundError:
            return None
        return self._files.get(key) or b""  # a file that cannot be read counts as damaged

    def set(self, key: str, entry: bytes) -> None:
        self._make_folder()  # someone may have cleared the cache by deleting it
        if not self._files.set(key, entry):
            raise OSError(f"cannot write to {self._folder}")
        self._written += max(len(entry), _BLOCK)
        if self._written > self._capacity // 20:
            self._written = 0
            self._sweep()

    def claim(self, key: str) -> AbstractContextManager[bool]:
        """Try to become the one process that computes `key`."""
        self._make_folder()
        return claim_file(self._files.path_of(key).with_suffix(".claim"), remove=True)

    def _make_folder(self) -> None:
        if not os.access(self._folder, os.W_OK):
            self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.mkdir(mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        if sys.platform != "win32" and self._folder.stat().st_mode & 0o077:
            self._folder.chmod(0o700)  # fails if the folder is someone else's

    def _sweep(self) -> None:
        files = []
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):  # another worker is sweeping too
                status = path.stat()
                if not path.suffix or status.st_mtime < time.time() - _ABANDONED_AFTER:
                    files.append((status.st_mtime, max(status.st_size, _BLOCK), path))
        room = 0.75 * self._capacity  # the rest is for what the workers write between sweeps
        for _, size, path in sorted(files, reverse=True):
            room -= size
            if room < 0 or path.suffix:
                with suppress(OSError):
                    path.unlink()


@contextmanager
def claim_file(path: Path, *, remove: bool = False) -> Iterator[bool]:
    """Yield whether nobody else holds the file. A claim does not outlive its process."""
    if sys.platform == "win32":  # the server has one process there
        yield True
        return
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            claimed = False
        else:
            claimed = True
        try:
            yield claimed
        finally:
            if claimed and remove:
                with suppress(OSError):
                    path.unlink()
