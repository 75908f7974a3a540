"""Redis clients that never hang, and never repeat a command: a repeated write could be applied twice."""

from typing import Any, cast

import redis
import redis.asyncio

# Without the library's name, a new connection needs no round trip of its own.
_QUIET: dict[str, Any] = {"lib_name": None, "lib_version": None}


def connect(url: str, *, timeout: float = 5.0) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, **_QUIET)


def connect_async(url: str, *, timeout: float = 1.5) -> redis.asyncio.Redis:
    pool = _ParallelPool.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, **_QUIET)
    return redis.asyncio.Redis.from_pool(pool)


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
