"""redis-py's connections, made to find the primary, to name their faults, and to hang up on a replica."""

import asyncio
import time
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import RedisError, ResponseError
from redis.exceptions import TimeoutError as RedisTimeoutError

from worker.connections.address import Address
from worker.connections.faults import Cause, UnavailableError, cause_of
from worker.connections.primary import QUIET, Primary

_CLASSES = {"redis": "Connection", "rediss": "SSLConnection", "unix": "UnixDomainSocketConnection"}


class _Link:
    def __init__(self, *, primary: Primary, **options: Any) -> None:
        super().__init__(**options)
        self.primary = primary
        self.opened_at = self.released_at = 0.0

    @property
    def retired(self) -> bool:
        return self.primary.has_retired(self.opened_at)

    def _aim(self) -> None:
        self.opened_at = time.monotonic()
        if self.primary.place is not None:
            self.host, self.port = self.primary.place

    def _must_hang_up(self, error: RedisError) -> bool:
        """Also pins the cause to the error, since a pipeline overwrites its message."""
        cause = cause_of(error)
        vars(error).update(cause=cause, reply=str(error))
        if cause is Cause.READ_ONLY or isinstance(error, RedisTimeoutError):
            self.primary.doubt(silent=cause is not Cause.READ_ONLY)
        return cause is Cause.READ_ONLY


class _BlockingLink(_Link, redis.connection.AbstractConnection):
    def _connect(self) -> Any:
        if self.primary.needs_asking:
            self.primary.ask()
        self._aim()
        return super()._connect()  # type: ignore[no-untyped-call,safe-super]

    def on_connect_check_health(self: Any, check_health: bool = True) -> None:
        super().on_connect_check_health(check_health)
        with suppress(ResponseError):  # A Redis with too many clients says so unasked. This hears it.
            self.send_command("PING", check_health=False)
            self.read_response()

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)  # type: ignore[no-untyped-call]
        except RedisError as error:
            if not self._must_hang_up(error):
                raise
            self.disconnect()  # type: ignore[no-untyped-call]
            raise UnavailableError(Cause.READ_ONLY, str(error)) from error


class _AsyncLink(_Link, redis.asyncio.connection.AbstractConnection):
    @property
    def is_sound(self) -> bool:
        """Open, with nothing unread. redis-py finds that out by a read, which costs a turn of the event loop."""
        stream: Any = self._reader
        return not (stream is None or stream._buffer or stream.at_eof() or stream.exception() or self.retired)

    async def connect(self) -> None:
        if not self.is_connected:
            if self.primary.needs_asking:
                await asyncio.to_thread(self.primary.ask)
            self._aim()
            await super().connect()  # type: ignore[no-untyped-call]

    async def on_connect_check_health(self, check_health: bool = True) -> None:
        await super().on_connect_check_health(check_health)
        with suppress(ResponseError):
            await self.send_command("PING", check_health=False)
            await self.read_response()

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().read_response(*arguments, **options)
        except RedisError as error:
            if not self._must_hang_up(error):
                raise
            await self.disconnect(nowait=True)
            raise UnavailableError(Cause.READ_ONLY, str(error)) from error


def pool_options(address: Address, timeout: float, *, blocking: bool) -> dict[str, Any]:
    """The arguments of a connection pool."""
    link, module = (_BlockingLink, redis.connection) if blocking else (_AsyncLink, redis.asyncio.connection)
    return {
        "socket_timeout": timeout,
        "socket_connect_timeout": timeout,
        **QUIET,
        **address.options,
        "connection_class": _connection_class(link, module, address.scheme),
        "primary": Primary(address),
    }


@cache
def _connection_class(link: type, module: ModuleType, scheme: str) -> type:
    name = _CLASSES[scheme]
    return type(name, (link, getattr(module, name)), {})
