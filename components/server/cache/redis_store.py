"""The store that several machines share. It needs the `redis` extra."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import redis
from cachelib.serializers import RedisSerializer
from flask_caching.backends import RedisCache
from redis.backoff import NoBackoff
from redis.retry import Retry

_TIMEOUT = 0.5  # seconds; without one, a frozen Redis would hold up every request
_KEPT_FOR = 24 * 3600
_CLAIM_SECONDS = 5  # the longest that others wait for a replica that has died


@cache
def connect(url: str) -> redis.Redis:
    """Return a client that gives up quickly. It tries twice, as Redis may have restarted."""
    retry = Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,))
    return redis.Redis.from_url(
        url, socket_timeout=_TIMEOUT, socket_connect_timeout=_TIMEOUT, retry=retry
    )


class _Bytes(RedisSerializer):
    def dumps(self, value: Any, protocol: int = 0) -> bytes:
        return bytes(value)

    def loads(self, value: bytes | None) -> bytes | None:
        return value


class _Entries(RedisCache):
    serializer = _Bytes()


class RedisStore:
    """Entries that expire in a day. Redis's own `maxmemory` bounds their size."""

    def __init__(self, url: str) -> None:
        self._client = connect(url)
        self._entries = _Entries(self._client, default_timeout=_KEPT_FOR, key_prefix="qlab:result:")

    def get(self, key: str) -> bytes | None:
        entry: bytes | None = self._entries.get(key)
        return entry

    def set(self, key: str, entry: bytes) -> None:
        self._entries.set(key, entry)

    @contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        """Try to become the one process that computes `key`."""
        name = f"qlab:claim:{key}"
        claimed = bool(self._client.set(name, b"", nx=True, ex=_CLAIM_SECONDS))
        try:
            yield claimed
        finally:
            if claimed:
                with suppress(redis.RedisError):
                    self._client.delete(name)
