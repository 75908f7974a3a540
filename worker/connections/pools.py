"""Pools that never hand out a retired connection."""

import asyncio
import threading
import time
from contextlib import suppress
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeoutError

from worker.connections.faults import Cause, UnavailableError, cause_of
from worker.connections.primary import Primary

_LONGEST_WAIT = 5.0
"""Seconds that a caller waits for a connection while Redis serves others."""
_LONGEST_IDLE = 4.0
_ROUND = 0.25


class BlockingPool(redis.ConnectionPool):
    """It needs no bound, as it has a connection for each thread at most."""

    def reset(self) -> None:
        """This runs after a fork. The stock pool keeps its lock, which a thread that is now gone may have held."""
        self._lock = threading.RLock()
        super().reset()

    def get_connection(self, *_: Any, **__: Any) -> Any:
        if (primary := self.connection_kwargs["primary"]).needs_asking:
            primary.ask()
        self._checkpid()
        with self._lock:
            for idle in self._available_connections:
                if idle.retired:
                    idle.disconnect()
        return super().get_connection()

    def disconnect(self, inuse_connections: bool = True) -> None:
        super().disconnect(inuse_connections)
        self.connection_kwargs["primary"].close()


class BoundedPool(redis.asyncio.ConnectionPool):
    """Callers wait in order for one of `max_connections`, and an idle connection is closed.

    The stock pools connect under a lock, so with Redis frozen the tenth caller would wait out ten timeouts.
    """

    _available_connections: list[Any]

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._primary: Primary = options["primary"]
        self._timeout: float = options["socket_timeout"]
        self._slots = asyncio.Semaphore(self.max_connections)
        self._tending: asyncio.Task[None] | None = None

    async def get_connection(self, *_: Any, **__: Any) -> Any:
        asked_at, shortage = time.monotonic(), Cause.POOL_EXHAUSTED
        while True:
            if self._slots.locked():
                await self._queue(asked_at, shortage)
            else:
                await self._slots.acquire()
            connection: Any = self.get_available_connection()  # type: ignore[no-untyped-call]
            try:
                if not connection.is_sound:
                    await self._prepare(connection)
            except BaseException as error:
                self._in_use_connections.remove(connection)
                self._available_connections.insert(0, connection)
                if isinstance(error, RedisTimeoutError):
                    self._primary.doubt(silent=True)
                if (shortage := cause_of(error)) is not Cause.TOO_MANY_CLIENTS:
                    self._slots.release()
                    raise
                # Redis allows fewer connections than the pool, so for a moment the pool is smaller.
                asyncio.get_running_loop().call_later(_ROUND, self._slots.release)
                if time.monotonic() - asked_at > self._timeout and len(self._in_use_connections) <= 1:
                    raise
                if time.monotonic() - asked_at > max(_LONGEST_WAIT, self._timeout):
                    raise
                await asyncio.sleep(_ROUND / 5)
            else:
                return connection

    async def release(self, connection: Any) -> None:
        self._in_use_connections.remove(connection)
        self._available_connections.append(connection)
        connection.released_at = time.monotonic()
        self._slots.release()

    async def disconnect(self, inuse_connections: bool = True) -> None:
        if self._tending is not None:
            self._tending.cancel()
            self._tending = None
        await super().disconnect(inuse_connections)
        self._primary.close()

    async def _queue(self, asked_at: float, shortage: Cause) -> None:
        try:
            async with asyncio.timeout(asked_at + max(_LONGEST_WAIT, self._timeout) - time.monotonic()):
                await self._slots.acquire()
        except TimeoutError:
            raise UnavailableError(shortage) from None
        if self._primary.silent_at > asked_at:  # This caller would only wait for the same failure.
            self._slots.release()
            raise UnavailableError(Cause.UNREACHABLE)

    async def _prepare(self, connection: Any) -> None:
        await connection.disconnect(nowait=True)
        if self._tending is None:
            self._tending = asyncio.create_task(self._tend())
        await connection.connect()

    async def _tend(self) -> None:
        """Give idle connections back, and ask the sentinels here so that no caller has to."""
        idle = self._available_connections
        while idle or self._in_use_connections:
            await asyncio.sleep(_ROUND)
            with suppress(RedisError):
                while idle and time.monotonic() - idle[0].released_at > _LONGEST_IDLE:
                    await idle.pop(0).disconnect(nowait=True)
                if self._primary.place is not None and self._primary.needs_asking:
                    await asyncio.to_thread(self._primary.ask)
        self._tending = None
