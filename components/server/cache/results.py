"""Keep results for all workers. Whatever goes wrong with the cache, the answer is only slower."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar, cast
from weakref import WeakValueDictionary

from components.server import settings
from components.server.cache.codec import DamagedError, decode, encode
from components.server.cache.disk_store import DiskStore
from components.server.cache.keys import call_key, digest_of
from components.server.scheduling import step_aside
from components.state.context import Cache
from qcore.engine.time_budget import check_time_budget, seconds_left

T = TypeVar("T")
P = ParamSpec("P")

_LARGEST_ENTRY = 16_000_000  # bytes
_PATIENCE = 10.0  # seconds to wait for someone else who is computing the same
_POLL = 0.01  # seconds
_REST = 5.0  # seconds for which a store that has failed is left alone
_MISSING: Any = object()

log = logging.getLogger("quarantine_lab.cache")


class Store(Protocol):
    """Somewhere to keep bytes. Any method may raise."""

    def get(self, key: str) -> bytes | None: ...
    def set(self, key: str, entry: bytes) -> None: ...
    def claim(self, key: str) -> AbstractContextManager[bool]: ...


def cached(name: str, key: Sequence[object], compute: Callable[[], T]) -> T:
    """Return `compute()`, or its kept result. `key` must cover every input.

    A result may hold plain values, arrays, tuples, mappings, and our own dataclasses. Errors are
    not kept. Identical calls that arrive together compute once.
    """
    return _cache(settings.redis_url(), settings.cache_folder()).fetch(name, key, compute)


def peek(name: str, key: Sequence[object]) -> Any:
    """Return what `cached` has kept, or None. It never computes or waits."""
    return _cache(settings.redis_url(), settings.cache_folder()).peek(name, key)


class SharedCache(Cache):
    """The cache that the server gives to panels. It makes each key from the call itself."""

    def call(self, function: Callable[P, T], *args: P.args, **options: P.kwargs) -> T:
        return cached(*call_key(function, *args, **options), lambda: function(*args, **options))

    def peek(self, function: Callable[P, T], *args: P.args, **options: P.kwargs) -> T | None:
        return cast("T | None", peek(*call_key(function, *args, **options)))


@cache
def _cache(redis_url: str, folder: Path) -> "ResultCache":
    def open_store() -> Store:
        if redis_url:
            from components.server.cache.redis_store import RedisStore

            return RedisStore(redis_url)
        return DiskStore(folder / "results", settings.cache_bytes())

    return ResultCache(open_store)


class ResultCache:
    """A store, with one computation for each key and no fault let through."""

    def __init__(self, open_store: Callable[[], Store]) -> None:
        self._store = cache(open_store)
        self._guard = threading.Lock()
        self._turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._resting_until = 0.0
        self._reported: set[str] = set()

    def fetch(self, name: str, key: Sequence[object], compute: Callable[[], T]) -> T:
        """Do the work of `cached`."""
        digest = digest_of(name, key)
        value = self._read(digest)
        if value is _MISSING:
            with self._turn(digest):
                value = self._read(digest)
                if value is _MISSING:
                    value = compute()
                    self._write(name, digest, value)
        return cast("T", value)

    def peek(self, name: str, key: Sequence[object]) -> Any:
        value = self._read(digest_of(name, key))
        return None if value is _MISSING else value

    @contextmanager
    def _turn(self, key: str) -> Iterator[None]:
        """Wait until no other thread or process is computing `key`, but not for ever."""
        deadline = time.monotonic() + min(_PATIENCE, seconds_left())
        with self._guard:
            lock = self._turns.setdefault(key, threading.Lock())
        with ExitStack() as held:
            while not (self._resting or self._claim(key, lock, held)):
                if time.monotonic() > deadline:
                    break
                step_aside()
                time.sleep(_POLL)
                check_time_budget()
            yield

    def _claim(self, key: str, lock: threading.Lock, held: ExitStack) -> bool:
        """Try to become the one that computes `key`, for as long as `held` is open."""
        with ExitStack() as attempt:
            if not lock.acquire(blocking=False):
                return False
            attempt.callback(lock.release)
            if self._use(lambda store: attempt.enter_context(store.claim(key))) is False:
                return False
            held.push(attempt.pop_all())
        return True

    def _read(self, key: str) -> Any:
        entry = self._use(lambda store: store.get(key))
        if entry is None:
            return _MISSING
        try:
            return decode(entry, key)
        except DamagedError as error:
            self._report("damaged", f"A cache entry is damaged, and is computed again: {error}")
            return _MISSING

    def _write(self, name: str, key: str, value: object) -> None:
        try:
            entry = encode(value, key)
        except TypeError as error:
            self._report(f"type of {name}", f"The result '{name}' is not cached: {error}")
            return
        if len(entry) <= _LARGEST_ENTRY:
            self._use(lambda store: store.set(key, entry))

    @property
    def _resting(self) -> bool:
        return time.monotonic() < self._resting_until

    def _use(self, action: Callable[[Store], T]) -> T | None:
        if self._resting:
            return None
        try:
            return action(self._store())
        except Exception as error:  # noqa: BLE001 (each store has errors of its own)
            self._resting_until = time.monotonic() + _REST
            self._report("store", f"The cache is out of order, so answers are slower: {error}")
            return None

    def _report(self, kind: str, message: str) -> None:
        with self._guard:
            if kind not in self._reported:
                self._reported.add(kind)
                log.warning("%s", message)
