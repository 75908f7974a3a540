"""Redis clients that never hang, and never repeat a command: a repeated write could be applied twice."""

from contextlib import suppress
from typing import Any, cast

import redis
import redis.asyncio

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
"""With these, a write is on disk before it is acknowledged, and nothing is ever dropped to make room."""

# Without the library's name, a new connection needs no round trip of its own.
_QUIET: dict[str, Any] = {"lib_name": None, "lib_version": None}


def connect(url: str, *, timeout: float = 5.0) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, **_QUIET)


def connect_async(url: str, *, timeout: float = 1.5) -> redis.asyncio.Redis:
    pool = _ParallelPool.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, **_QUIET)
    return redis.asyncio.Redis.from_pool(pool)


def shortfalls(client: redis.Redis) -> dict[str, str]:
    """The server's settings that differ from `DURABLE`, as far as it tells: managed servers often do not."""
    found: dict[str, str] = {}
    with suppress(redis.RedisError):
        for name in DURABLE:
            found.update(cast(dict[str, str], client.config_get(name)))
    return {name: value for name, value in found.items() if value != DURABLE[name]}


class _ParallelPool(redis.asyncio.ConnectionPool):
    """The stock pool connects under a lock, so with Redis frozen the tenth caller would wait out ten timeouts."""

    async def get_connection(self, *_: Any, **__: Any) -> redis.asyncio.Connection:
        connection = cast(redis.asyncio.Connection, self.get_available_connection())  # type: ignore[no-untyped-call]
        try:
            await self.ensure_connection(connection)
        except BaseException:
            await self.release(connection)
            raise
        return connection
