"""The two clients: one for threads, and one for an event loop."""

from typing import Any

import redis
import redis.asyncio
from redis.asyncio.client import Pipeline

from worker.connections.address import read_address
from worker.connections.faults import Cause, UnavailableError
from worker.connections.links import pool_options
from worker.connections.pools import BlockingPool, BoundedPool
from worker.connections.replicas import Quorum, confirming

CONNECTIONS = 16

_READS = frozenset(
    {"EVALSHA_RO", "EXISTS", "GET", "GETRANGE", "HGET", "HGETALL", "HMGET", "INFO", "LINDEX", "LLEN", "LRANGE"}
    | {"SCRIPT LOAD", "STRLEN", "ZCARD", "ZCOUNT", "ZRANGE", "ZRANGEBYSCORE"}
)
"""Every other command is taken for a write."""


def connect(url: str, *, timeout: float = 5.0) -> redis.Redis:
    return redis.Redis.from_pool(BlockingPool(**pool_options(read_address(url), timeout, blocking=True)))


def connect_async(
    url: str, *, timeout: float = 1.5, connections: int = CONNECTIONS, quorum: Quorum | None = None
) -> redis.asyncio.Redis:
    """With a `quorum`, each write that is made inside `confirmed()` waits for it."""
    options = {"max_connections": connections, **pool_options(read_address(url), timeout, blocking=False)}
    client: Any = (_Client if quorum is None else _ConfirmingClient).from_pool(BoundedPool(**options))
    client.quorum = quorum
    return client  # type: ignore[no-any-return]


class _Client(redis.asyncio.Redis):
    async def execute_command(self, *command: Any, **options: Any) -> Any:
        try:
            return await super().execute_command(*command, **options)  # type: ignore[no-untyped-call]
        except UnavailableError as error:
            if error.cause is not Cause.READ_ONLY:
                raise
        # A replica has written nothing, and a new connection may lead to the new primary.
        return await super().execute_command(*command, **options)  # type: ignore[no-untyped-call]


class _ConfirmingClient(_Client):
    quorum: Quorum

    async def parse_response(self, connection: Any, command_name: str | bytes, **options: Any) -> Any:
        answer = await super().parse_response(connection, command_name, **options)
        if confirming.get() and command_name not in _READS:
            await self.quorum.confirm(connection)
        return answer

    def pipeline(self, transaction: bool = True, shard_hint: str | None = None) -> Pipeline:
        pipeline = _ConfirmingPipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)
        pipeline.quorum = self.quorum
        return pipeline


class _ConfirmingPipeline(Pipeline):
    quorum: Quorum

    async def execute(self, raise_on_error: bool = True) -> list[Any]:
        self._writes = confirming.get() and any(command[0] not in _READS for command, _ in self.command_stack)
        return await super().execute(raise_on_error)

    async def _execute_transaction(self, connection: Any, *rest: Any) -> Any:
        return await self._confirm(connection, await super()._execute_transaction(connection, *rest))

    async def _execute_pipeline(self, connection: Any, *rest: Any) -> Any:
        return await self._confirm(connection, await super()._execute_pipeline(connection, *rest))

    async def _confirm(self, connection: Any, answers: Any) -> Any:
        if self._writes:
            await self.quorum.confirm(connection)
        return answers
